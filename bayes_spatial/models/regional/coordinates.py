"""Coordinates in which the posterior is easy to sample. They change neither it nor the priors.

Each makes some parameters deterministic. Its density is their prior with the Jacobian, and its
draws are theirs, carried over.
"""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.models.parameters import Values
from bayes_spatial.models.regional.economy import common_economy
from bayes_spatial.models.regional.parameters import STABILISERS
from bayes_spatial.models.regional.steady_state import SteadyState
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.ops.stated import free_variable
from bayes_spatial.priors.prior import Prior

BEND = 2e5  # about half the paper's determinant
TYPICAL_NOISE = 1e-3
JOB_SHOCK, JOB_ERROR = NOISES = ("job_destruction_shock", "employment_rate_error")


def replaced(priors: Mapping[str, Prior]) -> list[str]:
    """Which of the free parameters to sample this way. One whose prior has bounds keeps them."""
    terms = [name for name in STABILISERS if name in priors and priors[name].support == (-inf, inf)]
    both = all(name in priors and priors[name].support == (0, inf) for name in NOISES)
    return [*terms[:1], *(NOISES if both else ())]


def variables(priors: Mapping[str, Prior], others: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The `replaced` parameters, added to the current PyMC model after the other common ones."""
    names, found = replaced(priors), {}
    chosen = {name: getattr(pm, priors[name].dist).dist(**priors[name].arguments) for name in names}
    if names and names[0] in STABILISERS:
        found[names[0]] = _by_determinant(names[0], chosen[names[0]], others)
    if JOB_SHOCK in names:
        found |= _by_total_noise(chosen, others)
    return {name: pm.Deterministic(name, value) for name, value in found.items()}


def at(values: Values) -> Values:
    """The coordinates of these values; NaN where they have none."""
    with np.errstate(all="ignore"):
        total, ratio = _noises(values)
        return {"stability_": _stability(values), "log_noise_": total, "log_noise_ratio_": ratio}


def term_giving(determinant: Tensor, name: str, economy: Any) -> tuple[Tensor, Tensor]:
    """The agglomeration term that gives this determinant, and its slope: it is linear in each."""
    at_zero, at_one = (SteadyState(economy._replace(**{name: x})).determinant for x in (0.0, 1.0))
    return (determinant - at_zero) / (at_one - at_zero), at_one - at_zero


def _by_determinant(name: str, prior: Tensor, others: Mapping[str, Tensor]) -> Tensor:
    """Regional data put the posterior right against the wall where the interaction matrix's
    determinant turns negative. A softplus moves that wall infinitely far away and, unlike an
    exponential, leaves the rest of the posterior straight."""

    def term_at(stability: Tensor) -> tuple[Tensor, Tensor]:
        return term_giving(BEND * pt.softplus(stability), name, common_economy(others))

    def logp(stability: Tensor) -> Tensor:
        term, slope = term_at(stability)
        log_jacobian = np.log(BEND) - pt.softplus(-stability) - pt.log(pt.abs(slope))
        return pm.logp(prior, term) + log_jacobian

    draw = _stability({**others, name: prior})
    return term_at(free_variable("stability_", draw, logp, start=2.0))[0]


def _by_total_noise(priors: Mapping[str, Tensor], others: Mapping[str, Tensor]) -> dict[str, Any]:
    """Destroyed jobs refill within weeks, so they pass for measurement error. The data pin down
    the two together, which in their own logs is a thin ridge with a right angle in it."""
    draws = _noises({**others, **{name: priors[name] for name in NOISES}})
    total = free_variable("log_noise_", draws[0], pt.zeros_like, start=np.log(TYPICAL_NOISE))

    def logs_at(ratio: Tensor) -> dict[str, Tensor]:
        log_error = total - pt.softplus(2 * ratio) / 2
        return {JOB_SHOCK: log_error + ratio - pt.log(_imprint(others)), JOB_ERROR: log_error}

    def joint_logp(ratio: Tensor) -> Tensor:
        return pt.add(*(pm.logp(priors[n], pt.exp(log)) + log for n, log in logs_at(ratio).items()))

    ratio = free_variable("log_noise_ratio_", draws[1], joint_logp)
    return {name: pt.exp(log) for name, log in logs_at(ratio).items()}


def _stability(values: Mapping[str, Any]) -> Any:
    scaled = SteadyState(common_economy(values)).determinant / BEND
    math = backend_for(scaled).math
    return scaled + math.log(-math.expm1(-scaled))


def _noises(values: Mapping[str, Any]) -> tuple[Any, Any]:
    """The logs of the total, and of the ratio."""
    shock, error = values[JOB_SHOCK] * _imprint(values), values[JOB_ERROR]
    math = backend_for(shock).math
    return math.log(shock**2 + error**2) / 2, math.log(shock / error)


def _imprint(values: Mapping[str, Any]) -> Any:
    """The long-run standard deviation of jobs per unit of their shock, if nobody moves."""
    economy = common_economy(values)
    eta, finding = economy.matching_elasticity, SteadyState(economy).job_finding_rate
    refilling = economy.separation_rate + (1 - eta) * finding + eta * economy.job_filling_rate
    return (2 * refilling) ** -0.5
