"""This kernel reads lines of decimal numbers, correctly rounded and many times faster than `float`.

It serves `entries.Table` for large files of any format, and knows nothing of models.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel

_NEWLINE, _SPACE, _STAR, _MINUS, _POINT, _ZERO, _NINE, _LOWER_E = b"\n *-.09e"
_MOST_PLACES = 250  # keeps every partial product clear of denormals
_LARGEST_MANTISSA = 10**17
_EXACT_MANTISSA, _EXACT_PLACES = 2**53, 22  # up to these, both operands of one division are exact
_SPLITTER = 2.0**27 + 1
_TEN, _TENTH_HIGH, _TENTH_LOW = range(3)


def scan_numbers(text: bytes) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The value of each word, and for each line the count of words up to its end. The text ends in a newline.

    `*` is infinity. NaN stands for any other word, and for the rare number that needs more care than this gives.
    """
    letters = np.frombuffer(text, np.uint8)
    values = np.empty(len(text) // 2 + 1)
    ends = np.empty(np.count_nonzero(letters == _NEWLINE), np.int64)
    count = _scan(letters, _powers_of_ten(), values, ends)
    return values[:count], ends


@functools.cache
def _powers_of_ten() -> NDArray[np.float64]:
    """For each n: 10^n, and 10^-n as the sum of two floats."""
    rows = []
    for power in (10**places for places in range(_MOST_PLACES + 1)):
        above, below = (1 / power).as_integer_ratio()
        rows.append((float(power), 1 / power, (below - above * power) / (below * power)))
    return np.array(rows)


@kernel
def _scan(
    text: NDArray[np.uint8], powers: NDArray[np.float64], values: NDArray[np.float64], ends: NDArray[np.int64]
) -> int:
    at = words = 0
    for line in range(len(ends)):
        while text[at] != _NEWLINE:
            if text[at] <= _SPACE:
                at += 1
                continue
            at, value = _number(text, at, powers)
            while text[at] > _SPACE:
                at += 1
                value = np.nan
            values[words] = value
            words += 1
        ends[line] = words
        at += 1
    return words


@helper
def _number(text: NDArray[np.uint8], at: int, powers: NDArray[np.float64]) -> tuple[int, float]:
    """Where the number at a position stops, and its value."""
    if text[at] == _STAR:
        return at + 1, np.inf
    sign = -1.0 if text[at] == _MINUS else 1.0
    start = at + (sign < 0)
    at, mantissa = _digits(text, start, 0)
    readable = at > start
    places = 0
    if text[at] == _POINT:
        start = at + 1
        at, mantissa = _digits(text, start, mantissa)
        places = at - start
    if text[at] == _LOWER_E and text[at + 1] == _MINUS:
        start = at + 2
        at, exponent = _digits(text, start, 0)
        readable = readable and at > start
        places += exponent
    if not readable or mantissa >= _LARGEST_MANTISSA or places > _MOST_PLACES:
        return at, np.nan
    if mantissa <= _EXACT_MANTISSA and places <= _EXACT_PLACES:
        return at, sign * mantissa / powers[places, _TEN]
    return at, sign * _rounded_product(mantissa, powers[places, _TENTH_HIGH], powers[places, _TENTH_LOW])


@helper
def _digits(text: NDArray[np.uint8], at: int, number: int) -> tuple[int, int]:
    while _ZERO <= text[at] <= _NINE:
        number = min(10 * number + (text[at] - _ZERO), _LARGEST_MANTISSA)
        at += 1
    return at, number


@helper
def _rounded_product(mantissa: int, high: float, low: float) -> float:
    """mantissa * (high + low) by the exact product of Dekker (1971); NaN if it is too near a tie to round surely."""
    rounded = float(mantissa)
    product = rounded * high
    (a, b), (c, d) = _halves(rounded), _halves(high)
    rest = ((a * c - product) + a * d + b * c) + b * d + (rounded * low + (mantissa - int(rounded)) * high)
    error_bound = product * 2.0**-98
    return product + rest if product + (rest - error_bound) == product + (rest + error_bound) else np.nan


@helper
def _halves(value: float) -> tuple[float, float]:
    scaled = _SPLITTER * value
    upper = scaled - (scaled - value)
    return upper, value - upper
