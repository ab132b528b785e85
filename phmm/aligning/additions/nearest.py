"""Finds the given row that is nearest to each new sequence, and compares the two in a narrow band.

An index says which rows have each short word. The words of a sequence vote for rows, on both strands of DNA. Two rows
are tried: the one with the most words, and the one with the most rare words, which tell close relatives apart. The
better chain of seeds (`../seeds.py`) decides between them, and anchors the pair HMM. So the time for a read hardly
depends on the size of the alignment.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given, layout_of
from phmm.aligning.additions.support import from_one_each, sorted_pairs
from phmm.aligning.pair_model import pair_model, substitution_scores
from phmm.aligning.pair_profiles import against_sequences
from phmm.aligning.pairs import PairPosteriors, pair_posteriors
from phmm.aligning.seeds import SubstitutionScores, chain_seeds
from phmm.aligning.similarity import own_bits
from phmm.aligning.sparse import Sparse
from phmm.aligning.windows import Anchors
from phmm.core.complements import turned
from phmm.core.sequences import Sequences, offsets_of
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel

_WORDS_PER_RESIDUE = 16  # possible words for each residue of the rows, so that few are shared by chance
_FEWEST_WORDS, _MOST_WORDS = 1 << 16, 1 << 22
_COMMON = 32  # a word that more rows have is not rare, and votes only for the first so many
_BEYOND_CHANCE = 8  # bits above the logarithm of the cells against all rows, since the best of them was chosen
_MARGIN = 20  # columns that the band leaves for gaps beyond the outermost anchors


class _Index(NamedTuple):
    """Word w is in the rows from `rows[offsets[w]]` to `rows[offsets[w + 1]]`."""

    length: int  # of a word
    offsets: NDArray[np.int32]
    rows: NDArray[np.int32]


class Nearest(NamedTuple):
    """Per sequence."""

    rows: NDArray[np.int64]  # -1 if no row has a chain of seeds with it that is beyond chance
    nearness: NDArray[np.float32]  # the share of its own score that the chain reaches
    is_turned: NDArray[np.bool_]
    reaches: NDArray[np.int64]  # (sequences, 2): the columns that the chain puts it between


class RowFinder:
    """Threads may share one. No sequence that it is given may be empty."""

    def __init__(self, given: Given) -> None:
        self._given = given
        self._scores = substitution_scores(given.alphabet)
        self._index = _index_of(given.rows.sequences, self._scores)
        self._profiles = against_sequences(given.rows.sequences, given.alphabet)

    def nearest(self, sequences: Sequences, both_strands: bool) -> Nearest:
        candidates, votes = self._candidates(sequences)
        is_turned = np.zeros(len(sequences), np.bool_)
        if both_strands:
            others, other_votes = self._candidates(turned(sequences, ~is_turned))
            is_turned = other_votes > votes
            candidates[is_turned] = others[is_turned]
            sequences = turned(sequences, is_turned)
        is_wanted = candidates >= 0
        is_wanted[:, 1] &= candidates[:, 1] != candidates[:, 0]
        pairs, numbers = sorted_pairs(candidates, is_wanted)
        anchors, bits = self._chains(sequences, pairs)
        bits = np.append(bits * (np.diff(anchors.offsets) > 0), np.float32(0))  # the last is for the pair -1
        best = numbers[np.arange(len(numbers)), bits[numbers].argmax(axis=1)]
        cells = sequences.lengths * len(self._given.rows.columns)
        is_found = bits[best] > np.log2(cells) + _BEYOND_CHANCE
        rows = np.full(len(sequences), -1)
        rows[is_found] = pairs[best[is_found], 1]
        reaches = np.tile([0, self._given.rows.width], (len(sequences), 1))
        reaches[is_found] = self._reaches(anchors, best[is_found], rows[is_found])
        nearness = np.minimum(is_found * bits[best] / own_bits(sequences, self._given.alphabet), np.float32(1))
        return Nearest(rows, nearness, is_turned & is_found, reaches)

    def _reaches(self, anchors: Anchors, pairs: NDArray[np.int64], rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """A sequence that may go beyond its row's end may reach the end of the alignment."""
        _narrow(anchors)
        given = self._given.rows
        starts, stops = anchors.boxes[pairs, 1], anchors.boxes[pairs, 3]
        firsts, lasts = given.columns[given.sequences.offsets[rows] + [starts, stops - 1]]
        goes_on = stops == given.sequences.lengths[rows]
        return np.column_stack([np.where(starts == 0, 0, firsts), np.where(goes_on, given.width, lasts)])

    def support(self, sequences: Sequences, rows: NDArray[np.int64]) -> Sparse:
        """From each sequence's row, unless that is -1."""
        alphabet = self._given.alphabet
        pairs, _ = sorted_pairs(rows[:, None], rows[:, None] >= 0)
        anchors, _ = self._chains(sequences, pairs)
        _narrow(anchors)
        profiles = against_sequences(sequences, alphabet)
        cells = PairPosteriors.concatenate([])
        if len(pairs):
            cells = pair_posteriors(profiles, self._profiles, pairs, anchors, pair_model(alphabet).gaps)
        return from_one_each(sequences.offsets, cells, pairs, layout_of(self._given.rows))

    def _chains(self, sequences: Sequences, pairs: NDArray[np.int64]) -> tuple[Anchors, NDArray[np.float32]]:
        rows = Spans.of(self._given.rows.sequences)
        return chain_seeds(Spans.of(sequences), rows, pairs, self._scores, np.ones(len(pairs), np.bool_))

    def _candidates(self, sequences: Sequences) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """(sequences, 2): the rows with the most words and the most rare ones, or -1. Then the first's votes."""
        words = _words_of(sequences, self._scores, self._index.length)
        candidates, votes = np.full((len(sequences), 2), -1), np.zeros((len(sequences), 2), np.int64)
        tallies = np.zeros((len(self._given.rows), 2), np.int32)
        _vote(words, sequences.offsets, self._index, tallies, np.empty(len(tallies), np.int32), candidates, votes)
        return candidates, votes[:, 0]


def _narrow(anchors: Anchors) -> None:
    """Leave out the columns that a sequence could reach only through a long gap beyond its outermost anchors."""
    has_any = np.diff(anchors.offsets) > 0
    first_rows, first_columns = anchors.positions[anchors.offsets[:-1][has_any]].T
    last_rows, last_columns = anchors.positions[anchors.offsets[1:][has_any] - 1].T
    heights, widths = anchors.boxes[has_any, 2:].T
    anchors.boxes[has_any, 1] = np.maximum(first_columns - first_rows - _MARGIN, 0)
    anchors.boxes[has_any, 3] = np.minimum(last_columns + heights - last_rows + _MARGIN, widths)


def _index_of(rows: Sequences, scores: SubstitutionScores) -> _Index:
    wanted = max(_WORDS_PER_RESIDUE * len(rows.residues), _FEWEST_WORDS)
    length = min(math.ceil(math.log(wanted, scores.size)), int(math.log2(_MOST_WORDS) / math.log2(scores.size)))
    words = _words_of(rows, scores, length)
    entries = np.sort((words.astype(np.int64) * len(rows) + rows.owners)[words >= 0])
    entries = entries[np.diff(entries, prepend=-1) > 0]
    offsets = offsets_of(np.bincount(entries // len(rows), minlength=scores.size**length))
    return _Index(length, offsets.astype(np.int32), (entries % len(rows)).astype(np.int32))


def _words_of(sequences: Sequences, scores: SubstitutionScores, length: int) -> NDArray[np.int32]:
    """Per residue: the number of the word that ends there, or -1 if it is too short or has an ambiguous letter."""
    words = np.empty(len(sequences.residues), np.int32)
    _number_words(Spans.of(sequences), scores, length, words)
    return words


@kernel
def _number_words(spans: Spans, scores: SubstitutionScores, length: int, words: NDArray[np.int32]) -> None:
    first_place = scores.size ** (length - 1)
    for index in range(len(spans.starts)):
        word = known = 0  # `known` counts the letters since an ambiguous one
        for at in range(spans.starts[index], spans.stops[index]):
            letter = scores.letters[spans.residues[at]]
            if known >= length:
                word -= scores.letters[spans.residues[at - length]] * first_place
            word = word * scores.size + letter if letter >= 0 else 0
            known = known + 1 if letter >= 0 else 0
            words[at] = word if known >= length else -1


@helper
def _tally(words: NDArray[np.int32], index: _Index, tallies: NDArray[np.int32], touched: NDArray[np.int32]) -> int:
    """Count each row's words and its rare words. Returns how many rows have any; `touched` lists them."""
    count = 0
    for word in words:
        if word < 0:
            continue
        start, stop = index.offsets[word], index.offsets[word + 1]
        is_rare = int(stop - start <= _COMMON)
        for entry in range(np.uint64(start), np.uint64(min(stop, start + _COMMON))):
            row = np.uint64(index.rows[entry])
            if tallies[row, 0] == 0:
                touched[count] = row
                count += 1
            tallies[row, 0] += 1
            tallies[row, 1] += is_rare
    return count


@kernel
def _vote(
    words: NDArray[np.int32],
    offsets: NDArray[np.int64],
    index: _Index,
    tallies: NDArray[np.int32],
    touched: NDArray[np.int32],
    candidates: NDArray[np.int64],
    votes: NDArray[np.int64],
) -> None:
    for sequence in range(len(candidates)):
        count = _tally(words[offsets[sequence] : offsets[sequence + 1]], index, tallies, touched)
        for row in touched[:count]:
            for kind in range(2):
                if tallies[row, kind] > votes[sequence, kind]:
                    candidates[sequence, kind], votes[sequence, kind] = row, tallies[row, kind]
                tallies[row, kind] = 0
