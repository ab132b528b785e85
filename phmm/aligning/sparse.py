"""Sparse matrices of posterior probabilities, and the helpers with which kernels build them.

A matrix is kept in compressed rows. A kernel fills one either a row at a time, by summing into a dense row (`add` and
`flush`), or in any order, by a counting sort (`start_rows` and `append`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.chaining import Rule, SparseRows, chain_cells
from phmm.simd.jit import helper


class Sparse(NamedTuple):
    """Row r has the cells from `offsets[r]` to `offsets[r + 1]`, in any order. The arrays may have spare capacity."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]
    values: NDArray[np.float32]

    @classmethod
    def empty(cls, rows: int, capacity: int) -> "Sparse":
        return cls(np.zeros(rows + 1, np.int64), np.empty(capacity, np.int32), np.empty(capacity, np.float32))

    @property
    def height(self) -> int:
        return len(self.offsets) - 1

    def rows(self, start: int, stop: int) -> "Sparse":
        """Some of the rows, sharing this table's memory."""
        return self._replace(offsets=self.offsets[start : stop + 1])

    @property
    def size(self) -> int:
        return int(self.offsets[-1] - self.offsets[0])


class Sums(NamedTuple):
    """One dense row in which to add up values. It is all zero between uses."""

    values: NDArray[np.float32]
    touched: NDArray[np.int32]  # the columns that have a value

    @classmethod
    def of(cls, width: int) -> "Sums":
        return cls(np.zeros(width, np.float32), np.empty(width + 1, np.int32))


@helper
def add(sums: Sums, count: int, column: int, value: float) -> int:
    """Add a positive value to a row that has `count` columns so far, and return the new count."""
    old = sums.values[np.uint64(column)]
    sums.touched[np.uint64(count)] = column
    sums.values[np.uint64(column)] = old + np.float32(value)
    return count + int(old == 0)


@helper
def flush(sums: Sums, count: int, factor: float, least: float, table: Sparse, row: int) -> None:
    """Make the sums that are above `least` the table's next row, times a factor. It must have space for all."""
    end = table.offsets[row]
    for at in range(count):
        column = np.uint64(sums.touched[at])
        table.columns[np.uint64(end)] = column
        table.values[np.uint64(end)] = sums.values[column] * factor
        end += int(sums.values[column] > least)
        sums.values[column] = 0
    table.offsets[row + 1] = end


@helper
def start_rows(table: Sparse, rows: int) -> None:
    """From row r's count at `offsets[r + 2]` to its start at `offsets[r + 1]`, which `append` moves to its stop."""
    for row in range(rows):
        table.offsets[row + 2] += table.offsets[row + 1]


@helper
def append(table: Sparse, row: int, column: int, value: float) -> None:
    at = np.uint64(table.offsets[np.uint64(row + 1)])
    table.columns[at], table.values[at] = column, value
    table.offsets[np.uint64(row + 1)] += 1


def best_chains(
    table: Sparse, groups: NDArray[np.int64], least: float
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Within each group of rows, give rows rising columns so as to gain most. A cell gains its value above `least`.

    `groups` holds offsets. Returns each row's column and its value, or -1 and what all the row's cells lack of 1.
    """
    thresholds = np.full(table.height, least, np.float64)
    matrix = SparseRows(table.offsets[:-1], table.offsets[1:], thresholds, table.columns, table.values)
    return chain_cells(matrix, groups[:-1], groups[1:], Rule())
