"""Maximum-expected-accuracy alignment: the chain of cells whose gains have the greatest sum.

The input is a sparse matrix of posterior probabilities, with a row for each residue or profile column. A chain takes at
most one cell from each row, in rising columns, and a cell gains its probability less its row's threshold.

The rows are swept in order, and each cell extends the best chain that ends in an earlier column. To find that chain,
the sweep keeps a front: the chains that no other beats from an earlier column. Both columns and gains rise along the
front, so a look-up is a binary search, and the time does not depend on the width of the matrix.

Local search chains its envelopes in `local/chains.py` instead. There a deletion has a cost, so the best chain to extend
depends on how far away it ends, and no one front holds the answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel

_NO_CELL = -1


class SparseRows(NamedTuple):
    """Row r has the cells from `starts[r]` to `stops[r]`, in any order."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    thresholds: NDArray[np.float64]  # per row: what a cell's probability must exceed
    columns: NDArray[np.int32]  # per cell
    probabilities: NDArray[np.float32]  # per cell


class Rule(NamedTuple):
    """How chains are compared. All but `restart` only settle ties and near ties."""

    direction: int = 1  # 1 sweeps from the first row, and ties go to the earlier cell; -1 is the reverse in both
    units: float = 0.0  # if not 0, each gain is rounded to a whole number of units, of which this many make 1
    restart: float = np.inf  # the cost, in those units, of going back to an earlier column


class _Workspace(NamedTuple):
    rows: NDArray[np.int32]  # per cell
    previous: NDArray[np.int32]  # per cell: the one swept before it in its best chain
    gains: NDArray[np.float64]  # per cell: of that chain
    front: NDArray[np.int32]  # the last cell of each chain on the front
    keys: NDArray[np.int32]  # their columns times the direction, so that they rise


def chain_cells(
    matrix: SparseRows, starts: NDArray[np.int64], stops: NDArray[np.int64], rule: Rule
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Find the best chain within each run of rows, from `starts` to `stops`.

    Returns each row's column and its probability. A row left out of the chain has -1, and what its cells lack of 1.
    """
    size = int(matrix.stops.max(initial=0)) + 1
    rows, previous, front, keys = np.empty((4, size), np.int32)
    workspace = _Workspace(rows, previous, np.empty(size), front, keys)
    columns = np.full(len(matrix.starts), -1, np.int32)
    probabilities = np.ones(len(matrix.starts), np.float32)
    _chain_runs(matrix, starts, stops, rule, workspace, columns, probabilities)
    return columns, probabilities


@helper
def _beats(gain: float, cell: int, other_gain: float, other: int, rule: Rule) -> bool:
    if gain != other_gain:
        return gain > other_gain
    return (other - cell) * rule.direction > 0


@helper
def _beats_entry(workspace: _Workspace, cell: int, at: int, rule: Rule) -> bool:
    """Whether a cell's chain beats the one at a place on the front."""
    other = workspace.front[np.uint64(at)]
    return _beats(workspace.gains[np.uint64(cell)], cell, workspace.gains[np.uint64(other)], other, rule)


@helper
def _count_before(keys: NDArray[np.int32], size: int, key: int) -> int:
    """How many of the front's chains end before a key. Most often nearly all do, so the search starts from the top."""
    high, stride = size, 1
    while high >= stride and keys[np.uint64(high - stride)] >= key:
        high -= stride
        stride *= 2
    low = max(high - stride + 1, 0)
    while low < high:
        middle = (low + high) >> 1
        if keys[np.uint64(middle)] < key:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _best_before(workspace: _Workspace, size: int, key: int, rule: Rule) -> tuple[float, int]:
    """The gain and the last cell of the best chain that a cell with this key can extend."""
    gain, cell = 0.0, _NO_CELL
    count = _count_before(workspace.keys, size, key)
    if count:
        cell = workspace.front[np.uint64(count - 1)]
        gain = workspace.gains[np.uint64(cell)]
    if rule.restart < np.inf and count < size:
        best = workspace.front[size - 1]
        restarted = workspace.gains[best] - rule.restart
        if _beats(restarted, best, gain, cell, rule):
            return restarted, best
    return gain, cell


@helper
def _add_to_front(workspace: _Workspace, size: int, key: int, cell: int, rule: Rule) -> int:
    """Put a chain on the front in place of those that it beats, unless it is beaten. Returns the new size."""
    front, keys = workspace.front, workspace.keys
    at = stop = _count_before(keys, size, key)
    if at and not _beats_entry(workspace, cell, at - 1, rule):
        return size
    while stop < size and _beats_entry(workspace, cell, stop, rule):
        stop += 1
    shift = at + 1 - stop
    if shift > 0:
        if at < size and keys[at] == key:
            return size
        for old in range(size - 1, at - 1, -1):
            front[old + 1], keys[old + 1] = front[old], keys[old]
    elif shift < 0:
        for old in range(stop, size):
            front[old + shift], keys[old + shift] = front[old], keys[old]
    front[np.uint64(at)], keys[np.uint64(at)] = cell, key
    return size + shift


@kernel
def _chain_runs(
    matrix: SparseRows,
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
    rule: Rule,
    workspace: _Workspace,
    columns: NDArray[np.int32],
    probabilities: NDArray[np.float32],
) -> None:
    for run in range(len(starts)):
        size = 0
        for step in range(stops[run] - starts[run]):
            row = starts[run] + step if rule.direction > 0 else stops[run] - 1 - step
            threshold = matrix.thresholds[row]
            cells = range(np.uint64(matrix.starts[row]), np.uint64(matrix.stops[row]))
            lacking = np.float32(1)
            for cell in cells:
                lacking -= matrix.probabilities[cell]
                gain = matrix.probabilities[cell] - threshold
                if gain > 0:
                    if rule.units:
                        gain = float(int(gain * rule.units + 0.5))
                    before, previous = _best_before(workspace, size, rule.direction * matrix.columns[cell], rule)
                    workspace.rows[cell] = row
                    workspace.previous[cell] = previous
                    workspace.gains[cell] = gain + before
            probabilities[row] = lacking
            # The row's cells join the front only now, so that none of them extends another.
            for cell in cells:
                if matrix.probabilities[cell] > threshold:
                    key = rule.direction * matrix.columns[cell]
                    size = _add_to_front(workspace, size, key, int(np.int64(cell)), rule)
        last = workspace.front[size - 1] if size else _NO_CELL
        while last != _NO_CELL:
            columns[workspace.rows[last]] = matrix.columns[last]
            probabilities[workspace.rows[last]] = matrix.probabilities[last]
            last = workspace.previous[last]
