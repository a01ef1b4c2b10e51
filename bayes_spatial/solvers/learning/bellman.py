"""The Bellman equations (2.1) and (2.5), and what meetings are worth to firms (A.3)."""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.learning.economy import (
    BARGAINING,
    DISCOUNT,
    LARGE,
    Economy,
    by_state,
    is_young,
)
from bayes_spatial.solvers.learning.ladder import annuities, look_ahead
from bayes_spatial.solvers.learning.policy import Policy


@subroutine
def away_slopes(economy: Economy, policy: Policy) -> Floats:
    """How fast the flow value of searching away falls as one's own value rises."""
    share, slopes = economy.scalars[BARGAINING], by_state(economy)
    for city in range(len(policy.moves)):
        for kind in range(slopes.shape[1]):
            for rung in range(economy.cells + 1):
                slopes[city, kind, rung] = economy.far[city, rung] * (
                    share * policy.leave[city, kind, rung]
                    + (1 - share) * policy.moves[city, kind, rung, 0]
                )
    return slopes


@subroutine
def improved_values(economy: Economy, policy: Policy, rent_gap: float) -> Floats:
    """One Newton step within each city. Values are gross of the small cities' rent."""
    share, slopes, value = economy.scalars[BARGAINING], away_slopes(economy, policy), policy.value
    annuity, new = annuities(economy, policy, slopes), by_state(economy)
    for city in range(2):
        for kind in range(new.shape[1]):
            rent = economy.housing[kind] * rent_gap * (city == LARGE)
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                output = economy.quality[rung] if rung else economy.benefit[city]
                away = share * policy.gain[state] + (1 - share) * policy.jobless_gain[state]
                new[state] = (
                    output * economy.human[kind]
                    - rent
                    + economy.far[city, rung] * away
                    + slopes[state] * value[state]
                )
        look_ahead(economy, policy, city, share, annuity, new)
    return new


@subroutine
def bellman_adjoint(
    economy: Economy,
    policy: Policy,
    rent_gap: float,
    d_residual: Floats,
    d_economy: Economy,
    d_policy: Policy,
) -> None:
    """For the right side less the left. `aggregates_adjoint` adds learning and the rent gap."""
    value, d_value, levels = policy.value, d_policy.value, economy.levels
    share, discount = economy.scalars[BARGAINING], economy.scalars[DISCOUNT]
    d_share = d_discount = 0.0
    for city in range(2):
        for kind in range(value.shape[1]):
            layoff, ageing = economy.layoff[kind], economy.ageing[kind]
            d_flow = d_layoff = d_ageing = 0.0
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                near, far = economy.near[city, rung], economy.far[city, rung]
                d, gain, jobless = d_residual[state], policy.gain[state], policy.jobless_gain[state]
                d_flow += d
                d_discount -= d * value[state]
                d_share += d * (near * policy.climb[state] + far * (gain - jobless))
                d_layoff += d * (value[city, kind, 0] - value[state])
                d_ageing -= d * value[state]
                d_economy.quality[rung] += d * economy.human[kind] * (rung > 0)
                d_economy.near[city, rung] += d * share * policy.climb[state]
                d_economy.far[city, rung] += d * (share * gain + (1 - share) * jobless)
                d_policy.climb[state] += d * share * near
                d_policy.gain[state] += d * share * far
                d_policy.jobless_gain[state] += d * (1 - share) * far
                d_value[state] -= d * (discount + layoff + ageing + policy.learning[state])
                if is_young(kind, levels):
                    d_ageing += d * value[city, kind + levels, rung]
                    d_value[city, kind + levels, rung] += d * ageing
                    d_value[city, kind + 1, rung] += d * policy.learning[state]
            d_value[city, kind, 0] += d_flow * layoff
            d_economy.benefit[city] += d_residual[city, kind, 0] * economy.human[kind]
            d_economy.housing[kind] -= d_flow * rent_gap * (city == LARGE)
            d_economy.layoff[kind] += d_layoff
            d_economy.ageing[kind] += d_ageing
    d_economy.scalars[BARGAINING] += d_share
    d_economy.scalars[DISCOUNT] += d_discount


@subroutine
def aggregates_adjoint(
    economy: Economy, value: Floats, d_residual: Floats, d_learning: Floats
) -> float:
    """Returns the derivative by the rent gap."""
    d_gap = 0.0
    for kind in range(value.shape[1]):
        for rung in range(economy.cells + 1):
            d_gap -= economy.housing[kind] * d_residual[LARGE, kind, rung]
        for city in range(2 * is_young(kind, economy.levels)):
            for rung in range(economy.cells + 1):
                step = value[city, kind + 1, rung] - value[city, kind, rung]
                d_learning[city, kind, rung] += d_residual[city, kind, rung] * step
    return d_gap


@subroutine
def hiring_surplus(economy: Economy, policy: Policy, mass: Floats) -> Floats:
    """The surplus that each city's firms share a month. A move worth making anyway adds none."""
    surplus = np.zeros(2)
    for city in range(2):
        for kind in range(mass.shape[1]):
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                poached = policy.gain[state] - policy.jobless_gain[state]
                surplus[city] += mass[state] * economy.near[city, rung] * policy.climb[state]
                surplus[1 - city] += mass[state] * economy.far[city, rung] * poached
    return surplus


@subroutine
def hiring_surplus_adjoint(
    economy: Economy,
    policy: Policy,
    mass: Floats,
    d_surplus: Floats,
    d_economy: Economy,
    d_policy: Policy,
    d_mass: Floats,
) -> None:
    for city in range(2):
        home, away = d_surplus[city], d_surplus[1 - city]
        for kind in range(mass.shape[1]):
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                near, far = economy.near[city, rung], economy.far[city, rung]
                poached = policy.gain[state] - policy.jobless_gain[state]
                d_mass[state] += home * near * policy.climb[state] + away * far * poached
                d_economy.near[city, rung] += home * mass[state] * policy.climb[state]
                d_economy.far[city, rung] += away * mass[state] * poached
                d_policy.climb[state] += home * mass[state] * near
                d_policy.gain[state] += away * mass[state] * far
                d_policy.jobless_gain[state] -= away * mass[state] * far
