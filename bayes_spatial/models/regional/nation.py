"""The nation's future, which the model of regions takes as given.

The labour force and firms follow a random walk whose drift wanders. The logit of the unemployment
rate returns to its mean, with some momentum. Each is a Gaussian process fitted to the nation's own
past, with its mean and size integrated out and its shape averaged over a grid.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy.special import softmax

from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.solvers.base import Floats, Ints

Kernel = Callable[[Floats, Floats], Floats]  # the covariance between two times, in years

# Years until the drift's wandering adds as much variance as the walk itself.
WANDERING_YEARS = np.geomspace(1, 64, 7)
RETURN_YEARS, MOMENTUM_YEARS = np.geomspace(1, 32, 6), (0.01, 0.3, 0.9)
ENOUGH_YEARS = 8
LOWEST_RATE = 1e-4


class NationalForecast:
    def __init__(self, panel: Panel, ahead: int) -> None:
        walks = [partial(_walk, years) for years in WANDERING_YEARS]
        cycles = [partial(_cycle, *years) for years in product(RETURN_YEARS, MOMENTUM_YEARS)]
        times = np.arange(len(panel.nation) + ahead) * panel.step / 12
        self._series = []
        for name, logs in zip(panel.series, panel.nation.T, strict=True):
            past, is_rate = _yearly(logs, panel.step), name == "employment_rate"
            seen = _to_logit(logs[past]) if is_rate else logs[past]
            kernels, terms = (cycles, 1) if is_rate else (walks, 2)
            self._series.append(_Process(times[past], seen, times[len(logs) :], kernels, terms))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Logs, as (periods ahead, series)."""
        paths = np.column_stack([series.draw(rng) for series in self._series])
        paths[:, 1] = -np.logaddexp(0, paths[:, 1])
        return paths


class _Process:
    """A polynomial with `terms` terms, plus a process with one of `kernels`."""

    def __init__(
        self, past: Floats, seen: Floats, future: Floats, kernels: Sequence[Kernel], terms: int
    ) -> None:
        self._freedom = len(past) - terms
        self._means, self._roots, log_weights = [], [], []
        old, new = np.vander(past, terms), np.vander(future, terms)
        for kernel in kernels:
            # Universal kriging: the border gives the polynomial a flat prior.
            corner = np.zeros((terms, terms))
            bordered = np.block([[kernel(past[:, None], past), old], [old.T, corner]])
            across = np.vstack([kernel(past[:, None], future), new.T])
            pull = np.linalg.solve(bordered, np.pad(seen - seen[-1], (0, terms)))
            misfit = max(pull[: len(past)] @ (seen - seen[-1]), 1e-300)
            left = kernel(future[:, None], future) - across.T @ np.linalg.solve(bordered, across)
            variances, directions = np.linalg.eigh(left)
            self._means.append(seen[-1] + pull @ across)
            self._roots.append(directions * np.sqrt(misfit * variances.clip(0)))
            log_weights.append(-np.linalg.slogdet(bordered)[1] - self._freedom * np.log(misfit))
        self._weights = softmax(np.array(log_weights) / 2)

    def draw(self, rng: np.random.Generator) -> Floats:
        shape = rng.choice(len(self._weights), p=self._weights)
        noise = rng.standard_normal(len(self._means[shape])) / np.sqrt(rng.chisquare(self._freedom))
        path: Floats = self._means[shape] + self._roots[shape] @ noise
        return path


def _yearly(logs: Floats, step: int) -> Ints:
    """One value a year, back from the last: a publisher's smoothing hardly shows at that step."""
    seen = np.flatnonzero(np.isfinite(logs))
    thinned = seen[(seen[-1] - seen) % max(1, 12 // step) == 0]
    return thinned if len(thinned) >= ENOUGH_YEARS else seen


def _to_logit(log_employment: Floats) -> Floats:
    logit: Floats = np.log(np.maximum(-np.expm1(log_employment), LOWEST_RATE)) - log_employment
    return logit


def _walk(years: float, s: Floats, t: Floats) -> Floats:
    early, late = np.minimum(s, t), np.maximum(s, t)
    covariance: Floats = early + early**2 * (3 * late - early) / (2 * years**2)
    return covariance


def _cycle(slow: float, fast: float, s: Floats, t: Floats) -> Floats:
    apart = np.abs(s - t)
    covariance: Floats = slow * np.exp(-apart / slow) - fast * np.exp(-apart / fast)
    return covariance
