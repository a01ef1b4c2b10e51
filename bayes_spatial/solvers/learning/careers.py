"""A cohort's expected careers by forward equations, and their adjoint."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.lanes import LANES, as_built, load, store, total
from bayes_spatial.solvers.learning.cohort import (
    ENTRY,
    SEARCHERS,
    follow,
    follow_adjoint,
    stays,
    sum_over_months,
    sum_over_months_adjoint,
)
from bayes_spatial.solvers.learning.economy import Economy, by_state, economy_of
from bayes_spatial.solvers.learning.entry import (
    Entrants,
    first_jobs,
    first_jobs_adjoint,
    split_adjoint,
    split_at_median,
    summary_adjoint,
)
from bayes_spatial.solvers.learning.hires import (
    Candidates,
    candidates_adjoint,
    candidates_of,
    hire,
    hire_adjoint,
)
from bayes_spatial.solvers.learning.jobs import (
    Clock,
    age_jobs,
    age_jobs_adjoint,
    new_jobs,
    set_rates,
)
from bayes_spatial.solvers.learning.ladder import flows_adjoint
from bayes_spatial.solvers.learning.policy import (
    Policy,
    applicants_adjoint,
    applicants_by_mass,
    count_applicants,
    new_policy,
    policy_adjoint,
    policy_at,
)
from bayes_spatial.solvers.learning.population import (
    births_adjoint,
    births_of,
    composition,
    composition_adjoint,
    learning_adjoint,
)
from bayes_spatial.solvers.learning.readings import (
    TOTALS,
    read_jobs,
    read_jobs_adjoint,
    read_workers,
    read_workers_adjoint,
)
from bayes_spatial.solvers.learning.wages import (
    Schedule,
    new_schedule,
    row_of,
    schedule_adjoint,
    wage_schedule,
)


class Market(NamedTuple):
    """What a career unfolds in; or the derivatives by it."""

    economy: Economy
    policy: Policy
    schedule: Schedule


@kernel
def follow_careers(
    primitives: Floats,
    value: Floats,
    mass: Floats,
    levels: int,
    cells: int,
    paces: Floats,
    mixes: Floats,
    spell: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Ints]:
    """The `payroll` and `totals` of `readings`, and `Entrants.summary`; the rest is saved."""
    economy = economy_of(as_built(primitives), levels, cells)
    clock = Clock(as_built(paces), as_built(mixes), as_built(spell))
    policy = policy_at(economy, as_built(value), as_built(mass), 1)
    schedule = wage_schedule(economy, policy)
    births = births_of(economy, composition(as_built(mass))[0])
    entrants = first_jobs(economy, policy, schedule, births)

    masses = np.zeros((ENTRY + 2 * mixes.shape[1], *mass.shape))
    inverses, applicants = stays(economy, policy, paces[0]), np.zeros(masses.shape)
    split_at_median(economy, entrants, masses)
    follow(economy, policy, paces[0], inverses, masses)
    sum_over_months(economy, clock.mixes[0], masses)
    for row in range(len(masses)):
        for city in range(2 * _counts_movers(row)):
            count_applicants(economy, policy.moves, masses[row], city, applicants[row])

    jobs, candidates = new_jobs(economy, clock), candidates_of(economy, policy, masses, applicants)
    payroll, totals = np.zeros((len(jobs.stocks), 2, 2, 2)), np.zeros((TOTALS, 2, 2))
    read_workers(economy, policy, masses[SEARCHERS], totals)
    for city in range(2):
        for rung in range(1, cells + 1):
            set_rates(economy, policy, schedule, clock, city, rung, jobs)
            hire(economy, policy, schedule, candidates, city, rung, jobs.stocks)
            age_jobs(economy, clock, jobs)
            read_jobs(economy, policy, jobs, city, rung, payroll, totals)
    summary, status = entrants.summary, Status.OK
    if not np.isfinite(payroll.sum() + totals.sum() + summary.sum()):
        payroll[:], totals[:], summary[:], status = np.nan, np.nan, np.nan, Status.NOT_FINITE
    return payroll, totals, summary, masses, applicants, inverses, outcome(status, 0)


@subroutine
def _counts_movers(row: int) -> bool:
    return row == SEARCHERS or row >= ENTRY + 2


@kernel
def careers_adjoint(
    d_payroll: Floats,
    d_totals: Floats,
    d_summary: Floats,
    _payroll: Floats,
    _totals: Floats,
    _summary: Floats,
    masses: Floats,
    applicants: Floats,
    inverses: Floats,
    primitives: Floats,
    value: Floats,
    mass: Floats,
    levels: int,
    cells: int,
    paces: Floats,
    mixes: Floats,
    spell: Floats,
) -> tuple[Floats, Floats, Floats, Ints]:
    economy, gradient = economy_of(as_built(primitives), levels, cells), np.zeros(primitives.size)
    clock = Clock(as_built(paces), as_built(mixes), as_built(spell))
    policy = policy_at(economy, as_built(value), as_built(mass), 2)
    market = Market(economy, policy, wage_schedule(economy, policy))
    d_economy, d_policy = economy_of(gradient, levels, cells), new_policy(economy, 0)
    d_market = Market(d_economy, d_policy, new_schedule(economy))

    cohort, arrivals = as_built(masses), as_built(applicants)
    candidates = candidates_of(economy, policy, cohort, arrivals)
    d_candidates = _jobs_adjoint(
        market, clock, candidates, as_built(d_payroll), as_built(d_totals), d_market
    )
    d_masses = d_candidates.masses
    read_workers_adjoint(
        economy,
        policy,
        cohort[SEARCHERS],
        as_built(d_totals),
        d_masses[SEARCHERS],
        d_economy,
        d_policy,
    )
    _cohort_adjoint(market, clock, cohort, arrivals, as_built(inverses), d_candidates, d_market)
    d_mass = _entry_adjoint(market, as_built(mass), d_masses, as_built(d_summary), d_market)
    d_value, status = d_policy.value.copy(), Status.OK
    if not np.isfinite(gradient.sum() + d_value.sum() + d_mass.sum()):
        gradient[:], d_value[:], d_mass[:], status = np.nan, np.nan, np.nan, Status.NOT_FINITE
    return gradient, d_value, d_mass, outcome(status, 0)


@subroutine
def _jobs_adjoint(
    market: Market,
    clock: Clock,
    candidates: Candidates,
    d_payroll: Floats,
    d_totals: Floats,
    d_market: Market,
) -> Candidates:
    """Each rung's jobs are followed again, which is quicker than keeping them all."""
    (economy, policy, schedule), (d_economy, d_policy, d_schedule) = market, d_market
    shape, kinds = candidates.masses.shape, economy.human.size
    d_candidates = Candidates(
        np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape),
        candidates.floor,
    )  # fmt: skip
    jobs, d_jobs, d_ending = new_jobs(economy, clock), new_jobs(economy, clock), d_schedule.ending
    for city in range(2):
        for rung in range(1, economy.cells + 1):
            set_rates(economy, policy, schedule, clock, city, rung, jobs)
            hire(economy, policy, schedule, candidates, city, rung, jobs.stocks)
            age_jobs(economy, clock, jobs)
            read_jobs_adjoint(
                economy, policy, jobs, city, rung, d_payroll, d_totals,
                d_jobs.stocks, d_economy, d_policy, d_ending,
            )  # fmt: skip
            age_jobs_adjoint(economy, clock, jobs, d_jobs)
            hire_adjoint(
                economy, policy, schedule, candidates, city, rung,
                d_jobs.stocks, d_candidates, d_economy, d_policy, d_schedule.worth,
            )  # fmt: skip
            for kind in range(kinds):
                at = row_of(schedule, city, rung, kind)
                store(d_ending, at, load(d_ending, at) + load(d_jobs.rates, kind * LANES))
                d_learning = total(load(d_jobs.rates, (kinds + kind) * LANES))
                d_policy.learning[city, kind, rung] += d_learning
                d_economy.ageing[kind] += total(load(d_jobs.lengths, kind * LANES))
    return d_candidates


@subroutine
def _cohort_adjoint(
    market: Market,
    clock: Clock,
    masses: Floats,
    applicants: Floats,
    inverses: Floats,
    d_candidates: Candidates,
    d_market: Market,
) -> None:
    (economy, policy, _), (d_economy, d_policy, _) = market, d_market
    d_masses = d_candidates.masses
    d_applicants = candidates_adjoint(economy, masses, d_candidates, d_economy)
    for row in range(len(masses)):
        for origin in range(2 * _counts_movers(row)):
            applicants_by_mass(economy, policy.moves, d_applicants[row], origin, d_masses[row])
    sum_over_months_adjoint(economy, clock.mixes[0], masses, d_masses, d_economy)
    follow_adjoint(economy, policy, clock.paces[0], inverses, d_masses)
    for row in range(len(masses)):
        if row >= ENTRY + 2:
            flows_adjoint(
                economy, policy, masses[row], applicants[row], d_masses[row], False,
                d_economy, d_policy, d_applicants[row],
            )  # fmt: skip
        if _counts_movers(row):
            applicants_adjoint(
                economy, policy, masses[row], d_applicants[row], d_economy, d_policy.value
            )


@subroutine
def _entry_adjoint(
    market: Market, mass: Floats, d_masses: Floats, d_summary: Floats, d_market: Market
) -> Floats:
    """Back through first jobs, wages and choices. Returns the derivatives by the mass."""
    (economy, policy, schedule), (d_economy, d_policy, d_schedule) = market, d_market
    shares, sizes = composition(mass)
    births, d_shares, d_mass = births_of(economy, shares), np.zeros(shares.shape), by_state(economy)
    entrants = first_jobs(economy, policy, schedule, births)
    d_entrants = Entrants(by_state(economy), by_state(economy), d_summary.copy())
    split_adjoint(economy, entrants, d_masses, d_entrants, d_economy.scalars)
    summary_adjoint(economy, entrants, d_entrants, d_economy.scalars)
    d_births = first_jobs_adjoint(
        economy, policy, schedule, births, d_entrants, d_economy, d_policy, d_schedule.worth
    )
    schedule_adjoint(economy, policy, schedule, d_schedule, d_economy, d_policy)
    policy_adjoint(economy, policy, d_economy, d_policy)
    births_adjoint(economy, shares, d_births, d_economy, d_shares)
    learning_adjoint(economy, shares, d_policy.learning, d_economy, d_shares)
    composition_adjoint(shares, sizes, d_shares, d_mass)
    return d_mass
