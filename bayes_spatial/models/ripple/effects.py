"""Shifts in the log odds of match efficiency, by area and period, and their forecast.

    shift[t, a] = period_effect[t] + area_effect[a] + drift[t, a]

Period effects and each area's drift are measured from their mean over the fitted periods. Drift is
a random walk, of which the slowest few waves are estimated; the fills' dispersion takes the rest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, null_space

from bayes_spatial.models.parameters import Values
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.tables.periods import Period, parse_date

WAVES_A_YEAR, MOST_WAVES = 2, 6
MOST_DRIFTS = 20_000  # areas × waves: every one is sampled, and kept with each draw
REPEATING = 0.8  # the share of a season's variance that comes back a year later


@dataclass(frozen=True)
class Effects:
    periods: list[str]  # the fitted ones, in order
    vacancies: Floats  # (periods, areas), as fitted

    def log_size(self, vacancies: Floats) -> Floats:
        """Against the typical fitted market."""
        return np.asarray(np.log1p(vacancies) - self._typical)

    @cached_property
    def _typical(self) -> float:
        return float(np.log1p(self.vacancies[self.vacancies > 0]).mean())

    @cached_property
    def area_sizes(self) -> Floats:
        return self.log_size(self.vacancies.mean(axis=0))

    def shift(self, values: Mapping[str, Tensor]) -> Tensor | None:
        """In the fitted periods. None if the model has no effects."""
        parts = [values["period_effect"][:, None]] if "period_effect" in values else []
        parts += [values["area_effect"][None, :]] if "area_effect" in values else []
        if "area_drift_sd" in values:
            data = backend_for(*values.values()).data
            scale = _drift_scale(values, self.area_sizes)
            for name, wave in zip(self.drift_names, self.waves.T, strict=True):
                parts.append(data(wave)[:, None] * (scale * values[name])[None, :])
        return sum(parts[1:], parts[0]) if parts else None

    @cached_property
    def drift_names(self) -> list[str]:
        periods, areas = self.vacancies.shape
        years = np.ptp(_calendar(self.periods)[0])
        waves = np.clip(
            round(WAVES_A_YEAR * years), 1, np.clip(MOST_DRIFTS // areas, 1, MOST_WAVES)
        )
        return [f"area_drift_{wave + 1}" for wave in range(min(waves, periods - 1))]

    @cached_property
    def waves(self) -> Floats:
        """(periods, waves): the random walk's leading principal components."""
        variances, vectors = np.linalg.eigh(self.covariances([])[0])
        waves = (vectors * np.sqrt(variances.clip(0)))[:, ::-1][:, : len(self.drift_names)]
        return np.asarray(waves * np.where(waves[-1] < 0, -1, 1))  # each ends above zero

    @cached_property
    def period_patterns(self) -> tuple[Floats, Floats]:
        """(periods, periods − 1) patterns whose sizes are independent, whatever the two scales,
        and the seasonal variance of each. The level gives each a variance of one."""
        contrasts = null_space(np.ones((1, len(self.periods))))
        level, season = (contrasts.T @ part @ contrasts for part in self.covariances([]))
        variances, vectors = eigh(season, level)
        return contrasts @ level @ vectors, variances

    def covariances(self, later: Sequence[str]) -> tuple[Floats, Floats]:
        """Of a unit random walk and a unit season, over the fitted periods and then `later`."""
        years, seasons = _calendar([*self.periods, *later])
        centring = np.eye(years.size)
        centring[:, : len(self.periods)] -= 1 / len(self.periods)
        walk = -np.abs(years[:, None] - years) / 2
        season = REPEATING * (seasons[:, None] == seasons) + (1 - REPEATING) * np.eye(years.size)
        return centring @ walk @ centring.T, centring @ season @ centring.T


class Outlook:
    """The shifts of other periods and areas, given the fitted ones. A fitted one keeps its own."""

    def __init__(
        self, effects: Effects, periods: list[str], areas: Ints, vacancies: Floats
    ) -> None:
        """`areas` holds each one's place among the fitted areas, or −1."""
        self.effects, self.areas = effects, areas
        later = [period for period in periods if period not in effects.periods]
        self.rows = [[*effects.periods, *later].index(period) for period in periods]
        self.walk, self.season = effects.covariances(later)
        new = effects.log_size(vacancies.mean(axis=0))
        self.log_size = np.where(areas < 0, new, effects.area_sizes[areas])
        fitted, waves = len(effects.periods), effects.waves
        self.waves = self.walk[:, :fitted] @ waves / (waves**2).sum(axis=0)
        self.unseen = _root((self.walk - self.waves @ self.waves.T)[fitted:, fitted:])

    def draw(self, values: Values, rng: np.random.Generator) -> Floats:
        """(periods, areas)."""
        fitted = len(self.effects.periods)
        shift = np.zeros((len(self.walk), self.areas.size))

        def by_area(name: str, sd: Floats | float) -> Floats:
            return np.where(
                self.areas < 0, rng.normal(0, sd, self.areas.size), values[name][self.areas]
            )

        if "area_drift_sd" in values:
            shift += self.waves @ np.array([by_area(name, 1) for name in self.effects.drift_names])
            shift[fitted:] += self.unseen @ rng.standard_normal(shift[fitted:].shape)
            shift *= _drift_scale(values, self.log_size)
        if "area_effect" in values:
            shift += by_area("area_effect", values["area_effect_sd"])
        if "period_effect" in values:
            shift += np.append(values["period_effect"], self._later_periods(values, rng))[:, None]
        return shift[self.rows]

    def _later_periods(self, values: Values, rng: np.random.Generator) -> Floats:
        known, fitted = values["period_effect"], len(self.effects.periods)
        noise = rng.standard_normal(len(self.walk) - fitted)
        if "season_sd" not in values:  # independent, with the fitted periods' spread
            return np.asarray(known.mean() + noise * known.std(ddof=1) * np.sqrt(1 + 1 / fitted))
        joint = values["level_sd"] ** 2 * self.walk + values["season_sd"] ** 2 * self.season
        # The effects sum to zero, so a constant can be added to make their covariance invertible.
        gain = np.linalg.solve(joint[:fitted, :fitted] + 1, joint[:fitted, fitted:]).T
        left = joint[fitted:, fitted:] - gain @ joint[:fitted, fitted:]
        return np.asarray(known.mean() + gain @ (known - known.mean()) + _root(left) @ noise)


def _drift_scale(values: Mapping[str, Tensor], log_size: Floats) -> Tensor:
    """How far each area wanders in a year."""
    math, data, _ = backend_for(*values.values())
    elasticity = values.get("size_elasticity", 0.0)
    return values["area_drift_sd"] * math.exp(-elasticity / 2 * data(log_size))


def _root(covariance: Floats) -> Floats:
    variances, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(variances.clip(0)))


def _calendar(labels: Sequence[str]) -> tuple[Floats, Ints]:
    """Each period's time in years, and its season. Labels that are no dates are taken for months
    in a row; they, and years, have a season each."""
    days, periods = [parse_date(label) for label in labels], [Period.parse(x) for x in labels]
    in_order = np.arange(len(labels))
    if all(days):
        dated = np.array([(day.toordinal() / 365.25, day.month) for day in days if day])
        return dated[:, 0], dated[:, 1].astype(np.int64)
    if all(periods):
        first, months = np.array([period for period in periods if period]).T
        return first / 12, in_order if months.max() == 12 else first % 12
    numbers = [int(label) for label in labels if label.isdecimal()]
    return np.array(numbers if len(set(numbers)) == len(labels) else in_order) / 12, in_order
