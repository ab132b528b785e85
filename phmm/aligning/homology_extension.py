"""Turns each representative into a small profile, by counting the residues and gaps of its homologs in the family.

This is homology extension, as in PSI-Coffee: remote sequences align better as profiles than alone. The pair HMM
compares each representative with its best-scoring homologs, and their residues are counted by posterior probability.
A homolog counts only over the stretch that it covers, so a fragment is neither for nor against the rest. Homologs that
go on beyond a representative's end are also the sign that it is truncated there.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pair_profiles import against_sequences, compare_pairs
from phmm.aligning.pairs import PairPosteriors
from phmm.aligning.representatives import Representatives
from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.core.sequences import Sequences
from phmm.estimating.context import INDEPENDENCE, in_context, plain_model
from phmm.estimating.counts import no_counts
from phmm.estimating.estimation import Estimator
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.support.parallel import Workers

_HOMOLOG_LENGTHS = 16  # the homologs' total length, as a multiple of the representative's
_MOST_HOMOLOGS = 48  # however short they are
_NEAR_COPY = 0.9  # a similarity at which a homolog adds nothing new
_ACCURACY_POWER = 3  # of a pair's expected accuracy, in the homolog's weight
_COVERED = 0.3  # a homolog covers the positions from its first posterior above this to its last
_GAP_OPENS, _COVERAGE = len(SYMBOLS), len(SYMBOLS) + 1  # two more columns beside the counts of residues
_OVERHANG = 8  # residues that a homolog must have beyond an end, to suggest that it is truncated
_SURELY_TRUNCATED = 0.5  # the share of such homologs at which an end says nothing; the probability falls steeply below


@dataclass(frozen=True)
class HomologCounts:
    """What has been seen at each position of some sequences."""

    sequences: Sequences
    seen: NDArray[np.float64]  # (positions, codes + 2): then the matches that a gap follows, and the covering weight
    truncation: NDArray[np.float64]  # as in `PairProfiles`: from the share of homologs that go on beyond each end

    def model(self, index: int, estimator: Estimator) -> Model:
        seen = self.seen[self.sequences.offsets[index] : self.sequences.offsets[index + 1]]
        depths = seen[:, _COVERAGE:]
        depth = float(np.average(depths, weights=depths))
        scaled = seen / depths * (depths / depth) ** INDEPENDENCE
        counts = replace(no_counts(len(seen)), match=scaled[:, :_GAP_OPENS])
        gap_opens = scaled[:, _GAP_OPENS]
        counts.transitions[:, MATCH, MATCH] = np.append(1, np.maximum(counts.match.sum(axis=1) - gap_opens, 0))
        counts.transitions[1:, MATCH, INSERT] = counts.transitions[1:, MATCH, DELETE] = gap_opens / 2
        model = plain_model(counts, round(depth), estimator)
        if not estimator.uses_context:
            return model
        return in_context(model, estimator.residue_counts(seen[:, :_GAP_OPENS] / depths))


def count_homologs(
    sequences: Sequences, representatives: Representatives, alphabet: Alphabet, workers: Workers
) -> HomologCounts:
    """Align each representative's nearest homologs to it, and count their residues by posterior probability."""
    chosen = sequences.take(representatives.chosen)
    own_bits = representatives.self_bits
    # An exact fragment has a similarity of 1.
    similarity = representatives.bits / np.minimum.outer(own_bits, own_bits[representatives.chosen])
    homolog, owner = _homolog_pairs(representatives, similarity)
    seen = np.eye(_COVERAGE + 1)[chosen.residues]
    beyond = np.zeros((len(homolog), 2), np.int64)
    if len(homolog):
        homologs = sequences.take(homolog)
        pairs = np.column_stack([np.arange(len(homolog)), owner])
        left, right = against_sequences(homologs, alphabet), against_sequences(chosen, alphabet)
        cells = compare_pairs(left, right, pairs, alphabet, workers)
        accuracy = np.minimum(cells.agreement / np.maximum(cells.matches, 1), 1)
        weights = (1 - similarity[homolog, owner]) * accuracy**_ACCURACY_POWER
        _count_residues(cells, Spans.of(homologs), chosen.offsets[owner], weights, seen, beyond)
    seen[:, _COVERAGE] = np.maximum(seen[:, _COVERAGE] + 1, seen[:, :_GAP_OPENS].sum(axis=1))
    return HomologCounts(chosen, seen, _truncation(owner, beyond, len(chosen)))


def _truncation(owner: NDArray[np.int64], beyond: NDArray[np.int64], count: int) -> NDArray[np.float64]:
    """(representatives, 2): the probability that each end is truncated, from the homologs' residues `beyond` it."""
    overhanging = np.column_stack([np.bincount(owner, end > _OVERHANG, count) for end in beyond.T])
    usual = overhanging.sum(axis=0) / max(len(owner), 1)  # counts as one more homolog of each
    shares = (overhanging + usual) / (np.bincount(owner, minlength=count)[:, None] + 1)
    return np.asarray(np.minimum(shares / _SURELY_TRUNCATED, 1) ** 4)


def _homolog_pairs(
    representatives: Representatives, similarity: NDArray[np.floating]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each representative's best-scoring homologs in turn, and for each of those the representative's number."""
    chosen, lengths = representatives.chosen, representatives.lengths
    is_useful = representatives.related & (similarity <= _NEAR_COPY)
    bits = (representatives.bits * is_useful).T
    bits[np.arange(len(chosen)), chosen] = 0
    most = min(_MOST_HOMOLOGS, len(lengths))
    nearest = np.sort(np.argpartition(-bits, most - 1, axis=1)[:, :most])
    best_first = np.argsort(-np.take_along_axis(bits, nearest, axis=1), axis=1, kind="stable")
    nearest = np.take_along_axis(nearest, best_first, axis=1)
    total_lengths = np.minimum(lengths[nearest] / lengths[chosen, None], 1).cumsum(axis=1)
    is_kept = (np.take_along_axis(bits, nearest, axis=1) > 0) & (total_lengths <= _HOMOLOG_LENGTHS)
    owner, rank = np.nonzero(is_kept)
    return nearest[owner, rank], owner


@kernel
def _count_residues(
    cells: PairPosteriors,
    homologs: Spans,
    starts: NDArray[np.int64],
    weights: NDArray[np.float64],
    seen: NDArray[np.float64],
    beyond: NDArray[np.int64],
) -> None:
    """Count the residues of each pair's left sequence at the positions of its right one, which start at `starts`.

    `beyond` is (pairs, 2): the left sequence's residues before what it covers, and after.
    """
    for pair in range(len(starts)):
        first, last = len(seen), -1
        beyond[pair, 0] = beyond[pair, 1] = homologs.lengths[pair]
        for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
            row, column = cells.positions[cell, 0], cells.positions[cell, 1]
            gap_opens = cells.probabilities[cell]  # less the next match on the diagonal
            other = cell - 1
            # Rows come last to first, so the next row's cells lie just before this one.
            while other >= cells.offsets[pair] and row <= cells.positions[other, 0] <= row + 1:
                if cells.positions[other, 0] == row + 1 and cells.positions[other, 1] == column + 1:
                    gap_opens -= cells.probabilities[other]
                other -= 1
            at = homologs.starts[pair] + row
            position = starts[pair] + column
            seen[position, homologs.residues[at]] += weights[pair] * cells.probabilities[cell]
            if gap_opens > 0 and at + 1 < homologs.stops[pair]:
                seen[position, _GAP_OPENS] += weights[pair] * gap_opens
            if cells.probabilities[cell] > _COVERED:
                first, last = min(first, position), max(last, position)
                beyond[pair, 0] = min(beyond[pair, 0], row)
                beyond[pair, 1] = min(beyond[pair, 1], homologs.lengths[pair] - 1 - row)
        for position in range(first, last + 1):
            seen[position, _COVERAGE] += weights[pair]
