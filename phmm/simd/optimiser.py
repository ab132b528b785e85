"""This module has LLVM optimise a kernel's portable code, and make an object file of it for one level."""

import re

import llvmlite.binding as llvm

from phmm.simd.target import ARCHITECTURE, ENTRY_POINT, IS_PRELINKED, LEVEL, VECTOR_BYTES, Level


def simplify(module: llvm.ModuleRef) -> None:
    """Tidy each function before it is inlined anywhere.

    The kernels that call it then share this work. It also settles which product of a sum is fused with the addition,
    which would otherwise depend on the caller.
    """
    machine = _machine(LEVEL)
    for function in module.functions:
        if not function.is_declaration:
            passes = _passes(machine)
            passes.getFunctionPassManager().run(function, passes)


def object_file(program: llvm.ModuleRef, entry_name: str, level: Level) -> bytes:
    """Inline everything into the function of that name, which becomes the entry point."""
    # Without this LLVM splits 512-bit vectors in two on processors whose tuning prefers 256.
    widths = f'"prefer-vector-width"="{8 * VECTOR_BYTES}" "min-legal-vector-width"="{8 * VECTOR_BYTES}"'
    # A level's own tuning is for its oldest Intel processor, and made the first filter up to 13% slower on Zen 2.
    attributes = widths + ' "tune-cpu"="generic"' * (ARCHITECTURE == "x86_64")
    module = llvm.parse_assembly(re.sub(r"(?m)^(attributes #\d+ = \{)", rf"\1 {attributes}", str(program)))
    entry = module.get_function(entry_name)
    entry.name, entry.linkage = ENTRY_POINT, "external"
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY_POINT:
            symbol.linkage = "internal"
    machine = _machine(level)
    passes = _passes(machine)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _passes(machine: llvm.TargetMachine) -> llvm.PassBuilder:
    return llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))


def _machine(level: Level) -> llvm.TargetMachine:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    if IS_PRELINKED:
        return target.create_target_machine(level.cpu, opt=3, reloc="pic", codemodel="small")
    # As numba has it for MCJIT: any part of the code may lie anywhere in memory.
    relocation = "static" if ARCHITECTURE == "x86_64" else "pic" if ARCHITECTURE.startswith("ppc") else "default"
    return target.create_target_machine(level.cpu, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)
