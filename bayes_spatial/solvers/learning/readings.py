"""The sums over a cohort that its moments are made of."""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, store, total
from bayes_spatial.solvers.learning.cohort import SEARCHERS
from bayes_spatial.solvers.learning.economy import Economy, education_of
from bayes_spatial.solvers.learning.jobs import Jobs
from bayes_spatial.solvers.learning.policy import Policy
from bayes_spatial.solvers.learning.wages import INVERSE_STEPS, IS_TOP, LOG_STEPS, TOP

# `payroll` is by (row of the jobs' stocks, city, education, one of these).
WORKERS, LOG_WAGES = 0, 1
# `totals` is by (one of these, city, education), summed over the months observed.
(
    UNEMPLOYED,
    MOVES,
    UNSEEN_JOBS,  # hires whose job ends before the month does
    LOG_WAGES_LEFT,  # in the jobs that workers leave for another at home
    INVERSE_WAGES,
    INVERSE_UNIT_WAGES,  # h / w
) = range(TOTALS := 6)


@subroutine
def _changing(economy: Economy, policy: Policy, city: int, kind: int, rung: int) -> float:
    """The rate at which a monthly panel sees this job give way to another at home."""
    direct = policy.better[city, kind, rung] + economy.chance[rung] / 2
    hidden = economy.layoff[kind] / 2 * economy.near[city, 0] * policy.better[city, kind, 0]
    rate: float = economy.near[city, rung] * direct + hidden
    return rate


@subroutine
def read_jobs(
    economy: Economy,
    policy: Policy,
    jobs: Jobs,
    city: int,
    rung: int,
    payroll: Floats,
    totals: Floats,
) -> None:
    stocks, (rows, kinds, _) = jobs.stocks, jobs.stocks.shape
    window, log_output = rows - len(jobs.lengths), np.log(economy.quality[rung] * economy.human)
    for row in range(rows):
        for education in range(2):
            summed, workers, output = splat(0.0), 0.0, 0.0
            for kind in range(education * kinds // 2, (education + 1) * kinds // 2):
                summed = summed + load(stocks, (row * kinds + kind) * LANES)
                workers += stocks[row, kind, TOP]
                output += stocks[row, kind, TOP] * log_output[kind]
            payroll[row, city, education, WORKERS] += workers
            payroll[row, city, education, LOG_WAGES] += output + total(summed * load(LOG_STEPS, 0))
    for kind in range(kinds):
        education = education_of(kind, economy.levels)
        stock = load(stocks, (window * kinds + kind) * LANES)
        log_wages = total(stock * (load(LOG_STEPS, 0) + log_output[kind] * load(IS_TOP, 0)))
        inverse = total(stock * load(INVERSE_STEPS, 0)) / economy.quality[rung]
        unseen = jobs.rates[0, kind, TOP] / (2 + jobs.rates[0, kind, TOP])
        changing = _changing(economy, policy, city, kind, rung)
        totals[UNSEEN_JOBS, city, education] += stocks[SEARCHERS, kind, TOP] * unseen
        totals[LOG_WAGES_LEFT, city, education] += changing * log_wages
        totals[INVERSE_WAGES, city, education] += inverse / economy.human[kind]
        totals[INVERSE_UNIT_WAGES, city, education] += inverse


@subroutine
def read_jobs_adjoint(
    economy: Economy,
    policy: Policy,
    jobs: Jobs,
    city: int,
    rung: int,
    d_payroll: Floats,
    d_totals: Floats,
    d_stocks: Floats,
    d_economy: Economy,
    d_policy: Policy,
    d_ending: Floats,
) -> None:
    """Overwrites `d_stocks`."""
    stocks, (rows, kinds, _), quality = jobs.stocks, jobs.stocks.shape, economy.quality[rung]
    window = rows - len(jobs.lengths)
    log_output = np.log(quality * economy.human)
    d_log_quality = 0.0
    for row in range(rows):
        for education in range(2):
            d_workers = d_payroll[row, city, education, WORKERS]
            d_wages = d_payroll[row, city, education, LOG_WAGES]
            for kind in range(education * kinds // 2, (education + 1) * kinds // 2):
                d_top = (d_workers + d_wages * log_output[kind]) * load(IS_TOP, 0)
                store(d_stocks, (row * kinds + kind) * LANES, d_top + d_wages * load(LOG_STEPS, 0))
                d_log_quality += d_wages * stocks[row, kind, TOP]
    for kind in range(kinds):
        education, at = education_of(kind, economy.levels), (window * kinds + kind) * LANES
        logs = load(LOG_STEPS, 0) + log_output[kind] * load(IS_TOP, 0)
        d_left = d_totals[LOG_WAGES_LEFT, city, education]
        d_unseen = d_totals[UNSEEN_JOBS, city, education]
        d_wages = d_left * _changing(economy, policy, city, kind, rung)
        d_inverse = d_totals[INVERSE_WAGES, city, education] / economy.human[kind]
        d_inverse += d_totals[INVERSE_UNIT_WAGES, city, education]
        d_stock = d_inverse / quality * load(INVERSE_STEPS, 0)
        store(d_stocks, at, load(d_stocks, at) + d_stock + d_wages * logs)
        d_log_quality += d_wages * stocks[window, kind, TOP] - total(d_stock * load(stocks, at))
        ending = jobs.rates[0, kind, TOP]
        d_stocks[SEARCHERS, kind, TOP] += d_unseen * ending / (2 + ending)
        d_ending[city, rung, kind, TOP] += (
            d_unseen * stocks[SEARCHERS, kind, TOP] * 2 / (2 + ending) ** 2
        )
        d_changing = d_left * total(load(stocks, at) * logs)
        _changing_adjoint(economy, policy, city, kind, rung, d_changing, d_economy, d_policy)
    d_economy.quality[rung] += d_log_quality / quality


@subroutine
def _changing_adjoint(
    economy: Economy,
    policy: Policy,
    city: int,
    kind: int,
    rung: int,
    d_rate: float,
    d_economy: Economy,
    d_policy: Policy,
) -> None:
    state, viable = (city, kind, rung), policy.better[city, kind, 0]
    d_economy.near[city, rung] += d_rate * (policy.better[state] + economy.chance[rung] / 2)
    d_policy.better[state] += d_rate * economy.near[city, rung]
    d_economy.chance[rung] += d_rate * economy.near[city, rung] / 2
    d_economy.layoff[kind] += d_rate / 2 * economy.near[city, 0] * viable
    d_economy.near[city, 0] += d_rate / 2 * economy.layoff[kind] * viable
    d_policy.better[city, kind, 0] += d_rate / 2 * economy.layoff[kind] * economy.near[city, 0]


@subroutine
def read_workers(economy: Economy, policy: Policy, mass: Floats, totals: Floats) -> None:
    for city in range(2):
        for kind in range(mass.shape[1]):
            education, moves = education_of(kind, economy.levels), 0.0
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                moves += mass[state] * economy.far[city, rung] * policy.leave[state]
            totals[MOVES, city, education] += moves
            totals[UNEMPLOYED, city, education] += mass[city, kind, 0]


@subroutine
def read_workers_adjoint(
    economy: Economy,
    policy: Policy,
    mass: Floats,
    d_totals: Floats,
    d_mass: Floats,
    d_economy: Economy,
    d_policy: Policy,
) -> None:
    for city in range(2):
        for kind in range(mass.shape[1]):
            education = education_of(kind, economy.levels)
            d_mass[city, kind, 0] += d_totals[UNEMPLOYED, city, education]
            for rung in range(economy.cells + 1):
                state, d_moves = (city, kind, rung), d_totals[MOVES, city, education]
                d_mass[state] += d_moves * economy.far[city, rung] * policy.leave[state]
                d_economy.far[city, rung] += d_moves * mass[state] * policy.leave[state]
                d_policy.leave[state] += d_moves * mass[state] * economy.far[city, rung]
