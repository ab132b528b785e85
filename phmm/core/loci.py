"""These are hits in DNA, whose coordinates have a strand.

In a search for loci each record is a target, and each locus one of its domains.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits, Table
from phmm.core.sequences import Sequences, offsets_of, positions_in


@dataclass(frozen=True, eq=False)
class StrandedHits(ModelHits):
    """Coordinates are in bases of the given strand, and fall along a domain on the minus strand.

    If alignments were kept, a target's residues are the aligned ones of its domains, end to end, as they were read.
    """

    bases_per_residue: int = 1

    @property
    def has_strands(self) -> bool:
        return True

    def aligned_spans(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        lows, highs = ends_of(self.domains)
        edges = offsets_of((highs - lows + 1) // self.bases_per_residue)
        return edges[:-1], edges[1:]

    def frames(self) -> NDArray[np.int64]:
        """For each locus, a number that those of one strand and reading frame share."""
        first, last = self.domains["ali_from"], self.domains["ali_to"]
        return np.asarray(np.where(first <= last, 1, -1) * (1 + first % self.bases_per_residue))


@dataclass(frozen=True, eq=False)
class LocusHits(StrandedHits):
    """A target has the scores of its best locus, and `log_p` is for one base. Every domain is reported."""

    finds_loci = True

    def with_domains(self, is_kept: NDArray[np.bool_]) -> "LocusHits":
        has_alignments = bool(len(self.matches))
        starts, stops = (edges[is_kept] * has_alignments for edges in self.aligned_spans())
        kept, domains = positions_in(starts, stops), self.domains[is_kept]
        loci = replace(
            self,
            sequences=under_headers(self.sequences, domains["target"], self.sequences.residues[kept], stops - starts),
            targets=self.targets[domains["target"]],
            domains=domains,
            matches=self.matches[kept],
            confidence=self.confidence[kept],
        )
        return by_record(loci)


def ends_of(domains: Table) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The lowest and the highest coordinate of each alignment."""
    return np.minimum(domains["ali_from"], domains["ali_to"]), np.maximum(domains["ali_from"], domains["ali_to"])


def under_headers(
    source: Sequences, records: NDArray[np.int64], residues: NDArray[np.uint8], lengths: NDArray[np.int64]
) -> Sequences:
    """Other residues, under the headers of some records."""
    starts, stops = source.header_offsets[records], source.header_offsets[records + 1]
    headers = source.headers[positions_in(starts, stops)]
    return Sequences(residues, offsets_of(lengths), headers, offsets_of(stops - starts))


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
