"""To annotate is to keep the best domain alone, where models compete for a stretch of a sequence.

Reported domains are taken from the most significant down. One is discarded if it competes with one that was taken.
Two compete if they share over a quarter of the smaller footprint. Less than that is two ends that run into each other.
With clans, only the domains of one clan, or of one model, can compete.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from phmm.core.hits import ModelHits
from phmm.searching.annotation.footprints import Footprint, footprints_of

_MOST_SHARED = 0.25  # of the smaller footprint
_MOST_SHARED_ACROSS_FRAMES = 0.5  # neighbouring genes often overlap, on opposite strands or in different frames
_BIN = 1000  # places; kept domains are filed by those that they touch, so that a chromosome is quick


class Contest(NamedTuple):
    kept: list[ModelHits]  # each model's hits, without the losers, and without the targets that are then left with none
    losses: list[tuple[Footprint, Footprint]]  # each loser and its winner, in the database's order


def compete(
    results: Sequence[ModelHits], clans: Sequence[str] = (), nested: frozenset[frozenset[str]] = frozenset()
) -> Contest:
    """`clans` has each model's, or is empty if all models compete. `nested` has pairs of models that never do."""
    entrants = [(place, each) for place, hits in enumerate(results) if len(hits) for each in footprints_of(hits)]
    entrants.sort(key=lambda entrant: _rank(entrant[1]))
    are_kept = [np.zeros(len(hits.domains), np.bool_) for hits in results]
    winners: dict[Hashable, list[Footprint]] = defaultdict(list)
    losses = []
    for place, domain in entrants:
        group = (clans[place] or place) if clans else None
        bins = [(domain.record, group, number) for number in range(domain.low // _BIN, domain.high // _BIN + 1)]
        rivals = [rival for key in bins for rival in winners[key] if _do_compete(domain, rival, nested)]
        if rivals:
            losses.append((domain, min(rivals, key=_rank)))
            continue
        are_kept[place][domain.row] = True
        for key in bins:
            winners[key].append(domain)
    losses.sort(key=lambda loss: (loss[0].record, loss[0].low))
    kept = [hits.with_domains(is_kept) if len(hits) else hits for hits, is_kept in zip(results, are_kept, strict=True)]
    return Contest(kept, losses)


def _rank(domain: Footprint) -> tuple[bool, float, float]:
    """The best is the least."""
    return not domain.is_included, domain.log_p, -domain.bits


def _do_compete(one: Footprint, other: Footprint, nested: frozenset[frozenset[str]]) -> bool:
    shared = one.shared_with(other)
    if not shared or frozenset([one.hits.model.name, other.hits.model.name]) in nested:
        return False
    most = _MOST_SHARED if one.frame == other.frame else _MOST_SHARED_ACROSS_FRAMES
    return shared > most * min(one.size, other.size)
