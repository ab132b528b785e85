"""These are the vector operations. They run only inside kernels, where `lowering.py` gives them their instructions.

A vector's `Algebra` says what `+` and `*` do, so one recurrence serves as Forward, as Forward in
logarithms and as Viterbi. A one-lane vector or a plain number is spread over the other operand's lanes.
"""

import math
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


class Algebra(Enum):
    PLAIN = "plain"  # ordinary arithmetic; signed integers saturate and unsigned ones wrap
    LOG_SUM = "log_sum"  # lanes hold logarithms: `*` adds them, and `+` is the log of the sum
    LOG_MAX = "log_max"  # lanes hold logarithms: `*` adds them, and `+` keeps the larger


class Vector(Protocol):
    """Lanes of numbers. `len` counts them, indexing reads one, and a comparison gives an integer with a bit a lane."""

    def __add__(self, other: "Vector | float") -> "Vector": ...
    def __sub__(self, other: "Vector | float") -> "Vector": ...
    def __mul__(self, other: "Vector | float") -> "Vector": ...
    def __truediv__(self, other: "Vector") -> "Vector": ...
    def __and__(self, other: "Vector | int") -> "Vector": ...
    def __or__(self, other: "Vector | int") -> "Vector": ...
    def __gt__(self, other: "Vector | float") -> int: ...
    def __getitem__(self, lane: int) -> Any: ...
    def __len__(self) -> int: ...


class Vectors(NamedTuple):
    """Hands a kernel an array whose last axis is lanes. There, indexing it gives a `Vector` or a smaller `Vectors`.

    The length of the axis before the lanes is compiled in if `fixed`, which makes its offsets constants.
    """

    array: NDArray[Any]
    algebra: Algebra = Algebra.PLAIN
    fixed: bool = False


Grid = Any  # a `Vectors` as a kernel sees it


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def aligned(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy that starts on a cache line."""
    copy = aligned_empty(values.shape, dtype)
    copy[...] = values
    return copy


def load(array: NDArray[Any], start: int) -> Vector:
    """A register's worth of a flat array, from any position. The array must reach that far."""
    raise NotImplementedError


def store(array: NDArray[Any], start: int, vector: Vector) -> None:
    """The reverse of `load`."""
    raise NotImplementedError


def registers_like(vectors: Grid) -> Grid:
    """Scratch vectors like a fixed row of them, kept in registers if they fit."""
    raise NotImplementedError


def carve(vectors: Grid, start: int, rows: int, columns: int) -> Grid:
    """`vectors[start : start + rows * columns]`, with that axis split in two."""
    raise NotImplementedError


def constant(like: Vector, value: float) -> Vector:
    """A vector of the same kind that means `value` in every lane: in the log algebras it holds the logarithm."""
    raise NotImplementedError


def is_plain(vector: Vector) -> bool:
    """Whether the algebra is PLAIN; a compile-time constant."""
    raise NotImplementedError


def as_plain(vector: Vector) -> Vector:
    """What the lanes mean, as plain float32."""
    raise NotImplementedError


def maximum(left: Vector, right: Vector) -> Vector:
    """The larger, lane by lane."""
    raise NotImplementedError


def fused(left: Vector, right: Vector, addend: Vector) -> Vector:
    """`left * right + addend` in one step, for plain floats. Of two products in a sum, LLVM might fuse the other."""
    raise NotImplementedError


def total(vector: Vector) -> Vector:
    """`+` over all lanes, as one lane."""
    raise NotImplementedError


def largest(vector: Vector) -> Any:
    """The largest lane, as a number."""
    raise NotImplementedError


def first(vector: Vector) -> Vector:
    """The lowest lane, as one lane."""
    raise NotImplementedError


def last(vector: Vector) -> Vector:
    """The highest lane, as one lane."""
    raise NotImplementedError


def shift_up(vector: Vector, fill: Vector, distance: int) -> Vector:
    """Move each lane up by a power of two, filling from below."""
    raise NotImplementedError


def shift_down(vector: Vector, fill: Vector, distance: int) -> Vector:
    """Move each lane down by a power of two, filling from above."""
    raise NotImplementedError


def lowest_bit(mask: int) -> int:
    """The place of the lowest set bit: the first lane where a comparison held. 64 if there is none."""
    raise NotImplementedError
