"""Scenarios that are made of others: several policies at once, and one over a key's values."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_serializer, field_validator, model_validator

from bayes_spatial.errors import InputError, count, located, suggest
from bayes_spatial.findings import Finding
from bayes_spatial.models.parameters import Values
from bayes_spatial.scenarios.base import (
    COSTS,
    MAIN,
    SETS,
    TOTAL,
    Experiment,
    Outcome,
    Policy,
    Scenario,
    scenario_of,
)

MOST_DESCRIBED, MOST_VALUES = 5, 200


def _part_of(whole: str, keys: Any) -> Scenario:
    part = scenario_of(keys)
    for key in Scenario.model_fields:
        if getattr(part, key):
            raise InputError(f"the key '{key}' belongs to the whole. Move it to the {whole}.")
    return part


def _require_own(policy: Policy, model: Any) -> None:
    if policy.for_model != model.name:
        raise InputError(
            f"{policy.kind} is a scenario of the model '{policy.for_model}', not '{model.name}'."
        )


class Together(Scenario):
    """Several policies, the `parts`, in one equilibrium."""

    kind = "together"

    parts: Sequence[Any] = Field(
        min_length=1, description='a list of scenarios, such as [{ kind = "...", ... }]'
    )

    @field_validator("parts")
    @classmethod
    def _are_policies(cls, given: Sequence[Any]) -> tuple[Policy, ...]:
        parts: list[Policy] = []
        for number, keys in enumerate(given, 1):
            with located(f"part {number}"):
                part = _part_of("together", keys)
                if not isinstance(part, Policy | Together):
                    raise InputError(f"{part.kind} is no single policy. Run it on its own.")
            parts += part.parts if isinstance(part, Together) else [part]
        return tuple(parts)

    @field_serializer("parts")
    def _as_keys(self, parts: Sequence[Policy]) -> list[dict[str, Any]]:
        return [part.as_keys() for part in parts]

    @property
    def is_a_change(self) -> bool:
        return True

    def describe(self, model: Any) -> str:
        if len(self.parts) > MOST_DESCRIBED:
            return f"{count(len(self.parts), 'policy', 'policies')} at once."
        return " ".join(part.describe(model) for part in self.parts)

    def prepare(self, model: Any) -> Experiment:
        changed: dict[str, tuple[int, str]] = {}
        for number, part in enumerate(self.parts, 1):
            with located(f"part {number}"):
                _require_own(part, model)
                changes = part.changes(model)
            for thing, how in changes.items():
                first, earlier = changed.setdefault(thing, (number, how))
                if first != number and (how != earlier or how == SETS):
                    raise InputError(
                        f"parts {first} and {number} contradict each other: one {earlier} {thing}, "
                        f"and the other {how} it{' too' * (how == earlier)}. Keep one of them."
                    )
        experiment: Experiment = self.parts[0].prepare_all(self.parts, model, self.predictive)
        return experiment

    def caveats(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        found = self.parts[0].model_copy(update={"name": self.name or self.kind}).caveats(tables)
        return [replace(f, lines=f.lines * (len(self.parts) == 1)) for f in found]


class Sweep(Scenario):
    """One `scenario` at each of the `values` of its `key`, with outcomes at one `unit`."""

    kind, usual_draws = "sweep", (200, 40)

    scenario: Any
    key: str
    values: Sequence[Any] = Field(
        min_length=1, max_length=MOST_VALUES, description=f"a list of up to {MOST_VALUES} values"
    )
    unit: str = Field(TOTAL, coerce_numbers_to_str=True)

    @field_validator("values")
    @classmethod
    def _are_distinct(cls, values: Sequence[Any]) -> tuple[Any, ...]:
        plain = tuple(v.item() if isinstance(v, np.generic) else v for v in values)
        if len(set(map(_label, plain))) < len(plain):
            raise ValueError("a value comes twice. Give each once.")
        return plain

    @field_validator("scenario")
    @classmethod
    def _as_keys(cls, given: Any) -> Any:
        """The swept key may be one that the scenario cannot do without."""
        if isinstance(given, Scenario):
            return {"kind": given.kind} | given.model_dump(mode="json", exclude_unset=True)
        return given

    @model_validator(mode="after")
    def _can_be_swept(self) -> Self:
        _ = self.steps
        return self

    @property
    def steps(self) -> list[Policy]:
        steps = []
        for value in self.values:
            with located(f"with {self.key} = {value!r}"):
                keys = self.scenario
                step = _part_of(
                    "sweep", {**keys, self.key: value} if isinstance(keys, dict) else keys
                )
                if not isinstance(step, Policy):
                    raise InputError(f"{step.kind} is no single policy, so it cannot be swept.")
            steps.append(step)
        return steps

    def describe(self, model: Any) -> str:
        ends = " to ".join(dict.fromkeys(map(_label, (self.values[0], self.values[-1]))))
        return f"{self.steps[0].describe(model)} Then the same, as {self.key} goes from {ends}."

    def prepare(self, model: Any) -> Experiment:
        return self._swept(model, lambda step: step.prepare(model))

    def prepare_against(self, model: Any, rival: Scenario) -> Experiment:
        if isinstance(rival, Sweep):
            return super().prepare_against(model, rival)
        return self._swept(model, lambda step: step.prepare_against(model, rival))

    def _swept(self, model: Any, prepare: Callable[[Policy], Experiment]) -> Experiment:
        self._refuse_predictive()
        labels, experiments = list(map(_label, self.values)), []
        for label, step in zip(labels, self.steps, strict=True):
            _require_own(step, model)
            with located(f"with {self.key} = {label}"):
                experiments.append(prepare(step))
        if self.unit not in (units := [TOTAL, *step.units(model)]):
            raise InputError(f"key 'unit': there is no '{self.unit}'. {suggest(self.unit, units)}")

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            rows: dict[str, dict[str, Outcome]] = {}
            for label, each in zip(labels, experiments, strict=True):
                own = label if self.key in step.unit_keys else None
                for name, row in self._rows(each(values, deepcopy(rng)), own).items():
                    rows.setdefault(name, {})[label] = row
            return [_in_a_row(name, by_label) for name, by_label in rows.items()]

        return experiment

    def _rows(self, outcomes: Sequence[Outcome], own: str | None) -> dict[str, Outcome]:
        """If the value is itself a unit, as an age or a place is, it is the step's `own`."""
        rows = {}
        for outcome in (each for each in outcomes if each.table == MAIN):
            for name, unit in ((outcome.name, self.unit), (f"own_{outcome.name}", own)):
                if unit is not None and unit in outcome.units:
                    rows[name] = outcome.at([list(outcome.units).index(unit)])
        for cost in (each for each in outcomes if each.table == COSTS):
            priced = {name: row for name, row in rows.items() if row.is_priced}
            rows["cost"] = cost
            for name, row in priced.items():
                ratio = row.change / (cost.change[0] or np.nan)
                rows[f"{name}_per_cost"] = replace(cost, changed=ratio)
        return rows


OF_ANY_POLICY = (Together, Sweep)


def _label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " and ".join(map(_label, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _in_a_row(name: str, by_label: Mapping[str, Outcome]) -> Outcome:
    rows = list(by_label.values())
    levels = [row.baseline for row in rows if row.baseline is not None]
    baseline = np.concatenate(levels) if levels else None
    return Outcome(name, list(by_label), baseline, np.concatenate([row.changed for row in rows]))
