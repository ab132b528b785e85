"""Computes the posterior probabilities of a pair HMM, between two profiles or sequences.

The HMM has a short and a long kind of gap, as in ProbCons (Do et al., 2005), and a huge kind for an inserted domain or
intron, which costs about the same at any length. The left profile gives the rows, and the right one the columns.
Both have free ends: an alignment may start and stop at any cell, with a weight for each of its two positions. It may
also be empty, so that profiles which do not overlap are not forced to. Forward and Backward visit only the rectangles
that `windows.py` plans, in single precision, and again in double if that overflows.

A window's columns are striped across the lanes (Farrar, 2007). A gap along a row is followed within each lane, joined
across lanes by a prefix scan when the row is done, and added in when the next row reads it.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.windows import (
    BOTTOM,
    IS_ANCHORED,
    KEPT_BOTTOM,
    KEPT_TOP,
    LEFT,
    PAIR,
    RIGHT,
    TOP,
    Anchors,
    windows_of,
)
from phmm.core.sequences import offsets_of
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import (
    Vector,
    aligned_empty,
    constant,
    largest,
    load,
    lowest_bit,
    maximum,
    shift_down,
    shift_up,
    store,
    total,
)

Floats = NDArray[np.floating[Any]]
_ByKind = tuple[Vector, Vector, Vector]  # of gap: short, long and huge
ENTRY, EXIT, OPENING = range(3)
_SHORT, _LONG, _HUGE = range(3)
_GAP_KINDS = 3
_ROW_VECTORS = _GAP_KINDS + 2  # for each stripe: a gap of each kind down its columns, and then these two
_ONWARD, _GAPPED = range(_GAP_KINDS, _ROW_VECTORS)
_MOST_LANES = VECTOR_BYTES // 4
_LARGEST_ROW = 2.0**20
_UNEVEN = 0.4  # a difference in length, as a share of the longer, at which the ends say nothing
_THRESHOLD = 0.01
_FEW_KINDS = 32  # plain sequences have so few that a row of odds is made once for each
_CELLS_A_ROW = 8  # a first guess at the capacity needed


class PairProfiles(NamedTuple):
    """Profiles laid end to end. Two positions match with the dot product of their vectors as odds."""

    offsets: NDArray[np.int64]
    residues: NDArray[np.uint8]  # per position: that of the sequence, or of the one that the profile was made for
    kinds: NDArray[np.int32]  # per position: its row of `vectors`; if there are many rows, each has its own
    vectors: NDArray[np.float32]  # (kinds, residues)
    weights: NDArray[np.float32]  # (3, positions): of a first match, a last match, and a gap after a match
    truncation: NDArray[np.float64]  # (profiles, 2): the probability that its start, or its end, is cut off


class Gaps(NamedTuple):
    """Odds against going on matching. Opening includes closing."""

    short_open: float
    short_extend: float
    long_open: float
    long_extend: float
    huge_open: float
    huge_extend: float
    unrelated: float  # the weight of the empty alignment, for a pair without anchors
    unrelated_if_truncated: float  # if both ends are truncated, it also weighs so many times a match at any cell
    local_end: float  # added to the weight of every first or last match, times the probability of truncation there
    least_peak: float  # a row with no posterior above this keeps no cells, which spares work on unrelated flanks


class PairPosteriors(NamedTuple):
    """The likely matches of some pairs. Pair p has the cells from `offsets[p]` to `offsets[p + 1]`."""

    offsets: NDArray[np.int64]
    positions: NDArray[np.int32]  # (cells, 2): the position in the left profile and in the right one
    probabilities: NDArray[np.float32]

    @classmethod
    def concatenate(cls, parts: Iterable["PairPosteriors"]) -> "PairPosteriors":
        offsets, positions, probabilities = zip(_empty_cells(0, 0), *parts, strict=True)
        counts = np.concatenate([np.diff(own) for own in offsets])
        return cls(offsets_of(counts), np.concatenate(positions), np.concatenate(probabilities))

    @property
    def matches(self) -> NDArray[np.float64]:
        """For each pair, how many matches an alignment drawn at random would have."""
        return self._totals(self.probabilities)

    @property
    def agreement(self) -> NDArray[np.float64]:
        """For each pair, how many matches two alignments drawn at random would share."""
        return self._totals(np.square(self.probabilities))

    def _totals(self, values: NDArray[np.float32]) -> NDArray[np.float64]:
        totals = np.zeros(len(self.offsets) - 1)
        has_any = np.diff(self.offsets) > 0
        totals[has_any] = np.add.reduceat(values, self.offsets[:-1][has_any])
        return totals


class _Workspace(NamedTuple):
    """A row of any of these tables is a window's columns, striped."""

    vectors: Floats  # the right profile's, a row for each residue
    weights: Floats  # its three rows of weights
    odds: Floats
    forward: Floats
    rows: Floats  # for each stripe, the vectors of a recurrence
    decays: Floats  # for each stripe, the weight of each kind of gap that came from the lane before
    likely: NDArray[np.int64]  # the stripes of a row that have a likely match
    levels: NDArray[np.float64]  # per row: the nats scaled away


class _Window(NamedTuple):
    """One window, as the recurrences need it."""

    fields: NDArray[np.int64]
    start: int  # of the left profile
    stripes: int
    unrelated: float
    loose_entry: float
    loose_exit: float
    short_across: float  # the weight of extending a gap across a whole lane
    long_across: float
    huge_across: float


def pair_posteriors(
    left: PairProfiles, right: PairProfiles, pairs: NDArray[np.int64], anchors: Anchors, gaps: Gaps
) -> PairPosteriors:
    """`pairs` is (n, 2), best sorted by the right profile. A window that overflows even doubles gets no cells."""
    windows = windows_of(anchors)
    heights, widths = windows[:, BOTTOM] - windows[:, TOP], windows[:, RIGHT] - windows[:, LEFT]
    cells = _empty_cells(len(windows), _CELLS_A_ROW * int(np.minimum(heights, widths).sum()))
    workspaces: dict[type, _Workspace] = {}
    dtype: type = np.float32
    done = 0
    while done < len(windows):
        if dtype not in workspaces:
            workspaces[dtype] = _workspace(dtype, heights, widths + _MOST_LANES, left.vectors.shape[1])
        stop = len(windows) if dtype is np.float32 else done + 1
        done = _decode_windows(left, right, pairs, windows[:stop], done, gaps, workspaces[dtype], cells)
        if done == stop:
            dtype = np.float32
        elif (wanted := cells.offsets[done + 1]) > len(cells.probabilities):
            positions = np.resize(cells.positions, (2 * wanted, 2))
            cells = PairPosteriors(cells.offsets, positions, np.resize(cells.probabilities, 2 * wanted))
        elif dtype is np.float32:  # out of range
            dtype = np.float64
        else:
            cells.offsets[done + 1] = cells.offsets[done]
            done, dtype = done + 1, np.float32
    offsets = cells.offsets[np.searchsorted(windows[:, PAIR], np.arange(len(pairs) + 1))]
    return PairPosteriors(offsets, cells.positions[: offsets[-1]], cells.probabilities[: offsets[-1]])


def _empty_cells(pairs: int, capacity: int) -> PairPosteriors:
    return PairPosteriors(
        np.zeros(pairs + 1, np.int64), np.empty((capacity, 2), np.int32), np.empty(capacity, np.float32)
    )


def _workspace(dtype: type, heights: NDArray[np.int64], widths: NDArray[np.int64], residues: int) -> _Workspace:
    area = int((np.maximum(heights, _FEW_KINDS) * widths).max())
    width = int(widths.max())
    return _Workspace(
        vectors=aligned_empty((residues * width,), dtype),
        weights=aligned_empty((3 * width,), dtype),
        odds=aligned_empty((area,), dtype),
        forward=aligned_empty((area,), dtype),
        rows=aligned_empty((_ROW_VECTORS * width,), dtype),
        decays=aligned_empty((_GAP_KINDS * width,), dtype),
        likely=np.empty(width, np.int64),
        levels=np.empty(heights.max()),
    )


@helper
def _from_lanes_below(values: Vector, across: float) -> Vector:
    """The gap that enters each lane, given what leaves each."""
    nothing = constant(values, 0)
    values = shift_up(values, nothing, 1)
    for step in range(4):
        if 1 << step < len(values):
            values += shift_up(values, nothing, 1 << step) * across
            across *= across
    return values


@helper
def _from_lanes_above(values: Vector, across: float) -> Vector:
    nothing = constant(values, 0)
    values = shift_down(values, nothing, 1)
    for step in range(4):
        if 1 << step < len(values):
            values += shift_down(values, nothing, 1 << step) * across
            across *= across
    return values


@helper
def _load_gaps(table: Floats, at: int) -> _ByKind:
    lanes = len(load(table, 0))
    return load(table, at), load(table, at + lanes), load(table, at + 2 * lanes)


@helper
def _store_gaps(table: Floats, at: int, values: _ByKind) -> None:
    lanes = len(values[_SHORT])
    store(table, at, values[_SHORT])
    store(table, at + lanes, values[_LONG])
    store(table, at + 2 * lanes, values[_HUGE])


@helper
def _extended(values: _ByKind, new: Vector, gaps: Gaps) -> _ByKind:
    """The gaps one position further on, joined by a new one of each kind."""
    short, long, huge = values
    return new + short * gaps.short_extend, new + long * gaps.long_extend, new + huge * gaps.huge_extend


@helper
def _closed(down: _ByKind, across: _ByKind, gaps: Gaps) -> Vector:
    """The weight of all the gaps that end at a cell."""
    return (
        (down[_SHORT] + across[_SHORT]) * gaps.short_open
        + (down[_LONG] + across[_LONG]) * gaps.long_open
        + (down[_HUGE] + across[_HUGE]) * gaps.huge_open
    )


@helper
def _scaled(values: _ByKind, factor: float) -> _ByKind:
    return values[_SHORT] * factor, values[_LONG] * factor, values[_HUGE] * factor


@helper
def _scale(values: Floats, count: int, factor: float) -> None:
    for at in range(0, count, len(load(values, 0))):
        store(values, at, load(values, at) * factor)


@helper
def _clear(values: Floats, count: int) -> None:
    nothing = constant(load(values, 0), 0)
    for at in range(0, count, len(nothing)):
        store(values, at, nothing)


@helper
def _lay_out(right: PairProfiles, start: int, stop: int, stripes: int, gaps: Gaps, work: _Workspace) -> None:
    """Stripe some positions of the right profile. The padding matches nothing."""
    one = constant(load(work.rows, 0), 1)
    lanes, residues = len(one), right.vectors.shape[1]
    decays = one * gaps.short_open, one * gaps.long_open, one * gaps.huge_open
    _clear(work.vectors, residues * stripes * lanes)
    _clear(work.weights, 3 * stripes * lanes)
    for stripe in range(stripes):
        _store_gaps(work.decays, _GAP_KINDS * stripe * lanes, decays)
        decays = _extended(decays, constant(one, 0), gaps)
        for lane in range(lanes):
            at = start + lane * stripes + stripe
            if at < stop:
                vectors = right.vectors[right.kinds[at]]
                for residue in range(residues):
                    work.vectors[np.uint64((stripe * residues + residue) * lanes + lane)] = vectors[residue]
                for field in range(3):
                    work.weights[np.uint64((3 * stripe + field) * lanes + lane)] = right.weights[field, at]


@helper
def _fill_odds(vectors: NDArray[np.float32], stripes: int, work: _Workspace) -> None:
    """Four rows at a time share their loads, two stripes at a time. The last row or stripe may be made again."""
    height, residues = vectors.shape
    lanes = len(load(work.odds, 0))
    for i in range(0, height, 4):
        i1, i2, i3 = min(i + 1, height - 1), min(i + 2, height - 1), min(i + 3, height - 1)
        for near in range(0, stripes, 2):
            far = min(near + 1, stripes - 1)
            a = b = c = d = e = f = g = h = constant(load(work.odds, 0), 0)
            for residue in range(residues):
                u = load(work.vectors, (near * residues + residue) * lanes)
                v = load(work.vectors, (far * residues + residue) * lanes)
                w, x = vectors[np.uint64(i), residue], vectors[np.uint64(i1), residue]
                y, z = vectors[np.uint64(i2), residue], vectors[np.uint64(i3), residue]
                a, b, c, d = a + u * w, b + u * x, c + u * y, d + u * z
                e, f, g, h = e + v * w, f + v * x, g + v * y, h + v * z
            _store_two(work.odds, i * stripes, near, far, a, e)
            _store_two(work.odds, i1 * stripes, near, far, b, f)
            _store_two(work.odds, i2 * stripes, near, far, c, g)
            _store_two(work.odds, i3 * stripes, near, far, d, h)


@helper
def _store_two(odds: Floats, row: int, near: int, far: int, at_near: Vector, at_far: Vector) -> None:
    store(odds, (row + near) * len(at_near), at_near)
    store(odds, (row + far) * len(at_far), at_far)


@helper
def _odds_row(left: PairProfiles, window: _Window, i: int) -> int:
    return int(left.kinds[window.start + i] if len(left.vectors) <= _FEW_KINDS else i - window.fields[TOP])


@helper
def _looseness(left: PairProfiles, right: PairProfiles, x: int, z: int, gaps: Gaps) -> tuple[float, float]:
    """Two profiles are expected to start and stop together, unless one is truncated or their lengths differ."""
    height, width = left.offsets[x + 1] - left.offsets[x], right.offsets[z + 1] - right.offsets[z]
    uneven = min(abs(height - width) / max(height, width) / _UNEVEN, 1.0) ** 4
    start = max(uneven, left.truncation[x, 0], right.truncation[z, 0])
    end = max(uneven, left.truncation[x, 1], right.truncation[z, 1])
    return gaps.local_end * start, gaps.local_end * end


@helper
def _end_weights(left: PairProfiles, window: _Window, i: int) -> tuple[float, float]:
    """Of a first and of a last match in a row. A window that overlaps another is pinned to its edge on that side."""
    fields, at = window.fields, window.start + i
    entry = left.weights[ENTRY, at] + window.loose_entry
    leaving = left.weights[EXIT, at] + window.loose_exit
    if fields[TOP] < fields[KEPT_TOP]:
        entry = 1.0 if i == fields[TOP] else 0.0
    if fields[BOTTOM] > fields[KEPT_BOTTOM]:
        leaving = 1.0 if i == fields[BOTTOM] - 1 else 0.0
    return entry, leaving


@helper
def _with_gaps(value: Vector, incoming: _ByKind, decays: Floats, distance: int) -> Vector:
    """Add the gaps that entered the lanes, `distance` stripes ago."""
    short, long, huge = _load_gaps(decays, _GAP_KINDS * distance * len(value))
    return value + incoming[_SHORT] * short + incoming[_LONG] * long + incoming[_HUGE] * huge


@helper
def _forward(left: PairProfiles, window: _Window, gaps: Gaps, work: _Workspace) -> float:
    """Keeps each cell's match value, and returns the total in nats.

    In `rows`, `_ONWARD` is the ways on to the next match.
    """
    rows, stripes, top = work.rows, window.stripes, window.fields[TOP]
    nothing = ended = constant(load(rows, 0), 0)
    no_gaps = incoming = nothing, nothing, nothing
    lanes = len(nothing)
    level, unit = 0.0, 1.0  # the nats scaled away so far, and what they leave of 1
    _clear(rows, _ROW_VECTORS * stripes * lanes)
    for i in range(top, window.fields[BOTTOM]):
        entry, exit_weight = _end_weights(left, window, i)
        entry *= unit
        opening = left.weights[OPENING, window.start + i]
        odds = _odds_row(left, window, i) * stripes * lanes
        cell = (i - top) * stripes * lanes
        peak = leaving = nothing
        across = no_gaps
        corner = load(rows, (_ROW_VECTORS * (stripes - 1) + _ONWARD) * lanes)
        diagonal = shift_up(_with_gaps(corner, incoming, work.decays, stripes - 1), nothing, 1)
        for stripe in range(stripes):
            j, at, weights = stripe * lanes, _ROW_VECTORS * stripe * lanes, 3 * stripe * lanes
            match = diagonal + (load(work.weights, weights + ENTRY * lanes) + window.loose_entry) * entry
            match *= load(work.odds, odds + j)
            diagonal = _with_gaps(load(rows, at + _ONWARD * lanes), incoming, work.decays, stripe)
            opened = match * (load(work.weights, weights + OPENING * lanes) * opening)
            down = _load_gaps(rows, at)
            store(rows, at + _ONWARD * lanes, match + _closed(down, across, gaps))
            _store_gaps(rows, at, _extended(down, opened, gaps))
            store(work.forward, cell + j, match)
            across = _extended(across, opened, gaps)
            leaving += match * (load(work.weights, weights + EXIT * lanes) + window.loose_exit)
            peak = maximum(peak, match)
        incoming = (
            _from_lanes_below(across[_SHORT], window.short_across),
            _from_lanes_below(across[_LONG], window.long_across),
            _from_lanes_below(across[_HUGE], window.huge_across),
        )
        ended += leaving * exit_weight
        work.levels[i - top] = level
        if peak > _LARGEST_ROW:
            factor = 1 / np.float64(largest(peak))
            _scale(rows, _ROW_VECTORS * stripes * lanes, factor)
            ended, incoming = ended * factor, _scaled(incoming, factor)
            unit, level = unit * factor, level - math.log(factor)
    return level + math.log(np.float64(total(ended)[0]) + window.unrelated * unit)


@helper
def _keep_likely(window: _Window, i: int, found: int, work: _Workspace, cells: PairPosteriors, count: int) -> int:
    """Row i of Forward's table now holds posteriors, and `found` of its stripes have a likely one."""
    lanes = len(load(work.rows, 0))
    for stripe in work.likely[:found]:
        cell = ((i - window.fields[TOP]) * window.stripes + stripe) * lanes
        likely = load(work.forward, cell) > _THRESHOLD
        while likely:
            lane, at = lowest_bit(likely), np.uint64(count)
            likely &= likely - 1
            if count < len(cells.probabilities):
                cells.positions[at, 0] = i
                cells.positions[at, 1] = window.fields[LEFT] + lane * window.stripes + stripe
                cells.probabilities[at] = work.forward[np.uint64(cell + lane)]
            count += 1
    return count


@helper
def _backward(
    left: PairProfiles, window: _Window, gaps: Gaps, work: _Workspace, nats: float, cells: PairPosteriors, count: int
) -> int:
    """Takes Forward's scale, so that products are probabilities. Returns the count of cells, or -1 if out of range.

    In `rows`, `_ONWARD` is the ways on from a match, and `_GAPPED` those from a gap before it.
    """
    rows, stripes, top, bottom = work.rows, window.stripes, window.fields[TOP], window.fields[BOTTOM]
    nothing = entered = constant(load(rows, 0), 0)
    no_gaps = incoming = nothing, nothing, nothing
    lanes = len(nothing)
    level = work.levels[bottom - 1 - top]
    unit, entry_unit = math.exp(level - nats), math.exp(-level)
    _clear(rows, _ROW_VECTORS * stripes * lanes)
    for i in range(bottom - 1, top - 1, -1):
        if work.levels[i - top] != level:
            factor = math.exp(work.levels[i - top] - level)
            level = work.levels[i - top]
            _scale(rows, _ROW_VECTORS * stripes * lanes, factor)
            incoming = _scaled(incoming, factor)
            unit, entry_unit = math.exp(level - nats), math.exp(-level)
        entry, leaving = _end_weights(left, window, i)
        leaving *= unit
        opening = left.weights[OPENING, window.start + i]
        odds = _odds_row(left, window, i) * stripes * lanes
        cell = (i - top) * stripes * lanes
        entering = peak = nothing
        across = no_gaps
        found = 0
        diagonal = shift_down(load(rows, _ONWARD * lanes), nothing, 1)
        gapped = shift_down(_with_gaps(load(rows, _GAPPED * lanes), incoming, work.decays, stripes - 1), nothing, 1)
        for distance in range(stripes):
            stripe = stripes - 1 - distance
            j, at, weights = stripe * lanes, _ROW_VECTORS * stripe * lanes, 3 * stripe * lanes
            back = diagonal + (load(work.weights, weights + EXIT * lanes) + window.loose_exit) * leaving
            back += gapped * (load(work.weights, weights + OPENING * lanes) * opening)
            diagonal = load(rows, at + _ONWARD * lanes)
            gapped = _with_gaps(load(rows, at + _GAPPED * lanes), incoming, work.decays, distance)
            emitted = back * load(work.odds, odds + j)
            posterior = back * load(work.forward, cell + j)
            down = _load_gaps(rows, at)
            store(rows, at + _ONWARD * lanes, emitted)
            store(rows, at + _GAPPED * lanes, _closed(down, across, gaps))
            _store_gaps(rows, at, _extended(down, emitted, gaps))
            across = _extended(across, emitted, gaps)
            entering += emitted * (load(work.weights, weights + ENTRY * lanes) + window.loose_entry)
            store(work.forward, cell + j, posterior)
            work.likely[np.uint64(found)] = stripe
            found += int((posterior > _THRESHOLD) != 0)
            peak = maximum(peak, posterior)
        incoming = (
            _from_lanes_above(across[_SHORT], window.short_across),
            _from_lanes_above(across[_LONG], window.long_across),
            _from_lanes_above(across[_HUGE], window.huge_across),
        )
        entered += entering * (entry * entry_unit)
        if window.fields[KEPT_TOP] <= i < window.fields[KEPT_BOTTOM] and peak > gaps.least_peak:
            count = _keep_likely(window, i, found, work, cells, count)
    # Backward must arrive at the total that Forward found.
    whole = total(entered)[0] + window.unrelated * math.exp(-nats)
    return count if abs(whole - 1) < 0.01 else -1


@kernel
def _decode_windows(
    left: PairProfiles,
    right: PairProfiles,
    pairs: NDArray[np.int64],
    windows: NDArray[np.int64],
    done: int,
    gaps: Gaps,
    work: _Workspace,
    cells: PairPosteriors,
) -> int:
    """Returns the first window that ran out of space or of range, or else the number of windows."""
    lanes = len(load(work.rows, 0))
    laid_out = (-1, -1)  # the columns now in the workspace
    for index in range(done, len(windows)):
        fields = windows[index]
        x, z = pairs[fields[PAIR], 0], pairs[fields[PAIR], 1]
        start, base = left.offsets[x], right.offsets[z]
        columns = base + fields[LEFT], base + fields[RIGHT]
        stripes = (fields[RIGHT] - fields[LEFT] - 1) // lanes + 1
        if columns != laid_out:
            _lay_out(right, columns[0], columns[1], stripes, gaps, work)
        are_few = len(left.vectors) <= _FEW_KINDS
        if columns != laid_out or not are_few:
            top, bottom = (0, len(left.vectors)) if are_few else (start + fields[TOP], start + fields[BOTTOM])
            _fill_odds(left.vectors[top:bottom], stripes, work)
        laid_out = columns
        area = (fields[BOTTOM] - fields[TOP]) * (fields[RIGHT] - fields[LEFT])
        entry, leaving = _looseness(left, right, x, z, gaps)
        unrelated = (
            0.0 if fields[IS_ANCHORED] else gaps.unrelated + gaps.unrelated_if_truncated * entry * leaving * area
        )
        short, long, huge = gaps.short_extend**stripes, gaps.long_extend**stripes, gaps.huge_extend**stripes
        window = _Window(fields, start, stripes, unrelated, entry, leaving, short, long, huge)
        nats = _forward(left, window, gaps, work)
        cells.offsets[index + 1] = _backward(left, window, gaps, work, nats, cells, cells.offsets[index])
        if not 0 <= cells.offsets[index + 1] <= len(cells.probabilities):
            return index
    return len(windows)
