"""A domain's footprint is the residues that it aligns to match states, or in DNA their bases.

Its insertions are no part of it. So a domain that lies in the insertion of another shares nothing with its host.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phmm.core.annotation_rows import Overlap
from phmm.core.catalogue import Catalogue
from phmm.core.hits import ModelHits
from phmm.core.loci import StrandedHits


@dataclass(eq=False)
class Footprint:
    """A reported domain, with all that is needed to compare it with those of other models."""

    hits: ModelHits
    row: int  # among the domains of those
    frame: int  # loci of one strand and reading frame share it
    matches: NDArray[np.int32]  # for each aligned residue: its match state, or 0
    record: int
    is_included: bool
    log_p: float
    bits: float
    first: int  # its ali_from
    last: int
    hole: tuple[int, int]  # between its pieces, where a few residues match by chance; or two zeros

    @property
    def low(self) -> int:
        return min(self.first, self.last)

    @property
    def high(self) -> int:
        return max(self.first, self.last)

    @property
    def size(self) -> int:
        return self._places.bit_count()

    def shared_with(self, other: "Footprint") -> int:
        """How many places both match."""
        if self.high < other.low or other.high < self.low:
            return 0
        left, right = (self, other) if self.low <= other.low else (other, self)
        return (left._places >> (right.low - left.low) & right._places).bit_count()

    @cached_property
    def _places(self) -> int:
        """A bit for each place from `low` on. Most domains overlap none, and never need this."""
        places_per_residue = (self.high - self.low + 1) // len(self.matches)
        is_matched = np.repeat(self.matches > 0, places_per_residue)
        if self.first > self.last:
            is_matched = is_matched[::-1]
        if any(self.hole):
            start, stop = min(self.hole) - self.low, max(self.hole) - self.low + 1
            is_matched[max(start, 0) : max(stop, 0)] = False
        return int.from_bytes(np.packbits(is_matched, bitorder="little").tobytes(), "little")

    def overlap_with(self, rival: "Footprint", catalogue: Catalogue) -> Overlap:
        target = self.hits.sequences.name(self.hits.domains["target"][self.row])
        (source,) = catalogue.sources([self.record])
        model, *scores = self._summary()
        return Overlap._make([model, target, *scores, *rival._summary(), self.shared_with(rival), source])

    def _summary(self) -> tuple[str, float, float, int, int]:
        evalue = float(np.exp(self.log_p + np.log(self.hits.search_space)))
        return self.hits.model.name, self.bits, evalue, self.first, self.last


def footprints_of(hits: ModelHits) -> Iterator[Footprint]:
    """Of the reported domains. The search must have kept alignments."""
    domains = hits.domains
    frames = hits.frames() if isinstance(hits, StrandedHits) else np.zeros(len(domains), np.int64)
    columns = [frames, *hits.aligned_spans(), hits.targets["record"][domains["target"]]]
    columns += [domains[name] for name in ("included", "log_p", "bits", "ali_from", "ali_to")]
    columns.append(domains[["hole_from", "hole_to"]])
    rows = np.flatnonzero(domains["reported"])
    for row, frame, start, stop, *rest in zip(rows.tolist(), *(each[rows].tolist() for each in columns), strict=True):
        yield Footprint(hits, row, frame, hits.matches[start:stop], *rest)
