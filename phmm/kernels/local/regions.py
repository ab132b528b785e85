"""Forward scores of many models' targets, and the regions of those that score well.

A region is a stretch of a sequence that probably holds one or more hits. It is found from three posterior
probabilities of each residue: that the model emits it, that a hit begins there, and that one ends there. These need
only the outer states of Forward and Backward, so one row of each is kept. The rule and its three constants are
HMMER 3's, on whose domains curated cutoffs were set.

Forward alone bounds the chance that a hit ends at each residue, and so shows where there can be no region. Backward
starts a margin beyond the last place for one, and stops before the first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local.matrix import Workspace, workspace_for
from phmm.kernels.local.rows import (
    BEGIN,
    END,
    SCALE,
    SEVERAL_HITS,
    C,
    J,
    N,
    Outer,
    backward_outer,
    backward_row,
    cleared,
    final_nats,
    flank_chances,
    flanks_for,
    forward_row,
    start_forward,
)
from phmm.kernels.local.tables import LocalTables, Striped, tables_of
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import Flanks
from phmm.kernels.workspace import scratch
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vector, carve, constant, maximum

_TRIGGER, _EDGE = 0.25, 0.1  # a region reaches the first chance of being in the model, and ends below the second
_SECOND_HIT = 0.2  # a region may hold several hits if this many are expected to end before a cut and to begin after it
_MARGIN = 128  # residues; only a hit that spans all of them can tell that Backward was cut short
_LEAST_LEFT = 80  # residues that Backward leaves out at the start; the bound on ends is rough for a shorter stretch
_INSIDE, _BEGINS, _ENDS = range(3)
START, STOP, IS_CROWDED = range(3)  # of a region; it is crowded if it may hold several hits

_room_for_table = scratch()


class Regions(NamedTuple):
    """For each pair of a model and a span. Positions are within the span."""

    nats: NDArray[np.float64]  # its Forward score
    hits: NDArray[np.float64]  # how many are expected, if it has regions
    firsts: NDArray[np.int64]  # its rows of the table, in order along the sequence
    stops: NDArray[np.int64]
    table: NDArray[np.int64]  # (any, field)


class _Run(NamedTuple):
    """Forward, part of the way through a pair."""

    pair: int
    side: int  # which of two rooms it has
    done: int
    codes: NDArray[np.uint8]
    flanks: Flanks
    outer: Outer
    scaled: float


def find_regions(
    local: LocalTables, models: NDArray[np.int64], spans: Spans, least_nats: NDArray[np.float64]
) -> Regions:
    """Each pair that reaches its `least_nats` has a region or more, and the others have none.

    The table lasts until this thread's next call.
    """
    widths = spans.stops - spans.starts
    longest, count = int(widths.max(initial=0)), len(models)
    table = _room_for_table((int(widths.sum(where=least_nats < np.inf)) // 2 + count, IS_CROWDED + 1), np.int64)
    regions = Regions(np.empty(count), np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64), table)
    room, chances = (
        workspace_for(local.most_stripes, 2 * longest + 1, False),
        np.empty((longest, _ENDS + 1), np.float32),
    )
    _find_regions(local, models, spans, least_nats, room, chances, regions)
    return regions


@kernel
def _find_regions(
    local: LocalTables,
    models: NDArray[np.int64],
    spans: Spans,
    least_nats: NDArray[np.float64],
    room: Workspace,
    chances: NDArray[np.float32],
    regions: Regions,
) -> None:
    """While a row waits for the sums at its end, another pair's can start. So two of a model's pairs run in turns."""
    count, pair, kept = 0, 0, carve(room.kept, 0, 2, len(room.kept) // 2)
    while pair < len(models):
        model, tables = models[pair], tables_of(local, models[pair])
        rows = carve(room.stripes, 0, 2, len(tables.nodes))
        run, has_other = _started(tables, spans, pair, 0, rows, kept), True
        while has_other:
            pair += 1
            has_other = pair < len(models) and models[pair] == model
            other = _started(tables, spans, pair, 1 - run.side, rows, kept) if has_other else run
            for _ in range(min(len(run.codes) - run.done, len(other.codes) - other.done)):
                run = _advanced(tables, run, rows, kept)
                if has_other:
                    other = _advanced(tables, other, rows, kept)
            ended, run = (run, other) if run.done == len(run.codes) else (other, run)
            regions.nats[ended.pair] = ended.scaled + final_nats(ended.flanks, ended.outer)
            if regions.nats[ended.pair] >= least_nats[ended.pair]:
                own = chances[: len(ended.codes)]
                regions.hits[ended.pair] = _decode(tables, ended, kept[ended.side], rows[ended.side], own)
                regions.firsts[ended.pair] = count
                regions.stops[ended.pair] = count = _add_regions(own, regions.table, count)


@helper
def _started(tables: Striped, spans: Spans, pair: int, side: int, rows: Grid, kept: Grid) -> _Run:
    codes = spans.residues[spans.starts[pair] : spans.stops[pair]]
    flanks = flanks_for(tables, spans.lengths[pair], SEVERAL_HITS)
    return _Run(pair, side, 0, codes, flanks, start_forward(flanks, rows[side], kept[side, 0]), 0.0)


@helper
def _advanced(tables: Striped, run: _Run, rows: Grid, kept: Grid) -> _Run:
    odds, row = tables.match[run.codes[np.uint64(run.done)]], rows[run.side]
    outer, more = forward_row(tables, run.flanks, odds, row, run.outer, kept[run.side, run.done + 1], row, 0)
    return _Run(run.pair, run.side, run.done + 1, run.codes, run.flanks, outer, run.scaled + more)


@helper
def _bound_ends(flanks: Flanks, kept: Grid, chances: NDArray[np.float32]) -> tuple[int, float]:
    """Fill in the most that each residue's chance of an end can be. Returns Backward's first row, and their sum."""
    c, ends, last = constant(flanks.loop, 1) / kept[len(chances), C], 0.0, 0
    for i in range(len(chances) - 1, -1, -1):
        row, chance = kept[i + 1], chances[np.uint64(i)]
        chance[_INSIDE], chance[_BEGINS], chance[_ENDS] = 0, 0, (row[END] * _between_hits(flanks, row, c, c).gate)[0]
        ends, c = ends + chance[_ENDS], c * (flanks.loop * row[SCALE])
        last = max(last, i * (ends >= _EDGE))
    return min(last + _MARGIN, len(chances)), ends


@helper
def _between_hits(flanks: Flanks, kept: Grid, carry: Vector, c: Vector) -> Outer:
    """Backward's outer states, given C, if no hit is under way. Otherwise N and J are less."""
    j = maximum(constant(c, 1) - kept[C] * c, constant(c, 0)) / (kept[N] + kept[J])
    return backward_outer(flanks, carry, j, j, c)


@helper
def _decode(tables: Striped, run: _Run, kept: Grid, row: Grid, chances: NDArray[np.float32]) -> float:
    """Fill in each residue's three chances, and return the expected number of hits."""
    flanks, (stop, earlier), hits, has_region = run.flanks, _bound_ends(run.flanks, kept, chances), 0.0, False
    c = constant(flanks.loop, 1) / kept[len(chances), C]
    for i in range(len(chances), stop, -1):
        c, hits = c * (flanks.loop * kept[i, SCALE]), hits + chances[i - 1, _ENDS]
    outer, earlier = _between_hits(flanks, kept[stop], cleared(row), c), earlier - hits
    for i in range(stop - 1, -1, -1):
        scale, chance = kept[i + 1, SCALE], chances[np.uint64(i)]
        in_n, in_j, in_c = flank_chances(flanks, kept[i], scale, outer)
        earlier, inside = earlier - chance[_ENDS], 1 - (in_n + in_j + in_c)
        chance[_INSIDE], chance[_ENDS] = inside, (kept[i + 1, END] * outer.gate)[0]
        outer, begin = backward_row(tables, flanks, tables.match[run.codes[np.uint64(i)]], row, outer, scale)
        chance[_BEGINS], hits = (kept[i, BEGIN] * begin)[0], hits + chance[_ENDS]
        has_region |= inside >= _TRIGGER
        if has_region and i > _LEAST_LEFT and inside < _EDGE and inside + earlier < _TRIGGER:
            return float(hits + earlier)
    return hits


@helper
def _add_regions(chances: NDArray[np.float32], table: NDArray[np.int64], count: int) -> int:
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
            count = _add(table, count, start, i + 1, _is_crowded(chances[start : i + 1]))
            start, triggered = -1, False
    if count == earlier:
        count = _add(table, count, max(start, 0), length, False)
    return count


@helper
def _add(table: NDArray[np.int64], count: int, start: int, stop: int, is_crowded: bool) -> int:
    table[count, START], table[count, STOP], table[count, IS_CROWDED] = start, stop, is_crowded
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
