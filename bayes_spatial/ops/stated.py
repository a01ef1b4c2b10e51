"""PyMC variables whose density and whose random draws are stated separately.

A potential has a density and no draws, so PyMC's predictive and log-likelihood functions pass over
it. These variables have both. Their log density is the graph given, so sampling costs the same.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import MeasurableOp, _logprob
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    register_funcify_and_cache_key,
)
from pytensor.tensor.rewriting.basic import register_specialize

from bayes_spatial.errors import InputError
from bayes_spatial.ops.solver import Array, Tensor, as_tensor


def free_variable(
    name: str, draw: Tensor, logp: Callable[[Tensor], Tensor], start: Any = 0.0
) -> Tensor:
    """Add a variable to the current model. `draw` and `logp` may read its earlier variables."""
    model, value = pm.modelcontext(None), draw.type()
    density = logp(value)
    used = set(ancestors([density], blockers=model.free_RVs))
    parents = [variable for variable in model.free_RVs if variable in used]

    def at(*given: Tensor) -> Tensor:
        return graph_replace(
            density, dict(zip([value, *parents], given, strict=True)), strict=False
        )

    op = _Stated("Prior", at, np.broadcast_to(np.float64(start), draw.type.shape))
    return model.register_rv(op(draw, *parents), name)


def observed_variable(name: str, draw: Tensor, data: Array, terms: Tensor) -> Tensor:
    """Add an observed variable to the current model. `terms` is the log density of these data."""
    observed = as_tensor(np.asarray(data, float))
    observed.tag.data_of = name

    def at(value: Tensor, terms: Tensor) -> Tensor:
        if getattr(value.tag, "data_of", None) != name:
            raise InputError(f"'{name}' has a density for its own data only. Make another model.")
        return terms

    variable = _Stated("Likelihood", at, data)(draw, terms)
    return pm.modelcontext(None).register_rv(variable, name, observed=observed)


def in_python(function: Callable[..., Array], shape: Sequence[int], *inputs: Tensor) -> Tensor:
    """A draw made outside the graph, from the inputs as arrays."""
    return _InPython(function, tuple(shape))(*inputs)


def refused(message: str) -> Tensor:
    """The draw of a variable that has none. To compile it is an `InputError`."""
    return _Refused(message)()


class _Stated(MeasurableOp, Op):  # type: ignore[misc]
    """Passes on its first input, the draw. `logp` takes a value and the other inputs."""

    def __init__(self, kind: str, logp: Callable[..., Tensor], start: Array) -> None:
        self.logp, self.start, self.ndim_supp = logp, start, start.ndim
        self.name, self._print_name = kind.lower(), (kind, rf"\operatorname{{{kind}}}")

    def make_node(self, draw: Tensor, *parents: Tensor) -> Any:
        return Apply(self, [draw, *parents], [draw.type()])

    def perform(self, node: Any, inputs: Sequence[Array], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = np.array(inputs[0])

    def dist_params(self, node: Any) -> list[Tensor]:
        return list(node.inputs[1:])


@_logprob.register(_Stated)  # type: ignore[untyped-decorator]
def _density(op: _Stated, values: Sequence[Tensor], _: Tensor, *parents: Tensor, **__: Any) -> Any:
    return op.logp(values[0], *parents)


@_support_point.register(_Stated)  # type: ignore[untyped-decorator]
def _start(op: _Stated, *_: Tensor) -> Tensor:
    return pt.constant(op.start, dtype=float)


@register_specialize  # type: ignore[untyped-decorator]
@node_rewriter([_Stated])  # type: ignore[untyped-decorator]
def draw_without_the_density(fgraph: Any, node: Any) -> list[Tensor]:
    return [node.inputs[0]]


class _InPython(Op):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Array], shape: tuple[int, ...]) -> None:
        self.function, self.shape = function, shape

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=self.shape)])

    def perform(self, node: Any, inputs: Sequence[Array], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = np.array(self.function(*inputs), float, order="C").reshape(self.shape)


@register_funcify_and_cache_key(_InPython)  # type: ignore[untyped-decorator]
def _from_numba(op: _InPython, node: Any, **_: Any) -> tuple[Any, None]:
    with warnings.catch_warnings(action="ignore"):  # that it calls back into Python, as meant
        return generate_fallback_impl(op, node), None


class _Refused(Op):  # type: ignore[misc]
    def __init__(self, message: str) -> None:
        self.message = message

    def make_node(self) -> Any:
        return Apply(self, [], [pt.tensor(dtype="float64", shape=(0,))])

    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False

    def make_thunk(self, *_: Any, **__: Any) -> Any:
        raise InputError(self.message)

    perform = make_thunk


@register_funcify_and_cache_key(_Refused)  # type: ignore[untyped-decorator]
def _refuse_numba(op: _Refused, node: Any, **_: Any) -> Any:
    raise InputError(op.message)
