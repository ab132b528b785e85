"""For annotating a proteome: where models compete for a stretch of a sequence, keep the best domain alone."""

import bisect
from collections.abc import Sequence

import numpy as np

from phmm.core.hits import ModelHits


def without_overlaps(results: Sequence[ModelHits]) -> list[ModelHits]:
    """Take reported domains from the most significant down, leaving out any whose alignment overlaps one taken.

    A domain in two pieces leaves the stretch between them free for others.
    """
    contenders = []
    for index, hits in enumerate(results):
        rows = np.flatnonzero(hits.domains["reported"])
        domains = hits.domains[rows]
        columns = domains["log_p"], -domains["bits"], rows, hits.targets["record"][domains["target"]]
        places = (domains[name] for name in ("ali_from", "ali_to", "hole_from", "hole_to"))
        values = zip(*(column.tolist() for column in (*columns, *places)), strict=True)
        contenders += [(log_p, loss, index, *rest) for log_p, loss, *rest in values]
    taken: dict[int, list[tuple[int, int]]] = {}
    for _, _, index, row, record, first, last, hole_from, hole_to in sorted(contenders):
        stretches = taken.setdefault(record, [])
        pieces = [(first, hole_from - 1), (hole_to + 1, last)] if hole_from else [(first, last)]
        if any(_overlaps(stretches, *piece) for piece in pieces):
            results[index].domains["reported"][row] = results[index].domains["included"][row] = False
        else:
            stretches[:] = sorted(stretches + pieces)
    return [hits.take(np.flatnonzero(hits.count_domains("reported"))) for hits in results]


def _overlaps(stretches: list[tuple[int, int]], first: int, last: int) -> bool:
    place = bisect.bisect(stretches, (last + 1, 0))
    return place > 0 and stretches[place - 1][1] >= first
