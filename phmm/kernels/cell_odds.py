"""Match odds that differ from cell to cell, by the dot product of a residue's vector and a node's, in nats.

The recurrences read a row of odds for each residue code. Here each residue is given a code, and a row, of its own.
The last few dimensions are no part of the product. They are nats for the moves of a gap, which are added up instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local.rows import SCALE, SEVERAL_HITS, final_nats, flanks_for, forward_row, start_forward
from phmm.kernels.local.tables import INSERT_REACH, LocalTables, Striped, tables_of
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import II, IM, LANES, MD, SINGLE, Tables
from phmm.kernels.workspace import zeros
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, carve, constant, maximum

Floats = NDArray[np.float32]
_ROWS = 4  # made at a time, to share each load of the nodes' vectors
_MOST_NATS = 6.0  # either way, for one cell
GAP_MOVES = MD, IM, II  # that follow a residue, or a node
GAPS, MOST_GAP_NATS = len(GAP_MOVES), np.array([3, 3, 0.6], np.float32)


class CellVectors(NamedTuple):
    residues: Floats  # (residues, dimensions)
    nodes: Floats  # (nodes, dimensions)


class _Room(NamedTuple):
    numbers: Floats  # (stripes * dimensions, lanes): one model's vectors
    nodes: Grid  # the same memory
    odds: Grid
    moves: Grid  # (stripes, field): one model's, as they are after one residue
    row: Grid
    kept: Grid


def gains(local: LocalTables, models: NDArray[np.int64], windows: Spans, vectors: CellVectors) -> NDArray[np.float64]:
    """The nats that the vectors add to each window's Forward score.

    There is one for each residue of the windows, and for each node of the tables.
    """
    room, nats = _room(local.most_stripes, vectors.nodes.shape[1]), np.empty(len(models))
    _gains(local, models, windows, _with_gap_odds(vectors.residues), _with_gap_odds(vectors.nodes), room, nats)
    return nats


def _with_gap_odds(vectors: Floats) -> Floats:
    return np.hstack([vectors[:, :-GAPS], np.exp(np.clip(vectors[:, -GAPS:], -MOST_GAP_NATS, MOST_GAP_NATS))])


def tables_by_residue(tables: Tables, codes: NDArray[np.uint8], vectors: CellVectors) -> Tables:
    """The same tables, for each residue's index as its code. They must not score insertions. Gaps cost as before."""
    stripes = len(tables.nodes.array)
    odds = Vectors(aligned_empty((len(codes) + _ROWS, stripes, LANES), np.float32))
    _fill_all(tables.match, codes, *vectors, _room(stripes, vectors.nodes.shape[1]), odds)
    return tables._replace(match=odds, insert=odds, first_insert=Vectors(np.ones((len(codes), 1), np.float32)))


def _room(stripes: int, dimensions: int) -> _Room:
    numbers, odds = (aligned_empty((stripes * rows, LANES), np.float32) for rows in (dimensions, _ROWS))
    moves, row = (zeros(SINGLE, stripes, fields, LANES) for fields in (INSERT_REACH + 1, 2))
    return _Room(numbers, Vectors(numbers), Vectors(odds), moves, row, zeros(SINGLE, SCALE + 1, 1))


@helper
def _stripe(nodes: Floats, stripes: int, room: _Room) -> None:
    dimensions = nodes.shape[1]
    for q in range(stripes):
        for lane in range(LANES):
            k = lane * stripes + q
            for j in range(dimensions):
                room.numbers[q * dimensions + j, lane] = nodes[k, j] if k < len(nodes) else 0


@helper
def _exp(nats: Vector) -> Vector:
    """A cubic for a 32nd of the power, squared five times. It is good to a ten-thousandth within 3 nats."""
    least = constant(nats, -_MOST_NATS)
    x = maximum(maximum(nats, least) * -1.0, least) * (-1 / 32)
    odds = ((x * (1 / 6) + 0.5) * x + 1.0) * x + 1.0
    for _ in range(5):
        odds *= odds
    return odds


@helper
def _fill(match: Grid, codes: NDArray[np.uint8], residues: Floats, i: int, room: _Room, odds: Grid, row: int) -> None:
    """The rows for residue i and the next three. Beyond the last residue, it is repeated."""
    i1, i2, i3 = min(i + 1, len(codes) - 1), min(i + 2, len(codes) - 1), min(i + 3, len(codes) - 1)
    w, x, y, z, dimensions = residues[i], residues[i1], residues[i2], residues[i3], residues.shape[1]
    for q in range(len(match[0])):
        a = b = c = d = constant(match[0, 0], 0)
        for j in range(dimensions - GAPS):
            node = room.nodes[q * dimensions + j]
            a, b, c, d = a + node * w[j], b + node * x[j], c + node * y[j], d + node * z[j]
        odds[row, q], odds[row + 1, q] = _exp(a) * match[codes[i], q], _exp(b) * match[codes[i1], q]
        odds[row + 2, q], odds[row + 3, q] = _exp(c) * match[codes[i2], q], _exp(d) * match[codes[i3], q]


@helper
def _vary_gaps(tables: Striped, residue: Floats, room: _Room) -> None:
    for q in range(len(tables.nodes)):
        for j, move in enumerate(GAP_MOVES):
            factors = room.nodes[(q + 1) * len(residue) - GAPS + j] * residue[len(residue) - GAPS + j]
            room.moves[q, move] = tables.nodes[q, move] * factors


@kernel
def _fill_all(match: Grid, codes: NDArray[np.uint8], residues: Floats, nodes: Floats, room: _Room, odds: Grid) -> None:
    _stripe(nodes, len(match[0]), room)
    for i in range(0, len(codes), _ROWS):
        _fill(match, codes, residues, i, room, odds, i)


@kernel
def _gains(
    local: LocalTables,
    models: NDArray[np.int64],
    windows: Spans,
    residues: Floats,
    nodes: Floats,
    room: _Room,
    nats: NDArray[np.float64],
) -> None:
    done = 0
    for index, model in enumerate(models):
        tables, codes = tables_of(local, model), windows.residues[windows.starts[index] : windows.stops[index]]
        stripes, flanks = len(tables.nodes), flanks_for(tables, windows.lengths[index], SEVERAL_HITS)
        if not index or model != models[index - 1]:
            _stripe(nodes[local.node_starts[model] : local.node_starts[model + 1]], stripes, room)
            for q in range(stripes):
                for field in range(INSERT_REACH + 1):
                    room.moves[q, field] = tables.nodes[q, field]
        varied, row, own = carve(room.odds, 0, _ROWS, stripes), carve(room.row, 0, 1, stripes)[0], residues[done:]
        nats[index], done = 0, done + len(codes)
        for is_varied in range(2):
            outer, scaled = start_forward(flanks, row, room.kept), 0.0
            moves = carve(room.moves, 0, 1, stripes)[0] if is_varied else tables.nodes
            now = Striped(moves, tables.match, tables.lanes, tables.crosses)
            for i, code in enumerate(codes):
                if is_varied and i % _ROWS == 0:
                    _fill(tables.match, codes, own, i, room, varied, 0)
                if is_varied:
                    _vary_gaps(tables, own[i], room)
                odds = varied[i % _ROWS] if is_varied else tables.match[code]
                outer, more = forward_row(now, flanks, odds, row, outer, room.kept, row, 0)
                scaled += more
            nats[index] = scaled + final_nats(flanks, outer) - nats[index]
