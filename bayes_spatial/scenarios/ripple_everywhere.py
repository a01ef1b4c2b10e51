"""What the ripple model says of every area at once."""

from typing import Literal

import numpy as np
from pydantic import Field

from bayes_spatial.errors import InputError, located
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.ripple.model import RippleModel
from bayes_spatial.scenarios.base import TOTAL, Experiment, Outcome, Scenario
from bayes_spatial.scenarios.ripple import AREAS, AddVacancies, require_spatial
from bayes_spatial.scenarios.ripple_spread import SHARES, curve_points, reach_outcomes, share_within

MOST_PAIRS = 250_000


class Multipliers(Scenario):
    """What one more vacancy, or jobseeker, in each area does to an `outcome` `over` some areas."""

    kind = "multipliers"

    outcome: Literal["resident_hires", "vacancies_filled"] = "resident_hires"
    over: str | list[str] | None = Field(None, min_length=1, description=AREAS)

    @property
    def group(self) -> list[str]:
        named = [self.over] if isinstance(self.over, str) else self.over or []
        return [area for area in named if area != TOTAL]

    def describe(self, model: RippleModel) -> str:
        group = self.group
        where = " and ".join(map(model.places.label, group[:3])) or "total"
        where = f"{len(group):,} areas" if len(group) > 3 else where
        return (
            f"What one more vacancy in each area, or jobseeker, does to {self.outcome} in {where}."
        )

    def prepare(self, model: RippleModel) -> Experiment:
        require_spatial(model)
        self._refuse_predictive("gives slopes")
        economy, areas = model.data.economy, model.data.areas
        weights = np.full(len(areas), float(not self.group))
        with located("key 'over'"):
            weights[model.places.positions(self.group)] = 1
        hires = weights * (self.outcome == "resident_hires")
        seekers = np.ma.masked_equal(economy.unemployed, 0)  # a period with none has no slope

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            by_vacancy, by_log_seekers = economy.solve(values).multipliers(hires, weights - hires)
            outcomes = [Outcome("per_vacancy", areas, None, by_vacancy)]
            if not model.options.local_ratio:
                by_seeker = (by_log_seekers / seekers).mean(axis=0).filled(np.nan)
                outcomes.append(Outcome("per_unemployed", areas, None, by_seeker))
            return outcomes

        return experiment


class PairHires(Scenario):
    """The hires of each of `origins` in its `nearest` areas, as in (22) and (23)."""

    kind, usual_draws = "pair_hires", (200, 40)

    origins: str | list[str] | None = Field(None, min_length=1, description=AREAS)
    nearest: int = Field(20, ge=1)

    def describe(self, model: RippleModel) -> str:
        return (
            "Nothing changes. These are the hires between pairs of areas that the model predicts."
        )

    def prepare(self, model: RippleModel) -> Experiment:
        require_spatial(model)
        self._refuse_predictive("gives expected flows")
        economy, areas = model.data.economy, model.data.areas
        named = [self.origins] if isinstance(self.origins, str) else self.origins or areas
        with located("key 'origins'"):
            senders = model.places.positions(list(dict.fromkeys(named)))
        nearest = min(self.nearest, len(areas))
        if senders.size * nearest > MOST_PAIRS:
            raise InputError(
                f"that is {senders.size * nearest:,} pairs, and the most is {MOST_PAIRS:,}. List "
                "some origins, or lower nearest."
            )
        km = economy.layout.km
        everywhere = np.arange(len(areas))
        destinations = np.concatenate(
            [np.where(everywhere == a, -1, km(a, everywhere)).argsort()[:nearest] for a in senders]
        )
        origins = np.repeat(senders, nearest)
        pairs = [f"{areas[a]} to {areas[b]}" for a, b in zip(origins, destinations, strict=True)]

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            solved = economy.solve(values)
            hires = solved.pair_hires(origins, destinations)
            everyone = solved.resident_hires.mean(axis=0)[origins]
            share = hires / np.where(everyone > 0, everyone, np.nan)
            return [Outcome("hires", pairs, None, hires), Outcome("share", pairs, None, share)]

        return experiment


class AverageRipple(Scenario):
    """Multiply each area's vacancies by `factor`, one area at a time, and average how far the
    hires spread (Figure 4). Of more than `most_areas`, an even sample is taken."""

    kind, usual_draws = "average_ripple", (40, 10)

    factor: float = Field(2, gt=1)
    most_areas: int = Field(100, ge=1)

    def describe(self, model: RippleModel) -> str:
        return (
            f"Vacancies × {self.factor:g} in each of {len(self._shocked(model)):,} areas in turn."
        )

    def _shocked(self, model: RippleModel) -> list[int]:
        """The same number from each part of the map."""
        economy = model.data.economy
        order = np.argsort(economy.layout.districts(economy.layout.size))
        order = order[economy.vacancies.any(axis=0)[order]]
        number = min(self.most_areas, order.size)
        return sorted(order[((np.arange(number) + 0.5) * order.size / number).astype(int)])

    def prepare(self, model: RippleModel) -> Experiment:
        require_spatial(model)
        self._refuse_predictive()
        economy, shocked = model.data.economy, self._shocked(model)
        areas, boost = np.arange(economy.layout.size), AddVacancies(area="-", factor=self.factor)
        km = np.array([np.where(areas == a, 0, economy.layout.km(areas, a)) for a in shocked])
        outwards, points = km.argsort(axis=1), curve_points(km.max())
        km.sort(axis=1)
        codes = [model.data.areas[area] for area in shocked]

        def experiment(values: Values, _: np.random.Generator) -> list[Outcome]:
            before, curves, radii, own = economy.solve(values).resident_hires, [], [], []
            for area, order, away in zip(shocked, outwards, km, strict=True):
                after = boost._apply(economy, np.array([area])).solve(values).resident_hires
                change = (after - before).mean(axis=0)
                within = share_within(change[order])
                curves.append(within[np.searchsorted(away, points, side="right") - 1])
                radii.append(away[np.searchsorted(within, SHARES)])
                own.append(change[area] / change.sum())
            curve = np.mean(curves, axis=0)
            by_area = {"own_share": own} | dict(
                zip(("half_km", "most_km"), np.transpose(radii), strict=True)
            )
            return [
                *(Outcome(n, codes, None, np.array(x)) for n, x in by_area.items()),
                *reach_outcomes(np.interp(SHARES, curve, points), points, curve),
            ]

        return experiment
