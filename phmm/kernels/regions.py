"""Forward scores of many models' targets, and the regions of those that score well.

A region is a stretch of a sequence that probably holds one or more hits. It is found from three posterior
probabilities of each residue: that the model emits it, that a hit begins there, and that one ends there. These need
only the outer states of Forward and Backward, so one row of each is kept. The rule and its three constants are
HMMER 3's, on whose domains curated cutoffs were set.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local_matrix import Room, room_for
from phmm.kernels.local_rows import (
    BEGIN,
    END,
    SCALE,
    Flanks,
    backward_row,
    final_nats,
    flank_chances,
    flanks_for,
    forward_row,
    start_backward,
    start_forward,
)
from phmm.kernels.local_tables import LocalTables, Striped, tables_of
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, carve

_TRIGGER, _EDGE = 0.25, 0.1  # a region reaches the first chance of being in the model, and ends below the second
_SECOND_HIT = 0.2  # a region may hold several hits if this many are expected to end before a cut and to begin after it
_INSIDE, _BEGINS, _ENDS = range(3)
_PAIR, _START, _STOP, _IS_CROWDED = range(4)


class Regions(NamedTuple):
    """In the order of their pairs, then along the sequence. Positions are in the packed residues."""

    pairs: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    crowded: NDArray[np.bool_]  # it may hold several hits


def find_regions(
    local: LocalTables, slots: NDArray[np.int64], spans: Spans, least_nats: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], Regions]:
    """A pair is a slot and a span. For each, its Forward score in nats and its expected number of hits.

    Each pair that reaches its `least_nats` has a region or more.
    """
    widths = spans.stops - spans.starts
    longest = int(widths.max(initial=0))
    nats, hits = np.empty(len(slots)), np.zeros(len(slots))
    table = np.empty((int(widths[least_nats < np.inf].sum()) // 2 + len(slots), _IS_CROWDED + 1), np.int64)
    room, chances = room_for(local.most_stripes, 2 * longest + 1, False), np.empty((longest, _ENDS + 1), np.float32)
    order = np.lexsort((widths, slots))
    found = table[: _find_regions(local, slots, spans, order, least_nats, room, chances, nats, hits, table)]
    found = found[np.argsort(found[:, _PAIR], kind="stable")].T.copy()
    return nats, hits, Regions(found[_PAIR], found[_START], found[_STOP], found[_IS_CROWDED] > 0)


@kernel
def _find_regions(
    local: LocalTables,
    slots: NDArray[np.int64],
    spans: Spans,
    order: NDArray[np.int64],
    least_nats: NDArray[np.float64],
    room: Room,
    chances: NDArray[np.float32],
    nats: NDArray[np.float64],
    hits: NDArray[np.float64],
    table: NDArray[np.int64],
) -> int:
    count, done, kept = 0, 0, carve(room.kept, 0, 2, len(room.kept) // 2)
    while done < len(order):
        two = order[done : done + 1 + (done + 1 < len(order) and slots[order[done + 1]] == slots[order[done]])]
        tables, done = tables_of(local, slots[two[0]]), done + len(two)
        rows = carve(room.stripes, 0, 2, len(tables.nodes))
        _forward_in_turns(tables, spans, two, rows, kept, nats)
        for side, pair in enumerate(two):
            if nats[pair] >= least_nats[pair]:
                codes, flanks = _codes_and_flanks(tables, spans, pair)
                hits[pair] = _decode(tables, flanks, codes, kept[side], rows[0], chances)
                count = _add_regions(chances[: len(codes)], pair, spans.starts[pair], table, count)
    return count


@helper
def _codes_and_flanks(tables: Striped, spans: Spans, pair: int) -> tuple[NDArray[np.uint8], Flanks]:
    return spans.residues[spans.starts[pair] : spans.stops[pair]], flanks_for(tables, spans.lengths[pair], True)


@helper
def _forward_in_turns(
    tables: Striped, spans: Spans, two: NDArray[np.int64], rows: Grid, kept: Grid, nats: NDArray[np.float64]
) -> None:
    """Of one pair or two, the longer last. While a row waits for the sums at its end, the other pair's can start."""
    (few, flanks), (many, long_flanks) = (
        _codes_and_flanks(tables, spans, two[0]),
        _codes_and_flanks(tables, spans, two[-1]),
    )
    last, turns = len(two) - 1, len(few) * (len(two) - 1)
    outer, scaled = start_forward(flanks, rows[0], kept[0, 0]), 0.0
    long_outer, long_scaled = start_forward(long_flanks, rows[1], kept[last, 0]), 0.0
    for i, code in enumerate(many):
        if i < turns:
            outer, more = forward_row(tables, flanks, tables.match[few[i]], rows[0], outer, kept[0, i + 1], rows[0], 0)
            scaled += more
        odds, own = tables.match[code], kept[last, i + 1]
        long_outer, more = forward_row(tables, long_flanks, odds, rows[1], long_outer, own, rows[1], 0)
        long_scaled += more
    nats[two[0]] = scaled + final_nats(flanks, outer)
    nats[two[-1]] = long_scaled + final_nats(long_flanks, long_outer)


@helper
def _decode(
    tables: Striped, flanks: Flanks, codes: NDArray[np.uint8], kept: Grid, row: Grid, chances: NDArray[np.float32]
) -> float:
    """Fill in each residue's three chances, and return the expected number of hits."""
    outer, hits = start_backward(flanks, row, kept[len(codes)]), 0.0
    for i in range(len(codes) - 1, -1, -1):
        scale, chance = kept[i + 1, SCALE], chances[np.uint64(i)]
        n, j, c = flank_chances(flanks, kept[i], scale, outer)
        chance[_INSIDE], chance[_ENDS] = 1 - (n + j + c), (kept[i + 1, END] * outer.gate)[0]
        outer, begin = backward_row(tables, flanks, tables.match[codes[np.uint64(i)]], row, outer, scale, row, False)
        chance[_BEGINS] = (kept[i, BEGIN] * begin)[0]
        hits += chance[_BEGINS]
    return hits


@helper
def _add_regions(chances: NDArray[np.float32], pair: int, origin: int, table: NDArray[np.int64], count: int) -> int:
    """Where no residue reaches the trigger, it and the edge are lowered until the likeliest does."""
    length, peak, earlier = len(chances), 0.0, count
    for i in range(length):
        peak = max(peak, float(chances[i, _INSIDE]))
    trigger = min(_TRIGGER, peak)
    edge, start, triggered = trigger * _EDGE / _TRIGGER, -1, False
    for i in range(length):
        inside = chances[i, _INSIDE]
        if not triggered:
            if inside - chances[i, _BEGINS] < edge or start < 0:
                start = i
            triggered = inside >= trigger
        elif inside - chances[i, _ENDS] < edge or i == length - 1:
            count = _add(table, count, pair, origin + start, origin + i + 1, _is_crowded(chances[start : i + 1]))
            start, triggered = -1, False
    if count == earlier:
        count = _add(table, count, pair, origin + max(start, 0), origin + length, False)
    return count


@helper
def _add(table: NDArray[np.int64], count: int, pair: int, start: int, stop: int, is_crowded: bool) -> int:
    row = table[count]
    row[_PAIR], row[_START], row[_STOP], row[_IS_CROWDED] = pair, start, stop, is_crowded
    return count + 1


@helper
def _is_crowded(chances: NDArray[np.float32]) -> bool:
    ended = to_begin = 0.0
    for i in range(len(chances)):
        to_begin += chances[i, _BEGINS]
    for i in range(len(chances)):
        ended += chances[i, _ENDS]
        if min(ended, to_begin) >= _SECOND_HIT:
            return True
        to_begin -= chances[i, _BEGINS]
    return False
