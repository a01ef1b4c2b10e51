"""A region's way back to its steady state, or on to a new one, at given parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from bayes_spatial.errors import SolveError
from bayes_spatial.models.regional.steady_state import (
    SteadyState,
    stability,
    system_without_lasting_jobs,
)
from bayes_spatial.ops.regional import LINEAR_SYSTEMS, SADDLE_PATHS
from bayes_spatial.solvers.base import Floats, Status
from bayes_spatial.solvers.regional import system as index
from bayes_spatial.solvers.regional.system import Economy

Instrument = Literal["worker_subsidy", "firm_subsidy", "unemployment_benefits"]

ENDOGENOUS = [i for i in range(index.VARIABLES) if not index.WORKER_OUTSIDE <= i < index.STATES]
# Fine enough to bracket the first crossing of a path, from days to far beyond a lifetime.
SEARCH_MONTHS = np.concatenate([[0], np.geomspace(0.05, 1e9, 600)])


@dataclass(frozen=True)
class Dynamics:
    """States are log deviations of workers, firms and, if they last, jobs."""

    economy: Economy
    lasting_jobs: bool = True

    @cached_property
    def system(self) -> Floats:
        if not self.lasting_jobs:
            return system_without_lasting_jobs(self.economy)
        whole: Floats = LINEAR_SYSTEMS.solve([self.economy])[0][0]
        return whole[np.ix_(ENDOGENOUS, ENDOGENOUS)]

    @cached_property
    def roots(self) -> Any:
        return np.sort_complex(np.linalg.eigvals(self.system))

    @cached_property
    def drift(self) -> Floats:
        """F in dx/dt = F x. Raises `SolveError` if there is no unique stable path."""
        states = len(self.system) // 2
        results = SADDLE_PATHS.attempt([self.system], np.zeros((1, states, states)), 1.0)
        status = Status(results[-1][0])
        if status == Status.NO_UNIQUE_SOLUTION:
            verdict = f"{status.reason} (the steady state is {stability(self.roots)})"
            raise SolveError(SADDLE_PATHS.name, verdict)
        if status != Status.OK:
            raise SolveError(SADDLE_PATHS.name, status.reason)
        drift: Floats = results[3][0]
        return drift

    @property
    def half_lives(self) -> Floats:
        """Months for each stable root's share of a deviation to halve, shortest first."""
        months: Floats = np.sort(-np.log(2) / self._modes[0].real)
        return months

    def path(self, start: Floats, months: Any) -> Floats:
        """The states at each of `months` after a sudden move to `start`, as (months, states)."""
        rates, shapes = self._modes
        weights = np.linalg.solve(shapes, start) * np.exp(np.multiply.outer(months, rates))
        states: Floats = (weights @ shapes.T).real
        return states

    def long_run(self, policy: Instrument) -> Floats:
        """The new steady state per unit of a permanent policy, with y − b = 100.

        Benefits raise a worker's income out of work, and take as much from every job's surplus.
        """
        steady = SteadyState(self.economy, self.lasting_jobs)
        gains = {
            "worker_subsidy": (1, 0),
            "firm_subsidy": (0, 1),
            "unemployment_benefits": (1 - steady.worker_share, -steady.firm_share),
        }[policy]
        sizes = -np.linalg.solve(steady.interactions, gains)
        if not self.lasting_jobs:
            return sizes
        flows = self.system[index.JOBS]
        return np.append(sizes, -flows[:2] @ sizes / flows[index.JOBS])

    def unemployment(self, states: Floats) -> Floats:
        """The change in the unemployment rate, as a fraction."""
        gap = states[..., index.WORKERS] - states[..., index.JOBS]
        change: Floats = (1 - self.economy.unemployment_rate) * gap
        return change

    def tightness(self, states: Floats) -> Floats:
        """The relative change in tightness. The linear model means nothing below −1."""
        workers, firms, jobs = np.moveaxis(states, -1, 0)
        s, finding = self.economy.separation_rate, SteadyState(self.economy).job_finding_rate
        vacancies = (s + self.economy.job_filling_rate) * (firms - jobs)
        change: Floats = (vacancies - (s + finding) * (workers - jobs)) / s
        return change

    def trough(self, start: Floats) -> tuple[float, float]:
        """The month in which the labour force is smallest, and its log deviation then."""
        workers = self.path(start, SEARCH_MONTHS)[:, index.WORKERS]
        lowest = int(workers.argmin())
        if workers[lowest] >= -1e-12 * np.abs(start).max():  # it never falls, beyond rounding
            return 0.0, 0.0
        bracket = SEARCH_MONTHS[max(lowest - 1, 0) : lowest + 2][[0, -1]]

        def slope(month: float) -> float:
            return float(self.path(self.drift @ start, month)[index.WORKERS])

        turns = slope(bracket[0]) < 0 < slope(bracket[1])
        month = float(brentq(slope, *bracket) if turns else SEARCH_MONTHS[lowest])
        return month, float(self.path(start, month)[index.WORKERS])

    def months_to_halve(self, start: Floats, outcome: Floats) -> float:
        """When `outcome · state` first falls to half of its value at `start`."""
        initial = outcome @ start
        if abs(initial) < 1e-15:
            return 0.0

        def excess(month: Any) -> Any:
            return self.path(start, month) @ outcome / initial - 0.5

        past = np.flatnonzero(excess(SEARCH_MONTHS) <= 0)
        return float(brentq(excess, *SEARCH_MONTHS[past[0] - 1 :][:2])) if past.size else np.inf

    @cached_property
    def _modes(self) -> tuple[Any, Any]:
        return np.linalg.eig(self.drift)
