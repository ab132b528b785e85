"""This module computes the Forward scores of many pairs of a model and a target, and the regions of the good ones.

A region is a stretch of a sequence that probably holds one or more hits. It is found from three posterior probabilities
of each residue: that the model emits it, that a hit begins there, and that one ends there. These need only the special
states of Forward and Backward, so no matrix is kept. The rule and its three constants are HMMER 3's (rt1, rt2 and rt3),
on whose domains curated cutoffs were set.

Forward alone bounds the probability that a hit ends at each residue, and so shows where there can be no region.
Backward starts a margin beyond the last place for one, and stops before the first.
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
    flank_posteriors,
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

_TRIGGER = 0.25  # somewhere in a region, the probability of being in the model reaches this
_EDGE = 0.1  # and the region ends where it falls below this
_SECOND_HIT = 0.2  # a region may hold several hits if this many are expected to end before a cut and to begin after it
_MARGIN = 128  # residues; only a hit that spans all of them can tell that Backward was cut short
_LEAST_LEFT = 80  # residues that Backward leaves out at the start; the bound on ends is rough for a shorter stretch
_INSIDE, _BEGINS, _ENDS = range(3)
START, STOP, IS_MULTIDOMAIN = range(3)  # of a region; it is crowded if it may hold several hits

_scratch_table = scratch()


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
    side: int  # which half of the workspace it has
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
    longest = int(widths.max(initial=0))
    count = len(models)
    most_regions = int(widths.sum(where=least_nats < np.inf)) // 2 + count
    table = _scratch_table((most_regions, IS_MULTIDOMAIN + 1), np.int64)
    regions = Regions(np.empty(count), np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64), table)
    work = workspace_for(local.most_stripes, 2 * longest + 1, False)
    posteriors = np.empty((longest, _ENDS + 1), np.float32)
    _find_regions(local, models, spans, least_nats, work, posteriors, regions)
    return regions


@kernel
def _find_regions(
    local: LocalTables,
    models: NDArray[np.int64],
    spans: Spans,
    least_nats: NDArray[np.float64],
    work: Workspace,
    posteriors: NDArray[np.float32],
    regions: Regions,
) -> None:
    """While a row waits for the sums at its end, another pair's can start. So two of a model's pairs run in turns."""
    count = pair = 0
    kept = carve(work.kept, 0, 2, len(work.kept) // 2)
    while pair < len(models):
        model = models[pair]
        tables = tables_of(local, models[pair])
        rows = carve(work.stripes, 0, 2, len(tables.nodes))
        run = _started(tables, spans, pair, 0, rows, kept)
        has_other = True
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
                own = posteriors[: len(ended.codes)]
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
    odds = tables.match[run.codes[np.uint64(run.done)]]
    row = rows[run.side]
    outer, more = forward_row(tables, run.flanks, odds, row, run.outer, kept[run.side, run.done + 1], row, 0)
    return _Run(run.pair, run.side, run.done + 1, run.codes, run.flanks, outer, run.scaled + more)


@helper
def _bound_ends(flanks: Flanks, kept: Grid, posteriors: NDArray[np.float32]) -> tuple[int, float]:
    """Fill in a bound on the probability that a hit ends at each residue.

    Returns the row at which Backward must start, and the sum of the bounds.
    """
    c = constant(flanks.loop, 1) / kept[len(posteriors), C]
    ends = 0.0
    last = 0
    for i in range(len(posteriors) - 1, -1, -1):
        row = kept[i + 1]
        posterior = posteriors[np.uint64(i)]
        posterior[_ENDS] = (row[END] * _between_hits(flanks, row, c, c).gate)[0]
        posterior[_INSIDE] = posterior[_BEGINS] = 0
        ends += posterior[_ENDS]
        c *= flanks.loop * row[SCALE]
        last = max(last, i * (ends >= _EDGE))
    return min(last + _MARGIN, len(posteriors)), ends


@helper
def _between_hits(flanks: Flanks, kept: Grid, carry: Vector, c: Vector) -> Outer:
    """Backward's outer states, given C, if no hit is under way. Otherwise N and J are less."""
    j = maximum(constant(c, 1) - kept[C] * c, constant(c, 0)) / (kept[N] + kept[J])
    return backward_outer(flanks, carry, j, j, c)


@helper
def _decode(tables: Striped, run: _Run, kept: Grid, row: Grid, posteriors: NDArray[np.float32]) -> float:
    """Fill in each residue's three posterior probabilities, and return the expected number of hits."""
    flanks = run.flanks
    stop, earlier = _bound_ends(flanks, kept, posteriors)
    hits = 0.0
    has_region = False
    c = constant(flanks.loop, 1) / kept[len(posteriors), C]
    for i in range(len(posteriors), stop, -1):
        c *= flanks.loop * kept[i, SCALE]
        hits += posteriors[i - 1, _ENDS]
    outer = _between_hits(flanks, kept[stop], cleared(row), c)
    earlier -= hits
    for i in range(stop - 1, -1, -1):
        scale = kept[i + 1, SCALE]
        posterior = posteriors[np.uint64(i)]
        in_n, in_j, in_c = flank_posteriors(flanks, kept[i], scale, outer)
        inside = 1 - (in_n + in_j + in_c)
        earlier -= posterior[_ENDS]  # the bound, which the next line replaces
        posterior[_ENDS] = (kept[i + 1, END] * outer.gate)[0]
        posterior[_INSIDE] = inside
        outer, begin = backward_row(tables, flanks, tables.match[run.codes[np.uint64(i)]], row, outer, scale)
        posterior[_BEGINS] = (kept[i, BEGIN] * begin)[0]
        hits += posterior[_ENDS]
        has_region |= inside >= _TRIGGER
        if has_region and i > _LEAST_LEFT and inside < _EDGE and inside + earlier < _TRIGGER:
            return float(hits + earlier)
    return hits


@helper
def _add_regions(posteriors: NDArray[np.float32], table: NDArray[np.int64], count: int) -> int:
    """Where no residue reaches the trigger, it and the edge are lowered until the likeliest does."""
    length = len(posteriors)
    peak = 0.0
    earlier = count
    for i in range(length):
        peak = max(peak, float(posteriors[i, _INSIDE]))
    trigger = min(_TRIGGER, peak)
    edge = trigger * _EDGE / _TRIGGER
    start = -1
    triggered = False
    for i in range(length):
        inside = posteriors[i, _INSIDE]
        if not triggered:
            if inside - posteriors[i, _BEGINS] < edge or start < 0:
                start = i
            triggered = inside >= trigger
        elif inside - posteriors[i, _ENDS] < edge or i == length - 1:
            count = _add(table, count, start, i + 1, _is_multidomain(posteriors[start : i + 1]))
            start = -1
            triggered = False
    if count == earlier:
        count = _add(table, count, max(start, 0), length, False)
    return count


@helper
def _add(table: NDArray[np.int64], count: int, start: int, stop: int, is_crowded: bool) -> int:
    table[count, START], table[count, STOP] = start, stop
    table[count, IS_MULTIDOMAIN] = is_crowded
    return count + 1


@helper
def _is_multidomain(posteriors: NDArray[np.float32]) -> bool:
    ended = to_begin = 0.0
    for i in range(len(posteriors)):
        to_begin += posteriors[i, _BEGINS]
    for i in range(len(posteriors)):
        ended += posteriors[i, _ENDS]
        if min(ended, to_begin) >= _SECOND_HIT:
            return True
        to_begin -= posteriors[i, _BEGINS]
    return False
