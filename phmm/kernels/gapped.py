"""The second filter: the best local path with gaps, in saturating bytes.

To save additions, the cost of opening a gap is paid when it closes, and match-to-match is folded into
the emission after it (a path that starts there pays it too). Insert-delete transitions are left out, and
so may be deletions too long to matter to a borderline score.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.stripes import Spans, stripe
from phmm.model import DELETE, INSERT, MATCH
from phmm.simd.jit import kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, aligned, aligned_empty, constant, largest, maximum, shift_up

UNITS_PER_BIT = 4
RAREST_MOVE = 2.0**-12  # keeps the folded costs finite
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty path, so saturation restarts it
_SCAN_STEPS = VECTOR_BYTES.bit_length() - 1
_EXTEND_INSERT, _CLOSE_INSERT, _EXTEND_DELETE, _CLOSE_DELETE, _CLOSE_CARRY = range(5)
_ONWARD, _INSERTED = range(2)


class GappedFilter:
    """Scores sequences by their single best local alignment."""

    def __init__(self, match_bits: NDArray[np.float64], transitions: NDArray[np.float64], deletions: int = 12) -> None:
        """`match_bits` is (codes, nodes), `transitions` is the model's, and up to `deletions` in a row are allowed."""
        moves = np.rint(np.log2(np.maximum(transitions, RAREST_MOVE)) * UNITS_PER_BIT)
        stay, opened = moves[:, MATCH, MATCH].copy(), moves[:, MATCH, DELETE]
        stay[0] = 0
        costs = np.zeros((5, len(moves) - 1))
        costs[_EXTEND_INSERT] = moves[1:, INSERT, INSERT]
        costs[_CLOSE_INSERT] = moves[1:, MATCH, INSERT] + moves[1:, INSERT, MATCH] - stay[1:]
        costs[_EXTEND_DELETE] = opened[:-1] + moves[1:, DELETE, DELETE] - opened[1:]
        costs[_CLOSE_DELETE] = opened[:-1] + moves[1:, DELETE, MATCH] - stay[1:]
        costs[[_EXTEND_DELETE, _CLOSE_DELETE], 0] = costs[:, -1] = _FLOOR
        costs = stripe(costs, VECTOR_BYTES, _FLOOR)
        deleted = costs[_EXTEND_DELETE].cumsum(axis=0)
        costs[_CLOSE_CARRY] = deleted - costs[_EXTEND_DELETE] + costs[_CLOSE_DELETE]
        scan = [deleted[-1]]
        for distance in (1 << step for step in range(_SCAN_STEPS - 1)):
            scan.append(scan[-1] + np.append(np.full(distance, _FLOOR), scan[-1][:-distance]))
        emissions = stripe(np.rint(match_bits * UNITS_PER_BIT) + stay[:-1], VECTOR_BYTES, _FLOOR)
        self._steps = math.ceil(math.log2(max(1, deletions / len(deleted))))
        self._emissions = Vectors(_bytes(emissions))
        self._costs = Vectors(_bytes(costs.swapaxes(0, 1)), fixed=True)
        self._scan = Vectors(_bytes(np.array(scan)), fixed=True)

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        """The summed log odds of each span's best path in bits; infinite if that overflows."""
        best = np.empty(len(spans.starts), np.int8)
        row = Vectors(aligned_empty((len(self._costs.array), 2, VECTOR_BYTES), np.int8), fixed=True)
        _best_path_scores(self._emissions, self._costs, self._scan, self._steps, spans, row, best)
        return np.where(best == _CEILING, np.inf, (best - float(_FLOOR)) / UNITS_PER_BIT)


def _bytes(units: NDArray[np.float64]) -> NDArray[Any]:
    return aligned(np.clip(units, _FLOOR, _CEILING), np.int8)


@kernel
def _best_path_scores(
    emissions: Grid, costs: Grid, scan: Grid, steps: int, spans: Spans, row: Grid, best: NDArray[Any]
) -> None:
    """The row holds each node's best way on to the next match, less the deletions that cross lanes: the carry."""
    stripes = len(row)
    floor = constant(row[0, 0], _FLOOR)
    for index in range(len(best)):
        peak = carry = onward = floor
        for q in range(stripes):
            row[q, _ONWARD] = row[q, _INSERTED] = floor
        for code in spans.residues[spans.starts[index] : spans.stops[index]]:
            emitted = emissions[code]
            diagonal = shift_up(maximum(onward, carry + costs[stripes - 1, _CLOSE_CARRY]), floor, 1)
            delete = floor
            for q in range(stripes):
                cost = costs[q]
                match, insert = diagonal + emitted[q], row[q, _INSERTED]
                diagonal = maximum(row[q, _ONWARD], carry + cost[_CLOSE_CARRY])
                onward = maximum(maximum(match, insert + cost[_CLOSE_INSERT]), delete + cost[_CLOSE_DELETE])
                row[q, _ONWARD], row[q, _INSERTED] = onward, maximum(match, insert + cost[_EXTEND_INSERT])
                delete = maximum(match, delete + cost[_EXTEND_DELETE])
                peak = maximum(peak, match)
            for step in range(_SCAN_STEPS):
                if step == steps:
                    break
                delete = maximum(delete, shift_up(delete, floor, 1 << step) + scan[step])
            carry = shift_up(delete, floor, 1)
        best[index] = largest(peak)
