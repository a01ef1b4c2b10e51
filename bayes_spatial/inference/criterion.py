"""A weighted distance between moments, as a log density, and the search for its optimum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from pytensor.graph.replace import graph_replace

from bayes_spatial.errors import InputError
from bayes_spatial.inference.curvature import STEP, Whitening
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.mode import Mode, ascend, close_enough
from bayes_spatial.models.base import Model
from bayes_spatial.models.moments import Moments
from bayes_spatial.models.predictive import by_reason
from bayes_spatial.ops.graphs import compile_graph
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.solvers.base import Floats

ROUNDS, LAST_ROUNDS = 8, 3


@dataclass(frozen=True)
class Optimum:
    mode: Mode
    slopes: Floats  # (moment, axis): along the mode's whitened axes, in their own s.e. and `mixed`
    responses: Floats  # (reported quantity, axis)


class Criterion:
    """−½ Σ ((observed − expected) / standard error)², plus the log prior.

    It is compiled once. `aim` points it at other data of the same shape. If it is `efficient`, the
    standardised gaps are first multiplied by `mixing`, which starts as the identity.
    """

    def __init__(self, model: Model[Any], moments: Moments, efficient: bool = False) -> None:
        self._close = close_enough(model.curvature_step or STEP)
        self.observed, self.precision = moments.observed.copy(), np.zeros(len(moments.names))
        observed, precision = (
            pytensor.shared(a, borrow=True) for a in (self.observed, self.precision)
        )
        self.mixing = np.eye(len(moments.names)) if efficient else None
        with pm.Model(coords=model.coords, model=None) as joint:
            expected = moments.expected(moments.variables(), observed)
            gaps = precision * (observed - expected)
            if efficient:
                gaps = pytensor.shared(self.mixing, borrow=True) @ gaps
            pm.Potential("criterion", -0.5 * (gaps**2).sum())
        with pm.Model(coords=model.coords, model=None) as prior:
            moments.variables()
        self.density, self._prior = Density(joint), Density(prior)
        given = observed.type()
        self._reported = [p.name for p in model.parameters if p.name in joint.named_vars]
        outputs = joint.replace_rvs_by_values([expected, *(joint[n] for n in self._reported)])
        by_value = graph_replace(outputs, {observed: given}, strict=False)
        self._expected = compile_graph([given, *joint.value_vars], by_value)
        centre = joint.initial_point(0)
        self._shapes = [centre[value.name].shape for value in joint.value_vars]
        self._ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes])[:-1]

    def aim(self, observed: Floats, variances: Floats) -> None:
        """A moment that does not vary, such as a rate with no event, gets no weight."""
        self.observed[:] = observed
        varies = variances > (1e-9 * observed) ** 2
        self.precision[:] = varies / np.sqrt(np.where(varies, variances, 1))

    def mixed(self, gaps: Floats) -> Floats:
        """Standardised gaps, or rows of their slopes, as the criterion squares them."""
        return gaps if self.mixing is None else self.mixing @ gaps

    def expected(self, x: Floats, observed: Floats | None = None) -> Floats:
        return self._evaluate(x, self.observed if observed is None else observed)[0]

    def reported(self, x: Floats) -> "pd.Series[float]":
        return draws_by_entry(self.density.dataset(x[None, None])[self._reported]).iloc[0]

    def search(self, x: Floats, whitening: Whitening | None = None) -> Mode:
        """L-BFGS, in coordinates that the Gauss–Newton curvature whitens. That is most of the
        work, so it is measured again only if the search stalls."""
        value = self.density(x)[0]
        if not np.isfinite(value):
            raise InputError(
                "The moments could not be evaluated at the start "
                f"({by_reason(self.density.failures)}). Check the units and the fixed values."
            )
        progress = Progress("Minimising the distance between moments")
        guess = Whitening.guess(np.zeros(x.size, bool), 0.01)
        axes = whitening or self._curvature(x, guess, progress)[0]
        for _ in range(ROUNDS):
            x = ascend(self.density, x, value, axes, progress, self._close)
            value, gradient = self.density(x)
            if np.abs(axes.pull(gradient)).max() < self._close:
                break
            axes = self._curvature(x, axes, progress)[0]
        return Mode(x, value, axes, converged=False)

    def optimise(self, x: Floats, whitening: Whitening | None = None) -> Optimum:
        """`search`, until the curvature where it ends agrees that this is the optimum."""
        for _ in range(LAST_ROUNDS):
            found = self.search(x, whitening)
            x, progress = found.x, Progress("Measuring the moments' slopes")
            axes, slopes, responses = self._curvature(x, found.whitening, progress)
            if converged := np.abs(axes.pull(self.density(x)[1])).max() < self._close:
                break
            whitening = axes
        return Optimum(Mode(x, found.log_density, axes, bool(converged)), slopes, responses)

    def _evaluate(self, x: Floats, observed: Floats) -> tuple[Floats, Floats]:
        """The moments, and the quantities that a summary reports."""
        parts = map(np.reshape, np.split(x.copy(), self._ends), self._shapes)
        expected, *reported = self._expected(observed, *parts)
        return np.asarray(expected), np.concatenate([np.ravel(part) for part in reported])

    def _curvature(
        self, x: Floats, previous: Whitening, progress: Progress
    ) -> tuple[Whitening, Floats, Floats]:
        """D′W⁻¹D plus the prior's curvature, by differences along the previous axes."""

        def everything(x: Floats) -> Floats:
            expected, reported = self._evaluate(x, self.observed)
            return np.concatenate([self.precision * expected, -self._prior(x)[1], reported])

        centre, moments = everything(x), self.observed.size

        def along(axis: Floats) -> Floats:
            for step in (STEP / 100, -STEP / 100):  # backwards, if a solve fails ahead
                moved = everything(x + step * axis) - centre
                if np.isfinite(moved).all():
                    break
            return np.nan_to_num(moved / step)

        axes = previous.columns
        slopes, bends, responses = np.split(
            np.array(map_in_order(along, list(axes.T), progress)).T, [moments, moments + x.size]
        )
        slopes, prior = self.mixed(slopes), axes.T @ bends
        # Away from the optimum a prior may curve the wrong way. Its size is still the right scale.
        eigenvalues, vectors = np.linalg.eigh(slopes.T @ slopes + (prior + prior.T) / 2)
        turn = vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-6))
        whitening = replace(previous, columns=axes @ turn, is_peak=bool(eigenvalues[0] > 1e-6))
        return whitening, slopes @ turn, responses @ turn
