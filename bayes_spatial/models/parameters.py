"""A model's parameters, and the user's priors and fixed values for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from bayes_spatial.errors import InputError, located, suggest
from bayes_spatial.models.labels import in_order
from bayes_spatial.priors.prior import Prior
from bayes_spatial.priors.straight import Straight
from bayes_spatial.solvers.base import Floats

Values = dict[str, Floats]  # a value for every parameter, by name


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    unit: str = ""
    preset: Any = 0.0  # the paper's value: a number, or one for each label
    prior: Prior | str = ""  # text describes a default that the model builds itself
    lower: float = -inf
    upper: float = inf
    dim: str | None = None  # for a vector, its name in the model's `coords`
    held: str = ""  # if given, why it stays at the preset unless the user gives it a prior
    is_shock: bool = False  # one of many random terms, which the data are not expected to move
    derived: bool = False  # reported, but a function of the others
    margin: float | None = None  # if given, it is sampled on its own scale: see `priors.straight`

    def variable(self, prior: Prior) -> Any:
        """In the current PyMC model."""
        coordinates = {}
        if self.margin and prior.support == (0, self.upper):
            coordinates["default_transform"] = Straight(self.margin, self.upper)
        return prior.variable(self.name, self.lower, self.upper, dims=self.dim, **coordinates)


def parse_priors(given: Mapping[str, object], parameters: Iterable[Parameter]) -> dict[str, Prior]:
    priors = {}
    for name, prior in given.items():
        with located("priors"):
            parameter = _find(name, parameters)
        with located(f"priors, '{name}'"):
            priors[name] = Prior.parse(prior)
            priors[name].support_within(parameter.lower, parameter.upper)
    return priors


def parse_values(
    given: Mapping[str, object],
    parameters: Iterable[Parameter],
    coords: Mapping[str, Sequence[str]],
) -> Values:
    """A vector may be one number for every entry, a list in order, or values by label."""
    values = {}
    for name, value in given.items():
        parameter = _find(name, parameters)
        labels = coords[parameter.dim] if parameter.dim else None
        if labels is not None:
            value = in_order(name, value, labels)
        values[name] = as_value(parameter, value, labels)
        if not ((parameter.lower <= values[name]) & (values[name] <= parameter.upper)).all():
            raise InputError(
                f"'{name}' cannot be {value}. Give a value from {parameter.lower:g} "
                f"to {parameter.upper:g}."
            )
    return values


def as_value(parameter: Parameter, value: Any, labels: Sequence[str] | None) -> Floats:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            return np.broadcast_to(numbers, () if labels is None else len(labels)).astype(float)
    except ValueError:
        pass  # the wrong shape
    wanted = "a number" if labels is None else f"a number, or a list of {len(labels)}"
    raise InputError(f"'{parameter.name}' cannot be {value!r}. Give {wanted}.")


def entry_names(name: str, labels: Sequence[str] | None) -> list[str]:
    """The rows of a parameter in a summary."""
    return [name] if labels is None else [f"{name}[{label}]" for label in labels]


def parameter_of(entry: object) -> str:
    """The name of a row of a summary, without its label."""
    return str(entry).partition("[")[0]


def _find(name: str, parameters: Iterable[Parameter]) -> Parameter:
    known = {parameter.name: parameter for parameter in parameters if not parameter.derived}
    if any(parameter.derived and parameter.name == name for parameter in parameters):
        raise InputError(f"'{name}' follows from the other parameters. Leave it out.")
    if name not in known:
        raise InputError(f"unknown parameter '{name}'. {suggest(name, known)}")
    return known[name]
