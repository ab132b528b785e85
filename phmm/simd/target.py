"""The processor that kernels are compiled for: the host, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES names another."""

import os

import llvmlite.binding as llvm


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


ENTRY_POINT = "phmm_kernel"
TRIPLE: str = llvm.get_process_triple()
CPU_NAME: str = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
CPU_FEATURES: str = os.environ.get("NUMBA_CPU_FEATURES", "" if CPU_NAME.lower() == "generic" else _host_features())
VECTOR_BYTES = 64 if "+avx512bw" in CPU_FEATURES.split(",") else 32 if "+avx2" in CPU_FEATURES.split(",") else 16


def target_machine() -> llvm.TargetMachine:
    """LLVM's code generator for this processor."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(TRIPLE)
    return target.create_target_machine(CPU_NAME, CPU_FEATURES, opt=3, reloc="pic", codemodel="small")
