"""The cohort's jobs on one rung in one city, by piece rate.

Within a job the piece rate only rises, so the mass at or below each rate has an equation of its
own, and the lanes never mix. Stocks are by (row, kind, piece rate): the cohort's rows, then one
for all the months observed, then one for the long-held jobs at each date.
"""

from typing import NamedTuple

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, store
from bayes_spatial.solvers.learning.cohort import ENTRY
from bayes_spatial.solvers.learning.economy import Economy, is_young
from bayes_spatial.solvers.learning.policy import Policy
from bayes_spatial.solvers.learning.wages import ROW, Schedule, row_of
from bayes_spatial.solvers.memory import zeros


class Clock(NamedTuple):
    """How waits combine into dates. A job is long-held if it has survived a further spell."""

    paces: Floats  # of the cohort's waits, then of each date's spell
    mixes: Floats  # (1 + date, wait): all the months observed, then the start of each spell
    spell: Floats  # (wait,)


class Jobs(NamedTuple):
    stocks: Floats
    survivors: Floats  # (date × wait, kind, piece rate): the steps of each spell
    rates: Floats  # (2, kind, piece rate): of ending and of learning
    lengths: Floats  # (pace, kind, piece rate): how long a wait keeps a job in its state


@subroutine
def new_jobs(economy: Economy, clock: Clock) -> Jobs:
    kinds, (mixes, waits) = economy.human.size, clock.mixes.shape
    return Jobs(
        zeros((ENTRY + 2 * waits + mixes, kinds, LANES)),
        zeros(((mixes - 1) * (clock.spell.size - 1), kinds, LANES)),
        zeros((2, kinds, LANES)),
        zeros((mixes, kinds, LANES)),
    )


@subroutine
def set_rates(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    clock: Clock,
    city: int,
    rung: int,
    jobs: Jobs,
) -> None:
    kinds, start = economy.human.size, row_of(schedule, city, rung, 0)
    for kind in range(kinds):
        ending = load(schedule.ending, start + kind * ROW)
        learning = policy.learning[city, kind, rung]
        store(jobs.rates, kind * LANES, ending)
        store(jobs.rates, (kinds + kind) * LANES, splat(learning))
        leaving = ending + learning + economy.ageing[kind] * is_young(kind, economy.levels)
        for i in range(clock.paces.size):
            store(jobs.lengths, (i * kinds + kind) * LANES, 1.0 / (clock.paces[i] + leaving))


@subroutine
def _add_row(target: Floats, row: int, factor: float, source: Floats, other: int) -> None:
    size = target.shape[1] * LANES
    for i in range(0, size, LANES):
        more = factor * load(source, other * size + i)
        store(target, row * size + i, load(target, row * size + i) + more)


@subroutine
def _wait(economy: Economy, jobs: Jobs, pace: int, x: Floats, row: int) -> None:
    """Turn the inflows `x[row]` into stocks."""
    levels, kinds = economy.levels, x.shape[1]
    for young in (0, 2 * levels):
        learners = splat(0.0)
        for kind in range(young, young + levels):
            at = (row * kinds + kind) * LANES
            own = (pace * kinds + kind) * LANES
            old = levels * LANES
            stock = (load(x, at) + learners) * load(jobs.lengths, own)
            learners = stock * load(jobs.rates, (kinds + kind) * LANES)
            store(x, at, stock)
            inflow = load(x, at + old) + economy.ageing[kind] * stock
            store(x, at + old, inflow * load(jobs.lengths, own + old))


@subroutine
def _wait_adjoint(
    economy: Economy, jobs: Jobs, pace: int, x: Floats, d_x: Floats, row: int, d_jobs: Jobs
) -> None:
    """In place. The derivatives by ageing gather in `d_jobs.lengths[0]`, which has no other use."""
    levels, kinds, d_rates, d_ageing = economy.levels, x.shape[1], d_jobs.rates, d_jobs.lengths
    for young in (0, 2 * levels):
        d_skilled = splat(0.0)
        for kind in range(young + levels - 1, young - 1, -1):
            at = (row * kinds + kind) * LANES
            own = (pace * kinds + kind) * LANES
            old = levels * LANES
            ending, learning = kind * LANES, (kinds + kind) * LANES
            d_old = load(d_x, at + old) * load(jobs.lengths, own + old)
            d_own = load(d_x, at) + economy.ageing[kind] * d_old
            d_own = (d_own + load(jobs.rates, learning) * d_skilled) * load(jobs.lengths, own)
            stock = load(x, at)
            store(d_x, at, d_own)
            store(d_x, at + old, d_old)
            store(d_rates, ending, load(d_rates, ending) - d_own * stock)
            store(d_rates, ending + old, load(d_rates, ending + old) - d_old * load(x, at + old))
            store(d_rates, learning, load(d_rates, learning) + (d_skilled - d_own) * stock)
            store(d_ageing, ending, load(d_ageing, ending) + (d_old - d_own) * stock)
            d_skilled = d_own


@subroutine
def age_jobs(economy: Economy, clock: Clock, jobs: Jobs) -> None:
    """Turn the cohort's rows from hires into stocks, and fill the rows after them."""
    stocks, survivors, steps = jobs.stocks, jobs.survivors, clock.spell.size - 1
    rows = len(stocks) - len(clock.mixes)
    stocks[rows:], survivors[:] = 0.0, 0.0
    for row in range(ENTRY, rows):
        if row >= ENTRY + 2:
            _add_row(stocks, row, clock.paces[0], stocks, row - 2)
            _wait(economy, jobs, 0, stocks, row)
        for mix in range(len(clock.mixes)):
            _add_row(stocks, rows + mix, clock.mixes[mix, (row - ENTRY) // 2], stocks, row)
    for mix in range(1, len(clock.mixes)):
        first, pace = (mix - 1) * steps, clock.paces[mix]
        for step in range(steps - 1, -1, -1):  # Horner's rule
            _add_row(survivors, first + step, pace * clock.spell[step + 1], stocks, rows + mix)
            if step + 1 < steps:
                _add_row(survivors, first + step, pace, survivors, first + step + 1)
            _wait(economy, jobs, mix, survivors, first + step)
        _add_row(stocks, rows + mix, clock.spell[0] - 1, stocks, rows + mix)
        _add_row(stocks, rows + mix, 1.0, survivors, first)


@subroutine
def age_jobs_adjoint(economy: Economy, clock: Clock, jobs: Jobs, d_jobs: Jobs) -> None:
    """In place: the cohort's rows of `d_jobs.stocks` become derivatives by hires."""
    d_stocks, d_survivors, steps = d_jobs.stocks, d_jobs.survivors, clock.spell.size - 1
    rows = len(d_stocks) - len(clock.mixes)
    d_survivors[:], d_jobs.rates[:], d_jobs.lengths[0] = 0.0, 0.0, 0.0
    for mix in range(1, len(clock.mixes)):
        first, pace = (mix - 1) * steps, clock.paces[mix]
        _add_row(d_survivors, first, 1.0, d_stocks, rows + mix)
        _add_row(d_stocks, rows + mix, clock.spell[0] - 1, d_stocks, rows + mix)
        for step in range(steps):
            _wait_adjoint(economy, jobs, mix, jobs.survivors, d_survivors, first + step, d_jobs)
            _add_row(d_stocks, rows + mix, pace * clock.spell[step + 1], d_survivors, first + step)
            if step + 1 < steps:
                _add_row(d_survivors, first + step + 1, pace, d_survivors, first + step)
    for row in range(rows - 1, ENTRY - 1, -1):
        for mix in range(len(clock.mixes)):
            _add_row(d_stocks, row, clock.mixes[mix, (row - ENTRY) // 2], d_stocks, rows + mix)
        if row >= ENTRY + 2:
            _wait_adjoint(economy, jobs, 0, jobs.stocks, d_stocks, row, d_jobs)
            _add_row(d_stocks, row - 2, clock.paces[0], d_stocks, row)
