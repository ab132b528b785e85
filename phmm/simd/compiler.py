"""This module compiles a kernel with numba into machine code that needs nothing but the C library.

It is imported only when the cache lacks a kernel, since importing numba takes longer than a small search.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from phmm.simd.arguments import DATA_OFFSET, SHAPE_OFFSET, Kind
from phmm.simd.linker import link
from phmm.simd.lowering import GridType, VectorType
from phmm.simd.optimiser import object_file
from phmm.simd.target import ARCHITECTURE, IS_PRELINKED, Level
from phmm.simd.translation import declare_helper, translate

_WORD = ir.IntType(64)
_FLUSH_DENORMALS = 0x8040  # MXCSR's flush-to-zero and denormals-are-zero bits


def machine_code(
    function: Callable[..., Any], kinds: tuple[Kind, ...], new_helpers: list[Callable[..., Any]], level: Level
) -> bytes:
    """Code for `loader.py`, whose entry point takes the words of arguments of these kinds. Empties `new_helpers`."""
    with global_compiler_lock, _jit_enabled():
        while new_helpers:
            declare_helper(new_helpers.pop())
        entry = _entry_point(function, kinds)
        code = object_file(entry.library.linked(), entry.fndesc.mangled_name, level)
    return link(code).as_bytes() if IS_PRELINKED else code


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a program's own functions. Kernels cannot run uncompiled."""
    config.reload_config()  # now, or it would undo the change halfway
    setting, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = setting


@functools.cache
def _entry_point(function: Callable[..., Any], kinds: tuple[Kind, ...]) -> Any:
    """The translation of a function that unpacks the words at an address, and calls the kernel with them."""
    arguments = tuple(_numba_type(kind) for kind in kinds)
    body = translate(function, arguments)
    signature = body.signature

    @intrinsic  # type: ignore[untyped-decorator]
    def invoke(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            base = builder.inttoptr(values[0], _WORD.as_pointer())
            words = (builder.load(builder.gep(base, [_WORD(place)])) for place in count())
            unpacked = [_unpack(context, builder, kind, words) for kind in arguments]
            saved = _swap_float_flags(builder, lambda flags: builder.or_(flags, flags.type(_FLUSH_DENORMALS)))
            context.add_linking_libs([body.library])
            status, returned = context.call_internal_no_propagate(builder, body.fndesc, signature, unpacked)
            _swap_float_flags(builder, lambda _: saved)  # after an exception too
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            if signature.return_type == types.none:
                return _WORD(0)
            return context.cast(builder, returned, signature.return_type, types.int64)

        return types.int64(address), generate

    return translate(lambda address: invoke(address), (types.int64,), is_inlined=False)


def _numba_type(kind: Kind) -> Any:
    match kind:
        case "array", dtype, dimensions:
            element = np.dtype(dtype if isinstance(dtype, str) else list(dtype))  # a table has several columns
            return types.Array(numba.from_dtype(element), dimensions, "C")
        case "vectors", dtype, dimensions, lanes, fields, algebra:
            return GridType(VectorType(numba.from_dtype(np.dtype(dtype)), lanes, algebra), dimensions, fields)
        case "tuple", named_tuple, _names, *items:
            return types.BaseTuple.from_types([_numba_type(item) for item in items], named_tuple)
    return types.float64 if kind == ("float",) else types.int64


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpack(context, builder, item, words) for item in kind])
    if isinstance(kind, GridType):
        address, shape = _data_and_shape(builder, next(words), kind.dimensions)
        return kind.make(builder, builder.inttoptr(address, kind.vector.llvm.as_pointer()), shape)
    if isinstance(kind, types.Array):
        address, shape = _data_and_shape(builder, next(words), kind.ndim)
        element = context.get_data_type(kind.dtype)
        strides = [_WORD(context.get_abi_sizeof(element))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(kind)(context, builder)
        populate_array(array, builder.inttoptr(address, element.as_pointer()), shape, strides, strides[-1], None)
        return array._getvalue()
    return builder.bitcast(next(words), context.get_value_type(kind))


def _data_and_shape(builder: Any, array: Any, axes: int) -> tuple[Any, list[Any]]:
    """Read a numpy array object: where its data is, and the lengths of its first axes."""

    def word_at(address: Any, offset: int) -> Any:
        return builder.load(builder.inttoptr(builder.add(address, _WORD(offset)), _WORD.as_pointer()))

    shape = word_at(array, SHAPE_OFFSET)
    return word_at(array, DATA_OFFSET), [word_at(shape, 8 * axis) for axis in range(axes)]


def _swap_float_flags(builder: Any, change: Callable[[Any], Any]) -> Any:
    """Set the x86 floating-point flags and return the old ones. Other processors handle denormals at full speed."""
    if ARCHITECTURE != "x86_64":
        return None
    slot = cgutils.alloca_once(builder, ir.IntType(32))
    signature = ir.FunctionType(ir.VoidType(), [slot.type])
    builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse.stmxcsr"), [slot])
    flags = builder.load(slot)
    builder.store(change(flags), slot)
    builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse.ldmxcsr"), [slot])
    return flags
