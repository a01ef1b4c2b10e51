"""A policy experiment: what it changes, and what it measures at one set of parameters."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_serializer, field_validator

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.keys import Keys
from bayes_spatial.models.parameters import Values
from bayes_spatial.solvers.base import Floats

MAIN, COSTS = "effects", "costs"
TOTAL = "total"
# Windows takes the first few for devices, and a name in .csv is another scenario's file.
_FILE_NAME = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))\w([\w .+-]{0,58}\w)?(?<!\.csv)", re.IGNORECASE
)


@dataclass(frozen=True)
class Outcome:
    """One outcome at one draw, for each of its units."""

    name: str
    units: Sequence[str]
    baseline: Floats | None  # None if `changed` is itself the effect, such as a ratio
    changed: Floats
    observed: Floats | None = None  # data simulated under the scenario
    table: str = MAIN  # any other name puts it in a table of its own
    is_comparable: bool = True  # whether its difference between two scenarios means anything
    is_priced: bool = False  # whether to give it for each unit of the policy's cost too

    @property
    def change(self) -> Floats:
        return self.changed if self.baseline is None else self.changed - self.baseline

    def at(self, rows: Any) -> Self:
        """For the units at these positions."""
        baseline, observed = (
            None if a is None else a[rows] for a in (self.baseline, self.observed)
        )
        units = [self.units[row] for row in rows]
        return replace(
            self, units=units, baseline=baseline, changed=self.changed[rows], observed=observed
        )


def totals_of(effects: Mapping[str, float], **traits: Any) -> list[Outcome]:
    """Effects that are one number each."""
    return [Outcome(name, [TOTAL], None, np.array([x]), **traits) for name, x in effects.items()]


def total_cost(costs: Sequence[tuple[float, str] | None]) -> list[Outcome]:
    """Of a policy's parts, if each has a cost and all are in one unit."""
    units = {cost and cost[1] for cost in costs}
    if len(units) > 1 or not (unit := units.pop()):
        return []
    total = sum(cost[0] for cost in costs if cost)
    return [Outcome("cost", [unit], None, np.array([total], float), table=COSTS)]


def shapley_parts(actual: Floats, first: Floats, second: Floats, both: Floats) -> Floats:
    """Two changes' parts in their joint effect: each averages its effect alone and as the last."""
    part = (first - actual + both - second) / 2
    return np.array([part, both - actual - part])


Experiment = Callable[[Values, np.random.Generator], list[Outcome]]
KINDS: dict[str, type["Scenario"]] = {}  # of every model


class Scenario(Keys):
    kind: ClassVar[str]  # as the study file spells it
    usual_draws: ClassVar[tuple[int, int] | None] = None  # if fewer: for any model, a large one

    name: str | None = None
    predictive: bool = False
    draws: int | None = Field(default=None, ge=10)
    against: "str | Scenario | None" = Field(default=None, description="another scenario's name")

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        if "kind" in vars(cls):
            KINDS.setdefault(cls.kind, cls)

    @field_validator("name")
    @classmethod
    def _is_a_file_name(cls, name: str | None) -> str | None:
        if name is not None and not _FILE_NAME.fullmatch(name):
            raise ValueError(f"'{name}' cannot name a file. Use letters, digits, '-' and '_'.")
        return name

    @field_validator("against", mode="plain")
    @classmethod
    def _is_another(cls, other: Any) -> Any:
        if not isinstance(other, str | Scenario | None):
            raise ValueError("give another scenario's name, in quotes.")
        return other

    @field_serializer("against")
    def _by_name(self, other: Any) -> Any:
        return other.name or other.kind if isinstance(other, Scenario) else other

    @abstractmethod
    def describe(self, model: Any) -> str:
        """One sentence that says what changes."""

    @abstractmethod
    def prepare(self, model: Any) -> Experiment:
        """Check the scenario against the model, raising `InputError`, but solve nothing yet."""

    def caveats(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        """Any doubts that the summarised results raise."""
        return []

    @property
    def is_a_change(self) -> bool:
        """Whether it sets one changed economy against the baseline, as every policy does."""
        return False

    def draws_to_choose_on(self, model: Any) -> int:
        """How many draws it needs to decide what to do, which then report nothing."""
        return 0

    def chosen(self, model: Any, draws: Sequence[Values]) -> "Scenario":
        """What it decides to do."""
        return self

    def review(self, model: Any, draws: Sequence[Values]) -> Evidence:
        """Tables about that decision."""
        return Evidence()

    @property
    def rival(self) -> "Scenario | None":
        return self.against if isinstance(self.against, Scenario) else None

    def experiment(self, model: Any) -> Experiment:
        """`prepare`, or `prepare_against` its rival."""
        return self.prepare_against(model, self.rival) if self.rival else self.prepare(model)

    def prepare_against(self, model: Any, rival: "Scenario") -> Experiment:
        """As `prepare`, for the difference from what the rival would do."""
        if not (self.kind == rival.kind or (self.is_a_change and rival.is_a_change)):
            raise InputError(
                f"{self.kind} and {rival.kind} measure different things, so one cannot be set "
                "against the other. Remove the key 'against'."
            )
        own, other = self.prepare(model), rival.prepare(model)
        return lambda values, rng: difference(own(values, deepcopy(rng)), other(values, rng))

    def as_keys(self) -> dict[str, Any]:
        return {"kind": self.kind} | self.model_dump(mode="json", exclude_none=True)

    def _refuse_predictive(self, because: str = "compares several economies") -> None:
        if self.predictive:
            raise InputError(f"{self.kind} {because}, so it cannot be predictive. Remove that key.")


class Policy(Scenario):
    """A change to one model's economy, which can be made together with others."""

    for_model: ClassVar[str]
    unit_keys: ClassVar[tuple[str, ...]] = ()  # those whose value is one of the `units`

    @classmethod
    @abstractmethod
    def units(cls, model: Any) -> list[str]:
        """Those of the main table, but for the total."""

    @classmethod
    @abstractmethod
    def prepare_all(cls, parts: Sequence[Any], model: Any, predictive: bool) -> Experiment:
        """As `prepare`, for any of this model's policies in one equilibrium."""

    @abstractmethod
    def changes(self, model: Any) -> Mapping[str, str]:
        """By what it changes, how. Two parts may change one thing only if they do so alike."""

    def prepare(self, model: Any) -> Experiment:
        return self.prepare_all([self], model, self.predictive)

    @property
    def is_a_change(self) -> bool:
        return True


SETS = "sets"  # a change that leaves no room for another


def by_factor(factor: float) -> str:
    return "scales up" if factor > 1 else "scales down"


def by_amount(amount: float) -> str:
    return "adds to" if amount > 0 else "takes from"


def scenario_of(keys: Any, kinds: Mapping[str, type[Scenario]] = KINDS) -> Scenario:
    """From a study file's keys."""
    if isinstance(keys, Scenario):
        return keys
    if not isinstance(keys, Mapping):
        raise InputError(f'{keys!r} is no scenario. Write one as {{ kind = "...", ... }}.')
    kind = keys.get("kind")
    if not isinstance(kind, str) or kind not in kinds:
        problem = f"unknown kind '{kind}'" if kind else "the key 'kind' is missing"
        raise InputError(f"{problem}. {suggest(kind or '', kinds)}")
    return kinds[kind](**{key: value for key, value in keys.items() if key != "kind"})


def difference(own: Sequence[Outcome], others: Sequence[Outcome]) -> list[Outcome]:
    """Of the rows that both have. The other scenario's levels become the baseline."""
    found = []
    for outcome in (each for each in own if each.is_comparable):
        for other in (o for o in others if (o.table, o.name) == (outcome.table, outcome.name)):
            first = outcome
            if list(first.units) != list(other.units):
                there = pd.Index(other.units).get_indexer(pd.Index(first.units))
                first, other = first.at(np.flatnonzero(there >= 0)), other.at(there[there >= 0])
            if len(first.units):
                level = None if first.baseline is None else other.changed
                change = first.change - other.change
                changed = change if level is None else level + change
                found.append(replace(first, baseline=level, changed=changed))
    return found
