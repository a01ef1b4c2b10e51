"""What a job's own years say about its quality: it lasted, and it paid these wages.

A wage is y·(1 + η) − s·H + e. The error e is new each year, and η, the job's distance from its
grid point, lasts with the job. With both normal, the density of the wages given the quality and
the share s is exp(−(constant + 2·slope·s + curvature·s²)/2), times a factor that is free of s.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    if_less,
    larger,
    load,
    splat,
    sqrt,
    store,
    total,
)
from bayes_spatial.solvers.lifecycle.flows import Rules
from bayes_spatial.solvers.lifecycle.vectors import HUGE, TINY, add_lanes, inlined

NO_JOB, SAME_JOB, NEW_JOB = 0, 1, 2


class Rows(NamedTuple):
    """The panel, with each history's rows together and in order of age."""

    age: Ints  # as an index
    location: Ints
    job: Ints  # NO_JOB, SAME_JOB or NEW_JOB
    wage: Floats  # NaN where there is none


class Jobs(NamedTuple):
    """One worker's jobs, each under the age at which it is first seen: (ages, states)."""

    constant: Floats
    slope: Floats
    curvature: Floats
    factor: Floats  # with the chance of lasting, and without (2πσ²)^(−wages/2)
    offset: Floats  # η is normal with mean offset + tilt·s …
    tilt: Floats
    spread: Floats  # … and this variance


class Posterior(NamedTuple):
    """The chance of each quality in one job, and the moments of s that go with it: (states,)."""

    chance: Floats
    share: Floats
    square: Floats


@subroutine
def new_jobs(ages: int, states: int) -> Jobs:
    a = np.zeros((7, ages, states))
    return Jobs(a[0], a[1], a[2], a[3], a[4], a[5], a[6])


@inlined
def read_wages(rules: Rules, rows: Rows, first: int, end: int, smoothing: float, jobs: Jobs) -> int:
    """Enter the job of rows first to end in `jobs`. Returns how many wages it has."""
    seen, place, variance = rows.age[first], rows.location[first], rules.wage_error[0] ** 2
    for c in range(0, rules.offers.shape[1], LANES):
        gg = gh = hh = gy = hy = yy = splat(0.0)  # sums of products of w − y, H and y
        for row in range(first, end):
            if not np.isnan(rows.wage[row]):
                y = load(rules.output[rows.age[row], place], c)
                gap, rent = rows.wage[row] - y, load(rules.rent[rows.age[row], place], c)
                gg, gh, hh = gg + gap * gap, gh + gap * rent, hh + rent * rent
                gy, hy, yy = gy + gap * y, hy + rent * y, yy + y * y
        lasts = splat(1.0)
        for age in range(seen, rows.age[end - 1]):
            lasts = lasts * (rules.keep[place] * load(rules.remain[age, place], c))
        shrink = 1.0 / (1.0 + yy * (smoothing**2 / variance))
        pull = shrink * (smoothing**2 / variance)
        constant = (gg - pull * gy * gy) * (1 / variance)
        store(jobs.constant[seen], c, if_less(TINY, load(rules.offers[place], c), constant, HUGE))
        store(jobs.slope[seen], c, (gh - pull * gy * hy) * (1 / variance))
        store(jobs.curvature[seen], c, (hh - pull * hy * hy) * (1 / variance))
        store(jobs.factor[seen], c, lasts * sqrt(shrink))
        store(jobs.offset[seen], c, pull * gy)
        store(jobs.tilt[seen], c, pull * hy)
        store(jobs.spread[seen], c, pull * variance)
    wages = 0
    for row in range(first, end):
        wages += not np.isnan(rows.wage[row])
    return wages


@inlined
def read_wages_adjoint(
    rules: Rules, rows: Rows, first: int, end: int, jobs: Jobs, posterior: Posterior, d: Rules
) -> None:
    """The score is the posterior mean of the score that knowing quality, s and η would give."""
    seen, place, error = rows.age[first], rows.location[first], rules.wage_error[0]
    for c in range(0, rules.offers.shape[1], LANES):
        one, s, ss = load(posterior.chance, c), load(posterior.share, c), load(posterior.square, c)
        offset, tilt = load(jobs.offset[seen], c), load(jobs.tilt[seen], c)
        eta, eta_s = offset * one + tilt * s, offset * s + tilt * ss
        eta_eta = offset * eta + tilt * eta_s + load(jobs.spread[seen], c) * one
        excess = splat(0.0)  # of e²/σ² over one
        for row in range(first, end):
            if not np.isnan(rows.wage[row]):
                age = rows.age[row]
                y = load(rules.output[age, place], c)
                gap, rent = rows.wage[row] - y, load(rules.rent[age, place], c)
                e = (gap * one + rent * s - y * eta) * error**-2
                e_s = (gap * s + rent * ss - y * eta_s) * error**-2
                e_eta = (gap * eta + rent * eta_s - y * eta_eta) * error**-2
                add_lanes(d.output[age, place], c, e + e_eta)
                add_lanes(d.rent[age, place], c, -1.0 * e_s)
                excess = excess + (gap * e + rent * e_s - y * e_eta - one)
        d.wage_error[0] += total(excess) / error
        for age in range(seen, rows.age[end - 1]):
            add_lanes(
                d.remain[age, place], c, one / larger(load(rules.remain[age, place], c), TINY)
            )
        d.keep[place] += total(one) * (rows.age[end - 1] - seen) / max(rules.keep[place], TINY)
