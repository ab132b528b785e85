"""The settings of a search are all that the engine is told, beside its library and its targets."""

import math
from dataclasses import dataclass, field

from phmm.core.profile import Mode
from phmm.core.thresholds import Thresholds
from phmm.errors import OptionError
from phmm.searching.scoring import Changes


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """The options of `search`, checked and grouped."""

    mode: Mode = Mode.LOCAL
    thresholds: Thresholds = field(default_factory=Thresholds)
    scoring_changes: Changes = field(default_factory=dict)  # to every model's preset
    search_space: float | None = None  # HMMER's -Z: sequences, or megabases in a search for loci
    filters: bool = True
    everything: bool = False  # score every sequence, and let the database have a say in its z-score
    alignments: bool = False
    flanks: bool = True  # with alignments, keep a record's other residues too
    z_scores: bool = True

    def __post_init__(self) -> None:
        space = self.search_space
        if space is not None and (isinstance(space, str) or not 0 < space < math.inf):
            raise OptionError(f"the number of targets for E-values must be above zero, not {space!r}")
        if self.thresholds.min_z is not None and not self.z_scores:
            raise OptionError("a least z-score needs z-scores")

    @property
    def is_filtered(self) -> bool:
        return self.filters and not self.everything
