"""From a model to its posterior, by the chosen method."""

from functools import partial
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_spatial.errors import InputError
from bayes_spatial.findings import Finding
from bayes_spatial.inference.advice import fixing
from bayes_spatial.inference.conflict import check_conflict
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.influence import add_robust_intervals
from bayes_spatial.inference.laplace import sample_laplace
from bayes_spatial.inference.laplace_mcmc import sample_moments
from bayes_spatial.inference.mode import Mode, find_modes
from bayes_spatial.inference.nuts import Hints, sample_nuts
from bayes_spatial.inference.periods import add_period_fits
from bayes_spatial.inference.posterior import Posterior
from bayes_spatial.inference.prior import PRIOR_DRAWS, draw_prior
from bayes_spatial.inference.rival_peaks import (
    judge_peaks,
    more_modes,
    rivals,
    with_neighbours,
    with_own_curvature,
    without_bumps,
)
from bayes_spatial.inference.sandwich import add_sandwich
from bayes_spatial.inference.sensitivity import check_sensitivity
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model
from bayes_spatial.models.predictive import by_reason
from bayes_spatial.optional import optional
from bayes_spatial.progress import Progress, say
from bayes_spatial.runner.checkpoint import new_seed
from bayes_spatial.runner.executor import LOCAL, Runner


def require_suited(model: Model[Any], method: str) -> None:
    unsuited = {p.name for p in model.free} & {*model.local_parameters, *model.scale_parameters}
    if method == "laplace" and unsuited:
        raise InputError(
            f"The Laplace approximation cannot describe {', '.join(sorted(unsuited))}: "
            'hierarchical effects are too many and too far from normal. Use method = "nuts".'
        )
    if method == "laplace-mcmc" and type(model).moments is Model.moments:
        raise InputError(f'The {model.name} model offers no moments. Use "nuts" or "laplace".')


def settled(settings: Settings, runner: Runner) -> Settings:
    """With a seed."""
    if settings.seed is not None:
        return settings
    seed = runner.checkpoint.seed if runner.checkpoint else new_seed()
    return settings.model_copy(update={"seed": seed})


def infer(model: Model[Any], settings: Settings, runner: Runner = LOCAL) -> Posterior:
    """The posterior, with every check that needs the density. `settings` must be `settled`."""
    periods = model.by_period() if settings.by_period else {}
    by_moments = settings.method == "laplace-mcmc"
    # Chains and draws already fill the cores, and BLAS threads would fight them for it.
    with threadpool_limits(1, user_api="blas"):
        if by_moments:
            result = sample_moments(model, settings, runner)
        else:
            result, density, mode = sample_likelihood(model, settings, runner)
        trying = partial(
            optional, findings=result.evidence.findings, resumable=runner.checkpoint is not None
        )
        if not by_moments:
            with trying("Fitting each data source alone"):
                result.evidence.add(check_conflict(model, density, mode, runner))
            with trying("Computing sandwich errors"):
                add_sandwich(model, density, mode, result)
            if model.free:
                with trying("Drawing from the prior"):
                    prior = draw_prior(model, PRIOR_DRAWS, settings.seed or 0)
                    result.idata["prior"] = xr.DataTree(prior)
        result.evidence.findings += _failed_solves(result, settings)
        with trying("Testing sensitivity to the priors"):
            draws = result.idata["posterior"].to_dataset()
            result.evidence.add(check_sensitivity(model, draws))
        if periods:
            with trying("Fitting each period alone"):
                add_period_fits(periods, result, runner)
        with trying("Computing robust intervals"):
            add_robust_intervals(model, None if by_moments else density, result)
    return result


def sample_only(model: Model[Any], settings: Settings, runner: Runner = LOCAL) -> Posterior:
    """The posterior and the sampler's own checks."""
    with threadpool_limits(1, user_api="blas"):
        if settings.method == "laplace-mcmc":
            return sample_moments(model, settings, runner)
        return sample_likelihood(model, settings, runner)[0]


def sample_likelihood(
    model: Model[Any], settings: Settings, runner: Runner = LOCAL
) -> tuple[Posterior, Density, Mode]:
    density = Density(model.pymc_model, model.sources)
    say("Compiling the model (slow only the first time) ...")
    modes = find_modes(model, density, Progress("Finding the posterior's peak"), runner=runner)
    modes = rivals(modes)
    if settings.method == "nuts":
        modes = with_own_curvature(model, density, runner, without_bumps(density, modes))
        modes = with_neighbours(model, density, runner, modes)
        explore = partial(more_modes, model, density, runner)
        hints = Hints(model.target_accept, explore, fixing(model))
        result = sample_nuts(density, modes, settings, runner, hints)
    else:
        result = sample_laplace(density, modes[0], settings, model.is_large, runner)
    result.evidence.findings += judge_peaks(model, density, result.modes or modes, result.peaks)
    return result, density, modes[0]


def _failed_solves(result: Posterior, settings: Settings) -> list[Finding]:
    failed = sum(result.failed_solves.values())
    if not failed:
        return []
    detail = f"{failed:,} of {result.solves:,} were rejected: {by_reason(result.failed_solves)}."
    # After warm-up a failed solve is a divergence, so with none they all came before.
    if settings.method != "laplace" and not result.facts["Divergences"]:
        return [Finding("pass", "Solves failed in warm-up only", detail)]
    remedy = (
        "The posterior is cut off where the model has no solution. Check that you mean it to be."
    )
    return [Finding("warn", "Some solves failed", detail, remedy)]
