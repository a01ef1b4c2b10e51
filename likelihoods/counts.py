"""Overdispersed counts, some of them known only to lie in a range.

`dispersion` is the correlation between two trials of one cell: at 0 the count is binomial, and
the variance is 1 + (trials − 1)·dispersion times the binomial's.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from bayes_spatial.likelihoods.data import shared
from bayes_spatial.ops.ripple import BETA_RATIO
from bayes_spatial.solvers.base import Floats, Ints

Tensor = Any


def concentration(dispersion: Any) -> Any:
    """The Beta's or Dirichlet's α₀, kept finite so that dispersion can be fixed at zero."""
    return (1 - dispersion) / (dispersion + 1e-9)


def draw_beta_binomial(rng: np.random.Generator, trials: Any, mean: Any, dispersion: Any) -> Ints:
    total = concentration(dispersion)
    mean = np.clip(mean, 1e-12, 1 - 1e-12)
    chance = rng.beta(total * mean, total * (1 - mean))
    return np.asarray(rng.binomial(np.asarray(trials, dtype=np.int64), chance))


def draw_dirichlet_multinomial(
    rng: np.random.Generator,
    totals: Any,
    shares: Floats,
    dispersion: Any,
    relative_variance: Any = 0,
) -> Ints:
    """One row of counts for each row of shares. `relative_variance` is `gamma_multinomial`'s."""
    spread = 1 / concentration(dispersion) + relative_variance * shares
    shapes = np.maximum(shares / spread, 1e-300)
    # Gamma(α) as Gamma(α + 1)·U^(1/α), in logs, so that small shapes do not underflow together.
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    weights = spread * np.exp(logs - logs.max(axis=1, keepdims=True))
    return rng.multinomial(
        np.asarray(totals, np.int64), weights / weights.sum(axis=1, keepdims=True)
    )


def observe_beta_binomial(
    name: str, counts: Floats, trials: Floats, mean: Tensor, dispersion: Tensor
) -> Tensor:
    """An observed variable. PyMC's own would recompute the binomial coefficients each time."""

    def logp(value: Tensor, n: Tensor, p: Tensor, rho: Tensor, log_ways: Tensor) -> Tensor:
        return log_ways + _beta_ratio(value, n, p, concentration(rho))

    def random(n: Any, p: Any, rho: Any, _: Any, rng: Any = None, size: Any = None) -> Floats:
        p = np.broadcast_to(p, size or np.shape(p))
        failed = np.isnan(p)  # the solve did
        return np.where(failed, np.nan, draw_beta_binomial(rng, n, np.nan_to_num(p), rho))

    return pm.CustomDist(
        name,
        *(shared(trials), mean, dispersion, shared(_log_choose(trials, counts))),
        logp=logp,
        random=random,
        observed=shared(counts),
    )


def beta_binomial_between(
    bounds: tuple[int, int], trials: Floats, mean: Tensor, dispersion: Tensor
) -> Tensor:
    """The log probability that each count lies within the bounds, which it must be able to."""
    counts = np.arange(bounds[0], bounds[1] + 1)[:, None]
    possible = np.minimum(counts, trials)
    log_ways = np.where(counts <= trials, _log_choose(trials, possible), -np.inf)
    terms = _beta_ratio(shared(possible), shared(trials), mean, concentration(dispersion))
    return pt.logsumexp(shared(log_ways) + terms, axis=0)


def dirichlet_multinomial(
    rows: Ints, fewest: Floats, most: Floats, log_shares: Tensor, dispersion: Tensor
) -> Tensor:
    """The log probability of each row of a table, from its non-zero cells alone.

    `rows` numbers each cell's row from 0. A cell with fewest < most is summed over that range.
    Such cells make the row's total unknown, and the one factor that depends on the total is
    expanded to first order around the midpoints, so that their sums separate.
    """
    total, middle = concentration(dispersion), (fewest + most) / 2
    sizes = np.bincount(rows, middle)
    size = shared(sizes)
    by_row = shared(gammaln(sizes + 1)) + pt.gammaln(total) - pt.gammaln(size + total)
    slope = pt.log((size + 0.5) / (size + total - 0.5))[shared(rows)]
    return _add_cells(by_row, rows, fewest, most, pt.log(total) + log_shares, slope)


def gamma_multinomial(
    rows: Ints, fewest: Floats, most: Floats, log_shares: Tensor, dispersion: Tensor,
    relative_variance: Tensor,
) -> Tensor:  # fmt: skip
    """As `dirichlet_multinomial`, but a cell's mean also scatters by its own `relative_variance`.

    Cells are negative binomial, given the row's total. The total's own distribution is taken to
    be the negative binomial with its mean and variance, which is exact if that scatter is zero.
    Every cell where it is not zero must be listed, even if it is empty.
    """
    sizes, middle, row = np.bincount(rows, (fewest + most) / 2), (fewest + most) / 2, shared(rows)
    size, shares, even = shared(sizes), pt.exp(log_shares), 1 / concentration(dispersion)

    def by_row(terms: Tensor) -> Tensor:
        return pt.zeros_like(size)[row].inc(terms)

    spread = even + relative_variance * shares  # the share over the gamma's shape
    log_growth = pt.log1p(size[row] * spread)
    slope = pt.log(size[row] * spread) - log_growth
    listed = by_row(shared(middle) * slope - shares / spread * log_growth)
    unlisted = (by_row(shares) - 1) / even * pt.log1p(size * even)
    shape = 1 / (even + by_row(relative_variance * shares**2))
    of_total = pt.gammaln(size + shape) - pt.gammaln(shape) - shared(gammaln(sizes + 1))
    of_total -= shape * pt.log1p(size / shape) + size * pt.log1p(shape / size)
    log_shapes = log_shares - pt.log(spread)
    slope += (pt.log((size + 0.5) / (size + shape - 0.5)) + pt.log1p(shape / size))[row]
    return _add_cells(listed + unlisted - of_total, rows, fewest, most, log_shapes, slope)


def _add_cells(
    by_row: Tensor, rows: Ints, fewest: Floats, most: Floats, log_alpha: Tensor, slope: Tensor
) -> Tensor:
    """Each cell's Γ(y + α)/(Γ(α)·y!). A hidden y adds `slope` for each step past its midpoint."""

    def cell(counts: Floats, log_alpha: Tensor) -> Tensor:
        # Γ(α) = Γ(α + 1)/α keeps this finite when a long commute's share underflows.
        alpha, y = pt.exp(log_alpha), np.maximum(counts, 1)
        value = pt.gammaln(shared(y) + alpha) - pt.gammaln(1 + alpha) + log_alpha
        return shared(1.0 * (counts > 0)) * (value - shared(gammaln(y + 1)))

    known, hidden = np.flatnonzero((fewest == most) & (most > 0)), np.flatnonzero(fewest < most)
    by_row = by_row[shared(rows[known])].inc(cell(fewest[known], log_alpha[shared(known)]))
    if hidden.size:
        counts = fewest[hidden] + np.arange((most - fewest).max() + 1)[:, None]
        terms = cell(counts, log_alpha[shared(hidden)][None])
        terms += shared(counts - (fewest + most)[hidden] / 2) * slope[shared(hidden)][None]
        terms += shared(np.where(counts <= most[hidden], 0, -np.inf))
        by_row = by_row[shared(rows[hidden])].inc(pt.logsumexp(terms, axis=0))
    return by_row


def multinomial_logit(counts: Floats, utilities: Tensor) -> Tensor:
    """The log probability of each row of (rows, choices) counts."""
    log_ways = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    return shared(log_ways) + (shared(counts) * pt.special.log_softmax(utilities, axis=1)).sum(
        axis=1
    )


def _beta_ratio(count: Tensor, trials: Tensor, mean: Tensor, total: Tensor) -> Tensor:
    """In the shape of the counts."""
    zeros = pt.zeros_like(count, dtype="float64")
    ratios = BETA_RATIO(*((zeros + part).ravel() for part in (mean, total, count, trials)))[0]
    return ratios if count.ndim == 1 else ratios.reshape(count.shape)


def _log_choose(trials: Any, counts: Any) -> Floats:
    return np.asarray(gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1))
