"""For annotating a proteome: where models compete for a stretch of a sequence, keep the best domain alone."""

import bisect

import numpy as np

from phmm.hits import ModelHits


def without_overlaps(results: list[ModelHits]) -> list[ModelHits]:
    """Take reported domains from the most significant down, leaving out any whose alignment overlaps one taken."""
    contenders = []
    for index, hits in enumerate(results):
        rows = np.flatnonzero(hits.domains["reported"])
        domains = hits.domains[rows]
        columns = domains["log_p"], -domains["bits"], rows, hits.targets["record"][domains["target"]]
        values = zip(*(column.tolist() for column in (*columns, domains["ali_from"], domains["ali_to"])), strict=True)
        contenders += [(log_p, loss, index, *rest) for log_p, loss, *rest in values]
    taken: dict[int, list[tuple[int, int]]] = {}
    for _, _, index, row, record, first, last in sorted(contenders):
        stretches = taken.setdefault(record, [])
        place = bisect.bisect(stretches, (last + 1, 0))
        if place and stretches[place - 1][1] >= first:
            results[index].domains["reported"][row] = results[index].domains["included"][row] = False
        else:
            stretches.insert(place, (first, last))
    return [hits.take(np.flatnonzero(hits.count_domains("reported"))) for hits in results]
