"""Budgets in the ripple model: for vacancies, or for hiring advantages."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from bayes_spatial.errors import InputError
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.ripple.economy import Economy, Equilibrium
from bayes_spatial.scenarios.base import TOTAL, Policy
from bayes_spatial.scenarios.levers import Lever, Measure, Measurer
from bayes_spatial.scenarios.ripple import ADVANTAGES, VACANCIES, AddVacancies, HiringAdvantage
from bayes_spatial.scenarios.ripple_spread import COUNTS, Totals
from bayes_spatial.solvers.base import Floats


class _InAreas(Lever):
    for_model, choice_name, need_name = "ripple", "area", "the unemployed"
    outcomes, with_adjoint = (*COUNTS, "applications"), COUNTS

    @abstractmethod
    def _changed(self, economy: Economy, sizes: Floats) -> Economy: ...

    @abstractmethod
    def _slopes(
        self, solved: Equilibrium, by_vacancy: Floats, by_log_seekers: Floats
    ) -> Floats: ...

    def possible(self) -> list[str]:
        return list(self.model.data.areas)

    def units(self, outcome: str) -> list[str]:
        return [*self.model.data.areas, TOTAL]

    def needs(self) -> Floats:
        return np.asarray(self.model.data.economy.unemployed.mean(axis=0)[self.positions])

    def at(self, values: Values) -> Measurer:
        economy, outcome, prices = self.model.data.economy, self.goal.outcome, self.prices()
        before = Totals.of(economy.solve(values)).by_area()[outcome]
        weights = self.weights[:-1] + self.weights[-1]
        hires = weights * (outcome == "resident_hires")

        def measure(sizes: Floats, with_slopes: bool) -> Measure:
            solved = self._changed(economy, self.spread(sizes)).solve(values)
            gain = float(self.weights @ (Totals.of(solved).by_area()[outcome] - before))
            if not with_slopes:
                return Measure(gain, prices * sizes)
            slopes = self._slopes(solved, *solved.multipliers(hires, weights - hires))
            return Measure(gain, prices * sizes, slopes[self.positions], prices)

        return measure


class Vacancies(_InAreas):
    policy, budget_unit, size_name = AddVacancies.kind, VACANCIES, "count"

    def part(self, choice: str, size: float) -> Policy:
        return AddVacancies(area=choice, count=size)

    def _changed(self, economy: Economy, sizes: Floats) -> Economy:
        return replace(economy, vacancies=economy.vacancies + sizes)

    def _slopes(self, solved: Equilibrium, by_vacancy: Floats, by_log_seekers: Floats) -> Floats:
        return by_vacancy


class Advantages(_InAreas):
    policy, budget_unit, size_name = HiringAdvantage.kind, ADVANTAGES, "factor_less_one"

    def part(self, choice: str, size: float) -> Policy:
        return HiringAdvantage(area=choice, factor=1 + size)

    def require_spendable(self, budget: float) -> None:
        has_some = self.needs() > 0
        if not has_some.any():
            raise InputError(
                "the budget cannot be spent: none of these areas has any unemployed to give an "
                "advantage to. List others in among."
            )
        self.choices = [area for area, kept in zip(self.choices, has_some, strict=True) if kept]
        self.positions = self.positions[has_some]

    def prices(self) -> Floats:
        return self.needs()

    def _changed(self, economy: Economy, sizes: Floats) -> Economy:
        return replace(economy, advantage=1 + sizes)

    def _slopes(self, solved: Equilibrium, by_vacancy: Floats, by_log_seekers: Floats) -> Floats:
        power = 1 + solved.values["taste_shape"] * solved.values["returns_to_scale"]
        return np.asarray(by_log_seekers.mean(axis=0) * power / solved.economy.advantages)
