"""This kernel writes rows of numbers and text as C's printf would.

A number is scaled by a power of ten and rounded. That gives printf's digits unless it lies very near a tie or is
extreme, and then the row is left to Python.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel

TEXT, FIXED, GENERAL = range(3)  # %s; %d and %f; %g
KIND, WIDTH, PRECISION, SEPARATOR = range(4)  # of a field
ROW, USED = range(2)  # the state
LEAST_EXPONENT = -307  # that of the first power of ten in the table
LONGEST_NUMBER = 24  # bytes
_NO_EXPONENT = 1000
_UNSURE = -1
_MOST_SCALED, _NEAR_TIE = 1e9, 1e-6  # below the first, an error of a few last bits is below the second
_SPACE, _ZERO, _POINT, _MINUS, _PLUS, _E, _N, _A = b" 0.-+ena"


@kernel
def write_rows(
    cells: NDArray[np.float64],
    fields: NDArray[np.int64],
    text: NDArray[np.uint8],
    powers: NDArray[np.float64],
    out: NDArray[np.uint8],
    state: NDArray[np.int64],
) -> None:
    """Write from `state[ROW]` on, up to the end or to a row that needs more care.

    `cells` is (values, rows). A number is one value, and a text is three: its start, its stop, and the spaces after it.
    """
    while state[ROW] < cells.shape[1]:
        row, at = state[ROW], state[USED]
        value = 0
        for field in range(fields.shape[0]):
            if fields[field, KIND] == TEXT:
                for place in range(int(cells[value, row]), int(cells[value + 1, row])):
                    out[at] = text[place]
                    at += 1
                at = _pad(out, at, int(cells[value + 2, row]))
                value += 3
            else:
                is_general = fields[field, KIND] == GENERAL
                width, precision = fields[field, WIDTH], fields[field, PRECISION]
                at = _number(out, at, cells[value, row], is_general, width, precision, powers)
                if at == _UNSURE:
                    return
                value += 1
            out[at] = fields[field, SEPARATOR]
            at += 1
        state[ROW], state[USED] = row + 1, at


@helper
def _number(
    out: NDArray[np.uint8],
    at: int,
    value: float,
    is_general: bool,
    width: int,
    precision: int,
    powers: NDArray[np.float64],
) -> int:
    if math.isnan(value):
        at = _pad(out, at, width - 3)
        out[at], out[at + 1], out[at + 2] = _N, _A, _N
        return at + 3
    if is_general:
        digits, decimals, exponent = _significant(abs(value), precision, powers)
    else:
        digits = _rounded(abs(value) * powers[precision - LEAST_EXPONENT])
        decimals, exponent = precision, _NO_EXPONENT
    if digits == _UNSURE:
        return _UNSURE
    is_negative = math.copysign(1.0, value) < 0
    count = max(_count(digits), decimals + 1)
    exponent_count = 0 if exponent == _NO_EXPONENT else max(_count(abs(exponent)), 2)
    signs_and_point = int(is_negative) + (decimals > 0) + 2 * (exponent_count > 0)
    at = _pad(out, at, width - count - exponent_count - signs_and_point)
    out[at] = _MINUS
    at = _digits(out, at + is_negative, digits, count, decimals)
    if exponent_count:
        out[at], out[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
        at = _digits(out, at + 2, abs(exponent), exponent_count, 0)
    return at


@helper
def _significant(value: float, precision: int, powers: NDArray[np.float64]) -> tuple[int, int, int]:
    """The digits of %g without the zeros that end them, how many follow the point, and the exponent if it is shown."""
    if value == 0:
        return 0, 0, _NO_EXPONENT
    if not powers[precision] <= value < powers[len(powers) - 1]:
        return _UNSURE, 0, 0
    low, high = 0, len(powers) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if powers[middle] <= value else (low, middle)
    digits = _rounded(value / powers[low - precision + 1])
    if digits == _UNSURE:
        return _UNSURE, 0, 0
    exponent = low + LEAST_EXPONENT + _count(digits) - precision
    is_plain = -4 <= exponent < precision
    decimals = _count(digits) - 1 - exponent * is_plain
    while decimals > 0 and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    return digits, decimals, _NO_EXPONENT if is_plain else exponent


@helper
def _rounded(scaled: float) -> int:
    if not scaled < _MOST_SCALED:
        return _UNSURE
    nearest = int(scaled + 0.5)
    return nearest if abs(scaled - nearest) < 0.5 - _NEAR_TIE else _UNSURE


@helper
def _count(number: int) -> int:
    count = 1
    while number >= 10:
        number, count = number // 10, count + 1
    return count


@helper
def _digits(out: NDArray[np.uint8], at: int, number: int, count: int, decimals: int) -> int:
    stop = place = at + count + (decimals > 0)
    for written in range(count):
        if written == decimals and decimals > 0:
            place -= 1
            out[place] = _POINT
        place -= 1
        out[place] = _ZERO + number % 10
        number //= 10
    return stop


@helper
def _pad(out: NDArray[np.uint8], at: int, spaces: int) -> int:
    for place in range(at, at + spaces):
        out[place] = _SPACE
    return at + max(spaces, 0)
