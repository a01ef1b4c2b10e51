"""A PyMC model as a function of one unconstrained vector."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort

from bayes_spatial.errors import InputError
from bayes_spatial.inference.objective import Objective
from bayes_spatial.models.parameters import Values
from bayes_spatial.ops.graphs import compile_graph, interpret_graph
from bayes_spatial.ops.solver import Array, Tensor
from bayes_spatial.parallel import map_in_order
from bayes_spatial.solvers.base import Flags, Floats, Status

WORTH_COMPILING = 250_000  # draws × operations: several seconds, if interpreted


class Density:
    """The log posterior. Where a solve fails it is −inf, and the failure is counted.

    Each of `sources` is a list of likelihood terms, which a call may weight.
    """

    def __init__(self, model: Any, sources: Mapping[str, Sequence[str]] | None = None) -> None:
        if not model.free_RVs:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        if model.discrete_value_vars:
            raise InputError("The model has discrete parameters. Sum them out, or use pm.sample.")
        self.model, self.sources = model, dict(sources or {})
        self.failures: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._centre = model.initial_point(0)
        self._shapes = [self._centre[value.name].shape for value in model.value_vars]
        self._ends = np.cumsum([0] + [int(np.prod(shape)) for shape in self._shapes])
        self.size = int(self._ends[-1])
        self._x = pt.dvector("x", shape=(self.size,))

    def __call__(self, x: Floats, weights: Floats | None = None) -> tuple[float, Floats]:
        """The log density and its gradient."""
        value, gradient, status = self.objective.with_gradient(x, weights)
        self._count(status)
        return value, gradient

    def value(self, x: Floats) -> float:
        """The log density alone, which needs no adjoint."""
        value, status = self.objective.value(x)
        self._count(status)
        return value

    def terms(self, names: Sequence[str]) -> Callable[[Floats], dict[str, Floats]]:
        """A function from the vector to these variables' log densities, entry by entry."""
        logps = self._of_vector(self.model.logp([self.model[name] for name in names], sum=False))
        function = compile_graph([self._x], pm.pytensorf.rewrite_pregrad(logps))
        return lambda x: dict(
            zip(names, map(np.ravel, function(np.ascontiguousarray(x))), strict=True)
        )

    def coordinates_of(self, names: Iterable[str]) -> Flags:
        """Which entries of the vector belong to these variables."""
        wanted = set(names)
        owners = [self.model.values_to_rvs[value].name for value in self.model.value_vars]
        return np.repeat([owner in wanted for owner in owners], np.diff(self._ends))

    def unconstrain(self, values: Values) -> Floats:
        """The vector for these values. One that is absent or out of bounds takes its centre."""
        parts = []
        for value in self.model.value_vars:
            variable, centre = self.model.values_to_rvs[value], self._centre[value.name]
            part, transform = values.get(variable.name), self.model.rvs_to_transforms[variable]
            if part is not None and transform is not None:
                with np.errstate(all="ignore"):
                    part = transform.forward(pt.constant(part), *variable.owner.inputs)
                    part = part.eval(mode="FAST_COMPILE")
            parts.append(np.ravel(centre if part is None or not np.isfinite(part).all() else part))
        return np.concatenate(parts).astype(float)

    def constrain(self, x: Floats) -> Values:
        """Every named variable of the model at this vector."""
        return dict(zip(self._named, map(np.array, self._interpreted(x)), strict=True))

    def dataset(self, positions: Floats) -> xr.Dataset:
        """(chain, draw, size) vectors as an ArviZ posterior."""
        chains, draws, _ = positions.shape
        points, outputs = list(positions.reshape(-1, self.size)), list(self._named.values())
        if len(points) * len(list(toposort(outputs))) < WORTH_COMPILING:
            rows = [list(self.constrain(x).values()) for x in points]
        else:
            rows = map_in_order(self._compiled, points)
        stacked = zip(self._named, map(np.array, zip(*rows, strict=True)), strict=True)
        return as_dataset(
            {name: a.reshape(chains, draws, *a.shape[1:]) for name, a in stacked}, self.model
        )

    def _count(self, status: Status) -> None:
        if status != Status.OK:
            with self._lock:
                self.failures[status.reason] += 1

    def _of_vector(self, outputs: Sequence[Tensor]) -> list[Tensor]:
        pieces = {
            value: (self._x[start:end].reshape(shape) if shape else self._x[start]).astype(
                value.dtype
            )
            for value, shape, start, end in zip(
                self.model.value_vars, self._shapes, self._ends, self._ends[1:], strict=False
            )
        }
        return list(graph_replace(outputs, pieces, strict=False))

    @cached_property
    def objective(self) -> Objective:
        weights = pt.dvector("weights")
        variables = self.model.basic_RVs + self.model.potentials
        logps = self._of_vector([term.sum() for term in self.model.logp(variables, sum=False)])
        terms = {variable.name: logp for variable, logp in zip(variables, logps, strict=True)}
        parts = [pt.add(*(terms.pop(name) for name in names)) for names in self.sources.values()]
        total = pt.add(*terms.values(), *(weights[i] * part for i, part in enumerate(parts)))
        by_source = pt.stack(parts) if parts else pt.zeros(0)
        # PyMC's own preparation for a gradient: it steadies expressions such as log(sigmoid).
        total, by_source = pm.pytensorf.rewrite_pregrad([total, by_source])
        return Objective(self._x, weights, total, by_source, len(parts))

    @cached_property
    def _named(self) -> dict[str, Tensor]:
        variables = self.model.free_RVs + self.model.deterministics
        outputs = self._of_vector(self.model.replace_rvs_by_values(variables))
        return dict(zip((variable.name for variable in variables), outputs, strict=True))

    @cached_property
    def _compiled(self) -> Any:
        return compile_graph([self._x], list(self._named.values()))

    @cached_property
    def _interpreted(self) -> Any:
        return interpret_graph([self._x], list(self._named.values()))


def as_dataset(draws: Mapping[str, Array], model: Any) -> xr.Dataset:
    """(chain, draw, ...) arrays, labelled with the PyMC model's dimensions."""
    variables, coords = {}, {}
    for name, array in draws.items():
        unnamed = [f"{name}_dim_{i}" for i in range(array.ndim - 2)]
        dims = ("chain", "draw", *model.named_vars_to_dims.get(name, unnamed))
        variables[name] = (dims, array)
        for dim, length in zip(dims, array.shape, strict=True):
            coords[dim] = list(model.coords.get(dim) or range(length))
    return xr.Dataset(variables, coords)
