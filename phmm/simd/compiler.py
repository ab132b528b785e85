"""Compiles a kernel with numba into an object file that needs nothing but the C library."""

import re
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numba.np.arrayobj import populate_array

from phmm.simd.lowering import GridType, VectorType
from phmm.simd.target import ENTRY_POINT, TRIPLE, VECTOR_BYTES, target_machine

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_WORD = ir.IntType(64)
_FLUSH_DENORMALS = 0x8040  # MXCSR's flush-to-zero and denormals-are-zero bits


def compile_object(function: Callable[..., Any], kinds: tuple[Any, ...], helpers: list[Any]) -> bytes:
    """Machine code whose entry point takes the words that `jit` packs from arguments of these kinds."""
    while helpers:
        register_jitable(forceinline=True, **_OPTIONS)(helpers.pop())
    body = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    arguments = types.Tuple([_numba_type(kind) for kind in kinds])

    @intrinsic  # type: ignore[untyped-decorator]
    def invoke(typing_context: Any, address: Any) -> Any:
        signature = typing_context.resolve_function_type(types.Dispatcher(body), tuple(arguments), {})

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            base = builder.inttoptr(values[0], _WORD.as_pointer())
            words = (builder.load(builder.gep(base, [_WORD(place)])) for place in count())
            unpacked = [_unpack(context, builder, kind, words) for kind in arguments]
            saved = _swap_float_flags(builder, lambda flags: builder.or_(flags, flags.type(_FLUSH_DENORMALS)))
            returned = context.get_function(types.Dispatcher(body), signature)(builder, unpacked)
            _swap_float_flags(builder, lambda _: saved)
            if signature.return_type == types.none:
                return _WORD(0)
            return context.cast(builder, returned, signature.return_type, types.int64)

        return types.int64(address), generate

    entry = numba.njit((types.int64,), no_cpython_wrapper=True, **_OPTIONS)(lambda address: invoke(address))
    compiled = entry.overloads[entry.signatures[0]]
    return _emit(compiled.library.get_llvm_str(), compiled.fndesc.mangled_name)


def _emit(assembly: str, entry_name: str) -> bytes:
    # Without this LLVM splits 512-bit vectors in two on processors whose tuning prefers 256.
    widths = f'"prefer-vector-width"="{8 * VECTOR_BYTES}" "min-legal-vector-width"="{8 * VECTOR_BYTES}"'
    module = llvm.parse_assembly(re.sub(r"^(attributes #\d+ = \{)", rf"\1 {widths}", assembly, flags=re.MULTILINE))
    entry = module.get_function(entry_name)
    entry.name, entry.linkage = ENTRY_POINT, "external"
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY_POINT:
            symbol.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _numba_type(kind: tuple[Any, ...]) -> Any:
    match kind:
        case "array", dtype, dimensions:
            return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")
        case "vectors", dtype, dimensions, lanes, fields, algebra:
            return GridType(VectorType(numba.from_dtype(np.dtype(dtype)), lanes, algebra), dimensions, fields)
        case "tuple", named_tuple, *items:
            return types.BaseTuple.from_types([_numba_type(item) for item in items], named_tuple)
    return types.float64 if kind == ("float",) else types.int64


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpack(context, builder, item, words) for item in kind])
    if isinstance(kind, GridType):
        address, *shape, _lanes = (next(words) for _ in range(kind.dimensions + 2))
        return kind.make(builder, builder.inttoptr(address, kind.vector.llvm.as_pointer()), shape)
    if isinstance(kind, types.Array):
        address, *shape = (next(words) for _ in range(kind.ndim + 1))
        element = context.get_data_type(kind.dtype)
        strides = [_WORD(context.get_abi_sizeof(element))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(kind)(context, builder)
        populate_array(array, builder.inttoptr(address, element.as_pointer()), shape, strides, strides[-1], None)
        return array._getvalue()
    return builder.bitcast(next(words), context.get_value_type(kind))


def _swap_float_flags(builder: Any, change: Callable[[Any], Any]) -> Any:
    """Set the x86 floating-point flags and return the old ones. Other processors handle denormals at full speed."""
    if not TRIPLE.startswith("x86"):
        return None
    slot = cgutils.alloca_once(builder, ir.IntType(32))
    signature = ir.FunctionType(ir.VoidType(), [slot.type])
    builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse.stmxcsr"), [slot])
    flags = builder.load(slot)
    builder.store(change(flags), slot)
    builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse.ldmxcsr"), [slot])
    return flags
