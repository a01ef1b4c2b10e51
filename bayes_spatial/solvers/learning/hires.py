"""Who is hired onto each rung, and at which piece rates.

What a hire is promised depends on a threat: the old job's value, plus the cost of any move. For
a mover it is rounded to the neighbouring rungs' values, and is never below unemployment.

The unemployed and movers take viable matches only. Those in work at home take any better one.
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

    willing: Floats  # of the unemployed, and of movers who would take a viable job on this rung
    threats: Floats  # of those of them whose threat is this rung's value
    local: Floats  # of workers who have a job on this rung in this city
    climbing: Floats  # of those of them who would leave it for this rung
    masses: Floats  # the cohort itself
    floor: Ints  # (city, kind): the highest rung that is worth no more than unemployment


@subroutine
def candidates_of(
    economy: Economy, policy: Policy, masses: Floats, applicants: Floats
) -> Candidates:
    rows, _, kinds, _ = masses.shape
    willing, threats = np.zeros(masses.shape), np.zeros(masses.shape)
    local, climbing = np.zeros(masses.shape), np.zeros(masses.shape)
    floor, value = np.zeros((2, kinds), np.int64), policy.value
    for city in range(2):
        for kind in range(kinds):
            for rung in range(1, economy.cells + 1):
                floor[city, kind] += value[city, kind, rung] <= value[city, kind, 0]
            for row in range(rows):
                idle = economy.near[city, 0] * masses[row, city, kind, 0]
                threats[row, city, kind, 0] = idle
                below = 0.0
                for rung in range(1, economy.cells + 1):
                    at = row, city, kind, rung
                    local[at] = economy.near[city, rung] * masses[at]
                    climbing[at] = below + local[at] / 2  # half leave for the same rung
                    below += local[at]
                    willing[at] = idle + applicants[at]
                    # Movers whose threat lies between this rung's value and the last one's.
                    between = applicants[at] - applicants[row, city, kind, rung - 1] * (rung > 1)
                    for end in (rung - 1, rung):
                        threats[row, city, kind, end * (end > floor[city, kind])] += between / 2
    return Candidates(willing, threats, local, climbing, masses, floor)


@subroutine
def candidates_adjoint(
    economy: Economy, masses: Floats, d_candidates: Candidates, d_economy: Economy
) -> Floats:
    """Returns the derivatives by applicants."""
    d_willing, d_threats, d_local, d_climbing, d_masses, floor = d_candidates
    rows, _, kinds, _ = masses.shape
    d_applicants = np.zeros(masses.shape)
    for row in range(rows):
        for city in range(2):
            for kind in range(kinds):
                d_idle, d_below, d_next = d_threats[row, city, kind, 0], 0.0, 0.0
                for rung in range(economy.cells, 0, -1):
                    at, d_between = (row, city, kind, rung), 0.0
                    for end in (rung - 1, rung):
                        d_between += d_threats[row, city, kind, end * (end > floor[city, kind])] / 2
                    d_applicants[at], d_next = d_willing[at] + d_between - d_next, d_between
                    d_idle += d_willing[at]
                    d_meetings = d_local[at] + d_below + d_climbing[at] / 2
                    d_below += d_climbing[at]
                    d_masses[at] += d_meetings * economy.near[city, rung]
                    d_economy.near[city, rung] += d_meetings * masses[at]
                d_masses[row, city, kind, 0] += d_idle * economy.near[city, 0]
                d_economy.near[city, 0] += d_idle * masses[row, city, kind, 0]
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
    willing, threats, local, climbing, masses, _ = candidates
    (worth, _, steepness, _), (rows, _, kinds, _) = schedule, masses.shape
    share, rates = economy.scalars[BARGAINING], zeros((rung, LANES))
    for kind in range(kinds):
        at = row_of(schedule, city, rung, kind)
        offer, chance = policy.offers[city, kind, rung], economy.chance[rung]
        for threat in range(rung):
            promised = promise(share, policy.value, city, kind, threat, rung)
            store(rates, threat * LANES, starting_rates(worth, steepness, at, promised))
        for row in range(rows):
            job = row, city, kind, rung
            if ENTRY <= row < ENTRY + 2:
                hires = masses[job] * (load(rates, 0) + load(IS_TOP, 0))
            else:
                hires = (offer * willing[job] + chance * climbing[job]) * load(IS_TOP, 0)
                for threat in range(rung):
                    origin = row, city, kind, threat
                    hired = offer * threats[origin] + chance * local[origin]
                    hires = hires + hired * load(rates, threat * LANES)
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
    d_economy: Economy,
    d_policy: Policy,
    d_worth: Floats,
) -> None:
    willing, threats, local, climbing, masses, _ = candidates
    d_willing, d_threats, d_local, d_climbing, d_masses, _ = d_candidates
    (worth, _, steepness, _), (rows, _, kinds, _) = schedule, masses.shape
    share, value, chance = economy.scalars[BARGAINING], policy.value, economy.chance[rung]
    for kind in range(kinds):
        state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
        offer, d_offer, d_chance = policy.offers[state], 0.0, 0.0
        for row in range(rows):
            job, d_all = (row, city, kind, rung), d_jobs[row, kind, TOP]
            if ENTRY <= row < ENTRY + 2:
                d_masses[job] += d_all
            else:
                d_willing[job], d_climbing[job] = offer * d_all, chance * d_all
                d_offer += willing[job] * d_all
                d_chance += climbing[job] * d_all
        for threat in range(rung):
            promised = promise(share, value, city, kind, threat, rung)
            rates, d_rates = starting_rates(worth, steepness, at, promised), splat(0.0)
            for row in range(rows):
                origin = row, city, kind, threat
                d_hires = load(d_jobs, (row * kinds + kind) * LANES)
                if not ENTRY <= row < ENTRY + 2:
                    d_hired = total(d_hires * rates)
                    d_threats[origin] += offer * d_hired
                    d_local[origin] += chance * d_hired
                    d_offer += threats[origin] * d_hired
                    d_chance += local[origin] * d_hired
                    d_rates = d_rates + (offer * threats[origin] + chance * local[origin]) * d_hires
                elif threat == 0:
                    d_masses[row, city, kind, rung] += total(d_hires * rates)
                    d_rates = d_rates + masses[row, city, kind, rung] * d_hires
            d_promised = starting_rates_adjoint(worth, steepness, at, promised, d_rates, d_worth)
            d_scalars = d_economy.scalars
            promise_adjoint(share, value, state, threat, d_promised, d_scalars, d_policy.value)
        d_policy.offers[state] += d_offer
        d_economy.chance[rung] += d_chance
