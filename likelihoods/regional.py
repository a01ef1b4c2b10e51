"""How a region's whole history scatters around the regional model.

Given its volatility a region is Gaussian. All its variances are multiplied by one inverse-gamma
factor of its own, which integrates out to a multivariate Student t. `spread` is close to the
standard deviation of log volatility across regions, and zero makes them all alike.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def region_log_density(log_determinant: Any, misfit: Any, size: Any, spread: Any) -> Any:
    """One term a region. `size` is its observations less its levels and trends."""
    if np.isscalar(spread) and spread == 0:
        return -(log_determinant + misfit + size * np.log(2 * np.pi)) / 2
    freedom = _degrees_of_freedom(spread)
    shape = (freedom + size) / 2
    constant = pt.gammaln(shape) - pt.gammaln(freedom / 2) - size / 2 * pt.log(np.pi * freedom)
    return constant - log_determinant / 2 - shape * pt.log1p(misfit / freedom)


def draw_volatilities(rng: np.random.Generator, spread: float, misfit: Any, size: Any) -> Any:
    """Each region's multiple of the common standard deviations; given no data, from the prior."""
    if spread == 0:
        return np.ones(np.shape(misfit))
    freedom = _degrees_of_freedom(spread)
    return np.sqrt((freedom + misfit) / rng.chisquare(freedom + size, np.shape(misfit)))


def _degrees_of_freedom(spread: Any) -> Any:
    return 0.5 / spread**2
