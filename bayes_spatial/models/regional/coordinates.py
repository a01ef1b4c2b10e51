"""Coordinates in which the posterior is easy to sample. They change neither it nor the priors.

Each makes some parameters deterministic, and adds their prior, with the Jacobian, as a potential.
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
from bayes_spatial.ops.solver import Tensor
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
    if names and names[0] in STABILISERS:
        found[names[0]] = _by_determinant(names[0], others)
    if JOB_SHOCK in names:
        found |= _by_total_noise(others)
    for name, (value, log_jacobian) in found.items():
        distribution = getattr(pm, priors[name].dist).dist(**priors[name].arguments)
        pm.Potential(f"{name}_prior_", pm.logp(distribution, value) + log_jacobian)
    return {name: pm.Deterministic(name, value) for name, (value, _) in found.items()}


def at(values: Values) -> Values:
    """The coordinates of these values; NaN where they have none."""
    determinant = SteadyState(common_economy(values)).determinant
    shock, error = values[JOB_SHOCK] * _imprint(values), values[JOB_ERROR]
    with np.errstate(all="ignore"):
        return {
            "stability_": determinant / BEND + np.log(-np.expm1(-determinant / BEND)),
            "log_noise_": np.log(np.hypot(shock, error)),
            "log_noise_ratio_": np.log(shock / error),
        }


def term_giving(determinant: Tensor, name: str, economy: Any) -> tuple[Tensor, Tensor]:
    """The agglomeration term that gives this determinant, and its slope: it is linear in each."""
    at_zero, at_one = (SteadyState(economy._replace(**{name: x})).determinant for x in (0.0, 1.0))
    return (determinant - at_zero) / (at_one - at_zero), at_one - at_zero


def _by_determinant(name: str, others: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
    """Regional data put the posterior right against the wall where the interaction matrix's
    determinant turns negative. A softplus moves that wall infinitely far away and, unlike an
    exponential, leaves the rest of the posterior straight."""
    stability = pm.Flat("stability_", initval=2.0)
    term, slope = term_giving(BEND * pt.softplus(stability), name, common_economy(others))
    return term, np.log(BEND) - pt.softplus(-stability) - pt.log(pt.abs(slope))


def _by_total_noise(others: Mapping[str, Tensor]) -> dict[str, tuple[Tensor, Tensor]]:
    """Destroyed jobs refill within weeks, so they pass for measurement error. The data pin down
    the two together, which in their own logs is a thin ridge with a right angle in it."""
    total = pm.Flat("log_noise_", initval=np.log(TYPICAL_NOISE))
    ratio = pm.Flat("log_noise_ratio_")
    log_error = total - pt.softplus(2 * ratio) / 2
    log_shock = log_error + ratio - pt.log(_imprint(others))
    return {JOB_SHOCK: (pt.exp(log_shock), log_shock), JOB_ERROR: (pt.exp(log_error), log_error)}


def _imprint(values: Mapping[str, Any]) -> Any:
    """The long-run standard deviation of jobs per unit of their shock, if nobody moves."""
    economy = common_economy(values)
    eta, finding = economy.matching_elasticity, SteadyState(economy).job_finding_rate
    refilling = economy.separation_rate + (1 - eta) * finding + eta * economy.job_filling_rate
    return (2 * refilling) ** -0.5
