"""How the tables of a secure data centre scatter around a solved system of cities."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln

from bayes_spatial.likelihoods.data import shared
from bayes_spatial.solvers.base import Floats, Ints

Tensor = Any
Interval = tuple[int, int] | None  # what a NaN count lies between

_RARE = 1e-12  # added to every mean, so that one impossible move does not rule parameters out
_TOTAL_ROUNDS = 4


def count_terms(mean: Tensor, counts: Floats, suppressed: Interval) -> Tensor:
    """The Poisson log-probability of each count, or of its interval where it is NaN."""
    hidden, mean = np.flatnonzero(np.isnan(counts)), mean + _RARE
    lowest = np.nan_to_num(counts, nan=suppressed[0] if suppressed else 0)
    terms = shared(lowest) * pt.log(mean) - mean - shared(gammaln(lowest + 1))
    if suppressed is None or hidden.size == 0:
        return terms
    rows = shared(hidden)
    return terms[rows].inc(pt.log(_within_interval(mean[rows], suppressed)[0]))


def bin_terms(shares: Tensor, counts: Floats, table: Ints, suppressed: Interval) -> Tensor:
    """Multinomial tables as Poisson terms, one a bin, with each table's total at its best value.

    That value is the sum of the counts. Where some are suppressed, EM finds it.
    """
    hidden, rows = np.flatnonzero(np.isnan(counts)), shared(table)
    known = shared(np.bincount(table, np.nan_to_num(counts)).astype(float))
    total = known
    if suppressed is not None and hidden.size:
        owner, share = shared(table[hidden]), shares[shared(hidden)]
        total = known[owner].inc(sum(suppressed) / 2)
        for _ in range(_TOTAL_ROUNDS):
            total = known[owner].inc(_within_interval(total[owner] * share, suppressed)[1])
    return count_terms(total[rows] * shares, counts, suppressed)


def mean_wage_terms(expected: Tensor, mean: Floats, sd: Floats, changers: Floats) -> Tensor:
    """A mean of a few skewed wages is closer to log-normal than to normal."""
    variance = np.log1p((sd / mean) ** 2 / changers)
    gap = shared(np.log(mean) + variance / 2) - pt.log(expected)
    return -0.5 * (gap**2 / shared(variance) + shared(np.log(2 * math.pi * variance)))


def suppress(counts: Floats, suppressed: Interval) -> Floats:
    """The counts as a data centre would let them out."""
    if suppressed is None:
        return np.asarray(counts, dtype=float)
    return np.where((counts >= suppressed[0]) & (counts <= suppressed[1]), np.nan, counts)


def filled(counts: Floats, suppressed: Interval) -> Floats:
    """Suppressed counts at the middle of their interval, which biases any sum of them."""
    return np.nan_to_num(counts, nan=sum(suppressed) / 2 if suppressed else 0)


def _within_interval(mean: Tensor, interval: tuple[int, int]) -> tuple[Tensor, Tensor]:
    """The interval's probability relative to its lowest count's, and the mean count within it."""
    lowest, highest = interval
    mass, moment = pt.ones_like(mean), pt.ones_like(mean) * highest
    for count in range(highest, lowest, -1):
        mass, moment = 1 + mass * mean / count, count - 1 + moment * mean / count
    return mass, moment / mass
