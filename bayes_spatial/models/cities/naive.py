"""The rules that predictions for cities are scored against. Each gives (2, cells) 95% ends."""

import numpy as np
from scipy import optimize, stats

from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.predictive import INTERVAL
from bayes_spatial.solvers.base import Floats

RULE = (
    "The naive rule is a negative binomial gravity regression on sizes and distance for hires "
    "between cities, and each city's own fitted rate for any other count."
)
_ENDS = np.array(INTERVAL)[:, None]
_NEAREST = 0.001  # in 1,000 km


def own_rate(counts: Floats, growth: Floats) -> Floats:
    """A Poisson count whose exposure is `growth` times that of the fitted one."""
    return np.asarray(stats.nbinom.ppf(_ENDS, counts + 0.5, 1 / (1 + growth)))


def gravity(fitted: Data, new: Data, status: int) -> Floats:
    """For every pair, flattened. NaN if the fitted pairs are too few for the regression."""
    used = (fitted.fitted_pairs & ~np.eye(len(fitted.codes), dtype=bool)).ravel()
    hires = fitted.filled(fitted.hires[status]).ravel()[used].round()
    exposure, x = (part[used] for part in _regressors(fitted, status))
    if hires.size <= x.shape[1] + 1 or not hires.any():
        return np.full((2, used.size), np.nan)

    def misfit(unknowns: Floats) -> float:
        mean, size = exposure * np.exp(x @ unknowns[1:]), np.exp(unknowns[0])
        return float(-stats.nbinom.logpmf(hires, size, size / (size + mean)).mean())

    start = [1, np.log(hires.sum() / exposure.sum()), 0, 0, 0]
    bounds = [(-5, 12), (-40, 10), *[(-5, 5)] * 3]
    found = optimize.minimize(misfit, start, bounds=bounds, method="SLSQP", tol=1e-9).x
    # A regression's residuals understate its errors on new pairs by about this much.
    size = np.exp(found[0]) * (hires.size - x.shape[1]) / (hires.size + x.shape[1])
    exposure, x = _regressors(new, status)
    return np.asarray(
        stats.nbinom.ppf(_ENDS, size, size / (size + exposure * np.exp(x @ found[1:])))
    )


def _regressors(data: Data, status: int) -> tuple[Floats, Floats]:
    """By pair: the origin's exposure; a constant, and the logs of both sizes and of distance."""
    cities = len(data.codes)
    origin, destination = np.divmod(np.arange(cities**2), cities)
    size, distance = cities * data.sizes, np.maximum(data.setting.distance.ravel(), _NEAREST)
    logs = np.log([size[origin], size[destination], distance / distance.mean()])
    return data.exposure[status][origin], np.column_stack([np.ones(origin.size), *logs])
