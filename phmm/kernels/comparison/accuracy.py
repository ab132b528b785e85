"""This module finds two models' alignment of maximum expected accuracy, from the posteriors of their pair HMM.

Each pair of columns gains its posterior probability. Each column that the alignment spans, in either model, costs half
of a threshold (Biegert and Söding, 2008). So an alignment stops where it becomes a guess, and does not leap to a stray
cell. The likely cells are chained first, and the stretches between them are then filled in.

`kernels/chaining.py` charges nothing for a gap, and so cannot serve here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.comparison.columns import Floats
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, constant, largest, lowest_bit, maximum

CELLS_A_ROW = 128  # there is room for so many, on average
_LEAST_SHARE = 0.05  # of the greatest posterior; no lesser cell is chained
_LEAST_POSTERIOR = 1 / CELLS_A_ROW
_NONE = -1


class Cells(NamedTuple):
    """The likely cells in the order of their rows, each with the best chain that ends in it."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    previous: NDArray[np.int64]
    gains: NDArray[np.float64]  # of the chain, before the cost of all columns up to the cell is taken off
    best_before: NDArray[np.int64]  # for each column of the query: the cell of greatest gain in the earlier ones


@helper
def align_most_accurately(
    posteriors: Grid, length: int, strictness: float, cells: Cells, matches: NDArray[np.int32], confidence: Floats
) -> None:
    """Give each column of the target its column of the query, from 1, and the probability of that.

    `length` is the query's. The threshold is `strictness` times the greatest posterior, so that a weak hit aligns too.
    """
    peaks = constant(posteriors[0, 0], 0)
    for row in range(len(matches)):
        for q in range(len(posteriors[0])):
            peaks = maximum(peaks, posteriors[row, q])
    peak = largest(peaks)
    least = min(max(peak * _LEAST_SHARE, _LEAST_POSTERIOR), peak * 0.99)
    cell = _best_chain(posteriors, len(matches), length, least, strictness * peak, cells)
    while cell != _NONE:
        row, column, cell = cells.rows[cell], cells.columns[cell], cells.previous[cell]
        matches[row] = column + 1
        if cell != _NONE:
            _fill_between(posteriors, cells.rows[cell], cells.columns[cell], row, column, matches)
    for row, match in enumerate(matches):
        if match:
            confidence[row] = min(_posterior(posteriors, row, match - 1), 1.0)


@helper
def _posterior(posteriors: Grid, row: int, column: int) -> float:
    stripes = len(posteriors[0])
    return float(posteriors[row, column % stripes][column // stripes])


@helper
def _best_chain(posteriors: Grid, rows: int, length: int, least: float, threshold: float, cells: Cells) -> int:
    """Its last cell."""
    stripes = len(posteriors[0])
    for column in range(length):
        cells.best_before[column] = _NONE
    count, best, best_gain = 0, _NONE, -np.inf
    for row in range(rows):
        first = count
        for q in range(stripes):
            lanes = posteriors[row, q] > least
            while lanes and count < len(cells.rows):
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                column = lane * stripes + q
                gain, before = threshold * (row + column) / 2, cells.best_before[column]
                if before != _NONE and cells.gains[before] > gain:
                    gain = cells.gains[before]
                else:
                    before = _NONE
                cells.rows[count], cells.columns[count], cells.previous[count] = row, column, before
                cells.gains[count] = gain + posteriors[row, q][lane]
                if cells.gains[count] - threshold * (row + column) / 2 > best_gain:
                    best, best_gain = count, cells.gains[count] - threshold * (row + column) / 2
                count += 1
        for cell in range(first, count):
            for column in range(cells.columns[cell] + 1, length):
                if cells.best_before[column] != _NONE and cells.gains[cells.best_before[column]] >= cells.gains[cell]:
                    break
                cells.best_before[column] = cell
    return best


@helper
def _fill_between(
    posteriors: Grid, row: int, column: int, next_row: int, next_column: int, matches: NDArray[np.int32]
) -> None:
    """Join two cells by their own diagonals, with the one gap where that gains most."""
    between = min(next_row - row, next_column - column) - 1
    gain, best_gain, leading = 0.0, 0.0, 0
    for step in range(1, between + 1):
        back = between + 1 - step
        gain += _posterior(posteriors, row + step, column + step)
        gain -= _posterior(posteriors, next_row - back, next_column - back)
        if gain > best_gain:
            best_gain, leading = gain, step
    for step in range(1, leading + 1):
        matches[row + step] = column + step + 1
    for back in range(1, between - leading + 1):
        matches[next_row - back] = next_column - back + 1
