"""The log-likelihood of each history in a panel, given how it came to be seen."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import (
    Flags,
    Floats,
    Ints,
    Status,
    inlined,
    kernel,
    outcome,
    subroutine,
)
from bayes_spatial.solvers.lifecycle.flows import (
    ANYWHERE,
    Rules,
    Stocks,
    Walk,
    advance,
    advance_adjoint,
    follow_cohort,
    new_stocks,
    occupied,
    rules_of,
    separate,
    separate_adjoint,
    walk_back,
)
from bayes_spatial.solvers.lifecycle.histories import (
    Group,
    Tape,
    history,
    history_adjoint,
    new_tape,
)
from bayes_spatial.solvers.lifecycle.induction import all_finite
from bayes_spatial.solvers.lifecycle.pool import (
    pool_hires,
    pool_hires_adjoint,
    pool_jobs,
    pool_jobs_adjoint,
)
from bayes_spatial.solvers.lifecycle.vectors import (
    UNEMPLOYED,
    add_scaled,
    add_up,
    fill,
    scale,
)
from bayes_spatial.solvers.lifecycle.wages import NO_JOB, Rows
from bayes_spatial.solvers.memory import zeros


class Sample(NamedTuple):
    """Which rows make each history, and which of them the likelihood is conditional on."""

    starts: Ints  # each history's first row, then the end (histories + 1,)
    given: Ints  # how many of its first rows are in the panel because she is employed
    is_repeat: Flags  # whether those match the previous history's in ages and first location


@inlined
def _selection(group: Group, rows: Rows, first: int, end: int, stocks: Stocks) -> float:
    """The share of the cohort that is in the first row's location and employed at every row."""
    walk = Walk(rows.age[first], rows.age[end - 1], rows.location[first])
    scale(stocks.people[walk.start, walk.origin], 1.0, group.cohort.people[walk.start, walk.origin])
    row, employed = first, 0.0
    for age in range(walk.start, walk.end + 1):
        low, high = occupied(group.rules, walk, age)
        if age == rows.age[row]:
            row, employed = row + 1, 0.0
            for place in range(low, high):
                stocks.people[age, place, UNEMPLOYED] = 0.0
                employed += add_up(stocks.people[age, place])
        if age < walk.end:
            separate(group.rules, stocks, age, low, high)
            advance(group.rules, stocks, age, low, high)
    return employed


@inlined
def _selection_adjoint(
    group: Group, rows: Rows, first: int, end: int, stocks: Stocks, d_share: float, d: Rules,
    back: Stocks, d_cohort: Stocks,
) -> None:  # fmt: skip
    walk, row = Walk(rows.age[first], rows.age[end - 1], rows.location[first]), end - 1
    for age in range(walk.end, walk.start - 1, -1):
        low, high = occupied(group.rules, walk, age)
        if age < walk.end:
            advance_adjoint(group.rules, stocks, age, low, high, d, back)
            separate_adjoint(group.rules, stocks, age, low, high, d, back)
        if age == rows.age[row]:
            row -= 1
            for place in range(low, high):
                if age == walk.end:
                    fill(back.people[age, place], d_share)
                back.people[age, place, UNEMPLOYED] = 0.0
    d_first = back.people[walk.start, walk.origin]
    add_scaled(d_cohort.people[walk.start, walk.origin], 1.0, d_first)
    fill(d_first, 0.0)


@subroutine
def _block(
    group: Group, rows: Rows, sample: Sample, low: int, high: int, tape: Tape, out: Floats
) -> None:
    """Histories low to high, which share a group and a first location."""
    log_selection = 0.0
    for i in range(low, high):
        first = sample.starts[i]
        out[i] = history(group, rows, first, sample.starts[i + 1], tape)
        if rows.job[first] != NO_JOB:
            if not sample.is_repeat[i]:
                end = first + sample.given[i]
                log_selection = np.log(_selection(group, rows, first, end, tape.stocks))
            out[i] -= log_selection


@subroutine
def _block_with_gradient(
    group: Group, rows: Rows, sample: Sample, low: int, high: int, tape: Tape, d: Rules,
    back: Stocks, d_cohort: Stocks, out: Floats,
) -> None:  # fmt: skip
    """What `_block` gives. The gradient of its sum is added to `d` and `d_cohort`."""
    repeats, unscaled = 0, low
    for i in range(low, high):
        first = sample.starts[i]
        out[i] = history(group, rows, first, sample.starts[i + 1], tape)
        history_adjoint(group, rows, first, sample.starts[i + 1], tape, d, back)
        repeats += rows.job[first] != NO_JOB
        if repeats and not (i + 1 < high and sample.is_repeat[i + 1]):
            end = first + sample.given[i]
            share = _selection(group, rows, first, end, tape.stocks)
            d_share = -repeats / share
            _selection_adjoint(group, rows, first, end, tape.stocks, d_share, d, back, d_cohort)
            log_selection = np.log(share)
            for j in range(unscaled, i + 1):
                if rows.job[sample.starts[j]] != NO_JOB:
                    out[j] -= log_selection
            repeats, unscaled = 0, i + 1


@kernel
def log_likelihoods(
    hire: Floats, share: Floats, remain: Floats, rent: Floats, output: Floats, offers: Floats,
    keep: Floats, lose: Floats, forced: Floats, wage_error: Floats,
    entry_ages: Ints, entrants: Floats, smoothing: float, is_exact: bool, class_of: Ints,
    age: Ints, location: Ints, job: Ints, wage: Floats,
    starts: Ints, given: Ints, is_repeat: Flags, blocks: Ints,
) -> tuple[Floats, Ints]:  # fmt: skip
    """From the fields of `Rules`, with groups as a first axis, and of `Rows` and `Sample`.

    Histories are sorted by group and first location. `blocks` has where each such pair begins,
    and then the end. `entrants` is (groups, locations).
    """
    everyone = Rules(hire, share, remain, rent, output, offers, keep, lose, forced, wage_error)
    rows, sample = Rows(age, location, job, wage), Sample(starts, given, is_repeat)
    groups, ages, places, _ = remain.shape
    tape, result = new_tape(ages, places, class_of), np.empty(given.size)
    for g in range(groups):
        rules = rules_of(everyone, g)
        cohort = follow_cohort(rules, entry_ages[g], entrants[g])
        group = Group(rules, cohort, entry_ages[g], smoothing, is_exact)
        pool_hires(rules, cohort, tape.pool)
        for place in range(places):
            block = g * places + place
            pool_jobs(rules, place, tape.pool)
            _block(group, rows, sample, blocks[block], blocks[block + 1], tape, result)
    status = Status.OK if all_finite(result) else Status.NOT_FINITE
    if status != Status.OK:
        result.fill(np.nan)
    return result, outcome(status, 0)


@kernel
def with_gradient(
    hire: Floats, share: Floats, remain: Floats, rent: Floats, output: Floats, offers: Floats,
    keep: Floats, lose: Floats, forced: Floats, wage_error: Floats,
    entry_ages: Ints, entrants: Floats, smoothing: float, is_exact: bool, class_of: Ints,
    age: Ints, location: Ints, job: Ints, wage: Floats,
    starts: Ints, given: Ints, is_repeat: Flags, blocks: Ints,
) -> tuple[Floats | Ints, ...]:  # fmt: skip
    """`log_likelihoods`, then the gradient of their sum by each field of `Rules`.

    Each history is reversed while its tape is still in the cache, so nothing is worked out twice.
    """
    everyone = Rules(hire, share, remain, rent, output, offers, keep, lose, forced, wage_error)
    rows, sample = Rows(age, location, job, wage), Sample(starts, given, is_repeat)
    groups, ages, places, states = remain.shape
    d_everyone = Rules(
        zeros(hire.shape), zeros(hire.shape), zeros(rent.shape), zeros(rent.shape),
        zeros(rent.shape), zeros(offers.shape), np.zeros(places), np.zeros(places), np.zeros(1),
        np.zeros(1),
    )  # fmt: skip
    tape, back = new_tape(ages, places, class_of), new_stocks(ages, places, states)
    result = np.empty(given.size)
    for g in range(groups):
        rules, d = rules_of(everyone, g), rules_of(d_everyone, g)
        cohort = follow_cohort(rules, entry_ages[g], entrants[g])
        group = Group(rules, cohort, entry_ages[g], smoothing, is_exact)
        d_cohort = new_stocks(ages, places, states)
        pool_hires(rules, cohort, tape.pool)
        for place in range(places):
            low, high = blocks[g * places + place], blocks[g * places + place + 1]
            pool_jobs(rules, place, tape.pool)
            _block_with_gradient(group, rows, sample, low, high, tape, d, back, d_cohort, result)
            pool_jobs_adjoint(rules, place, tape.pool, d)
        pool_hires_adjoint(rules, cohort, tape.pool, d, d_cohort)
        walk_back(rules, cohort, Walk(entry_ages[g], ages, ANYWHERE), d, d_cohort)
    status = Status.OK if all_finite(result) and all_finite(d_everyone.keep) else Status.NOT_FINITE
    if status != Status.OK:
        result.fill(np.nan)
    return (result, *d_everyone[:], outcome(status, 0))
