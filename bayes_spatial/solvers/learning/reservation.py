"""The reservation quality, placed between rungs so that results move smoothly as it passes them.

It is measured in rungs and not in values, because each rung's step in value can be twice the last.
"""

import math
from typing import NamedTuple

from bayes_spatial.solvers.base import Floats, inlined

_LEAST_STEP = 1e-9  # values start out equal


class Reservation(NamedTuple):
    rung: float
    slope: float  # in the value of unemployment
    first: int  # of the three rungs whose values, with these weights, add up to that value
    weights: tuple[float, float, float]


@inlined
def reservation(values: Floats, cells: int) -> Reservation:
    """Where a quadratic B-spline through the jobs' values meets `values[0]`, that of unemployment.
    Beyond its ends the spline goes straight."""
    near = 2
    while near < cells - 1 and 2 * values[0] > values[near] + values[near + 1]:
        near += 1
    below = max(values[near] - values[near - 1], _LEAST_STEP)
    above = max(values[near + 1] - values[near], _LEAST_STEP)
    rise = values[0] - values[near] + below / 2
    inside = min(max(rise, 0.0), (below + above) / 2)
    step = math.sqrt(max(below**2 + 2 * (above - below) * inside, _LEAST_STEP**2))
    curved, straight = 2 * inside / (below + step), (rise - inside) / step
    upper = curved**2 / 2 + max(straight, 0.0)
    lower = upper + 0.5 - curved - straight
    rung = near - 0.5 + curved + straight
    slope = 1 / step if rung < cells else 0.0  # half of the best jobs are always taken
    return Reservation(min(rung, cells), slope, near - 1, (lower, 1 - lower - upper, upper))


@inlined
def share_taken(rungs_above: float) -> tuple[float, float]:
    """Of the offers this far above the reservation quality, and its slope."""
    slope = max(1 - abs(rungs_above), 0.0)
    return (slope**2 / 2 if rungs_above < 0 else 1 - slope**2 / 2), slope
