"""Splits a region that may hold several hits into envelopes, as HMMER 3 does.

Paths through the region are drawn from the posterior, by tracing back through Forward's matrix at random. The hits
that many paths share become envelopes (see `clusters.py`). The same paths give the second null model: a residue's odds
are the mean, over the paths, of its odds among the match states of the hit that covers it.

The random numbers start afresh for each region, so nothing else in a search can change a result. They are HMMER's own
stream, spent in its order, so the paths are mostly the very ones that it draws.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.clusters import EARLIER, FIRST, FIRST_NODE, HIT_FIELDS, LAST, LAST_NODE, PATHS, shared_hits
from phmm.kernels.forward import BEGIN, END, SCALE, C, Flanks, J, Matrix, N, cell, fill_blocks, flanks_for, last_block
from phmm.kernels.local_tables import LocalTables, tables_of
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import DD, DM, ENTRY, EXIT, IM, LANES, MD, MM, Tables
from phmm.kernels.workspace import Room, matrix_in, room_for
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vectors, carve, constant

_SEEDED, _MULTIPLIER = 1265258399, 69069  # the congruential generator of HMMER's searches, after its seed of 42
_HMMERS_LANES = 4  # it lists the ways to end a hit in the order of its own stripes
_IN_M, _IN_I, _IN_D, _IN_B, _IN_E, _IN_J, _IN_C, _DONE = range(8)
# Fields of a path being traced. The last three are of the hit that it is in, and the latest that it has left.
_STATE, _ROW, _NODE, _LAST_ROW, _LAST_NODE, _LATEST_HIT = range(6)
_REGION, _START, _STOP = range(3)


class Ensembles(NamedTuple):
    """Envelopes in the order of their regions, then of their starts. A region may have none, and they may overlap."""

    regions: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    composition: NDArray[np.float64]  # the nats that each scores under the second null
    region_composition: NDArray[np.float64]


class _Sheets(NamedTuple):
    paths: NDArray[np.int64]  # (PATHS, field)
    used: Grid  # (PATHS,): the summed excess odds of the states of the hit that each path is in
    used_by_code: NDArray[np.float32]  # the same memory
    hits: NDArray[np.int64]  # (any, HIT_FIELDS)
    places: NDArray[np.int64]  # (nodes + 1, 2): each node's stripe and lane
    excess: NDArray[np.float64]  # per residue: its odds under the second null less 1, summed over the paths
    tally: NDArray[np.int64]  # per residue
    counters: NDArray[np.int64]  # the random number, and the hits recorded


class _Lattice(NamedTuple):
    tables: Tables
    flanks: Flanks
    matrix: Matrix
    excess: Grid  # (nodes,)
    leaving: NDArray[np.float32]
    codes: NDArray[np.uint8]


def split_regions(local: LocalTables, slots: NDArray[np.int64], regions: Spans, most_hits: float) -> Ensembles:
    """`most_hits` is at least the number of hits expected in any one region."""
    widths = regions.stops - regions.starts
    longest, stripes = int(widths.max(initial=0)), local.most_stripes
    used = np.empty((PATHS, CODE_LANES), np.float32)
    sheets = _Sheets(
        np.empty((PATHS, _LATEST_HIT + 1), np.int64),
        Vectors(used),
        used,
        np.empty((PATHS * int(2 * most_hits + 8), HIT_FIELDS), np.int64),
        np.empty((stripes * LANES + 1, 2), np.int64),
        np.empty(longest),
        np.empty(longest, np.int64),
        np.empty(2, np.int64),
    )
    most = int(np.minimum(4 * widths, 8 * most_hits + 32).sum())  # each needs the hits of a quarter of the paths
    table, nats, region_nats = np.empty((most, _STOP + 1), np.int64), np.empty(most), np.empty(len(slots))
    count = _split(local, slots, regions, room_for(stripes, longest, True), sheets, table, nats, region_nats)
    found = table[:count].T.copy()
    return Ensembles(found[_REGION], found[_START], found[_STOP], nats[:count], region_nats)


@kernel
def _split(
    local: LocalTables,
    slots: NDArray[np.int64],
    regions: Spans,
    room: Room,
    sheets: _Sheets,
    table: NDArray[np.int64],
    nats: NDArray[np.float64],
    region_nats: NDArray[np.float64],
) -> int:
    count = 0
    for region, slot in enumerate(slots):
        tables, origin = tables_of(local, slot, True), regions.starts[region]
        codes, first, stop = regions.residues[origin : regions.stops[region]], *_node_range(local, slot)
        matrix, excess = matrix_in(room, len(tables.nodes), len(codes)), carve(local.excess, first, 1, stop - first)[0]
        flanks = flanks_for(tables, regions.lengths[region])
        _draw_paths(_Lattice(tables, flanks, matrix, excess, local.leaving[first:stop], codes), sheets)

        summed, total = sheets.excess, 0.0
        for i in range(len(codes)):
            total += math.log(max(1 + summed[i] / PATHS, 1e-3))
            summed[i] = total
        region_nats[region] = total
        hits = sheets.hits[: sheets.counters[1]]
        for index in range(shared_hits(hits, sheets.paths, _LATEST_HIT, sheets.tally[: len(codes)])):
            start, last = hits[index, FIRST], hits[index, LAST]
            table[count, _REGION], table[count, _START], table[count, _STOP] = region, origin + start, origin + last + 1
            nats[count] = summed[last] - (summed[start - 1] if start else 0)
            count += 1
    return count


@helper
def _node_range(local: LocalTables, slot: int) -> tuple[int, int]:
    return local.node_starts[slot], local.node_starts[slot + 1]


@helper
def _draw_paths(lattice: _Lattice, sheets: _Sheets) -> None:
    """If the matrix comes in blocks, every path crosses one block before the next is made."""
    stripes, length = len(lattice.tables.nodes), len(lattice.codes)
    for lane in range(LANES):
        for q in range(stripes):
            sheets.places[lane * stripes + q + 1, 0], sheets.places[lane * stripes + q + 1, 1] = q, lane
    for i in range(length):
        sheets.excess[i] = 0
    for path in range(PATHS):
        sheets.paths[path, _STATE], sheets.paths[path, _ROW], sheets.paths[path, _LATEST_HIT] = _IN_C, length, -1
    sheets.counters[0], sheets.counters[1] = _SEEDED, 0
    for block in range(last_block(lattice.matrix, length), -1, -1):
        fill_blocks(lattice.tables, lattice.flanks, lattice.codes, lattice.matrix, block)
        for path in range(PATHS):
            _trace(lattice, block * (len(lattice.matrix.rows) - 1), sheets, path)


@helper
def _trace(lattice: _Lattice, base: int, sheets: _Sheets, path: int) -> None:
    """Take a path back to its start, or to row `base`, the first of the block in hand."""
    tables, flanks, rows, outer = lattice.tables, lattice.flanks, lattice.matrix.rows, lattice.matrix.outer
    walker, random, used = sheets.paths[path], sheets.counters[0], sheets.used[path]
    state, i, k = walker[_STATE], walker[_ROW], walker[_NODE]
    while state != _DONE and (i > base or base == 0):
        random = (random * _MULTIPLIER + 1) & 0xFFFFFFFF
        roll = random / 2.0**32
        if state <= _IN_D:
            if state != _IN_D:
                used += lattice.excess[k - 1]
                i -= 1
                if state == _IN_M and walker[_LAST_ROW] < 0:
                    walker[_LAST_ROW], walker[_LAST_NODE] = i, k
            b, m, d, inserted = _ways_into(tables, sheets.places, rows[i - base], outer[i], state, k)
            k -= state != _IN_I
            state = _chosen(roll, b, m, inserted, d, state == _IN_D)
            if state == _IN_B:
                sheets.used[path] = used
                _record_hit(lattice.codes, sheets, path, i, k + 1)
        elif state == _IN_B:
            state = _DONE if roll * (outer[i, N] + outer[i, J])[0] < outer[i, N][0] or i == 0 else _IN_J
        elif state == _IN_E:
            state, k = _way_out(lattice, sheets.places, rows[i - base], roll * outer[i, END][0])
            used, walker[_LAST_ROW] = constant(used, 0), -1
        elif i == 0:
            state = _DONE
        else:
            stayed = (outer[i - 1, J if state == _IN_J else C] * flanks.loop * outer[i, SCALE])[0]
            if roll * (stayed + (outer[i, END] * flanks.again)[0]) < stayed:
                i -= 1
            else:
                state = _IN_E
    walker[_STATE], walker[_ROW], walker[_NODE], sheets.counters[0], sheets.used[path] = state, i, k, random, used


@helper
def _ways_into(
    tables: Tables, places: NDArray[np.int64], row: Grid, outer: Grid, state: int, k: int
) -> tuple[Any, Any, Any, Any]:
    """The weights of coming to a state of node k from the begin state, and from a match, delete or insert in `row`."""
    begun = np.float32(0)
    if state == _IN_M:
        begun = outer[BEGIN][0] * tables.nodes[places[k, 0], ENTRY][places[k, 1] & (LANES - 1)]
    if state != _IN_I and k == 1:
        return begun + (outer[BEGIN] * tables.edges[MM + state])[0], np.float32(0), np.float32(0), np.float32(0)
    source = k if state == _IN_I else k - 1
    q, lane = places[source, 0], places[source, 1] & (LANES - 1)
    m, i, d = cell(tables, row, q, row[len(row) - 1, 0])
    t = tables.nodes[q]
    return begun, (m * t[MM + state])[lane], (d * t[DM + state])[lane], (i * t[IM + state])[lane]


@helper
def _chosen(roll: float, begin: float, match: float, insert: float, delete: float, delete_first: bool) -> int:
    """Where all weights have underflowed, the hit begins."""
    mark = roll * (begin + match + insert + delete)
    if begin <= mark < begin + match:
        return _IN_M
    if mark < begin or insert + delete == 0:
        return _IN_B if mark < begin or match == 0 else _IN_M
    if delete_first:
        return _IN_D if mark < begin + match + delete or insert == 0 else _IN_I
    return _IN_I if mark < begin + match + insert or delete == 0 else _IN_D


@helper
def _way_out(lattice: _Lattice, places: NDArray[np.int64], row: Grid, mark: float) -> tuple[int, int]:
    """The state from which a hit ends, at `mark` in the running sum of the weights."""
    tables, length = lattice.tables, len(lattice.leaving)
    carry, leave = row[len(row) - 1, 0], tables.edges[EXIT][0]
    if tables.uses_ends:
        q, lane = places[length, 0], places[length, 1] & (LANES - 1)
        m, _, d = cell(tables, row, q, carry)
        mark -= (m * tables.nodes[q, MD])[lane]
        if mark < 0:
            return _IN_M, length
        mark -= (d * tables.nodes[q, DD])[lane]
        if mark < 0:
            return _IN_D, length
    groups, likeliest, most = max(2, -(-length // _HMMERS_LANES)), 1, 0.0
    for group in range(groups):
        for k in range(group + 1, length + 1, groups):
            weight = leave * row[places[k, 0], _IN_M][places[k, 1] & (LANES - 1)] / lattice.leaving[k - 1]
            mark -= weight
            if mark < 0:
                return _IN_M, k
            if weight > most:
                likeliest, most = k, weight
        if not tables.uses_ends:
            for k in range(group + 1, length + 1, groups):
                mark -= leave * cell(tables, row, places[k, 0], carry)[2][places[k, 1] & (LANES - 1)]
                if mark < 0:
                    return _IN_D, k
    return _IN_M, likeliest  # rounding left the sum short


@helper
def _record_hit(codes: NDArray[np.uint8], sheets: _Sheets, path: int, first: int, first_node: int) -> None:
    walker, count = sheets.paths[path], sheets.counters[1]
    last = walker[_LAST_ROW]
    if last < 0 or count == len(sheets.hits):
        return
    hit = sheets.hits[count]
    hit[FIRST], hit[LAST], hit[FIRST_NODE], hit[LAST_NODE] = first, last, first_node, walker[_LAST_NODE]
    hit[EARLIER], walker[_LATEST_HIT], sheets.counters[1] = walker[_LATEST_HIT], count, count + 1
    used, share = sheets.used_by_code[path], 1 / (last - first + 1)
    for i in range(first + 1, last + 1):  # HMMER leaves the first residue out
        sheets.excess[i] += used[codes[i]] * share
