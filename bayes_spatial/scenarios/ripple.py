"""Place-based policies in the ripple model. Outcomes are averages per period."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.ripple.economy import Economy, Equilibrium
from bayes_spatial.models.ripple.layout import Link
from bayes_spatial.models.ripple.model import RippleModel
from bayes_spatial.models.ripple.simulation import draw_filled
from bayes_spatial.scenarios.base import (
    SETS,
    TOTAL,
    Experiment,
    Outcome,
    Policy,
    by_amount,
    by_factor,
    total_cost,
)
from bayes_spatial.scenarios.ripple_spread import COUNTS, Spread, Totals
from bayes_spatial.solvers.base import Floats, Ints

AREAS = 'an area\'s code in quotes, such as "KU091", or a list of codes'
RINGS_KM = (5, 10, 20, 35, 50)  # those of the paper's Table 4
VACANCIES, ADVANTAGES = "vacancies a period", "extra applicants' worth of advantage"


class _Policy(Policy):
    for_model, unit_keys = "ripple", ("area",)

    rings_km: tuple[float, ...] = RINGS_KM

    @field_validator("rings_km")
    @classmethod
    def _increase(cls, edges: tuple[float, ...]) -> tuple[float, ...]:
        if not edges or (np.diff([0, *edges]) <= 0).any():
            raise ValueError("give increasing distances above zero, such as [5, 10, 20].")
        return edges

    @property
    @abstractmethod
    def targets(self) -> list[str]:
        """The areas that the policy acts on."""

    @abstractmethod
    def _apply(self, economy: Economy, targets: Ints) -> Economy: ...

    def _centres(self, targets: Ints) -> dict[str, Ints]:
        """The groups of areas that rings lie around, by name."""
        return {"": targets}

    def _cost(self, economy: Economy, targets: Ints) -> tuple[float, str] | None:
        return None

    def _where(self, model: RippleModel) -> str:
        if len(self.targets) > 3:
            return f"{len(self.targets):,} areas"
        return " and ".join(map(model.places.label, self.targets))

    @classmethod
    def units(cls, model: RippleModel) -> list[str]:
        return model.data.areas

    @classmethod
    def prepare_all(cls, parts: Sequence[Self], model: RippleModel, predictive: bool) -> Experiment:
        require_spatial(model)
        economy, units = model.data.economy, [*model.data.areas, TOTAL]
        changed, costs, centres = economy, [], dict[str, list[int]]()
        for part in parts:
            targets = model.places.positions(list(dict.fromkeys(part.targets)))
            costs.append(part._cost(changed, targets))
            changed = part._apply(changed, targets)
            for name, areas in part._centres(targets).items():
                centres.setdefault(name, []).extend(areas)
        edges = next((p.rings_km for p in parts if p.rings_km != RINGS_KM), RINGS_KM)
        spread = Spread(economy.layout, {n: np.unique(a) for n, a in centres.items()}, edges)

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            before, solved = Totals.of(economy.solve(values)), changed.solve(values)
            after = Totals.of(solved)
            baseline, levels = before.by_area(), after.by_area()
            observed = _simulate(solved, after, rng).by_area() if predictive else {}
            outcomes = [
                Outcome(n, units, baseline[n], levels[n], observed.get(n), is_priced=n in COUNTS)
                for n in baseline
            ]
            return outcomes + spread.outcomes(before, after) + total_cost(costs)

        return experiment


def require_spatial(model: RippleModel) -> None:
    if not model.options.spatial:
        raise InputError("with spatial = false no policy has a ripple. Remove one of the two.")


def _simulate(solved: Equilibrium, expected: Totals, rng: np.random.Generator) -> Totals:
    """Fills as the likelihood has them, each then given to an origin. Applications stay latent.

    Origins are drawn from one pool a period rather than vacancy by vacancy, which keeps their
    means and slightly overstates their spread.
    """
    filled = draw_filled(solved, rng)
    hires = solved.resident_hires_given(filled) + 1e-300
    drawn = rng.multinomial(
        filled.sum(axis=1).astype(int), hires / hires.sum(axis=1, keepdims=True)
    )
    return replace(
        expected, vacancies_filled=filled.mean(axis=0), resident_hires=drawn.mean(axis=0)
    )


class _InAreas(_Policy):
    area: str | list[str] = Field(min_length=1, description=AREAS)

    @property
    def targets(self) -> list[str]:
        return [self.area] if isinstance(self.area, str) else self.area


class _AddCounts(_InAreas):
    column: ClassVar[str]

    factor: float | None = Field(default=None, ge=0)
    count: float | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.factor is None) == (self.count is None):
            raise ValueError("give either factor (2 doubles them) or count (added to each area).")
        return self

    def describe(self, model: RippleModel) -> str:
        size = f"× {self.factor:g}" if self.count is None else f"{self.count:+,g}"
        return f"{self.column.capitalize()} {size} in {self._where(model)}, in every period."

    def changes(self, model: RippleModel) -> dict[str, str]:
        how = by_amount(self.count or 0) if self.factor is None else by_factor(self.factor)
        return {f"the count of {self.column} in '{area}'": how for area in self.targets}

    def _apply(self, economy: Economy, targets: Ints) -> Economy:
        counts: Floats = getattr(economy, self.column).copy()
        counts[:, targets] *= 1 if self.factor is None else self.factor
        counts[:, targets] += self.count or 0
        if counts.min() < 0 or not counts.any(axis=1).all():
            raise InputError(f"that removes more {self.column} than there can be. Remove fewer.")
        changes: dict[str, Any] = {self.column: counts}
        return replace(economy, **changes)


class AddVacancies(_AddCounts):
    """Multiply the vacancies of `area` (one or a list) by `factor`, or add `count` to each."""

    kind = "add_vacancies"
    column = "vacancies"

    def _cost(self, economy: Economy, targets: Ints) -> tuple[float, str]:
        if self.factor is None:
            return (self.count or 0) * targets.size, VACANCIES
        return (self.factor - 1) * economy.vacancies[:, targets].mean(axis=0).sum(), VACANCIES


class AddUnemployed(_AddCounts):
    """Multiply the unemployed of `area` (one or a list) by `factor`, or add `count` to each."""

    kind = "add_unemployed"
    column = "unemployed"


class HiringAdvantage(_InAreas):
    """Make an application from a resident of `area` `factor` times as likely to succeed."""

    kind = "hiring_advantage"

    factor: float = Field(gt=0)

    def describe(self, model: RippleModel) -> str:
        return f"Applications from residents of {self._where(model)} count {self.factor:g} times."

    def changes(self, model: RippleModel) -> dict[str, str]:
        return {f"the advantage of '{area}'": by_factor(self.factor) for area in self.targets}

    def _apply(self, economy: Economy, targets: Ints) -> Economy:
        advantage = economy.advantages.copy()
        advantage[targets] *= self.factor
        return replace(economy, advantage=advantage)

    def _cost(self, economy: Economy, targets: Ints) -> tuple[float, str]:
        worth = economy.unemployed[:, targets].mean(axis=0) @ economy.advantages[targets]
        return (self.factor - 1) * float(worth), ADVANTAGES


class TransportLink(_Policy):
    """A non-stop service `between` two areas, as good as `km`, or `factor` times their distance.

    With transport modes only `mode` can use it, by default public_transport.
    """

    kind = "transport_link"

    between: tuple[str, str] = Field(description='two codes, such as ["KU091", "KU049"]')
    km: float | None = Field(default=None, ge=0)
    factor: float | None = Field(default=None, ge=0)
    mode: str | None = None

    @model_validator(mode="after")
    def _is_a_link(self) -> Self:
        if (self.factor is None) == (self.km is None):
            raise ValueError("give either km or factor (0.5 halves the distance).")
        if self.between[0] == self.between[1]:
            raise ValueError("between names one area twice. Give two different areas.")
        return self

    @property
    def targets(self) -> list[str]:
        return list(self.between)

    def describe(self, model: RippleModel) -> str:
        length = f"{self.factor:g} times their distance" if self.km is None else f"{self.km:g} km"
        return f"A link between {self._where(model)}, as good as {length}."

    def _apply(self, economy: Economy, targets: Ints) -> Economy:
        mode = self.mode or ("public_transport" if len(economy.modes) > 1 else economy.modes[0])
        if mode not in economy.modes:
            raise InputError(
                f"key 'mode': the model has no '{mode}'. {suggest(mode, economy.modes)}"
            )
        start, end = map(int, targets)
        km = (self.factor or 0) * float(economy.layout.km(start, end)) + (self.km or 0)
        return replace(economy, link=Link(start, end, km), linked_mode=economy.modes.index(mode))

    def changes(self, model: RippleModel) -> dict[str, str]:
        return {"the one link that the model can hold": SETS}

    def _centres(self, targets: Ints) -> dict[str, Ints]:
        return {code: targets[[i]] for i, code in enumerate(self.between)}
