"""This module has numba translate a kernel, and the helpers that it calls, into LLVM's portable code.

Left to itself, numba treats each function as a program of its own. It optimises the function together with all that
it calls, and makes machine code of it. A helper three calls deep would go through LLVM five times, and all but the
last result would be thrown away. So only numba's front end is run here: it infers the types, and writes the LLVM code.
A helper is translated once for each set of argument types, and that translation serves every kernel.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import user_function
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.core.utils import pysignature
from numba.extending import lower_builtin

from phmm.simd.optimiser import simplify

# numba's own passes, less those for what a kernel cannot do: allocate, run in parallel, or go back to Python.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class Translation:
    """The LLVM code of one function. It takes the place of numba's `CodeLibrary`, and makes no machine code."""

    recorded_timings = None

    def __init__(self) -> None:
        self.codegen = cpu_target.target_context.codegen()
        self._reload_init: set[Any] = set()
        self._modules: list[llvm.ModuleRef] = []
        self._callees: dict[Any, None] = {}

    def create_ir_module(self, name: str) -> Any:
        return self.codegen._create_empty_module(name)

    def add_ir_module(self, module: Any) -> None:
        parsed = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
        parsed.verify()
        simplify(parsed)
        self._modules.append(parsed)

    def add_linking_library(self, callee: Any) -> None:
        self._callees[callee] = None

    def linked(self) -> llvm.ModuleRef:
        """A new module that holds this function and all that it calls."""
        first, *others = self._parts(set())
        whole = first.clone()
        for part in others:
            whole.link_in(part, preserve=True)
        return whole

    def _parts(self, seen: set[Any]) -> Iterator[llvm.ModuleRef]:
        yield from self._modules
        for callee in self._callees:
            if callee not in seen:
                seen.add(callee)
                is_numbas_own = not isinstance(callee, Translation)
                yield from [callee._get_module_for_linking()] if is_numbas_own else callee._parts(seen)


class _FrontEnd(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


@functools.cache
def translate(function: Callable[..., Any], arguments: tuple[Any, ...], is_inlined: bool = True) -> Any:
    """numba's `CompileResult` for arguments of these types. Its `library` is a `Translation`."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.enable_ssa = True
    flags.nrt = False  # nothing is allocated, so no references are counted
    flags.error_model = "numpy"  # dividing by zero raises nothing
    flags.forceinline = is_inlined
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, Translation(), _FrontEnd)


def declare_helper(function: Callable[..., Any]) -> None:
    """Let kernels and other helpers call this function."""
    parameters = pysignature(function)

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: Any, keywords: Any) -> Any:
            bound = parameters.bind(*given, **keywords).arguments
            declared = parameters.parameters.items()
            arguments = tuple(bound.get(name, types.Omitted(each.default)) for name, each in declared)
            return translate(function, arguments).signature.replace(pysig=parameters)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translate(function, signature.args)
        context.add_linking_libs([callee.library])
        return user_function(callee.fndesc, [])(context, builder, signature, values)

    infer_global(function)(Template)
    lower_builtin(function, types.VarArg(types.Any))(lower)
