"""Sparse tables of votes for matching rows with columns, and the chain of cells that has the most votes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel


class Sparse(NamedTuple):
    """Row r has the cells from `offsets[r]` to `offsets[r + 1]`, in any order. The arrays may have room to spare."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]
    values: NDArray[np.float32]

    @classmethod
    def empty(cls, rows: int, room: int) -> "Sparse":
        return cls(np.zeros(rows + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.float32))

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
    """One dense row in which to add up votes. It is all zero between uses."""

    values: NDArray[np.float32]
    touched: NDArray[np.int32]  # the columns that have a vote

    @classmethod
    def of(cls, width: int) -> "Sums":
        return cls(np.zeros(width, np.float32), np.empty(width + 1, np.int32))


class _Links(NamedTuple):
    """Room to find chains. All but `stairs` run parallel to the cells."""

    rows: NDArray[np.int32]
    before: NDArray[np.int32]  # the cell before this one in its best chain, or -1
    gains: NDArray[np.float64]  # of that chain
    stairs: NDArray[np.int32]  # the last cells of the chains that no other beats from further left, left to right


@helper
def add(sums: Sums, count: int, column: int, vote: float) -> int:
    """Add a positive vote to a row that has `count` columns so far, and return the new count."""
    old = sums.values[np.uint64(column)]
    sums.touched[np.uint64(count)], sums.values[np.uint64(column)] = column, old + np.float32(vote)
    return count + int(old == 0)


@helper
def flush(sums: Sums, count: int, factor: float, least: float, table: Sparse, row: int) -> None:
    """Make the sums that are above `least` the table's next row, times a factor. It must have room for all."""
    end = table.offsets[row]
    for at in range(count):
        column = np.uint64(sums.touched[at])
        table.columns[np.uint64(end)], table.values[np.uint64(end)] = column, sums.values[column] * factor
        end += int(sums.values[column] > least)
        sums.values[column] = 0
    table.offsets[row + 1] = end


def best_chains(
    table: Sparse, groups: NDArray[np.int64], least: float
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Within each group of rows, give rows rising columns so as to gain most. A cell gains its votes above `least`.

    `groups` holds offsets. Returns each row's column and its votes, or -1 and what all the row's cells lack of 1.
    """
    size = int(table.offsets[-1]) + 1
    links = _Links(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size), np.empty(size, np.int32))
    matches, votes = np.empty(table.height, np.int32), np.empty(table.height, np.float32)
    _best_chains(table, groups, least, links, matches, votes)
    return matches, votes


@helper
def _steps_before(table: Sparse, stairs: NDArray[np.int32], steps: int, column: int) -> int:
    """How many steps lie left of a column. Most often nearly all do, so the search starts from the top."""
    high, stride = steps, 1
    while high >= stride and table.columns[np.uint64(stairs[np.uint64(high - stride)])] >= column:
        high, stride = high - stride, 2 * stride
    low = max(high - stride + 1, 0)
    while low < high:
        middle = (low + high) >> 1
        if table.columns[stairs[middle]] < column:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _add_step(table: Sparse, links: _Links, steps: int, cell: int) -> int:
    """Put a chain's last cell on the stairs, in place of the steps that it beats. Returns the new number of steps."""
    stairs, gain = links.stairs, links.gains[cell]
    at = stop = _steps_before(table, stairs, steps, table.columns[cell])
    while stop < steps and links.gains[stairs[stop]] < gain:
        stop += 1
    if at and links.gains[stairs[at - 1]] >= gain:
        return steps
    if stop == at:
        if at < steps and table.columns[stairs[at]] == table.columns[cell]:
            return steps
        for step in range(steps, at, -1):
            stairs[step] = stairs[step - 1]
    elif stop > at + 1:
        for step in range(stop, steps):
            stairs[step - stop + at + 1] = stairs[step]
    stairs[at] = cell
    return steps + 1 - (stop - at)


@kernel
def _best_chains(
    table: Sparse,
    groups: NDArray[np.int64],
    least: float,
    links: _Links,
    matches: NDArray[np.int32],
    votes: NDArray[np.float32],
) -> None:
    for group in range(len(groups) - 1):
        steps = 0
        for row in range(groups[group], groups[group + 1]):
            matches[row], votes[row] = -1, 1
            for cell in range(table.offsets[row], table.offsets[row + 1]):
                votes[row] -= table.values[cell]
                if table.values[cell] > least:
                    below = _steps_before(table, links.stairs, steps, table.columns[cell])
                    before = links.stairs[below - 1] if below else -1
                    links.rows[cell], links.before[cell] = row, before
                    links.gains[cell] = table.values[cell] - least + (links.gains[before] if below else 0.0)
            for cell in range(table.offsets[row], table.offsets[row + 1]):
                if table.values[cell] > least:
                    steps = _add_step(table, links, steps, cell)
        cell = links.stairs[steps - 1] if steps else -1
        while cell >= 0:
            matches[links.rows[cell]], votes[links.rows[cell]] = table.columns[cell], table.values[cell]
            cell = links.before[cell]
