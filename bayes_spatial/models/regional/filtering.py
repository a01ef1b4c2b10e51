"""A panel laid out for the Kalman filter."""

from typing import Any, NamedTuple

import numpy as np

from bayes_spatial.models.regional.motion import LOADINGS, History, Motion
from bayes_spatial.ops.regional import KALMAN_FILTER, smooth
from bayes_spatial.solvers.base import Floats


class Smoothed(NamedTuple):
    history: History  # its series hold the levels and trends, and no measurement error
    surprises: Floats  # one step ahead, in standard deviations of a region of volatility one


class Filter:
    """Sorts regions with the same gaps together. Results come back in the panel's own order."""

    def __init__(self, values: Floats, pooled: bool) -> None:
        """`values` is (periods, series, regions), with NaN in the gaps."""
        periods, series, regions = values.shape
        self.values, self.seen, self.pooled = values, np.isfinite(values), pooled
        gaps = np.unique(
            np.packbits(self.seen.reshape(-1, regions), 0), axis=1, return_inverse=True
        )
        group = gaps[1].ravel() if pooled else np.arange(regions)
        self._order = np.argsort(group, kind="stable")
        self._back = np.argsort(self._order)
        self._starts = np.concatenate([[0], np.bincount(group).cumsum()])
        self._owners = np.zeros(group.max() + 1, np.int64) if pooled else group
        self.regressors = _levels_and_trends(periods, series)
        coefficients = np.einsum("tir,tik->kr", self.seen, np.abs(self.regressors)) > 0
        self.sizes = self.seen.sum(axis=(0, 1)) - coefficients.sum(axis=0)

    def tensors(self, *state_space: Any) -> tuple[Any, Any]:
        """Each region's log determinant and misfit, from the four tensors of a state space."""
        log_determinants, misfits, *_ = KALMAN_FILTER(*state_space, *self._data(self.values)[0])
        return log_determinants[self._back], misfits[self._back]

    def misfits(self, motion: Motion) -> Floats:
        return KALMAN_FILTER.solve(*motion.state_space, *self._data(self.values)[0])[1][self._back]

    def smooth(self, motion: Motion, values: Floats) -> Smoothed:
        """What is expected given `values`, seen only where the panel's own were."""
        data, means = self._data(values)
        results = smooth(*motion.state_space, *data)
        states, pulls, surprises, levels = (result[..., self._back] for result in results)
        series = LOADINGS[: len(means)] @ states + self.regressors @ levels + means
        return Smoothed(History(states, motion.expected_shocks(pulls), series), surprises)

    def _data(self, values: Floats) -> tuple[tuple[Any, ...], Floats]:
        # The likelihood is the same at any level, and keeps more digits near zero.
        means = np.where(self.seen, values, 0).sum(axis=0) / self.seen.sum(axis=0).clip(1)
        centred = np.ascontiguousarray(
            np.where(self.seen, values - means, np.nan)[..., self._order]
        )
        return (LOADINGS[: len(means)], centred, self.regressors, self._starts, self._owners), means


def _levels_and_trends(periods: int, series: int) -> Floats:
    """A level for every series, and a trend for the labour force and for firms."""
    levels = np.tile(np.eye(series), (periods, 1, 1))
    trends = levels[:, :, ::2] * np.linspace(-1, 1, periods)[:, None, None]
    return np.concatenate([levels, trends], axis=2)
