"""Scenarios for the system of cities. Each holds amenities fixed and finds the new steady state."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.models.cities import experiments
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.cities.simulate import panel_size
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.steady_state import resolved_steady_state
from bayes_spatial.models.cities.workers import simulate_workers
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import TOTAL, Experiment, Outcome, Scenario, shapley_parts
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.cities.economy import Economy

AGGREGATES = ("unemployment_rate", "mobility_rate", "mean_wage")
_USUAL_COUNTS = (1, 2, 3, 5, 10, 20, 28, 50, 100)  # 28 is the paper's best


class _Change(Scenario):
    """One changed economy, set against the baseline city by city."""

    @abstractmethod
    def changed(self, model: CitiesModel, before: Solution) -> tuple[Economy, Floats]:
        """The new economy and amenities."""

    def prepare(self, model: CitiesModel) -> Experiment:
        data, options, units = model.data, model.options, [*model.data.codes, TOTAL]

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            before = experiments.baseline(data, values)
            before, after = experiments.compared(before, *self.changed(model, before))
            old, new = (experiments.measure(s, options.minimum_wage) for s in (before, after))
            seen: dict[str, Floats] = {}
            if self.predictive:
                seen = experiments.measure_panel(
                    simulate_workers(
                        after, panel_size(data), options.panel_years, options.minimum_wage, rng
                    )
                )
            return [Outcome(name, units, old[name], new[name], seen.get(name)) for name in old]

        return experiment


class ScaleMovingCosts(_Change):
    """Multiply every moving cost by `factor`. Zero makes moving free."""

    kind = "scale_moving_costs"
    factor: float = Field(ge=0)

    def describe(self, model: CitiesModel) -> str:
        return f"Every moving cost is multiplied by {self.factor:g}."

    def changed(self, model: CitiesModel, before: Solution) -> tuple[Economy, Floats]:
        return experiments.with_costs_scaled(before.economy, self.factor), before.amenity


class ScaleFrictions(_Change):
    """Multiply by `factor` the odds against hearing of another city's offer. Zero removes them."""

    kind = "scale_frictions"
    factor: float = Field(ge=0)

    def describe(self, model: CitiesModel) -> str:
        return f"The odds against hearing of an offer elsewhere are multiplied by {self.factor:g}."

    def changed(self, model: CitiesModel, before: Solution) -> tuple[Economy, Floats]:
        return experiments.with_frictions_scaled(before.economy, self.factor), before.amenity


class ChangeCity(_Change):
    """Multiply one city's rates, or add `amenity_change` log wages to its amenity.

    Its offers change for the residents of other cities too.
    """

    kind = "change_city"
    city: str
    unemployed_offer_factor: float = Field(default=1, gt=0)
    employed_offer_factor: float = Field(default=1, ge=0)
    layoff_factor: float = Field(default=1, gt=0)
    amenity_change: float = 0

    def describe(self, model: CitiesModel) -> str:
        factors = {
            "offers to the unemployed": self.unemployed_offer_factor,
            "offers to the employed": self.employed_offer_factor,
            "layoffs": self.layoff_factor,
        }
        changes = [f"{what} are multiplied by {f:g}" for what, f in factors.items() if f != 1]
        changes += [f"the amenity changes by {self.amenity_change:+g}"] * bool(self.amenity_change)
        return f"In {self.city}, {' and '.join(changes) or 'nothing changes'}."

    def prepare(self, model: CitiesModel) -> Experiment:
        if self.city not in model.data.codes:
            raise InputError(f"unknown city '{self.city}'. {suggest(self.city, model.data.codes)}")
        return super().prepare(model)

    def changed(self, model: CitiesModel, before: Solution) -> tuple[Economy, Floats]:
        here, old = np.array(model.data.codes) == self.city, before.economy
        layoff = old.layoff * np.where(here, self.layoff_factor, 1)
        economy = old._replace(
            unemployed_offers=old.unemployed_offers
            * np.where(here, self.unemployed_offer_factor, 1),
            employed_offers=old.employed_offers * np.where(here, self.employed_offer_factor, 1),
            layoff=layoff,
            discount=old.discount + (layoff - old.layoff),
        )
        return economy, before.amenity + self.amenity_change * here


def _totals(solution: Solution, model: CitiesModel) -> Floats:
    outcomes = experiments.measure(solution, model.options.minimum_wage)
    return np.array([outcomes[name][-1] for name in AGGREGATES])


class SplitImmobility(Scenario):
    """Remove moving costs, frictions and both, and credit each with its Shapley share."""

    kind = "split_immobility"

    def describe(self, model: CitiesModel) -> str:
        return "Moving costs and spatial frictions are removed, each alone and both together."

    def prepare(self, model: CitiesModel) -> Experiment:
        self._refuse_predictive()

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            before = experiments.baseline(model.data, values)
            open_ = experiments.with_frictions_scaled(before.economy, 0)
            no_frictions = resolved_steady_state(open_, before.request, before.amenity)
            no_costs, neither = (
                resolved_steady_state(
                    experiments.with_costs_scaled(s.economy, 0), s.request, before.amenity
                )
                for s in (before, no_frictions)
            )
            old = _totals(before, model)
            new = np.array([_totals(s, model) for s in (no_costs, no_frictions, neither)])
            parts = shapley_parts(old, *new)
            removed, causes = ["no_costs", "no_frictions", "neither"], ["costs", "frictions"]
            outcomes = [
                Outcome(name, removed, np.full(3, old[i]), new[:, i])
                for i, name in enumerate(AGGREGATES)
            ]
            outcomes += [
                Outcome(f"{name}_due_to", causes, None, parts[:, i])
                for i, name in enumerate(AGGREGATES)
            ]
            mobility = parts[:, AGGREGATES.index("mobility_rate")]
            return [
                *outcomes,
                Outcome("share_of_immobility", causes, None, mobility / mobility.sum()),
            ]

        return experiment


class NumberOfCities(Scenario):
    """Move everyone into the largest `cities`, for each of these numbers (section 5.4)."""

    kind = "number_of_cities"
    cities: tuple[Annotated[int, Field(ge=1)], ...] | None = Field(
        default=None, min_length=1, description="a list of whole numbers above zero"
    )

    def describe(self, model: CitiesModel) -> str:
        return (
            "Everyone lives in the largest few cities, which keep their places and relative "
            "sizes, and take the parameters that their new size predicts."
        )

    def prepare(self, model: CitiesModel) -> Experiment:
        self._refuse_predictive()
        most = len(model.data.codes)
        counts = sorted(set(self.cities or [*(n for n in _USUAL_COUNTS if n < most), most]))
        if counts[-1] > most:
            raise InputError(f"cities cannot be {counts[-1]}: the data have {most}. Give fewer.")
        if not model.data.has_counts:
            raise InputError("number_of_cities ranks cities by their exposure. Give the flows.")

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            before = experiments.baseline(model.data, values)
            totals = {
                number: _totals(
                    experiments.with_fewer_cities(model.data, values, before, number), model
                )
                for number in {*counts, most}
            }
            # The baseline has predicted parameters too, so that the number is all that differs.
            new, units = np.array([totals[n] for n in counts]), list(map(str, counts))
            return [
                Outcome(name, units, np.full(len(counts), totals[most][i]), new[:, i])
                for i, name in enumerate(AGGREGATES)
            ]

        return experiment
