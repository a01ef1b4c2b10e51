"""A cohort's first jobs, and the distribution of its first wages."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import LANES, exp, load, splat, total
from bayes_spatial.solvers.learning.cohort import ENTRY
from bayes_spatial.solvers.learning.economy import (
    BARGAINING,
    WAGE_ERROR,
    Economy,
    by_state,
    education_of,
)
from bayes_spatial.solvers.learning.policy import Policy
from bayes_spatial.solvers.learning.wages import (
    LOG_STEPS,
    Schedule,
    promise,
    promise_adjoint,
    row_of,
    starting_rates,
    starting_rates_adjoint,
)

QUARTILES = (0.25, 0.5, 0.75)
MEDIAN, MEAN = 1, 3  # columns of `Entrants.summary`, after the quartiles


class Entrants(NamedTuple):
    mass: Floats  # by state
    log_wage: Floats  # by state, before measurement error
    summary: Floats  # (education, 4): the quartiles and the mean of measured log wages


@subroutine
def young_kinds(economy: Economy, education: int) -> range:
    return range(2 * economy.levels * education, economy.levels * (2 * education + 1))


@subroutine
def first_jobs(economy: Economy, policy: Policy, schedule: Schedule, births: Floats) -> Entrants:
    """Everyone is hired from unemployment, in the city of their birth."""
    mass, log_wage, summary = by_state(economy), by_state(economy), np.zeros((2, 4))
    share, (worth, _, steepness, _) = economy.scalars[BARGAINING], schedule
    for education in range(2):
        everyone = births[0, education] + births[1, education]
        for city in range(2):
            for kind in young_kinds(economy, education):
                born = births[city, education] * economy.newborn[kind]
                for rung in range(1, economy.cells + 1):
                    state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
                    mass[state] = born * policy.offers[state] / policy.better[city, kind, 0]
                    promised = promise(share, policy.value, city, kind, 0, rung)
                    rates = starting_rates(worth, steepness, at, promised)
                    log_output = np.log(economy.quality[rung] * economy.human[kind])
                    log_wage[state] = log_output + total(rates * load(LOG_STEPS, 0))
                    summary[education, MEAN] += mass[state] * log_wage[state] / everyone
        entrants = Entrants(mass, log_wage, summary)
        for column, share_below in enumerate(QUARTILES):
            summary[education, column] = _quantile(
                economy, entrants, education, share_below * everyone
            )
    return Entrants(mass, log_wage, summary)


@subroutine
def _below(
    economy: Economy, entrants: Entrants, education: int, wage: float
) -> tuple[float, float]:
    """The mass measured below this log wage, and its density."""
    _, kinds, rungs = entrants.mass.shape
    scale, below, density = economy.scalars[WAGE_ERROR], splat(0.0), splat(0.0)
    for city in range(2):
        for kind in young_kinds(economy, education):
            for at in range(
                (city * kinds + kind) * rungs, (city * kinds + kind + 1) * rungs, LANES
            ):
                chance = 1.0 / (1.0 + exp((load(entrants.log_wage, at) - wage) * (1 / scale)))
                mass = chance * load(entrants.mass, at)
                below, density = below + mass, density + mass * (1.0 - chance)
    return total(below), total(density) / scale


@subroutine
def _quantile(economy: Economy, entrants: Entrants, education: int, target: float) -> float:
    """Newton's method, with bisection where its steps stop shrinking: between modes it cycles."""
    wage: float = entrants.summary[education, MEAN]
    low, high, last = wage - 8, wage + 8, 8.0
    for _ in range(200):
        below, density = _below(economy, entrants, education, wage)
        step = (target - below) / density
        if abs(step) < 1e-10:
            return wage + step
        low, high = (wage, high) if below < target else (low, wage)
        if not (low < wage + step < high and abs(step) < last / 2):
            step = (low + high) / 2 - wage
        wage, last = wage + step, abs(step)
    return np.nan


@subroutine
def _chance_below(economy: Economy, wage: float, bar: float) -> float:
    chance: float = 1 / (1 + np.exp((wage - bar) / economy.scalars[WAGE_ERROR]))
    return chance


@subroutine
def split_at_median(economy: Economy, entrants: Entrants, masses: Floats) -> None:
    for education in range(2):
        median = entrants.summary[education, MEDIAN]
        for city in range(2):
            for kind in young_kinds(economy, education):
                for rung in range(1, economy.cells + 1):
                    mass = entrants.mass[city, kind, rung]
                    lower = _chance_below(economy, entrants.log_wage[city, kind, rung], median)
                    masses[ENTRY, city, kind, rung] = mass * lower
                    masses[ENTRY + 1, city, kind, rung] = mass * (1 - lower)


@subroutine
def _chance_below_adjoint(
    economy: Economy, wage: float, bar: float, d_chance: float, d_scalars: Floats
) -> float:
    """Returns the derivative by the bar, which is minus that by the wage."""
    chance, scale = _chance_below(economy, wage, bar), economy.scalars[WAGE_ERROR]
    d_bar: float = d_chance * chance * (1 - chance) / scale
    d_scalars[WAGE_ERROR] -= d_bar * (bar - wage) / scale
    return d_bar


@subroutine
def split_adjoint(
    economy: Economy, entrants: Entrants, d_masses: Floats, d_entrants: Entrants, d_scalars: Floats
) -> None:
    for education in range(2):
        median = entrants.summary[education, MEDIAN]
        for city in range(2):
            for kind in young_kinds(economy, education):
                for rung in range(1, economy.cells + 1):
                    state, d_upper = (city, kind, rung), d_masses[ENTRY + 1, city, kind, rung]
                    wage, d_lower = entrants.log_wage[state], d_masses[ENTRY, city, kind, rung]
                    lower = _chance_below(economy, wage, median)
                    d_entrants.mass[state] += d_lower * lower + d_upper * (1 - lower)
                    d_chance = (d_lower - d_upper) * entrants.mass[state]
                    d_median = _chance_below_adjoint(economy, wage, median, d_chance, d_scalars)
                    d_entrants.summary[education, MEDIAN] += d_median
                    d_entrants.log_wage[state] -= d_median


@subroutine
def summary_adjoint(
    economy: Economy, entrants: Entrants, d_entrants: Entrants, d_scalars: Floats
) -> None:
    """Each quartile by the implicit function theorem."""
    (mass, log_wage, summary), (d_mass, d_wage, d_summary) = entrants, d_entrants
    d_below = np.empty(len(QUARTILES))
    for education in range(2):
        d_mean = d_summary[education, MEAN] / _below(economy, entrants, education, np.inf)[0]
        for column in range(len(QUARTILES)):
            density = _below(economy, entrants, education, summary[education, column])[1]
            d_below[column] = -d_summary[education, column] / density
        for city in range(2):
            for kind in young_kinds(economy, education):
                for rung in range(1, economy.cells + 1):
                    state, wage = (city, kind, rung), log_wage[city, kind, rung]
                    d_mass[state] += d_mean * (wage - summary[education, MEAN])
                    d_wage[state] += d_mean * mass[state]
                    for column, share in enumerate(QUARTILES):
                        bar, d_chance = summary[education, column], d_below[column] * mass[state]
                        d_mass[state] += d_below[column] * (
                            _chance_below(economy, wage, bar) - share
                        )
                        d_wage[state] -= _chance_below_adjoint(
                            economy, wage, bar, d_chance, d_scalars
                        )


@subroutine
def first_jobs_adjoint(
    economy: Economy,
    policy: Policy,
    schedule: Schedule,
    births: Floats,
    d_entrants: Entrants,
    d_economy: Economy,
    d_policy: Policy,
    d_worth: Floats,
) -> Floats:
    """Returns the derivatives by births."""
    share, (worth, _, steepness, _) = economy.scalars[BARGAINING], schedule
    value, d_births = policy.value, np.zeros((2, 2))
    for city in range(2):
        for kind in range(economy.human.size):
            education, viable = education_of(kind, economy.levels), policy.better[city, kind, 0]
            born, d_born = births[city, education] * economy.newborn[kind], 0.0
            for rung in range(1, economy.cells + 1):
                state, at = (city, kind, rung), row_of(schedule, city, rung, kind)
                d_mass, d_wage = d_entrants.mass[state], d_entrants.log_wage[state]
                d_born += d_mass * policy.offers[state] / viable
                d_policy.offers[state] += d_mass * born / viable
                d_economy.quality[rung] += d_wage / economy.quality[rung]
                promised = promise(share, value, city, kind, 0, rung)
                d_rates = d_wage * load(LOG_STEPS, 0)
                d_promised = starting_rates_adjoint(
                    worth, steepness, at, promised, d_rates, d_worth
                )
                promise_adjoint(
                    share, value, state, 0, d_promised, d_economy.scalars, d_policy.value
                )
            d_policy.better[city, kind, 0] -= d_born * born / viable
            d_births[city, education] += d_born * economy.newborn[kind]
            d_economy.newborn[kind] += d_born * births[city, education]
    return d_births
