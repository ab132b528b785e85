"""Which hits are reported, and which are trusted enough to be included in an alignment. The meanings are HMMER's."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, ModelHits
from phmm.core.model import Model
from phmm.errors import OptionError

SIGNIFICANT = 10.0  # the default E-value to report, and the one that counts targets for conditional E-values
_INCLUDED = 0.01
CUTOFF_NAMES = ("GA", "TC", "NC")
DomainSpace = float | Literal["reported"] | None
Tables = TypeVar("Tables", bound=HitTables)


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

    def passes(self, bits: NDArray[np.float64], evalues: NDArray[np.float64], default: float) -> NDArray[np.bool_]:
        return evalues <= (self.evalue or default) if self.bits is None else bits >= self.bits


@dataclass(frozen=True)
class Thresholds:
    report: Threshold = Threshold()
    report_domain: Threshold = Threshold()
    include: Threshold = Threshold()
    include_domain: Threshold = Threshold()
    cutoffs: str | None = None  # GA, TC or NC: each model's own scores take the place of all four
    min_z: float | None = None  # a reported target must reach this too

    def __post_init__(self) -> None:
        if self.min_z is not None and math.isnan(self.min_z):
            raise OptionError("the least z-score must be a number")

    def for_model(self, model: Model) -> "Thresholds":
        if self.cutoffs is None:
            return self
        target, domain = (Threshold(bits=bits) for bits in self._cutoffs(model))
        return Thresholds(target, domain, target, domain, min_z=self.min_z)

    def cutoffs_of(self, models: Sequence[Model]) -> NDArray[np.float64] | None:
        """(models, 2): each one's own least bits for a target and for a domain, if those are the thresholds."""
        if self.cutoffs is None:
            return None
        return np.array([self._cutoffs(model) for model in models], np.float64).reshape(-1, 2)

    def _cutoffs(self, model: Model) -> tuple[float, float]:
        if self.cutoffs is None or self.cutoffs not in model.cutoffs:
            raise OptionError(f"model {model.name} has no {self.cutoffs} cutoffs; use an E-value or score threshold")
        return model.cutoffs[self.cutoffs]

    def applied(self, hits: ModelHits, search_space: float, domain_space: DomainSpace) -> ModelHits:
        """One model's reported targets, best first, with their domains flagged."""
        owners = np.zeros(len(hits), np.int64)
        kept, spaces = self.applied_to_all(hits, owners, [hits.model], search_space, domain_space)
        return dataclasses.replace(kept, search_space=search_space, domain_space=float(spaces[0]))

    def applied_to_all(
        self, hits: Tables, owners: NDArray[np.int64], models: Sequence[Model], space: float, domain_space: DomainSpace
    ) -> tuple[Tables, NDArray[np.float64]]:
        """The same for several `models`, of which `owners` gives each target's, and each model's domain space."""
        cutoffs, targets = self.cutoffs_of(models), hits.targets
        bits, evalues = targets["bits"], np.exp(targets["log_p"] + np.log(space))
        is_reported = self.report.passes(bits, evalues, SIGNIFICANT) if cutoffs is None else bits >= cutoffs[owners, 0]
        if domain_space is None or domain_space == "reported":
            is_counted = evalues <= SIGNIFICANT if cutoffs is None and domain_space is None else is_reported
            spaces = np.maximum(np.bincount(owners[is_counted], minlength=len(models)), 1.0)
        else:
            spaces = np.full(len(models), float(domain_space))
        if self.min_z is not None:
            is_reported &= ~(targets["z"] < self.min_z)
        order = np.lexsort((targets["record"], -bits, targets["log_p"], owners))
        order = order[is_reported[order]]
        hits, owners = hits.take(order), owners[order]

        targets, domains = hits.targets, hits.domains
        owners = owners[domains["target"]]
        if cutoffs is not None:
            targets["included"] = True
            domains["reported"] = domains["included"] = domains["bits"] >= cutoffs[owners, 1]
            return hits, spaces
        conditional = np.exp(domains["log_p"] + np.log(spaces)[owners])
        targets["included"] = self.include.passes(targets["bits"], evalues[order], _INCLUDED)
        domains["reported"] = self.report_domain.passes(domains["bits"], conditional, SIGNIFICANT)
        if self.report_domain == Threshold():
            domains["reported"] |= domains["bits"] >= hits.best_domains()["bits"][domains["target"]]
        domains["included"] = self.include_domain.passes(domains["bits"], conditional, _INCLUDED)
        domains["included"] &= domains["reported"] & targets["included"][domains["target"]]
        return hits, spaces
