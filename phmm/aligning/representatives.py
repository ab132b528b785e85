"""Chooses a few sequences to stand for a family, so that every part of every member has one near it.

They are drawn as k-means++ draws its seeds (Arthur and Vassilvitskii, 2007): a sequence's probability grows steeply
with the share of its own score that those before it fail to reach. Every other draw also favours long sequences, since
one whole member stands for all its fragments. If the members are fragments that tile something longer, more are drawn
until the representatives overlap in one connected group.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.similarity import best_strand_bits, is_beyond_chance, own_bits
from phmm.core.alphabet import Alphabet
from phmm.core.sequences import Sequences
from phmm.support.parallel import Workers

_MOST = 64
_MOST_TILES = 256  # if they are not connected
_ROUND = 32  # chosen at a time; a panel of these fills a vector
_POOL = 3  # candidates for each one chosen
_LONGEST_POOLED = 1000  # residues; longer candidates would cost more to compare than all else
_ROWS = 3e6  # to compare all of them with each other; the memory for their posteriors is about 100 bytes a row
_REMOTENESS = 20  # the power of a sequence's distance from those chosen, in its odds of being next
_LONG, _LENGTH_POWER = 1.3, 16  # beyond this many median lengths, a sequence's odds grow by this power
_RELATED_SIMILARITY = 0.6  # enough, however short the sequences are
_FIRM_OVERLAP = 0.25  # tiles are joined up until they overlap so much
_TOGETHER = 0.9  # the share of the sequences that one group must hold
_TILE_SIMILARITY = 0.4  # sequences that are so like their relatives, and yet unrelated to each other, do not overlap


@dataclass(frozen=True)
class Representatives:
    """Some of the sequences, and how each sequence scores against them."""

    chosen: NDArray[np.int64]
    bits: NDArray[np.float32]  # (sequences, chosen): the score of the best local alignment
    # If both strands were scored, `bits` is the better, and this is the given strand's score less the other's.
    strand_margins: NDArray[np.float32]
    self_bits: NDArray[np.float32]  # per sequence: its score against itself
    lengths: NDArray[np.int64]

    @cached_property
    def related(self) -> NDArray[np.bool_]:
        """(sequences, chosen): whether the score is beyond chance."""
        roots = np.sqrt(self.self_bits)
        is_alike = self.bits > _RELATED_SIMILARITY * np.outer(roots, roots[self.chosen])
        return np.asarray(is_alike | is_beyond_chance(self.bits, self.lengths[:, None], self.lengths[self.chosen]))

    @property
    def nearness(self) -> NDArray[np.float32]:
        """Per sequence: the share of its own score that the best representative reaches."""
        return np.asarray(self.bits.max(axis=1, initial=0) / self.self_bits)

    def suitability(self, records: slice) -> NDArray[np.float32]:
        """(records, chosen): that share for each, lowered if the representative is too short to cover the sequence."""
        own = self.self_bits[records, None]
        return np.asarray(self.bits[records] / own * np.minimum(self.self_bits[self.chosen] / own, 1))

    def groups(self, through: slice | NDArray[np.int64] = slice(None), overlap: float = 0.0) -> NDArray[np.bool_]:
        """(sequences, groups): whether a sequence is related to each connected group of representatives.

        Two representatives are connected if one of the sequences `through` is related to both. A match counts
        only if it reaches the share `overlap` of the sequence's own score.
        """
        linked = (self.related & (self.bits >= overlap * self.self_bits[:, None])).astype(np.float32)
        joined = linked[through].T @ linked[through] + np.eye(len(self.chosen), dtype=np.float32)
        for _ in range(len(joined).bit_length()):  # the transitive closure, by squaring
            joined = np.minimum(joined @ joined, 1)
        return np.asarray(linked @ joined[:, np.unique(joined.argmax(axis=1))] > 0)


def choose_representatives(
    sequences: Sequences, alphabet: Alphabet, both_strands: bool, rng: np.random.Generator, workers: Workers
) -> Representatives:
    """No sequence may be empty."""
    lengths = sequences.lengths
    typical = float(np.median(lengths))
    nothing = np.empty((len(sequences), 0), np.float32)
    found = Representatives(np.empty(0, np.int64), nothing, nothing, own_bits(sequences, alphabet), lengths)
    chooser = _Chooser(sequences, alphabet, both_strands, rng, workers)
    affordable = min(max(int(np.sqrt(2 * _ROWS / typical)), 2), len(sequences))
    if len(sequences) <= min(_MOST, affordable):
        return chooser.with_more(found, np.arange(len(sequences)))
    round_size = min(_ROUND, (affordable + 1) // 2)
    while (wanted := min(_MOST, affordable) - len(found.chosen)) > 0:
        found = chooser.with_more(found, chooser.drawn(found, min(round_size, wanted)))
    return _joined_up(found, chooser, min(_MOST_TILES, affordable)) if _are_tiles(found) else found


def _are_tiles(found: Representatives) -> bool:
    groups = found.groups(found.chosen)
    is_split = groups.sum(axis=0).max() < _TOGETHER * len(groups)
    return bool(is_split and np.median(found.nearness[groups.any(axis=1)]) > _TILE_SIMILARITY)


def _joined_up(found: Representatives, chooser: "_Chooser", most: int) -> Representatives:
    """Add bridges between the groups, or else draw more, until all are one or two rounds have joined nothing."""
    apart: list[int] = []
    while (wanted := min(_ROUND, most - len(found.chosen))) > 0:
        groups = found.groups(found.chosen, _FIRM_OVERLAP)
        apart.append(groups.shape[1] + int(np.count_nonzero(~groups.any(axis=1))))
        if apart[-1] == 1 or (len(apart) > 2 and apart[-1] >= apart[-3]):
            break
        bridges = _bridges(found, groups)[:wanted]
        found = chooser.with_more(found, bridges if len(bridges) else chooser.drawn(found, wanted))
    return found


def _bridges(found: Representatives, groups: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each set of groups that a sequence overlaps, the one that adds most to them."""
    between = np.flatnonzero(groups.sum(axis=1) > 1)
    between = between[np.argsort(found.nearness[between], kind="stable")]
    _, firsts = np.unique(groups[between], axis=0, return_index=True)
    return np.setdiff1d(between[firsts], found.chosen)


@dataclass(frozen=True)
class _Chooser:
    sequences: Sequences
    alphabet: Alphabet
    both_strands: bool
    rng: np.random.Generator
    workers: Workers

    def with_more(self, found: Representatives, new: NDArray[np.int64]) -> Representatives:
        bits, strand_margins = self._scores(self.sequences, self.sequences.take(new))
        bits = np.hstack([found.bits, bits])
        strand_margins = np.hstack([found.strand_margins, strand_margins])
        return replace(found, chosen=np.append(found.chosen, new), bits=bits, strand_margins=strand_margins)

    def drawn(self, found: Representatives, count: int) -> NDArray[np.int64]:
        """The likeliest candidates are first compared with each other, so that each draw knows of the last."""
        sizes = found.lengths / np.median(found.lengths)
        # Row 0 is for the plain draws and row 1 for those that favour length. Dividing by exponential noise makes
        # the greatest value a weighted random draw.
        keys = np.minimum(sizes, 1) * np.maximum(sizes / _LONG, 1) ** np.array([[0], [_LENGTH_POWER]])
        keys /= self.rng.exponential(size=keys.shape)
        order = np.argsort(-keys * _remoteness(found.nearness), axis=1, kind="stable").T.ravel()
        _, firsts = np.unique(order, return_index=True)
        pool = order[np.sort(firsts)]
        pool = pool[~np.isin(pool, found.chosen)][: _POOL * count]
        if found.lengths[pool].mean() > _LONGEST_POOLED:
            return pool[:count]
        candidates, nearness = self.sequences.take(pool), found.nearness[pool]
        shares = self._scores(candidates, candidates)[0] / found.self_bits[pool, None]
        drawn: list[int] = []
        for turn in range(count):
            priorities = keys[turn % 2, pool] * _remoteness(nearness)
            priorities[drawn] = -1
            drawn.append(int(priorities.argmax()))
            nearness = np.maximum(nearness, shares[:, drawn[-1]])
        return pool[drawn]

    def _scores(self, many: Sequences, few: Sequences) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return best_strand_bits(many, few, self.alphabet, self.both_strands, self.workers)


def _remoteness(nearness: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.clip(1 - nearness, 0.1, 1).astype(np.float64) ** _REMOTENESS
