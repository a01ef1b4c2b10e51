"""Compiling PyTensor graphs."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

from bayes_spatial.ops.caching import cached_jit
from bayes_spatial.ops.native import call_compiled
from bayes_spatial.ops.solver import Array, Tensor
from bayes_spatial.solvers.compiler import GraphCompiler

Derive = Callable[[Sequence[Tensor], Sequence[Tensor]], Sequence[Tensor]]
GRAPHS_KEPT = 32
WORKING_BYTES = 31 * 2**20  # just under the most that glibc learns from

# By a graph's form: the native function, and which shared variable each extra argument is.
_compiled: dict[Hashable, tuple[Any, list[int]]] = {}
_compiling = threading.RLock()  # several threads may be the first to need a graph


def compile_graph(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor], derive: Derive | None = None
) -> Callable[..., list[Array]]:
    """A native function that threads can call at once, and that a failed check cannot stop.

    Shared variables are read once, here. A graph that differs from an earlier one only in their
    values takes over its function, which saves seconds on each refit. So does `derive`, which
    turns the inputs and outputs into the outputs wanted, such as a gradient.
    """
    # Having freed a block, glibc keeps twice as much for reuse. It would otherwise hand a call's
    # memory back to the system, and faulting it in again can take a third of the next call.
    np.empty(WORKING_BYTES, np.uint8)
    form, shared = _form(inputs, outputs)
    key = (form, derive)
    with _compiling:
        found = _compiled.pop(key, None)
        native, order = _compiled[key] = found or _compile(
            inputs, derive(inputs, outputs) if derive else outputs, shared
        )
        for oldest in list(_compiled)[:-GRAPHS_KEPT]:
            del _compiled[oldest]
    data = [shared[position].get_value(borrow=True) for position in order]

    def call(*arguments: Array) -> list[Array]:
        return list(call_compiled(native, *arguments, *data))

    return call


def interpret_graph(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    """A function in plain Python: slow to run but quick to make, for small graphs."""
    return pm.pytensorf.compile(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")


def _compile(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor], shared: list[Tensor]
) -> tuple[Any, list[int]]:
    """A PyTensor function holds the GIL and shares its arguments. The one inside it need not."""
    function = pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
    order = [shared.index(extra.variable) for extra in function.maker.inputs[len(inputs) :]]
    wrapper = function.vm.jit_fn
    # PyTensor caches a graph through a wrapper, for which numba would compile it all again.
    graph = wrapper.py_func.__globals__.get("jitable_func", wrapper).py_func
    if key := CACHED_SRC_FUNCTIONS.get(wrapper.py_func):
        # The cache is also keyed by the source file's name, which is a temporary one.
        graph.__code__ = graph.__code__.replace(co_filename="<string>")
    options = wrapper.targetoptions | {"nogil": True, "no_cfunc_wrapper": True}
    return cached_jit(graph, key and f"{key}_whole", GraphCompiler, **options), order


def _form(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> tuple[Hashable, list[Tensor]]:
    """Everything about a graph but its shared variables' values, and those variables in order."""
    numbers = {variable: number for number, variable in enumerate(inputs)}
    steps: list[Hashable] = [variable.type for variable in inputs]
    shared = []

    def refer(variable: Tensor) -> Hashable:
        if isinstance(variable, Constant):
            return variable.signature()  # type: ignore[no-any-return]
        if isinstance(variable, SharedVariable) and variable not in numbers:
            numbers[variable] = len(numbers)
            shared.append(variable)
        return numbers[variable], variable.type

    for node in toposort(list(outputs), blockers=inputs):
        steps.append((node.op, *map(refer, node.inputs)))
        for output in node.outputs:
            numbers[output] = len(numbers)
    return (*steps, *map(refer, outputs)), shared
