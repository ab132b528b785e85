"""This module chooses the instructions that kernels are compiled to.

Code is made for a level, not for one processor. A level is a set of instructions that a generation of processors
shares, so a few copies of each kernel serve every machine of an architecture. On x86-64 the levels are those of its
System V ABI. The level in use is the processor's highest, unless PHMM_INSTRUCTIONS or numba's settings name another.
"""

import os
import platform
import sys
from typing import NamedTuple

from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found]

from phmm.errors import OptionError


class Level(NamedTuple):
    name: str
    vector_bytes: int
    cpu: str  # LLVM's name for the plainest processor of this level
    sign: str = ""  # the feature that stands for it in NUMBA_CPU_FEATURES
    needs: tuple[str, ...] = ()  # numpy's names for its features; asking numpy spares the import of LLVM


_X86_LEVELS = (
    Level("sse2", 16, "x86-64"),
    Level("sse4", 16, "x86-64-v2", "+sse4.2", ("SSSE3", "SSE41", "SSE42", "POPCNT")),
    Level("avx2", 32, "x86-64-v3", "+avx2", ("AVX2", "FMA3", "F16C", "BMI", "BMI2", "LZCNT", "MOVBE")),
    Level("avx512", 64, "x86-64-v4", "+avx512bw", ("AVX2", "AVX512F", "AVX512BW", "AVX512DQ", "AVX512VL", "AVX512CD")),
)
_MACHINE = platform.machine().lower()
ARCHITECTURE = {"amd64": "x86_64", "arm64": "aarch64"}.get(_MACHINE, _MACHINE)
LEVELS = {"x86_64": _X86_LEVELS, "aarch64": (Level("neon", 16, "generic"),)}.get(
    ARCHITECTURE, (Level("plain", 16, "generic"),)
)
# Where `linker.py` knows the object files. Elsewhere LLVM links them at each start.
IS_PRELINKED = sys.platform == "linux" and ARCHITECTURE in ("x86_64", "aarch64")
ENTRY_POINT = "phmm_kernel"


def level_named(name: str) -> Level:
    """The level of this architecture with that name."""
    for level in LEVELS:
        if level.name == name.lower():
            return level
    known = ", ".join(level.name for level in LEVELS)
    raise OptionError(f"{name!r} is no set of instructions for {ARCHITECTURE}; choose from {known}")


def _highest_of_processor() -> Level:
    # numpy before 2.4 does not report BMI, LZCNT or MOVBE, which come with AVX2.
    return [level for level in LEVELS if all(__cpu_features__.get(need, True) for need in level.needs)][-1]


def _chosen() -> Level:
    if name := os.environ.get("PHMM_INSTRUCTIONS"):
        try:
            return level_named(name)
        except OptionError as error:
            raise OptionError(f"PHMM_INSTRUCTIONS: {error}") from None
    is_generic = os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic"
    if (features := os.environ.get("NUMBA_CPU_FEATURES", "" if is_generic else None)) is not None:
        return [level for level in LEVELS if level.sign in ("", *features.split(","))][-1]
    return _highest_of_processor()


LEVEL = _chosen()
VECTOR_BYTES = LEVEL.vector_bytes
# A level above the processor's keeps its wide vectors, each held in several registers.
RUNNING_LEVEL = min(LEVEL, _highest_of_processor(), key=LEVELS.index)
