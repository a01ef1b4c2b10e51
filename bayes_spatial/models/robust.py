"""Intervals that hold when residuals are correlated or overdispersed.

The covariance, over posterior draws, of any quantity with a cluster's log-likelihood is how far
that cluster pulls the quantity's mean. The pulls' sum of squares is the mean's variance between
data sets: the infinitesimal jackknife of Giordano and Broderick (2023).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from bayes_spatial.solvers.base import Floats, Ints

ROBUST_COLUMNS = ("robust_lower", "robust_upper")
MATERIALLY_WIDER = 1.5
TROUBLE = 1.25  # the least average ratio of variances that is worth a doubt
FALSE_ALARMS = 0.001  # nominally: unequal clusters and correlated parameters give more
BATCHES = 10
NORMAL_QUANTILE = special.ndtri(0.975)


@dataclass(frozen=True)
class Clustering:
    """Observations in one cluster may be correlated, and those in two are independent."""

    name: str  # what a cluster is, such as "area"
    # By likelihood term, each entry's cluster. Give also the sampled variables that are a random
    # effect for each place, since they are part of what a cluster holds.
    labels: dict[str, Ints]
    # Very few clusters widen even a right model's intervals, so they wait for a sign of trouble.
    in_reserve: bool = False


@dataclass(frozen=True)
class Influence:
    """What one clustering leaves for later, when any quantity may be asked about."""

    name: str
    clusters: int
    log_likelihood: Floats  # (draws, components): the clusters', rotated so that none is told apart
    typical: float = 1.0  # the parameters' average `variance_ratio`

    def at(self, draws: Ints) -> "Influence":
        return replace(self, log_likelihood=self.log_likelihood[draws])

    def variance_ratio(self, scores: Floats) -> Floats:
        """Of each column of normal scores: the jackknife's variance over the posterior's.

        Pulls are multiplied across batches of draws, never within one, so that their Monte Carlo
        noise does not add to the variance.
        """
        centred = self.log_likelihood - self.log_likelihood.mean(axis=0)
        batches = np.array_split(np.arange(len(scores)), BATCHES)
        total, own = np.zeros((centred.shape[1], scores.shape[1])), np.zeros(scores.shape[1])
        for batch in batches:
            pulls = centred[batch].T @ scores[batch]
            total, own = total + pulls, own + (pulls**2).sum(axis=0)
        pairs = len(scores) ** 2 - sum(batch.size**2 for batch in batches)
        return np.asarray(((total**2).sum(axis=0) - own) / pairs)

    def shows_trouble(self, scores: Floats) -> bool:
        """Whether the ratios, on average or any one, are high, and more so than by chance."""
        ratios, freedom = self.variance_ratio(scores), self.clusters - 1
        together = stats.chi2.isf(FALSE_ALARMS, freedom * ratios.size) / (freedom * ratios.size)
        alone = stats.chi2.isf(FALSE_ALARMS / ratios.size, freedom) / freedom
        return bool(
            ratios.mean() > max(TROUBLE, together) or ratios.max() > max(MATERIALLY_WIDER**2, alone)
        )

    def widening(self, scores: Floats) -> Floats:
        """With few draws for many parameters a ratio is noisy, and leans on the typical one."""
        covariance = np.atleast_2d(np.cov(self.log_likelihood.T))
        noise = 2 * (covariance**2).sum() / len(scores) ** 2
        trust = 1 / (1 + noise / max(self.typical, 1) ** 2)
        ratio = trust * self.variance_ratio(scores) + (1 - trust) * self.typical
        quantile = stats.t.ppf(0.975, self.clusters - 1)
        return np.asarray(np.sqrt(ratio.clip(0)) * quantile / NORMAL_QUANTILE)


def normal_scores(draws: Floats) -> Floats:
    """Of each column's ranks, so that neither a long tail nor the choice of scale matters."""
    scores = special.ndtri(stats.rankdata(draws, axis=0) / (len(draws) + 1))
    scores -= scores.mean(axis=0)
    return np.asarray(scores / np.maximum(scores.std(axis=0), 1e-9))


def widening(influences: Sequence[Influence], draws: Floats) -> Floats:
    """How many times wider each column's interval must be: the most that any clustering asks for,
    and never less than one."""
    factor = np.ones(draws.shape[1])
    if influences and len(draws) >= BATCHES:
        scores = normal_scores(np.nan_to_num(draws))
        for influence in influences:
            factor = np.maximum(factor, influence.widening(scores))
    return factor


def stretched(
    ends: Floats, median: Floats, factor: Floats, lower: float = -np.inf, upper: float = np.inf
) -> Floats:
    """(2, quantities) ends, moved away from the median on a scale that keeps them within bounds."""
    with np.errstate(all="ignore"):
        if np.isfinite(lower) and np.isfinite(upper):
            far, near = (special.logit((x - lower) / (upper - lower)) for x in (ends, median))
            moved = lower + (upper - lower) * special.expit(near + factor * (far - near))
        elif np.isfinite(bound := lower if np.isfinite(lower) else upper):
            moved = bound + (median - bound) * ((ends - bound) / (median - bound)) ** factor
        else:
            moved = median + factor * (ends - median)
    return np.where((factor > 1) & np.isfinite(moved), moved, ends)
