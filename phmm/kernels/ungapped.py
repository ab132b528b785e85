"""The first filter: the best ungapped diagonal, in saturating bytes that stay in registers.

A row is as many nodes as the registers hold. It costs one shift across lanes for each residue however many registers
it fills, so short models share a row, and a long one is cut into overlapping pieces. A sequence is read in laps, and
a lap in which some diagonal scores enough is noted, so that the next filter knows where to look.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import CODES, Packed, packed_bits
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, constant, largest, maximum, registers_like, shift_up

UNITS_PER_BIT = 3
_UNITS_PER_NAT = UNITS_PER_BIT / math.log(2)
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_MOST_NODES, _OVERLAP = 382, 48  # of a piece; the same on every processor, so that results are too
_SPACER = 2  # nodes of the floor's score, which bring any diagonal down to it
# The shapes of a row, as lanes and stripes, from the smallest up. Each is compiled apart. AVX-512 has the registers for
# a longer row, which shares the shift among more nodes; and a row of one short model is quicker in half as many lanes.
SHAPES = (
    [*((32, stripes) for stripes in range(1, 13)), *((64, stripes) for stripes in (7, 8, 10, 12, 15, 18))]
    if VECTOR_BYTES == 64
    else [(VECTOR_BYTES, stripes) for stripes in range(1, (_MOST_NODES + _SPACER) // VECTOR_BYTES + 1)]
)
_MOST_STRIPES = SHAPES[-1][1]
_LAP = 64  # residues
_BEST, _START, _STOP = range(3)  # what is noted of a pair
_MODEL, _FIRST_NODE, _NODES, _FIRST_LANE = range(4)  # fields of a piece


class Rows(NamedTuple):
    """Rows of one shape."""

    scores: NDArray[np.int8]  # (rows, codes, stripes, lanes)
    masks: NDArray[np.int8]  # (pieces, lanes): 0 in a piece's own lanes, and the floor in the others
    pieces: NDArray[np.int64]  # (pieces, field)
    piece_starts: NDArray[np.int64]  # (rows + 1,)


class Diagonals(NamedTuple):
    """The models and spans that pass together, in the order of the models."""

    models: NDArray[np.int64]
    spans: NDArray[np.int64]
    bits: NDArray[np.float64]  # the summed log odds of the best diagonal; infinite if that overflows a byte
    starts: NDArray[np.int64]  # in the packed residues: every diagonal that scores enough does so between these
    stops: NDArray[np.int64]


class _Notes(NamedTuple):
    needed: NDArray[np.float64]  # per model, as a byte would hold it
    handicaps: NDArray[np.float64]  # per span, in units
    is_found: NDArray[np.bool_]  # (models, spans)
    found: NDArray[np.int32]  # (models, spans, field); positions are within the span


class UngappedFilter:
    """Scores sequences by their best run of consecutive match states, in each of some models."""

    def __init__(self, match_bits: Sequence[NDArray[np.float64]]) -> None:
        """Each model's `match_bits` is (codes, nodes)."""
        self._models, self._rows = len(match_bits), rows_of(packed_bits(match_bits))

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        """(models, spans): the summed log odds of the best diagonal in bits; infinite if that overflows a byte."""
        return best_diagonals(self._rows, self._models, spans)


def rows_of(packed: Packed) -> list[Rows]:
    """Full rows, and then a smaller one for what is left."""
    pieces = [piece for model, nodes in enumerate(np.diff(packed.starts).tolist()) for piece in _pieces(model, nodes)]
    rows: list[list[tuple[int, int, int]]] = []
    free: list[int] = []
    for piece in sorted(pieces, key=lambda piece: -piece[_NODES]):  # first fit, from the longest down
        lanes = _lanes(piece[_NODES], _MOST_STRIPES)
        place = next((place for place, left in enumerate(free) if left >= lanes), len(free))
        if place == len(free):
            rows.append([])
            free.append(VECTOR_BYTES)
        rows[place].append(piece)
        free[place] -= lanes
    last = rows.pop(free.index(max(free)))
    shape = next(shape for shape in SHAPES if sum(_lanes(piece[_NODES], shape[1]) for piece in last) <= shape[0])
    return [_laid_out(packed, some, *own) for some, own in ((rows, SHAPES[-1]), ([last], shape)) if some]


def best_diagonals(rows: list[Rows], models: int, spans: Spans) -> NDArray[np.float64]:
    """(models, spans): the bits of every pair."""
    bits = np.zeros((models, len(spans.starts)))
    found = passing(rows, spans, np.zeros(models), np.zeros(len(spans.starts)))
    bits[found.models, found.spans] = found.bits
    return bits


def passing(rows: list[Rows], spans: Spans, needed: NDArray[np.float64], handicaps: NDArray[np.float64]) -> Diagonals:
    """The pairs with a diagonal of the model's `needed` bits plus the span's handicap, which is never negative.

    An empty span has none.
    """
    shape = len(needed), len(handicaps)
    room = np.zeros(shape, np.bool_), np.empty((*shape, _STOP + 1), np.int32)
    notes = _Notes(needed * UNITS_PER_BIT + _FLOOR, handicaps * UNITS_PER_BIT, *room)
    for some in rows:
        _note_best(Vectors(some.scores, fixed=True), Vectors(some.masks), some.pieces, some.piece_starts, spans, notes)
    models, passed = np.divmod(places := np.flatnonzero(notes.is_found), max(shape[1], 1))
    (best, starts, stops), origins = notes.found.reshape(-1, _STOP + 1).take(places, axis=0).T, spans.starts[passed]
    bits = np.where(best == _CEILING, np.inf, (best - _FLOOR) / UNITS_PER_BIT)
    return Diagonals(models, passed, bits, origins + starts, origins + stops)


def _pieces(model: int, nodes: int) -> list[tuple[int, int, int]]:
    starts = range(0, max(nodes - _OVERLAP, 1), _MOST_NODES - _OVERLAP)
    return [(model, start, min(nodes - start, _MOST_NODES)) for start in starts]


def _lanes(nodes: int, stripes: int) -> int:
    return -(-(nodes + _SPACER) // stripes)


def _laid_out(packed: Packed, rows: list[list[tuple[int, int, int]]], lanes: int, stripes: int) -> Rows:
    pieces, piece_starts = [], [0]
    for row in rows:
        lane = 0
        for piece in row:
            pieces.append((*piece, lane))
            lane += _lanes(piece[_NODES], stripes)
        piece_starts.append(len(pieces))
    scores = aligned_empty((len(rows), CODES, stripes, lanes), np.int8)
    laid_out = Rows(scores, aligned_empty((len(pieces), lanes), np.int8), np.array(pieces), np.array(piece_starts))
    scores.fill(_FLOOR)
    _fill(packed, laid_out)
    return laid_out


@kernel
def _fill(packed: Packed, rows: Rows) -> None:
    stripes, lanes = rows.scores.shape[2:]
    for row in range(len(rows.scores)):
        for index in range(rows.piece_starts[row], rows.piece_starts[row + 1]):
            piece = rows.pieces[index]
            first = packed.starts[piece[_MODEL]] + piece[_FIRST_NODE]
            for lane in range(lanes):
                done = (lane - piece[_FIRST_LANE]) * stripes
                rows.masks[index, lane] = 0 if 0 <= done < piece[_NODES] else _FLOOR
                for q in range(min(stripes, piece[_NODES] - done) if done >= 0 else 0):
                    for code in range(CODES):
                        units = np.rint(packed.scores[first + done + q, code] * _UNITS_PER_NAT)
                        rows.scores[row, code, q, lane] = min(max(units, _FLOOR), _CEILING)


@kernel
def _note_best(
    scores: Grid, masks: Grid, pieces: NDArray[np.int64], piece_starts: NDArray[np.int64], spans: Spans, notes: _Notes
) -> None:
    row = registers_like(scores[0, 0])
    stripes = len(row)
    floor = constant(masks[0], _FLOOR)
    for number in range(len(scores)):
        table, needed, lets_all_pass = scores[number], floor, False
        own = range(piece_starts[number], piece_starts[number + 1])
        for piece in own:
            least = min(max(notes.needed[pieces[piece, _MODEL]], _FLOOR), _CEILING)
            needed = maximum(needed, _own_lanes(constant(floor, math.floor(least)), masks[piece]))
            lets_all_pass |= least < _FLOOR + 1
        for index in range(len(spans.starts)):
            codes = spans.residues[spans.starts[index] : spans.stops[index]]
            failing = needed + int(min(notes.handicaps[index], _CEILING)) - 1
            for q in range(stripes):
                row[q] = floor
            for start in range(0, len(codes), _LAP):
                peak = other_peak = floor
                for code in codes[start : start + _LAP]:
                    emitted = table[code]
                    diagonal = shift_up(row[stripes - 1], floor, 1)
                    for q in range(stripes):
                        cell = diagonal + emitted[q]
                        diagonal = row[q]
                        row[q] = cell
                        peak, other_peak = other_peak, maximum(peak, cell)
                peak = maximum(peak, other_peak)
                if peak > failing or lets_all_pass:
                    for piece in own:
                        best, stop = largest(_own_lanes(peak, masks[piece])), min(start + _LAP, len(codes))
                        _note(notes, pieces[piece, _MODEL], index, best, start, stop)


@helper
def _own_lanes(values: Vector, mask: Vector) -> Vector:
    return values + mask + mask


@helper
def _note(notes: _Notes, model: int, span: int, best: int, start: int, stop: int) -> None:
    if best >= min(notes.needed[model] + notes.handicaps[span], _CEILING):
        found = notes.found[model, span]
        if notes.is_found[model, span]:
            best, start, stop = max(best, found[_BEST]), min(start, found[_START]), max(stop, found[_STOP])
        notes.is_found[model, span], found[_BEST], found[_START], found[_STOP] = True, best, start, stop
