"""A model's likelihood terms, turned from potentials into PyMC's observed variables."""

import warnings
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm

from bayes_spatial.errors import ConvergenceWarning, SolveError
from bayes_spatial.models.outcomes import Outcomes
from bayes_spatial.ops.solver import Array
from bayes_spatial.ops.stated import in_python, observed_variable, refused
from bayes_spatial.solvers.base import Floats, Status

if TYPE_CHECKING:
    from bayes_spatial.models.base import Model


def observe_potentials(model: "Model[Any]") -> None:
    """Each in the current PyMC model, unless its name ends in `_`: that one is part of a prior."""
    graph = pm.modelcontext(None)
    terms = {term.name: term for term in graph.potentials if not term.name.endswith("_")}
    names = {variable.name for variable in graph.free_RVs} | {p.name for p in model.free}
    inputs = {name: variable for name, variable in graph.named_vars.items() if name in names}
    simulator = _Simulator(model, list(terms), list(inputs))
    seed = pm.Uniform.dist(0, 2**52)
    for name, term in terms.items():
        graph.potentials.remove(term)
        del graph.named_vars[name]
        graph.named_vars_to_dims.pop(name, None)
        vars(graph).pop(name, None)
        term.name = None
        if (table := simulator.outcomes.observed.get(name)) is None:
            data = np.zeros(0)
            draw = refused(
                f"PyMC cannot draw '{name}'. Use fit.to_arviz() for the posterior predictive, or "
                "model.simulate() for whole tables, or leave it out with var_names."
            )
        else:
            data = table.to_numpy(float) if table.shape[1] > 1 else table.to_numpy(float)[:, 0]
            draw = in_python(partial(simulator.draw, name), data.shape, seed, *inputs.values())
        observed_variable(name, draw, data, term)


class _Simulator:
    def __init__(self, model: "Model[Any]", terms: list[str], inputs: list[str]) -> None:
        self.model, self.terms, self.inputs = model, terms, inputs

    def __reduce__(self) -> tuple[Any, ...]:
        # A model of its own, since pickling this one would pickle its PyMC model, and so this.
        return _Simulator, (self.model.with_tables(self.model.tables), self.terms, self.inputs)

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.model.outcomes(self.terms)

    def draw(self, term: str, seed: Array, *inputs: Array) -> Floats:
        """Terms that share a seed come from one simulation. NaN where there is no solution."""
        values = self.model.values() | dict(zip(self.inputs, map(np.array, inputs), strict=True))
        reason = Status.INVALID_PARAMETERS.reason
        if all(np.isfinite(value).all() for value in values.values()):
            try:
                return self.outcomes.draw(values, np.random.default_rng(int(seed)))[term]
            except SolveError as error:
                reason = error.reason
        message = f"Some draws of '{term}' are NaN, because {reason}."
        warnings.warn(message, ConvergenceWarning, stacklevel=1)
        return np.full(self.outcomes.observed[term].shape, np.nan)
