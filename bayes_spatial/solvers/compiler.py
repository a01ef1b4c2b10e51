"""Numba's compiler, spared the work that it would repeat.

Numba optimises each function together with all that it calls, and turns the lot into machine
code, so a function five calls deep goes through both five times. Here a large function is
optimised once, and only what Python calls becomes machine code. This overrides numba's own
steps, so its version is pinned, and where one of them is missing numba is left to itself.
"""

from contextlib import suppress
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen as stock
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.extending import register_jitable
from numba.np import arrayobj

LARGE = 1000  # instructions: too many for LLVM to inline unasked
# Code that calls back into Python, as object mode does, reads globals that numba sets by address.
_TAKES_THE_GIL = "numba_gil_ensure"
# What the classes below override or read, of numba's code generator and of one of its libraries.
_CODEGEN_HOOKS = ("_library_class", "_data_layout", "_function_pass_manager")
_LIBRARY_HOOKS = (
    "_codegen", "_ensure_finalized", "_final_module", "_finalize_dynamic_globals",
    "_finalize_final_module", "_finalized", "_get_module_for_linking", "_linking_libraries",
    "_optimize_final_module", "_optimize_functions", "_reload_init", "_set_compiled_object",
    "enable_object_caching", "serialize_using_bitcode", "serialize_using_object_code",
)  # fmt: skip
_Library: Any = getattr(stock, "JITCodeLibrary", object)


def or_stock(compiler: Any) -> Any:
    """One of the compilers below if numba has every hook that they need, or else numba's own."""
    codegen = cpu_target.target_context.codegen()
    library = codegen.create_library("probe")
    has_hooks = (
        _Library is not object
        and hasattr(Compiler, "compile_extra")
        and hasattr(arrayobj, "raise_with_shape_context")
        and all(hasattr(codegen, hook) for hook in _CODEGEN_HOOKS)
        and all(hasattr(library, hook) for hook in _LIBRARY_HOOKS)
    )
    return compiler if has_hooks else Compiler


class _Code(_Library):  # type: ignore[misc]
    """One function, and all that it calls. Each caller gets its own copy."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._large_callees: list[Any] = []
        self._has_machine_code = False

    @cached_property
    def stays_a_call(self) -> bool:
        own = (f for f in self.get_defined_functions() if f.linkage == Linkage.external)
        if any(b"alwaysinline" in attribute for f in own for attribute in f.attributes):
            return False
        return str(self._final_module).count("\n  ") > LARGE  # instructions are indented

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        is_large = isinstance(library, _Code) and library.stays_a_call
        (self._large_callees if is_large else self._linking_libraries).append(library)

    def make_machine_code(self) -> None:
        if not self._has_machine_code:
            self._has_machine_code = True
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> Any:
        self._ensure_finalized()
        if self._mentions(name):
            self.make_machine_code()
        return super().get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        if self._has_machine_code:
            return super().serialize_using_object_code()
        return self.serialize_using_bitcode()

    @property
    def codegen(self) -> Any:
        if self._finalized and not self._has_machine_code:
            return SimpleNamespace(set_env=lambda *_: None)  # there is no address to write to
        return self._codegen

    def _mentions(self, function: str) -> bool:
        with suppress(NameError):
            return self.get_function(function) is not None
        return False

    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up its passes for each function that is merely declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for library in dict.fromkeys(self._large_callees):
            self._reload_init.update(library._reload_init)
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)

    def _finalize_final_module(self) -> None:
        is_from_the_cache = getattr(self, "_compiled_object", None)
        if is_from_the_cache or self._mentions(_TAKES_THE_GIL):
            self.make_machine_code()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True


class _Kernel(_Code):
    def _finalize_final_module(self) -> None:
        # A shared symbol leads to whichever copy the process loaded first, and copies round
        # differently. A result would then depend on what had run before it.
        for function in self.get_defined_functions():
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        self.make_machine_code()


class _Graph(_Kernel):
    """A list of calls, each optimised already."""

    def add_linking_library(self, library: Any) -> None:
        _Library.add_linking_library(self, library)

    def _optimize_final_module(self) -> None:
        pass


def _refuse_shapes(given: Any, wanted: Any) -> None:
    """Numba's own message has the shapes in it, and formatting them takes seconds to compile."""
    raise ValueError("cannot assign to a slice from an array of another shape")


register_jitable(_refuse_shapes)


class KernelCompiler(Compiler):  # type: ignore[misc]
    code_type: type[_Code] = _Kernel

    def compile_extra(self, function: Any) -> Any:
        """Callees are compiled on the way. Numba's lock keeps other threads out meanwhile."""
        codegen = self.state.targetctx.codegen()
        self.state.library = self.code_type(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        usual = codegen._library_class, arrayobj.raise_with_shape_context
        codegen._library_class, arrayobj.raise_with_shape_context = _Code, _refuse_shapes
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class, arrayobj.raise_with_shape_context = usual


class GraphCompiler(KernelCompiler):
    code_type = _Graph
