"""This module measures how alike the rows of an alignment are, and finds those that are redundant.

The identity of two rows is the number of columns in which they have the same residue, over the number of residues in
the shorter, as in Easel and CD-HIT.

Redundant rows are found greedily: a row is kept unless it is too like one that was kept before it. Every pair is
judged, and three things make that quick. Kept rows are laid out in a panel, one in each lane of a vector, so a residue
meets them all in one step. A row is given up as soon as too few of its residues remain to reach the threshold. And only
one panel exists at a time, so the gaps of a deep alignment are never all in memory.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import NOT_A_CODE
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, constant, maximum, store
from phmm.support.parallel import Progress, Workers, no_progress

_LANES = VECTOR_BYTES
_PANEL_BYTES, _MOST_PANEL_ROWS = 1 << 19, 512  # it should stay in a core's own cache
_STRETCH = 40  # residues between two looks at the counts, which are bytes
_ROWS_PER_TASK = 4000
_ROUNDING = 1e-9
_MOST_SAMPLED, _MOST_COMPARED_RESIDUES = 500, 100_000_000


def identities_to(alignment: Alignment, row: int) -> NDArray[np.float64]:
    """Each row's identity to one of them. That of an empty row is 0."""
    sequences = alignment.sequences
    cells = np.full(alignment.width, NOT_A_CODE, np.uint8)
    cells[alignment.columns[alignment.span(row)]] = sequences.codes(row)
    same = alignment.count_by_row(cells[alignment.columns] == sequences.residues)
    return np.asarray(same / np.maximum(np.minimum(sequences.lengths, sequences.lengths[row]), 1))


def mean_identity(alignment: Alignment) -> float | None:
    """Over all pairs of rows that have residues, or over those of a sample if they are many. None without a pair."""
    lengths = alignment.sequences.lengths
    rows = np.flatnonzero(lengths)
    if len(rows) < 2:
        return None
    affordable = math.isqrt(int(_MOST_COMPARED_RESIDUES / lengths[rows].mean()))
    count = min(len(rows), _MOST_SAMPLED, max(affordable, 2))
    sample = alignment.of_rows(np.sort(np.random.default_rng(0).choice(rows, count, replace=False)))
    total = sum(identities_to(sample, row)[row + 1 :].sum() for row in range(count - 1))
    return float(total / math.comb(count, 2))


class _Rows(NamedTuple):
    residues: NDArray[np.uint8]
    columns: NDArray[np.int32]
    offsets: NDArray[np.int64]


class _Panel(NamedTuple):
    cells: NDArray[np.uint8]  # (groups, columns, lanes)
    lengths: NDArray[np.int32]  # (groups, lanes): the residues in each of its rows


class _Counts(NamedTuple):
    """A thread's workspace, with a number for each lane."""

    same: NDArray[np.uint8]  # identities in the latest stretch
    needed: NDArray[np.int32]  # those still to be found


def distinct_rows(
    alignment: Alignment, order: NDArray[np.int64], threshold: float, workers: Workers, progress: Progress = no_progress
) -> NDArray[np.bool_]:
    """For each row, whether its identity is below the `threshold` to every row that is kept before it in `order`."""
    arrays = alignment.sequences.residues, alignment.columns, alignment.sequences.offsets
    rows = _Rows._make(map(np.ascontiguousarray, arrays, (np.uint8, np.int32, np.int64)))
    groups = max(min(_PANEL_BYTES // max(alignment.width, 1), _MOST_PANEL_ROWS) // _LANES, 1)
    panel = _Panel(aligned_empty((groups, alignment.width, _LANES), np.uint8), np.empty((groups, _LANES), np.int32))
    is_kept = np.zeros(len(alignment), np.bool_)
    waiting = np.array(order, np.int64)
    while len(waiting):
        panel.cells.fill(NOT_A_CODE)
        panel.lengths.fill(alignment.width)
        judged = _fill_panel(rows, waiting, panel, Vectors(panel.cells), threshold, _new_counts(), is_kept)
        parts = [waiting[start : start + _ROWS_PER_TASK] for start in range(judged, len(waiting), _ROWS_PER_TASK)]
        waiting = np.concatenate([waiting[:0], *workers.map(partial(_unlike, panel, rows, threshold), parts)])
        progress("rows", len(order) - len(waiting), len(order))
    return is_kept


def _new_counts() -> _Counts:
    return _Counts(np.empty(_LANES, np.uint8), np.empty(_LANES, np.int32))


def _unlike(panel: _Panel, rows: _Rows, threshold: float, candidates: NDArray[np.int64]) -> NDArray[np.int64]:
    """The candidates that are too like none of a full panel's rows."""
    is_alike = np.empty(len(candidates), np.bool_)
    _mark_alike(rows, candidates, panel, Vectors(panel.cells), threshold, _new_counts(), is_alike)
    return candidates[~is_alike]


@kernel
def _fill_panel(
    rows: _Rows,
    candidates: NDArray[np.int64],
    panel: _Panel,
    vectors: Grid,
    threshold: float,
    counts: _Counts,
    is_kept: NDArray[np.bool_],
) -> int:
    """Add each candidate that is unlike those in the panel, until that is full. Returns how many were judged."""
    size = 0
    for judged, row in enumerate(candidates):
        if size == panel.lengths.size:
            return judged
        group, lane = divmod(size, _LANES)
        if not _is_alike(rows, row, panel.lengths[: group + 1], vectors, threshold, counts):
            for at in range(rows.offsets[row], rows.offsets[row + 1]):
                panel.cells[group, rows.columns[at], lane] = rows.residues[at]
            panel.lengths[group, lane] = rows.offsets[row + 1] - rows.offsets[row]
            is_kept[row] = True
            size += 1
    return len(candidates)


@kernel
def _mark_alike(
    rows: _Rows,
    candidates: NDArray[np.int64],
    panel: _Panel,
    vectors: Grid,
    threshold: float,
    counts: _Counts,
    is_alike: NDArray[np.bool_],
) -> None:
    for index, row in enumerate(candidates):
        is_alike[index] = _is_alike(rows, row, panel.lengths, vectors, threshold, counts)


@helper
def _is_alike(
    rows: _Rows, row: int, lengths: NDArray[np.int32], vectors: Grid, threshold: float, counts: _Counts
) -> bool:
    """Whether a row reaches the threshold with any row of the panel's first groups, which have these `lengths`."""
    start, stop = rows.offsets[row], rows.offsets[row + 1]
    for group in range(len(lengths)):
        cells = vectors[group]
        for lane in range(_LANES):
            shorter = min(lengths[group, lane], stop - start)
            counts.needed[lane] = np.int32(max(threshold * shorter - _ROUNDING, 0.0)) + 1
        for first in range(start, stop, _STRETCH):
            last = min(first + _STRETCH, stop)
            same = constant(cells[0], 0)
            for at in range(first, last):
                same += _ones_where(cells[rows.columns[at]], rows.residues[at])
            store(counts.same, 0, same)
            fewest = np.int32(stop - start + 1)
            for lane in range(_LANES):
                counts.needed[lane] -= counts.same[lane]
                fewest = min(fewest, counts.needed[lane])
            if fewest <= 0:
                return True
            if fewest > stop - last:
                break
    return False


@helper
def _ones_where(codes: Vector, code: int) -> Vector:
    """1 in the lanes that hold the code, and 0 in the rest. Only there does the difference wrap round to 255."""
    return maximum(codes - (code + 1), constant(codes, 254)) & 1
