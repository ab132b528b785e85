"""The first filter: the best ungapped diagonal, in saturating bytes that stay in registers.

Each row costs one shift across lanes however many registers it fills, so short models share a row.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.stripes import Spans, stripe
from phmm.simd.jit import kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, aligned, constant, largest, maximum, registers_like, shift_up

UNITS_PER_BIT = 3
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_REGISTERS = 12
_MOST_NODES, _OVERLAP = 768, 64  # a longer model is scored in overlapping pieces
_SPACER = 2  # nodes of the floor's score, which bring any diagonal down to it


class _Row(NamedTuple):
    scores: Vectors  # (codes, stripes)
    masks: Vectors  # (pieces,): 0 in a piece's own lanes, and the floor in the others
    models: NDArray[np.int64]  # whose each piece is


def bundles(lengths: Sequence[int]) -> list[slice]:
    """Runs of consecutive models that fit in one row together."""
    firsts = [0]
    for stop in range(2, len(lengths) + 1):
        if sum(_lanes_of(lengths[firsts[-1] : stop], _REGISTERS)) > VECTOR_BYTES:
            firsts.append(stop - 1)
    return [slice(first, stop) for first, stop in zip(firsts, [*firsts[1:], len(lengths)], strict=True)]


def _lanes_of(lengths: Sequence[int], stripes: int) -> list[int]:
    return [math.ceil((length + _SPACER) / stripes) for length in lengths[:-1]] + [math.ceil(lengths[-1] / stripes)]


class UngappedFilter:
    """Scores sequences by their best run of consecutive match states, in each of some models."""

    def __init__(self, match_bits: Sequence[NDArray[np.float64]]) -> None:
        """Each model's `match_bits` is (codes, nodes)."""
        pieces = [(model, piece) for model, bits in enumerate(match_bits) for piece in _pieces(bits)]
        self._models = len(match_bits)
        self._rows = [_row(pieces[bundle]) for bundle in bundles([piece.shape[1] for _, piece in pieces])]

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        """(models, spans): the summed log odds of the best diagonal in bits; infinite if that overflows a byte."""
        best = np.full((self._models, len(spans.starts)), _FLOOR, np.int8)
        for row in self._rows:
            _raise_to_best_diagonal(row.scores, row.masks, row.models, spans, best)
        return np.where(best == _CEILING, np.inf, (best - float(_FLOOR)) / UNITS_PER_BIT)


def _pieces(bits: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    units, nodes = np.clip(np.rint(bits * UNITS_PER_BIT), _FLOOR, _CEILING), bits.shape[1]
    count = max(1, math.ceil((nodes - _OVERLAP) / (_MOST_NODES - _OVERLAP)))
    size = math.ceil((nodes + (count - 1) * _OVERLAP) / count)
    return [units[:, start : start + size] for start in np.linspace(0, nodes - size, count).astype(int)]


def _row(pieces: list[tuple[int, NDArray[np.float64]]]) -> _Row:
    lengths = [piece.shape[1] for _, piece in pieces]
    stripes = math.ceil(sum(lengths) / VECTOR_BYTES)
    while sum(lanes := _lanes_of(lengths, stripes)) > VECTOR_BYTES:
        stripes += 1
    scores = np.full((len(pieces[0][1]), stripes * VECTOR_BYTES), _FLOOR)
    masks, lane = np.full((len(pieces), VECTOR_BYTES), _FLOOR), 0
    for (_, piece), mask, count in zip(pieces, masks, lanes, strict=True):
        scores[:, lane * stripes : lane * stripes + piece.shape[1]], mask[lane : lane + count] = piece, 0
        lane += count
    striped = Vectors(aligned(stripe(scores, VECTOR_BYTES, _FLOOR), np.int8), fixed=True)
    return _Row(striped, Vectors(aligned(masks, np.int8)), np.array([model for model, _ in pieces]))


@kernel
def _raise_to_best_diagonal(
    scores: Grid, masks: Grid, models: NDArray[np.int64], spans: Spans, best: NDArray[Any]
) -> None:
    row = registers_like(scores[0])
    stripes = len(row)
    floor = constant(scores[0, 0], _FLOOR)
    for index in range(len(spans.starts)):
        peak = floor
        for q in range(stripes):
            row[q] = floor
        for code in spans.residues[spans.starts[index] : spans.stops[index]]:
            emitted = scores[code]
            diagonal = shift_up(row[stripes - 1], floor, 1)
            for q in range(stripes):
                cell = diagonal + emitted[q]
                diagonal = row[q]
                row[q] = cell
                peak = maximum(peak, cell)
        for piece, model in enumerate(models):
            best[model, index] = max(best[model, index], largest(peak + masks[piece] + masks[piece]))
