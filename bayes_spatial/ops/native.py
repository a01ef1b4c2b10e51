"""Compile a kernel once, keep it on disk, and call it by address from PyTensor's graphs.

Numba would otherwise copy the kernel into each graph that uses it and optimise it again there,
and would keep serving a cached copy after a function that the kernel calls had changed.
"""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit

from bayes_spatial import solvers
from bayes_spatial.ops.caching import cached_jit
from bayes_spatial.solvers.compiler import KernelCompiler

Kernel = Callable[..., Any]
Layout = tuple[str, int]  # an argument's dtype and number of dimensions


@dataclass(frozen=True)
class NativeKernel:
    """A kernel compiled for one list of arguments: scalars and read-only C-ordered arrays."""

    compiled: Any
    symbol: str

    @property
    def results(self) -> list[Layout]:
        return [(str(array.dtype), array.ndim) for array in self.compiled.signature.return_type]

    def __call__(self, *arguments: np.ndarray[Any, Any]) -> tuple[np.ndarray[Any, Any], ...]:
        plain = (np.ascontiguousarray(a) if a.ndim else a.item() for a in arguments)
        return tuple(call_compiled(self.compiled.entry_point, *plain))

    def for_graphs(self) -> Kernel:
        """A function that PyTensor's numba graphs can call, with arrays of any layout."""
        expected = self.compiled.signature.args
        names = [f"a{i}" for i in range(len(expected))]
        plain = [
            f"np.ascontiguousarray({name})"
            if isinstance(t, numba.types.Array)
            else f"{name}.item()"
            for name, t in zip(names, expected, strict=True)
        ]
        source = f"def solver({', '.join(names)}): return call(({', '.join(plain)},))"
        scope = {"np": np, "call": _external_call(self.symbol, self.compiled.signature)}
        function: Kernel = numba_njit(compile_numba_function_src(source, "solver", scope))
        return function


def call_compiled(function: Kernel, *arguments: Any) -> Any:
    """Numba reports a Ctrl-C during the call as a `SystemError`, which would pass for a fault."""
    try:
        return function(*arguments)
    except SystemError as error:
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


@cache
def compile_kernel(kernel: Any, layouts: tuple[Layout, ...]) -> NativeKernel:
    """Compile `kernel`, or load it from PyTensor's cache if its source has not changed."""
    _keep_freed_memory()
    arguments = tuple(_numba_type(*layout) for layout in layouts)
    function = kernel.py_func
    name = f"{function.__module__}.{function.__name__}"
    key = _digest(name, _source_of(function))
    dispatcher = cached_jit(function, key, KernelCompiler, **kernel.targetoptions)
    dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    symbol = f"bayes_spatial_{_digest(name, str(compiled.signature))}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    binding.add_symbol(symbol, address)
    return NativeKernel(compiled, symbol)


def _keep_freed_memory() -> None:
    """A gradient may allocate 20 MB, which glibc would return to the system and fault in again each
    time, at a fifth of the cost. It keeps freed memory up to twice the largest block it has freed.
    """
    np.empty(30_000_000, np.uint8)


def _numba_type(dtype: str, ndim: int) -> Any:
    scalar = numba.from_dtype(np.dtype(dtype))
    return numba.types.Array(scalar, ndim, "C", readonly=True) if ndim else scalar


def _source_of(function: Kernel) -> str:
    """Everything a kernel may call: its own folder, and the code that all solvers share."""
    folders = {Path(inspect.getfile(function)).parent, Path(inspect.getfile(solvers)).parent}
    files = sorted(file for folder in folders for file in folder.glob("*.py"))
    return "".join(file.read_text(encoding="utf-8") for file in files)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


def _external_call(symbol: str, signature: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, values[0]), call.args[0], strict=True)
        arguments = [
            context.cast(builder, value, has, wants)
            for (value, has), wants in zip(given, signature.args, strict=True)
        ]
        convention = context.call_conv
        prototype = convention.get_function_type(signature.return_type, signature.args)
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        status, result = convention.call_function(
            builder, function, signature.return_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):  # out of memory
            convention.return_status_propagate(builder, status)
        return result

    def typed(typing_context: Any, arguments: Any) -> Any:
        return signature.return_type(arguments), generate

    return intrinsic(typed)
