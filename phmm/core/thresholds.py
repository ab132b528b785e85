"""This is the one rule of which hits are reported, and which are trusted enough to be included in an alignment.

The meanings are HMMER's. A target is judged by its E-value, which counts all the targets (Z). A domain is judged by its
conditional E-value, which counts the significant ones (domZ). A threshold in bits takes the place of either, and a
model's cutoffs take the place of all. Those are its own, or come from a table.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from phmm.core.by_model import ByModel
from phmm.core.cutoffs import Cutoff, CutoffTable, cutoff_for
from phmm.core.hits import HitTables
from phmm.core.model import Model
from phmm.errors import OptionError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
DomainSpace = float | Literal["reported"] | None
REPORTED_EVALUE = 10.0  # the default, and the E-value up to which a target counts towards domZ
INCLUDED_EVALUE = 0.01
CUTOFF_NAMES = ("GA", "TC", "NC")
FROM_TABLE = "table"  # in place of one of those, if a table has them all
_SEQUENCE, _DOMAIN, _BEST_DOMAIN = range(3)  # the columns of `cutoffs_of`


@dataclass(frozen=True)
class Threshold:
    """A least score in bits if there is one, and otherwise a greatest E-value."""

    evalue: float | None = None
    bits: float | None = None

    def __post_init__(self) -> None:
        if self.evalue is not None and not self.evalue > 0:
            raise OptionError(f"an E-value threshold must be above zero, not {self.evalue}")
        if self.evalue is not None and self.bits is not None:
            raise OptionError("a threshold is either an E-value or a score; give one of the two")
        if self.bits is not None and math.isnan(self.bits):
            raise OptionError("a score threshold must be a number")

    @property
    def is_given(self) -> bool:
        return self.evalue is not None or self.bits is not None

    def passes(self, bits: Floats, evalues: Floats, default_evalue: float) -> Flags:
        return evalues <= (self.evalue or default_evalue) if self.bits is None else bits >= self.bits


ANY_SCORE = Threshold(bits=-math.inf)


@dataclass(frozen=True)
class Thresholds:
    """Where a method takes `cutoffs`, they are rows of `cutoffs_of`, one for each target."""

    report: Threshold = Threshold()
    report_domain: Threshold = Threshold()
    include: Threshold = Threshold()
    include_domain: Threshold = Threshold()
    cutoffs: str | None = None  # GA, TC, NC or FROM_TABLE
    min_z: float | None = None  # a reported target must reach this too
    domain_space: DomainSpace = None  # domZ; "reported" counts the reported targets, whatever their E-values
    includes_unreported: bool = False  # as in HMMER, a domain may be included though its threshold hides it
    cutoff_table: CutoffTable = field(default_factory=dict)  # it overrules the models' own cutoffs
    are_for_loci: bool = False

    def __post_init__(self) -> None:
        if self.cutoffs is not None and self.cutoffs not in (*CUTOFF_NAMES, FROM_TABLE):
            raise OptionError(f"cutoffs must be one of {', '.join(CUTOFF_NAMES)}, not {self.cutoffs!r}")
        others = self.report, self.report_domain, self.include, self.include_domain
        if self.cutoffs and any(threshold.is_given for threshold in others):
            raise OptionError("a model's own cutoffs cannot be combined with other thresholds")
        if self.min_z is not None and math.isnan(self.min_z):
            raise OptionError("the least z-score must be a number")
        space = self.domain_space
        if space not in (None, "reported") and (isinstance(space, str) or not 0 < (space or 0) < math.inf):
            raise OptionError(f"the number of targets for E-values must be above zero, not {space!r}")

    def cutoffs_of(self, models: Sequence[Model]) -> Floats:
        """A row for each model, with the fields of `Cutoff`. They are NaN unless cutoffs are the thresholds."""
        if self.cutoffs is None:
            return np.full((len(models), len(Cutoff._fields)), np.nan)
        rows = [cutoff_for(model, self.cutoffs, self.cutoff_table) for model in models]
        return np.array(rows, np.float64).reshape(-1, len(Cutoff._fields))

    def reporting_any_score(self) -> "Thresholds":
        """Without the default E-value to report by. A threshold that was given stays."""
        return self if self.cutoffs or self.report.is_given else replace(self, report=ANY_SCORE)

    def for_loci(self, search_space: float, bases_per_unit: float) -> "Thresholds":
        """A locus is a target with one domain. So it has one E-value, and a domain's threshold counts only if given.

        A given domZ is in the unit of Z.
        """
        is_given = self.cutoffs or self.include_domain.is_given
        given_space = None if isinstance(self.domain_space, str) else self.domain_space
        return replace(
            self,
            are_for_loci=True,
            include_domain=self.include_domain if is_given else ANY_SCORE,
            domain_space=given_space * bases_per_unit if given_space else search_space,
        )

    def reports(self, bits: Floats, evalues: Floats, cutoffs: Floats | None = None) -> Flags:
        """Which targets are reported, z-scores aside."""
        if self.cutoffs:
            assert cutoffs is not None
            return bits >= cutoffs[:, _SEQUENCE]
        return self.report.passes(bits, evalues, REPORTED_EVALUE)

    def includes(self, bits: Floats, evalues: Floats) -> Flags:
        """Which of some reported targets are included."""
        return np.ones(len(bits), np.bool_) if self.cutoffs else self.include.passes(bits, evalues, INCLUDED_EVALUE)

    def apply(self, hits: HitTables, models: Sequence[Model], search_space: float) -> ByModel:
        """Each model's reported targets, best first, with their flags set."""
        targets, places = hits.targets, hits.targets["model"]
        cutoffs = self.cutoffs_of(models)[places]
        evalues = np.exp(targets["log_p"] + np.log(search_space))
        is_reported = self.reports(targets["bits"], evalues, cutoffs)
        if self.cutoff_table:
            is_reported &= hits.best_domains()["bits"] >= cutoffs[:, _BEST_DOMAIN]

        domain_spaces = self._domain_spaces(places, len(models), is_reported, evalues)

        if self.min_z is not None:
            is_reported &= ~(targets["z"] < self.min_z)
        ranked = np.lexsort((targets["record"], -targets["bits"], targets["log_p"], places))
        kept = ranked[is_reported[ranked]]
        reported = hits.take(kept)
        self.flag(reported, evalues[kept], domain_spaces[places[kept]], cutoffs[kept])
        return ByModel(reported, models, search_space, domain_spaces)

    def _domain_spaces(self, places: NDArray[np.int64], models: int, is_reported: Flags, evalues: Floats) -> Floats:
        """Each model's domZ. `places` has each target's model."""
        if self.domain_space is not None and not isinstance(self.domain_space, str):
            return np.full(models, float(self.domain_space))
        counts_reported = self.domain_space == "reported" or self.cutoffs is not None
        is_counted = is_reported if counts_reported else evalues <= REPORTED_EVALUE
        return np.maximum(np.bincount(places[is_counted], minlength=models), 1.0)

    def flag(self, hits: HitTables, evalues: Floats, domain_spaces: Floats, cutoffs: Floats) -> None:
        """Among reported targets, mark the included ones, and the domains that are reported and included."""
        targets, domains = hits.targets, hits.domains
        owners = domains["target"]
        targets["included"] = self.includes(targets["bits"], evalues)
        conditional = np.exp(domains["log_p"] + np.log(domain_spaces)[owners])
        if self.cutoffs:
            domains["reported"] = domains["included"] = self._meet_cutoffs(hits, conditional, cutoffs[owners])
            return
        domains["reported"] = self.report_domain.passes(domains["bits"], conditional, REPORTED_EVALUE)
        if not self.report_domain.is_given:  # so that every hit shows where it lies
            domains["reported"] |= domains["bits"] >= hits.best_domains()["bits"][owners]
        domains["included"] = self.include_domain.passes(domains["bits"], conditional, INCLUDED_EVALUE)
        domains["included"] &= targets["included"][owners]
        if not self.includes_unreported:
            domains["included"] &= domains["reported"]

    def _meet_cutoffs(self, hits: HitTables, conditional_evalues: Floats, cutoffs: Floats) -> Flags:
        """Which domains do. If a model has no cutoff for them, a hit keeps its best one and its significant ones."""
        bits = hits.domains["bits"]
        has_cutoff = ~np.isnan(cutoffs[:, _DOMAIN])
        if has_cutoff.all():
            return np.asarray(bits >= cutoffs[:, _DOMAIN])
        if self.are_for_loci:  # a faint locus may lie in the open reading frame of a good one
            is_best = bits >= cutoffs[:, _SEQUENCE]
        else:
            is_best = bits >= hits.best_domains()["bits"][hits.domains["target"]]
        return np.where(has_cutoff, bits >= cutoffs[:, _DOMAIN], is_best | (conditional_evalues <= INCLUDED_EVALUE))
