"""Draws paths through a region from their posterior, by tracing back through Forward's matrix at random.

The random numbers start afresh for each region, so nothing else in a search can change a result. They are HMMER's own
stream, spent in its order, so the paths are mostly the very ones that it draws.

A step chooses among the states of one node in one row. Row i follows the ith residue, and nodes count from 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.clusters import EARLIER, FIRST, FIRST_NODE, HIT_FIELDS, LAST, LAST_NODE, PATHS
from phmm.kernels.local_matrix import Matrix, fill_block, last_block
from phmm.kernels.local_rows import BEGIN, END, SCALE, C, Flanks, J, N
from phmm.kernels.local_tables import DELETE_ENDS, MATCH_ENDS, Striped
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.tables import DM, IM, LANES, MM
from phmm.model import DELETE, INSERT, MATCH
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vectors, constant, load, lowest_bit

_SEEDED, _MULTIPLIER = 1265258399, 69069  # the congruential generator of HMMER's searches, after its seed of 42
_RANGE = 1 << 32  # of its numbers
_PER_NUMBER = np.float32(1 / _RANGE)
_HMMERS_LANES = 4  # it lists the ways to end a hit in groups, which are its own stripes
_BEGIN, _END, _IN_J, _IN_C, _DONE = range(DELETE + 1, DELETE + 6)  # a path's states, after those of a node
# Fields of a path: its state, and the row and node where it next chooses. Then those of the hit that it is in, and
# the latest hit that it has left.
_STATE, _ROW, _NODE, _LAST_ROW, _LAST_NODE, LATEST_HIT = range(6)
_RANDOM, HITS_FOUND = range(2)
_END_ROWS = 256  # whose ways to end are remembered, by the row modulo this
_STRIPE = (DELETE + 1) * LANES


class Lattice(NamedTuple):
    """One model against one region."""

    tables: Striped
    flanks: Flanks
    matrix: Matrix
    values: NDArray[np.float32]  # the matrix's cells, flat
    excess: Grid  # (nodes,)
    moves: NDArray[np.float32]  # (nodes, field)
    codes: NDArray[np.uint8]


class Sheets(NamedTuple):
    """Room to work in. The results are `hits`, each path's latest, and `changes`."""

    paths: NDArray[np.int64]  # (PATHS, field)
    hits: NDArray[np.int64]  # (any, HIT_FIELDS)
    counters: NDArray[np.int64]
    changes: Grid  # (length + 1,): summed up to a residue, the mean excess odds of every hit that covers it
    strays: Grid  # (PATHS,): the excess odds that the hit in hand gains by insertions and loses by deletions
    excess_before: Grid  # (nodes + 1,): summed over the nodes up to each
    places: NDArray[np.int64]  # (nodes + 1,): each node's place in a row of values
    staying: NDArray[np.int64]  # (length + 1, 2): the random numbers below which J, and C, go on
    end_rows: NDArray[np.int64]  # (_END_ROWS,): whose each of the following is
    ends: NDArray[np.float32]  # (_END_ROWS, groups): the running sum of the weights of ending a hit


def sheets_for(stripes: int, longest: int, most_hits: float) -> Sheets:
    """`most_hits` is at least the number of hits expected in any one region."""
    nodes = stripes * LANES
    grids = [Vectors(np.empty((rows, CODE_LANES), np.float32)) for rows in (longest + 1, PATHS, nodes + 1)]
    shapes = [(PATHS, LATEST_HIT + 1), (PATHS * int(2 * most_hits + 8), HIT_FIELDS), (2,)]
    arrays = [np.empty(shape, np.int64) for shape in (*shapes, (nodes + 1,), (longest + 1, 2), (_END_ROWS,))]
    ends = np.empty((_END_ROWS, nodes // _HMMERS_LANES + 2 + LANES), np.float32)
    return Sheets._make([*arrays[:3], *grids, *arrays[3:], ends])


@helper
def draw_paths(lattice: Lattice, sheets: Sheets, paths: int) -> None:
    """If the matrix comes in blocks, every path crosses one block before the next is made."""
    _prepare(lattice, sheets)
    length, kept, size = len(lattice.codes), lattice.matrix.kept, len(lattice.matrix.cells)
    for block in range(last_block(lattice.matrix, length), -1, -1):
        fill_block(lattice.tables, lattice.flanks, lattice.codes, lattice.matrix, block, True)
        for i in range(block * size + 1, min((block + 1) * size, length) + 1):
            ended = (kept[i, END] * lattice.flanks.again)[0]
            for side, flank in enumerate((J, C)):
                stayed = np.float64((kept[i - 1, flank] * lattice.flanks.loop * kept[i, SCALE])[0])
                sheets.staying[i, side] = stayed / (stayed + ended) * _RANGE if stayed > 0 else 0
        for path in range(paths):
            _trace(lattice, block * size, sheets, path)


@helper
def _prepare(lattice: Lattice, sheets: Sheets) -> None:
    stripes, length = len(lattice.tables.nodes), len(lattice.codes)
    for lane in range(LANES):
        for q in range(stripes):
            sheets.places[lane * stripes + q + 1] = q * _STRIPE + lane
    sheets.excess_before[0] = nothing = constant(sheets.changes[0], 0)
    for k in range(len(lattice.moves)):
        sheets.excess_before[k + 1] = sheets.excess_before[k] + lattice.excess[k]
    for i in range(length + 1):
        sheets.changes[i] = nothing
    for place in range(_END_ROWS):
        sheets.end_rows[place] = -1
    for path in range(PATHS):
        sheets.paths[path, _STATE], sheets.paths[path, _ROW], sheets.paths[path, LATEST_HIT] = _IN_C, length, -1
    sheets.counters[_RANDOM], sheets.counters[HITS_FOUND] = _SEEDED, 0


@helper
def _next(random: int) -> int:
    return (random * _MULTIPLIER + 1) & (_RANGE - 1)


@helper
def _roll(random: int) -> Any:
    return np.float32(random) * _PER_NUMBER


@helper
def _trace(lattice: Lattice, base: int, sheets: Sheets, path: int) -> None:
    """Take a path back to its start, or to row `base`, the one before the block in hand."""
    kept, width = lattice.matrix.kept, len(lattice.tables.nodes) * _STRIPE
    walker, random, floor = sheets.paths[path], sheets.counters[_RANDOM], base if base else -1
    state, i, k = walker[_STATE], walker[_ROW], walker[_NODE]
    while state != _DONE and i > floor:
        random, row = _next(random), (i - base - 1) * width
        if state == MATCH:
            source = _BEGIN
            while i > base and k > 0:
                source = _source(lattice, row + sheets.places[np.uint64(k)], k, MATCH, kept[i, BEGIN][0], random)
                if source != MATCH or i == floor + 1:  # the next choice would be in another block
                    break
                source, i, k, row, random = _BEGIN, i - 1, k - 1, row - width, _next(random)
        elif state <= DELETE:
            source = _source(lattice, row + sheets.places[k], k, state, np.float32(0), random) if i * k else _BEGIN
        elif state == _END:
            source, k = _way_out(lattice, sheets, row, i, _roll(random))
            walker[_LAST_ROW], sheets.strays[path] = -1, constant(sheets.strays[path], 0)
        elif state == _BEGIN:
            is_first = _roll(random) * (kept[i, N] + kept[i, J])[0] < kept[i, N][0] or i == 0
            state = _DONE if is_first else _IN_J
            continue
        else:
            side = int(state == _IN_C)
            while i > base + 1 and random < sheets.staying[np.uint64(i), np.uint64(side)]:
                i, random = i - 1, _next(random)
            if i == 0:
                state = _DONE
            elif random < sheets.staying[i, side]:
                i -= 1
            else:
                state = _END
            continue
        state = source
        if source == _BEGIN:
            _record_hit(sheets, path, i, k + 1)
            continue
        if walker[_LAST_ROW] >= 0:
            sheets.strays[path] += lattice.excess[k - 1] * ((source == INSERT) - (source == DELETE))
        elif source == MATCH:
            walker[_LAST_ROW], walker[_LAST_NODE] = i - 1, k
        i, k = i - (source != DELETE), k - (source != INSERT)
    walker[_STATE], walker[_ROW], walker[_NODE], sheets.counters[_RANDOM] = state, i, k, random


@helper
def _value(lattice: Lattice, place: int, state: int) -> Any:
    return lattice.values[np.uint64(place + state * LANES)]


@helper
def _source(lattice: Lattice, place: int, k: int, state: int, begun: Any, random: int) -> int:
    """Which state of node k, or the begin state, led to `state`. Where every weight has underflowed, the hit begins."""
    t = lattice.moves[np.uint64(k - 1)]
    matched = begun + _value(lattice, place, MATCH) * t[np.uint64(MM + state)]
    inserted = matched + _value(lattice, place, INSERT) * t[np.uint64(IM + state)]
    deleted = inserted + _value(lattice, place, DELETE) * t[np.uint64(DM + state)]
    mark = _roll(random) * deleted
    if mark < matched:
        return MATCH if mark >= begun else _BEGIN
    if inserted > matched and (mark < inserted or deleted == inserted):
        return INSERT
    return DELETE if deleted > inserted else MATCH if matched > begun else _BEGIN


@helper
def _ending(lattice: Lattice, sheets: Sheets, row: int, k: int, state: int) -> Any:
    weight = lattice.moves[np.uint64(k - 1), MATCH_ENDS if state == MATCH else DELETE_ENDS]
    return _value(lattice, row + sheets.places[np.uint64(k)], state) * weight


@helper
def _way_out(lattice: Lattice, sheets: Sheets, row: int, i: int, roll: Any) -> tuple[int, int]:
    """The state and node in which a hit ends at row i."""
    nodes, sums = len(lattice.moves), sheets.ends[i & (_END_ROWS - 1)]
    groups = max(2, -(-nodes // _HMMERS_LANES))
    if sheets.end_rows[i & (_END_ROWS - 1)] != i:
        sheets.end_rows[i & (_END_ROWS - 1)], sums[0] = i, 0
        for group in range(groups):
            weight, k = np.float32(0), group + 1
            while k <= nodes:
                weight += _ending(lattice, sheets, row, k, MATCH) + _ending(lattice, sheets, row, k, DELETE)
                k += groups
            sums[np.uint64(group + 1)] = sums[np.uint64(group)] + weight
    mark, group = roll * sums[groups], 0
    while group < groups and not (load(sums, group + 1) > mark):
        group += LANES
    if group < groups:
        group += lowest_bit(load(sums, group + 1) > mark)
    way = MATCH, 1
    if group < groups:
        mark -= sums[group]
        for state in (MATCH, DELETE):
            k = group + 1
            while k <= nodes and mark >= 0:
                weight = _ending(lattice, sheets, row, k, state)
                way, mark, k = (state, k) if weight > 0 else way, mark - weight, k + groups
    return way


@helper
def _record_hit(sheets: Sheets, path: int, first: int, first_node: int) -> None:
    walker, count = sheets.paths[path], sheets.counters[HITS_FOUND]
    last, last_node = walker[_LAST_ROW], walker[_LAST_NODE]
    if last < first or count == len(sheets.hits):
        return
    hit = sheets.hits[count]
    hit[FIRST], hit[LAST], hit[FIRST_NODE], hit[LAST_NODE] = first, last, first_node, last_node
    hit[EARLIER], walker[LATEST_HIT], sheets.counters[HITS_FOUND] = walker[LATEST_HIT], count, count + 1
    # As in HMMER, an insertion counts as its node's match state, and the first residue is left out.
    used = sheets.excess_before[last_node] - sheets.excess_before[first_node - 1] + sheets.strays[path]
    mean = used * (1 / (last - first + 1))
    sheets.changes[first + 1] += mean
    sheets.changes[last + 1] = sheets.changes[last + 1] - mean
