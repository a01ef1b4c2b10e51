"""A scenario's effect across posterior draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.errors import InputError, SolveError, located, suggest
from bayes_spatial.findings import Finding
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import INTERVAL, attempt_each, judge_failures, sort_out
from bayes_spatial.models.robust import ROBUST_COLUMNS, stretched
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.scenarios.base import COSTS, MAIN, TOTAL, Outcome, Scenario, scenario_of
from bayes_spatial.solvers.base import Floats, Ints

CHANCE = "probability_positive"

# From which of the draws solved, and their (draws, units) changes: each robust interval's width
# over the plain one's, or NaN.
Widen = Callable[[Ints, Floats], Floats]
Makers = Mapping[str, Callable[[], Scenario]]  # by name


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
    # By table, (draws, its rows). A draw is labelled with its place in the posterior.
    changes: dict[str, xr.DataArray] = field(default_factory=dict, repr=False)

    def scenario(self) -> Scenario:
        """Made again from its keys."""
        return scenario_of({"kind": self.kind} | self.keys | {"name": self.name})

    def as_tree(self) -> xr.DataTree:
        """A group for each table, and a variable for each outcome."""
        if not self.changes:
            raise InputError(
                f"The effect '{self.name}' was saved before draws were kept. Run it again."
            )
        groups = {}
        for table, changes in self.changes.items():
            group, first = xr.Dataset(coords={"chain": [0], "draw": changes["draw"]}), None
            for name, rows in self.tables[table].groupby("outcome", sort=False):
                units = list(rows["unit"])
                dim = "unit" if units == (first := first or units) else f"{name}_unit"
                values = changes.to_numpy()[None, :, rows.index]
                group[str(name)] = xr.DataArray(values, {dim: units}, ("chain", "draw", dim))
            groups["posterior" if table == MAIN else table] = group
        return xr.DataTree.from_dict(groups)


def with_rival(scenario: Scenario, others: Makers) -> Scenario:
    """With the scenario that it is `against` in place of that one's name."""
    name = scenario.against
    if not isinstance(name, str):
        return scenario
    if name != scenario.name and name not in others:
        raise InputError(f"key 'against': there is no scenario '{name}'. {suggest(name, others)}")
    rival = scenario if name == scenario.name else others[name]()
    return scenario.model_copy(update={"against": rival})


def with_rivals(scenarios: Sequence[Scenario], earlier: Makers) -> list[Scenario]:
    """Each may be against any of the others."""
    others = {**earlier, **{str(each.name): each.model_copy for each in scenarios}}
    found = []
    for scenario in scenarios:
        with located(f"scenario '{scenario.name}'"):
            found.append(with_rival(scenario, others))
    return found


class _Prepared:
    """An experiment that a cluster's worker can prepare again for itself."""

    def __init__(self, scenario: Scenario, model: Any) -> None:
        self.parts, self.experiment = (scenario, model), scenario.experiment(model)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, self.parts

    def __call__(self, values: Values, rng: np.random.Generator) -> list[Outcome]:
        outcomes = self.experiment(values, rng)
        return outcomes + _for_each_unit_of_cost(outcomes)


def _for_each_unit_of_cost(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The main table's totals, and another table's parts of them."""
    cost = next((o.change[0] for o in outcomes if (o.table, o.name) == (COSTS, "cost")), None)
    found = []
    for outcome in (each for each in outcomes if each.is_priced and cost is not None):
        units = outcome.units
        if outcome.table == MAIN:
            rows = [len(units) - 1] * (units[-1] == TOTAL)
        else:
            rows = [row for row, unit in enumerate(units) if unit != TOTAL]
        part = outcome.at(rows)
        ratio = part.change / (cost or np.nan)
        found.append(Outcome(f"{part.name}_per_cost", part.units, None, ratio, table=COSTS))
    return found


def run_scenario(
    scenario: Scenario,
    name: str,
    model: Any,
    draws: Sequence[Values],
    seed: int,
    runner: Runner = LOCAL,
    widen: Widen | None = None,
    to_choose_on: Sequence[Values] = (),
    labels: Ints | None = None,
) -> EffectRecord:
    """Solve with and without the scenario at each draw, and summarise the differences."""
    scenario.experiment(model)  # refused now, if at all
    chosen, rival = scenario.chosen(model, to_choose_on or draws), scenario.rival
    if rival:
        chosen = chosen.model_copy(update={"against": rival.chosen(model, to_choose_on or draws)})
    step = f"Solving '{name}'" + f" at {len(draws):,} draws" * (len(draws) > 1)
    attempts = attempt_each(_Prepared(chosen, model), draws, seed, step, runner)
    if len(attempts) == 1 and isinstance(attempts[0], SolveError):
        raise attempts[0]
    results, failures = sort_out(attempts)
    solved = np.flatnonzero([not isinstance(attempt, SolveError) for attempt in attempts])
    findings = judge_failures(failures, len(draws), f"scenario '{name}'")
    tables, changes = _tabulate(results, widen and partial(widen, solved))
    at = {"draw": solved if labels is None else labels[solved]}
    kept = {table: xr.DataArray(array, at, ("draw", "row")) for table, array in changes.items()}
    review = chosen.review(model, [draws[number] for number in solved.tolist()])
    findings += review.findings + ([] if rival else chosen.caveats(tables))
    description = chosen.describe(model)
    if rival:
        description += f" This is its difference from '{rival.name or rival.kind}'."
    keys = scenario.model_dump(mode="json", exclude_none=True)
    tables |= review.tables
    return EffectRecord(
        name, scenario.kind, keys, description, len(draws), failures, findings, tables, kept
    )


def run_at(scenario: Scenario, model: Any, values: Values) -> EffectRecord:
    """At given parameters, where an interval is a point."""
    if scenario.predictive:
        scenario = scenario.model_copy(update={"predictive": False})  # one draw has no range
    name = scenario.name or scenario.kind
    return run_scenario(scenario, name, model, [values], 0, widen=_unwidened)


def _unwidened(_: Ints, changes: Floats) -> Floats:
    return np.ones(changes.shape[1])


def _tabulate(
    results: Sequence[Sequence[Outcome]], widening: Callable[[Floats], Floats] | None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    frames: dict[str, list[pd.DataFrame]] = {}
    arrays: dict[str, list[Any]] = {}
    for by_draw in zip(*results, strict=True):
        changes = np.array([outcome.change for outcome in by_draw])
        frames.setdefault(by_draw[0].table, []).append(_summarise(by_draw, changes, widening))
        arrays.setdefault(by_draw[0].table, []).append(changes.astype(np.float32))
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
    for name, table in tables.items():  # only some outcomes may have predicted columns
        tables[name] = table[sorted(table, key=(*ROBUST_COLUMNS, CHANCE).__contains__)]
    return tables, {name: np.hstack(parts) for name, parts in arrays.items()}


def _summarise(
    by_draw: Sequence[Outcome], changes: Floats, widening: Callable[[Floats], Floats] | None
) -> pd.DataFrame:
    first = by_draw[0]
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
    table[CHANCE] = np.heaviside(changes, 0).mean(axis=0)
    return table
