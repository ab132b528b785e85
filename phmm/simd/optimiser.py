"""This module has LLVM optimise a kernel's portable code, and make an object file of it for one level."""

import re

import llvmlite.binding as llvm

from phmm.simd.target import ARCHITECTURE, ENTRY_POINT, IS_PRELINKED, LEVEL, VECTOR_BYTES, Level

# Loops are unrolled as far as suits this processor. With the level's own, short ones took up to 8% longer on Zen 5.
_LOOPS_TUNED_FOR = {"avx512": "znver4"}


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
    bits = 8 * VECTOR_BYTES
    # Without these widths LLVM splits 512-bit vectors in two on processors whose tuning prefers 256.
    widths = f'"prefer-vector-width"="{bits}" "min-legal-vector-width"="{bits}"'
    loop_tuning = f'"tune-cpu"="{_LOOPS_TUNED_FOR.get(level.name, level.cpu)}"'
    # llvmlite can add attributes only to the text. Every function has a group of them, since all are marked to inline.
    text = re.sub(r"(?m)^(attributes #\d+ = \{)", rf"\1 {widths} {loop_tuning}", str(program))
    module = llvm.parse_assembly(text)
    entry = module.get_function(entry_name)
    entry.name, entry.linkage = ENTRY_POINT, "external"
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY_POINT:
            symbol.linkage = "internal"
    machine = _machine(level)
    passes = _passes(machine)
    passes.getModulePassManager().run(module, passes)
    # A level's own choice of instructions suits its oldest Intel processor, and slows the first filter 13% on Zen 2.
    module = llvm.parse_assembly(str(module).replace(loop_tuning, '"tune-cpu"="generic"'))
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
