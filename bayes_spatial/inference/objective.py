"""A log density's graph, compiled on first use. Unlike a PyMC model, it can be sent to a worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt

from bayes_spatial.ops.graphs import compile_graph
from bayes_spatial.ops.solver import Array, Tensor, outcomes_of
from bayes_spatial.solvers.base import Floats, Status


class Differentiable(Protocol):
    def with_gradient(self, x: Floats, /) -> tuple[float, Floats, Status]: ...


@dataclass(frozen=True, eq=False)
class Objective:
    """Where a solve fails the value is −inf, and the status says why."""

    x: Tensor
    weights: Tensor  # of the data sources
    total: Tensor
    parts: Tensor  # each source's log-likelihood
    sources: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self.x, self.weights, self.total, self.parts, self.sources)

    def with_gradient(
        self, x: Floats, weights: Floats | None = None
    ) -> tuple[float, Floats, Status]:
        weights = np.ones(self.sources) if weights is None else weights
        value, gradient, _, *outcomes = self._with_gradient(np.ascontiguousarray(x), weights)
        status = _status(outcomes, np.append(gradient, value))
        if status == Status.OK:
            return float(value), gradient, status
        return -np.inf, np.zeros(x.size), status

    def value(self, x: Floats) -> tuple[float, Status]:
        """This needs no adjoint."""
        value, *outcomes = self._value_alone(np.ascontiguousarray(x), np.ones(self.sources))
        status = _status(outcomes, value)
        return (float(value) if status == Status.OK else -np.inf), status

    def by_source(self, x: Floats) -> Floats:
        return self._with_gradient(np.ascontiguousarray(x), np.ones(self.sources))[2]

    @cached_property
    def _with_gradient(self) -> Callable[..., list[Array]]:
        return compile_graph([self.x, self.weights], [self.total, self.parts], _differentiate)

    @cached_property
    def _value_alone(self) -> Callable[..., list[Array]]:
        return compile_graph([self.x, self.weights], [self.total, *outcomes_of([self.total])])


def _differentiate(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> list[Tensor]:
    total, parts = outputs
    results = [total, pt.grad(total, inputs[0]), parts]
    return results + outcomes_of(results)


def _status(outcomes: Sequence[Array], results: Array) -> Status:
    status = next((Status(code) for code, _ in outcomes if int(code) != Status.OK), Status.OK)
    return Status.NOT_FINITE if status == Status.OK and not np.isfinite(results).all() else status
