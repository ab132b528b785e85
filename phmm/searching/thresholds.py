"""Which hits are reported, and which are trusted enough to be included in an alignment. The meanings are HMMER's."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.errors import OptionError
from phmm.hits import ModelHits
from phmm.model import Model

SIGNIFICANT = 10.0  # the default E-value to report, and always the one that counts targets for conditional E-values
_INCLUDED = 0.01
CUTOFF_NAMES = ("GA", "TC", "NC")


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

    def for_model(self, model: Model) -> "Thresholds":
        if self.cutoffs is None:
            return self
        if self.cutoffs not in model.cutoffs:
            raise OptionError(f"model {model.name} has no {self.cutoffs} cutoffs; use an E-value or score threshold")
        target, domain = (Threshold(bits=bits) for bits in model.cutoffs[self.cutoffs])
        return Thresholds(target, domain, target, domain)

    def worth_keeping(self, bits: NDArray[np.float64], evalues: NDArray[np.float64]) -> NDArray[np.bool_]:
        return self.report.passes(bits, evalues, SIGNIFICANT) | (evalues <= SIGNIFICANT)

    def applied(self, hits: ModelHits, search_space: float, domain_space: float | None) -> ModelHits:
        """The reported targets, best first, with their domains flagged."""
        hits = dataclasses.replace(hits, search_space=search_space)
        bits, evalues = hits.targets["bits"], hits.evalues(hits.targets)
        hits = dataclasses.replace(hits, domain_space=domain_space or max(1, int((evalues <= SIGNIFICANT).sum())))
        order = np.lexsort((hits.targets["record"], -bits, hits.targets["log_p"]))
        hits = hits.take(order[self.report.passes(bits, evalues, SIGNIFICANT)[order]])

        targets, domains = hits.targets, hits.domains
        conditional = hits.conditional_evalues(domains)
        targets["included"] = self.include.passes(targets["bits"], hits.evalues(targets), _INCLUDED)
        domains["reported"] = self.report_domain.passes(domains["bits"], conditional, SIGNIFICANT)
        if self.report_domain == Threshold():
            domains["reported"] |= domains["bits"] >= hits.best_domains()["bits"][domains["target"]]
        domains["included"] = self.include_domain.passes(domains["bits"], conditional, _INCLUDED)
        domains["included"] &= domains["reported"] & targets["included"][domains["target"]]
        return hits
