"""The second filter finds the best local path with gaps, as HMMER's Viterbi filter does, but in saturating bytes.

To save additions, the cost of opening a gap is paid when it closes, and match-to-match is folded into the emission
after it (a path that starts there pays it too). Transitions between insert and delete states are left out, and so may
be deletions too long to matter to a borderline score.

Deletions are followed within each lane, and a prefix scan joins the lanes at the end of a row. The next row must wait
for that scan, so two spans are scored in step to keep the processor busy.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import CODE_LANES, CODES, Packed, nodes_of, packed_bits
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import DD, DM, II, IM, MD, MI, MM
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, carve, constant, largest, maximum, shift_up

UNITS_PER_BIT = 4
_UNITS_PER_NAT = np.float32(UNITS_PER_BIT / math.log(2))
RAREST_TRANSITION = 2.0**-12  # keeps the folded costs finite
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty path, so saturation restarts it
_SCAN_STEPS = VECTOR_BYTES.bit_length() - 1
_DELETIONS = 12  # in a row, which are always allowed
_EXTEND_INSERT, _CLOSE_INSERT, _EXTEND_DELETE, _CLOSE_DELETE, _CLOSE_CARRY = range(5)
_ONWARD, _INSERTED = range(2)


class _State(NamedTuple):
    """Of one span, between two rows or two stripes."""

    peak: Vector  # the best score so far
    carry: Vector  # the deletions of the row before that enter each lane from another
    diagonal: Vector  # the way into the next match
    delete: Vector


class _Tables(NamedTuple):
    """The tables of one model at a time: as vectors, or the same memory as bytes."""

    emissions: Grid  # (codes * stripes,)
    costs: Grid  # (stripes, field)
    scan: Grid  # (steps,): the cost of deleting across 1, 2, 4... lanes


class SecondLook(NamedTuple):
    """For each span: a wider one, to be scored instead if the first's bits fall in a range."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    least: NDArray[np.float64]
    below: NDArray[np.float64]


class _Workspace(NamedTuple):
    grids: _Tables
    arrays: _Tables
    rows: Grid
    emitted: NDArray[np.int32]


_NO_SECOND_LOOK = SecondLook(*np.empty((2, 0), np.int64), *np.empty((2, 0)))


class GappedFilter:
    """Scores sequences by their single best local alignment to one model."""

    def __init__(
        self, match_bits: NDArray[np.float64], transitions: NDArray[np.float64], deletions: int = _DELETIONS
    ) -> None:
        """`match_bits` is (codes, nodes), `transitions` is the model's, and up to `deletions` in a row are allowed."""
        self._packed = packed_bits([match_bits], transitions)
        self._deletions = deletions

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        return best_paths(self._packed, np.zeros(len(spans.starts), np.int64), spans, self._deletions)


def best_paths(
    packed: Packed,
    models: NDArray[np.int64],
    spans: Spans,
    deletions: int = _DELETIONS,
    again: SecondLook = _NO_SECOND_LOOK,
) -> NDArray[np.float64]:
    """The summed log odds in bits of each span's best path through its model; infinite if that overflows.

    A model is laid out each time that it comes up, so its spans should be consecutive.
    """
    bits = np.empty(len(models))
    if len(models):
        stripes = -(-int((packed.starts[1:] - packed.starts[:-1]).max()) // VECTOR_BYTES)
        _score(packed, models, spans, deletions, again, _workspace_for(stripes), np.empty(len(models), np.int64), bits)
    return bits


@reused
def _workspace_for(stripes: int) -> _Workspace:
    shapes = (CODES * stripes,), (stripes, _CLOSE_CARRY + 1), (_SCAN_STEPS,), (2 * stripes, 2)
    *arrays, rows = (aligned_empty((*shape, VECTOR_BYTES), np.int8) for shape in shapes)
    grids = _Tables(*(Vectors(array, fixed=array.ndim == 3) for array in arrays))
    return _Workspace(grids, _Tables(*arrays), Vectors(rows, fixed=True), np.empty(CODE_LANES, np.int32))


@kernel
def _score(
    packed: Packed,
    models: NDArray[np.int64],
    spans: Spans,
    deletions: int,
    again: SecondLook,
    work: _Workspace,
    chosen: NDArray[np.int64],
    bits: NDArray[np.float64],
) -> None:
    first = 0
    wider = Spans(spans.residues, again.starts, again.stops, spans.lengths)
    while first < len(models):
        scores, transitions = nodes_of(packed, models[first])
        stop = first + 1
        while stop < len(models) and models[stop] == models[first]:
            stop += 1
        stripes = -(-len(scores) // VECTOR_BYTES)
        steps = 0
        while stripes << steps < deletions:
            steps += 1
        _lay_out(scores, transitions, stripes, work.emitted, work.arrays)
        tables = _Tables(carve(work.grids.emissions, 0, CODES, stripes), work.grids.costs, work.grids.scan)
        for is_second in range(1 + (len(again.starts) > 0)):
            count = 0
            for index in range(first, stop):
                chosen[count] = index
                count += not is_second or again.least[index] <= bits[index] < again.below[index]
            rows = carve(work.rows, 0, 2, stripes)
            _two_at_a_time(tables, steps, wider if is_second else spans, chosen[:count], rows, bits)
        first = stop


@helper
def _two_at_a_time(
    tables: _Tables, steps: int, spans: Spans, chosen: NDArray[np.int64], rows: Grid, bits: NDArray[np.float64]
) -> None:
    """Score the chosen spans in two slots. When one slot has no span left, it repeats the other and is ignored."""
    one = other = -1
    at_one = at_other = taken = 0
    state_one = state_other = _cleared(rows[0])
    while True:
        if one < 0 and taken < len(chosen):
            one = chosen[taken]
            state_one = _cleared(rows[0])
            taken += 1
            at_one = spans.starts[one]
        if other < 0 and taken < len(chosen):
            other = chosen[taken]
            state_other = _cleared(rows[1])
            taken += 1
            at_other = spans.starts[other]
        if one < 0 and other < 0:
            return
        if one < 0:
            at_one = at_other
        if other < 0:
            at_other = at_one
        left_one = spans.stops[one if one >= 0 else other] - at_one
        left_other = spans.stops[other if other >= 0 else one] - at_other
        count = min(left_one, left_other)
        for i in range(count):
            for_one = tables.emissions[spans.residues[np.uint64(at_one + i)]]
            for_other = tables.emissions[spans.residues[np.uint64(at_other + i)]]
            for q in range(len(for_one)):
                costs = _costs_of(tables.costs[q])
                state_one = _next_stripe(costs, for_one[q], rows[0, q], state_one)
                state_other = _next_stripe(costs, for_other[q], rows[1, q], state_other)
            state_one, state_other = _next_rows(tables, steps, rows, state_one, state_other)
        at_one, at_other = at_one + count, at_other + count
        if one >= 0 and at_one == spans.stops[one]:
            bits[one] = _as_bits(state_one.peak)
            one = -1
        if other >= 0 and at_other == spans.stops[other]:
            bits[other] = _as_bits(state_other.peak)
            other = -1


@helper
def _cleared(row: Grid) -> _State:
    floor = constant(row[0, 0], _FLOOR)
    for q in range(len(row)):
        row[q, _ONWARD] = row[q, _INSERTED] = floor
    return _State(floor, floor, floor, floor)


@helper
def _as_bits(peak: Vector) -> float:
    return np.inf if largest(peak) == _CEILING else (int(largest(peak)) - _FLOOR) / UNITS_PER_BIT


@helper
def _costs_of(stripe: Grid) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """In registers, for both spans."""
    return stripe[0], stripe[1], stripe[2], stripe[3], stripe[4]


@helper
def _next_stripe(costs: tuple[Vector, ...], emitted: Vector, stripe: Grid, state: _State) -> _State:
    """A stripe holds each node's best way on to the next match, less the carry."""
    match = state.diagonal + emitted
    insert = stripe[_INSERTED]
    delete = state.delete
    diagonal = maximum(stripe[_ONWARD], state.carry + costs[_CLOSE_CARRY])
    stripe[_ONWARD] = maximum(maximum(match, insert + costs[_CLOSE_INSERT]), delete + costs[_CLOSE_DELETE])
    stripe[_INSERTED] = maximum(match, insert + costs[_EXTEND_INSERT])
    next_delete = maximum(match, delete + costs[_EXTEND_DELETE])
    return _State(maximum(state.peak, match), state.carry, diagonal, next_delete)


@helper
def _next_rows(tables: _Tables, steps: int, rows: Grid, one: _State, other: _State) -> tuple[_State, _State]:
    floor = constant(one.peak, _FLOOR)
    delete, other_delete = one.delete, other.delete
    for step in range(_SCAN_STEPS):
        if step == steps:
            break
        delete = maximum(delete, shift_up(delete, floor, 1 << step) + tables.scan[step])
        other_delete = maximum(other_delete, shift_up(other_delete, floor, 1 << step) + tables.scan[step])
    return _wrapped(tables, rows[0], one.peak, delete), _wrapped(tables, rows[1], other.peak, other_delete)


@helper
def _wrapped(tables: _Tables, row: Grid, peak: Vector, delete: Vector) -> _State:
    floor = constant(peak, _FLOOR)
    last = len(row) - 1
    carry = shift_up(delete, floor, 1)
    diagonal = maximum(row[last, _ONWARD], carry + tables.costs[last, _CLOSE_CARRY])
    return _State(peak, carry, shift_up(diagonal, floor, 1), floor)


@helper
def _units(probability: float) -> int:
    return int(np.rint(np.log(np.float32(max(probability, RAREST_TRANSITION))) * _UNITS_PER_NAT))


@helper
def _byte(units: float) -> int:
    return int(min(max(units, _FLOOR), _CEILING))


@helper
def _lay_out(
    scores: NDArray[np.float32],
    transitions: NDArray[np.float32],
    stripes: int,
    emitted: NDArray[np.int32],
    tables: _Tables,
) -> None:
    length = len(scores)
    stayed, opened = 0, _units(transitions[0, MD])  # match-to-match and match-to-delete of the node before
    for lane in range(VECTOR_BYTES):
        deleted = 0
        for q in range(stripes):
            k = lane * stripes + q + 1
            cost = tables.costs[q]
            node = scores[min(k, length) - 1]
            offset = np.float32(stayed if k <= length else -np.inf)
            for code in range(CODE_LANES):  # apart from the next loop, so that LLVM makes vectors of it
                units = np.rint(node[code] * _UNITS_PER_NAT) + offset
                emitted[code] = np.int32(min(max(units, np.float32(_FLOOR)), np.float32(_CEILING)))
            for code in range(CODES):
                tables.emissions[np.uint64(code * stripes + q), lane] = emitted[code]
            extend_insert = close_insert = extend_delete = close_delete = _FLOOR
            if k < length:
                stays, opens = _units(transitions[k, MM]), _units(transitions[k, MD])
                extend_insert = _units(transitions[k, II])
                close_insert = _units(transitions[k, MI]) + _units(transitions[k, IM]) - stays
                if k > 1:
                    extend_delete = opened + _units(transitions[k, DD]) - opens
                    close_delete = opened + _units(transitions[k, DM]) - stays
                stayed, opened = stays, opens
            cost[_EXTEND_INSERT, lane], cost[_CLOSE_INSERT, lane] = _byte(extend_insert), _byte(close_insert)
            cost[_EXTEND_DELETE, lane], cost[_CLOSE_DELETE, lane] = _byte(extend_delete), _byte(close_delete)
            cost[_CLOSE_CARRY, lane] = _byte(deleted + close_delete)
            deleted += extend_delete
        tables.scan[0, lane] = _byte(deleted)
    for step in range(_SCAN_STEPS - 1):
        across = tables.scan[step]
        distance = 1 << step
        for lane in range(VECTOR_BYTES):
            below = across[lane - distance] if lane >= distance else _FLOOR
            tables.scan[step + 1, lane] = _byte(across[lane] + below)
