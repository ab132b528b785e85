"""The choices that shape a search."""

import dataclasses
import math
from dataclasses import dataclass, field

from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.errors import OptionError
from phmm.searching.thresholds import DomainSpace, Threshold, Thresholds


@dataclass(frozen=True)
class Settings:
    mode: Mode = Mode.LOCAL
    thresholds: Thresholds = field(default_factory=Thresholds)
    everything: bool = False  # score and report every sequence
    filtered: bool = True
    search_space: float | None = None
    domain_space: DomainSpace = None
    alignments: bool = False
    seed: int = 0
    filter_thresholds: tuple[float, float, float] | None = None  # the P-values of the three filters
    bias_filter: bool = True
    second_null: bool = True
    z_scores: bool = True
    hasty: bool = False  # only clear hits are wanted, so the filters may be strict

    def __post_init__(self) -> None:
        for space in (self.search_space, None if self.domain_space == "reported" else self.domain_space):
            if space is not None and (isinstance(space, str) or not 0 < space < math.inf):
                raise OptionError(f"the number of targets for E-values must be above zero, not {space!r}")
        shares = (1, 1, 1) if self.filter_thresholds is None else self.filter_thresholds
        if len(shares) != 3 or not all(share > 0 for share in shares):
            raise OptionError(f"the filters take three P-values above zero, not {self.filter_thresholds}")
        if self.thresholds.min_z is not None and not self.z_scores:
            raise OptionError("a least z-score needs z-scores")

    @property
    def is_filtered(self) -> bool:
        return self.filtered and not self.everything

    @property
    def limits(self) -> Thresholds:
        """The thresholds, with the defaults that the other settings call for."""
        thresholds = self.thresholds
        if (self.everything or thresholds.min_z is not None) and thresholds.report == Threshold():
            return dataclasses.replace(thresholds, report=Threshold(bits=-math.inf))
        return thresholds

    def thresholds_for(self, model: Model) -> Thresholds:
        return self.limits.for_model(model)
