"""This module lets match odds differ from cell to cell, which is how structural environments are scored.

Each residue and each node has a vector, and their dot product is added to the match score of their cell, in nats. The
recurrences read one row of odds for each residue code, so here every residue is given a code and a row of its own.

The last few dimensions are no part of the product. They are nats for the transitions of a gap, and the residue's and
the node's are added.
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
GAP_TRANSITIONS = MD, IM, II  # that follow a residue, or a node
GAPS, MOST_GAP_NATS = len(GAP_TRANSITIONS), np.array([3, 3, 0.6], np.float32)


class CellVectors(NamedTuple):
    residues: Floats  # (residues, dimensions)
    nodes: Floats  # (nodes, dimensions)


class _Workspace(NamedTuple):
    numbers: Floats  # (stripes * dimensions, lanes): one model's vectors
    nodes: Grid  # the same memory
    odds: Grid
    transitions: Grid  # (stripes, field): one model's, as they are after one residue
    row: Grid
    kept: Grid


def gains(local: LocalTables, models: NDArray[np.int64], windows: Spans, vectors: CellVectors) -> NDArray[np.float64]:
    """The nats that the vectors add to each window's Forward score.

    There is one for each residue of the windows, and for each node of the tables.
    """
    work = _workspace_for(local.most_stripes, vectors.nodes.shape[1])
    nats = np.empty(len(models))
    _gains(local, models, windows, _with_gap_odds(vectors.residues), _with_gap_odds(vectors.nodes), work, nats)
    return nats


def _with_gap_odds(vectors: Floats) -> Floats:
    return np.hstack([vectors[:, :-GAPS], np.exp(np.clip(vectors[:, -GAPS:], -MOST_GAP_NATS, MOST_GAP_NATS))])


def tables_by_residue(tables: Tables, codes: NDArray[np.uint8], vectors: CellVectors) -> Tables:
    """The same tables, for each residue's index as its code. They must not score insertions. Gaps cost as before."""
    stripes = len(tables.nodes.array)
    odds = Vectors(aligned_empty((len(codes) + _ROWS, stripes, LANES), np.float32))
    _fill_all(tables.match, codes, *vectors, _workspace_for(stripes, vectors.nodes.shape[1]), odds)
    return tables._replace(match=odds, insert=odds, first_insert=Vectors(np.ones((len(codes), 1), np.float32)))


def _workspace_for(stripes: int, dimensions: int) -> _Workspace:
    numbers, odds = (aligned_empty((stripes * rows, LANES), np.float32) for rows in (dimensions, _ROWS))
    transitions, row = (zeros(SINGLE, stripes, fields, LANES) for fields in (INSERT_REACH + 1, 2))
    return _Workspace(numbers, Vectors(numbers), Vectors(odds), transitions, row, zeros(SINGLE, SCALE + 1, 1))


@helper
def _stripe(nodes: Floats, stripes: int, work: _Workspace) -> None:
    dimensions = nodes.shape[1]
    for q in range(stripes):
        for lane in range(LANES):
            k = lane * stripes + q
            for j in range(dimensions):
                work.numbers[q * dimensions + j, lane] = nodes[k, j] if k < len(nodes) else 0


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
def _fill(
    match: Grid, codes: NDArray[np.uint8], residues: Floats, i: int, work: _Workspace, odds: Grid, row: int
) -> None:
    """The rows for residue i and the next three. Beyond the last residue, it is repeated."""
    i1 = min(i + 1, len(codes) - 1)
    i2 = min(i + 2, len(codes) - 1)
    i3 = min(i + 3, len(codes) - 1)
    w, x, y, z = residues[i], residues[i1], residues[i2], residues[i3]
    dimensions = residues.shape[1]
    for q in range(len(match[0])):
        a = b = c = d = constant(match[0, 0], 0)
        for j in range(dimensions - GAPS):
            node = work.nodes[q * dimensions + j]
            a, b, c, d = a + node * w[j], b + node * x[j], c + node * y[j], d + node * z[j]
        odds[row, q] = _exp(a) * match[codes[i], q]
        odds[row + 1, q] = _exp(b) * match[codes[i1], q]
        odds[row + 2, q] = _exp(c) * match[codes[i2], q]
        odds[row + 3, q] = _exp(d) * match[codes[i3], q]


@helper
def _vary_gaps(tables: Striped, residue: Floats, work: _Workspace) -> None:
    for q in range(len(tables.nodes)):
        for j, transition in enumerate(GAP_TRANSITIONS):
            dimension = len(residue) - GAPS + j
            factors = work.nodes[q * len(residue) + dimension] * residue[dimension]
            work.transitions[q, transition] = tables.nodes[q, transition] * factors


@kernel
def _fill_all(
    match: Grid, codes: NDArray[np.uint8], residues: Floats, nodes: Floats, work: _Workspace, odds: Grid
) -> None:
    _stripe(nodes, len(match[0]), work)
    for i in range(0, len(codes), _ROWS):
        _fill(match, codes, residues, i, work, odds, i)


@kernel
def _gains(
    local: LocalTables,
    models: NDArray[np.int64],
    windows: Spans,
    residues: Floats,
    nodes: Floats,
    work: _Workspace,
    nats: NDArray[np.float64],
) -> None:
    done = 0
    for index, model in enumerate(models):
        tables = tables_of(local, model)
        codes = windows.residues[windows.starts[index] : windows.stops[index]]
        stripes = len(tables.nodes)
        flanks = flanks_for(tables, windows.lengths[index], SEVERAL_HITS)
        if not index or model != models[index - 1]:
            _stripe(nodes[local.node_starts[model] : local.node_starts[model + 1]], stripes, work)
            for q in range(stripes):
                for field in range(INSERT_REACH + 1):
                    work.transitions[q, field] = tables.nodes[q, field]
        varied = carve(work.odds, 0, _ROWS, stripes)
        row = carve(work.row, 0, 1, stripes)[0]
        own = residues[done:]
        done += len(codes)
        nats[index] = 0
        # The first pass is plain Forward, and the second subtracts its score from that with the vectors.
        for is_varied in range(2):
            outer = start_forward(flanks, row, work.kept)
            scaled = 0.0
            transitions = carve(work.transitions, 0, 1, stripes)[0] if is_varied else tables.nodes
            now = Striped(transitions, tables.match, tables.lanes, tables.crosses)
            for i, code in enumerate(codes):
                if is_varied and i % _ROWS == 0:
                    _fill(tables.match, codes, own, i, work, varied, 0)
                if is_varied:
                    _vary_gaps(tables, own[i], work)
                odds = varied[i % _ROWS] if is_varied else tables.match[code]
                outer, more = forward_row(now, flanks, odds, row, outer, work.kept, row, 0)
                scaled += more
            nats[index] = scaled + final_nats(flanks, outer) - nats[index]
