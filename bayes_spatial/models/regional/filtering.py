"""A panel laid out for the Kalman filter."""

from typing import Any, NamedTuple

import numpy as np

from bayes_spatial.models.regional.layout import Matrices
from bayes_spatial.models.regional.motion import History, Motion
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.regional import KALMAN_FILTER, smooth
from bayes_spatial.solvers.base import Floats


class Smoothed(NamedTuple):
    history: History  # its series hold the levels and trends, and no measurement error
    surprises: Floats  # one step ahead, in standard deviations of a region of volatility one


class Filter:
    """Sorts regions with the same gaps together. Results come back in the panel's own order."""

    def __init__(self, panel: Panel, pooled: bool) -> None:
        periods, _, regions = panel.values.shape
        self.values, self.seen, self.pooled = panel.values, np.isfinite(panel.values), pooled
        gaps = np.unique(
            np.packbits(self.seen.reshape(-1, regions), 0), axis=1, return_inverse=True
        )
        group = gaps[1].ravel() if pooled else np.arange(regions)
        self._order = np.argsort(group, kind="stable")
        self._back = np.argsort(self._order)
        self._starts = np.concatenate([[0], np.bincount(group).cumsum()])
        self._owners = np.zeros(group.max() + 1, np.int64) if pooled else group
        self._layout, self._turbulent = panel.layout, np.full(periods, -1)
        self._turbulent[list(panel.turbulent)] = range(len(panel.turbulent))

        flat = _levels_and_trends(panel)
        exposures = [np.eye(len(panel.series)) * panel.cycle[:, None, None]] * panel.exposed
        self.regressors, self._flat = np.concatenate([flat, *exposures], axis=2), flat.shape[2]
        coefficients = np.einsum("tir,tik->kr", self.seen, np.abs(flat)) > 0
        self.sizes = self.seen.sum(axis=(0, 1)) - coefficients.sum(axis=0)

    def run(self, matrices: Matrices) -> tuple[Any, Any]:
        """Each region's log determinant and misfit, as arrays or as tensors."""
        arguments = self._arguments(matrices, self.values)[0]
        log_determinants, misfits, *_ = backend_for(*matrices).run(KALMAN_FILTER, *arguments)
        return log_determinants[self._back], misfits[self._back]

    def misfits(self, motion: Motion) -> Floats:
        misfits: Floats = self.run(motion.matrices)[1]
        return misfits

    def smooth(self, motion: Motion, values: Floats) -> Smoothed:
        """What is expected given `values`, seen only where the panel's own were."""
        arguments, means = self._arguments(motion.matrices, values)
        states, pulls, surprises, levels = (part[..., self._back] for part in smooth(*arguments))
        series = self._layout.loadings @ states + self.regressors @ levels + means
        exposures = levels[self._flat :] if self._layout.exposed else np.zeros(means.shape)
        history = History(states, motion.expected_shocks(pulls), series, exposures)
        return Smoothed(history, surprises)

    def _arguments(self, matrices: Matrices, values: Floats) -> tuple[tuple[Any, ...], Floats]:
        # The likelihood is the same at any level, and keeps more digits near zero.
        means = np.where(self.seen, values, 0).sum(axis=0) / self.seen.sum(axis=0).clip(1)
        centred = np.ascontiguousarray(
            np.where(self.seen, values - means, np.nan)[..., self._order]
        )
        *space, precisions = matrices
        priors = backend_for(precisions).math.concatenate([np.zeros(self._flat), precisions])
        layout = self._layout.loadings, self._layout.links, self._turbulent
        return (
            *space,
            priors,
            *layout,
            centred,
            self.regressors,
            self._starts,
            self._owners,
        ), means


def _levels_and_trends(panel: Panel) -> Floats:
    """A level for every series, and a trend for firms and, unless it drifts, the labour force."""
    periods, series, _ = panel.values.shape
    levels = np.tile(np.eye(series), (periods, 1, 1))
    trends = levels[:, :, 2 * panel.drifting :: 2] * np.linspace(-1, 1, periods)[:, None, None]
    return np.concatenate([levels, trends], axis=2)
