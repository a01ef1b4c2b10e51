"""What a model offers to the Laplace-MCMC mode."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_spatial.models.parameters import Values
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.tables.table import Table


class Moments(ABC):
    names: list[str]
    observed: Floats
    covariance_source: str  # in words, for the report
    # True if `covariance` depends on the parameters, so that it is worth taking twice.
    covariance_is_modelled: bool = False

    @property
    def conditioned_on(self) -> Ints:
        """The observed moments that `expected` reads. The sandwich allows for their noise."""
        return np.zeros(0, np.int64)

    @property
    def shared(self) -> list[str]:
        """The few variables that are loose, and bear on all the others."""
        return []

    @property
    def leading(self) -> list[str]:
        """Variables each of whose entries is loose, along a ridge of its own."""
        return []

    @abstractmethod
    def variables(self) -> dict[str, Tensor]:
        """Add the priors to the current PyMC model. Returns every parameter's tensor."""

    @abstractmethod
    def expected(self, values: Mapping[str, Tensor], observed: Tensor) -> Tensor:
        """The model's moments."""

    @abstractmethod
    def covariance(self, values: Values, rng: np.random.Generator) -> Floats:
        """The sampling covariance of `observed`."""

    def weighting(self, covariance: Floats) -> Floats:
        """The variances that weight the moments."""
        return np.diag(covariance)

    @abstractmethod
    def start(self) -> Values:
        """Where to search for the optimum from, by variable."""


def read_covariance(table: Table, names: Sequence[str]) -> Floats:
    """A `first, second, covariance` table. One triangle is enough, and absent pairs are zero."""
    table.knows_only("first", "second", "covariance")
    first, second = (table.positions(side, names, "the data") for side in ("first", "second"))
    table.unique("first", "second")
    given, matrix = table.numbers("covariance"), np.zeros((len(names), len(names)))
    matrix[second, first] = given
    matrix[first, second] = given
    table.refuse(
        ~np.isclose(matrix[second, first], given, rtol=1e-6, atol=0),
        lambda row: (
            f"the covariance of {names[first[row]]} and {names[second[row]]} has two values"
        ),
        "Keep one.",
    )
    missing = np.setdiff1d(np.arange(len(names)), first[first == second])
    if missing.size:
        raise table.error(f"the variance of {names[missing[0]]} is missing. Give every moment's.")
    table.refuse((first == second) & (given < 0), lambda _: "a variance is negative", "Correct it.")
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    if np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] < -1e-3:
        raise table.error("this is no covariance matrix: it has a negative eigenvalue. Check it.")
    return matrix


def covariance_table(matrix: Floats, names: Sequence[str]) -> pd.DataFrame:
    """The table that `read_covariance` reads."""
    first, second = np.nonzero(np.triu(matrix != 0) | np.eye(len(names), dtype=bool))
    labels = pd.Categorical(list(names))
    return pd.DataFrame(
        {"first": labels[first], "second": labels[second], "covariance": matrix[first, second]}
    )
