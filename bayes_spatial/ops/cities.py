"""The system of cities, on tensors or on arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_spatial.ops.solver import Solver, Tensor
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.solvers.cities.adjoint import solve_cities_adjoint
from bayes_spatial.solvers.cities.economy import EE_LOCAL, STOCK
from bayes_spatial.solvers.cities.solve import solve_cities

CITIES = Solver("system of cities", solve_cities, solve_cities_adjoint, parameters=10, outputs=6)


@dataclass(frozen=True)
class Request:
    """How to solve, and which wages to measure."""

    step: float  # of the value grid
    myopic: bool = False
    steady: bool = False  # solve for the unemployed, at the cost of one march a city
    edges: Floats | None = None  # (edge, city) in log minimum wages; the first row is zero
    pairs: Ints | None = None  # (pair, 2): whose job-to-job wages to add up

    def arguments(self, cities: int) -> tuple[Tensor, ...]:
        edges = np.zeros((1, cities)) if self.edges is None else np.minimum(self.edges, 1e6)
        pairs = np.zeros((0, 2), np.int64) if self.pairs is None else self.pairs
        return edges, pairs, np.float64(self.step), self.myopic, self.steady


class Flows(NamedTuple):
    """The solver's differentiable results; `solve_cities` describes each."""

    finding: Tensor
    moves: Tensor
    above: Tensor
    pay: Tensor
    value: Tensor
    unemployed: Tensor

    @property
    def employed(self) -> Tensor:
        return self.above[STOCK, 0]

    @property
    def local_changes(self) -> Tensor:
        """Job-to-job changes a year within each city, which `moves` leaves out."""
        return self.above[EE_LOCAL, 0]
