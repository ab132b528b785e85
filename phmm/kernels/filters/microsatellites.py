"""This kernel masks microsatellites: tandem repeats of up to eight bases, which include runs of one letter.

Each base is compared with the one a period before it. Where at least 19 of 24 such comparisons in a row agree, the
agreeing bases are masked. The rule reads the same on both strands, and looks no further than 32 bases. An unknown base
agrees with nothing, so a gap in an assembly is no repeat.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA, SYMBOLS
from phmm.simd.jit import helper, kernel

MASK = SYMBOLS.index("N")
_PERIODS = 8  # one in each byte of a word
_COMPARED, _MOST_DIFFERENT = 24, 5  # this masks under 0.01% of random DNA, and 0.4% of random DNA that is 80% A and T
_ONES, _SEVEN_BITS = 0x0101010101010101, 0x7F7F7F7F7F7F7F7F

_NOTHING = 0x7F  # no code
_REMEMBERED_AS = np.where(DNA.meanings.sum(axis=1) == 1, np.arange(len(SYMBOLS)), _NOTHING)


def masked(residues: NDArray[np.uint8], offsets: NDArray[np.int64]) -> NDArray[np.uint8]:
    """A copy of some records with their microsatellites turned to N."""
    copy = residues.copy()
    _mask_repeats(residues, offsets, _REMEMBERED_AS, np.empty(32, np.int64), copy)
    return copy


@kernel
def _mask_repeats(
    residues: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    remembered_as: NDArray[np.int64],
    past: NDArray[np.int64],
    copy: NDArray[np.uint8],
) -> None:
    """Byte p - 1 of a word stands for period p. `past` is a ring of the latest comparisons: 1 where they differed."""
    for record in range(len(offsets) - 1):
        start, stop = offsets[record], offsets[record + 1]
        past[:] = _ONES
        before, different = _SEVEN_BITS, _COMPARED * _ONES  # what lies beyond the record agrees with nothing
        was_repeat = run = 0  # which periods passed a base ago, and how many bases up to there are masked
        for at in range(start, stop):
            base: Any = np.int64(residues[np.uint64(at)])
            differs = (((before ^ (base * _ONES)) + _SEVEN_BITS) >> 7) & _ONES
            different += differs - past[(at - _COMPARED) & 31]
            past[at & 31] = differs
            before = (before << 8) | remembered_as[np.uint64(base)]
            is_repeat = ~((different + (127 - _MOST_DIFFERENT) * _ONES) >> 7) & _ONES
            if not is_repeat:
                run = 0
            elif run >= _PERIODS and not is_repeat & ~was_repeat and is_repeat & ~differs:
                copy[at] = MASK  # deep in a repeat, where nothing earlier is left to mask
            else:
                for period in range(1, _PERIODS + 1):
                    if is_repeat >> 8 * (period - 1) & 1:
                        first = at if was_repeat >> 8 * (period - 1) & 1 else at - _COMPARED + 1
                        _mask_agreeing(residues, max(first, start + period), at + 1, period, copy)
                run = run + 1 if is_repeat & ~differs else 0
            was_repeat = is_repeat


@helper
def _mask_agreeing(residues: NDArray[np.uint8], start: int, stop: int, period: int, copy: NDArray[np.uint8]) -> None:
    for at in range(start, stop):
        if residues[at] == residues[at - period]:
            copy[at] = copy[at - period] = MASK
