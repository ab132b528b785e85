"""This module scores and aligns many pairs of models in one kernel call.

A pair is first tried in single precision. One whose score is beyond that range is redone in logarithms.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import offsets_of
from phmm.kernels.comparison.accuracy import CELLS_A_ROW, Cells, align_most_accurately
from phmm.kernels.comparison.columns import EMISSIONS, ROWS_AT_ONCE, Columns, Floats, fill_odds, stripe_query
from phmm.kernels.comparison.rows import REACH, Query, backward_row, clear_row, forward_row, prepare_scans
from phmm.kernels.stripes import unstripe
from phmm.kernels.tables import LANES, LOGARITHMS, SCAN_STEPS, SINGLE, Numbers
from phmm.kernels.workspace import memory
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vector, Vectors, carve, constant, is_plain, total

Integers = NDArray[np.int64]
MOST_PLAIN_NATS = 62.0  # below this, no gap whose weight underflows can join two pieces that matter
_SCORE, _POSTERIORS, _ALIGN = range(3)  # how far the kernel goes


class Aligned(NamedTuple):
    """Pair p has the entries from `offsets[p]` up to `offsets[p + 1]`, one for each column of its target."""

    nats: NDArray[np.float64]  # per pair
    offsets: Integers
    matches: NDArray[np.int32]  # the query's column, from 1, or 0
    confidence: Floats


class _Workspace(NamedTuple):
    """A name that ends in `_numbers` is the memory of the grid before it."""

    query: Grid  # (stripes * fields)
    query_numbers: Floats
    cells: Grid  # (rows * stripes), plain: the odds, and then the posteriors
    cell_numbers: Floats
    odds: Grid  # in the recurrence's own algebra, like all below. If that is plain, it is the memory of `cells`
    odds_numbers: NDArray[Any]
    matches: Grid  # (rows * stripes)
    weights: Grid  # (stripes, field)
    weight_numbers: NDArray[Any]
    scans: Grid
    row: Grid  # (stripes, 2)


def forward_nats(queries: Columns, targets: Columns, is_exact: bool = True) -> NDArray[np.float64]:
    """The score of each query with the target beside it. Unless `is_exact`, none exceeds MOST_PLAIN_NATS."""
    return _run(queries, targets, _SCORE, 0.0, is_exact).nats


def aligned_pairs(queries: Columns, targets: Columns, strictness: float) -> Aligned:
    """Each query with the target beside it. `strictness` is from 0, for the longest alignments, to below 1."""
    return _run(queries, targets, _ALIGN, strictness, True)


def posteriors_of(query: Floats, target: Floats) -> tuple[float, Floats]:
    """One pair's score in nats, and the probability that each column of the target matches each of the query."""
    pair = [Columns(each, np.zeros(1, np.int64), np.array([len(each)])) for each in (query, target)]
    found = _nothing_aligned(pair[1], _POSTERIORS)
    work = _sweep(SINGLE, pair[0], pair[1], np.zeros(1, np.int64), _POSTERIORS, 0.0, found)
    if not found.nats[0] < MOST_PLAIN_NATS:
        work = _sweep(LOGARITHMS, pair[0], pair[1], np.zeros(1, np.int64), _POSTERIORS, 0.0, found)
    stripes = -(-len(query) // LANES)
    striped = work.cell_numbers[: len(target) * stripes].reshape(len(target), stripes, LANES)
    return float(found.nats[0]), unstripe(striped, len(query)).copy()


def _run(queries: Columns, targets: Columns, goal: int, strictness: float, is_exact: bool) -> Aligned:
    found = _nothing_aligned(targets, goal)
    if len(found.nats):
        _sweep(SINGLE, queries, targets, np.arange(len(found.nats)), goal, strictness, found)
    beyond = np.flatnonzero(~(found.nats < MOST_PLAIN_NATS))
    found.nats[beyond] = MOST_PLAIN_NATS
    if is_exact and len(beyond):
        _sweep(LOGARITHMS, queries, targets, beyond, goal, strictness, found)
    return found


def _nothing_aligned(targets: Columns, goal: int) -> Aligned:
    offsets = offsets_of((targets.stops - targets.starts) * (goal == _ALIGN))
    size = offsets[-1]
    return Aligned(np.empty(len(targets.starts)), offsets, np.zeros(size, np.int32), np.zeros(size, np.float32))


def _sweep(
    numbers: Numbers, queries: Columns, targets: Columns, chosen: Integers, goal: int, strictness: float, found: Aligned
) -> _Workspace:
    lengths, rows = (queries.stops - queries.starts)[chosen], (targets.stops - targets.starts)[chosen]
    stripes = -(-lengths // LANES)
    vectors = int((stripes * (ROWS_AT_ONCE + rows * (goal != _SCORE))).max())
    work = _workspace(numbers, int(stripes.max()), queries.numbers.shape[1], vectors)
    room = CELLS_A_ROW * int(rows.max()) * (goal == _ALIGN)
    cell_rows, columns, previous = np.empty((3, room), np.int64)
    cells = Cells(cell_rows, columns, previous, np.empty(room), np.empty(lengths.max(), np.int64))
    _compare(queries, targets, chosen, goal, strictness, work, cells, found)
    return work


def _workspace(numbers: Numbers, stripes: int, fields: int, vectors: int) -> _Workspace:
    is_single = numbers is SINGLE
    plain_sizes = [stripes * fields, vectors]
    own_sizes = [0 if is_single else vectors, vectors, stripes * (REACH + 1), 2 * SCAN_STEPS, stripes * 2]
    plain_bytes = sum(plain_sizes) * LANES * 4
    own_bytes = sum(own_sizes) * LANES * np.dtype(numbers.dtype).itemsize
    raw = memory(plain_bytes + own_bytes)

    def cut(start: int, dtype: type, sizes: list[int]) -> list[NDArray[Any]]:
        whole: NDArray[Any] = np.ndarray((sum(sizes), LANES), dtype, raw, start)
        return [whole[sum(sizes[:at]) : sum(sizes[: at + 1])] for at in range(len(sizes))]

    query, cells = cut(0, np.float32, plain_sizes)
    odds, matches, weights, scans, row = cut(plain_bytes, numbers.dtype, own_sizes)
    odds, weights = cells if is_single else odds, weights.reshape(stripes, -1, LANES)
    return _Workspace(
        *(Vectors(query), query),
        *(Vectors(cells), cells),
        *(numbers.vectors(odds), odds),
        numbers.vectors(matches),
        *(numbers.vectors(weights, fixed=True), weights),
        numbers.vectors(scans),
        numbers.vectors(row.reshape(stripes, -1, LANES), fixed=True),
    )


@kernel
def _compare(
    queries: Columns,
    targets: Columns,
    chosen: Integers,
    goal: int,
    strictness: float,
    work: _Workspace,
    cells: Cells,
    found: Aligned,
) -> None:
    start = stop = -1
    for pair in chosen:
        length = queries.stops[pair] - queries.starts[pair]
        stripes = (length + LANES - 1) // LANES
        query = Query(carve(work.weights, 0, 1, stripes)[0], work.scans, carve(work.row, 0, 1, stripes)[0])
        if queries.starts[pair] != start or queries.stops[pair] != stop:
            start, stop = queries.starts[pair], queries.stops[pair]
            _lay_out(queries.numbers[start:stop], query, work)
        target = targets.numbers[targets.starts[pair] : targets.stops[pair]]
        whole = _forward(query, target, goal != _SCORE, work)
        found.nats[pair] = math.log(whole[0]) if is_plain(whole) else whole[0]
        if goal == _SCORE or (is_plain(whole) and not found.nats[pair] < MOST_PLAIN_NATS):
            continue
        odds, matches = carve(work.odds, 0, len(target), stripes), carve(work.matches, 0, len(target), stripes)
        posteriors = carve(work.cells, 0, len(target), stripes)
        clear_row(query)
        for row in range(len(target) - 1, -1, -1):
            backward_row(query, target[row], odds[row], matches[row], whole, posteriors[row])
        if goal == _ALIGN:
            own = slice(found.offsets[pair], found.offsets[pair + 1])
            align_most_accurately(posteriors, length, strictness, cells, found.matches[own], found.confidence[own])


@helper
def _lay_out(columns: Floats, query: Query, work: _Workspace) -> None:
    stripe_query(columns, len(query.row), work.query_numbers)
    for q in range(len(query.row)):
        for field in range(EMISSIONS):
            for lane in range(LANES):
                weight = np.float64(work.query_numbers[q * columns.shape[1] + field, lane])
                work.weight_numbers[q, field, lane] = weight if is_plain(work.scans[0]) else math.log(weight)
    prepare_scans(query)


@helper
def _forward(query: Query, target: Floats, keeps_rows: bool, work: _Workspace) -> Vector:
    """The sum over all paths, as one lane."""
    stripes = len(query.row)
    striped = carve(work.query, 0, stripes, target.shape[1])
    entering = whole = constant(work.scans[0], 0)
    clear_row(query)
    for first in range(0, len(target), ROWS_AT_ONCE):
        at = first * stripes if keeps_rows else 0
        fill_odds(striped, target, first, carve(work.cells, at, ROWS_AT_ONCE, stripes))
        if not is_plain(whole):
            for vector in range(at, at + ROWS_AT_ONCE * stripes):
                for lane in range(LANES):
                    work.odds_numbers[vector, lane] = math.log(work.cell_numbers[vector, lane])
        odds, matches = carve(work.odds, at, ROWS_AT_ONCE, stripes), carve(work.matches, at, ROWS_AT_ONCE, stripes)
        for step in range(min(ROWS_AT_ONCE, len(target) - first)):
            entering, ended = forward_row(query, target[first + step], odds[step], entering, matches[step])
            whole = whole + ended
    return total(whole)
