"""How far a policy's effect travels: by area, by ring of distance, and as a radius."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayes_spatial.models.ripple.economy import Equilibrium
from bayes_spatial.models.ripple.layout import Layout
from bayes_spatial.scenarios.base import TOTAL, Outcome
from bayes_spatial.solvers.base import Floats, Ints

COUNTS = ("vacancies_filled", "resident_hires")
SHARES = (0.5, 0.9)
CURVE_POINTS = 150


@dataclass(frozen=True)
class Totals:
    """Each area's averages per period."""

    applications: Floats  # per vacancy
    received: Floats  # applications in all
    vacancies: Floats
    vacancies_filled: Floats
    resident_hires: Floats

    @classmethod
    def of(cls, solved: Equilibrium) -> "Totals":
        per_vacancy, vacancies = solved.applications, solved.economy.vacancies
        panels = (
            per_vacancy,
            per_vacancy * vacancies,
            vacancies,
            solved.vacancies_filled,
            solved.resident_hires,
        )
        return cls(*(panel.mean(axis=0) for panel in panels))

    def summed(self, add_up: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """The outcomes of groups of areas. Applications are per vacancy of the whole group."""
        return {
            "applications": add_up(self.received) / np.maximum(add_up(self.vacancies), 1e-300),
            "vacancies_filled": add_up(self.vacancies_filled),
            "resident_hires": add_up(self.resident_hires),
        }

    def by_area(self) -> dict[str, Floats]:
        """Each area, then the total."""
        return {n: np.append(getattr(self, n), total) for n, total in self.summed(np.sum).items()}


class Spread:
    """Each area belongs to a ring around the nearest of the named groups of target areas."""

    def __init__(self, layout: Layout, centres: Mapping[str, Ints], edges: Sequence[float]) -> None:
        areas = np.arange(layout.size)
        km = np.full((len(centres), layout.size), np.inf)
        for row, targets in zip(km, centres.values(), strict=True):
            for target in targets:
                np.minimum(row, layout.km(areas, target), out=row)
            row[targets] = -1  # before every ring, even one of areas at no distance
        bands = [f"{a:g} to {b:g} km" for a, b in pairwise([0, *edges])] + [
            f"over {edges[-1]:g} km"
        ]
        labels = [
            label
            for name in centres
            for label in [name or "target", *(f"{b} from {name}" if name else b for b in bands)]
        ]
        nearest = km.min(axis=0)
        rings = km.argmin(axis=0) * (len(bands) + 1) + np.searchsorted([-1, *edges], nearest)
        used, self._rings = np.unique(rings, return_inverse=True)
        self._labels = [*(labels[ring] for ring in used), TOTAL]
        self._outwards = np.argsort(nearest)
        self._km = np.maximum(nearest[self._outwards], 0)
        self._curve_km = curve_points(self._km[-1])

    def outcomes(self, before: Totals, after: Totals) -> list[Outcome]:
        def by_ring(values: Floats) -> Floats:
            return np.append(np.bincount(self._rings, values), values.sum())

        old, new = before.summed(by_ring), after.summed(by_ring)
        outcomes = [
            Outcome(n, self._labels, old[n], new[n], table="rings", is_priced=n == "resident_hires")
            for n in old
        ]
        for name in old:
            percent = 100 * (new[name] - old[name]) / np.where(old[name] > 0, old[name], np.nan)
            outcomes.append(Outcome(f"{name}_pct", self._labels, None, percent, table="rings"))
        outcomes += self._reach(after.resident_hires - before.resident_hires)
        return [replace(each, is_comparable=False) for each in outcomes]  # each has its own rings

    def _reach(self, change: Floats) -> list[Outcome]:
        within = share_within(change[self._outwards])
        curve = within[np.searchsorted(self._km, self._curve_km, side="right") - 1]
        return reach_outcomes(self._km[np.searchsorted(within, SHARES)], self._curve_km, curve)


def curve_points(farthest: float) -> Floats:
    steps = np.linspace(0, 1, CURVE_POINTS) ** 2  # closer together where the curve is steep
    return np.unique(np.ceil(10 * farthest * steps) / 10)


def share_within(outwards: Floats) -> Floats:
    """Gains and losses both count, since a link or a hiring advantage nets to little."""
    within = np.abs(outwards).cumsum()
    return np.asarray(within / within[-1]) if within[-1] > 0 else np.ones(within.size)


def reach_outcomes(radii: Floats, km: Floats, curve: Floats) -> list[Outcome]:
    return [
        Outcome("radius_km", [f"{share:.0%}" for share in SHARES], None, radii, table="radii"),
        Outcome("share_within_km", [f"{each:g}" for each in km], None, curve, table="decay"),
    ]
