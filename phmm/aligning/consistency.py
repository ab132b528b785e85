"""Probabilistic consistency (ProbCons: Do et al., 2005), computed as products of sparse matrices.

If x matches z and z matches y, that is evidence that x matches y, and the profile of z is called the intermediate.
A group of aligned profiles keeps one matrix of posteriors: for each of its columns, the probability that it matches
each position of every profile. The score for matching a column of one group with a column of another is the dot
product of their rows, with each position weighted by how far its profile is trusted as an intermediate. When two groups
merge, their matrices are averaged.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import PairPosteriors
from phmm.aligning.sparse import Sparse, Sums, add, append, flush, start_rows
from phmm.simd.jit import helper, kernel

_LEAST_SHARE = 0.01  # of a merged column's greatest posterior; smaller ones are dropped


class Part(NamedTuple):
    """One of two groups that are being merged."""

    posteriors: Sparse
    rows: NDArray[np.int64]  # per merged column: the group's own, or -1
    share: float


def posterior_matrix(cells: PairPosteriors, starts: NDArray[np.int64], positions: int) -> Sparse:
    """(positions, positions): the posteriors of all pairs, both ways, and 1 on the diagonal.

    `starts` is (pairs, 2): the first position of each pair's profiles.
    """
    table = Sparse.empty(positions + 1, 2 * len(cells.probabilities) + positions)
    _fill_matrix(cells, starts, table)
    return table._replace(offsets=table.offsets[:-1])


def consistency_scores(upper: Sparse, lower: Sparse, weights: NDArray[np.float32], least: float) -> Sparse:
    """(upper's columns, lower's columns). `weights` is each position's weight as an intermediate.

    A score loses `least` times the geometric mean of the weight that its two columns match. So a column that few
    intermediates have is held to a threshold that is as much lower.
    """
    transposed = Sparse.empty(len(weights) + 1, lower.size)
    norms = np.empty(lower.height, np.float32)
    _transpose(lower, weights, transposed, norms)
    capacity = 16 * upper.height + lower.height
    while True:
        scores = Sparse.empty(upper.height, capacity)
        if _multiply(upper, transposed, weights, norms, least, Sums.of(lower.height), scores):
            return scores
        capacity *= 2


def merged_posteriors(upper: Part, lower: Part, sums: Sums) -> Sparse:
    table = Sparse.empty(len(upper.rows), upper.posteriors.size + lower.posteriors.size + 1)
    _merge(upper, lower, _LEAST_SHARE, sums, table)
    return table


@kernel
def _fill_matrix(cells: PairPosteriors, starts: NDArray[np.int64], table: Sparse) -> None:
    positions = len(table.offsets) - 2
    for position in range(positions):
        table.offsets[position + 2] = 1
    for pair in range(len(starts)):
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            for side in range(2):
                table.offsets[np.uint64(starts[pair, side] + cells.positions[cell, side] + 2)] += 1
    start_rows(table, positions)
    for position in range(positions):
        append(table, position, position, 1.0)
    for pair in range(len(starts)):
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            left, right = starts[pair, 0] + cells.positions[cell, 0], starts[pair, 1] + cells.positions[cell, 1]
            append(table, left, right, cells.probabilities[cell])
            append(table, right, left, cells.probabilities[cell])


@kernel
def _transpose(
    posteriors: Sparse, weights: NDArray[np.float32], transposed: Sparse, norms: NDArray[np.float32]
) -> None:
    """Transpose the weighted posteriors, leaving out those of weight 0. `norms` gets the root of each row's sum."""
    for cell in range(np.uint64(posteriors.offsets[0]), np.uint64(posteriors.offsets[-1])):
        position = np.uint64(posteriors.columns[cell])
        transposed.offsets[position + np.uint64(2)] += int(weights[position] > 0)
    start_rows(transposed, len(weights))
    for row in range(len(norms)):
        mass = 0.0
        for cell in range(np.uint64(posteriors.offsets[row]), np.uint64(posteriors.offsets[row + 1])):
            weighted = posteriors.values[cell] * weights[np.uint64(posteriors.columns[cell])]
            if weighted > 0:
                append(transposed, posteriors.columns[cell], row, weighted)
                mass += weighted
        norms[row] = mass**0.5


@kernel
def _multiply(
    posteriors: Sparse,
    transposed: Sparse,
    weights: NDArray[np.float32],
    norms: NDArray[np.float32],
    least: float,
    sums: Sums,
    scores: Sparse,
) -> int:
    """Returns whether the scores fitted."""
    for row in range(len(scores.offsets) - 1):
        count, mass = 0, 0.0
        for cell in range(np.uint64(posteriors.offsets[row]), np.uint64(posteriors.offsets[row + 1])):
            position = np.uint64(posteriors.columns[cell])
            probability = posteriors.values[cell]
            mass += weights[position] * probability
            for other in range(
                np.uint64(transposed.offsets[position]), np.uint64(transposed.offsets[position + np.uint64(1)])
            ):
                count = add(sums, count, transposed.columns[other], probability * transposed.values[other])
        if scores.offsets[row] + count > len(scores.values):
            return 0
        for at in range(count):
            sums.values[sums.touched[at]] -= least * mass**0.5 * norms[sums.touched[at]]
        flush(sums, count, 1.0, 0.0, scores, row)
    return 1


@helper
def _add_row(part: Part, row: int, sums: Sums, count: int) -> int:
    own = part.rows[row]
    if own >= 0:
        for cell in range(np.uint64(part.posteriors.offsets[own]), np.uint64(part.posteriors.offsets[own + 1])):
            count = add(
                sums, count, part.posteriors.columns[cell], np.float32(part.share) * part.posteriors.values[cell]
            )
    return count


@kernel
def _merge(upper: Part, lower: Part, least_share: float, sums: Sums, table: Sparse) -> None:
    for row in range(len(upper.rows)):
        count = _add_row(upper, row, sums, 0)
        count = _add_row(lower, row, sums, count)
        peak = np.float32(0)
        for at in range(count):
            peak = max(peak, sums.values[np.uint64(sums.touched[at])])
        flush(sums, count, 1.0, least_share * float(peak), table, row)
