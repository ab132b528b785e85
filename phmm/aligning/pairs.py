"""Posterior probabilities of a pair HMM with short and long gaps (Do et al., 2005), between profiles or sequences.

Lanes hold consecutive columns of a row. A gap along the row is a prefix scan within each vector.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.sequences import offsets_of
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import (
    Vector,
    aligned_empty,
    constant,
    first,
    largest,
    last,
    load,
    lowest_bit,
    maximum,
    shift_down,
    shift_up,
    store,
    total,
)

Floats = NDArray[np.floating[Any]]
ENTRY, EXIT, OPENING = range(3)
_PAD = VECTOR_BYTES // 4
_LARGEST_ROW = 2.0**20
_THRESHOLD = 0.01
_FEW_KINDS = 32  # plain sequences have so few that a row of odds is made once for each
_CELLS_A_ROW = 8  # a first guess at the room needed


class Tracks(NamedTuple):
    """Profiles laid end to end. Two positions match with the dot product of their letters as odds."""

    offsets: NDArray[np.int64]
    kinds: NDArray[np.int32]  # per position: its row of `letters`; if there are many rows, each has its own
    letters: NDArray[np.float32]  # (kinds, residues)
    weights: NDArray[np.float32]  # (3, positions): of a first match, a last match, and a gap after a match


class Gaps(NamedTuple):
    """Odds against going on matching. Opening includes closing."""

    short_open: float
    short_extend: float
    long_open: float
    long_extend: float


class Cells(NamedTuple):
    """The likely matches of some pairs. Pair p has the cells from `offsets[p]` to `offsets[p + 1]`."""

    offsets: NDArray[np.int64]
    places: NDArray[np.int32]  # (cells, 2): the position in the left track and in the right one
    chances: NDArray[np.float32]

    @classmethod
    def concatenate(cls, parts: Iterable["Cells"]) -> "Cells":
        offsets, places, chances = zip(_empty_cells(0, 0), *parts, strict=True)
        return cls(offsets_of(np.concatenate([*map(np.diff, offsets)])), *map(np.concatenate, (places, chances)))

    @property
    def agreement(self) -> NDArray[np.float64]:
        """For each pair, how many matches two alignments drawn at random would share."""
        squares = np.append(0, np.square(self.chances).cumsum(dtype=np.float64))
        return np.diff(squares[self.offsets])


class _Room(NamedTuple):
    letters: Floats  # the right track's, a row for each residue, then its three rows of weights
    odds: Floats
    forward: Floats
    rows: Floats  # the ways on to the next match, then the short and the long gaps down each column
    levels: NDArray[np.float64]  # per row: the nats scaled away
    powers: Floats  # of the short extension rising and falling, then of the long one


def pair_posteriors(left: Tracks, right: Tracks, pairs: NDArray[np.int64], gaps: Gaps) -> Cells:
    """`pairs` is (n, 2), best sorted by the right track. One that outruns even double precision gets no cells."""
    heights, widths = np.diff(left.offsets)[pairs[:, 0]], np.diff(right.offsets)[pairs[:, 1]]
    cells = _empty_cells(len(pairs), _CELLS_A_ROW * int(np.minimum(heights, widths).sum()))
    rooms: dict[type, _Room] = {}
    dtype: type = np.float32
    done = 0
    while done < len(pairs):
        if dtype not in rooms:
            rooms[dtype] = _room(dtype, heights, widths + 2 * _PAD, left.letters.shape[1], gaps)
        stop = len(pairs) if dtype is np.float32 else done + 1
        done = _decode_pairs(left, right, pairs[:stop], done, gaps, rooms[dtype], cells)
        if done == stop:
            dtype = np.float32
        elif (wanted := cells.offsets[done + 1]) > len(cells.chances):
            cells = Cells(cells.offsets, np.resize(cells.places, (2 * wanted, 2)), np.resize(cells.chances, 2 * wanted))
        elif dtype is np.float32:
            dtype = np.float64
        else:
            cells.offsets[done + 1] = cells.offsets[done]
            done, dtype = done + 1, np.float32
    return Cells(cells.offsets, cells.places[: cells.offsets[-1]], cells.chances[: cells.offsets[-1]])


def _empty_cells(pairs: int, room: int) -> Cells:
    return Cells(np.zeros(pairs + 1, np.int64), np.empty((room, 2), np.int32), np.empty(room, np.float32))


def _room(dtype: type, heights: NDArray[np.int64], widths: NDArray[np.int64], residues: int, gaps: Gaps) -> _Room:
    area, width = int((np.maximum(heights, _FEW_KINDS) * widths).max(initial=0)), int(widths.max())
    steps = np.arange(1, VECTOR_BYTES // np.dtype(dtype).itemsize + 1)
    powers = [extend**way for extend in (gaps.short_extend, gaps.long_extend) for way in (steps, steps[::-1])]
    letters, odds, forward, rows = (aligned_empty((n,), dtype) for n in ((residues + 3) * width, area, area, 4 * width))
    return _Room(letters, odds, forward, rows, np.empty(heights.max() + 1), np.concatenate(powers).astype(dtype))


@helper
def _scanned_up(values: Vector, extend: float, carried: Vector) -> Vector:
    nothing = constant(values, 0)
    for step in range(4):
        if 1 << step < len(values):
            values += shift_up(values, nothing, 1 << step) * extend
            extend *= extend
    return values + carried


@helper
def _scanned_down(values: Vector, extend: float, carried: Vector) -> Vector:
    nothing = constant(values, 0)
    for step in range(4):
        if 1 << step < len(values):
            values += shift_down(values, nothing, 1 << step) * extend
            extend *= extend
    return values + carried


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
def _lay_out(right: Tracks, track: int, width: int, letters: Floats) -> None:
    start, residues = right.offsets[track], right.letters.shape[1]
    _clear(letters, (residues + 3) * width)
    for j in range(right.offsets[track + 1] - start):
        for residue in range(residues):
            letters[residue * width + j] = right.letters[right.kinds[start + j], residue]
        for field in range(3):
            letters[(residues + field) * width + j] = right.weights[field, start + j]


@helper
def _fill_odds(letters: NDArray[np.float32], width: int, room: _Room) -> None:
    """Four rows at a time share their loads. Past the last row, that one is made again."""
    height, lanes = len(letters), len(load(room.odds, 0))
    for i in range(0, height, 4):
        i1, i2, i3 = min(i + 1, height - 1), min(i + 2, height - 1), min(i + 3, height - 1)
        for j in range(0, width, lanes):
            a = b = c = d = constant(load(room.odds, 0), 0)
            for residue in range(letters.shape[1]):
                column = load(room.letters, residue * width + j)
                a += column * letters[np.uint64(i), residue]
                b += column * letters[np.uint64(i1), residue]
                c += column * letters[np.uint64(i2), residue]
                d += column * letters[np.uint64(i3), residue]
            store(room.odds, i * width + j, a)
            store(room.odds, i1 * width + j, b)
            store(room.odds, i2 * width + j, c)
            store(room.odds, i3 * width + j, d)


@helper
def _odds_row(left: Tracks, start: int, i: int) -> int:
    return int(left.kinds[start + i]) if len(left.letters) <= _FEW_KINDS else i


@helper
def _forward(left: Tracks, start: int, height: int, width: int, gaps: Gaps, room: _Room) -> float:
    """Keeps each cell's match value, and returns the total in nats."""
    rows, weights = room.rows, left.letters.shape[1] * width
    nothing = ended = constant(load(rows, 0), 0)
    lanes, level, unit = len(nothing), 0.0, 1.0
    _clear(rows, 3 * width)
    for i in range(height):
        entry, opening = left.weights[ENTRY, start + i] * unit, left.weights[OPENING, start + i]
        peak = leaving = nothing
        odds = _odds_row(left, start, i) * width
        corner = short_carry = long_carry = last(nothing)
        for j in range(0, width, lanes):
            above = load(rows, j)
            match = shift_up(above, corner, 1) + load(room.letters, weights + ENTRY * width + j) * entry
            match *= load(room.odds, odds + j)
            opened = match * load(room.letters, weights + OPENING * width + j) * opening
            short = _scanned_up(opened, gaps.short_extend, load(room.powers, 0) * short_carry)
            long = _scanned_up(opened, gaps.long_extend, load(room.powers, 2 * lanes) * long_carry)
            short_down, long_down = load(rows, width + j), load(rows, 2 * width + j)
            onward = match + (short_down + shift_up(short, short_carry, 1)) * gaps.short_open
            store(rows, j, onward + (long_down + shift_up(long, long_carry, 1)) * gaps.long_open)
            store(rows, width + j, opened + short_down * gaps.short_extend)
            store(rows, 2 * width + j, opened + long_down * gaps.long_extend)
            store(room.forward, i * width + j, match)
            corner, short_carry, long_carry = last(above), last(short), last(long)
            leaving += match * load(room.letters, weights + EXIT * width + j)
            peak = maximum(peak, match)
        ended += leaving * left.weights[EXIT, start + i]
        room.levels[i] = level
        if peak > _LARGEST_ROW:
            factor = 1 / np.float64(largest(peak))
            _scale(rows, 3 * width, factor)
            ended, unit, level = ended * factor, unit * factor, level - math.log(factor)
    return level + math.log(np.float64(total(ended)[0]))


@helper
def _backward(
    left: Tracks, start: int, height: int, width: int, gaps: Gaps, room: _Room, nats: float, cells: Cells, count: int
) -> int:
    """Takes Forward's scale, so that products are probabilities. Returns the count of cells, or -1 if out of range."""
    rows, weights = room.rows, left.letters.shape[1] * width
    nothing = entered = constant(load(rows, 0), 0)
    lanes, level = len(nothing), room.levels[height - 1]
    unit, entry_unit = math.exp(level - nats), math.exp(-level)
    _clear(rows, 3 * width)
    for i in range(height - 1, -1, -1):
        if room.levels[i] != level:
            _scale(rows, 3 * width, math.exp(room.levels[i] - level))
            level = room.levels[i]
            unit, entry_unit = math.exp(level - nats), math.exp(-level)
        leaving, opening = left.weights[EXIT, start + i] * unit, left.weights[OPENING, start + i]
        entering, odds = nothing, _odds_row(left, start, i) * width
        corner = short_carry = long_carry = first(nothing)
        for j in range(width - lanes, -1, -lanes):
            below = load(rows, j)
            diagonal = shift_down(below, corner, 1)
            short = _scanned_down(diagonal, gaps.short_extend, load(room.powers, lanes) * short_carry)
            long = _scanned_down(diagonal, gaps.long_extend, load(room.powers, 3 * lanes) * long_carry)
            short_down, long_down = load(rows, width + j), load(rows, 2 * width + j)
            gapped = (short_down + shift_down(short, short_carry, 1)) * gaps.short_open
            gapped += (long_down + shift_down(long, long_carry, 1)) * gaps.long_open
            back = diagonal + gapped * load(room.letters, weights + OPENING * width + j) * opening
            back += load(room.letters, weights + EXIT * width + j) * leaving
            emitted = back * load(room.odds, odds + j)
            store(rows, j, emitted)
            store(rows, width + j, diagonal + short_down * gaps.short_extend)
            store(rows, 2 * width + j, diagonal + long_down * gaps.long_extend)
            corner, short_carry, long_carry = first(below), first(short), first(long)
            entering += emitted * load(room.letters, weights + ENTRY * width + j)
            store(rows, 3 * width + j, back * load(room.forward, i * width + j))
        entered += entering * (left.weights[ENTRY, start + i] * entry_unit)
        for j in range(0, width, 64):
            likely = 0
            for lane in range(0, min(64, width - j), lanes):
                likely |= (load(rows, 3 * width + j + lane) > _THRESHOLD) << lane
            while likely:
                column = j + lowest_bit(likely)
                likely &= likely - 1
                if count < len(cells.chances):
                    cells.places[count, 0], cells.places[count, 1] = i, column
                    cells.chances[count] = rows[3 * width + column]
                count += 1
    return count if abs(total(entered)[0] - 1) < 0.01 else -1


@kernel
def _decode_pairs(
    left: Tracks, right: Tracks, pairs: NDArray[np.int64], done: int, gaps: Gaps, room: _Room, cells: Cells
) -> int:
    """Returns the first pair that ran out of room or of range, or else the number of pairs."""
    lanes = len(load(room.rows, 0))
    for pair in range(done, len(pairs)):
        start, track = left.offsets[pairs[pair, 0]], pairs[pair, 1]
        height = left.offsets[pairs[pair, 0] + 1] - start
        width = (right.offsets[track + 1] - right.offsets[track] + lanes - 1) // lanes * lanes
        is_new, are_few = pair == done or track != pairs[pair - 1, 1], len(left.letters) <= _FEW_KINDS
        if is_new:
            _lay_out(right, track, width, room.letters)
        if is_new or not are_few:
            _fill_odds(left.letters[0 if are_few else start : _FEW_KINDS if are_few else start + height], width, room)
        nats = _forward(left, start, height, width, gaps, room)
        cells.offsets[pair + 1] = _backward(left, start, height, width, gaps, room, nats, cells, cells.offsets[pair])
        if not 0 <= cells.offsets[pair + 1] <= len(cells.chances):
            return pair
    return len(pairs)
