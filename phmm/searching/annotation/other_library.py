"""This file finds where a search's significant domains overlap those of another library, as curators check.

Only what was hit is searched with that library: each protein, or the aligned stretch of each locus.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from phmm.core.hits import ModelHits
from phmm.core.loci import StrandedHits
from phmm.core.sequences import Sequences
from phmm.searching.annotation.footprints import Footprint, footprints_of


class Stretches:
    """The sequences to be searched with the other library, and the domains that lie in each."""

    def __init__(self, results: Sequence[ModelHits]) -> None:
        self._domains: dict[object, list[Footprint]] = defaultdict(list)
        residues = {}
        for hits in results:
            starts, stops = hits.aligned_spans()
            for domain in filter(lambda each: each.is_included, footprints_of(hits)):
                if isinstance(hits, StrandedHits):
                    key: object = domain
                    residues[key] = hits.sequences.residues[starts[domain.row] : stops[domain.row]]
                else:
                    key, target = domain.record, hits.domains["target"][domain.row]
                    residues[key] = hits.sequences.codes(target)[: hits.targets["length"][target]]
                self._domains[key].append(domain)
        joined = np.concatenate([np.empty(0, np.uint8), *residues.values()])
        self.sequences = Sequences.from_codes(joined, [len(each) for each in residues.values()])

    def overlaps(self, others: Sequence[ModelHits]) -> list[tuple[Footprint, Footprint]]:
        """Each domain with each significant one among `others` that shares a place. They are of `sequences`."""
        pairs = [pair for hits in others for pair in self._pairs(hits) if pair[0].shared_with(pair[1])]
        return sorted(pairs, key=lambda pair: (pair[0].record, pair[0].low, pair[1].log_p))

    def _pairs(self, hits: ModelHits) -> Iterator[tuple[Footprint, Footprint]]:
        domains_of_stretch = list(self._domains.values())
        for rival in filter(lambda each: each.is_included, footprints_of(hits)):
            for domain in domains_of_stretch[rival.record]:
                yield domain, _in_genome(rival, domain) if isinstance(domain.hits, StrandedHits) else rival


def _in_genome(rival: Footprint, locus: Footprint) -> Footprint:
    """From the residues of a locus, counted from 1, to the bases of its record."""
    direction = 1 if locus.first <= locus.last else -1
    bases_per_residue = (locus.high - locus.low + 1) // len(locus.matches)

    def moved(first: int, last: int) -> tuple[int, int]:
        if first > last:
            return moved(last, first)[::-1]
        offsets = (first - 1) * bases_per_residue, last * bases_per_residue - 1
        return locus.first + direction * offsets[0], locus.first + direction * offsets[1]

    first, last = moved(rival.first, rival.last)
    return replace(rival, first=first, last=last, hole=moved(*rival.hole) if any(rival.hole) else rival.hole)
