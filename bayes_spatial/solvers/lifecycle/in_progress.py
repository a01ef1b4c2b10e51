"""A job that began before the worker was first seen.

Its contract is one of thousands that her cohort may hold. They are pooled into classes: residents'
by the state that they were hired from, and one for movers. Within a class and a quality the
firm's share is taken as normal, with the cohort's mean and variance, and integrated out.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    exp,
    if_less,
    larger,
    load,
    splat,
    sqrt,
    store,
    total,
)
from bayes_spatial.solvers.lifecycle.contracts import (
    Contracts,
    list_contracts,
    list_contracts_adjoint,
)
from bayes_spatial.solvers.lifecycle.flows import Rules, Stocks
from bayes_spatial.solvers.lifecycle.vectors import (
    HUGE,
    TINY,
    UNEMPLOYED,
    add_lanes,
    add_scaled,
    dot,
    fill,
    inlined,
    largest,
)
from bayes_spatial.solvers.lifecycle.wages import Jobs, Posterior

POWERS = 3  # of the share: the mass of jobs, and the sums of s and of s²


class Pool(NamedTuple):
    """The jobs that a cohort holds in one location."""

    class_of: Ints  # a resident's, by her state when hired; the movers' is the next (states,)
    hired: Floats  # (ages, classes, POWERS), by the age of search
    held: Floats  # (ages, classes, POWERS, states)
    normal: Floats  # the share's mean and variance (ages, classes, 2, states)
    density: Floats  # of one worker's wages (classes, states)
    shrink: Floats  # the share's variance given them, as a part of that before (classes, states)
    d_hired: Floats  # (classes, POWERS)
    d_held: Floats
    lanes: Floats  # scratch (LANES,)


@subroutine
def new_pool(ages: int, class_of: Ints) -> Pool:
    states, classes = class_of.size, class_of[-1] + 2
    return Pool(
        class_of,
        np.zeros((ages, classes, POWERS)), np.zeros((ages, classes, POWERS, states)),
        np.zeros((ages, classes, 2, states)), np.empty((classes, states)),
        np.empty((classes, states)), np.empty((classes, POWERS)),
        np.zeros((ages, classes, POWERS, states)), np.empty(LANES),
    )  # fmt: skip


@inlined
def _class_of(pool: Pool, contract: int, place: int, places: int) -> int:
    states = pool.class_of.size
    # A forced mover signs the contract of an unemployed resident.
    state = UNEMPLOYED if contract == places * states else contract - place * states
    return int(pool.class_of[state]) if 0 <= state < states else len(pool.density) - 1


@subroutine
def pool_jobs(rules: Rules, cohort: Stocks, place: int, contracts: Contracts, pool: Pool) -> None:
    ages, places, _ = rules.remain.shape
    pool.hired.fill(0.0)
    for age in range(ages - 1):
        list_contracts(rules, cohort, age, 0, places, place, contracts)
        for n in range(contracts.listed[age]):
            j = _class_of(pool, n, place, places)
            chance, s = contracts.chance[age, n], contracts.share[age, n]
            pool.hired[age, j, 0] += chance
            pool.hired[age, j, 1] += chance * s
            pool.hired[age, j, 2] += chance * s * s
        _age_jobs(rules, age, place, pool)


@inlined
def _age_jobs(rules: Rules, age: int, place: int, pool: Pool) -> None:
    for c in range(0, rules.offers.shape[1], LANES):
        lasts = rules.keep[place] * load(rules.remain[age, place], c)
        for j in range(len(pool.density)):
            held = pool.held[age + 1, j]
            for power in range(POWERS):
                new = pool.hired[age, j, power] * load(rules.offers[place], c)
                store(held[power], c, lasts * load(pool.held[age, j, power], c) + new)
            per_job = 1.0 / larger(load(held[0], c), TINY)
            mean = load(held[1], c) * per_job
            store(pool.normal[age + 1, j, 0], c, mean)
            store(
                pool.normal[age + 1, j, 1], c, larger(load(held[2], c) * per_job - mean * mean, 0.0)
            )


@subroutine
def pool_jobs_adjoint(
    rules: Rules, cohort: Stocks, place: int, contracts: Contracts, pool: Pool, d: Rules,
    back: Stocks,
) -> None:  # fmt: skip
    ages, places, _ = rules.remain.shape
    for age in range(ages - 2, -1, -1):
        _age_jobs_adjoint(rules, age, place, pool, d)
        list_contracts(rules, cohort, age, 0, places, place, contracts)
        for n in range(contracts.listed[age]):
            j, s = _class_of(pool, n, place, places), contracts.share[age, n]
            d_mass, d_sum, d_square = pool.d_hired[j, 0], pool.d_hired[j, 1], pool.d_hired[j, 2]
            contracts.d_chance[n] = d_mass + s * (d_sum + s * d_square)
            contracts.d_share[n] = contracts.chance[age, n] * (d_sum + 2 * s * d_square)
        list_contracts_adjoint(rules, cohort, age, 0, places, place, contracts, d, back)
    pool.d_held[0].fill(0.0)


@inlined
def _age_jobs_adjoint(rules: Rules, age: int, place: int, pool: Pool, d: Rules) -> None:
    for j in range(len(pool.density)):
        for power in range(POWERS):
            d_held = pool.d_held[age + 1, j, power]
            pool.d_hired[j, power] = dot(d_held, rules.offers[place])
            add_scaled(d.offers[place], pool.hired[age, j, power], d_held)
    for c in range(0, rules.offers.shape[1], LANES):
        remain, d_lasts = load(rules.remain[age, place], c), splat(0.0)
        for j in range(len(pool.density)):
            for power in range(POWERS):
                d_later = load(pool.d_held[age + 1, j, power], c)
                d_lasts = d_lasts + d_later * load(pool.held[age, j, power], c)
                add_lanes(pool.d_held[age, j, power], c, d_later * (rules.keep[place] * remain))
        d.keep[place] += total(d_lasts * remain)
        add_lanes(d.remain[age, place], c, d_lasts * rules.keep[place])
    fill(pool.d_held[age + 1], 0.0)


@inlined
def weigh_job_in_progress(pool: Pool, age: int, jobs: Jobs, arrival: Floats) -> float:
    """As `weigh_hire`, for a member of the cohort."""
    best = splat(-HUGE)
    for c in range(0, arrival.size, LANES):
        constant, slope = load(jobs.constant[age], c), load(jobs.slope[age], c)
        curvature = load(jobs.curvature[age], c)
        for j in range(len(pool.density)):
            mean, variance = load(pool.normal[age, j, 0], c), load(pool.normal[age, j, 1], c)
            shrink, pull = 1.0 / (1.0 + curvature * variance), slope + curvature * mean
            misfit = constant + mean * (slope + pull) - pull * pull * variance * shrink
            fit = if_less(TINY, load(pool.held[age, j, 0], c), -0.5 * misfit, -HUGE)
            store(pool.density[j], c, fit)
            store(pool.shrink[j], c, shrink)
            best = larger(fit, best)
    store(pool.lanes, 0, best)
    top = largest(pool.lanes)
    for c in range(0, arrival.size, LANES):
        held = splat(0.0)
        for j in range(len(pool.density)):
            density = exp(load(pool.density[j], c) - top) * sqrt(load(pool.shrink[j], c))
            store(pool.density[j], c, density)
            held = held + density * load(pool.held[age, j, 0], c)
        store(arrival, c, held)
    return top


@inlined
def weigh_job_in_progress_adjoint(
    pool: Pool, age: int, jobs: Jobs, d_arrival: Floats, posterior: Posterior
) -> None:
    for c in range(0, d_arrival.size, LANES):
        slope, curvature = load(jobs.slope[age], c), load(jobs.curvature[age], c)
        first = second = splat(0.0)
        for j in range(len(pool.density)):
            mean, variance = load(pool.normal[age, j, 0], c), load(pool.normal[age, j, 1], c)
            shrink, d_held = load(pool.shrink[j], c), pool.d_held[age, j]
            d_mass = load(d_arrival, c) * load(pool.density[j], c)
            by_mean = -1.0 * (slope + curvature * mean) * shrink  # derivatives of the log density
            by_variance = 0.5 * (by_mean * by_mean - curvature * shrink)
            by_mass = 1.0 - mean * by_mean + (mean * mean - variance) * by_variance
            add_lanes(d_held[0], c, d_mass * by_mass)
            add_lanes(d_held[1], c, d_mass * (by_mean - 2.0 * mean * by_variance))
            add_lanes(d_held[2], c, d_mass * by_variance)
            chance, s = d_mass * load(pool.held[age, j, 0], c), mean + variance * by_mean
            first, second = first + chance * s, second + chance * (s * s + variance * shrink)
        store(posterior.share, c, first)
        store(posterior.square, c, second)
