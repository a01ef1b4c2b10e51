"""Where a cohort's workers are, after each of several exponential waits.

With generator Q, a wait of rate `pace` takes the masses x to pace·x·(pace − Q)⁻¹. Any date, or any
average over dates, is close to a fixed combination of the masses after 0, 1, 2, ... waits, and
ten waits do the work of hundreds of time steps. Nobody leaves the cohort.

Masses are by (row, city, kind, rung). From row `ENTRY` on, each wait has two rows, for those whose
first wage was below and above the median.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, store, total
from bayes_spatial.solvers.learning.economy import Economy, add_multiple, is_young
from bayes_spatial.solvers.learning.policy import Policy
from bayes_spatial.solvers.memory import zeros

SEARCHERS = 0  # everyone, summed over the months observed
CHANGERS = 1  # of those, who would be seen to go from job to job if hired at home
ENTRY = 2


@subroutine
def stays(economy: Economy, policy: Policy, pace: float) -> Floats:
    """(pace − Q)⁻¹ within each kind, by (kind, from, to). The last two run over (city, rung)."""
    _, kinds, rungs = policy.value.shape
    matrices = zeros((kinds, 2 * rungs, 2 * rungs))
    offers = policy.offers
    for kind in range(kinds):
        ageing = economy.ageing[kind] * is_young(kind, economy.levels)
        for city in range(2):
            home, away = city * rungs, (1 - city) * rungs
            for rung in range(economy.cells + 1):
                state, row = (city, kind, rung), home + rung
                near, far = economy.near[city, rung], economy.far[city, rung]
                for to in range(economy.cells + 1):
                    move = offers[1 - city, kind, to] * policy.moves[city, kind, rung, to]
                    matrices[kind, row, away + to] = -far * move
                    taken = economy.chance[to] if rung else offers[city, kind, to]
                    matrices[kind, row, home + to] = -near * taken * (to > rung)
                matrices[kind, row, home] -= economy.layoff[kind]
                leaving = near * policy.better[state] + far * policy.leave[state]
                leaving += economy.layoff[kind] + policy.learning[state] + ageing
                matrices[kind, row, row] += pace + leaving
        _invert(matrices[kind], economy.cells)
    return matrices


@subroutine
def _invert(matrix: Floats, cells: int) -> None:
    """Gauss–Jordan in place. The diagonal dominates, so there is no need to pivot."""
    size = len(matrix)
    multiples = np.empty(size)
    for pivot in range(size):
        if pivot % (size // 2) > cells:
            continue  # padding
        factor, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for i in range(0, size, LANES):
            store(matrix, pivot * size + i, factor * load(matrix, pivot * size + i))
        # The extra one clears the pivot's column, with no scalar write between the lanes'.
        matrix[pivot, pivot] += 1
        for row in range(size):
            multiples[row] = matrix[row, pivot]
        multiples[pivot] = 0.0
        for i in range(0, size, LANES):
            leading = load(matrix, pivot * size + i)
            for row in range(size):
                at = row * size + i
                store(matrix, at, load(matrix, at) - multiples[row] * leading)
        matrix[pivot, pivot] = factor


@subroutine
def follow(economy: Economy, policy: Policy, pace: float, inverses: Floats, masses: Floats) -> None:
    """Fill the rows after the entrants'."""
    rows, _, kinds, rungs = masses.shape
    inflow = np.empty(2 * rungs)
    for kind in range(kinds):
        for row in range(ENTRY + 2, rows):
            for city in range(2):
                for rung in range(rungs):
                    earlier = masses[row - 2, city, kind, rung]
                    inflow[city * rungs + rung] = masses[row, city, kind, rung] + pace * earlier
            for to in range(0, 2 * rungs, LANES):
                mass = splat(0.0)
                for origin in range(2 * rungs):
                    stay = load(inverses, (kind * 2 * rungs + origin) * 2 * rungs + to)
                    mass = mass + inflow[origin] * stay
                city, rung = divmod(to, rungs)
                at = ((row * 2 + city) * kinds + kind) * rungs + rung
                store(masses, at, mass)
                if is_young(kind, economy.levels):
                    learners = mass * load(policy.learning, (city * kinds + kind) * rungs + rung)
                    old = at + economy.levels * rungs
                    store(masses, at + rungs, load(masses, at + rungs) + learners)
                    store(masses, old, load(masses, old) + economy.ageing[kind] * mass)


@subroutine
def follow_adjoint(
    economy: Economy, policy: Policy, pace: float, inverses: Floats, d_masses: Floats
) -> None:
    """In place: the entrants' rows get their derivatives, and later rows those by net flows."""
    rows, _, kinds, rungs = d_masses.shape
    payoff = np.empty(2 * rungs)
    for kind in range(kinds - 1, -1, -1):
        for row in range(rows - 1, ENTRY + 1, -1):
            for to in range(0, 2 * rungs, LANES):
                city, rung = divmod(to, rungs)
                at = ((row * 2 + city) * kinds + kind) * rungs + rung
                d_mass = load(d_masses, at)
                if is_young(kind, economy.levels):
                    learning = load(policy.learning, (city * kinds + kind) * rungs + rung)
                    d_old = load(d_masses, at + economy.levels * rungs)
                    d_mass = d_mass + learning * load(d_masses, at + rungs)
                    d_mass = d_mass + economy.ageing[kind] * d_old
                store(payoff, to, d_mass)
            for city in range(2):
                for rung in range(economy.cells + 1):
                    at, worth = (kind * 2 * rungs + city * rungs + rung) * 2 * rungs, splat(0.0)
                    for to in range(0, 2 * rungs, LANES):
                        worth = worth + load(inverses, at + to) * load(payoff, to)
                    d_masses[row, city, kind, rung] = d_inflow = total(worth)
                    d_masses[row - 2, city, kind, rung] += pace * d_inflow


@subroutine
def sum_over_months(economy: Economy, window: Floats, masses: Floats) -> None:
    """Fill the first two rows. A monthly panel misses a layoff if a job follows in that month."""
    for row in range(ENTRY, len(masses)):
        add_multiple(masses[SEARCHERS], window[(row - ENTRY) // 2], masses[row])
    for city in range(2):
        for kind in range(masses.shape[2]):
            for rung in range(1, economy.cells + 1):
                masses[CHANGERS, city, kind, rung] = employed = masses[SEARCHERS, city, kind, rung]
                masses[CHANGERS, city, kind, 0] += employed * economy.layoff[kind] / 2


@subroutine
def sum_over_months_adjoint(
    economy: Economy, window: Floats, masses: Floats, d_masses: Floats, d_economy: Economy
) -> None:
    for city in range(2):
        for kind in range(masses.shape[2]):
            d_hidden = d_masses[CHANGERS, city, kind, 0] / 2
            for rung in range(1, economy.cells + 1):
                d_employed = d_masses[CHANGERS, city, kind, rung] + d_hidden * economy.layoff[kind]
                d_masses[SEARCHERS, city, kind, rung] += d_employed
                d_economy.layoff[kind] += d_hidden * masses[SEARCHERS, city, kind, rung]
    for row in range(ENTRY, len(masses)):
        add_multiple(d_masses[row], window[(row - ENTRY) // 2], d_masses[SEARCHERS])
