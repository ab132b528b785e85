"""Turns Python functions into machine code that later runs load without importing numba.

Importing numba and loading from its own cache takes longer than most searches, so a kernel is compiled
once into a self-contained object file and called through ctypes, which also releases the GIL. In return
a kernel may not allocate or print, and takes only ints, floats, contiguous arrays, `Vectors` and named
tuples of those. It returns an int or nothing.
"""

import ctypes
import functools
import hashlib
import logging
import os
import re
import struct
import threading
from collections.abc import Callable, Hashable
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from phmm.simd import cache, target
from phmm.simd.target import ENTRY_POINT
from phmm.simd.vector import Vectors

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

unregistered_helpers: list[Callable[..., Any]] = []
_ROOT = Path(__file__).resolve().parents[2]
_Native = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_linking = threading.Lock()
_linked: list[object] = []  # machine code is unmapped when its library is collected


def helper(function: Function) -> Function:
    """Mark a function that kernels call. It is inlined into them."""
    unregistered_helpers.append(function)
    return function


def kernel(function: Callable[Arguments, int | None]) -> Callable[Arguments, int]:
    """Compile a function for each combination of argument types that it is called with."""
    variants: dict[Hashable, Any] = {}

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> int:
        if keywords:
            raise TypeError(f"{function.__name__} takes its arguments by position")
        words: list[int] = []
        kinds = tuple([_pack(argument, words) for argument in arguments])
        if kinds not in variants:
            with _linking:
                if kinds not in variants:
                    variants[kinds] = _link(function, kinds)
        returned, exception = ctypes.c_int64(), ctypes.c_void_p()
        if variants[kinds](ctypes.byref(returned), ctypes.byref(exception), struct.pack(f"{len(words)}q", *words)):
            raise IndexError(f"kernel {function.__name__} raised an exception, such as a failed bounds check")
        return returned.value

    return call


def _pack(argument: Any, words: list[int]) -> tuple[Any, ...]:
    """Append an argument as 64-bit words, and return what the compiler must know of its type."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("kernels take contiguous arrays")
        words += (argument.ctypes.data, *argument.shape)
        return "array", argument.dtype.str, argument.ndim
    if isinstance(argument, Vectors):
        array = argument.array
        _, dtype, dimensions = _pack(array, words)
        fields = array.shape[-2] if argument.fixed else 0
        return "vectors", dtype, dimensions - 1, array.shape[-1], fields, argument.algebra
    if isinstance(argument, tuple):
        return "tuple", type(argument), *[_pack(item, words) for item in argument]
    if isinstance(argument, float | np.floating):
        words += struct.unpack("q", struct.pack("d", argument))
        return ("float",)
    words.append(int(argument))
    return ("int",)


def _link(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    identity = function.__qualname__, kinds, _source_digest(function.__module__), _toolchain()
    key = f"{function.__name__}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}"
    code = cache.fetch(key)
    if code is None:
        _announce_compilation()
        from phmm.simd.compiler import compile_object

        code = compile_object(function, kinds, unregistered_helpers)
        cache.keep(key, code)
    builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process().export_symbol(ENTRY_POINT)
    library = builder.link(_linker(), f"{key}-{len(_linked)}")
    _linked.append(library)
    return _Native(library[ENTRY_POINT])


@functools.cache
def _linker() -> llvm.LLJIT:
    return llvm.create_lljit_compiler(target.target_machine(), suppress_errors=True)


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("phmm").info("compiling kernels for this processor; later runs will not need to")


@functools.cache
def _toolchain() -> tuple[object, ...]:
    numba = PathFinder.find_spec("numba")
    numba_version = [file.read_bytes() for file in Path((numba and numba.origin) or "").parent.glob("_version.py")]
    processor = target.TRIPLE, target.CPU_NAME, target.CPU_FEATURES
    bounds_checks = os.environ.get("NUMBA_BOUNDSCHECK")
    return numba_version, llvmlite.__version__, processor, bounds_checks, _source_digest("phmm.simd.compiler")


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module and of the project's modules that it imports, so that an edit to a helper is noticed."""
    source = (_ROOT / module.replace(".", "/")).with_suffix(".py")
    if not source.exists():
        return ""
    text = source.read_text("utf-8")
    imported = re.findall(r"^from (phmm[\w.]+) import", text, re.MULTILINE)
    return hashlib.sha256("".join([text, *map(_source_digest, imported)]).encode()).hexdigest()
