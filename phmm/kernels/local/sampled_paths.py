"""Draws paths through a region from their posterior, by tracing back through Forward's matrix at random.

The random numbers start afresh for each region, so nothing else in a search can change a result. They are HMMER's own
stream, spent in its order, so the paths are mostly the very ones that it draws.

A step chooses among the states of one node in one row. Row i follows the ith residue, and nodes count from 1. Most
steps go from match to match or stay in a flank, and a vector's worth of those are taken at once.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels.local.clusters import EARLIER, FIRST, FIRST_NODE, HIT_FIELDS, LAST, LAST_NODE, PATHS
from phmm.kernels.local.matrix import Matrix, fill_block, last_block
from phmm.kernels.local.rows import BEGIN, END, SCALE, C, J, N
from phmm.kernels.local.tables import DELETE_ENDS, MATCH_ENDS, Striped
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.tables import DM, IM, LANES, MM, Flanks
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vectors, aligned_empty, constant, load, lowest_bit

_SEEDED, _MULTIPLIER = 1265258399, 69069  # the congruential generator of HMMER's searches, after its seed of 42
_SPARE_BITS = 8  # of its 32, which a float has no room for
_PER_NUMBER = np.float32(2.0 ** (_SPARE_BITS - 32))
_ROLLS = 1024  # made at a time
_HMMERS_LANES = 4  # it lists the ways to end a hit in groups, which are its own stripes
_UNKNOWN = -1
_BEGIN, _END, _IN_J, _IN_C, _DONE = range(DELETE + 1, DELETE + 6)  # a path's states, after those of a node
# Fields of a path: its state, and the row and node where it next chooses. Then those of the hit that it is in, and
# the latest hit that it has left.
_STATE, _ROW, _NODE, _LAST_ROW, _LAST_NODE, LATEST_HIT = range(6)
_RANDOM, _NEXT_ROLL, HITS_FOUND = range(3)
_END_ROWS = 256  # whose ways to end are remembered, by the row modulo this
_RUNS = 2048  # stretches of a diagonal, a vector long, whose weights are remembered
_SCATTER = 37  # places between those of one diagonal, to leave room for its neighbours
_BEGUN, _MATCHED, _INSERTED, _ALL = range(4)  # those weights, each summed with the ones before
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


class Matrices(NamedTuple):
    """Workspace to work in. The results are `hits`, each path's latest, and `changes`."""

    paths: NDArray[np.int64]  # (PATHS, field)
    hits: NDArray[np.int64]  # (any, HIT_FIELDS)
    counters: NDArray[np.int64]
    changes: Grid  # (length + 1,): summed up to a residue, the mean excess odds of every hit that covers it
    strays: Grid  # (PATHS,): the excess odds that the hit in hand gains by insertions and loses by deletions
    excess_before: Grid  # (nodes + 1,): summed over the nodes up to each
    places: NDArray[np.int64]  # (nodes + 1,): each node's place in a row of values
    end_rows: NDArray[np.int64]  # (_END_ROWS,): whose each of the following is
    ends: NDArray[np.float32]  # (_END_ROWS, groups): the running sum of the weights of ending a hit
    staying: NDArray[np.float32]  # (2, length + LANES): the chances that J, and C, go on, from the last row back
    run_names: NDArray[np.int64]  # (_RUNS,): whose each of the following is
    runs: NDArray[np.float32]  # (_RUNS, weight, lane), flat
    rolls: NDArray[np.float32]  # random numbers below 1. A vector may reach over either end of the _ROLLS in use.
    leaps: NDArray[np.uint32]  # (2, rolls): what the generator multiplies by, and adds, in so many steps


def matrices_for(stripes: int, longest: int, most_hits: int) -> Matrices:
    """`most_hits` is at least the number of hits expected in any one region."""
    nodes = stripes * LANES
    grids = [Vectors(np.empty((rows, CODE_LANES), np.float32)) for rows in (longest + 1, PATHS, nodes + 1)]
    shapes = [(PATHS, LATEST_HIT + 1), (PATHS * (2 * most_hits + 8), HIT_FIELDS), (3,)]
    arrays = [np.empty(shape, np.int64) for shape in (*shapes, (nodes + 1,), (_END_ROWS,))]
    ends = np.empty((_END_ROWS, nodes // _HMMERS_LANES + 2 + LANES), np.float32)
    staying, rolls = np.empty((2, longest + LANES), np.float32), np.empty(_leaps().shape[1], np.float32)
    runs = np.empty(_RUNS, np.int64), aligned_empty((_RUNS * (_ALL + 1) * LANES,), np.float32)
    return Matrices._make([*arrays[:3], *grids, *arrays[3:], ends, staying, *runs, rolls, _leaps()])


@functools.cache
def _leaps() -> NDArray[np.uint32]:
    powers = np.cumprod(np.append(1, np.full(_ROLLS + 4 * LANES - 1, _MULTIPLIER)), dtype=np.uint32)
    return np.array([powers, np.cumsum(powers, dtype=np.uint32) - powers])


@helper
def draw_paths(lattice: Lattice, matrices: Matrices, paths: int) -> None:
    """If the matrix comes in blocks, every path crosses one block before the next is made."""
    _prepare(lattice, matrices)
    length, kept, size = len(lattice.codes), lattice.matrix.kept, len(lattice.matrix.cells)
    for block in range(last_block(lattice.matrix, length), -1, -1):
        fill_block(lattice.tables, lattice.flanks, lattice.codes, lattice.matrix, block, True)
        for i in range(block * size + 1, min((block + 1) * size, length) + 1):
            ended = (kept[i, END] * lattice.flanks.again)[0]
            for side, flank in enumerate((J, C)):
                stayed = np.float64((kept[i - 1, flank] * lattice.flanks.loop * kept[i, SCALE])[0])
                matrices.staying[side, length - i] = stayed / (stayed + ended) if stayed > 0 else 0
        for beyond in range(length - block * size, length - block * size + LANES):
            matrices.staying[0, beyond] = matrices.staying[1, beyond] = 0
        for run in range(_RUNS):
            matrices.run_names[run] = -1
        for path in range(paths):
            _trace(lattice, block * size, matrices, path)


@helper
def _prepare(lattice: Lattice, matrices: Matrices) -> None:
    stripes, length = len(lattice.tables.nodes), len(lattice.codes)
    for lane in range(LANES):
        for q in range(stripes):
            matrices.places[lane * stripes + q + 1] = q * _STRIPE + lane
    matrices.excess_before[0] = nothing = constant(matrices.changes[0], 0)
    for k in range(len(lattice.moves)):
        matrices.excess_before[k + 1] = matrices.excess_before[k] + lattice.excess[k]
    for i in range(length + 1):
        matrices.changes[i] = nothing
    for place in range(_END_ROWS):
        matrices.end_rows[place] = -1
    for path in range(PATHS):
        matrices.paths[path, _STATE], matrices.paths[path, _ROW], matrices.paths[path, LATEST_HIT] = _IN_C, length, -1
    matrices.counters[_RANDOM], matrices.counters[HITS_FOUND] = _SEEDED, 0
    matrices.counters[_NEXT_ROLL] = _roll_on(matrices, LANES)


@helper
def _roll_on(matrices: Matrices, at: int) -> int:
    """Make the rolls anew, from this one on, and return its new place."""
    factors, addends = matrices.leaps[0], matrices.leaps[1]
    random = np.uint32(np.uint32(matrices.counters[_RANDOM]) * factors[at - LANES] + addends[at - LANES])
    matrices.counters[_RANDOM], rolls = random, matrices.rolls[LANES:]
    for step in range(len(rolls)):
        number = np.uint32(random * factors[step + 1] + addends[step + 1])
        rolls[step] = np.float32(np.int32(number >> _SPARE_BITS)) * _PER_NUMBER
    return LANES


@helper
def _trace(lattice: Lattice, base: int, matrices: Matrices, path: int) -> None:
    """Take a path back to its start, or to row `base`, the one before the block in hand."""
    kept, width, length = lattice.matrix.kept, len(lattice.tables.nodes) * _STRIPE, len(lattice.codes)
    walker, at, floor = matrices.paths[path], matrices.counters[_NEXT_ROLL], base if base else -1
    state, i, k = walker[_STATE], walker[_ROW], walker[_NODE]
    while state != _DONE and i > floor:
        source = _UNKNOWN
        if at >= _ROLLS:
            at = _roll_on(matrices, at)
        if state == MATCH:
            i, k, at, source = _down_a_diagonal(lattice, base, matrices, i, k, at)
        elif state >= _IN_J:
            steps = lowest_bit(~(load(matrices.staying[int(state == _IN_C)], length - i) > load(matrices.rolls, at)))
            i, at = i - steps, at + steps
            if steps < LANES and i > floor:
                state, at = _END if i else _DONE, at + 1
            continue
        roll, row, at = matrices.rolls[np.uint64(at)], (i - base - 1) * width, at + 1
        if state == _END:
            source, k = _way_out(lattice, matrices, row, i, roll)
            walker[_LAST_ROW], matrices.strays[path] = -1, constant(matrices.strays[path], 0)
        elif state == _BEGIN:
            state = _DONE if roll * (kept[i, N] + kept[i, J])[0] < kept[i, N][0] or i == 0 else _IN_J
            continue
        elif source == _UNKNOWN:
            begun = kept[i, BEGIN][0] if state == MATCH else np.float32(0)
            source = _source(lattice, row + matrices.places[np.uint64(k)], k, state, begun, roll) if i * k else _BEGIN
        state = source
        if source == _BEGIN:
            _record_hit(matrices, path, i, k + 1)
            continue
        if source != MATCH and walker[_LAST_ROW] >= 0:
            matrices.strays[path] += lattice.excess[k - 1] * (1 if source == INSERT else -1)
        elif source == MATCH and walker[_LAST_ROW] < 0:
            walker[_LAST_ROW], walker[_LAST_NODE] = i - 1, k
        i, k = i - (source != DELETE), k - (source != INSERT)
    walker[_STATE], walker[_ROW], walker[_NODE], matrices.counters[_NEXT_ROLL] = state, i, k, at


@helper
def _down_a_diagonal(
    lattice: Lattice, base: int, matrices: Matrices, i: int, k: int, at: int
) -> tuple[int, int, int, int]:
    """Go from match to match. Returns the row, node and roll of the first other step, and mostly its source too."""
    lane, runs = (len(lattice.codes) - i) & (LANES - 1), matrices.runs
    i, k, at, ahead = i + lane, k + lane, at - lane, -1 << lane
    while True:
        first = _run_from(lattice, base, matrices, i, k)
        marks = load(matrices.rolls, at) * load(runs, first + _ALL * LANES)
        begins, goes_on = load(runs, first + _BEGUN * LANES) > marks, load(runs, first + _MATCHED * LANES) > marks
        others = (begins | ~goes_on) & ahead & ((1 << LANES) - 1)
        if others or at >= _ROLLS:
            break
        i, k, at, ahead = i - LANES, k - LANES, at + LANES, -1
    lane = min(lowest_bit(others), LANES)
    inserts, is_known = load(runs, first + _INSERTED * LANES) > marks, load(runs, first + _ALL * LANES) > marks
    source = _BEGIN if begins >> lane & 1 else INSERT if inserts >> lane & 1 else DELETE
    return i - lane, k - lane, at + lane, source if is_known >> lane & 1 else _UNKNOWN


@helper
def _run_from(lattice: Lattice, base: int, matrices: Matrices, i: int, k: int) -> int:
    """The place in `runs` of the weights from row i and node k on. They are 0 where a step needs more care."""
    name, run = i << 32 | k, np.uint64((i // LANES * _SCATTER + i - k) & (_RUNS - 1))
    first = np.int64(run) * (_ALL + 1) * LANES
    if matrices.run_names[run] != name:
        matrices.run_names[run], width = name, len(lattice.tables.nodes) * _STRIPE
        for lane in range(LANES):
            row, node = i - lane, k - lane
            begun = matched = inserted = deleted = np.float32(0)
            if base + 1 < row <= base + len(lattice.matrix.cells) and 0 < node <= len(lattice.moves):
                place = (row - base - 1) * width + matrices.places[np.uint64(node)]
                begun = lattice.matrix.kept[row, BEGIN][0]
                matched, inserted, deleted = _weights(lattice, place, node, MATCH, begun)
            for weight, value in enumerate((begun, matched, inserted, deleted)):
                matrices.runs[np.uint64(first + weight * LANES + lane)] = value
    return int(first)


@helper
def _value(lattice: Lattice, place: int, state: int) -> Any:
    return lattice.values[np.uint64(place + state * LANES)]


@helper
def _weights(lattice: Lattice, place: int, k: int, state: int, begun: Any) -> tuple[Any, Any, Any]:
    """Of the ways into `state` from node k's match, insert and delete states, each summed with those before."""
    t = lattice.moves[np.uint64(k - 1)]
    matched = begun + _value(lattice, place, MATCH) * t[np.uint64(MM + state)]
    inserted = matched + _value(lattice, place, INSERT) * t[np.uint64(IM + state)]
    return matched, inserted, inserted + _value(lattice, place, DELETE) * t[np.uint64(DM + state)]


@helper
def _source(lattice: Lattice, place: int, k: int, state: int, begun: Any, roll: Any) -> int:
    """Which state of node k, or the begin state, led to `state`. Where every weight has underflowed, the hit begins."""
    matched, inserted, deleted = _weights(lattice, place, k, state, begun)
    mark = roll * deleted
    if mark < matched:
        return MATCH if mark >= begun else _BEGIN
    if inserted > matched and (mark < inserted or deleted == inserted):
        return INSERT
    return DELETE if deleted > inserted else MATCH if matched > begun else _BEGIN


@helper
def _ending(lattice: Lattice, matrices: Matrices, row: int, k: int, state: int) -> Any:
    weight = lattice.moves[np.uint64(k - 1), MATCH_ENDS if state == MATCH else DELETE_ENDS]
    return _value(lattice, row + matrices.places[np.uint64(k)], state) * weight


@helper
def _way_out(lattice: Lattice, matrices: Matrices, row: int, i: int, roll: Any) -> tuple[int, int]:
    """The state and node in which a hit ends at row i."""
    nodes, sums = len(lattice.moves), matrices.ends[i & (_END_ROWS - 1)]
    groups = max(2, -(-nodes // _HMMERS_LANES))
    if matrices.end_rows[i & (_END_ROWS - 1)] != i:
        matrices.end_rows[i & (_END_ROWS - 1)], sums[0] = i, 0
        for group in range(groups):
            weight, k = np.float32(0), group + 1
            while k <= nodes:
                weight += _ending(lattice, matrices, row, k, MATCH) + _ending(lattice, matrices, row, k, DELETE)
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
                weight = _ending(lattice, matrices, row, k, state)
                way, mark, k = (state, k) if weight > 0 else way, mark - weight, k + groups
    return way


@helper
def _record_hit(matrices: Matrices, path: int, first: int, first_node: int) -> None:
    walker, count = matrices.paths[path], matrices.counters[HITS_FOUND]
    last, last_node = walker[_LAST_ROW], walker[_LAST_NODE]
    if last < first or count == len(matrices.hits):
        return
    hit = matrices.hits[count]
    hit[FIRST], hit[LAST], hit[FIRST_NODE], hit[LAST_NODE] = first, last, first_node, last_node
    hit[EARLIER], walker[LATEST_HIT], matrices.counters[HITS_FOUND] = walker[LATEST_HIT], count, count + 1
    # As in HMMER, an insertion counts as its node's match state, and the first residue is left out.
    used = matrices.excess_before[last_node] - matrices.excess_before[first_node - 1] + matrices.strays[path]
    mean = used * (1 / (last - first + 1))
    matrices.changes[first + 1] += mean
    matrices.changes[last + 1] = matrices.changes[last + 1] - mean
