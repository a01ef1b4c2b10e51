"""A policy experiment, and its effect across posterior draws."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.findings import Finding
from bayes_spatial.keys import Keys
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import INTERVAL, attempt_each, judge_failures, sort_out
from bayes_spatial.models.robust import ROBUST_COLUMNS, stretched
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Floats, Ints

MAIN = "effects"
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

    @property
    def change(self) -> Floats:
        return self.changed if self.baseline is None else self.changed - self.baseline


def totals_of(effects: Mapping[str, float]) -> list[Outcome]:
    """Effects that are one number each."""
    return [Outcome(name, [TOTAL], None, np.array([x])) for name, x in effects.items()]


def shapley_parts(actual: Floats, first: Floats, second: Floats, both: Floats) -> Floats:
    """Two changes' parts in their joint effect: each averages its effect alone and as the last."""
    part = (first - actual + both - second) / 2
    return np.array([part, both - actual - part])


Experiment = Callable[[Values, np.random.Generator], list[Outcome]]
# From which of the draws solved, and their (draws, units) changes: each robust interval's width
# over the plain one's, or NaN.
Widen = Callable[[Ints, Floats], Floats]


class Scenario(Keys):
    kind: ClassVar[str]  # as the study file spells it

    name: str | None = None
    predictive: bool = False
    draws: int | None = Field(default=None, ge=10)

    @field_validator("name")
    @classmethod
    def _is_a_file_name(cls, name: str | None) -> str | None:
        if name is not None and not _FILE_NAME.fullmatch(name):
            raise ValueError(f"'{name}' cannot name a file. Use letters, digits, '-' and '_'.")
        return name

    @abstractmethod
    def describe(self, model: Any) -> str:
        """One sentence that says what changes."""

    @abstractmethod
    def prepare(self, model: Any) -> Experiment:
        """Check the scenario against the model, raising `InputError`, but solve nothing yet."""

    def caveats(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        """Any doubts that the summarised results raise."""
        return []

    def _refuse_predictive(self, because: str = "compares several economies") -> None:
        if self.predictive:
            raise InputError(f"{self.kind} {because}, so it cannot be predictive. Remove that key.")


@dataclass
class EffectRecord:
    """A scenario's results, as a saved fit keeps them."""

    name: str
    kind: str
    keys: dict[str, Any]
    description: str
    draws: int
    failures: dict[str, int]  # by reason
    findings: list[Finding]
    tables: dict[str, pd.DataFrame] = field(repr=False)


class _Prepared:
    """An experiment that a cluster's worker can prepare again for itself."""

    def __init__(self, scenario: Scenario, model: Any) -> None:
        self.parts, self.experiment = (scenario, model), scenario.prepare(model)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, self.parts

    def __call__(self, values: Values, rng: np.random.Generator) -> list[Outcome]:
        return self.experiment(values, rng)


def run_scenario(
    scenario: Scenario,
    name: str,
    model: Any,
    draws: Sequence[Values],
    seed: int,
    runner: Runner = LOCAL,
    widen: Widen | None = None,
) -> EffectRecord:
    """Solve with and without the scenario at each draw, and summarise the differences."""
    step = f"Solving '{name}' at {len(draws):,} draws"
    attempts = attempt_each(_Prepared(scenario, model), draws, seed, step, runner)
    results, failures = sort_out(attempts)
    solved = np.flatnonzero([not isinstance(attempt, SolveError) for attempt in attempts])
    findings = judge_failures(failures, len(draws), f"scenario '{name}'")
    parts: dict[str, list[pd.DataFrame]] = {}
    for by_draw in zip(*results, strict=True):
        parts.setdefault(by_draw[0].table, []).append(
            _summarise(by_draw, widen and partial(widen, solved))
        )
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
    for title, table in tables.items():  # only some outcomes may have predicted columns
        tables[title] = table[sorted(table, key=ROBUST_COLUMNS.__contains__)]
    findings += scenario.caveats(tables)
    keys = scenario.model_dump(mode="json", exclude_none=True)
    return EffectRecord(
        name, scenario.kind, keys, scenario.describe(model), len(draws), failures, findings, tables
    )


def _summarise(
    by_draw: Sequence[Outcome], widening: Callable[[Floats], Floats] | None
) -> pd.DataFrame:
    first = by_draw[0]
    changes = np.array([outcome.change for outcome in by_draw])
    baselines = [o.baseline for o in by_draw if o.baseline is not None]
    lower, median, upper = np.quantile(changes, [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    table = pd.DataFrame(
        {
            "outcome": first.name,
            "unit": list(first.units),
            "baseline": np.mean(baselines, axis=0) if baselines else np.nan,
            "mean": changes.mean(axis=0),
            "median": median,
            "sd": changes.std(axis=0, ddof=min(1, len(by_draw) - 1)),
            "lower": lower,
            "upper": upper,
        }
    )
    if first.observed is not None:
        observed = np.quantile(np.array([o.observed for o in by_draw]), INTERVAL, axis=0)
        table["predicted_lower"], table["predicted_upper"] = observed
    if widening:
        factor = widening(changes)
        ends = stretched(np.array([lower, upper]), median, factor)
        table[list(ROBUST_COLUMNS)] = np.where(np.isnan(factor), np.nan, ends).T
    return table
