"""Says how far a residue's place in the family's alignment can be trusted, which is written as its confidence.

Its support for a column is not enough, since a representative supports itself wholly, right or wrong. So each position
of the backbone gets an agreement: the mean of its posteriors against the other positions in its column, as in the
transitive consistency score of T-Coffee. A residue inherits the agreement of the positions that it matches.

Its confidence is the geometric mean of that and its support. Their product would count the same doubt twice: on seed
alignments of Pfam and Rfam it is too low, and its root is about the share of pairs that are right.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.column_support import Comparisons, Layout
from phmm.aligning.pairs import PairPosteriors
from phmm.simd.jit import kernel


def column_agreement(
    layout: Layout, cells: PairPosteriors, pairs: NDArray[np.int64], weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Per position of the backbone, from the posteriors of its profiles' `pairs`. Alone in a column, it has 1."""
    own_weights = np.repeat(weights, np.diff(layout.offsets))
    agreeing = np.zeros(len(own_weights))
    _sum_agreeing(layout, cells, pairs, weights, agreeing)
    others = np.bincount(layout.columns, own_weights)[layout.columns] - own_weights
    return np.divide(agreeing, others, out=np.ones_like(others), where=others > 1e-9)


def confidence_in(
    columns: NDArray[np.int32],
    support: NDArray[np.float32],
    offsets: NDArray[np.int64],
    comparisons: Comparisons,
    layout: Layout,
    agreement: NDArray[np.float64],
) -> NDArray[np.float32]:
    """Per residue of the sequences that start at `offsets`. One that is in no column keeps its support."""
    totals, masses = np.zeros((2, len(columns)))
    _sum_inherited(offsets, columns, comparisons, layout, agreement, totals, masses)
    inherited = np.divide(totals, masses, out=support.astype(np.float64), where=masses > 0)
    return np.sqrt(np.minimum(support * inherited, 1), dtype=np.float32)


@kernel
def _sum_agreeing(
    layout: Layout,
    cells: PairPosteriors,
    pairs: NDArray[np.int64],
    weights: NDArray[np.float64],
    agreeing: NDArray[np.float64],
) -> None:
    for pair in range(len(pairs)):
        x, z = pairs[pair, 0], pairs[pair, 1]
        for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
            left, right = layout.offsets[x] + cells.positions[cell, 0], layout.offsets[z] + cells.positions[cell, 1]
            if layout.columns[left] == layout.columns[right]:
                agreeing[left] += weights[z] * cells.probabilities[cell]
                agreeing[right] += weights[x] * cells.probabilities[cell]


@kernel
def _sum_inherited(
    offsets: NDArray[np.int64],
    columns: NDArray[np.int32],
    comparisons: Comparisons,
    layout: Layout,
    agreement: NDArray[np.float64],
    totals: NDArray[np.float64],
    masses: NDArray[np.float64],
) -> None:
    cells = comparisons.cells
    for index in range(len(offsets) - 1):
        for rank in range(comparisons.pairs.shape[1]):
            pair = comparisons.pairs[index, rank]
            if pair < 0:
                continue
            base = layout.offsets[comparisons.neighbours[index, rank]]
            for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
                residue, position = offsets[index] + cells.positions[cell, 0], base + cells.positions[cell, 1]
                if layout.columns[position] == columns[residue]:
                    mass = comparisons.weights[index, rank] * cells.probabilities[cell]
                    totals[residue] += mass * agreement[position]
                    masses[residue] += mass
