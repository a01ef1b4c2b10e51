"""Who is hired onto each rung, and at which piece rates.

What a hire is promised depends on a threat: the old job's value, plus the cost of any move. For
a mover it is rounded to the neighbouring rungs' values. No threat is below unemployment, so the
rungs that are worth less than that count as one.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, store, total
from bayes_spatial.solvers.learning.cohort import ENTRY
from bayes_spatial.solvers.learning.economy import BARGAINING, Economy
from bayes_spatial.solvers.learning.policy import Policy
from bayes_spatial.solvers.learning.wages import (
    IS_TOP,
    TOP,
    Schedule,
    promise,
    promise_adjoint,
    row_of,
    starting_rates,
    starting_rates_adjoint,
)
from bayes_spatial.solvers.memory import zeros


class Candidates(NamedTuple):
    """Meetings a month with each city's firms, by (row of the cohort, city, kind, rung)."""

    willing: Floats  # of workers who would take a job on this rung
    threats: Floats  # of workers whose threat is this rung's value
    masses: Floats  # the cohort itself
    floor: Ints  # (city, kind): the rung that stands for the threat of unemployment


@subroutine
def candidates_of(
    economy: Economy, policy: Policy, masses: Floats, applicants: Floats
) -> Candidates:
    rows, _, kinds, _ = masses.shape
    willing, threats = np.zeros(masses.shape), np.zeros(masses.shape)
    floor, value = np.zeros((2, kinds), np.int64), policy.value
    for city in range(2):
        for kind in range(kinds):
            for rung in range(1, economy.cells + 1):
                floor[city, kind] += value[city, kind, rung] <= value[city, kind, 0]
            for row in range(rows):
                below = lower = movers = 0.0
                for rung in range(economy.cells + 1):
                    at = row, city, kind, rung
                    higher = applicants[row, city, kind, min(rung + 1, economy.cells)]
                    local = economy.near[city, rung] * masses[at]
                    willing[at] = below + local / 2 + movers  # half leave for the same rung
                    below += local
                    if rung > floor[city, kind]:
                        threats[at] = local + (higher - lower) / 2
                    else:
                        threats[at] = below + (higher + movers) / 2
                    lower, movers = movers, higher
    return Candidates(willing, threats, masses, floor)


@subroutine
def candidates_adjoint(
    economy: Economy, masses: Floats, d_candidates: Candidates, d_economy: Economy
) -> Floats:
    """Returns the derivatives by applicants."""
    d_willing, d_threats, d_masses, floor = d_candidates
    rows, _, kinds, _ = masses.shape
    d_applicants = np.zeros(masses.shape)
    for row in range(rows):
        for city in range(2):
            for kind in range(kinds):
                d_below = d_higher = 0.0
                for rung in range(economy.cells, -1, -1):
                    at, is_above = (row, city, kind, rung), rung > floor[city, kind]
                    d_threat = d_threats[row, city, kind, max(rung, floor[city, kind])]
                    d_local = d_below + d_willing[at] / 2 + d_threat
                    d_below += d_willing[at]
                    d_masses[at] += d_local * economy.near[city, rung]
                    d_economy.near[city, rung] += d_local * masses[at]
                    if rung:
                        d_movers = d_threats[row, city, kind, rung - 1] - d_higher
                        d_movers += 0.0 if is_above else d_threats[at]
                        d_applicants[at] = d_willing[at] + d_movers / 2
                    d_higher = d_threat if is_above else 0.0
    return d_applicants


@subroutine
def hire(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    candidates: Candidates,
    city: int,
    rung: int,
    jobs: Floats,
) -> None:
    """Into `jobs`, by (row, kind): hires at or below each piece rate; for entrants, the stock."""
    (willing, threats, masses, floor), (worth, _, steepness, _) = candidates, schedule
    rows, _, kinds, _ = masses.shape
    share, rates = economy.scalars[BARGAINING], zeros((rung, LANES))
    for kind in range(kinds):
        at, lowest = row_of(schedule, city, rung, kind), floor[city, kind]
        first = splat(0.0)
        for threat in range(rung - 1, lowest - 1, -1):
            promised = promise(share, policy.value, city, kind, threat, rung)
            first = starting_rates(worth, steepness, at, promised)
            store(rates, threat * LANES, first)
        for row in range(rows):
            if ENTRY <= row < ENTRY + 2:
                hires = masses[row, city, kind, rung] * (first + load(IS_TOP, 0))
            else:
                hires = willing[row, city, kind, rung] * load(IS_TOP, 0)
                for threat in range(lowest, rung):
                    hires = hires + threats[row, city, kind, threat] * load(rates, threat * LANES)
                hires = hires * policy.offers[city, kind, rung]
            store(jobs, (row * kinds + kind) * LANES, hires)


@subroutine
def hire_adjoint(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    candidates: Candidates,
    city: int,
    rung: int,
    d_jobs: Floats,
    d_candidates: Candidates,
    d_scalars: Floats,
    d_policy: Policy,
    d_worth: Floats,
) -> None:
    (willing, threats, masses, floor), (worth, _, steepness, _) = candidates, schedule
    d_willing, d_threats, d_masses, _ = d_candidates
    rows, _, kinds, _ = masses.shape
    share, value = economy.scalars[BARGAINING], policy.value
    for kind in range(kinds):
        state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
        offer, d_offer = policy.offers[state], 0.0
        for row in range(rows):
            if ENTRY <= row < ENTRY + 2:
                d_masses[row, city, kind, rung] += d_jobs[row, kind, TOP]
            else:
                d_willing[row, city, kind, rung] = offer * d_jobs[row, kind, TOP]
                d_offer += willing[row, city, kind, rung] * d_jobs[row, kind, TOP]
        for threat in range(floor[city, kind], rung):
            promised = promise(share, value, city, kind, threat, rung)
            rates = starting_rates(worth, steepness, at, promised)
            d_later = d_first = splat(0.0)
            for row in range(rows):
                d_hires = load(d_jobs, (row * kinds + kind) * LANES)
                if not ENTRY <= row < ENTRY + 2:
                    d_threats[row, city, kind, threat] += offer * total(d_hires * rates)
                    d_later = d_later + threats[row, city, kind, threat] * d_hires
                elif threat == floor[city, kind]:
                    d_masses[row, city, kind, rung] += total(d_hires * rates)
                    d_first = d_first + masses[row, city, kind, rung] * d_hires
            d_offer += total(d_later * rates)
            d_rates = offer * d_later + d_first
            d_promised = starting_rates_adjoint(worth, steepness, at, promised, d_rates, d_worth)
            promise_adjoint(share, value, state, threat, d_promised, d_scalars, d_policy.value)
        d_policy.offers[state] += d_offer
