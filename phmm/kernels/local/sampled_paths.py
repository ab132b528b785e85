"""This module draws paths through a region from their posterior, by stochastic traceback of Forward's matrix.

The random numbers start afresh for each region, so nothing else in a search can change a result. They are HMMER's
own stream, used in its order, so the paths are mostly the very ones that it draws.

A step chooses among the states of one node in one row. Row i follows the ith residue, and nodes count from 1. Most
steps go from match to match or stay in a flank, so a vector's worth of those are taken at once. The paths mostly cross
the same cells, so the weights along a diagonal and those of a row's exits are cached.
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
_RANDOMS = 1024  # random numbers made at a time
_HMMERS_LANES = 4  # it lists the ways to end a hit in groups, which are its own stripes
_UNKNOWN = -1
_BEGIN, _END, _IN_J, _IN_C, _DONE = range(DELETE + 1, DELETE + 6)  # a path's states, after those of a node
# Fields of a path: its state, and the row and node where it next chooses. Then those of the hit that it is in, and
# the latest hit that it has left.
_STATE, _ROW, _NODE, _LAST_ROW, _LAST_NODE, LATEST_HIT = range(6)
_GENERATOR, _NEXT_RANDOM, HITS_FOUND = range(3)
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
    weights: NDArray[np.float32]  # (nodes, field)
    codes: NDArray[np.uint8]


class Sampler(NamedTuple):
    """The workspace for drawing paths. The results are `hits`, each path's latest, and `changes`."""

    paths: NDArray[np.int64]  # (PATHS, field)
    hits: NDArray[np.int64]  # (any, HIT_FIELDS)
    counters: NDArray[np.int64]
    changes: Grid  # (length + 1,): summed up to a residue, the mean excess odds of every hit that covers it
    gap_excess: Grid  # (PATHS,): the excess odds that a hit's insertions add and its deletions remove
    excess_before: Grid  # (nodes + 1,): summed over the nodes up to each
    places: NDArray[np.int64]  # (nodes + 1,): each node's place in a row of values
    end_rows: NDArray[np.int64]  # (_END_ROWS,): the row that each entry of `ends` is for
    ends: NDArray[np.float32]  # (_END_ROWS, groups): the running sum of the weights of ending a hit
    staying: NDArray[np.float32]  # (2, length + LANES): the probabilities that J and C loop, last row first
    run_keys: NDArray[np.int64]  # (_RUNS,): the cell that each entry of `runs` starts at
    runs: NDArray[np.float32]  # (_RUNS, weight, lane), flat
    randoms: NDArray[np.float32]  # below 1; a vector may reach over either end of the _RANDOMS in use
    jumps: NDArray[np.uint32]  # (2, randoms): what the generator multiplies by, and adds, in so many steps


def sampler_for(stripes: int, longest: int, most_hits: int) -> Sampler:
    """`most_hits` is at least the number of hits expected in any one region."""
    nodes = stripes * LANES
    jumps = _jumps()
    return Sampler(
        paths=np.empty((PATHS, LATEST_HIT + 1), np.int64),
        hits=np.empty((PATHS * (2 * most_hits + 8), HIT_FIELDS), np.int64),
        counters=np.empty(HITS_FOUND + 1, np.int64),
        changes=Vectors(np.empty((longest + 1, CODE_LANES), np.float32)),
        gap_excess=Vectors(np.empty((PATHS, CODE_LANES), np.float32)),
        excess_before=Vectors(np.empty((nodes + 1, CODE_LANES), np.float32)),
        places=np.empty(nodes + 1, np.int64),
        end_rows=np.empty(_END_ROWS, np.int64),
        ends=np.empty((_END_ROWS, nodes // _HMMERS_LANES + 2 + LANES), np.float32),
        staying=np.empty((2, longest + LANES), np.float32),
        run_keys=np.empty(_RUNS, np.int64),
        runs=aligned_empty((_RUNS * (_ALL + 1) * LANES,), np.float32),
        randoms=np.empty(jumps.shape[1], np.float32),
        jumps=jumps,
    )


@functools.cache
def _jumps() -> NDArray[np.uint32]:
    powers = np.cumprod(np.append(1, np.full(_RANDOMS + 4 * LANES - 1, _MULTIPLIER)), dtype=np.uint32)
    return np.array([powers, np.cumsum(powers, dtype=np.uint32) - powers])


@helper
def draw_paths(lattice: Lattice, sampler: Sampler, paths: int) -> None:
    """If the matrix comes in blocks, every path crosses one block before the next is made."""
    _prepare(lattice, sampler)
    length = len(lattice.codes)
    kept = lattice.matrix.kept
    size = len(lattice.matrix.cells)
    for block in range(last_block(lattice.matrix, length), -1, -1):
        fill_block(lattice.tables, lattice.flanks, lattice.codes, lattice.matrix, block, True)
        for i in range(block * size + 1, min((block + 1) * size, length) + 1):
            ended = (kept[i, END] * lattice.flanks.again)[0]
            for side, flank in enumerate((J, C)):
                stayed = np.float64((kept[i - 1, flank] * lattice.flanks.loop * kept[i, SCALE])[0])
                sampler.staying[side, length - i] = stayed / (stayed + ended) if stayed > 0 else 0
        for beyond in range(length - block * size, length - block * size + LANES):
            sampler.staying[0, beyond] = sampler.staying[1, beyond] = 0
        for run in range(_RUNS):
            sampler.run_keys[run] = -1
        for path in range(paths):
            _trace(lattice, block * size, sampler, path)


@helper
def _prepare(lattice: Lattice, sampler: Sampler) -> None:
    stripes, length = len(lattice.tables.nodes), len(lattice.codes)
    for lane in range(LANES):
        for q in range(stripes):
            sampler.places[lane * stripes + q + 1] = q * _STRIPE + lane
    sampler.excess_before[0] = nothing = constant(sampler.changes[0], 0)
    for k in range(len(lattice.weights)):
        sampler.excess_before[k + 1] = sampler.excess_before[k] + lattice.excess[k]
    for i in range(length + 1):
        sampler.changes[i] = nothing
    for place in range(_END_ROWS):
        sampler.end_rows[place] = -1
    for path in range(PATHS):
        sampler.paths[path, _STATE] = _IN_C
        sampler.paths[path, _ROW] = length
        sampler.paths[path, LATEST_HIT] = -1
    sampler.counters[_GENERATOR] = _SEEDED
    sampler.counters[HITS_FOUND] = 0
    sampler.counters[_NEXT_RANDOM] = _refill_randoms(sampler, LANES)


@helper
def _refill_randoms(sampler: Sampler, at: int) -> int:
    """Refill the random numbers, starting with the one at `at`, and return its new place."""
    factors, addends = sampler.jumps[0], sampler.jumps[1]
    generator = np.uint32(np.uint32(sampler.counters[_GENERATOR]) * factors[at - LANES] + addends[at - LANES])
    sampler.counters[_GENERATOR] = generator
    randoms = sampler.randoms[LANES:]
    for step in range(len(randoms)):
        number = np.uint32(generator * factors[step + 1] + addends[step + 1])
        randoms[step] = np.float32(np.int32(number >> _SPARE_BITS)) * _PER_NUMBER
    return LANES


@helper
def _trace(lattice: Lattice, base: int, sampler: Sampler, path: int) -> None:
    """Take a path back to its start, or to row `base`, the one before the block in hand."""
    kept = lattice.matrix.kept
    width = len(lattice.tables.nodes) * _STRIPE
    length = len(lattice.codes)
    trace = sampler.paths[path]
    at = sampler.counters[_NEXT_RANDOM]  # the place of the next random number
    floor = base if base else -1
    state, i, k = trace[_STATE], trace[_ROW], trace[_NODE]
    while state != _DONE and i > floor:
        source = _UNKNOWN
        if at >= _RANDOMS:
            at = _refill_randoms(sampler, at)
        if state == MATCH:
            i, k, at, source = _down_a_diagonal(lattice, base, sampler, i, k, at)
        elif state >= _IN_J:
            staying = load(sampler.staying[int(state == _IN_C)], length - i)
            steps = lowest_bit(~(staying > load(sampler.randoms, at)))
            i, at = i - steps, at + steps
            if steps < LANES and i > floor:
                state = _END if i else _DONE
                at += 1
            continue
        random = sampler.randoms[np.uint64(at)]
        row = (i - base - 1) * width
        at += 1
        if state == _END:
            source, k = _draw_exit(lattice, sampler, row, i, random)
            trace[_LAST_ROW] = -1
            sampler.gap_excess[path] = constant(sampler.gap_excess[path], 0)
        elif state == _BEGIN:
            state = _DONE if random * (kept[i, N] + kept[i, J])[0] < kept[i, N][0] or i == 0 else _IN_J
            continue
        elif source == _UNKNOWN:
            begun = kept[i, BEGIN][0] if state == MATCH else np.float32(0)
            if i * k:
                place = row + sampler.places[np.uint64(k)]
                source = _source(lattice, place, k, state, begun, random)
            else:
                source = _BEGIN
        state = source
        if source == _BEGIN:
            _record_hit(sampler, path, i, k + 1)
            continue
        if source != MATCH and trace[_LAST_ROW] >= 0:
            sampler.gap_excess[path] += lattice.excess[k - 1] * (1 if source == INSERT else -1)
        elif source == MATCH and trace[_LAST_ROW] < 0:
            trace[_LAST_ROW], trace[_LAST_NODE] = i - 1, k
        i, k = i - (source != DELETE), k - (source != INSERT)
    trace[_STATE], trace[_ROW], trace[_NODE] = state, i, k
    sampler.counters[_NEXT_RANDOM] = at


@helper
def _down_a_diagonal(
    lattice: Lattice, base: int, sampler: Sampler, i: int, k: int, at: int
) -> tuple[int, int, int, int]:
    """Go back from match to match, as far as the random numbers say.

    Returns the row, the node and the random number's place for the first other step, and its source if that is known.
    """
    lane = (len(lattice.codes) - i) & (LANES - 1)
    runs = sampler.runs
    i, k, at = i + lane, k + lane, at - lane
    ahead = -1 << lane  # a mask of the lanes still to be passed
    while True:
        first = _run_from(lattice, base, sampler, i, k)
        drawn = load(sampler.randoms, at) * load(runs, first + _ALL * LANES)
        begins = load(runs, first + _BEGUN * LANES) > drawn
        goes_on = load(runs, first + _MATCHED * LANES) > drawn
        others = (begins | ~goes_on) & ahead & ((1 << LANES) - 1)
        if others or at >= _RANDOMS:
            break
        i, k, at = i - LANES, k - LANES, at + LANES
        ahead = -1
    lane = min(lowest_bit(others), LANES)
    inserts = load(runs, first + _INSERTED * LANES) > drawn
    is_known = load(runs, first + _ALL * LANES) > drawn
    source = _BEGIN if begins >> lane & 1 else INSERT if inserts >> lane & 1 else DELETE
    return i - lane, k - lane, at + lane, source if is_known >> lane & 1 else _UNKNOWN


@helper
def _run_from(lattice: Lattice, base: int, sampler: Sampler, i: int, k: int) -> int:
    """The place in `runs` of the weights from row i and node k on. They are 0 where a step needs more care."""
    key = i << 32 | k  # the row and the node in one number
    run = np.uint64((i // LANES * _SCATTER + i - k) & (_RUNS - 1))
    first = np.int64(run) * (_ALL + 1) * LANES
    if sampler.run_keys[run] != key:
        sampler.run_keys[run] = key
        width = len(lattice.tables.nodes) * _STRIPE
        for lane in range(LANES):
            row, node = i - lane, k - lane
            begun = matched = inserted = deleted = np.float32(0)
            if base + 1 < row <= base + len(lattice.matrix.cells) and 0 < node <= len(lattice.weights):
                place = (row - base - 1) * width + sampler.places[np.uint64(node)]
                begun = lattice.matrix.kept[row, BEGIN][0]
                matched, inserted, deleted = _weights(lattice, place, node, MATCH, begun)
            for weight, value in enumerate((begun, matched, inserted, deleted)):
                sampler.runs[np.uint64(first + weight * LANES + lane)] = value
    return int(first)


@helper
def _value(lattice: Lattice, place: int, state: int) -> Any:
    return lattice.values[np.uint64(place + state * LANES)]


@helper
def _weights(lattice: Lattice, place: int, k: int, state: int, begun: Any) -> tuple[Any, Any, Any]:
    """Of the ways into `state` from node k's match, insert and delete states, each summed with those before."""
    t = lattice.weights[np.uint64(k - 1)]
    matched = begun + _value(lattice, place, MATCH) * t[np.uint64(MM + state)]
    inserted = matched + _value(lattice, place, INSERT) * t[np.uint64(IM + state)]
    return matched, inserted, inserted + _value(lattice, place, DELETE) * t[np.uint64(DM + state)]


@helper
def _source(lattice: Lattice, place: int, k: int, state: int, begun: Any, random: Any) -> int:
    """Which state of node k, or the begin state, led to `state`. Where every weight has underflowed, the hit begins."""
    matched, inserted, deleted = _weights(lattice, place, k, state, begun)
    drawn = random * deleted
    if drawn < matched:
        return MATCH if drawn >= begun else _BEGIN
    if inserted > matched and (drawn < inserted or deleted == inserted):
        return INSERT
    return DELETE if deleted > inserted else MATCH if matched > begun else _BEGIN


@helper
def _ending(lattice: Lattice, sampler: Sampler, row: int, k: int, state: int) -> Any:
    weight = lattice.weights[np.uint64(k - 1), MATCH_ENDS if state == MATCH else DELETE_ENDS]
    return _value(lattice, row + sampler.places[np.uint64(k)], state) * weight


@helper
def _draw_exit(lattice: Lattice, sampler: Sampler, row: int, i: int, random: Any) -> tuple[int, int]:
    """The state and node in which a hit ends at row i."""
    nodes = len(lattice.weights)
    sums = sampler.ends[i & (_END_ROWS - 1)]
    groups = max(2, -(-nodes // _HMMERS_LANES))
    if sampler.end_rows[i & (_END_ROWS - 1)] != i:
        sampler.end_rows[i & (_END_ROWS - 1)] = i
        sums[0] = 0
        for group in range(groups):
            weight = np.float32(0)
            k = group + 1
            while k <= nodes:
                weight += _ending(lattice, sampler, row, k, MATCH) + _ending(lattice, sampler, row, k, DELETE)
                k += groups
            sums[np.uint64(group + 1)] = sums[np.uint64(group)] + weight
    drawn = random * sums[groups]
    group = 0
    while group < groups and not (load(sums, group + 1) > drawn):
        group += LANES
    if group < groups:
        group += lowest_bit(load(sums, group + 1) > drawn)
    chosen = MATCH, 1
    if group < groups:
        drawn -= sums[group]
        for state in (MATCH, DELETE):
            k = group + 1
            while k <= nodes and drawn >= 0:
                weight = _ending(lattice, sampler, row, k, state)
                if weight > 0:
                    chosen = state, k
                drawn -= weight
                k += groups
    return chosen


@helper
def _record_hit(sampler: Sampler, path: int, first: int, first_node: int) -> None:
    trace = sampler.paths[path]
    count = sampler.counters[HITS_FOUND]
    last, last_node = trace[_LAST_ROW], trace[_LAST_NODE]
    if last < first or count == len(sampler.hits):
        return
    hit = sampler.hits[count]
    hit[FIRST], hit[LAST] = first, last
    hit[FIRST_NODE], hit[LAST_NODE] = first_node, last_node
    hit[EARLIER] = trace[LATEST_HIT]
    trace[LATEST_HIT] = count
    sampler.counters[HITS_FOUND] = count + 1
    # As in HMMER, an insertion counts as its node's match state, and the first residue is left out.
    used = sampler.excess_before[last_node] - sampler.excess_before[first_node - 1] + sampler.gap_excess[path]
    mean = used * (1 / (last - first + 1))
    sampler.changes[first + 1] += mean
    sampler.changes[last + 1] = sampler.changes[last + 1] - mean
