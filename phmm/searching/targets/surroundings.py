"""This file tells the base composition around a stretch of DNA.

Genomes range from 15% to 80% G and C, and a model that leans the same way as its surroundings scores well on nothing.
So the filters and the final scores are also held against the local composition. Unknown and masked bases have no say.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA
from phmm.simd.jit import kernel

Integers = NDArray[np.int64]
REACH = 500  # bases on each side: enough to know the content within 2%, and far shorter than an isochore or an island
_EVEN_BASES = 20  # imagined beside them by the filter, so that a short record alone says less
_OTHER = 4
_BASE_OF_CODE = np.where(DNA.meanings.sum(axis=1) == 1, DNA.meanings.argmax(axis=1), _OTHER)  # A, C, G, T or other
# One sum counts two things: G and C in its upper half, and the known bases in its lower.
_COUNTED = (np.isin(_BASE_OF_CODE, [1, 2]).astype(np.int64) << 32) + (_BASE_OF_CODE != _OTHER)


class Surroundings:
    """Stretches are given by their starts and stops in the packed bases of some records."""

    def __init__(self, bases: NDArray[np.uint8], offsets: Integers) -> None:
        self._offsets = offsets
        self._sums = np.zeros(len(bases) + 1, np.int64)
        _add_up(bases, _COUNTED, self._sums)

    def widened(self, starts: Integers, stops: Integers, bases: int | Integers = REACH) -> tuple[Integers, Integers]:
        """With more bases on each side, as far as their records reach."""
        after = np.searchsorted(self._offsets, starts, "right")
        return np.maximum(starts - bases, self._offsets[after - 1]), np.minimum(stops + bases, self._offsets[after])

    def gc_content(self, starts: Integers, stops: Integers) -> NDArray[np.float64]:
        """The share of G and C in each stretch and around it."""
        firsts, lasts = self.widened(starts, stops)
        strong, known = np.divmod(self._sums[lasts] - self._sums[firsts], 1 << 32)
        return np.asarray((strong + _EVEN_BASES / 2) / (known + _EVEN_BASES))


def base_counts(bases: NDArray[np.uint8], starts: Integers, stops: Integers) -> Integers:
    """(stretches, 4): how many of A, C, G and T each has."""
    counts = np.zeros((len(starts), _OTHER + 1), np.int64)
    _count(bases, starts, stops, _BASE_OF_CODE, counts)
    return counts[:, :_OTHER]


def by_code(values: NDArray[np.float64], otherwise: float) -> NDArray[np.float64]:
    """From (rows, 4) for the bases to (rows, codes)."""
    with_other = np.column_stack([values, np.full(len(values), otherwise)])
    return np.asarray(with_other.take(_BASE_OF_CODE, axis=1))


def background_of(gc_content: float) -> NDArray[np.float64]:
    """The frequencies of A, C, G and T."""
    weak, strong = (1 - gc_content) / 2, gc_content / 2
    return np.array([weak, strong, strong, weak])


@kernel
def _add_up(bases: NDArray[np.uint8], values: Integers, sums: Integers) -> None:
    total = 0
    for at in range(len(bases)):
        total += values[bases[at]]
        sums[at + 1] = total


@kernel
def _count(bases: NDArray[np.uint8], starts: Integers, stops: Integers, base_of: Integers, counts: Integers) -> None:
    for index in range(len(starts)):
        for code in bases[starts[index] : stops[index]]:
            counts[index, base_of[code]] += 1
