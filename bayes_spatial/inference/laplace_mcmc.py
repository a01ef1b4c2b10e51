"""The Laplace-type estimator of Chernozhukov and Hong (2003): sample exp(criterion).

With diagonal weights W, moment slopes D and H = D′W⁻¹D, the chain's covariance is H⁻¹. The
estimator's is H⁻¹D′W⁻¹ΩW⁻¹DH⁻¹, where Ω is the moments' full covariance. Everything here is in
coordinates where H is the identity and W is too. Efficient weights make W = Ω, and the two agree.
"""

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.inference.advice import fixing
from bayes_spatial.inference.criterion import Criterion, Optimum
from bayes_spatial.inference.curvature import STEP
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.identification import SHARE, Identification
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.moment_checks import judge_errors, judge_identification
from bayes_spatial.inference.nuts import Hints, sample_nuts
from bayes_spatial.inference.settings import Posterior, Settings
from bayes_spatial.inference.weighting import (
    efficient_mixing,
    judge_overidentification,
    overidentification,
)
from bayes_spatial.limits import require_memory
from bayes_spatial.models.base import Model
from bayes_spatial.models.moments import Moments
from bayes_spatial.progress import say
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Floats

DRIVERS = 5  # moments listed for each parameter


def sample_moments(model: Model[Any], settings: Settings, runner: Runner) -> Posterior:
    moments = model.moments()
    work = f"The covariance of {len(moments.names):,} moments"
    require_memory(6 * 8 * len(moments.names) ** 2, work, 'Use method = "nuts".')
    say("Compiling the model (slow only the first time) ...")
    return estimate(
        Criterion(model, moments, settings.weighting == "efficient"),
        model,
        moments,
        settings,
        runner,
    )


def estimate(
    criterion: Criterion,
    model: Model[Any],
    moments: Moments,
    settings: Settings,
    runner: Runner = LOCAL,
) -> Posterior:
    """Optimise, sample from the optimum, and rescale the draws to the sandwich."""
    density = criterion.density
    optimum, covariance = _optimise(criterion, model, moments, settings.seed or 0, runner)
    hints = Hints(model.target_accept, fix=fixing(model))
    result = sample_nuts(density, [optimum.mode], settings, runner, hints)
    positions = np.reshape(cast(Floats, result.positions), (settings.chains, -1, density.size))

    say("Computing sandwich standard errors ...")
    passing, correlation = (
        _passing(criterion, moments, optimum.mode.x),
        _standardised(criterion, covariance),
    )
    response = optimum.slopes.T @ criterion.mixed(passing)
    # The prior's share of the curvature stays in, so that what no moment pins down stays wide.
    prior = np.eye(density.size) - optimum.slopes.T @ optimum.slopes
    sandwich = response @ correlation @ response.T + prior
    result.idata["quasi_posterior"] = xr.DataTree(result.idata["posterior"].to_dataset())
    result.idata["posterior"] = xr.DataTree(
        density.dataset(_rescaled(positions, optimum, sandwich))
    )

    errors, slopes = _standard_errors(criterion, model, optimum, sandwich, result)
    identification = Identification(errors["optimum"], slopes, sandwich, prior)
    errors = errors.join(
        identification.by_parameter(
            optimum.mode.whitening.columns, density.coordinates_of(model.priors)
        )
    )
    is_loose = (errors["set_by"] != "moments").to_numpy()
    combinations = identification.combinations(is_loose)
    gaps = criterion.precision * (moments.observed - criterion.expected(optimum.mode.x))
    for name in ("se_chain", "se_sandwich", SHARE):
        result.columns[name] = dict(zip(errors.index, errors[name], strict=True))
    result.evidence.tables |= {
        "standard_errors": errors.reset_index(),
        "drivers": _drivers(slopes @ response, errors, moments.names),
        "moments": _moment_table(criterion, moments, optimum),
    } | ({"combinations": combinations} if len(combinations) else {})
    result.facts |= {
        "Moments": int((criterion.precision > 0).sum()),
        "Criterion at the optimum": float(0.5 * (criterion.mixed(gaps) ** 2).sum()),
    }
    result.evidence.findings += judge_errors(model, criterion, moments, optimum, errors)
    result.evidence.findings.append(judge_identification(model, errors[is_loose], combinations))
    if criterion.mixing is not None:
        test = overidentification(criterion.mixing, criterion.mixed(gaps), optimum.slopes)
        result.evidence.findings.append(judge_overidentification(*test, "diagonal"))
    elif settings.test_moments:
        mixing = efficient_mixing(passing @ correlation @ passing.T)
        test = overidentification(mixing, mixing @ gaps, mixing @ optimum.slopes)
        result.evidence.findings.append(judge_overidentification(*test, "efficient"))
    return result


def _optimise(
    criterion: Criterion, model: Model[Any], moments: Moments, seed: int, runner: Runner
) -> tuple[Optimum, Floats]:
    """Where the covariance comes from the model, it is taken again at the first optimum.

    Efficient weights come last, from the optimum under diagonal ones.
    """
    density, optimum = criterion.density, None

    def search(previous: Optimum | None) -> Arrays:
        x = previous.mode.x if previous else density.unconstrain(moments.start())
        values = model.values() | density.constrain(x)
        covariance = moments.covariance(values, np.random.default_rng(seed))
        criterion.aim(moments.observed, np.diag(covariance))
        return {**_as_arrays(criterion.optimise(x, previous)), "covariance": covariance}

    for attempt in range(1 + moments.covariance_is_modelled):
        kept = runner.once(f"optimum_{attempt}", partial(search, optimum))
        covariance = kept["covariance"]
        criterion.aim(moments.observed, np.diag(covariance))
        optimum = Optimum(Mode.from_arrays(kept, density, density.size), kept["slopes"])
    assert optimum is not None
    if criterion.mixing is None:
        return optimum, covariance
    first, passing = optimum, _passing(criterion, moments, optimum.mode.x)
    criterion.mixing[:] = efficient_mixing(
        passing @ _standardised(criterion, covariance) @ passing.T
    )
    kept = runner.once(
        "optimum_efficient", lambda: _as_arrays(criterion.optimise(first.mode.x, first))
    )
    return Optimum(Mode.from_arrays(kept, density, density.size), kept["slopes"]), covariance


def _as_arrays(optimum: Optimum) -> Arrays:
    return {**optimum.mode.as_arrays(), "slopes": optimum.slopes}


def _standardised(criterion: Criterion, covariance: Floats) -> Floats:
    return np.asarray(covariance * np.outer(criterion.precision, criterion.precision))


def _passing(criterion: Criterion, moments: Moments, x: Floats) -> Floats:
    """(gap, moment): how a rise in an observed moment passes into the gaps, in standard errors."""
    passing, precision = np.eye(len(moments.names)), criterion.precision
    centre = criterion.expected(x)
    for moment in moments.conditioned_on[precision[moments.conditioned_on] > 0]:
        nudged = criterion.observed.copy()
        nudged[moment] += STEP / 100 / precision[moment]
        passing[:, moment] -= precision * (criterion.expected(x, nudged) - centre) / (STEP / 100)
    return passing


def _rescaled(positions: Floats, optimum: Optimum, sandwich: Floats) -> Floats:
    axes, centre = optimum.mode.whitening.columns, positions.mean(axis=(0, 1))
    eigenvalues, vectors = np.linalg.eigh(sandwich)
    root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T
    return np.asarray(centre + (positions - centre) @ np.linalg.solve(axes.T, root @ axes.T))


def _standard_errors(
    criterion: Criterion, model: Model[Any], optimum: Optimum, sandwich: Floats, result: Posterior
) -> tuple[pd.DataFrame, Floats]:
    """For each reported quantity, by the delta method; and its slopes along the axes."""
    mode = optimum.mode
    points = mode.x + STEP / 100 * np.vstack([np.zeros(mode.x.size), mode.whitening.columns.T])
    nearby = criterion.density.dataset(points[None])
    reported = [p.name for p in model.parameters if p.name in nearby]
    values = draws_by_entry(nearby[reported])
    slopes = (values.iloc[1:] - values.iloc[0]).to_numpy().T / (STEP / 100)
    errors = pd.DataFrame(
        {
            "optimum": values.iloc[0],
            "se_chain": draws_by_entry(
                result.idata["quasi_posterior"].to_dataset()[reported]
            ).std(),
            "se_curvature": np.linalg.norm(slopes, axis=1),
            "se_sandwich": np.sqrt(np.maximum(((slopes @ sandwich) * slopes).sum(axis=1), 0)),
        }
    )
    varies = (errors["se_curvature"] > 0).to_numpy()
    return errors[varies].rename_axis("parameter"), slopes[varies]


def _drivers(sensitivity: Floats, errors: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The sensitivity of Andrews, Gentzkow and Shapiro (2017), in standard errors of both sides."""
    shifts = sensitivity / errors["se_sandwich"].to_numpy()[:, None]
    largest = np.argsort(-np.abs(shifts), axis=1)[:, :DRIVERS]
    return pd.DataFrame(
        {
            "parameter": np.repeat(errors.index, largest.shape[1]),
            "moment": np.array(names)[largest].ravel(),
            "shift": np.take_along_axis(shifts, largest, axis=1).ravel(),
        }
    )


def _moment_table(criterion: Criterion, moments: Moments, optimum: Optimum) -> pd.DataFrame:
    expected = criterion.expected(optimum.mode.x)
    precision = np.where(criterion.precision > 0, criterion.precision, np.nan)
    table = pd.DataFrame({"moment": moments.names, "observed": moments.observed, "model": expected})
    return table.assign(se=1 / precision, gap=precision * (moments.observed - expected))
