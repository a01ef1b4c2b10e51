"""A solved system of cities: strategies, stocks and wages. Wages are log minimum wages."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_spatial.ops.cities import CITIES, Flows, Request
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.cities.economy import Curves, Economy

Index = Any  # a city's position, or an array of them


@dataclass(frozen=True)
class Solution:
    economy: Economy
    request: Request
    flows: Flows
    grid: Floats  # (node) lifetime values
    curves: Curves
    takers: Floats

    @classmethod
    def at(cls, economy: Economy, unemployed: Floats, request: Request) -> "Solution":
        """Solve, given each city's unemployed. Raises `SolveError`."""
        results = CITIES.solve(*economy, unemployed, *request.arguments(unemployed.size))
        grid, curves, takers = results[CITIES.outputs : CITIES.outputs + 3]
        flows = Flows(*results[: CITIES.outputs])
        return cls(economy, request, flows, grid, Curves(*curves), takers)

    @property
    def cities(self) -> Index:
        return np.arange(self.economy.layoff.size)

    @property
    def amenity(self) -> Floats:
        """γ, in log wages a year. Only differences between cities mean anything."""
        economy = self.economy
        amenity: Floats = economy.discount * economy.base_value - economy.layoff * self.flows.value
        return amenity

    @property
    def labour_force(self) -> Floats:
        return np.asarray(self.flows.unemployed + self.flows.employed)

    @property
    def job_changes(self) -> Floats:
        """(origin, destination) job-to-job changes a year, within cities too."""
        return np.asarray(self.flows.moves + np.diag(self.flows.local_changes))

    @property
    def jobs_found(self) -> Floats:
        """(origin, destination) exits from unemployment a year."""
        return np.asarray(self.flows.unemployed[:, None] * self.flows.finding)

    @property
    def reservation_wage(self) -> Floats:
        return self.wage_worth(self.cities, self.flows.value)

    def wage_worth(self, city: Index, value: Floats) -> Floats:
        """w_city(value). Beyond the grid this is exactly linear."""
        position = (value - self.grid[0]) / self.request.step
        row = np.clip(np.floor(position), 0, self.grid.size - 2).astype(int)
        low, high = self.curves.wage[row, city], self.curves.wage[row + 1, city]
        return np.asarray(low + (position - row) * (high - low))

    def value_of(self, city: Index, wage: Floats) -> Floats:
        """The lifetime value of a job: the inverse of `wage_worth`."""
        offset, stacked = self._stacked_wages
        row = np.searchsorted(stacked, wage + offset * city) - 1 - self.grid.size * city
        row = np.clip(row, 0, self.grid.size - 2)
        low, high = self.curves.wage[row, city], self.curves.wage[row + 1, city]
        return np.asarray(self.grid[row] + self.request.step * (wage - low) / (high - low))

    def required_wage(self, origin: Index, destination: Index, value: Floats) -> Floats:
        """q: the lowest offer from `destination` taken by someone who holds `value` in `origin`."""
        cost = self.economy.cost[origin, destination]
        if self.request.myopic:
            return self.wage_worth(destination, value) + self.economy.discount[destination] * cost
        return self.wage_worth(destination, value + cost)

    @property
    def wage_by_source(self) -> Floats:
        """(kind of hire, city): the four terms of equation (21), which sum to the mean wage."""
        hires = self.takers[1:]
        total, workers = hires.sum(axis=0), self.curves.workers
        pay = workers * np.exp(np.where(workers > 0, self.curves.wage, 0))
        per_hire = np.divide(pay, total, out=np.zeros_like(pay), where=total > 0)
        return np.asarray((hires * per_hire).sum(axis=1) / self.flows.employed)

    def wage_quantiles(self, shares: Floats) -> Floats:
        """(share, city): the earnings distribution G, inverted."""
        wage, below = self.curves.wage, np.cumsum(self.curves.workers, axis=0)
        tops = (wage[:-1] + wage[1:]) / 2
        return np.column_stack(
            [np.interp(shares, below[:-1, j] / below[-1, j], tops[:, j]) for j in self.cities]
        )

    @property
    def coarseness(self) -> float:
        """The grid's step in wages where workers are, in standard deviations of an offer."""
        economy, workers = self.economy, self.curves.workers
        steps = (np.gradient(self.curves.wage, axis=0) * workers).sum(axis=0) / workers.sum(axis=0)
        return float(np.max(steps / (economy.offer_scale * np.sqrt(economy.offer_shape))))

    @cached_property
    def _stacked_wages(self) -> tuple[float, Floats]:
        """Every city's wages end to end, each raised above the last, for one binary search."""
        offset = float(np.ptp(self.curves.wage)) + 1
        return offset, (self.curves.wage + offset * self.cities).T.ravel()
