"""The optimum of a fit to moments, and its sandwich standard errors.

With diagonal weights W, moment slopes D and H = D′W⁻¹D, a chain's covariance is H⁻¹. The
estimator's is H⁻¹D′W⁻¹ΩW⁻¹DH⁻¹, where Ω is the moments' full covariance. Everything here is in
coordinates where H is the identity and W is too. Efficient weights make W = Ω, and the two agree.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.inference.criterion import Criterion, Optimum
from bayes_spatial.inference.curvature import STEP, Whitening
from bayes_spatial.inference.identification import Identification, variances_along
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.weighting import efficient_mixing
from bayes_spatial.models.base import Model
from bayes_spatial.models.moments import Moments
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Floats

DRIVERS = 5  # moments listed for each parameter


@dataclass(frozen=True)
class Estimate:
    criterion: Criterion
    moments: Moments
    optimum: Optimum
    covariance: Floats  # of the moments

    @cached_property
    def passing(self) -> Floats:
        """(gap, moment): how a rise in an observed moment passes into the gaps, in the weights'
        standard errors."""
        criterion, x, leaned_on = self.criterion, self.optimum.mode.x, self.moments.conditioned_on
        passing, precision = np.eye(len(self.covariance)), criterion.precision
        centre, step = criterion.expected(x), STEP / 100
        for moment in leaned_on[precision[leaned_on] > 0]:
            nudged = criterion.observed.copy()
            nudged[moment] += step / precision[moment]
            passing[:, moment] -= precision * (criterion.expected(x, nudged) - centre) / step
        return passing

    @property
    def gaps(self) -> Floats:
        criterion = self.criterion
        return criterion.precision * (criterion.observed - criterion.expected(self.optimum.mode.x))

    @property
    def gap_covariance(self) -> Floats:
        passing = self.passing * self.criterion.precision
        return np.asarray(passing @ self.covariance @ passing.T)

    @cached_property
    def response(self) -> Floats:
        """(axis, moment): how the optimum moves with an observed moment."""
        mixed = self.criterion.mixed(self.passing)
        return np.asarray(self.optimum.slopes.T @ mixed * self.criterion.precision)

    @cached_property
    def identification(self) -> Identification:
        slopes, responses = self.optimum.slopes, self.optimum.responses
        # The prior's share of the curvature stays in, so that what no moment pins down stays wide.
        prior = np.eye(slopes.shape[1]) - slopes.T @ slopes
        sandwich = self.response @ self.covariance @ self.response.T + prior
        values, varies = self.criterion.reported(self.optimum.mode.x), responses.any(axis=1)
        return Identification(values[varies], responses[varies], sandwich, prior)

    @cached_property
    def errors(self) -> pd.DataFrame:
        """For each reported quantity, by the delta method."""
        found, density = self.identification, self.criterion.density
        variances = variances_along(found.slopes, found.sandwich)
        errors = found.optimum.to_frame("optimum").assign(
            se_curvature=np.linalg.norm(found.slopes, axis=1),
            se_sandwich=np.sqrt(np.maximum(variances, 0)),
        )
        variables = density.model.free_RVs
        shaped = [v.name for v in variables if v.owner.op.name not in ("uniform", "flat")]
        set_by = found.by_parameter(
            self.optimum.mode.whitening.columns, density.coordinates_of(shaped)
        )
        return errors.join(set_by).rename_axis("parameter")

    def drivers(self) -> pd.DataFrame:
        """The sensitivity of Andrews, Gentzkow and Shapiro (2017), in both sides' errors."""
        shifts = self.identification.slopes @ self.response * np.sqrt(np.diag(self.covariance))
        shifts /= self.errors["se_sandwich"].to_numpy()[:, None]
        largest = np.argsort(-np.abs(shifts), axis=1)[:, :DRIVERS]
        return pd.DataFrame(
            {
                "parameter": np.repeat(self.errors.index, largest.shape[1]),
                "moment": np.array(self.moments.names)[largest].ravel(),
                "shift": np.take_along_axis(shifts, largest, axis=1).ravel(),
            }
        )

    def moment_table(self) -> pd.DataFrame:
        observed, expected = self.moments.observed, self.criterion.expected(self.optimum.mode.x)
        variances = np.diag(self.covariance)
        se = np.sqrt(np.where((self.criterion.precision > 0) & (variances > 0), variances, np.nan))
        table = pd.DataFrame(
            {"moment": self.moments.names, "observed": observed, "model": expected}
        )
        return table.assign(se=se, gap=(observed - expected) / se)


def find_estimate(
    criterion: Criterion,
    model: Model[Any],
    moments: Moments,
    seed: int,
    runner: Runner = LOCAL,
    whitening: Whitening | None = None,
) -> Estimate:
    """Where the covariance comes from the model, it is taken again at a first optimum.

    Efficient weights come last, from the optimum under diagonal ones. A `whitening` from like data
    saves time.
    """
    density = criterion.density

    def aimed_from(x: Floats) -> Floats:
        values = model.values() | density.constrain(x)
        covariance = moments.covariance(values, np.random.default_rng(seed))
        criterion.aim(moments.observed, moments.weighting(covariance))
        return covariance

    def search() -> Arrays:
        x, axes = density.unconstrain(moments.start()), whitening
        covariance = aimed_from(x)
        if moments.covariance_is_modelled:
            first = criterion.search(x, axes)
            x, axes, covariance = first.x, first.whitening, aimed_from(first.x)
        return {**_as_arrays(criterion.optimise(x, axes)), "covariance": covariance}

    def estimate_from(kept: Arrays) -> Estimate:
        mode = Mode.from_arrays(kept, density, density.size)
        return Estimate(
            criterion, moments, Optimum(mode, kept["slopes"], kept["responses"]), covariance
        )

    kept = runner.once("optimum", search)
    covariance = kept["covariance"]
    criterion.aim(moments.observed, moments.weighting(covariance))
    estimate = estimate_from(kept)
    if criterion.mixing is None:
        return estimate
    mode, criterion.mixing[:] = estimate.optimum.mode, efficient_mixing(estimate.gap_covariance)
    return estimate_from(
        runner.once(
            "optimum_efficient", lambda: _as_arrays(criterion.optimise(mode.x, mode.whitening))
        )
    )


def _as_arrays(optimum: Optimum) -> Arrays:
    return {**optimum.mode.as_arrays(), "slopes": optimum.slopes, "responses": optimum.responses}
