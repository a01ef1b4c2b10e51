"""The contracts on which a job can have been taken, and its wages' density summed over them.

The firm's share depends on the year of hire and on where, and in which state, the worker was.
After a gap in the panel none of the three is known, and every combination is summed.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import LANES, exp, larger, load, splat, store, total
from bayes_spatial.solvers.lifecycle.flows import (
    Rules,
    Stocks,
    Walk,
    forced_adjoint,
    living_elsewhere,
    occupied,
)
from bayes_spatial.solvers.lifecycle.vectors import (
    HUGE,
    TINY,
    UNEMPLOYED,
    add_lanes,
    fill,
    inlined,
    largest,
)
from bayes_spatial.solvers.lifecycle.wages import Jobs, Posterior

# Of a year's hires. It spares half the work: past wages rule out most earlier qualities.
NEGLIGIBLE = 1e-13


class Contracts(NamedTuple):
    """By the age of search: one for each occupied location and state, then the forced move."""

    listed: Ints  # how many (ages,)
    cutoff: Floats  # the chance below which one is passed over (ages,)
    chance: Floats  # (ages, contracts)
    share: Floats  # (ages, contracts)
    density: Floats  # of the job's wages, at each quality (ages, contracts, states)
    held: Floats  # Σ chance·density over the jobs that are still held (ages, states)
    d_chance: Floats  # one year's cotangents (contracts,)
    d_share: Floats
    lanes: Floats  # scratch (LANES,)


@subroutine
def new_contracts(ages: int, places: int, states: int) -> Contracts:
    most = places * states + 1
    return Contracts(
        np.zeros(ages, np.int64), np.empty(ages), np.empty((ages, most)), np.empty((ages, most)),
        np.empty((ages, most, states)), np.empty((ages, states)), np.zeros(most), np.zeros(most),
        np.empty(LANES),
    )  # fmt: skip


@inlined
def list_contracts(
    rules: Rules, stocks: Stocks, age: int, low: int, high: int, place: int, contracts: Contracts
) -> None:
    chance, share, n, hires = contracts.chance[age], contracts.share[age], 0, splat(0.0)
    for origin in range(low, high):
        searchers, hire = stocks.searchers[age, origin], rules.hire[age, origin, place]
        for c in range(0, hire.size, LANES):
            store(chance, n, load(searchers, c) * load(hire, c))
            store(share, n, load(rules.share[age, origin, place], c))
            hires, n = hires + load(chance, n), n + LANES
    chance[n] = rules.forced[0] * living_elsewhere(stocks, age, low, high, place)
    share[n] = rules.share[age, place, place, UNEMPLOYED]
    contracts.listed[age], contracts.cutoff[age] = n + 1, NEGLIGIBLE * (total(hires) + chance[n])


@inlined
def list_contracts_adjoint(
    rules: Rules, stocks: Stocks, age: int, low: int, high: int, place: int, contracts: Contracts,
    d: Rules, back: Stocks,
) -> None:  # fmt: skip
    d_chance, d_share, n = contracts.d_chance, contracts.d_share, 0
    for origin in range(low, high):
        searchers, hire = stocks.searchers[age, origin], rules.hire[age, origin, place]
        for c in range(0, hire.size, LANES):
            add_lanes(back.searchers[age, origin], c, load(d_chance, n) * load(hire, c))
            add_lanes(d.hire[age, origin, place], c, load(d_chance, n) * load(searchers, c))
            add_lanes(d.share[age, origin, place], c, load(d_share, n))
            store(d_chance, n, splat(0.0))
            store(d_share, n, splat(0.0))
            n += LANES
    forced_adjoint(rules, stocks, age, low, high, place, d_chance[n], d, back)
    d.share[age, place, place, UNEMPLOYED] += d_share[n]
    d_chance[n] = d_share[n] = 0.0


@inlined
def _best_fit(jobs: Jobs, walk: Walk, contracts: Contracts) -> float:
    """The largest log density, which is taken out so that an outlier cannot underflow."""
    best = splat(-HUGE)
    for c in range(0, jobs.slope.shape[1], LANES):
        constant, slope = -0.5 * load(jobs.constant[walk.end], c), load(jobs.slope[walk.end], c)
        bend = 0.5 * load(jobs.curvature[walk.end], c)
        for age in range(walk.start, walk.end):
            for n in range(contracts.listed[age]):
                if contracts.chance[age, n] > contracts.cutoff[age]:
                    s = contracts.share[age, n]
                    best = larger(constant - s * (slope + s * bend), best)
    store(contracts.lanes, 0, best)
    return largest(contracts.lanes)


@inlined
def weigh_hire(
    rules: Rules, stocks: Stocks, walk: Walk, place: int, jobs: Jobs, contracts: Contracts,
    arrival: Floats,
) -> float:  # fmt: skip
    """The chance of a job taken during the walk and held at its end, times its wages' density.

    `arrival` gets this for each quality, divided by the exponential of the result.
    """
    for age in range(walk.start, walk.end):
        low, high = occupied(rules, walk, age)
        list_contracts(rules, stocks, age, low, high, place, contracts)
    best = _best_fit(jobs, walk, contracts)
    for c in range(0, arrival.size, LANES):
        constant = -0.5 * load(jobs.constant[walk.end], c) - best
        slope, bend = load(jobs.slope[walk.end], c), 0.5 * load(jobs.curvature[walk.end], c)
        held = splat(0.0)
        for age in range(walk.start, walk.end):
            store(contracts.held[age], c, held)
            held = held * (rules.keep[place] * load(rules.remain[age, place], c))
            for n in range(contracts.listed[age]):
                if contracts.chance[age, n] > contracts.cutoff[age]:
                    s = contracts.share[age, n]
                    density = exp(constant - s * (slope + s * bend))
                    store(contracts.density[age, n], c, density)
                    held = held + contracts.chance[age, n] * density
        store(arrival, c, held * load(rules.offers[place], c))
    return best


@inlined
def weigh_hire_adjoint(
    rules: Rules, stocks: Stocks, walk: Walk, place: int, jobs: Jobs, contracts: Contracts,
    d_arrival: Floats, posterior: Posterior, d: Rules, back: Stocks,
) -> None:  # fmt: skip
    """Given the posterior's `chance`, also fills in its moments. Overwrites `d_arrival`."""
    fill(posterior.share, 0.0)
    fill(posterior.square, 0.0)
    for c in range(0, d_arrival.size, LANES):
        offers = load(rules.offers[place], c)
        add_lanes(d.offers[place], c, load(posterior.chance, c) / larger(offers, TINY))
        store(d_arrival, c, load(d_arrival, c) * offers)
    for age in range(walk.end - 1, walk.start - 1, -1):
        for c in range(0, d_arrival.size, LANES):
            slope, curvature = load(jobs.slope[walk.end], c), load(jobs.curvature[walk.end], c)
            d_held, first, second = load(d_arrival, c), splat(0.0), splat(0.0)
            for n in range(contracts.listed[age]):
                chance, s = contracts.chance[age, n], contracts.share[age, n]
                if chance > contracts.cutoff[age]:
                    d_chance = d_held * load(contracts.density[age, n], c)
                    contracts.d_chance[n] += total(d_chance)
                    contracts.d_share[n] -= chance * total(d_chance * (slope + s * curvature))
                    first = first + d_chance * (chance * s)
                    second = second + d_chance * (chance * s * s)
            add_lanes(posterior.share, c, first)
            add_lanes(posterior.square, c, second)
            d_lasts, remain = (
                d_held * load(contracts.held[age], c),
                load(rules.remain[age, place], c),
            )
            d.keep[place] += total(d_lasts * remain)
            add_lanes(d.remain[age, place], c, d_lasts * rules.keep[place])
            store(d_arrival, c, d_held * (rules.keep[place] * remain))
        low, high = occupied(rules, walk, age)
        list_contracts_adjoint(rules, stocks, age, low, high, place, contracts, d, back)
