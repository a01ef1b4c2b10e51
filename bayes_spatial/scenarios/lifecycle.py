"""Changes that surprise a cohort at some age, and what keeps workers where they are.

The equilibrium is block recursive, so a change for one cohort has no effect on any other.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
from pydantic import Field

from bayes_spatial.errors import InputError
from bayes_spatial.models.lifecycle.cohort import Cohort, follow, surprised_at
from bayes_spatial.models.lifecycle.economy import (
    equilibrium,
    primitives,
)
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from bayes_spatial.models.lifecycle.quality import is_job
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.models.lifecycle.solution import profile_ages
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import (
    SETS,
    TOTAL,
    Experiment,
    Outcome,
    Policy,
    Scenario,
    by_amount,
    by_factor,
    shapley_parts,
    total_cost,
)
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.lifecycle.search import Economy

LOCATIONS = "locations"
OUTLAY = "wage units a worker, over a working life"


class _Surprise(Policy):
    """Workers learn of it at `from_age`, or at entry. Jobs in progress keep their sharing rule.

    Of several together, they learn of all when the first begins.
    """

    for_model, unit_keys = "lifecycle", ("from_age",)

    from_age: int | None = None
    once: bool = False

    @abstractmethod
    def _change(self, setting: Setting, economy: Economy, now: Floats) -> Economy:
        """`now` is (ages, 1, 1): one at the ages that the change applies to, and otherwise zero."""

    @abstractmethod
    def _changes(self, model: LifeCycleModel) -> dict[str, str]:
        """As `changes`, at any one age."""

    def _paid(self, setting: Setting, economy: Economy, now: Floats) -> Floats | None:
        """For each move, by age, origin and destination."""
        return None

    def changes(self, model: LifeCycleModel) -> dict[str, str]:
        ages = model.setting.ages[self._now(model.setting).ravel() > 0]
        return {
            f"{what} at {age}": how for what, how in self._changes(model).items() for age in ages
        }

    def _now(self, setting: Setting) -> Floats:
        ages = setting.ages
        start = int(ages[0]) if self.from_age is None else self.from_age
        if not ages[0] <= start < ages[-1]:
            raise InputError(
                f"from_age cannot be {start}. Give an age from {ages[0]} to {ages[-1] - 1}."
            )
        return np.asarray(ages == start if self.once else ages >= start, float)[:, None, None]

    @classmethod
    def units(cls, model: LifeCycleModel) -> list[str]:
        return list(map(str, model.setting.ages))

    @classmethod
    def prepare_all(
        cls, parts: Sequence[Self], model: LifeCycleModel, predictive: bool
    ) -> Experiment:
        setting = model.setting
        timed = [(part, part._now(setting)) for part in parts]
        start = min(int(now.argmax()) for _, now in timed)
        for part in parts:
            part._changes(model)  # which refuses an unknown location

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            economy = changed = primitives(setting, values)
            for part, now in timed:
                changed = part._change(setting, changed, now)
            before, after = (equilibrium(setting, values, economy=e) for e in (economy, changed))
            old = follow(setting, before.rules)
            new = follow(setting, surprised_at(start, before, after))
            outcomes = compared(setting, start, old, new, after.solved.value - before.solved.value)
            if predictive:
                outcomes = [_with_sample(setting, new, outcome, rng) for outcome in outcomes]
            moves = new.hires.sum(axis=0) / setting.entry_counts.sum()
            paid = [part._paid(setting, economy, now) for part, now in timed]
            return outcomes + total_cost(
                [None if each is None else ((each * moves).sum(), OUTLAY) for each in paid]
            )

        return experiment

    @property
    def _when(self) -> str:
        if self.from_age is None:
            return "in the first year only" if self.once else "at every age"
        return f"at {self.from_age} only" if self.once else f"from {self.from_age} on"


class SubsidiseMoves(_Surprise):
    """Pay `amount` for a move. Without an amount, moving costs nothing."""

    kind = "subsidise_moves"

    amount: float | None = None

    def _change(self, setting: Setting, economy: Economy, now: Floats) -> Economy:
        return economy._replace(moving_cost=economy.moving_cost - self._paid(setting, economy, now))

    def _paid(self, setting: Setting, economy: Economy, now: Floats) -> Floats:
        return now * (economy.moving_cost if self.amount is None else self.amount * setting.away)

    def _changes(self, model: LifeCycleModel) -> dict[str, str]:
        return (
            {"the subsidy of a move": SETS if self.amount is None else by_amount(self.amount)}
            if self.amount != 0
            else {}
        )

    def describe(self, model: LifeCycleModel) -> str:
        if self.amount is None:
            return f"Moving costs nothing, {self._when}."
        verb = "earns a subsidy" if self.amount >= 0 else "bears a tax"
        return f"A move {verb} of {abs(self.amount):g}, {self._when}."


class LowerSearchCosts(_Surprise):
    """Remove a `share` of the extra cost of searching elsewhere, and `amount` from every search."""

    kind = "lower_search_costs"

    share: float = Field(0, ge=-10, le=1)
    amount: float = 0

    def _changes(self, model: LifeCycleModel) -> dict[str, str]:
        changes = {"the cost of any search": by_amount(-self.amount)} if self.amount else {}
        return changes | (
            {"the cost of searching away": by_factor(1 - self.share)} if self.share else {}
        )

    def _change(self, setting: Setting, economy: Economy, now: Floats) -> Economy:
        cut = self.share * _cost_of_searching_away(economy) + self.amount
        return economy._replace(search_cost=economy.search_cost - now * cut)

    def describe(self, model: LifeCycleModel) -> str:
        away = f"The extra cost of searching elsewhere changes by {0 - 100 * self.share:+g}%"
        everywhere = f", and the cost of any search by {-self.amount:+g}" * bool(self.amount)
        return f"{away}{everywhere}, {self._when}."


class ChangeLocation(_Surprise):
    """Multiply the `output` of every job in a location, and add to its `amenity`."""

    kind = "change_location"

    location: str = Field(coerce_numbers_to_str=True)
    output: float = Field(1, gt=0, le=100)
    amenity: float = 0

    def _changes(self, model: LifeCycleModel) -> dict[str, str]:
        model.setting.position(self.location)
        changes = {"the output": by_factor(self.output)} if self.output != 1 else {}
        changes |= {"the amenity": by_amount(self.amenity)} if self.amenity else {}
        return {f"{what} of '{self.location}'": how for what, how in changes.items()}

    def _change(self, setting: Setting, economy: Economy, now: Floats) -> Economy:
        here = now * (np.arange(len(setting.places)) == setting.position(self.location))[:, None]
        output = economy.output * (1 + (self.output - 1) * here * is_job(setting))
        return economy._replace(
            output=output, amenity=economy.amenity + self.amenity * here[..., 0]
        )

    def describe(self, model: LifeCycleModel) -> str:
        return (
            f"In {model.places.label(self.location)}, output changes by "
            f"{100 * (self.output - 1):+g}% and the amenity by {self.amenity:+g}, {self._when}."
        )


class ExplainImmobility(Scenario):
    """How many more would move without spatial search costs, without moving costs, or both.

    Each cost's part is its effect alone and its effect beside the other, averaged, so the two
    parts add up to the effect of removing both.
    """

    kind = "explain_immobility"

    def prepare(self, model: LifeCycleModel) -> Experiment:
        self._refuse_predictive()
        setting = model.setting
        units = [*map(str, setting.ages[:-1]), TOTAL]

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            economy, rates = primitives(setting, values), []
            near = economy.search_cost - _cost_of_searching_away(economy)
            free = np.minimum(economy.moving_cost, 0)  # a negative cost keeps nobody at home
            for search, moving in product((economy.search_cost, near), (economy.moving_cost, free)):
                changed = economy._replace(search_cost=search, moving_cost=moving)
                cohort = follow(setting, equilibrium(setting, values, economy=changed).rules)
                moves, present = cohort.moves.sum(axis=0)[:-1], cohort.present[:-1]
                rates.append(np.append(moves / present, moves.sum() / present.sum()))
            actual, no_moving, no_search, neither = rates
            search_part, moving_part = shapley_parts(actual, no_search, no_moving, neither)
            return [
                Outcome("move_rate_without_search_costs", units, actual, no_search),
                Outcome("move_rate_without_moving_costs", units, actual, no_moving),
                Outcome("move_rate_without_either", units, actual, neither),
                Outcome("due_to_search_costs", units, None, search_part),
                Outcome("due_to_moving_costs", units, None, moving_part),
            ]

        return experiment

    def describe(self, model: LifeCycleModel) -> str:
        return "Searching elsewhere costs no more than at home, or moving costs nothing, or both."


def _cost_of_searching_away(economy: Economy) -> Floats:
    """What a search costs beyond what it would cost a resident of the destination."""
    at_home: Floats = np.diagonal(economy.search_cost, axis1=1, axis2=2)[:, None, :]
    return economy.search_cost - at_home


def compared(setting: Setting, start: int, old: Cohort, new: Cohort, rise: Floats) -> list[Outcome]:
    """`start` is the index of the age at which workers hear the news, and `rise` is in U or V."""
    outcomes = [*_by_age(setting, old, new), *_in_all(setting, old, new)]
    outcomes.append(_gain(setting, start, old, rise))
    return [replace(each, is_priced=each.units[-1] == TOTAL) for each in outcomes]


def _by_age(setting: Setting, old: Cohort, new: Cohort) -> list[Outcome]:
    before, after = old.profiles(), new.profiles()
    return [
        Outcome(name, list(map(str, profile_ages(setting, name))), before[name], after[name])
        for name in before
    ]


def _in_all(setting: Setting, old: Cohort, new: Cohort) -> list[Outcome]:
    def totals(cohort: Cohort) -> dict[str, float]:
        workers, employed = setting.entry_counts.sum(), cohort.people[..., 1:].sum()
        return {
            "moves_per_worker": cohort.moves.sum() / workers,
            "new_jobs_per_worker": cohort.hires.sum() / workers,
            "employment_rate": employed / cohort.present.sum(),
            "wage": cohort.wage_bill.sum() / employed,
        }

    def shares(cohort: Cohort) -> Floats:
        return np.asarray(cohort.people.sum(axis=(0, 1, 3)) / cohort.present.sum())

    before, after = totals(old), totals(new)
    return [
        *(
            Outcome(name, [TOTAL], np.array([before[name]]), np.array([after[name]]))
            for name in before
        ),
        Outcome("population_share", setting.places, shares(old), shares(new), table=LOCATIONS),
    ]


def _gain(setting: Setting, start: int, cohort: Cohort, rise: Floats) -> Outcome:
    """The rise in U or V on hearing the news, or on entry if later, before paying for it."""
    groups = np.arange(len(setting.groups))
    at = (groups, np.maximum(start, setting.entry[0]))
    gains = cohort.people[at] * rise[at]
    return Outcome("value_gain", [TOTAL], None, np.array([gains.sum() / cohort.people[at].sum()]))


def _with_sample(
    setting: Setting, cohort: Cohort, outcome: Outcome, rng: np.random.Generator
) -> Outcome:
    """A rate by age, as it would be found in a cohort with as many workers as the entrants."""
    if outcome.units[0] == TOTAL or not outcome.name.endswith("_rate"):
        return outcome
    present = np.maximum(cohort.present[: len(outcome.units)].round(), 1).astype(np.int64)
    return replace(
        outcome, observed=rng.binomial(present, np.clip(outcome.changed, 0, 1)) / present
    )
