"""This module provides the kernels' workspace, since a kernel may not allocate memory.

Faulting in fresh pages would take longer than many a kernel, so each thread keeps its workspace between calls and
replaces it only when a larger one is needed. What a function here returns is therefore overwritten by the same thread's
next call.
"""

import functools
import math
import threading
from collections.abc import Callable
from operator import gt
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from phmm.kernels.tables import Numbers
from phmm.simd.vector import Vectors, aligned_empty

MATRIX_BYTES = 24 << 20  # a longer sequence is swept twice, from checkpoints
_LARGEST_REUSED = 50_000  # residues, nodes or kilobytes
_kept = threading.local()
Made = TypeVar("Made")


def memory(size: int) -> NDArray[np.uint8]:
    """At least so many bytes, good until this thread's next call."""
    if len(getattr(_kept, "memory", ())) < size:
        _kept.memory = aligned_empty((max(size, MATRIX_BYTES),), np.uint8)
    kept: NDArray[np.uint8] = _kept.memory
    return kept


def reused(make: Callable[..., Made]) -> Callable[..., Made]:
    """Cache a function that allocates a workspace from some sizes. Each thread keeps its own until it outgrows it."""
    own = threading.local()

    @functools.wraps(make)
    def cached(*sizes: int) -> Made:
        if max(sizes) > _LARGEST_REUSED:
            return make(*sizes)
        capacity = getattr(own, "sizes", None)
        if capacity is None or any(map(gt, sizes, capacity)):
            enough = [max(size + size // 4, before) for size, before in zip(sizes, capacity or sizes, strict=True)]
            own.made = make(*enough)
            own.sizes = enough
        made: Made = own.made
        return made

    return cached


def scratch() -> Callable[[tuple[int, ...], DTypeLike], NDArray[Any]]:
    """Something like `np.empty`, whose array is good until the same thread calls it again."""
    buffer_of = reused(lambda kilobytes: np.empty(kilobytes * 1024, np.uint8))

    def empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.ndarray(shape, dtype, buffer_of(size // 1024 + 1))

    return empty


def zeros(numbers: Numbers, *shape: int, fixed: bool = True) -> Vectors:
    array = aligned_empty(shape, numbers.dtype)
    array.fill(0)
    return numbers.vectors(array, fixed)
