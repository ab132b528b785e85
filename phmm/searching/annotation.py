"""To annotate is to keep the best domain alone, where models compete for a stretch of a sequence.

Reported domains are taken from the most significant down, and one is left out if it competes with one that was taken.

- In a protein, domains compete if their alignments share a residue. A domain in two pieces leaves the stretch between
  them free for others.
- In DNA, neighbouring genes often overlap a little, on opposite strands or in different frames. So loci compete if they
  are read in the same frame of the same strand and share any base, or else if they share over half of the shorter one.
"""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phmm.core.hits import ModelHits
from phmm.core.loci import StrandedHits, ends_of

Stretch = tuple[int, int]  # the first place and the last


class _Contender(NamedTuple):
    """They sort from the most significant down."""

    log_p: float
    minus_bits: float
    model: int
    row: int  # among that model's domains
    record: int
    frame: int
    low: int
    high: int
    hole_from: int
    hole_to: int

    @property
    def pieces(self) -> list[Stretch]:
        if not self.hole_from:
            return [(self.low, self.high)]
        return [(self.low, self.hole_from - 1), (self.hole_to + 1, self.high)]


def annotated(results: Sequence[ModelHits]) -> list[ModelHits]:
    """Each model's hits, without the domains that lost, and without the targets that are then left with none."""
    contenders = [each for model, hits in enumerate(results) if len(hits) for each in _contenders(model, hits)]
    taken: dict[int, dict[int, list[Stretch]]] = {}  # disjoint and in order, by record and then by frame
    are_kept = [np.zeros(len(hits.domains), np.bool_) for hits in results]
    for contender in sorted(contenders):
        frames, pieces = taken.setdefault(contender.record, {}), contender.pieces
        rivals = ((stretches, frame == contender.frame) for frame, stretches in frames.items())
        if not any(_competes(piece, *rival) for rival in rivals for piece in pieces):
            for piece in pieces:
                bisect.insort(frames.setdefault(contender.frame, []), piece)
            are_kept[contender.model][contender.row] = True
    return [hits.with_domains(is_kept) if len(hits) else hits for hits, is_kept in zip(results, are_kept, strict=True)]


def _contenders(model: int, hits: ModelHits) -> list[_Contender]:
    domains, count = hits.domains, len(hits.domains)
    zeros = np.zeros(count, np.int64)
    if isinstance(hits, StrandedHits):
        frames, holes = hits.frames(), (zeros, zeros)
    else:
        frames, holes = zeros, (domains["hole_from"], domains["hole_to"])
    records = hits.targets["record"][domains["target"]]
    columns = domains["log_p"], -domains["bits"], zeros + model, np.arange(count), records, frames, *ends_of(domains)
    return list(map(_Contender, *(column[domains["reported"]].tolist() for column in (*columns, *holes))))


def _competes(piece: Stretch, stretches: list[Stretch], same_frame: bool) -> bool:
    low, high = piece
    for place in reversed(range(bisect.bisect(stretches, (high + 1, 0)))):
        first, last = stretches[place]
        if last < low:
            break
        shared = min(high, last) - max(low, first)
        if same_frame or 2 * shared > min(high - low, last - first):
            return True
    return False
