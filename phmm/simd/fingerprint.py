"""This module names the file in which a kernel's machine code is cached.

The name is a hash of all that could change the code: the types of the arguments, the set of instructions, and the text
of the kernel's module and of the project's modules that it imports. It does not cover the version of Python, which
the code never calls, so one wheel serves every version.
"""

import functools
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from phmm.simd.arguments import DATA_OFFSET, Kind
from phmm.simd.digest import digest
from phmm.simd.target import ARCHITECTURE, IS_PRELINKED, VECTOR_BYTES, Level
from phmm.version import __version__

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_IMPORT = re.compile(rb"\nfrom ((?:phmm|priors)[\w.]*) import (\([^)]*\)|.*)")
_RUNS_KERNELS = b"phmm.simd.jit"  # every kernel imports it, and none of its code ends up in one


def fingerprint(function: Callable[..., Any], kinds: tuple[Kind, ...], level: Level) -> str:
    """A file name for one variant at one level."""
    sources = _digest_with_imports(function.__code__.co_filename), _digest_with_imports(_path_of(b"phmm.simd.compiler"))
    machine = sys.platform, ARCHITECTURE, IS_PRELINKED, level.cpu, VECTOR_BYTES, DATA_OFFSET
    identity = function.__qualname__, kinds, sources, machine, os.environ.get("NUMBA_BOUNDSCHECK"), __version__
    return f"{function.__name__}-{level.name}-{digest(repr(identity).encode()).hex()}"


@functools.cache
def _digest_with_imports(path: str) -> bytes:
    """A hash of a file and of the project's modules that it imports, so that an edit to a helper is noticed."""
    try:
        with open(path, "rb", buffering=0) as file:
            text = file.read()
    except OSError:
        return b""
    modules = []
    for source, names in _IMPORT.findall(b"\n" + text):
        if _is_package(source):
            modules += [source + b"." + name for name in re.findall(rb"\w+", names)]
        elif source != _RUNS_KERNELS:
            modules.append(source)
    return digest(b"".join([text, *(_digest_with_imports(_path_of(module)) for module in modules)]))


@functools.cache
def _path_of(module: bytes) -> str:
    return os.path.join(_ROOT, *module.decode().split(".")) + ".py"


@functools.cache
def _is_package(module: bytes) -> bool:
    return os.path.isdir(_path_of(module).removesuffix(".py"))
