"""A budget of job offers to the unemployed, to divide among cities."""

import numpy as np

from bayes_spatial.models.cities import experiments
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.steady_state import slopes_by_offers
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import TOTAL, Policy
from bayes_spatial.scenarios.cities import OFFERS, ChangeCity
from bayes_spatial.scenarios.levers import Lever, Measure, Measurer
from bayes_spatial.solvers.base import Floats


class Offers(Lever):
    for_model, policy, budget_unit, size_name = "cities", ChangeCity.kind, OFFERS, "extra_offers"
    choice_name, need_name = "place", "the unemployed"
    with_adjoint = ("unemployment_rate", "labour_force")
    outcomes = (*with_adjoint, "mobility_rate", "mean_wage", "reservation_wage")

    def possible(self) -> list[str]:
        return list(self.model.data.codes)

    def units(self, outcome: str) -> list[str]:
        return [*self.model.data.codes, *[TOTAL] * (outcome != "labour_force")]

    def part(self, choice: str, size: float) -> Policy:
        return ChangeCity(city=choice, extra_offers=size)

    def needs(self) -> Floats:
        data = self.model.data
        if data.has_counts:
            return np.asarray(data.exposure[0][self.positions])
        return np.asarray(
            experiments.baseline(data, self.model.values()).flows.unemployed[self.positions]
        )

    def at(self, values: Values) -> Measurer:
        first = experiments.baseline(self.model.data, values)
        by_size = first.economy.unemployed_offers / experiments.offers_made(first)

        def level(solution: Solution) -> float:
            outcomes = experiments.measure(solution, self.model.options.minimum_wage)
            return float(self.weights @ outcomes[self.goal.outcome][: self.weights.size])

        def measure(sizes: Floats, with_slopes: bool) -> Measure:
            economy = experiments.with_extra_offers(first.economy, first, self.spread(sizes))
            before, after = experiments.compared(first, economy, first.amenity)
            if not with_slopes:
                return Measure(level(after) - level(before), sizes)
            slopes = (by_size * slopes_by_offers(after, *self._by_stocks(after))).sum(axis=0)
            return Measure(
                level(after) - level(before), sizes, slopes[self.positions], self.prices()
            )

        return measure

    def _by_stocks(self, solution: Solution) -> tuple[Floats, Floats]:
        """The goal's slopes by the unemployed and the employed, who add up to one."""
        if self.goal.outcome == "labour_force":
            return self.weights, self.weights
        flows, by_rate = solution.flows, self.weights[:-1] / solution.labour_force**2
        return by_rate * flows.employed + self.weights[-1], -by_rate * flows.unemployed
