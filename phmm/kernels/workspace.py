"""Memory for the kernels, kept by each thread so that pages are faulted in once."""

import threading

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.tables import Numbers
from phmm.simd.vector import Vectors, aligned_empty

MATRIX_BYTES = 24 << 20  # a longer sequence is swept twice, from checkpoints
_kept = threading.local()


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
