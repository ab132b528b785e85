"""The second filter: the best local path with gaps, in saturating bytes.

To save additions, the cost of opening a gap is paid when it closes, and match-to-match is folded into
the emission after it (a path that starts there pays it too). Insert-delete transitions are left out, and
so may be deletions too long to matter to a borderline score.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import CODES, Packed, nodes_of, packed_bits
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import DD, DM, II, IM, MD, MI, MM
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, carve, constant, largest, maximum, shift_up

UNITS_PER_BIT = 4
_UNITS_PER_NAT = UNITS_PER_BIT / math.log(2)
RAREST_MOVE = 2.0**-12  # keeps the folded costs finite
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty path, so saturation restarts it
_SCAN_STEPS = VECTOR_BYTES.bit_length() - 1
_DELETIONS = 12  # in a row, which are always allowed
_EXTEND_INSERT, _CLOSE_INSERT, _EXTEND_DELETE, _CLOSE_DELETE, _CLOSE_CARRY = range(5)
_ONWARD, _INSERTED = range(2)
_State = tuple[
    Vector, Vector, Vector
]  # after a row: the best score so far, the carry, and the way into the first stripe


class _Tables(NamedTuple):
    """Room for one model at a time: as vectors, or the same memory as bytes."""

    emissions: Grid  # (codes * stripes,)
    costs: Grid  # (stripes, field)
    scan: Grid  # (steps,): the cost of deleting across 1, 2, 4... lanes


class GappedFilter:
    """Scores sequences by their single best local alignment to one model."""

    def __init__(
        self, match_bits: NDArray[np.float64], transitions: NDArray[np.float64], deletions: int = _DELETIONS
    ) -> None:
        """`match_bits` is (codes, nodes), `transitions` is the model's, and up to `deletions` in a row are allowed."""
        self._packed, self._deletions = packed_bits([match_bits], transitions), deletions

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        return best_paths(self._packed, np.zeros(len(spans.starts), np.int64), spans, self._deletions)


def best_paths(
    packed: Packed, models: NDArray[np.int64], spans: Spans, deletions: int = _DELETIONS
) -> NDArray[np.float64]:
    """The summed log odds in bits of each span's best path through its model; infinite if that overflows.

    A model is laid out each time that it comes up, so its spans should be consecutive.
    """
    bits = np.empty(len(models))
    if len(models):
        stripes = -(-int((packed.starts[models + 1] - packed.starts[models]).max()) // VECTOR_BYTES)
        shapes = (CODES * stripes,), (stripes, _CLOSE_CARRY + 1), (_SCAN_STEPS,), (2 * stripes, 2)
        *arrays, row = (aligned_empty((*shape, VECTOR_BYTES), np.int8) for shape in shapes)
        grids = _Tables(*(Vectors(array, fixed=array.ndim == 3) for array in arrays))
        _score(packed, models, spans, deletions, grids, _Tables(*arrays), Vectors(row, fixed=True), bits)
    return bits


@kernel
def _score(
    packed: Packed,
    models: NDArray[np.int64],
    spans: Spans,
    deletions: int,
    grids: _Tables,
    arrays: _Tables,
    room: Grid,
    bits: NDArray[np.float64],
) -> None:
    first = 0
    while first < len(models):
        (scores, moves), stop = nodes_of(packed, models[first]), first + 1
        while stop < len(models) and models[stop] == models[first]:
            stop += 1
        stripes, steps = -(-len(scores) // VECTOR_BYTES), 0
        while stripes << steps < deletions:
            steps += 1
        _lay_out(scores, moves, stripes, arrays)
        tables = _Tables(carve(grids.emissions, 0, CODES, stripes), grids.costs, grids.scan)
        _in_turns(tables, steps, spans, first, stop, carve(room, 0, 2, stripes), bits)
        first = stop


@helper
def _in_turns(
    tables: _Tables, steps: int, spans: Spans, first: int, stop: int, rows: Grid, bits: NDArray[np.float64]
) -> None:
    """A row must wait for the deletions of the row before, so two spans are in hand at a time, and take turns."""
    one, at_one, state_one = first, spans.starts[first], _cleared(rows[0])
    other, at_other, state_other, waiting = -1, 0, state_one, first + 1
    while one >= 0:
        if other < 0 and waiting < stop:
            other, at_other, state_other, waiting = waiting, spans.starts[waiting], _cleared(rows[1]), waiting + 1
        count = (
            spans.stops[one] - at_one if other < 0 else min(spans.stops[one] - at_one, spans.stops[other] - at_other)
        )
        for i in range(count):
            state_one = _next_row(tables, steps, spans.residues[np.uint64(at_one + i)], rows[0], state_one)
            if other >= 0:
                state_other = _next_row(tables, steps, spans.residues[np.uint64(at_other + i)], rows[1], state_other)
        at_one, at_other = at_one + count, at_other + count
        if other >= 0 and at_other == spans.stops[other]:
            bits[other], other = _as_bits(state_other[0]), -1
        if at_one == spans.stops[one]:
            bits[one] = _as_bits(state_one[0])
            if waiting < stop:
                one, at_one, state_one, waiting = waiting, spans.starts[waiting], _cleared(rows[0]), waiting + 1
            else:
                one, at_one, state_one, other = other, at_other, state_other, -1
                for q in range(len(rows[0])):
                    rows[0, q, _ONWARD], rows[0, q, _INSERTED] = rows[1, q, _ONWARD], rows[1, q, _INSERTED]


@helper
def _cleared(row: Grid) -> _State:
    floor = constant(row[0, 0], _FLOOR)
    for q in range(len(row)):
        row[q, _ONWARD] = row[q, _INSERTED] = floor
    return floor, floor, floor


@helper
def _as_bits(peak: Vector) -> float:
    return np.inf if largest(peak) == _CEILING else (int(largest(peak)) - _FLOOR) / UNITS_PER_BIT


@helper
def _next_row(tables: _Tables, steps: int, code: int, row: Grid, state: _State) -> _State:
    """The row holds each node's best way on to the next match, less the deletions that cross lanes: the carry."""
    (peak, carry, diagonal), emitted = state, tables.emissions[code]
    onward = delete = floor = constant(peak, _FLOOR)
    for q in range(len(row)):
        cost = tables.costs[q]
        match, insert = diagonal + emitted[q], row[q, _INSERTED]
        diagonal = maximum(row[q, _ONWARD], carry + cost[_CLOSE_CARRY])
        onward = maximum(maximum(match, insert + cost[_CLOSE_INSERT]), delete + cost[_CLOSE_DELETE])
        row[q, _ONWARD], row[q, _INSERTED] = onward, maximum(match, insert + cost[_EXTEND_INSERT])
        delete = maximum(match, delete + cost[_EXTEND_DELETE])
        peak = maximum(peak, match)
    for step in range(_SCAN_STEPS):
        if step == steps:
            break
        delete = maximum(delete, shift_up(delete, floor, 1 << step) + tables.scan[step])
    carry = shift_up(delete, floor, 1)
    return peak, carry, shift_up(maximum(onward, carry + tables.costs[len(row) - 1, _CLOSE_CARRY]), floor, 1)


@helper
def _units(probability: float) -> int:
    return int(np.rint(math.log(max(probability, RAREST_MOVE)) * _UNITS_PER_NAT))


@helper
def _byte(units: float) -> int:
    return int(min(max(units, _FLOOR), _CEILING))


@helper
def _lay_out(scores: NDArray[np.float32], moves: NDArray[np.float32], stripes: int, tables: _Tables) -> None:
    length, stayed, opened = len(scores), 0, _units(moves[0, MD])  # the last two are of the node before
    for lane in range(VECTOR_BYTES):
        deleted = 0
        for q in range(stripes):
            k, cost = lane * stripes + q + 1, tables.costs[q]
            for code in range(CODES):
                units = np.rint(scores[k - 1, code] * _UNITS_PER_NAT) + stayed if k <= length else _FLOOR
                tables.emissions[code * stripes + q, lane] = _byte(units)
            extend_insert = close_insert = extend_delete = close_delete = _FLOOR
            if k < length:
                stays, opens = _units(moves[k, MM]), _units(moves[k, MD])
                extend_insert, close_insert = _units(moves[k, II]), _units(moves[k, MI]) + _units(moves[k, IM]) - stays
                if k > 1:
                    extend_delete, close_delete = (
                        opened + _units(moves[k, DD]) - opens,
                        opened + _units(moves[k, DM]) - stays,
                    )
                stayed, opened = stays, opens
            cost[_EXTEND_INSERT, lane], cost[_CLOSE_INSERT, lane] = _byte(extend_insert), _byte(close_insert)
            cost[_EXTEND_DELETE, lane], cost[_CLOSE_DELETE, lane] = _byte(extend_delete), _byte(close_delete)
            cost[_CLOSE_CARRY, lane] = _byte(deleted + close_delete)
            deleted += extend_delete
        tables.scan[0, lane] = _byte(deleted)
    for step in range(_SCAN_STEPS - 1):
        across, distance = tables.scan[step], 1 << step
        for lane in range(VECTOR_BYTES):
            tables.scan[step + 1, lane] = _byte(
                across[lane] + (across[lane - distance] if lane >= distance else _FLOOR)
            )
