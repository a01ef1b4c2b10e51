"""How measured moments scatter around the learning model's: a Gaussian synthetic likelihood.

The covariance is fixed. It is that of sampling, plus an independent model error in each moment.
"""

from typing import Any

import numpy as np

from bayes_spatial.solvers.base import Floats


def total_covariance(sampling: Floats, model_error: Floats) -> Floats:
    return sampling + np.diag(model_error**2)


def whitening(covariance: Floats) -> tuple[Floats, Floats]:
    """A triangular matrix that makes residuals standard normal, and each term's constant."""
    factor = np.linalg.cholesky(covariance)
    return np.linalg.inv(factor), -np.log(np.sqrt(2 * np.pi) * np.diag(factor))


def moment_log_density(residuals: Any, whitener: Any, constants: Any) -> Any:
    """One term a moment: its density given the moments before it."""
    return constants - (whitener * residuals).sum(axis=1) ** 2 / 2


def draw_moments(rng: np.random.Generator, sampled: Floats, model_error: Floats) -> Floats:
    """`sampled` come from simulated workers, so they hold the sampling error already."""
    return sampled + model_error * rng.standard_normal(sampled.size)
