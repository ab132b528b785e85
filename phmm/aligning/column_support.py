"""Turns a sequence's posteriors against its neighbours in a backbone alignment into support for their columns.

A residue's support for a column is the weighted mean of its posteriors against the neighbours' positions in that
column. The mean is over the neighbours that cover the residue, so a fragment does not count against what it lacks.
The reverse step is here too: residues whose columns are sure become anchors against any member of the backbone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import PairPosteriors
from phmm.aligning.sparse import Sparse, Sums, add, append, flush, start_rows
from phmm.aligning.windows import Anchors, no_anchors
from phmm.simd.jit import helper, kernel

_COVERED = 0.2  # a neighbour covers the residues from its first posterior above this to its last
_BEYOND = 10  # and this many more residues to each side
_SPACING = 8  # rows between anchors


class Layout(NamedTuple):
    """An alignment of profiles, as the column of each position."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]  # per position
    width: int


class Comparisons(NamedTuple):
    """Each sequence against its neighbours. The three tables are (sequences, neighbours of each)."""

    cells: PairPosteriors
    pairs: NDArray[np.int64]  # the number in `cells`, or -1 for none
    neighbours: NDArray[np.int64]
    weights: NDArray[np.float64]


def column_support(offsets: NDArray[np.int64], comparisons: Comparisons, layout: Layout) -> Sparse:
    """(positions of the sequences, columns of the backbone)."""
    height = int(np.diff(offsets).max())
    cell_counts = np.append(np.diff(comparisons.cells.offsets), 0)  # the last is for the pair -1
    by_row = Sparse.empty(height + 1, int(cell_counts[comparisons.pairs].sum(axis=1).max()))
    support = Sparse.empty(int(offsets[-1]), len(comparisons.cells.probabilities) + 1)
    _sum_support(offsets, comparisons, layout, by_row, np.empty(height + 1), Sums.of(layout.width), support)
    return support


def anchors_by_columns(
    offsets: NDArray[np.int64], columns: NDArray[np.int32], layout: Layout, pairs: NDArray[np.int64], small: int = 0
) -> Anchors:
    """For pairs of a sequence and a neighbour, from the `columns` of the sequences' positions: -1 where it is unsure.

    A pair of up to `small` cells gets none.
    """
    heights, widths = np.diff(offsets)[pairs[:, 0]], np.diff(layout.offsets)[pairs[:, 1]]
    anchors = no_anchors(heights, widths, int((heights // _SPACING + 1).sum()))
    _anchor(offsets, columns, layout, pairs, small, anchors)
    return anchors


@helper
def _count_rows(
    comparisons: Comparisons, index: int, height: int, by_row: Sparse, changes: NDArray[np.float64]
) -> float:
    """Count one sequence's cells in each row, and return its neighbours' total weight.

    `changes` gets the steps, from row to row, in the weight of the neighbours that cover it.
    """
    cells, total_weight = comparisons.cells, 0.0
    for row in range(height + 1):
        by_row.offsets[row + 1] = 0
        changes[row] = 0
    for rank in range(comparisons.pairs.shape[1]):
        pair, weight = comparisons.pairs[index, rank], comparisons.weights[index, rank]
        if pair < 0:
            continue
        total_weight += weight
        top, bottom = height, -1
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            row = int(cells.positions[cell, 0])
            by_row.offsets[np.uint64(row + 2)] += 1
            is_covered = cells.probabilities[cell] > _COVERED
            top = min(top, row if is_covered else height)
            bottom = max(bottom, row if is_covered else -1)
        if top <= bottom:
            changes[max(top - _BEYOND, 0)] += weight
            changes[min(bottom + _BEYOND + 1, height)] -= weight
    return total_weight


@helper
def _fill_rows(comparisons: Comparisons, index: int, layout: Layout, by_row: Sparse) -> None:
    """Sort one sequence's weighted cells into their rows, under the backbone's columns."""
    cells = comparisons.cells
    for rank in range(comparisons.pairs.shape[1]):
        pair = comparisons.pairs[index, rank]
        if pair < 0:
            continue
        base = layout.offsets[comparisons.neighbours[index, rank]]
        weight = np.float32(comparisons.weights[index, rank])
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            column = layout.columns[np.uint64(base + cells.positions[cell, 1])]
            append(by_row, cells.positions[cell, 0], column, weight * cells.probabilities[cell])


@kernel
def _sum_support(
    offsets: NDArray[np.int64],
    comparisons: Comparisons,
    layout: Layout,
    by_row: Sparse,
    changes: NDArray[np.float64],
    sums: Sums,
    support: Sparse,
) -> None:
    for index in range(len(offsets) - 1):
        height = offsets[index + 1] - offsets[index]
        total_weight = _count_rows(comparisons, index, height, by_row, changes)
        start_rows(by_row, height)
        _fill_rows(comparisons, index, layout, by_row)
        covering = 0.0
        for row in range(height):
            covering += changes[row]
            count, row_sum = 0, np.float32(0)
            for cell in range(np.uint64(by_row.offsets[row]), np.uint64(by_row.offsets[row + 1])):
                count = add(sums, count, by_row.columns[cell], by_row.values[cell])
                row_sum += by_row.values[cell]
            weight = covering if covering > 1e-9 else total_weight
            flush(sums, count, 1 / max(weight, float(row_sum)), 0.0, support, offsets[index] + row)


@kernel
def _anchor(
    offsets: NDArray[np.int64],
    columns: NDArray[np.int32],
    layout: Layout,
    pairs: NDArray[np.int64],
    small: int,
    anchors: Anchors,
) -> None:
    """A sure row before the neighbour's first column, or after its last, is no anchor but bounds the box."""
    count = 0
    for pair in range(len(pairs)):
        sure = columns[offsets[pairs[pair, 0]] : offsets[pairs[pair, 0] + 1]]
        own = layout.columns[layout.offsets[pairs[pair, 1]] : layout.offsets[pairs[pair, 1] + 1]]
        rows = len(sure) if len(sure) * len(own) > small else 0
        j = 0
        for i in range(0, rows, _SPACING):
            if sure[i] > own[-1]:
                anchors.boxes[pair, 2] = min(i + _BEYOND, len(sure))
                break
            if 0 <= sure[i] < own[0]:
                anchors.boxes[pair, 0] = max(i - _BEYOND, 0)
            elif sure[i] >= 0:
                while own[np.uint64(j)] < sure[i]:
                    j += 1
                anchors.positions[count, 0], anchors.positions[count, 1] = i, j
                count += int(own[np.uint64(j)] == sure[i])
        anchors.offsets[pair + 1] = count
