"""What each piece rate is worth to the worker: (A.1) and (A.2).

Let J = V − W be the firm's share, Γ(W) the flow value of outside offers to a worker who has W,
and D the sum of the rates of discount, layoff, ageing and learning. With Φ(W) = D·W − Γ(W),

    Φ(V) − Φ(W) = (1 − ω)·z·h + learning·J(h + 1) + ageing·J(old),

and we call the right side the firm's claim. Φ is known at each rung's V, and is interpolated.
One job's piece rates fill one row of lanes.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    Lanes,
    if_less,
    larger,
    load,
    smaller,
    splat,
    store,
    total,
)
from bayes_spatial.solvers.learning.economy import BARGAINING, DISCOUNT, Economy, by_state, is_young
from bayes_spatial.solvers.learning.policy import Policy

LOWEST_PIECE_RATE = 0.1  # bargaining can give a negative wage, which has no logarithm
PIECE_RATES = np.linspace(LOWEST_PIECE_RATE**0.5, 1, LANES) ** 2
TOP = LANES - 1
ROW = LANES + 1  # with a spare entry, so that a load can start one piece rate up
IS_TOP = 1.0 * (np.arange(LANES) == TOP)
# Times the masses at or below each piece rate, these sum the rate's logarithm and its inverse.
LOG_STEPS = -np.diff(np.log(PIECE_RATES), append=0)
INVERSE_STEPS = -np.diff(1 / PIECE_RATES, append=0)


class Schedule(NamedTuple):
    """By (city, rung, kind, piece rate), in rows of `ROW`."""

    worth: Floats  # W
    claim: Floats
    steepness: Floats  # one over the rise in W to the next piece rate; zero at the top
    ending: Floats  # the rate at which the job ends, or its piece rate rises above this one


@subroutine
def new_schedule(economy: Economy) -> Schedule:
    parts = np.zeros((4, 2, economy.cells + 1, economy.human.size, ROW))
    return Schedule(parts[0], parts[1], parts[2], parts[3])


@subroutine
def row_of(schedule: Schedule, city: int, rung: int, kind: int) -> int:
    _, rungs, kinds, _ = schedule.worth.shape
    start: int = ((city * rungs + rung) * kinds + kind) * ROW
    return start


@subroutine
def _knots(economy: Economy, policy: Policy) -> tuple[Floats, Floats]:
    """Φ at each rung's V, and the slope of its inverse up to the next rung."""
    knots, slopes, value = by_state(economy), by_state(economy), policy.value
    for city in range(2):
        for kind in range(value.shape[1]):
            rate = economy.scalars[DISCOUNT] + economy.layoff[kind] + economy.ageing[kind]
            rate += policy.learning[city, kind, 1]
            for rung in range(1, economy.cells + 1):
                state = city, kind, rung
                knots[state] = (
                    rate * value[state]
                    - economy.near[city, rung] * policy.climb[state]
                    - economy.far[city, rung] * policy.gain[state]
                )
            for rung in range(1, economy.cells):
                state, above = (city, kind, rung), (city, kind, rung + 1)
                slopes[state] = (value[above] - value[state]) / (knots[above] - knots[state])
    return knots, slopes


@subroutine
def wage_schedule(economy: Economy, policy: Policy) -> Schedule:
    schedule, value, levels = new_schedule(economy), policy.value, economy.levels
    worths, claims, steepnesses, endings = schedule
    knots, slopes = _knots(economy, policy)
    for city in range(2):
        for rung in range(1, economy.cells + 1):
            for kind in range(value.shape[1] - 1, -1, -1):
                state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
                learning, ageing = policy.learning[state], economy.ageing[kind]
                claim = (1.0 - load(PIECE_RATES, 0)) * economy.quality[rung] * economy.human[kind]
                if is_young(kind, levels):
                    skilled = value[city, kind + 1, rung] - load(worths, at + ROW)
                    old = value[city, kind + levels, rung] - load(worths, at + levels * ROW)
                    claim = claim + learning * skilled + ageing * old
                # Φ is concave, so its inverse is the highest of its segments' lines.
                target, worth = knots[state] - claim, splat(-np.inf)
                for low in range(1, max(rung, 2)):
                    knot = city, kind, low
                    worth = larger(value[knot] + (target - knots[knot]) * slopes[knot], worth)
                store(worths, at, worth)
                store(claims, at, claim)
                steepness = if_less(load(IS_TOP, 0), 1.0, 1.0 / (load(worths, at + 1) - worth), 0.0)
                store(steepnesses, at, steepness)
                # Γ's secant is the rate of raises, if each falls on the two nearest piece rates.
                fall = (claim - load(claims, at + 1)) * steepness
                store(endings, at, fall - (economy.scalars[DISCOUNT] + learning + ageing))
                endings[city, rung, kind, TOP] = (
                    economy.layoff[kind]
                    + economy.near[city, rung] * (policy.better[state] + economy.chance[rung] / 2)
                    + economy.far[city, rung] * policy.leave[state]
                )
    return schedule


@subroutine
def starting_rates(worth: Floats, steepness: Floats, at: int, promised: float) -> Lanes:
    """The chance that a hire promised this value starts at or below each rate but the top."""
    return smaller(larger((load(worth, at + 1) - promised) * load(steepness, at), 0.0), 1.0)


@subroutine
def starting_rates_adjoint(
    worth: Floats, steepness: Floats, at: int, promised: float, d_chances: Lanes, d_worth: Floats
) -> float:
    """Returns the derivative by the promised value."""
    chances = (load(worth, at + 1) - promised) * load(steepness, at)
    slope = if_less(0.0, chances, if_less(chances, 1.0, d_chances * load(steepness, at), 0.0), 0.0)
    store(d_worth, at, load(d_worth, at) + slope * chances)
    store(d_worth, at + 1, load(d_worth, at + 1) + slope * (1.0 - chances))
    return -total(slope)


@subroutine
def promise(share: float, value: Floats, city: int, kind: int, threat: int, rung: int) -> float:
    """Nash bargaining, with the value of the rung `threat` to fall back on."""
    outside = value[city, kind, threat]
    promised: float = outside + share * (value[city, kind, rung] - outside)
    return promised


@subroutine
def schedule_adjoint(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    d_schedule: Schedule,
    d_economy: Economy,
    d_policy: Policy,
) -> None:
    """From the derivatives by `worth` and `ending`."""
    slopes = _knots(economy, policy)[1]
    value, d_value, d_knots = policy.value, d_policy.value, by_state(economy)
    worths, d_worths, d_claims = schedule.worth, d_schedule.worth, d_schedule.claim
    _endings_adjoint(economy, policy, schedule, d_schedule, d_economy, d_policy)
    for city in range(2):
        for rung in range(1, economy.cells + 1):
            for kind in range(value.shape[1]):
                state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
                low = max(rung - 1, 1)
                for rate in range(TOP, -1, -1):
                    job = city, rung, kind, rate
                    while low > 1 and value[city, kind, low] > worths[job]:
                        low -= 1
                    below, above = (city, kind, low), (city, kind, low + 1)
                    along = (worths[job] - value[below]) / (value[above] - value[below])
                    d_target = d_worths[job] * slopes[below]
                    d_value[below] += d_worths[job] * (1 - along)
                    d_value[above] += d_worths[job] * along
                    d_knots[below] -= d_target * (1 - along)
                    d_knots[above] -= d_target * along
                    d_knots[state] += d_target
                    d_claims[job] -= d_target
                d_claim = load(d_claims, at)
                d_output = total(d_claim * (1.0 - load(PIECE_RATES, 0)))
                d_economy.quality[rung] += d_output * economy.human[kind]
                if not is_young(kind, economy.levels):
                    continue
                for rise in (1, economy.levels):
                    later, next_at = (city, kind + rise, rung), at + rise * ROW
                    pace = policy.learning[state] if rise == 1 else economy.ageing[kind]
                    d_pace = total(d_claim * (value[later] - load(worths, next_at)))
                    d_policy.learning[state] += d_pace * (rise == 1)
                    d_economy.ageing[kind] += d_pace * (rise > 1)
                    d_value[later] += pace * total(d_claim)
                    store(d_worths, next_at, load(d_worths, next_at) - pace * d_claim)
    _knots_adjoint(economy, policy, d_knots, d_economy, d_policy)


@subroutine
def _endings_adjoint(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    d_schedule: Schedule,
    d_economy: Economy,
    d_policy: Policy,
) -> None:
    _, claims, steepnesses, _ = schedule
    d_worths, d_claims, _, d_endings = d_schedule
    for city in range(2):
        for rung in range(1, economy.cells + 1):
            near, far = economy.near[city, rung], economy.far[city, rung]
            for kind in range(economy.human.size):
                state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
                d_fall, steepness = load(d_endings, at), load(steepnesses, at)
                d_claim = d_fall * steepness
                d_worth = d_claim * steepness * (load(claims, at) - load(claims, at + 1))
                for shift, sign in ((0, 1.0), (1, -1.0)):
                    store(d_claims, at + shift, load(d_claims, at + shift) + sign * d_claim)
                    store(d_worths, at + shift, load(d_worths, at + shift) + sign * d_worth)
                d_separation = d_endings[city, rung, kind, TOP]
                d_rate = d_separation - total(d_fall)
                d_economy.scalars[DISCOUNT] += d_rate
                d_economy.ageing[kind] += d_rate
                d_policy.learning[state] += d_rate
                d_economy.layoff[kind] += d_separation
                changes = policy.better[state] + economy.chance[rung] / 2
                d_economy.near[city, rung] += d_separation * changes
                d_economy.far[city, rung] += d_separation * policy.leave[state]
                d_policy.better[state] += d_separation * near
                d_economy.chance[rung] += d_separation * near / 2
                d_policy.leave[state] += d_separation * far


@subroutine
def _knots_adjoint(
    economy: Economy, policy: Policy, d_knots: Floats, d_economy: Economy, d_policy: Policy
) -> None:
    for city in range(2):
        for kind in range(economy.human.size):
            rate = economy.scalars[DISCOUNT] + economy.layoff[kind] + economy.ageing[kind]
            rate, d_rate = rate + policy.learning[city, kind, 1], 0.0
            for rung in range(1, economy.cells + 1):
                state = city, kind, rung
                d_rate += d_knots[state] * policy.value[state]
                d_policy.value[state] += d_knots[state] * rate
                d_policy.climb[state] -= d_knots[state] * economy.near[city, rung]
                d_policy.gain[state] -= d_knots[state] * economy.far[city, rung]
                d_economy.near[city, rung] -= d_knots[state] * policy.climb[state]
                d_economy.far[city, rung] -= d_knots[state] * policy.gain[state]
            d_economy.scalars[DISCOUNT] += d_rate
            d_economy.layoff[kind] += d_rate
            d_economy.ageing[kind] += d_rate
            d_policy.learning[city, kind, 1] += d_rate


@subroutine
def promise_adjoint(
    share: float,
    value: Floats,
    job: tuple[int, int, int],
    threat: int,
    d_promised: float,
    d_scalars: Floats,
    d_value: Floats,
) -> None:
    city, kind, _ = job
    outside = city, kind, threat
    d_scalars[BARGAINING] += d_promised * (value[job] - value[outside])
    d_value[job] += d_promised * share
    d_value[outside] += d_promised * (1 - share)
