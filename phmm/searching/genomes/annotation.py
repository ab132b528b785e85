"""For annotating a genome: where loci compete for a stretch, on either strand, keep the best alone.

Neighbouring genes often overlap a little, on opposite strands or in different frames. So two loci compete if they are
read in the same frame of the same strand and share any base, or else if they share over half of the shorter one.
"""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from phmm.searching.genomes.loci import StrandedHits, ends_of


def without_rivals(results: Sequence[StrandedHits]) -> list[StrandedHits]:
    """Take reported loci from the most significant down, leaving out any that competes with one taken."""
    contenders: list[tuple[Any, ...]] = []
    for index, hits in enumerate(results):
        domains = hits.domains
        columns = domains["log_p"], -domains["bits"], np.full(len(domains), index), np.arange(len(domains))
        places = hits.targets["record"][domains["target"]], *ends_of(domains), hits.frames()
        contenders += zip(*(column[domains["reported"]].tolist() for column in (*columns, *places)), strict=True)
    taken: dict[int, dict[int, list[tuple[int, int]]]] = {}  # disjoint stretches in order, by record and frame
    kept = [np.zeros(len(hits.domains), np.bool_) for hits in results]
    for _, _, index, row, record, low, high, frame in sorted(contenders):
        frames = taken.setdefault(record, {})
        if not any(_has_rival(stretches, low, high, other == frame) for other, stretches in frames.items()):
            bisect.insort(frames.setdefault(frame, []), (low, high))
            kept[index][row] = True
    return [hits.with_domains(is_kept) for hits, is_kept in zip(results, kept, strict=True)]


def _has_rival(stretches: list[tuple[int, int]], low: int, high: int, same_frame: bool) -> bool:
    for place in reversed(range(bisect.bisect(stretches, (high + 1, 0)))):
        first, last = stretches[place]
        if last < low:
            break
        if same_frame or 2 * (min(high, last) - max(low, first)) > min(high - low, last - first):
            return True
    return False
