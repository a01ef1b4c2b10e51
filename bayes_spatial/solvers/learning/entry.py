"""A cohort's first jobs, and the distribution of its first wages."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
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
from bayes_spatial.solvers.ripple.lanes import LANES, exp, load, splat, total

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
    """Newton's method, kept inside a shrinking bracket."""
    wage: float = entrants.summary[education, MEAN]
    low, high = wage - 8, wage + 8
    for _ in range(100):
        below, density = _below(economy, entrants, education, wage)
        if abs(below - target) <= 1e-13 * target:
            return wage
        low, high = (wage, high) if below < target else (low, wage)
        wage -= (below - target) / density
        wage = wage if low < wage < high else (low + high) / 2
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
def first_wages_adjoint(
    economy: Economy, entrants: Entrants, d_masses: Floats, d_summary: Floats, d_scalars: Floats
) -> Entrants:
    """For `split_at_median` and the summary. Returns the derivatives by mass and log wage."""
    (mass, log_wage, summary), scale = entrants, economy.scalars[WAGE_ERROR]
    d_mass, d_wage, d_summary = by_state(economy), by_state(economy), d_summary.copy()
    for education in range(2):
        everyone = _below(economy, entrants, education, np.inf)[0]
        # First the split, which moves with the median; then each quartile's own equation.
        for column in range(-1, len(QUARTILES)):
            bar = summary[education, MEDIAN if column < 0 else column]
            d_below = -d_summary[education, column] / _below(economy, entrants, education, bar)[1]
            for city in range(2):
                for kind in young_kinds(economy, education):
                    for rung in range(1, economy.cells + 1):
                        state = city, kind, rung
                        chance = _chance_below(economy, log_wage[state], bar)
                        if column < 0:
                            d_upper = d_masses[ENTRY + 1, city, kind, rung]
                            d_below = d_masses[ENTRY, city, kind, rung] - d_upper
                            d_mean = d_summary[education, MEAN] / everyone
                            excess = log_wage[state] - summary[education, MEAN]
                            d_mass[state] += d_upper + d_below * chance + d_mean * excess
                            d_wage[state] += d_mean * mass[state]
                        else:
                            d_mass[state] += d_below * (chance - QUARTILES[column])
                        d_bar = d_below * mass[state] * chance * (1 - chance) / scale
                        d_summary[education, MEDIAN] += d_bar * (column < 0)
                        d_wage[state] -= d_bar
                        d_scalars[WAGE_ERROR] -= d_bar * (bar - log_wage[state]) / scale
    return Entrants(d_mass, d_wage, d_summary)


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
                promised, d_rates = (
                    promise(share, value, city, kind, 0, rung),
                    d_wage * load(LOG_STEPS, 0),
                )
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
