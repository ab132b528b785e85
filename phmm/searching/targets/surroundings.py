"""This file tells the G+C content around a stretch of DNA.

Genomes range from 20% to 75% G and C, and a model that leans the same way as its surroundings scores well on nothing.
So the filters and the final scores are also held against a background of the local GC content.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.simd.jit import kernel

REACH = 500  # bases on each side: enough to know the content within 2%, and far shorter than an isochore or an island
_EVEN_BASES = 200  # imagined beside them, so that a short record alone says little
_GC_LESS_AT = np.array([(symbol in "GC") - (symbol in "ATU") for symbol in SYMBOLS])


class Surroundings:
    """Stretches are given by their starts and stops in the packed bases of some records."""

    def __init__(self, bases: NDArray[np.uint8], offsets: NDArray[np.int64]) -> None:
        self._offsets, self._excess = offsets, np.zeros(len(bases) + 1, np.int32)
        _add_up(bases, _GC_LESS_AT, self._excess)

    def widened(
        self, starts: NDArray[np.int64], stops: NDArray[np.int64], bases: int | NDArray[np.int64] = REACH
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """With more bases on each side, as far as their records reach."""
        after = np.searchsorted(self._offsets, starts, "right")
        return np.maximum(starts - bases, self._offsets[after - 1]), np.minimum(stops + bases, self._offsets[after])

    def gc_content(self, starts: NDArray[np.int64], stops: NDArray[np.int64], inside: bool) -> NDArray[np.float64]:
        """The share of G and C around each stretch, and if asked `inside` it too."""
        firsts, lasts = self.widened(starts, stops)
        excess, bases = self._excess[lasts] - self._excess[firsts], lasts - firsts
        if not inside:
            excess, bases = excess - (self._excess[stops] - self._excess[starts]), bases - (stops - starts)
        return np.asarray(0.5 + excess / (2 * (bases + _EVEN_BASES)))


def background_of(gc_content: NDArray[np.float64]) -> NDArray[np.float64]:
    """(..., 4): the frequencies of A, C, G and T."""
    return np.stack([(1 - gc_content) / 2, gc_content / 2, gc_content / 2, (1 - gc_content) / 2], axis=-1)


@kernel
def _add_up(bases: NDArray[np.uint8], values: NDArray[np.int64], sums: NDArray[np.int32]) -> None:
    total = 0
    for at in range(len(bases)):
        total += values[bases[at]]
        sums[at + 1] = total
