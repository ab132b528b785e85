"""Draws paths through a region from their posterior, by tracing back through Forward's matrix at random.

The random numbers start afresh for each region, so nothing else in a search can change a result. They are HMMER's own
stream, spent in its order, so the paths are mostly the very ones that it draws.

The paths have most of their steps in common. So the odds of a choice are remembered, as the random numbers that lead
to each outcome, and a step along a well-trodden diagonal costs one comparison.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.clusters import EARLIER, FIRST, FIRST_NODE, HIT_FIELDS, LAST, LAST_NODE, PATHS
from phmm.kernels.forward import BEGIN, END, SCALE, C, Flanks, J, Matrix, N, cell, fill_blocks, last_block
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.tables import DD, DM, ENTRY, EXIT, IM, LANES, MD, MM, Tables
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vectors, constant

_SEEDED, _MULTIPLIER = 1265258399, 69069  # the congruential generator of HMMER's searches, after its seed of 42
_RANGE = 1 << 32  # of its numbers
_HMMERS_LANES = 4  # it lists the ways to end a hit in the order of its own stripes
_IN_M, _IN_I, _IN_D, _IN_B, _IN_E, _IN_J, _IN_C, _DONE = range(8)
# Fields of a path being traced. The last three are of the hit that it is in, and the latest that it has left.
_STATE, _ROW, _NODE, _LAST_ROW, _LAST_NODE, LATEST_HIT = range(6)
_RANDOM, HITS_FOUND = range(2)
_MEMO_ROWS, _MEMO_WAYS = 512, 16  # choices are remembered by their row and node, modulo these
_KEY, _LEAST, _WIDTH = range(3)  # whose choice it is, and the random numbers that lead back to a match
_END_ROWS = 128
_FROM_MATCH, _FROM_DELETE, _MATCH_ENDS, _DELETE_ENDS = range(4)  # the weights of leaving a stripe, and times a row's


class Lattice(NamedTuple):
    """One model against one region."""

    tables: Tables
    flanks: Flanks
    matrix: Matrix
    excess: Grid  # (nodes,)
    leaving: NDArray[np.float32]
    codes: NDArray[np.uint8]
    paths: int  # to draw


class Sheets(NamedTuple):
    """Room to work in. The results are `hits`, each path's latest, and `changes`."""

    paths: NDArray[np.int64]  # (PATHS, field)
    hits: NDArray[np.int64]  # (any, HIT_FIELDS)
    counters: NDArray[np.int64]
    changes: Grid  # (length + 1,): summed up to a residue, the mean excess odds of every hit that covers it
    strays: Grid  # (PATHS,): the excess odds that the hit in hand gains by insertions and loses by deletions
    excess_before: Grid  # (nodes + 1,): summed over the nodes up to each
    places: NDArray[np.int64]  # (nodes + 1, 2): each node's stripe and lane
    choices: NDArray[np.int64]  # (_MEMO_ROWS * _MEMO_WAYS, field)
    staying: NDArray[np.int64]  # (length + 1, 2): the random numbers below which J, and C, go on
    end_rows: NDArray[np.int64]  # (_END_ROWS,): whose each of the following is
    ends: NDArray[np.float32]  # (_END_ROWS, ways): the running sum of the weights of ending a hit
    ways_out: NDArray[np.int64]  # (ways, 3): the state and node of each, and its place in `exit_values`
    exits: Grid  # (stripes, field)
    exit_values: NDArray[np.float32]  # the same memory, flat


def sheets_for(stripes: int, longest: int, most_hits: float) -> Sheets:
    """`most_hits` is at least the number of hits expected in any one region."""
    nodes = stripes * LANES
    grids = [Vectors(np.empty((rows, CODE_LANES), np.float32)) for rows in (longest + 1, PATHS, nodes + 1)]
    shapes = [(PATHS, LATEST_HIT + 1), (PATHS * int(2 * most_hits + 8), HIT_FIELDS), (2,)]
    shapes += [
        (nodes + 1, 2),
        (_MEMO_ROWS * _MEMO_WAYS, _WIDTH + 1),
        (longest + 1, 2),
        (_END_ROWS,),
        (2 * nodes + 2, 3),
    ]
    *arrays, ways_out = (np.empty(shape, np.int64) for shape in shapes)
    ends = np.empty((_END_ROWS, len(ways_out)), np.float32)
    exits = np.zeros((stripes, _DELETE_ENDS + 1, LANES), np.float32)
    return Sheets._make([*arrays[:3], *grids, *arrays[3:], ends, ways_out, Vectors(exits, fixed=True), exits.ravel()])


@helper
def draw_paths(lattice: Lattice, sheets: Sheets) -> None:
    """If the matrix comes in blocks, every path crosses one block before the next is made."""
    _prepare(lattice, sheets)
    length, outer, ways = len(lattice.codes), lattice.matrix.outer, _list_ways_out(lattice, sheets)
    for block in range(last_block(lattice.matrix, length), -1, -1):
        fill_blocks(lattice.tables, lattice.flanks, lattice.codes, lattice.matrix, block)
        base = block * (len(lattice.matrix.rows) - 1)
        for i in range(base + 1, min(base + len(lattice.matrix.rows), length + 1)):
            ended = (outer[i, END] * lattice.flanks.again)[0]
            for side, flank in enumerate((J, C)):
                stayed = np.float64((outer[i - 1, flank] * lattice.flanks.loop * outer[i, SCALE])[0])
                sheets.staying[i, side] = stayed / (stayed + ended) * _RANGE if stayed > 0 else 0
        for path in range(lattice.paths):
            _trace(lattice, base, sheets, ways, path)


@helper
def _prepare(lattice: Lattice, sheets: Sheets) -> None:
    stripes, nodes, length = len(lattice.tables.nodes), len(lattice.leaving), len(lattice.codes)
    for lane in range(LANES):
        for q in range(stripes):
            sheets.places[lane * stripes + q + 1, 0], sheets.places[lane * stripes + q + 1, 1] = q, lane
    sheets.excess_before[0] = nothing = constant(sheets.changes[0], 0)
    for k in range(nodes):
        sheets.excess_before[k + 1] = sheets.excess_before[k] + lattice.excess[k]
    for i in range(length + 1):
        sheets.changes[i] = nothing
    for place in range(min(length + 1, _MEMO_ROWS) * _MEMO_WAYS):
        sheets.choices[place, _KEY] = -1
    for place in range(_END_ROWS):
        sheets.end_rows[place] = -1
    for path in range(PATHS):
        sheets.paths[path, _STATE], sheets.paths[path, _ROW], sheets.paths[path, LATEST_HIT] = _IN_C, length, -1
    sheets.counters[_RANDOM], sheets.counters[HITS_FOUND] = _SEEDED, 0


@helper
def _list_ways_out(lattice: Lattice, sheets: Sheets) -> int:
    """The ways to end a hit, and how many there are. Only HMMER's models end in any delete state."""
    tables, nodes = lattice.tables, len(lattice.leaving)
    groups, ways, leave = max(2, -(-nodes // _HMMERS_LANES)), 0, tables.edges[EXIT][0]
    for group in range(groups):
        for state, field in ((_IN_M, _FROM_MATCH), (_IN_D, _FROM_DELETE)):
            for k in range(group + 1, nodes + 1, groups):
                q, lane = sheets.places[k, 0], sheets.places[k, 1]
                weight = leave / lattice.leaving[k - 1] if state == _IN_M else 0 if tables.uses_ends else leave
                if k == nodes:
                    weight += tables.nodes[q, MD if state == _IN_M else DD][lane]
                place = (q * (_DELETE_ENDS + 1) + field) * LANES + lane
                sheets.exit_values[place] = weight
                if weight > 0:
                    way, ways = sheets.ways_out[ways], ways + 1
                    way[0], way[1], way[2] = state, k, place + (_MATCH_ENDS - _FROM_MATCH) * LANES
    return ways


@helper
def _next(random: int) -> int:
    return (random * _MULTIPLIER + 1) & (_RANGE - 1)


@helper
def _trace(lattice: Lattice, base: int, sheets: Sheets, ways: int, path: int) -> None:
    """Take a path back to its start, or to row `base`, the first of the block in hand."""
    rows, outer, choices = lattice.matrix.rows, lattice.matrix.outer, sheets.choices
    walker, random, floor = sheets.paths[path], sheets.counters[_RANDOM], base if base else -1
    state, i, k = walker[_STATE], walker[_ROW], walker[_NODE]
    while state != _DONE and i > floor:
        random = _next(random)
        if state == _IN_M:
            if walker[_LAST_ROW] < 0:
                walker[_LAST_ROW], walker[_LAST_NODE] = i - 1, k
            place = _place(i, k)
            while i > base + 1 and choices[place, _KEY] == i * _RANGE + k:
                if np.uint64(random - choices[place, _LEAST]) >= np.uint64(choices[place, _WIDTH]):
                    break
                i, k, random = i - 1, k - 1, _next(random)
                place = _place(i, k)
        if state <= _IN_D:
            row = i - (state != _IN_D)
            begun, matched, inserted, deleted = _ways_into(
                lattice.tables, sheets.places, rows[row - base], outer[row], state, k
            )
            scale = _RANGE / np.float64(begun + matched + inserted + deleted)
            least, width = np.int64(begun * scale), np.int64(matched * scale)
            if state == _IN_M and scale < np.inf:
                choice = choices[_place(i, k)]
                choice[_KEY], choice[_LEAST], choice[_WIDTH] = i * _RANGE + k, least, width
            elif state != _IN_M and walker[_LAST_ROW] >= 0:
                sheets.strays[path] += lattice.excess[k - 1] * (1 if state == _IN_I else -1)
            i, k, was_deleted = row, k - (state != _IN_I), state == _IN_D
            if not scale < np.inf or random < least:  # where every weight has underflowed, the hit begins
                state = _IN_B
            elif random < least + width or inserted + deleted == 0:
                state = _IN_M if matched > 0 else _IN_B
            elif was_deleted:
                state = _IN_D if inserted == 0 or random < least + width + deleted * scale else _IN_I
            else:
                state = _IN_I if deleted == 0 or random < least + width + inserted * scale else _IN_D
            if state == _IN_B:
                _record_hit(sheets, path, i, k + 1)
        elif state == _IN_B:
            is_first = random / _RANGE * (outer[i, N] + outer[i, J])[0] < outer[i, N][0] or i == 0
            state = _DONE if is_first else _IN_J
        elif state == _IN_E:
            way = sheets.ways_out[_way_out(lattice, sheets, ways, rows[i - base], i, random / _RANGE)]
            state, k, walker[_LAST_ROW], sheets.strays[path] = way[0], way[1], -1, constant(sheets.strays[path], 0)
        else:
            side = int(state == _IN_C)
            while i > base + 1 and random < sheets.staying[i, side]:
                i, random = i - 1, _next(random)
            if i == 0:
                state = _DONE
            elif random < sheets.staying[i, side]:
                i -= 1
            else:
                state = _IN_E
    walker[_STATE], walker[_ROW], walker[_NODE], sheets.counters[_RANDOM] = state, i, k, random


@helper
def _place(i: int, k: int) -> Any:
    return np.uint64((i & (_MEMO_ROWS - 1)) * _MEMO_WAYS + (k & (_MEMO_WAYS - 1)))


@helper
def _ways_into(
    tables: Tables, places: NDArray[np.int64], row: Grid, outer: Grid, state: int, k: int
) -> tuple[Any, Any, Any, Any]:
    """The weights of coming to a state of node k from the begin state, and from a match, insert or delete in `row`."""
    begun = nothing = np.float32(0)
    if state == _IN_M:
        begun = outer[BEGIN][0] * tables.nodes[places[k, 0], ENTRY][places[k, 1] & (LANES - 1)]
    if state != _IN_I and k == 1:
        return begun + (outer[BEGIN] * tables.edges[MM + state])[0], nothing, nothing, nothing
    source = k if state == _IN_I else k - 1
    q, lane = places[source, 0], places[source, 1] & (LANES - 1)
    m, i, d = cell(tables, row, q, row[len(row) - 1, 0])
    t = tables.nodes[q]
    return begun, (m * t[MM + state])[lane], (i * t[IM + state])[lane], (d * t[DM + state])[lane]


@helper
def _way_out(lattice: Lattice, sheets: Sheets, ways: int, row: Grid, i: int, roll: float) -> int:
    """Which of `ways_out` a hit that ends at row i takes."""
    tables, sums = lattice.tables, sheets.ends[i & (_END_ROWS - 1)]
    if sheets.end_rows[i & (_END_ROWS - 1)] != i:
        sheets.end_rows[i & (_END_ROWS - 1)], total, carry = i, np.float32(0), row[len(row) - 1, 0]
        for q in range(len(row) - 1):
            (m, _, d), exits = cell(tables, row, q, carry), sheets.exits[q]
            exits[_MATCH_ENDS], exits[_DELETE_ENDS] = m * exits[_FROM_MATCH], d * exits[_FROM_DELETE]
        for way in range(ways):
            total += sheets.exit_values[np.uint64(sheets.ways_out[way, 2])]
            sums[way] = total
    mark, low, high = roll * sums[ways - 1], 0, ways - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if mark < sums[middle] else (middle + 1, high)
    return low if mark < sums[low] else 0


@helper
def _record_hit(sheets: Sheets, path: int, first: int, first_node: int) -> None:
    walker, count = sheets.paths[path], sheets.counters[HITS_FOUND]
    last, last_node = walker[_LAST_ROW], walker[_LAST_NODE]
    if last < 0 or count == len(sheets.hits):
        return
    hit = sheets.hits[count]
    hit[FIRST], hit[LAST], hit[FIRST_NODE], hit[LAST_NODE] = first, last, first_node, last_node
    hit[EARLIER], walker[LATEST_HIT], sheets.counters[HITS_FOUND] = walker[LATEST_HIT], count, count + 1
    # As in HMMER, an insertion counts as its node's match state, and the first residue is left out.
    used = sheets.excess_before[last_node] - sheets.excess_before[first_node - 1] + sheets.strays[path]
    mean = used * (1 / (last - first + 1))
    sheets.changes[first + 1] += mean
    sheets.changes[last + 1] = sheets.changes[last + 1] - mean
