"""The Laplace-type estimator of Chernozhukov and Hong (2003): sample exp(criterion)."""

from typing import Any, cast

import numpy as np
import xarray as xr

from bayes_spatial.findings import Finding
from bayes_spatial.inference.advice import fixing
from bayes_spatial.inference.criterion import Criterion
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.identification import SHARE
from bayes_spatial.inference.moment_checks import (
    judge_centre,
    judge_errors,
    judge_identification,
    judge_idle_choices,
)
from bayes_spatial.inference.moment_errors import Estimate, find_estimate
from bayes_spatial.inference.nuts import Hints, sample_nuts
from bayes_spatial.inference.posterior import Posterior
from bayes_spatial.inference.ridges import AlongRidges, Ridges
from bayes_spatial.inference.settings import Settings
from bayes_spatial.inference.weighting import (
    efficient_mixing,
    judge_overidentification,
    overidentification,
)
from bayes_spatial.limits import require_memory
from bayes_spatial.models.base import Model
from bayes_spatial.progress import say
from bayes_spatial.runner.executor import Runner
from bayes_spatial.solvers.base import Floats


def sample_moments(model: Model[Any], settings: Settings, runner: Runner) -> Posterior:
    """Optimise, sample from the optimum, and rescale the draws to the sandwich."""
    moments = model.moments()
    work = f"The covariance of {len(moments.names):,} moments"
    require_memory(6 * 8 * len(moments.names) ** 2, work, 'Use method = "nuts".')
    say("Compiling the model (slow only the first time) ...")
    criterion = Criterion(model, moments, settings.weighting == "efficient")
    estimate = find_estimate(criterion, model, moments, settings.seed or 0, runner)
    density, mode = criterion.density, estimate.optimum.mode
    loose = [density.coordinates_of(names) for names in (moments.shared, moments.leading)]
    kept = runner.once("ridges", lambda: Ridges.measure(density, mode, *loose).as_arrays())
    along = AlongRidges(density, Ridges(**kept))
    hints = Hints(model.target_accept, fix=fixing(model))
    result = sample_nuts(along, [along.mode], settings, runner, hints)

    say("Computing sandwich standard errors ...")
    z = np.reshape(cast(Floats, result.positions), (settings.chains, -1, density.size))
    chain = result.idata["posterior"].to_dataset()
    result.idata["quasi_posterior"] = xr.DataTree(chain)
    rescaled = along.dataset(_rescaled(z, along.ridges, estimate))
    result.idata["posterior"] = xr.DataTree(rescaled)
    errors = estimate.errors.copy()
    errors.insert(1, "se_chain", draws_by_entry(chain).std())
    is_loose = (errors["set_by"] != "moments").to_numpy()
    combinations = estimate.identification.combinations(is_loose)
    for name in ("se_chain", "se_sandwich", SHARE):
        result.columns[name] = dict(zip(errors.index, errors[name], strict=True))
    result.evidence.tables |= {
        "standard_errors": errors.reset_index(),
        "drivers": estimate.drivers(),
        "moments": estimate.moment_table(),
    } | ({"combinations": combinations} if len(combinations) else {})
    result.facts |= {
        "Moments": int((criterion.precision > 0).sum()),
        "Criterion at the optimum": float(0.5 * (criterion.mixed(estimate.gaps) ** 2).sum()),
    }
    result.evidence.findings += judge_errors(model, criterion, moments, estimate.optimum, errors)
    result.evidence.findings.append(judge_identification(model, errors[is_loose], combinations))
    result.evidence.findings += judge_centre(errors["optimum"], draws_by_entry(rescaled))
    result.evidence.findings += judge_idle_choices(model)
    if settings.test_moments or criterion.mixing is not None:
        result.evidence.findings.append(_test_moments(estimate))
    return result


def _rescaled(z: Floats, ridges: Ridges, estimate: Estimate) -> Floats:
    """In the ridges' coordinates, so that the draws stay on them."""
    turn = np.linalg.solve(estimate.optimum.mode.whitening.columns, ridges.columns)
    eigenvalues, vectors = np.linalg.eigh(turn.T @ estimate.identification.sandwich @ turn)
    root, centre = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T, z.mean(axis=(0, 1))
    return np.asarray(centre + (z - centre) @ root)


def _test_moments(estimate: Estimate) -> Finding:
    mixing, slopes = estimate.criterion.mixing, estimate.optimum.slopes
    other = "efficient" if mixing is None else "diagonal"
    if mixing is None:
        mixing = efficient_mixing(estimate.gap_covariance)
        slopes = mixing @ slopes
    test = overidentification(mixing, mixing @ estimate.gaps, slopes)
    return judge_overidentification(*test, other)
