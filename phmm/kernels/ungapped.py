"""The first filter: the best ungapped diagonal, in saturating bytes that stay in registers.

A row is as many nodes as the registers hold. It costs one shift across lanes for each residue however many registers
it fills, so short models share a row, and a long one is cut into overlapping pieces.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import CODES, Packed, packed_bits
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, aligned_empty, constant, largest, maximum, registers_like, shift_up

UNITS_PER_BIT = 3
_UNITS_PER_NAT = UNITS_PER_BIT / math.log(2)
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_MOST_NODES, _OVERLAP = 382, 48  # of a piece; the same on every processor, so that results are too
_SPACER = 2  # nodes of the floor's score, which bring any diagonal down to it
MOST_STRIPES = max(12, (_MOST_NODES + _SPACER) // VECTOR_BYTES)
_MODEL, _FIRST_NODE, _NODES, _FIRST_LANE = range(4)  # fields of a piece


class Rows(NamedTuple):
    """Rows of one number of stripes."""

    scores: NDArray[np.int8]  # (rows, codes, stripes, lanes)
    masks: NDArray[np.int8]  # (pieces, lanes): 0 in a piece's own lanes, and the floor in the others
    pieces: NDArray[np.int64]  # (pieces, field)
    piece_starts: NDArray[np.int64]  # (rows + 1,)


class UngappedFilter:
    """Scores sequences by their best run of consecutive match states, in each of some models."""

    def __init__(self, match_bits: Sequence[NDArray[np.float64]]) -> None:
        """Each model's `match_bits` is (codes, nodes)."""
        self._models, self._rows = len(match_bits), rows_of(packed_bits(match_bits))

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        """(models, spans): the summed log odds of the best diagonal in bits; infinite if that overflows a byte."""
        return as_bits(best_diagonals(self._rows, self._models, spans))


def as_bits(best: NDArray[np.int8]) -> NDArray[np.float64]:
    return np.where(best == _CEILING, np.inf, (best - float(_FLOOR)) / UNITS_PER_BIT)


def rows_of(packed: Packed) -> list[Rows]:
    """Full rows, and then one with fewer stripes for what is left."""
    pieces = [piece for model, nodes in enumerate(np.diff(packed.starts).tolist()) for piece in _pieces(model, nodes)]
    rows: list[list[tuple[int, int, int]]] = []
    free: list[int] = []
    for piece in sorted(pieces, key=lambda piece: -piece[_NODES]):  # first fit, from the longest down
        lanes = _lanes(piece[_NODES], MOST_STRIPES)
        place = next((place for place, left in enumerate(free) if left >= lanes), len(free))
        if place == len(free):
            rows.append([])
            free.append(VECTOR_BYTES)
        rows[place].append(piece)
        free[place] -= lanes
    last = rows.pop(free.index(max(free)))
    stripes = min(sum(piece[_NODES] for piece in last) // VECTOR_BYTES + 1, MOST_STRIPES)
    while sum(_lanes(piece[_NODES], stripes) for piece in last) > VECTOR_BYTES:
        stripes += 1
    return [_laid_out(packed, some, count) for some, count in ((rows, MOST_STRIPES), ([last], stripes)) if some]


def best_diagonals(rows: list[Rows], models: int, spans: Spans) -> NDArray[np.int8]:
    """(models, spans), for `as_bits` or `passing`."""
    best = np.full((models, len(spans.starts)), _FLOOR, np.int8)
    for some in rows:
        _raise_to_best(
            Vectors(some.scores, fixed=True), Vectors(some.masks), some.pieces, some.piece_starts, spans, best
        )
    return best


def passing(
    best: NDArray[np.int8], needed: NDArray[np.float64], handicaps: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """The models and spans whose diagonal has the model's `needed` bits plus the span's handicap, and its bits."""
    found = np.empty(best.size, np.int64)
    found = found[: _passing(best, needed * UNITS_PER_BIT + _FLOOR, handicaps * UNITS_PER_BIT, found)]
    models, spans = np.divmod(found, max(best.shape[1], 1))
    return models, spans, as_bits(best.ravel()[found])


def _pieces(model: int, nodes: int) -> list[tuple[int, int, int]]:
    starts = range(0, max(nodes - _OVERLAP, 1), _MOST_NODES - _OVERLAP)
    return [(model, start, min(nodes - start, _MOST_NODES)) for start in starts]


def _lanes(nodes: int, stripes: int) -> int:
    return -(-(nodes + _SPACER) // stripes)


def _laid_out(packed: Packed, rows: list[list[tuple[int, int, int]]], stripes: int) -> Rows:
    pieces, piece_starts = [], [0]
    for row in rows:
        lane = 0
        for piece in row:
            pieces.append((*piece, lane))
            lane += _lanes(piece[_NODES], stripes)
        piece_starts.append(len(pieces))
    scores = aligned_empty((len(rows), CODES, stripes, VECTOR_BYTES), np.int8)
    laid_out = Rows(
        scores, aligned_empty((len(pieces), VECTOR_BYTES), np.int8), np.array(pieces), np.array(piece_starts)
    )
    scores.fill(_FLOOR)
    _fill(packed, laid_out)
    return laid_out


@kernel
def _fill(packed: Packed, rows: Rows) -> None:
    stripes = rows.scores.shape[2]
    for row in range(len(rows.scores)):
        for index in range(rows.piece_starts[row], rows.piece_starts[row + 1]):
            piece = rows.pieces[index]
            first = packed.starts[piece[_MODEL]] + piece[_FIRST_NODE]
            for lane in range(VECTOR_BYTES):
                done = (lane - piece[_FIRST_LANE]) * stripes
                rows.masks[index, lane] = 0 if 0 <= done < piece[_NODES] else _FLOOR
                for q in range(min(stripes, piece[_NODES] - done) if done >= 0 else 0):
                    for code in range(CODES):
                        units = np.rint(packed.scores[first + done + q, code] * _UNITS_PER_NAT)
                        rows.scores[row, code, q, lane] = min(max(units, _FLOOR), _CEILING)


@kernel
def _raise_to_best(
    scores: Grid,
    masks: Grid,
    pieces: NDArray[np.int64],
    piece_starts: NDArray[np.int64],
    spans: Spans,
    best: NDArray[Any],
) -> None:
    row = registers_like(scores[0, 0])
    stripes = len(row)
    floor = constant(masks[0], _FLOOR)
    for number in range(len(scores)):
        table = scores[number]
        for index in range(len(spans.starts)):
            peak = floor
            for q in range(stripes):
                row[q] = floor
            for code in spans.residues[spans.starts[index] : spans.stops[index]]:
                emitted = table[code]
                diagonal = shift_up(row[stripes - 1], floor, 1)
                for q in range(stripes):
                    cell = diagonal + emitted[q]
                    diagonal = row[q]
                    row[q] = cell
                    peak = maximum(peak, cell)
            for piece in range(piece_starts[number], piece_starts[number + 1]):
                model = pieces[piece, _MODEL]
                best[model, index] = max(best[model, index], largest(peak + masks[piece] + masks[piece]))


@kernel
def _passing(
    best: NDArray[np.int8], needed: NDArray[np.float64], handicaps: NDArray[np.float64], found: NDArray[np.int64]
) -> int:
    count = 0
    for model in range(len(needed)):
        for span in range(len(handicaps)):
            if best[model, span] >= min(needed[model] + handicaps[span], _CEILING):
                found[count] = model * len(handicaps) + span
                count += 1
    return count
