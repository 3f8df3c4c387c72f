"""Helpers that are only ever linked into a kernel, and are optimised once, as part of it.

Numba would optimise and emit each helper with everything that it calls, at every level of calls,
which takes most of the time of a first fit. This overrides private methods of its code library.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnoptimisedLibrary(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, env: None)  # no helper needs Python's state

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class LinkOnly(Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()
