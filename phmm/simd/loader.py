"""The loader puts a kernel's machine code into memory for good, and gives the address to call.

Code and constants must share one mapping: two can land too far apart for an instruction to reach across, as they do
beside a large array. On Linux, `linker.py` has already joined them, so loading is a copy and needs no LLVM, whose
import takes longer than a small search. Elsewhere LLVM's MCJIT loads an object file, as it does for numba.
"""

import ctypes
import functools
import mmap
import os
import sys
from typing import Any

import numpy as np

from phmm.errors import PhmmError
from phmm.simd.arguments import AXES_OFFSET, DATA_OFFSET, SHAPE_OFFSET
from phmm.simd.target import ENTRY_POINT, IS_PRELINKED

_FAILED = ctypes.c_void_p(-1).value


def load(code: bytes) -> int:
    """Load what `compiler.machine_code` made on this system."""
    _check_array_layout()
    return load_image(code) if IS_PRELINKED else load_object(code)


@functools.cache
def _check_array_layout() -> None:
    """A kernel reads numpy's array objects itself. If their fields had moved, it would write to any part of memory."""
    python = sys.implementation.name
    if python != "cpython" or ctypes.sizeof(ctypes.c_void_p) != 8:  # only there is `id` a 64-bit address
        raise PhmmError(f"phmm's kernels cannot run in this build of {python}; use a 64-bit CPython")
    if not _has_expected_layout(np.empty((4, 3, 5), np.int8)[2:]):
        raise PhmmError(
            f"numpy {np.__version__} lays out its arrays in a way that phmm's kernels do not know; "
            "upgrade phmm, or go back with `pip install 'numpy<2.5'`"
        )


def _has_expected_layout(array: np.ndarray) -> bool:
    """The pointer to the shape is followed only if the two fields before it are in their places."""
    data = ctypes.c_uint64.from_address(id(array) + DATA_OFFSET).value
    axes = ctypes.c_int.from_address(id(array) + AXES_OFFSET).value
    if (data, axes) != (array.__array_interface__["data"][0], array.ndim):
        return False
    shape = ctypes.c_uint64.from_address(id(array) + SHAPE_OFFSET).value
    return shape >= mmap.PAGESIZE and tuple((ctypes.c_int64 * axes).from_address(shape)) == array.shape


def load_image(image: bytes) -> int:
    """Load the bytes of a `linker.Image`."""
    heading, _, code = image.partition(b"\n")
    entry, *addresses = heading.decode().split()
    libc, size = _c_library(), ctypes.c_size_t(len(code))
    # Python's own mmap objects are unmapped at exit, when a thread may still be inside the code.
    private = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    start: int = libc.mmap(None, size, mmap.PROT_READ | mmap.PROT_WRITE, private, -1, ctypes.c_long(0))
    if start == _FAILED:
        raise MemoryError
    ctypes.memmove(start, code, len(code))
    for place, name in (address.split(":") for address in addresses):
        ctypes.c_uint64.from_address(start + int(place)).value += _address_of(name) if name else start
    if libc.mprotect(ctypes.c_void_p(start), size, mmap.PROT_READ | mmap.PROT_EXEC):
        reason = os.strerror(ctypes.get_errno())
        raise PhmmError(f"this system does not let phmm run compiled code ({reason}); under SELinux, allow execmem")
    return start + int(entry)


def load_object(code: bytes) -> int:
    """Load an object file of numba's code model. llvmlite's memory manager keeps its sections in one mapping."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine, use_lmm=True)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = int(engine.get_function_address(ENTRY_POINT))
    engine.detach()  # or else collecting the engine would unmap the code
    return address


@functools.cache
def _c_library() -> Any:
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_void_p
    return libc


@functools.cache
def _address_of(name: str) -> int:
    function = getattr(_c_library(), name, None) or ctypes.CDLL("libm.so.6")[name]
    return ctypes.cast(function, ctypes.c_void_p).value or 0
