"""`train`."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phmm.alignment import Alignment
from phmm.alphabet import SYMBOLS, guess_alphabet
from phmm.api.building import Prior, TransitionPrior, build, check_effective_count, estimator_for, provenance_of
from phmm.api.inputs import (
    AlignmentLike,
    ModelsLike,
    SequencesLike,
    as_alphabet,
    as_choice,
    as_model,
    as_sequences,
    check_alphabet,
    check_seed,
    stem_of,
    title_of,
)
from phmm.errors import InputError, OptionError
from phmm.model import Model
from phmm.parallel import Progress, Workers, no_progress
from phmm.paths import Paths
from phmm.profile import Mode
from phmm.remarks import Tally, warn
from phmm.searching.calibration import calibrated
from phmm.training.estimation import standard_background
from phmm.training.recipe import PRESETS, Method, Recipe
from phmm.training.trainer import train_family


@dataclass(frozen=True, eq=False)
class Training:
    """What `train` learned. `curve` is the mean log odds of a sequence at each iteration, in bits."""

    model: Model
    curve: tuple[float, ...] = field(repr=False)
    _paths: Paths = field(repr=False)

    @cached_property
    def alignment(self) -> Alignment:
        """The training sequences, aligned, in their order."""
        return self._paths.alignment(self.model.name)


def train(
    sequences: SequencesLike,
    *,
    name: str | None = None,
    alphabet: str | None = None,
    preset: str = "default",
    prior: Prior | None = None,
    transition_prior: TransitionPrior | None = None,
    method: str | None = None,
    mode: str | None = None,
    length: int | None = None,
    noise: float | None = None,
    surgery: bool | None = None,
    restarts: int | None = None,
    weights: bool | None = None,
    effective_count: float | None = None,
    start_model: ModelsLike | None = None,
    start_alignment: AlignmentLike | None = None,
    seed: int = 0,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Training:
    """Learn a model, and an alignment, from unaligned sequences.

    An option left as None takes the value of the preset, "default" or "paper". `method` is "baum-welch" or
    "viterbi", and `mode` "local", "glocal" or "global". `length` asks for a flat start with that many columns.

    >>> import phmm
    >>> trained = phmm.train(["MKVLAAGIWHDEC", "MKVLSAGIWHDEC", "MKVLAAGWHDEC"], name="toy")
    >>> trained.alignment.row(2)
    'MKVLAAG-WHDEC'
    """
    check_effective_count(effective_count)
    chosen = {"length": length, "noise": noise, "surgery": surgery, "restarts": restarts, "weights": weights}
    recipe = _recipe(preset, method, mode, chosen | {"effective_count": effective_count})
    if sum(option is not None for option in (start_model, start_alignment, length)) > 1:
        raise OptionError("choose one start: a model, an alignment or a length")
    prior = recipe.prior if prior is None else prior
    transition_prior = recipe.transition_prior if transition_prior is None else transition_prior

    start = None if start_model is None else as_model(start_model)
    letters = start.alphabet if start else as_alphabet(alphabet)
    if alphabet and as_alphabet(alphabet) is not letters:
        raise OptionError(f"the alphabet {alphabet} is not that of the starting model")
    everything = as_sequences(sequences, letters, skip_bad, declared=bool(alphabet))
    family = everything if everything.lengths.all() else everything.take(everything.lengths > 0)
    if not len(family):
        raise InputError(f"{title_of(sequences)} holds no residues to train on")
    if empty := len(everything) - len(family):
        warn(Tally(f"{title_of(sequences)}: skipped", empty, "empty record"))
    letters = letters or guess_alphabet(family.residues)
    check_alphabet(family, letters, title_of(sequences))
    if start_alignment is not None:
        start = build(start_alignment, alphabet=letters.name, prior=prior, transition_prior=transition_prior)

    background = standard_background(letters)
    if recipe.own_background:
        seen = np.bincount(family.residues, minlength=len(SYMBOLS)) @ letters.shares(background) + background
        background = seen / seen.sum()
    estimator = estimator_for(letters, background, prior, transition_prior)
    with Workers(threads) as workers:
        model, paths, nats = train_family(family, recipe, estimator, start, check_seed(seed), workers, progress)

    curve = tuple((np.array(nats) / np.log(2)).tolist())
    settings = {"preset": preset, **dataclasses.asdict(recipe), "prior": prior, "transition_prior": transition_prior}
    settings |= {"start": start and start.name, "seed": seed, "curve": " ".join(f"{bits:.2f}" for bits in curve)}
    provenance = provenance_of("train", family, settings)
    model = dataclasses.replace(model, name=name or stem_of(sequences, "family"), provenance=provenance)
    return Training(calibrated(model), curve, dataclasses.replace(paths, sequences=everything))


def _recipe(preset: str, method: str | None, mode: str | None, chosen: dict[str, Any]) -> Recipe:
    if preset not in PRESETS:
        raise OptionError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    chosen = chosen | {"method": method and as_choice(Method, method), "mode": mode and as_choice(Mode, mode)}
    return dataclasses.replace(PRESETS[preset], **{key: value for key, value in chosen.items() if value is not None})
