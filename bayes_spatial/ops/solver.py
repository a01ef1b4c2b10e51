"""One PyTensor op for every solver, with the solver's own adjoint as its gradient."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, Op, Variable
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayes_spatial.errors import SolveError
from bayes_spatial.ops.native import Kernel, NativeKernel, compile_kernel
from bayes_spatial.solvers.base import Status

Tensor = Any  # a PyTensor variable, or a number or array that can stand for one
Array = np.ndarray[Any, Any]


@dataclass(frozen=True)
class Solver:
    """A forward kernel and its adjoint, callable on tensors or, by `solve`, on arrays.

        forward(*parameters, *data) -> (*outputs, *saved, outcome)
        adjoint(*cotangents, *outputs, *saved, *parameters, *data) -> (*gradients, outcome)

    The first `parameters` arguments and the first `outputs` results are float64 and
    differentiable; there is one cotangent an output and one gradient a parameter. Arguments
    with no dimensions arrive as scalars, the rest as read-only C-ordered arrays. Every result
    is a new array, so the gradient of a scalar has one element.

    `saved` is whatever else the adjoint or the caller needs. `outcome` comes from
    `solvers.base.outcome`. A failed kernel fills its outputs or gradients with NaN, at their
    usual shapes, and the adjoint must survive being handed such outputs.
    """

    name: str
    forward: Kernel
    adjoint: Kernel
    parameters: int
    outputs: int

    def __reduce__(self) -> tuple[Any, ...]:
        # By name: numba would send a kernel's code, and a worker would miss its own cached copy.
        kernels = [f"{k.__module__}:{k.__name__}" for k in (self.forward, self.adjoint)]
        return _solver_by_names, (self.name, *kernels, self.parameters, self.outputs)

    def __call__(self, *arguments: Tensor) -> list[Tensor]:
        """The outputs and saved results, as tensors. Call once a model: each call is a solve."""
        tensors = [as_tensor(a) for a in arguments]
        tensors[: self.parameters] = [t.astype("float64") for t in tensors[: self.parameters]]
        return list(SolverOp(self, is_adjoint=False)(*tensors)[:-1])

    def solve(self, *arguments: Any) -> tuple[Array, ...]:
        """The outputs and saved results, as arrays. Raises `SolveError` if the solve failed."""
        *results, outcome = self.attempt(*arguments)
        if outcome[0] != Status.OK:
            raise SolveError(self.name, Status(outcome[0]).reason)
        return tuple(results)

    def attempt(self, *arguments: Any) -> tuple[Array, ...]:
        """Every result of the forward kernel, the outcome included."""
        arrays = [
            np.asarray(a, dtype=float if i < self.parameters else None)
            for i, a in enumerate(arguments)
        ]
        return run_kernel(self.forward, *arrays)


def _solver_by_names(name: str, forward: str, adjoint: str, *sizes: int) -> Solver:
    return Solver(name, resolve_name(forward), resolve_name(adjoint), *sizes)


def run_kernel(kernel: Kernel, *arguments: Any) -> tuple[Array, ...]:
    """Call a kernel that returns a tuple of arrays, keeping its compiled code between runs."""
    arrays = [np.asarray(argument) for argument in arguments]
    return _compiled(kernel, arrays)(*arrays)


def as_tensor(value: Tensor) -> Tensor:
    """Data as a shared variable: a constant would tie the compiled graph to these values."""
    if isinstance(value, Variable):
        return value
    array = np.asarray(value)
    if array.ndim == 0:
        return pt.constant(array, dtype=array.dtype)
    return pytensor.shared(np.ascontiguousarray(array), borrow=True)


def outcomes_of(results: Iterable[Tensor]) -> list[Tensor]:
    """The outcome of each solve, forward or adjoint, that `results` depend on, in order."""
    return [node.outputs[-1] for node in toposort(list(results)) if isinstance(node.op, SolverOp)]


def _compiled(kernel: Kernel, arguments: Sequence[Tensor]) -> NativeKernel:
    return compile_kernel(kernel, tuple((str(a.dtype), a.ndim) for a in arguments))


class SolverOp(Op):  # type: ignore[misc]
    __props__ = ("solver", "is_adjoint")

    def __init__(self, solver: Solver, is_adjoint: bool) -> None:
        self.solver, self.is_adjoint = solver, is_adjoint

    def __str__(self) -> str:
        return f"{'Adjoint' if self.is_adjoint else 'Solve'}{{{self.solver.name}}}"

    def native(self, inputs: Sequence[Tensor]) -> NativeKernel:
        return _compiled(self.solver.adjoint if self.is_adjoint else self.solver.forward, inputs)

    def make_node(self, *inputs: Tensor) -> Any:
        results = self.native(inputs).results
        return Apply(self, inputs, [pt.tensor(dtype=t, shape=(None,) * n) for t, n in results])

    def perform(self, node: Any, inputs: Sequence[Array], storage: Sequence[list[Any]]) -> None:
        results = self.native(node.inputs)(*map(np.asarray, inputs))
        for cell, result in zip(storage, results, strict=True):
            cell[0] = result

    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        solver = self.solver
        return [
            [
                self.is_adjoint or (i < solver.parameters and j < solver.outputs)
                for j in range(len(node.outputs))
            ]
            for i in range(len(node.inputs))
        ]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        if self.is_adjoint:
            raise NotImplementedError(f"{self.solver.name} has first derivatives only")
        solver = self.solver
        seeds = [
            pt.zeros_like(output) if isinstance(seed.type, DisconnectedType) else seed
            for seed, output in zip(cotangents[: solver.outputs], outputs, strict=False)
        ]
        # Handing over the forward results is what keeps a gradient to one solve of each kind.
        gradients = SolverOp(solver, is_adjoint=True)(*seeds, *outputs[:-1], *inputs)[:-1]
        shaped = [
            pt.specify_broadcastable(gradient, *np.flatnonzero(parameter.type.broadcastable))
            if parameter.ndim
            else gradient[0]
            for gradient, parameter in zip(gradients, inputs[: solver.parameters], strict=True)
        ]
        return shaped + [disconnected_type() for _ in inputs[solver.parameters :]]


@register_funcify_and_cache_key(SolverOp)  # type: ignore[untyped-decorator]
def _numba_version(op: SolverOp, node: Any, **_: Any) -> tuple[Kernel, str]:
    # A graph holds only the kernel's symbol, so it can never serve an outdated kernel.
    native = op.native(node.inputs)
    return native.for_graphs(), native.symbol
