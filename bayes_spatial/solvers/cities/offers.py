"""Log wage offers above the minimum wage: gamma (equation 16), with a highest offer.

The paper's offers have a bounded support. Here it ends at the gamma's 99.99th percentile, which
lets the value grid cover every offer. The survival function is a power series evaluated for all
cities at once, because no library offers its derivative in the shape to compiled code.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, kernel, subroutine

TAIL = 1e-4
_TAIL_SCORE = 3.7191  # the standard normal's 99.99th percentile
LARGEST_SHAPE = 100.0


class Offers(NamedTuple):
    shape: Floats
    scale: Floats
    ceiling: Floats  # in units of the scale; no offer is higher
    log_gamma: Floats  # of shape + 1
    digamma: Floats  # of shape + 1
    series: Floats  # (terms, cities): 1 / ((shape + 1) ... (shape + term))
    series_by_shape: Floats


@kernel
def tabulate_offers(shape: Floats, scale: Floats) -> Offers:
    cities = shape.size
    ceiling, log_gamma, digamma = np.empty(cities), np.empty(cities), np.empty(cities)
    terms = 0
    for j in range(cities):
        spread = 1 / (9 * shape[j])  # Wilson and Hilferty's quantile, with a margin
        ceiling[j] = shape[j] * (1 - spread + _TAIL_SCORE * math.sqrt(spread)) ** 3 + 0.05
        log_gamma[j], digamma[j] = math.lgamma(shape[j] + 1), _digamma(shape[j] + 1)
        terms = max(terms, int(ceiling[j] - shape[j] + 8 * math.sqrt(ceiling[j])) + 10)
    terms += -terms % 4
    series, by_shape = np.ones((terms, cities)), np.zeros((terms, cities))
    for term in range(1, terms):
        for j in range(cities):
            factor = 1 / (shape[j] + term)
            series[term, j] = series[term - 1, j] * factor
            by_shape[term, j] = (by_shape[term - 1, j] - series[term, j]) * factor
    return Offers(shape, scale, ceiling, log_gamma, digamma, series, by_shape)


@subroutine
def survive(
    offers: Offers, wage: Floats, better: Floats, density: Floats, by_shape: Floats
) -> None:
    """Fill in each city's chance of an offer above `wage`, and its derivatives."""
    shape, scale, ceiling, log_gamma, digamma, series, series_by_shape = offers
    cities = wage.size
    x = np.empty(cities)
    for j in range(cities):
        x[j] = min(max(wage[j] / scale[j], 0.0), ceiling[j])
    total, slope = _polynomial(series, x), _polynomial(series_by_shape, x)
    for j in range(cities):
        better[j], density[j], by_shape[j] = (1.0 if x[j] == 0 else 0.0), 0.0, 0.0
        if 0 < x[j] < ceiling[j]:
            log_x = math.log(x[j])
            front = math.exp(shape[j] * log_x - x[j] - log_gamma[j]) / (1 - TAIL)
            if front * total[j] < 1:
                better[j] = 1 - front * total[j]
                density[j] = front * shape[j] / wage[j]
                by_shape[j] = -front * (total[j] * (log_x - digamma[j]) + slope[j])


@subroutine
def _polynomial(terms: Floats, x: Floats) -> Floats:
    """Horner's rule for all cities at once, four terms to a pass."""
    total = np.zeros(x.size)
    for start in range(len(terms) - 4, -1, -4):
        a, b, c, d = terms[start], terms[start + 1], terms[start + 2], terms[start + 3]
        for j in range(x.size):
            total[j] = (((total[j] * x[j] + d[j]) * x[j] + c[j]) * x[j] + b[j]) * x[j] + a[j]
    return total


@subroutine
def _digamma(x: float) -> float:
    total = 0.0
    while x < 12:
        total -= 1 / x
        x += 1
    y = 1 / (x * x)
    tail = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    return total + math.log(x) - 0.5 / x - tail
