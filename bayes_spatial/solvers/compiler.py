"""Numba's compiler, spared the work that it would repeat.

Numba optimises each function together with all that it calls, and turns the lot into machine
code, so a function five calls deep goes through both five times. Here a large function is
optimised once, and only what Python calls becomes machine code. This overrides numba's own
steps, so its version is pinned.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

LARGE = 1000  # instructions: too many for LLVM to inline unasked


class _Code(JITCodeLibrary):  # type: ignore[misc]
    """One function, and all that it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.must_be_inlined = False
        self._large_callees: list[Any] = []

    @cached_property
    def stays_a_call(self) -> bool:
        blocks = (block for function in self.get_defined_functions() for block in function.blocks)
        return not self.must_be_inlined and sum(1 for b in blocks for _ in b.instructions) > LARGE

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        is_large = isinstance(library, _Code) and library.stays_a_call
        (self._large_callees if is_large else self._linking_libraries).append(library)

    def optimise(self) -> None:
        super()._optimize_final_module()

    def _optimize_final_module(self) -> None:
        self.optimise()
        for library in dict.fromkeys(self._large_callees):
            self._reload_init.update(library._reload_init)
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)

    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up its passes for each function that is merely declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _Subroutine(_Code):
    """It is only ever linked into its callers, so it needs no machine code of its own."""

    @property
    def codegen(self) -> Any:
        # Once it is finished, numba would write to an address in that machine code.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(_Code):
    def _finalize_final_module(self) -> None:
        # A shared symbol leads to whichever copy the process loaded first, and copies round
        # differently. A result would then depend on what had run before it.
        for function in self.get_defined_functions():
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._finalize_final_module()


class _Graph(_Kernel):
    def optimise(self) -> None:
        """A graph is a list of calls, each optimised already."""


class KernelCompiler(Compiler):  # type: ignore[misc]
    code_type: type[_Code] = _Kernel

    def __init__(self, typing: Any, target: Any, _: Any, *signature_and_flags: Any) -> None:
        code = self.code_type(target.codegen(), "bayes_spatial")
        code.enable_object_caching()
        super().__init__(typing, target, code, *signature_and_flags)
        code.must_be_inlined = self.state.flags.forceinline


class SubroutineCompiler(KernelCompiler):
    code_type = _Subroutine


class GraphCompiler(KernelCompiler):
    code_type = _Graph
