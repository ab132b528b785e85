"""Turns each representative into a small profile, with the residues and gaps of its relatives.

A relative lends only over the stretch that it covers, so a piece counts neither for nor against the rest.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Cells
from phmm.aligning.representatives import Representatives
from phmm.aligning.tracks import against_sequences, compared
from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.core.sequences import Sequences
from phmm.estimating.context import INDEPENDENCE, in_context, plain_model
from phmm.estimating.counts import no_counts
from phmm.estimating.estimation import Estimator
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.support.parallel import Workers

_LENDERS = 16  # times a representative's length, in all
_MOST_LENDERS = 48  # however short they are
_NEAR_COPY = 0.9  # a similarity at which a relative has nothing new to lend
_TRUST = 3  # the power of a pair's expected accuracy, in the lender's weight
_COVERED = 0.3  # a relative covers the positions from its first match above this chance to its last
_BROKEN, _COVER = len(SYMBOLS), len(SYMBOLS) + 1
_OVERHANG = 8  # residues that a relative must have beyond an end, to cast doubt on it
_FULL_DOUBT = 0.5  # the share of such relatives at which an end says nothing; doubt falls steeply below it


@dataclass(frozen=True)
class Tallies:
    """What has been seen at each position of some sequences."""

    sequences: Sequences
    seen: NDArray[np.float64]  # (positions, codes + 2): then the matches that a gap follows, and the covering weight
    doubts: NDArray[np.float64]  # as in `Tracks`: from the share of relatives that go on beyond each end

    def model(self, index: int, estimator: Estimator) -> Model:
        seen = self.seen[self.sequences.offsets[index] : self.sequences.offsets[index + 1]]
        depths = seen[:, _COVER:]
        depth = float(np.average(depths, weights=depths))
        scaled = seen / depths * (depths / depth) ** INDEPENDENCE
        counts, broken = replace(no_counts(len(seen)), match=scaled[:, :_BROKEN]), scaled[:, _BROKEN]
        counts.moves[:, MATCH, MATCH] = np.append(1, np.maximum(counts.match.sum(axis=1) - broken, 0))
        counts.moves[1:, MATCH, INSERT] = counts.moves[1:, MATCH, DELETE] = broken / 2
        model = plain_model(counts, round(depth), estimator)
        if not estimator.uses_context:
            return model
        return in_context(model, estimator.residue_counts(seen[:, :_BROKEN] / depths))


def enriched(sequences: Sequences, representatives: Representatives, alphabet: Alphabet, workers: Workers) -> Tallies:
    """Align each representative's nearest relatives to it, and count their residues by posterior probability."""
    takers, selves = sequences.take(representatives.chosen), representatives.selves
    similarity = representatives.bits / np.minimum.outer(selves, selves[representatives.chosen])  # 1 for an exact piece
    lender, taker = _loans(representatives, similarity)
    seen, beyond = np.eye(_COVER + 1)[takers.residues], np.zeros((len(lender), 2), np.int64)
    if len(lender):
        lenders, pairs = sequences.take(lender), np.column_stack([np.arange(len(lender)), taker])
        left, right = against_sequences(lenders, alphabet), against_sequences(takers, alphabet)
        cells = compared(left, right, pairs, alphabet, workers)
        accuracy = np.minimum(cells.agreement / np.maximum(cells.matches, 1), 1)
        weights = (1 - similarity[lender, taker]) * accuracy**_TRUST
        _lend(cells, Spans.of(lenders), takers.offsets[taker], weights, seen, beyond)
    seen[:, _COVER] = np.maximum(seen[:, _COVER] + 1, seen[:, :_BROKEN].sum(axis=1))
    outrun = np.column_stack([np.bincount(taker, end > _OVERHANG, len(takers)) for end in beyond.T])
    usual = outrun.sum(axis=0) / max(len(lender), 1)  # counts as one more relative of each
    shares = (outrun + usual) / (np.bincount(taker, minlength=len(takers))[:, None] + 1)
    return Tallies(takers, seen, np.minimum(shares / _FULL_DOUBT, 1) ** 4)


def _loans(
    representatives: Representatives, similarity: NDArray[np.floating]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pairs of a sequence and the number of a representative, in the order of those: its best-scoring relatives."""
    chosen, lengths = representatives.chosen, representatives.lengths
    appeal = (representatives.bits * (representatives.related & (similarity <= _NEAR_COPY))).T
    appeal[np.arange(len(chosen)), chosen] = 0
    most = min(_MOST_LENDERS, len(lengths))
    nearest = np.sort(np.argpartition(-appeal, most - 1, axis=1)[:, :most])
    nearest = np.take_along_axis(nearest, np.argsort(-np.take_along_axis(appeal, nearest, 1), 1, "stable"), 1)
    lent = np.minimum(lengths[nearest] / lengths[chosen, None], 1).cumsum(axis=1)
    taker, rank = np.nonzero((np.take_along_axis(appeal, nearest, axis=1) > 0) & (lent <= _LENDERS))
    return nearest[taker, rank], taker


@kernel
def _lend(
    cells: Cells,
    lenders: Spans,
    takers: NDArray[np.int64],
    weights: NDArray[np.float64],
    seen: NDArray[np.float64],
    beyond: NDArray[np.int64],
) -> None:
    """Count the residues of each pair's left sequence at the positions of its right one, which start at `takers`.

    `beyond` is (pairs, 2): the left sequence's residues before what it covers, and after.
    """
    for pair in range(len(takers)):
        first, last = len(seen), -1
        beyond[pair, 0] = beyond[pair, 1] = lenders.lengths[pair]
        for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
            row, column = cells.places[cell, 0], cells.places[cell, 1]
            broken, other = cells.chances[cell], cell - 1
            while other >= cells.offsets[pair] and row <= cells.places[other, 0] <= row + 1:  # rows come last to first
                if cells.places[other, 0] == row + 1 and cells.places[other, 1] == column + 1:
                    broken -= cells.chances[other]
                other -= 1
            at, position = lenders.starts[pair] + row, takers[pair] + column
            seen[position, lenders.residues[at]] += weights[pair] * cells.chances[cell]
            if broken > 0 and at + 1 < lenders.stops[pair]:
                seen[position, _BROKEN] += weights[pair] * broken
            if cells.chances[cell] > _COVERED:
                first, last = min(first, position), max(last, position)
                beyond[pair, 0] = min(beyond[pair, 0], row)
                beyond[pair, 1] = min(beyond[pair, 1], lenders.lengths[pair] - 1 - row)
        for position in range(first, last + 1):
            seen[position, _COVER] += weights[pair]
