"""Python values reach a kernel as a row of 64-bit words, one for each number and each array.

An array's word is the address of numpy's own object, in which the compiled code looks up the data and the shape.
A kind is what the compiler must know of an argument, and each set of kinds gives one variant of a kernel.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from phmm.simd.vector import Vectors

Kind = tuple[Any, ...]

# Where an array object has its pointer to the data, its number of axes and its pointer to the shape, in bytes.
# This is part of numpy's stable C interface, and `loader.py` checks it.
DATA_OFFSET = object.__basicsize__
AXES_OFFSET = DATA_OFFSET + 8
SHAPE_OFFSET = DATA_OFFSET + 16


def flatten(values: Iterable[Any], words: list[Any], signature: list[Any]) -> None:
    """Append the words, and a signature that tells sets of kinds apart. Every call runs this, so it does no more."""
    for value in values:
        if isinstance(value, np.ndarray):
            array = value
        elif (kind := type(value)) is Vectors:
            array, algebra, fixed = value
            signature += id(algebra), array.shape[-2 if fixed else -1 :]
        elif isinstance(value, tuple):
            signature += kind, len(value)
            flatten(value, words, signature)
            continue
        else:
            signature.append(kind)
            words.append(bool(value) if kind is np.bool_ else value)
            continue
        if not array.flags.c_contiguous:
            raise TypeError("kernels take contiguous arrays")
        signature += array.dtype, array.ndim
        words.append(id(array))


def kinds_of(values: Iterable[Any], names: Iterable[str], annotations: dict[str, Any]) -> tuple[Kind, ...]:
    """The kinds of a function's arguments, or of a named tuple's fields."""
    return tuple(_kind_of(value, annotations.get(name)) for value, name in zip(values, names, strict=True))


def _kind_of(value: Any, annotation: object) -> Kind:
    if isinstance(value, np.ndarray):
        return "array", tuple(value.dtype.descr) if value.dtype.names else value.dtype.str, value.ndim
    if type(value) is Vectors:
        array = value.array
        fields = array.shape[-2] if value.fixed else 0
        return "vectors", array.dtype.str, array.ndim - 1, array.shape[-1], fields, value.algebra
    if isinstance(value, tuple):
        names = getattr(value, "_fields", ("",) * len(value))
        return "tuple", type(value), names, *kinds_of(value, names, getattr(type(value), "__annotations__", {}))
    # A whole number given for a float makes no variant of its own.
    return ("float",) if annotation is float or isinstance(value, float | np.floating) else ("int",)


def word_formats(kinds: Iterable[Kind]) -> Iterator[str]:
    """Each word's letter for `struct`."""
    for kind in kinds:
        if kind[0] == "tuple":
            yield from word_formats(kind[3:])
        else:
            yield "d" if kind[0] == "float" else "q"
