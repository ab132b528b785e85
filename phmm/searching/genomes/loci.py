"""One model's loci from all tiles, as a search's result: each record is a target, and each locus one of its domains."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits, Table
from phmm.core.sequences import offsets_of, positions_in
from phmm.searching.genomes.candidates import under_headers
from phmm.searching.thresholds import SIGNIFICANT, Threshold, Thresholds

_INCLUDED = 0.01


@dataclass(frozen=True, eq=False)
class StrandedHits(ModelHits):
    """Coordinates are in bases of the given strand, and fall along a domain on the minus strand.

    If alignments were kept, a target's residues are the aligned ones of its domains, end to end, as they were read.
    """

    bases_a_residue: int = 1

    @property
    def has_strands(self) -> bool:
        return True

    def aligned_spans(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        lows, highs = ends_of(self.domains)
        edges = offsets_of((highs - lows + 1) // self.bases_a_residue)
        return edges[:-1], edges[1:]

    def frames(self) -> NDArray[np.int64]:
        """For each locus, a number that those of one strand and reading frame share."""
        first, last = self.domains["ali_from"], self.domains["ali_to"]
        return np.asarray(np.where(first <= last, 1, -1) * (1 + first % self.bases_a_residue))

    def with_domains(self, is_kept: NDArray[np.bool_]) -> "StrandedHits":
        """With only these reported, and without the records that are then left with none."""
        self.domains["reported"] &= is_kept
        self.domains["included"] &= is_kept
        return self.take(np.flatnonzero(self.count_domains("reported")))


@dataclass(frozen=True, eq=False)
class LocusHits(StrandedHits):
    """A target has the scores of its best locus, and `log_p` is for one base. Every domain is reported."""

    finds_loci = True

    def with_domains(self, is_kept: NDArray[np.bool_]) -> "LocusHits":
        starts, stops = (edges[is_kept] * bool(len(self.matches)) for edges in self.aligned_spans())
        kept, domains = positions_in(starts, stops), self.domains[is_kept]
        loci = under_headers(self.sequences, domains["target"], self.sequences.residues[kept], stops - starts)
        aligned: Any = {"matches": self.matches[kept], "confidence": self.confidence[kept]}
        return by_record(
            replace(self, sequences=loci, targets=self.targets[domains["target"]], domains=domains, **aligned)
        )


def ends_of(domains: Table) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The lowest and the highest coordinate of each alignment."""
    return np.minimum(domains["ali_from"], domains["ali_to"]), np.maximum(domains["ali_from"], domains["ali_to"])


def reported(loci: LocusHits, thresholds: Thresholds) -> LocusHits:
    """From loci that are each a target, those that pass the thresholds, once each and in order."""
    domains, evalues = loci.domains, loci.evalues(loci.domains)
    # A model's own cutoff for sequences is met by the open stretch, as it would be by the protein.
    bits = loci.targets["bits"] if thresholds.cutoffs else domains["bits"]
    limits = thresholds.for_model(loci.model)

    def passes(as_target: Threshold, as_domain: Threshold, default: float) -> NDArray[np.bool_]:
        passed = as_target.passes(bits, evalues, default)
        if as_domain != Threshold():
            passed &= as_domain.passes(domains["bits"], loci.conditional_evalues(domains), default)
        return passed

    domains["reported"] = passes(limits.report, limits.report_domain, SIGNIFICANT)
    if limits.min_z is not None:
        domains["reported"] &= loci.targets["z"] >= limits.min_z
    domains["included"] = passes(limits.include, limits.include_domain, _INCLUDED)
    order = np.lexsort((domains["ali_from"], *ends_of(domains)[::-1], loci.targets["record"]))
    loci = loci.take(order[domains["reported"][order]])
    return loci.take(np.flatnonzero(~_seen_twice(loci)))


def _seen_twice(loci: LocusHits) -> NDArray[np.bool_]:
    """A locus across the edge of two cores comes from both tiles. Mark all but the better of each such pair."""
    domains, records, (lows, highs) = loci.domains, loci.targets["record"], ends_of(loci.domains)
    order = np.lexsort((frames := loci.frames(), records))
    left, right = order[:-1], order[1:]
    shared = np.minimum(highs[left], highs[right]) - lows[right]
    shortest = np.minimum((highs - lows)[left], (highs - lows)[right])
    is_same = (records[left] == records[right]) & (frames[left] == frames[right]) & (2 * shared > shortest)
    is_twice = np.zeros(len(loci), np.bool_)
    is_twice[np.where(domains["bits"][left] >= domains["bits"][right], right, left)[is_same]] = True
    return is_twice


def by_record(loci: LocusHits) -> LocusHits:
    """From loci that are each a target, in order along each record, to records as targets, best first."""
    is_first = np.diff(loci.targets["record"], prepend=-1) != 0
    firsts, domains = np.flatnonzero(is_first), loci.domains.copy()
    domains["target"] = np.cumsum(is_first) - 1
    best = np.lexsort((-domains["bits"], domains["log_p"], domains["target"]))[firsts]
    targets = loci.targets[best]
    for name in "bits", "bias", "log_p", "included":
        targets[name] = domains[name][best]
    for name in "expected", "regions", "envelopes":
        targets[name] = np.bincount(domains["target"])
    targets["clustered"] = targets["overlaps"] = 0
    lengths = np.diff(loci.sequences.offsets[np.append(firsts, len(domains))])
    records = under_headers(loci.sequences, firsts, loci.sequences.residues, lengths)
    hits = replace(loci, sequences=records, targets=targets, domains=domains)
    return hits.take(np.lexsort((targets["record"], -targets["bits"], targets["log_p"])))
