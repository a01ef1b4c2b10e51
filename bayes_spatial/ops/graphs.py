"""Compiling PyTensor graphs."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import pymc as pm
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

from bayes_spatial.ops.solver import Array, Tensor


def compile_graph(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor]
) -> Callable[..., list[Array]]:
    """A native function that threads can call at once, and that a failed check cannot stop.

    A PyTensor function keeps its arguments in shared cells and holds the GIL, so this calls the
    numba function inside it. Shared variables are read once, here.
    """
    function = pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
    shared = [cell.storage[0] for cell in function.input_storage[len(inputs) :]]
    inner = function.vm.jit_fn
    is_cached = inner.py_func in CACHED_SRC_FUNCTIONS
    if is_cached:
        CACHED_SRC_FUNCTIONS[inner.py_func] += "_nogil"
    options = inner.targetoptions | {"nogil": True}
    native = numba.jit(cache=is_cached, **options)(inner.py_func)

    def call(*arguments: Array) -> list[Array]:
        return list(native(*arguments, *shared))

    return call


def interpret_graph(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    """A function in plain Python: slow to run but quick to make, for small graphs."""
    return pm.pytensorf.compile(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
