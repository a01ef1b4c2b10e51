"""How the tables of a secure data centre scatter around a solved system of cities."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special
from scipy.special import gammaln

from bayes_spatial.likelihoods.data import shared
from bayes_spatial.ops.backend import TENSORS, backend_for
from bayes_spatial.solvers.base import Floats, Ints

Tensor = Any
Interval = tuple[int, int] | None  # what a NaN count lies between

_RARE = 1e-12  # added to every mean, so that one impossible move does not rule parameters out
_TOTAL_ROUNDS = 4
_ROOT_TAU = math.sqrt(math.tau)


def count_terms(
    mean: Tensor, counts: Floats, suppressed: Interval, dispersion: Tensor | None = None
) -> Tensor:
    """The Poisson log-probability of each count, or of its interval where it is NaN.

    With a `dispersion` it is negative binomial: its mean is itself gamma, and strays by that share.
    """
    hidden, mean = np.flatnonzero(np.isnan(counts)), mean + _RARE
    lowest = np.nan_to_num(counts, nan=suppressed[0] if suppressed else 0)
    terms = shared(lowest) * pt.log(mean) - shared(gammaln(lowest + 1))
    if dispersion is None:
        terms -= mean
    else:
        shape, (distinct, which) = 1 / _excess(dispersion), np.unique(lowest, return_inverse=True)
        each = shared(distinct)
        rising = pt.gammaln(each + shape) - pt.gammaln(shape) - each * pt.log(shape)
        terms += rising[shared(which)] - (shared(lowest) + shape) * pt.log1p(mean / shape)
    if suppressed is None or hidden.size == 0:
        return terms
    rows = shared(hidden)
    return terms[rows].inc(pt.log(_within_interval(mean[rows], suppressed, dispersion)[0]))


def bin_terms(
    shares: Tensor,
    counts: Floats,
    table: Ints,
    suppressed: Interval,
    dispersion: Tensor | None = None,
) -> Tensor:
    """Multinomial tables as `count_terms`, one a bin, with each table's total at its best value.

    With neither suppression nor dispersion, that is the sum of the counts. Otherwise EM finds it.
    """
    hidden, rows = np.flatnonzero(np.isnan(counts)), shared(table)
    start = filled(counts, suppressed)
    total, seen = shared(np.bincount(table, start).astype(float)), shared(start)

    def by_table(terms: Tensor) -> Tensor:
        return pt.zeros_like(total)[rows].inc(terms)

    for _ in range(_TOTAL_ROUNDS if hidden.size or dispersion is not None else 0):
        mean, likely = total[rows] * shares, seen
        if suppressed is not None and hidden.size:
            at = shared(hidden)
            likely = seen[at].set(_within_interval(mean[at], suppressed, dispersion)[1])
        weights = 1 if dispersion is None else 1 / (1 + _excess(dispersion) * mean)
        total = by_table(weights * likely) / by_table(weights * shares)
    mean = total[rows] * shares
    terms = count_terms(mean, counts, suppressed, dispersion)
    if dispersion is None:
        return terms
    # The best total soaks up some scatter. This integrates over it instead (Cox and Reid 1987).
    information = by_table(shares / (1 + _excess(dispersion) * mean))
    return terms - (pt.log(information) / shared(2.0 * np.bincount(table)))[rows]


def mean_wage_terms(
    expected: Tensor, mean: Floats, sd: Floats, changers: Floats, dispersion: Tensor | None = None
) -> Tensor:
    """A mean of a few skewed wages is closer to log-normal than to normal."""
    sampling = np.log1p((sd / mean) ** 2 / changers)
    variance = shared(sampling) + (0 if dispersion is None else dispersion**2)
    gap = shared(np.log(mean) + sampling / 2) - pt.log(expected)
    return -0.5 * (gap**2 / variance + pt.log(2 * math.pi * variance))


def recorded_above(
    above: Tensor, cells: Floats, edges: Floats, width: float, error: Tensor
) -> Tensor:
    """(kind, edge, city): how many are recorded above each edge, with a normal error in log wages.

    `above` is the same for true wages at the edges of `cells`, within which they are taken as even.
    The last cell has this `width`.
    """
    on = backend_for(above)
    data, erfc = on.data, pt.erfc if on is TENSORS else special.erfc
    last = np.where(np.isfinite(cells), cells, 0).max(axis=0)
    steps = np.maximum(np.arange(len(cells) + 1)[:, None] + 1 - np.isfinite(cells).sum(axis=0), 0)
    ends = np.minimum(np.vstack([cells, last]), last) + width * steps
    error = error + 1e-9
    score = data(ends - edges[:, None]) / error  # (edge, end, city)
    integral = error * (score * erfc(-score / 2**0.5) / 2 + np.exp(-(score**2) / 2) / _ROOT_TAU)
    chance = (integral[:, 1:] - integral[:, :-1]) / data(np.diff(ends, axis=0))
    # Summed by parts, since a cell's workers are the difference of `above` at its two edges.
    gain = (above[:, None, 1:] * (chance[:, 1:] - chance[:, :-1])).sum(axis=2)
    return above[:, 0][:, None] * chance[:, 0] + gain


def draw_counts(rng: np.random.Generator, mean: Floats, dispersion: Floats | None) -> Floats:
    """As `count_terms` has them."""
    mean = np.maximum(mean, 0)
    if dispersion is not None:
        mean = mean * rng.gamma(1 / _excess(dispersion), _excess(dispersion), np.shape(mean))
    return np.asarray(rng.poisson(mean), float)


def suppress(counts: Floats, suppressed: Interval) -> Floats:
    """The counts as a data centre would let them out."""
    if suppressed is None:
        return np.asarray(counts, dtype=float)
    return np.where((counts >= suppressed[0]) & (counts <= suppressed[1]), np.nan, counts)


def filled(counts: Floats, suppressed: Interval) -> Floats:
    """Suppressed counts at the middle of their interval, which biases any sum of them."""
    return np.nan_to_num(counts, nan=sum(suppressed) / 2 if suppressed else 0)


def _excess(dispersion: Any) -> Any:
    """The variance beyond a Poisson's, over the squared mean. It can be fixed at zero."""
    return dispersion**2 + 1e-9


def _within_interval(
    mean: Tensor, interval: tuple[int, int], dispersion: Tensor | None
) -> tuple[Tensor, Tensor]:
    """The interval's probability relative to its lowest count's, and the mean count within it."""
    (lowest, highest), excess = interval, 0 if dispersion is None else _excess(dispersion)
    mass, moment = pt.ones_like(mean), pt.ones_like(mean) * highest
    odds = mean if dispersion is None else mean / (1 + excess * mean)
    for count in range(highest, lowest, -1):
        step = odds * ((1 + (count - 1) * excess) / count)
        mass, moment = 1 + mass * step, count - 1 + moment * step
    return mass, moment / mass
