"""The steady state, the interaction matrix and the stability verdict (sections 1.3, 2 and 4)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import NET_OUTPUT, Economy

Verdict = Literal["saddle-path stable", "indeterminate", "unstable", "degenerate"]


@dataclass(frozen=True)
class SteadyState:
    """The labour market at rest. Its formulas take numbers, arrays or tensors alike.

    Without `lasting_jobs` (section 4.2) a match yields y − b once, and everyone goes on searching.
    """

    economy: Economy
    lasting_jobs: bool = True

    @property
    def job_finding_rate(self) -> Any:
        unemployment = self.economy.unemployment_rate
        return self.economy.separation_rate * (1 - unemployment) / unemployment

    @property
    def tightness(self) -> Any:
        return self.job_finding_rate / self.economy.job_filling_rate

    @property
    def firms_per_worker(self) -> Any:
        searching = self.economy.unemployment_rate if self.lasting_jobs else 1
        return (1 - searching + self.tightness * searching) / self.economy.jobs_per_firm

    @property
    def job_surplus(self) -> Any:
        """S*."""
        if not self.lasting_jobs:
            return NET_OUTPUT
        return NET_OUTPUT / (self.economy.separation_rate + self._to_workers + self._to_firms)

    @property
    def worker_share(self) -> Any:
        """Fᵁ: the flow that searching is worth to a worker, per unit of y − b."""
        return self._to_workers * self.job_surplus / NET_OUTPUT

    @property
    def firm_share(self) -> Any:
        """α Fᴱ: the same for a firm with all its jobs vacant."""
        return self.economy.jobs_per_firm * self._to_firms * self.job_surplus / NET_OUTPUT

    @property
    def interactions(self) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """((U_l, U_n), (E_l, E_n)): each side's flow return, by log workers and log firms."""
        e, (workers_gain, firms_lose) = self.economy, self._search_externalities
        return (
            (
                self.worker_share * e.productivity_workers - e.living_cost_workers - workers_gain,
                self.worker_share * e.productivity_firms - e.living_cost_firms + workers_gain,
            ),
            (
                self.firm_share * e.productivity_workers - e.business_cost_workers + firms_lose,
                self.firm_share * e.productivity_firms - e.business_cost_firms - firms_lose,
            ),
        )

    @property
    def determinant(self) -> Any:
        """Of the interaction matrix. A unique stable path needs it positive."""
        (u_l, u_n), (e_l, e_n) = self.interactions
        return u_l * e_n - u_n * e_l

    @property
    def _to_workers(self) -> Any:
        return self.economy.bargaining_power * self.job_finding_rate

    @property
    def _to_firms(self) -> Any:
        return (1 - self.economy.bargaining_power) * self.economy.job_filling_rate

    @property
    def _search_externalities(self) -> tuple[Any, Any]:
        """What a rise in log firms per worker gives workers and costs firms, through tightness."""
        s, eta = self.economy.separation_rate, self.economy.matching_elasticity
        if self.lasting_jobs:
            finding, filling = s + self.job_finding_rate, s + self.economy.job_filling_rate
            tightening = finding * filling / (s * ((1 - eta) * finding + eta * filling))
            surplus = self.job_surplus * tightening
            for_workers = (eta * s + self._to_firms) * surplus
            for_firms = ((1 - eta) * s + self._to_workers) * surplus
        else:
            for_workers, for_firms = eta * NET_OUTPUT, (1 - eta) * NET_OUTPUT
        return self.worker_share * for_workers, self.firm_share * for_firms


def system_without_lasting_jobs(economy: Economy) -> Floats:
    """Equation (23), in workers, firms and the value of each."""
    turnover = np.array([economy.worker_turnover, economy.firm_turnover])
    mobility = np.array([economy.worker_mobility, economy.firm_mobility])
    interactions = np.array(SteadyState(economy, lasting_jobs=False).interactions)
    return np.block(
        [[np.zeros((2, 2)), np.diag(mobility * turnover)], [-interactions, np.diag(turnover)]]
    )


def stability(roots: Any) -> Verdict:
    """Proposition 4, for a system in which half of the variables look forward."""
    real = np.real(roots)
    if np.abs(real).min() <= 1e-12 * np.abs(roots).max():
        return "degenerate"
    excess = 2 * np.count_nonzero(real > 0) - real.size
    return "saddle-path stable" if excess == 0 else "unstable" if excess > 0 else "indeterminate"
