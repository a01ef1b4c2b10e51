"""A region's budget, to divide among subsidies to workers, to firms and to the unemployed."""

import numpy as np

from bayes_spatial.errors import InputError
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.regional.dynamics import Dynamics
from bayes_spatial.scenarios import regional
from bayes_spatial.scenarios.base import TOTAL, Policy
from bayes_spatial.scenarios.levers import Lever, Measure, Measurer
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import NET_OUTPUT

INSTRUMENTS = {
    policy.kind: policy
    for policy in (regional.SubsidiseWorkers, regional.SubsidiseFirms, regional.RaiseBenefits)
}
BY_MONTH = ("workers_pct", "firms_pct", "unemployment_pp", "tightness_pct")
LONG_RUN = "long_run_"


class Subsidies(Lever):
    for_model, policy, budget_unit = "regional", "subsidies", regional.OUTLAY
    size_name, choice_name, need_name = "per_recipient", "instrument", "the number of recipients"
    outcomes = with_adjoint = (*(LONG_RUN + name for name in BY_MONTH), *BY_MONTH)

    def possible(self) -> list[str]:
        return list(INSTRUMENTS)

    def units(self, outcome: str) -> list[str]:
        return regional.SubsidiseFirms.units(self.model) if outcome in BY_MONTH else [TOTAL]

    def part(self, choice: str, size: float) -> Policy:
        return INSTRUMENTS[choice](amount=size)

    def require_spendable(self, budget: float) -> None:
        if budget >= NET_OUTPUT:
            raise InputError(
                f"the budget cannot be spent: it is in {regional.OUTLAY}, so {budget:g} is all "
                "that the region produces. Give a few per cent at most."
            )

    def prices(self) -> Floats:
        return self._recipients(self.model.dynamics(self.model.values()))

    needs = prices

    def at(self, values: Values) -> Measurer:
        dynamics = self.model.dynamics(values)
        states = np.array([dynamics.long_run(INSTRUMENTS[c].policy) for c in self.choices])
        if self.goal.outcome in BY_MONTH:
            months = np.flatnonzero(self.weights)
            states = np.array([(rest - dynamics.path(rest, months)).sum(axis=0) for rest in states])
        slopes = regional.changes_in(dynamics, states)[self.goal.outcome.removeprefix(LONG_RUN)]
        prices = self._recipients(dynamics)
        return lambda sizes, _: Measure(float(slopes @ sizes), prices * sizes, slopes, prices)

    def _recipients(self, dynamics: Dynamics) -> Floats:
        numbers = regional.recipients(dynamics)
        return np.array([numbers[INSTRUMENTS[choice].policy] for choice in self.choices], float)
