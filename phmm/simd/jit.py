"""This module turns Python functions into machine code that later runs load without importing numba.

Importing numba and loading from its own cache takes longer than most searches, so a kernel is compiled
once into self-contained code and called through ctypes, which also releases the GIL. In return
a kernel may not allocate or print, and takes only ints, floats, contiguous arrays, `Vectors` and named
tuples of those. It returns an int or nothing.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

from phmm.simd import cache
from phmm.simd.arguments import Kind, flatten, kinds_of, word_formats
from phmm.simd.fingerprint import fingerprint
from phmm.simd.loader import load
from phmm.simd.notices import Notices, explain
from phmm.simd.target import RUNNING_LEVEL, Level

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])


class Variant(NamedTuple):
    """A kernel for one set of kinds of argument."""

    function: Callable[..., Any]
    kinds: tuple[Kind, ...]

    def name(self, level: Level) -> str:
        return fingerprint(self.function, self.kinds, level)

    def compile(self, level: Level) -> bytes:
        from phmm.simd.compiler import machine_code

        return machine_code(self.function, self.kinds, _helpers, level)


kernels: list[Callable[..., Any]] = []
loaded: dict[Variant, Any] = {}
_helpers: list[Callable[..., Any]] = []
_loading: dict[Variant, threading.Lock] = {}
_compiling = threading.Lock()
_notices = Notices()
_Outcome = ctypes.c_int64 * 1
_Native = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_unread_exception = _Outcome()  # numba describes a failure here


def helper(function: Function) -> Function:
    """Mark a function that kernels call. It is inlined into them."""
    _helpers.append(function)
    return function


def kernel(function: Callable[Arguments, int | None]) -> Callable[Arguments, int]:
    """Compile a function for each combination of argument types that it is called with."""
    if function.__closure__:
        raise TypeError(f"{function.__name__} uses variables of an enclosing function; pass them as arguments")
    kernels.append(function)
    ready: dict[tuple[Any, ...], tuple[Any, Callable[..., bytes]]] = {}

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> int:
        if keywords:
            raise TypeError(f"{function.__name__} takes its arguments by position")
        words: list[Any] = []
        signature: list[Any] = []
        flatten(arguments, words, signature)
        if (found := ready.get(key := tuple(signature))) is None:
            found = ready[key] = _native_and_packer(function, arguments)
        native, pack = found
        returned = _Outcome()
        if native(returned, _unread_exception, pack(*words)):
            raise IndexError(f"kernel {function.__name__} raised an exception, such as a failed bounds check")
        return returned[0]

    return call


def _native_and_packer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Callable[..., bytes]]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    if len(arguments) != len(names):
        raise TypeError(f"{function.__name__} takes {len(names)} arguments, not {len(arguments)}")
    variant = Variant(function, kinds_of(arguments, names, function.__annotations__))
    with _loading.setdefault(variant, threading.Lock()):
        if variant not in loaded:
            loaded[variant] = _Native(load(_supplier(variant)))
    return loaded[variant], struct.Struct("".join(word_formats(variant.kinds))).pack


def _kept_or_compiled(variant: Variant) -> bytes:
    name = variant.name(RUNNING_LEVEL)
    if code := cache.fetch_prepared(name) or cache.fetch_cached(name):
        return code
    with _compiling:
        obstacle = cache.obstacle()
        _notices.before_compiling(obstacle)
        code = variant.compile(RUNNING_LEVEL)
        if not obstacle:
            explain(cache.keep_cached(name, code))
    return code


_supplier: Callable[[Variant], bytes] = _kept_or_compiled


def take_code_from(supplier: Callable[[Variant], bytes]) -> None:
    """From now on, ask this function for the code of each new variant. Several threads may ask at once."""
    global _supplier
    _supplier = supplier
