"""The loader puts a kernel's machine code into memory for good, and gives the address to call.

Code and constants must share one mapping: two can land too far apart for an instruction to reach across, as they do
beside a large array. On Linux, `linker.py` has already joined them, so loading is a copy and needs no LLVM, whose
import takes longer than a small search. Elsewhere LLVM's MCJIT loads an object file, as it does for numba.
"""

import ctypes
import functools
import marshal
import mmap
import os
from typing import Any

from phmm.errors import PhmmError
from phmm.simd.target import ENTRY_POINT

_FAILED = ctypes.c_void_p(-1).value


def load_image(image: bytes) -> int:
    """Load the marshalled fields of a `linker.Image`."""
    code, entry, addresses = marshal.loads(image)
    libc, size = _c_library(), ctypes.c_size_t(len(code))
    # Python's own mmap objects are unmapped at exit, when a thread may still be inside the code.
    private = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    start: int = libc.mmap(None, size, mmap.PROT_READ | mmap.PROT_WRITE, private, -1, ctypes.c_long(0))
    if start == _FAILED:
        raise MemoryError
    ctypes.memmove(start, code, len(code))
    for place, name in addresses:
        ctypes.c_uint64.from_address(start + place).value += _address_of(name) if name else start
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
