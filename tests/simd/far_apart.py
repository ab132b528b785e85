"""Runs a kernel in a process whose next small mappings of memory are gigabytes apart, as beside a large array.

With the argument `mcjit`, it does so the way that systems other than Linux load kernels.
"""

import ctypes
import mmap
import sys

import numpy as np

from phmm.simd import target

target.IS_PRELINKED = target.IS_PRELINKED and sys.argv[1:] != ["mcjit"]

from phmm.simd import jit  # noqa: E402

GAP, HOLES = 5 << 30, 200
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_size_t
libc.mmap.argtypes = [ctypes.c_size_t, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long]
libc.munmap.argtypes = [ctypes.c_size_t, ctypes.c_size_t]


@jit.kernel
def needs_constants_and_the_c_library(values):
    for place in range(len(values)):
        values[place] = np.exp(values[place] * 1.25 + 0.375)


def reserve(size):
    return libc.mmap(0, size, 0, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)


def scatter():
    """Linux gives out the highest gap that fits. So fill those, and leave single pages in a vast reservation."""
    start = reserve(GAP * HOLES)
    for power in range(40, -1, -1):
        while start < (address := reserve(mmap.PAGESIZE << power)) < 1 << 63:
            pass
        libc.munmap(address, mmap.PAGESIZE << power)
    for hole in range(1, HOLES):
        libc.munmap(start + hole * GAP, mmap.PAGESIZE)
    assert reserve(mmap.PAGESIZE) - reserve(mmap.PAGESIZE) == GAP


def scatter_before(load):
    return lambda code: scatter() or load(code)


jit.load = scatter_before(jit.load)
numbers = np.arange(5.0)
needs_constants_and_the_c_library(numbers)
np.testing.assert_allclose(numbers, np.exp(np.arange(5) * 1.25 + 0.375))
print("right")
