"""Memory for the dynamic-programming kernels, kept by each thread so that pages are faulted in once."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import SYMBOLS
from phmm.kernels.backward import Usage
from phmm.kernels.forward import OUTER_FIELDS, Matrix
from phmm.kernels.tables import DD, ID, LANES, Numbers
from phmm.simd.vector import Vectors, aligned_empty

MATRIX_BYTES = 24 << 20  # a longer sequence is swept twice, from checkpoints
_kept = threading.local()


def matrix_for(numbers: Numbers, stripes: int, longest: int) -> Matrix:
    """Room for Forward's rows. It is good until this thread's next call."""
    row_shape = stripes + 1, 3, LANES
    row_bytes = math.prod(row_shape) * np.dtype(numbers.dtype).itemsize
    block = max(1, min(longest, max(MATRIX_BYTES // row_bytes, math.isqrt(longest))))
    count = block + 1 + max(1, -(-longest // block))
    rows = memory(count * row_bytes)[: count * row_bytes].view(numbers.dtype).reshape(count, *row_shape)
    outer = np.empty((longest + 1, OUTER_FIELDS, 1), numbers.dtype)
    return Matrix(*(numbers.vectors(part, fixed=True) for part in (rows[: block + 1], rows[block + 1 :], outer)))


def memory(size: int) -> NDArray[np.uint8]:
    """At least so many bytes, good until this thread's next call."""
    if len(getattr(_kept, "memory", ())) < size:
        _kept.memory = aligned_empty((max(size, MATRIX_BYTES),), np.uint8)
    kept: NDArray[np.uint8] = _kept.memory
    return kept


def zeros(numbers: Numbers, *shape: int, fixed: bool = True) -> Vectors:
    array = aligned_empty(shape, numbers.dtype)
    array.fill(0)
    return numbers.vectors(array, fixed)


def usage_for(numbers: Numbers, stripes: int) -> Usage:
    return Usage(
        zeros(numbers, stripes, DD + 1, LANES),
        zeros(numbers, len(SYMBOLS), stripes, LANES, fixed=False),
        zeros(numbers, len(SYMBOLS), stripes, LANES, fixed=False),
        zeros(numbers, len(SYMBOLS), 1, fixed=False),
        zeros(numbers, ID + 1, 1),
    )
