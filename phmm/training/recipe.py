"""A recipe holds the choices that make up a way to train. The presets are the default and the method of 1993."""

from dataclasses import dataclass
from enum import StrEnum

from phmm.core.profile import Mode
from phmm.errors import OptionError
from phmm.support.limits import MAX_MODEL_LENGTH


class Method(StrEnum):
    CONSISTENCY = "consistency"  # align first, by the agreement of pairwise posteriors, and then count
    BAUM_WELCH = "baum-welch"
    VITERBI = "viterbi"


@dataclass(frozen=True)
class Recipe:
    method: Method = Method.CONSISTENCY
    mode: Mode = Mode.LOCAL
    prior: str = "default"
    transition_prior: str = "default"
    flat_start: bool = False  # start from the prior model, knowing nothing of the family
    length: int | None = None  # of a flat start; by default the mean length of the sequences
    noise: float = 0.0  # the first temperature of annealing
    surgery: bool | None = None  # by default, unless the start is the family's alignment, whose columns are better
    restarts: int = 1
    weights: bool = True
    effective_count: float | None = None  # of the final model
    own_background: bool = False  # the training set's residue frequencies, in place of the standard ones
    tempered: bool = True  # scale counts down, while training and for the final model

    def __post_init__(self) -> None:
        if self.length is not None and not 1 <= self.length <= MAX_MODEL_LENGTH:
            raise OptionError(f"length must be between 1 and {MAX_MODEL_LENGTH:,}, not {self.length}")
        if not 0 <= self.noise <= 1000:
            raise OptionError(f"noise must be between 0 and 1,000, not {self.noise}")
        if not 1 <= self.restarts <= 10_000:
            raise OptionError(f"restarts must be between 1 and 10,000, not {self.restarts}")


PRESETS = {
    "default": Recipe(),
    "paper": Recipe(
        Method.VITERBI,
        Mode.GLOBAL,
        prior="pseudocounts:weight=20",
        transition_prior="paper",
        flat_start=True,
        noise=1.0,
        surgery=True,
        restarts=20,
        weights=False,
        own_background=True,
        tempered=False,
    ),
}
