"""The first filter: the best ungapped diagonal, in saturating bytes that stay in registers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.jit import kernel
from phmm.kernels.stripes import Spans, stripe
from phmm.kernels.target import VECTOR_BYTES
from phmm.kernels.vector import Grid, Vectors, aligned, constant, largest, maximum, registers_like, shift_up

UNITS_PER_BIT = 3
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_MOST_NODES = 12 * 64  # twelve AVX-512 registers; a longer model is scored in overlapping pieces
_OVERLAP = 64


class UngappedFilter:
    """Scores sequences by their best run of consecutive match states."""

    def __init__(self, match_bits: NDArray[np.float64]) -> None:
        """`match_bits` is (codes, nodes)."""
        units = np.clip(np.rint(match_bits * UNITS_PER_BIT), _FLOOR, _CEILING)
        nodes = units.shape[1]
        count = max(1, math.ceil((nodes - _OVERLAP) / (_MOST_NODES - _OVERLAP)))
        size = math.ceil((nodes + (count - 1) * _OVERLAP) / count)
        starts = np.linspace(0, nodes - size, count).astype(int)
        self._pieces = [
            Vectors(aligned(stripe(units[:, start : start + size], VECTOR_BYTES, _FLOOR), np.int8), fixed=True)
            for start in starts
        ]

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        """The summed log odds of each span's best diagonal in bits; infinite if that overflows a byte."""
        best = np.full(len(spans.starts), _FLOOR, np.int8)
        for piece in self._pieces:
            _raise_to_best_diagonal(piece, spans, best)
        return np.where(best == _CEILING, np.inf, (best - float(_FLOOR)) / UNITS_PER_BIT)


@kernel
def _raise_to_best_diagonal(scores: Grid, spans: Spans, best: NDArray[Any]) -> None:
    row = registers_like(scores[0])
    stripes = len(row)
    floor = constant(scores[0, 0], _FLOOR)
    for index in range(len(best)):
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
        best[index] = max(best[index], largest(peak))
