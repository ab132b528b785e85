"""Memory for the dynamic-programming kernels, kept by each thread so that pages are faulted in once."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import SYMBOLS
from phmm.kernels.backward import Sweep, Usage
from phmm.kernels.forward import OUTER_FIELDS, Matrix
from phmm.kernels.tables import DD, ID, LANES, SINGLE, Numbers
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vectors, aligned_empty, carve

MATRIX_BYTES = 24 << 20  # a longer sequence is swept twice, from checkpoints
_LARGEST_BACKWARD = SINGLE.largest_backward
_kept = threading.local()


def matrix_for(numbers: Numbers, stripes: int, longest: int) -> Matrix:
    """Room for Forward's rows. It is good until this thread's next call."""
    row_shape = stripes + 1, 3, LANES
    row_bytes = math.prod(row_shape) * np.dtype(numbers.dtype).itemsize
    block = max(1, min(longest, max(MATRIX_BYTES // row_bytes, math.isqrt(longest))))
    count = block + 1 + max(1, -(-longest // block))
    rows = _memory(count * row_bytes)[: count * row_bytes].view(numbers.dtype).reshape(count, *row_shape)
    outer = np.empty((longest + 1, OUTER_FIELDS, 1), numbers.dtype)
    return Matrix(*(numbers.vectors(part, fixed=True) for part in (rows[: block + 1], rows[block + 1 :], outer)))


class Room(NamedTuple):
    """Memory that a kernel carves into a `Matrix` and a `Sweep` for each of many models, in single precision."""

    rows: Grid  # (any, state)
    outer: Grid  # (longest + 1, field), one lane
    backward_row: Grid  # (most stripes, state)
    backward_outer: Grid
    block_bytes: int  # for the rows of a block; as much again is for the checkpoints


def room_for(stripes: int, longest: int, whole_matrix: bool) -> Room:
    """For up to so many stripes. It has one Forward row unless `whole_matrix`, and lasts to the next call."""
    row_bytes = (stripes + 1) * 3 * LANES * 4
    size = max(MATRIX_BYTES, 2 * (math.isqrt(longest) + 4) * row_bytes) + 4 * row_bytes if whole_matrix else row_bytes
    memory = _memory(size).view(np.float32)
    rows = memory[: len(memory) - len(memory) % (3 * LANES)].reshape(-1, 3, LANES)
    outer = Vectors(np.empty((longest + 1, OUTER_FIELDS, 1), np.float32), fixed=True)
    backward = zeros(SINGLE, stripes, 3, LANES), zeros(SINGLE, OUTER_FIELDS, 1)
    return Room(Vectors(rows, fixed=True), outer, *backward, MATRIX_BYTES // 2)


@helper
def matrix_in(room: Room, stripes: int, length: int) -> Matrix:
    """The block size depends on the model and the sequence alone, since sampled paths depend on it."""
    block = max(1, min(length, max(room.block_bytes // (4 * 3 * LANES * (stripes + 1)), int(math.sqrt(length)))))
    checkpoints = carve(room.rows, (block + 1) * (stripes + 1), max(1, -(-length // block)), stripes + 1)
    return Matrix(carve(room.rows, 0, block + 1, stripes + 1), checkpoints, room.outer)


@helper
def sweep_in(room: Room, stripes: int) -> Sweep:
    return Sweep(carve(room.backward_row, 0, 1, stripes)[0], room.backward_outer, _LARGEST_BACKWARD)


def _memory(size: int) -> NDArray[np.uint8]:
    if len(getattr(_kept, "memory", ())) < size:
        _kept.memory = aligned_empty((max(size, MATRIX_BYTES),), np.uint8)
    memory: NDArray[np.uint8] = _kept.memory
    return memory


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
