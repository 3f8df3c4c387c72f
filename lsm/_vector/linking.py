"""Cheaper ways through Numba's compiler, which override private methods of its code library.

Numba would optimise and emit each helper with everything that it calls, at every level of calls,
which takes most of the time of a first fit. Here a helper is only linked into its kernel, and is
optimised once, as part of it.
"""

import operator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import find_const, guard

# For features that no kernel uses.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Squares(FunctionPass):
    """Multiply for `x**2`. Numba's loop over the exponent stops the loops around it vectorising."""

    _name = "lsm_squares"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for each in block.find_exprs("binop"):
                exponent = each.fn is operator.pow and guard(find_const, state.func_ir, each.rhs)
                if type(exponent) is int and exponent == 2:
                    each.fn, each.rhs = operator.mul, each.lhs
        return True


class _Lean(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS]
        pipeline.add_pass_after(_Squares, untyped_passes.GenericRewrites)
        pipeline.finalize()
        return [pipeline]


class _UnoptimisedLibrary(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, env: None)  # no helper needs Python's state

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. Callers come first, since only what is called gets linked."""
        whole = JITCodeLibrary._get_module_for_linking(self).clone()
        for library in reversed(list(_callees_first(self, {}))[:-1]):
            whole.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return whole

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found and isinstance(library, _UnoptimisedLibrary):
        for callee in library._linking_libraries:
            _callees_first(callee, found)
    found.setdefault(library)
    return found


class LinkOnly(_Lean):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


class _OnceOptimisedLibrary(JITCodeLibrary):
    """Numba makes two passes, the first for the sake of reference counts that kernels lack."""

    unrolls = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and "lsm" in function.name:
                # Its name would bind to the copy in any kernel loaded earlier. That copy groups its
                # sums otherwise, so the draws would depend on what the process had run before.
                function.linkage = llvm.Linkage.internal
                if not (self.unrolls or b"alwaysinline" in b"".join(function.attributes)):
                    function.add_function_attribute("noinline")
        options = llvm.create_pipeline_tuning_options(speed_level=2 + self.unrolls)
        options.loop_interleaving = options.loop_unrolling = self.unrolls
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class Whole(_Lean):
    """For a kernel, with the helpers that it calls."""

    unrolls = True

    def define_pipelines(self) -> list[Any]:
        library = _OnceOptimisedLibrary(self.state.targetctx.codegen(), "kernel")
        library.unrolls = self.unrolls
        library.enable_object_caching()
        self.state.library = library
        return super().define_pipelines()


class Compact(Whole):
    """For a kernel of many short loops, which gain nothing from unrolling or from more inlining."""

    unrolls = False
