"""The search for the best shares of a budget, over several draws at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.stats import beta

from bayes_spatial.errors import SolveError
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.scenarios.levers import Measure, Measurer
from bayes_spatial.solvers.base import Floats

MOST_STEPS, MOST_SCALINGS = 150, 60
SMALLEST_GAIN = 1e-5  # of a step, as a share of the gain over the start
FIRST_STEP = 0.05  # of the budget
FLAT = 1e-9  # a first step's gain, as a share of the worth, that is only rounding
SPENT = 1e-8  # the share of the budget that may be missed
TRACE = 1e-4  # of an even share: less than this is none
MOST_TRIED_ALONE, SHORTLIST, FINALISTS = 400, 25, 4


@dataclass(frozen=True)
class Spent:
    """The whole budget, on average over the draws."""

    sizes: Floats
    costs: Floats  # by choice
    worth: float  # the mean or the quantile, of which more is better
    slopes: Floats | None  # by the shares, with the budget still spent


@dataclass(frozen=True)
class Search:
    measurers: Sequence[Measurer]  # one a draw
    prices: Floats
    budget: float
    sign: int  # −1 if less of the outcome is better
    quantile: float | None = None

    def spend(self, shares: Floats, with_slopes: bool = False) -> Spent:
        """Sizes in proportion to the shares. A cost may grow faster than the size does."""
        direction, scale = shares / self.prices, self.budget / shares.sum()
        tried: list[tuple[float, float]] = []
        for _ in range(MOST_SCALINGS):
            measures = self._measure(scale * direction, with_slopes and not tried)
            costs = np.mean([each.costs for each in measures], axis=0)
            if abs(excess := np.log(max(costs.sum() / self.budget, 1e-300))) < SPENT:
                break
            tried.append((np.log(scale), excess))
            scale = np.exp(_next_guess(tried))
        else:
            raise SolveError("allocation", "no size of the policy costs as much as the budget")
        if with_slopes and tried:
            measures = self._measure(scale * direction, True)
        gains = self.sign * np.array([each.gain for each in measures])
        weights, slopes = self._weights[gains.argsort().argsort()], None
        if with_slopes:
            by_size = self.sign * weights @ np.array([each.slopes for each in measures])
            by_cost = np.array([each.cost_slopes for each in measures]).mean(axis=0)
            by_size -= by_cost * (by_size @ direction) / (by_cost @ direction)
            slopes = scale * by_size / self.prices
        return Spent(scale * direction, costs, float(weights @ gains), slopes)

    def best(self, start: Floats, progress: Progress | None = None) -> Floats:
        """The best shares that a climb from these reaches. Their sum is of no account."""
        start = start / start.mean()
        first = self.spend(start, with_slopes=True)
        assert first.slopes is not None
        step = FIRST_STEP * start.size
        slope = float(np.linalg.norm(np.where(start > 0, first.slopes, first.slopes.clip(0))))
        if slope * step <= FLAT * abs(first.worth):
            return start
        # The climb's first step is as long as its slope, and it stops if that step gains little.
        unit = slope / step

        def loss(shares: Floats) -> tuple[float, Floats]:
            try:
                spent = self.spend(shares + 1e-300, with_slopes=True)
            except SolveError:  # worse than the start, so that the search steps back
                return step**2, np.zeros(shares.size)
            assert spent.slopes is not None
            if progress:
                progress.update(f"{self.sign * spent.worth:,.6g}")
            return (first.worth - spent.worth) / unit, -spent.slopes / unit

        limits = {"maxfun": MOST_STEPS, "ftol": SMALLEST_GAIN, "gtol": 1e-7, "maxcor": 20}
        bounds = [(0, None)] * start.size
        shares = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=limits).x
        return np.where(shares > TRACE * shares.mean(), shares, 0)

    def best_alone(self, chosen: Floats) -> Floats:
        """All in one choice. Of very many, only those that look best at the margin are tried."""
        size = chosen.size
        tried = np.arange(size)
        if size > MOST_TRIED_ALONE:
            slopes = self.spend(np.ones(size), with_slopes=True).slopes
            tried = np.unique(np.argsort(np.array([slopes, chosen]))[:, -SHORTLIST:])
        for search, kept in ((replace(self, measurers=self.measurers[:1]), FINALISTS), (self, 1)):
            worths = map_in_order(search._worth_alone, tried.tolist())
            tried = tried[np.argsort(worths)[::-1][:kept]]
        return np.asarray(1.0 * (np.arange(size) == tried[0]))

    def _worth_alone(self, choice: int) -> float:
        try:
            return self.spend(1.0 * (np.arange(self.prices.size) == choice)).worth
        except SolveError:
            return -np.inf

    def _measure(self, sizes: Floats, with_slopes: bool) -> list[Measure]:
        return map_in_order(lambda measure: measure(sizes, with_slopes), self.measurers)

    @cached_property
    def _weights(self) -> Floats:
        """Of the draws, from the worst up. Those of Harrell and Davis (1982) give a quantile that
        moves smoothly as draws change places."""
        draws = len(self.measurers)
        if self.quantile is None:
            return np.full(draws, 1 / draws)
        shapes = (draws + 1) * self.quantile, (draws + 1) * (1 - self.quantile)
        return np.asarray(np.diff(beta.cdf(np.linspace(0, 1, draws + 1), *shapes)))


def _next_guess(tried: Sequence[tuple[float, float]]) -> float:
    """Of the log scale, from it and the log excess cost so far: the secant, within a bracket."""
    at, excess = tried[-1]
    slope = (excess - tried[-2][1]) / (at - tried[-2][0] or 1) if len(tried) > 1 else 1
    guess = at - np.clip(excess / max(slope, 0.1), -3, 3)
    low = max((x for x, over in tried if over < 0), default=-np.inf)
    high = min((x for x, over in tried if over > 0), default=np.inf)
    return float(guess if low < guess < high else (low + high) / 2)
