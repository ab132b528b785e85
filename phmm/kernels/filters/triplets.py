"""This is the ungapped filter for nucleotide models, which scores diagonals three bases at a step.

With four letters there are only 64 triplets, so a table can hold the score of each against every three columns of a
model. A diagonal then takes a third of the additions. A seed is a diagonal whose running score reaches the model's
threshold. The triplets are tied to the model's columns, and every base of the target starts one, so seeds do not
depend on where a tile begins.

Scores are saturating bytes that stay in registers, striped as in ungapped.py, and short models share a row.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA
from phmm.kernels.stripes import stripe
from phmm.simd.jit import kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, aligned, constant, lowest_bit, maximum, registers_like, shift_up

UNKNOWN_TRIPLET = 64  # a known one is its bases as three digits, with A, C, G and T as 0 to 3
_DIGITS = np.where(DNA.meanings.sum(axis=1) == 1, DNA.meanings.argmax(axis=1), UNKNOWN_TRIPLET)
_UNITS_PER_BIT = 6
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_UNKNOWN_BITS = -0.5  # a stray N hardly hurts a diagonal, and a run of them ends it
_ROW = 384  # steps; the table then takes 25 kB, and stays in the first-level cache
_OVERLAP = 32  # steps that the pieces of a longer model share
_SPACER = 2  # steps of the floor's score, which bring any diagonal down to it
STRIPE_COUNTS = sorted({math.ceil(steps / VECTOR_BYTES) for steps in (32, 64, 128, 192, 288, _ROW)})


class Row(NamedTuple):
    scores: Vectors  # (triplets, stripes)
    thresholds: Vectors  # (1,): what a cell of each lane must exceed
    models: NDArray[np.int64]  # whose each lane is
    columns: NDArray[np.int64]  # the column of that model at which the lane starts, from 0


class _Piece(NamedTuple):
    model: int
    first_step: int
    units: NDArray[np.float64]  # (triplets, steps)
    threshold: int


def triplets_of(bases: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The triplet that starts at each base."""
    triplets = np.empty(len(bases), np.uint8)
    _fill_triplets(bases, _DIGITS, triplets)
    return triplets


@kernel
def _fill_triplets(bases: NDArray[np.uint8], digits: NDArray[np.int64], triplets: NDArray[np.uint8]) -> None:
    for at in range(len(bases)):
        triplets[at] = digits[bases[at]]
    whole = max(len(bases) - 2, 0)
    for at in range(whole):  # a loop of its own, which LLVM can then vectorise
        number = 16 * triplets[at] + 4 * triplets[np.uint64(at + 1)] + triplets[np.uint64(at + 2)]
        triplets[at] = min(np.int16(number), np.int16(UNKNOWN_TRIPLET))
    triplets[whole:] = UNKNOWN_TRIPLET


def rows_for(lengths: Sequence[int]) -> list[list[int]]:
    """The models that share each row, by their places. From the longest down, each goes where it fits best."""
    rows: list[list[int]] = []
    by_free_lanes: list[list[list[int]]] = [[] for _ in range(VECTOR_BYTES)]
    for place in sorted(range(len(lengths)), key=lambda place: -lengths[place]):
        steps = math.ceil(lengths[place] / 3) + _SPACER
        lanes = min(math.ceil(steps / STRIPE_COUNTS[-1]), VECTOR_BYTES)
        free = next((free for free in range(lanes, VECTOR_BYTES) if by_free_lanes[free]), VECTOR_BYTES)
        if free == VECTOR_BYTES:
            rows.append([])
        row = rows[-1] if free == VECTOR_BYTES else by_free_lanes[free].pop()
        row.append(place)
        by_free_lanes[free - lanes].append(row)
    return rows


class SeedFilter:
    """For one model of any length, or for several that `rows_for` put together."""

    def __init__(self, match_bits: Sequence[NDArray[np.float64]], thresholds: Sequence[float]) -> None:
        """Each model's `match_bits` is (4, columns), and its threshold is in bits."""
        pieces = list(chain.from_iterable(map(_pieces, range(len(match_bits)), match_bits, thresholds)))
        self._rows = [_row(pieces)] if len(match_bits) > 1 else [_row([piece]) for piece in pieces]
        self._columns = [bits.shape[1] for bits in match_bits]

    def windows(
        self, triplets: NDArray[np.uint8], offsets: NDArray[np.int64], slacks: Sequence[int]
    ) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """For each model, the starts and stops of the stretches that it would cover on its seeds' diagonals.

        Each has the model's slack on both sides, and those that overlap are merged.
        """
        marks = np.zeros((len(self._columns), len(triplets) // 64 + 1), np.int64)
        for row in self._rows:
            mark_diagonals(row, triplets, offsets, marks)
        found = []
        for own, columns, slack in zip(marks, self._columns, slacks, strict=True):
            starts, stops = np.empty((2, len(triplets) // (columns + slack) + len(offsets)), np.int64)
            count = merge_windows(own, offsets, slack, columns + slack, starts, stops)
            found.append((starts[:count], stops[:count]))
        return found


def _pieces(model: int, bits: NDArray[np.float64], threshold: float) -> list[_Piece]:
    first, second, third = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 3))).reshape(4, -1, 3).transpose(2, 0, 1)
    known = (first[:, None, None] + second[:, None] + third).reshape(UNKNOWN_TRIPLET, -1)
    steps = known.shape[1]
    units = np.clip(np.rint(np.vstack([known, np.full(steps, _UNKNOWN_BITS)]) * _UNITS_PER_BIT), _FLOOR, _CEILING)
    level = int(np.clip(_FLOOR + round(threshold * _UNITS_PER_BIT), _FLOOR, _CEILING - 1))
    count = max(1, math.ceil((steps - _OVERLAP) / (_ROW - _OVERLAP)))
    size = math.ceil((steps + (count - 1) * _OVERLAP) / count)
    starts = np.linspace(0, steps - size, count).astype(int).tolist()
    return [_Piece(model, start, units[:, start : start + size], level) for start in starts]


def _row(pieces: list[_Piece]) -> Row:
    steps = np.array([piece.units.shape[1] for piece in pieces])
    steps[:-1] += _SPACER
    stripes = next(count for count in STRIPE_COUNTS if (-(-steps // count)).sum() <= VECTOR_BYTES)
    scores = np.full((UNKNOWN_TRIPLET + 1, stripes * VECTOR_BYTES), _FLOOR)
    thresholds, (models, columns) = np.full((1, VECTOR_BYTES), _CEILING), np.zeros((2, VECTOR_BYTES), np.int64)
    first = 0
    for piece, count in zip(pieces, -(-steps // stripes), strict=True):
        lanes = slice(first, first + count)
        scores[:, first * stripes : first * stripes + piece.units.shape[1]] = piece.units
        thresholds[0, lanes], models[lanes] = piece.threshold, piece.model
        columns[lanes] = 3 * (piece.first_step + stripes * np.arange(count))
        first += count
    striped = Vectors(aligned(stripe(scores, VECTOR_BYTES, _FLOOR), np.int8), fixed=True)
    return Row(striped, Vectors(aligned(thresholds, np.int8)), models, columns)


@kernel
def mark_diagonals(row: Row, triplets: NDArray[np.uint8], offsets: NDArray[np.int64], marks: NDArray[np.int64]) -> None:
    """For each seed, set a bit in its model's marks: that of the base which the model's first column would meet."""
    scores: Grid = row.scores
    thresholds: Grid = row.thresholds
    cells = registers_like(scores[0])
    stripes, threshold = len(cells), thresholds[0]
    floor = constant(threshold, _FLOOR)
    for record in range(len(offsets) - 1):
        start, stop = offsets[record], offsets[record + 1]
        for phase in range(3):
            for q in range(stripes):
                cells[q] = floor
            for at in range(start + phase, stop - 2, 3):
                emitted = scores[triplets[np.uint64(at)]]
                diagonal, peak = shift_up(cells[stripes - 1], floor, 1), floor
                for q in range(stripes):
                    cell = diagonal + emitted[q]
                    diagonal = cells[q]
                    cells[q] = cell
                    peak = maximum(peak, cell)
                lanes = peak > threshold
                while lanes:
                    lane = lowest_bit(lanes)
                    lanes &= lanes - 1
                    above = 0
                    for q in range(stripes):
                        above |= ((cells[q] > threshold) >> lane & 1) << q
                    while above:
                        base = max(at - row.columns[lane] - 3 * lowest_bit(above), start)
                        above &= above - 1
                        marks[row.models[lane], base >> 6] |= 1 << (base & 63)


@kernel
def merge_windows(
    marks: NDArray[np.int64],
    offsets: NDArray[np.int64],
    before: int,
    after: int,
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
) -> int:
    """Put a window around each mark, within its record, and return how many there are once merged."""
    count = record = 0
    for word in range(len(marks)):
        bits = marks[word]
        while bits:
            base = 64 * word + lowest_bit(bits)
            bits &= bits - 1
            while offsets[record + 1] <= base:
                record += 1
            start = max(base - before, offsets[record])
            if not count or start >= stops[count - 1]:
                starts[count] = start
                count += 1
            stops[count - 1] = min(base + after, offsets[record + 1])
    return count
