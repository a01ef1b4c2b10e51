"""Dividing a budget so that it does the most good, over the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from bayes_spatial.errors import InputError, count, suggest
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import INTERVAL, evenly_spaced, for_each_draw, judge_failures
from bayes_spatial.progress import Progress
from bayes_spatial.scenarios.base import TOTAL, Experiment, Outcome, Scenario
from bayes_spatial.scenarios.combined import Together
from bayes_spatial.scenarios.levers import LEVERS, Goal, Lever
from bayes_spatial.scenarios.optimum import Search, Spent
from bayes_spatial.solvers.base import Floats

RULES, ALLOCATION, HINDSIGHT = "rules", "allocation", "hindsight"
CHOSEN, EVENLY, BY_NEED, BEST_ALONE = "chosen", "evenly", "by_need", "best_single"
LEAD = "lead_of_chosen"
# Draws, for an ordinary model and for a large one.
FOR_A_MEAN, FOR_A_QUANTILE, IN_HINDSIGHT = (50, 8), (200, 30), (20, 4)


def _as_labels(given: Any) -> Any:
    """One serves for a list of it, and an age for its digits."""
    items = [given] if isinstance(given, str | int) else given
    return [str(i) if isinstance(i, int | np.integer) else i for i in items]


Labels = Annotated[tuple[str, ...], BeforeValidator(_as_labels), Field(min_length=1)]


class Allocate(Scenario):
    """Divide a `budget` for a `policy` `among` places, ages or instruments.

    It seeks to `maximise` or `minimise` an outcome, summed `over` some of its units: the posterior
    mean or, for the cautious, the `quantile` counted from the worst case.
    """

    kind, usual_draws = "allocate", (400, 60)

    policy: str
    budget: float = Field(gt=0, description="above zero, or there is nothing to spend")
    among: Labels | None = Field(None, description="a list of one or more choices")
    maximise: str | None = None
    minimise: str | None = None
    over: Labels = Field((TOTAL,), description="a list of one or more units")
    quantile: float | None = Field(None, ge=0.02, le=0.5)

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.maximise is None) == (self.minimise is None):
            raise ValueError("give either maximise or minimise, with the name of an outcome.")
        if TOTAL in self.over and len(self.over) > 1:
            raise ValueError("over has both the total and its parts. Give one or the other.")
        return self

    @property
    def is_a_change(self) -> bool:
        return True

    @property
    def outcome(self) -> str:
        return self.maximise or self.minimise or ""

    def lever(self, model: Any) -> Lever:
        own = {policy: lever for (name, policy), lever in LEVERS.items() if name == model.name}
        if self.policy not in own:
            hint = suggest(self.policy, own)
            raise InputError(f"key 'policy': no budget can be spent on '{self.policy}'. {hint}")
        lever = own[self.policy](model, self.among, Goal(self.outcome, self.over))
        lever.require_spendable(self.budget)
        return lever

    def describe(self, model: Any) -> str:
        lever = self.lever(model)
        what = "posterior mean" if self.quantile is None else f"worst {self.quantile:.0%} case"
        where = [model.places.label(unit) for unit in self.over if unit != TOTAL]
        over = " and ".join(where) if len(where) <= 3 else f"{len(where):,} units"
        return (
            f"A budget of {self.budget:,g} ({lever.budget_unit}) is divided among "
            f"{count(len(lever.choices), lever.choice_name)}, to "
            f"{'raise' if self.maximise else 'lower'} the {what} of {self.outcome} "
            f"{f'in {over}' if where else 'in total'}."
        )

    def prepare(self, model: Any) -> Experiment:
        """Where no draws are set aside, as in a calibration, it chooses anew at each."""
        lever = self.lever(model)
        Together(parts=lever.parts(np.eye(1, len(lever.choices))[0])).prepare(model)
        return lambda values, rng: self.chosen(model, [values]).prepare(model)(values, rng)

    def draws_to_choose_on(self, model: Any) -> int:
        return (FOR_A_MEAN if self.quantile is None else FOR_A_QUANTILE)[bool(model.is_large)]

    def chosen(self, model: Any, draws: Sequence[Values]) -> Scenario:
        lever, step = self.lever(model), f"Dividing the budget of '{self.name or self.kind}'"
        draws = _spaced(draws, self.draws_to_choose_on(model))
        measurers, failures = for_each_draw(lambda v, _: lever.measurer(v), draws, 0, step)
        findings = judge_failures(failures, len(draws), "choice of an allocation")
        search = replace(self._search(lever), measurers=measurers)
        progress, needs = Progress("Searching for the best shares"), lever.needs()
        even = np.ones(len(lever.choices))
        shares = {EVENLY: even, BY_NEED: needs if needs.any() else even}
        start = max(shares.values(), key=lambda rule: search.spend(rule).worth)
        shares[CHOSEN] = search.best(start, progress)
        shares[BEST_ALONE] = search.best_alone(shares[CHOSEN])
        plans = {name: search.spend(shares[name]) for name in (CHOSEN, EVENLY, BY_NEED, BEST_ALONE)}
        if plans[BEST_ALONE].worth > plans[CHOSEN].worth:  # returns may rise with size
            plans[CHOSEN] = search.spend(search.best(shares[BEST_ALONE], progress))
        keys: dict[str, Any] = {"name": self.name, "predictive": self.predictive}
        return _Allocation(decision=_Decision(self, plans, len(measurers), findings), **keys)

    def _search(self, lever: Lever) -> Search:
        return Search([], lever.prices(), self.budget, 1 if self.maximise else -1, self.quantile)


@dataclass(frozen=True)
class _Decision:
    asked: Allocate
    plans: Mapping[str, Spent]  # by rule
    draws: int
    findings: list[Finding]


class _Allocation(Scenario):
    """What an `Allocate` decided on: a package like any other, beside the simple rules."""

    kind = Allocate.kind

    decision: Any

    @property
    def is_a_change(self) -> bool:
        return True

    def describe(self, model: Any) -> str:
        return str(self.decision.asked.describe(model))

    def caveats(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        return list(self.decision.findings)

    def prepare(self, model: Any) -> Experiment:
        asked, plans = self.decision.asked, self.decision.plans
        lever, sign = asked.lever(model), 1 if asked.maximise else -1
        package = Together(parts=lever.parts(plans[CHOSEN].sizes), predictive=self.predictive)
        effect, rules = package.prepare(model), list(plans)

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            measure = lever.at(values)
            gains = np.array([measure(plan.sizes, False).gain for plan in plans.values()])
            traits: dict[str, Any] = {"table": RULES, "is_comparable": False}
            return [
                *effect(values, rng),
                Outcome(asked.outcome, rules, None, gains, **traits),
                Outcome(LEAD, rules[1:], None, sign * (gains[0] - gains[1:]), **traits),
            ]

        return experiment

    def review(self, model: Any, draws: Sequence[Values]) -> Evidence:
        """Beside what would have been chosen, had each of a few draws been known to be true."""
        asked, plans = self.decision.asked, self.decision.plans
        lever, chosen = asked.lever(model), plans[CHOSEN]
        shares = chosen.sizes * lever.prices()

        def in_hindsight(values: Values, _: np.random.Generator) -> tuple[Floats, float, float]:
            search = replace(asked._search(lever), measurers=[lever.measurer(values)])
            best = search.spend(search.best(shares))
            return best.costs, search.spend(shares).worth, best.worth

        draws = _spaced(draws, IN_HINDSIGHT[bool(model.is_large)])
        found, failures = for_each_draw(in_hindsight, draws, 0, "Seeing how sure the choice is")
        findings = judge_failures(failures, len(draws), "review of an allocation")
        amounts, got, best = map(np.array, zip(*found, strict=True))
        lower, upper = np.quantile(amounts, INTERVAL, axis=0)
        table = {"unit": lever.choices, "amount": chosen.costs, lever.size_name: chosen.sizes}
        table |= {"lower": lower, "upper": upper, "probability_funded": (amounts > 0).mean(axis=0)}
        table |= {rule: plans[rule].costs for rule in (EVENLY, BY_NEED, BEST_ALONE)}
        sign = 1 if asked.maximise else -1
        regret = pd.DataFrame({CHOSEN: sign * got, "best": sign * np.maximum(best, got)})
        return Evidence(findings, {ALLOCATION: pd.DataFrame(table), HINDSIGHT: regret})


def _spaced(draws: Sequence[Values], most: int) -> list[Values]:
    return [draws[i] for i in evenly_spaced(len(draws), most)]
