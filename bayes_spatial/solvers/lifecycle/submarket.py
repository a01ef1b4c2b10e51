"""The chance of a hire in the submarket that a searcher chooses, given her gain G from a match.

    θ = argmax p·G − μθ + τ·log p        with p = 1 − e^(−θ); the barrier τ keeps markets open

p rises from nothing to a half within a fraction of a step of the quality grid. Read at the grid's
points, it would make the likelihood depend on where that rise falls between two of them. So it is
averaged over a `width` of gains. By the envelope theorem, that mean is the maximum's own rise
across the width, divided by it.
"""

from typing import NamedTuple

from bayes_spatial.solvers.base import inlined
from bayes_spatial.solvers.lanes import Lanes, if_less, larger, log, smaller, sqrt
from bayes_spatial.solvers.lifecycle.vectors import TINY

NARROW = 1e-6  # of the rise's own width: differences across less have lost their digits


class Ends(NamedTuple):
    """The submarkets at the lowest and the highest gain."""

    low: Lanes  # p
    high: Lanes
    rise: Lanes  # in θ
    root: Lanes  # of the lower one's quadratic


@inlined
def _odds(gain: Lanes, cost: float, barrier: float) -> tuple[Lanes, Lanes]:
    """e^θ − 1, and the root of the quadratic that it solves."""
    margin = gain + (barrier - cost)
    root = sqrt(margin * margin + 4 * cost * barrier)
    # Each form of the solution loses its digits on the other side of zero.
    above = if_less(margin, 0.0, 2 * barrier, margin + root)
    return above / if_less(margin, 0.0, root - margin, 2 * cost), root


@inlined
def _log1p(x: Lanes) -> Lanes:
    return if_less(x, 1e-4, x * (1.0 - x * (1 / 2 - x * (1 / 3 - x * 0.25))), log(1.0 + x))


@inlined
def submarket(
    gain: Lanes, width: Lanes, cost: float, barrier: float
) -> tuple[Lanes, Lanes, Lanes, Ends]:
    """p, 1 − p, and the vacancies a hire θ/p."""
    least, most = gain - 0.5 * width, gain + 0.5 * width
    (low_odds, root), high_odds = _odds(least, cost, barrier), _odds(most, cost, barrier)[0]
    both = 1.0 / ((1.0 + low_odds) * (1.0 + high_odds))
    low_failure, high_failure = both * (1.0 + high_odds), both * (1.0 + low_odds)
    low, high = low_odds * low_failure, high_odds * high_failure
    rise = _log1p((high_odds - low_odds) * low_failure)
    spent = cost * rise - barrier * log(larger(high, TINY) / larger(low, TINY))
    # A mean lies between the ends, whatever the rounding, and is one of them if there is no width.
    per_width = 1.0 / larger(width, TINY)
    success = larger(smaller((high * most - low * least - spent) * per_width, high), low)
    failure = (high_failure * most - low_failure * least + spent) * per_width
    failure = larger(smaller(failure, low_failure), high_failure)
    above_zero = larger(success, TINY)
    vacancies = _log1p(above_zero / failure) / above_zero
    return success, failure, vacancies, Ends(low, high, rise, root)


@inlined
def responses(
    success: Lanes, failure: Lanes, width: Lanes, ends: Ends
) -> tuple[Lanes, Lanes, Lanes]:
    """The derivatives of θ by the gain, the width and the cost, each divided by p."""
    narrow = NARROW * ends.root
    unit = 1.0 / larger(if_less(narrow, width, width * success, ends.root) * failure, TINY)
    return (
        unit * if_less(narrow, width, ends.high - ends.low, failure),
        unit * if_less(narrow, width, 0.5 * (ends.low + ends.high) - success, 0.0),
        unit * if_less(narrow, width, -1.0 * ends.rise, -1.0),
    )
