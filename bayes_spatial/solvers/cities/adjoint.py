"""The solver's adjoint: each step's own, in reverse order."""

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.cities.coupling import couple
from bayes_spatial.solvers.cities.economy import (
    STOCK,
    Economy,
    as_curves,
    blank_economy,
)
from bayes_spatial.solvers.cities.ladder import ladder_adjoint
from bayes_spatial.solvers.cities.myopic import march_up_myopic_adjoint
from bayes_spatial.solvers.cities.offers import tabulate_offers
from bayes_spatial.solvers.cities.solve import solve_or_nan
from bayes_spatial.solvers.cities.unemployed import find_jobs_adjoint, value_unemployment_adjoint
from bayes_spatial.solvers.cities.values import march_down_adjoint, span_grid
from bayes_spatial.solvers.cities.wages import count_above_adjoint, pay_of_changers_adjoint

Gradients = tuple[
    Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Ints
]


@kernel
def solve_cities_adjoint(
    by_finding: Floats, by_moves: Floats, by_above: Floats, by_pay: Floats,
    by_value: Floats, by_unemployed: Floats,
    finding: Floats, moves: Floats, above: Floats, pay: Floats, value: Floats, unemployed: Floats,
    values: Floats, stack: Floats, takers: Floats, chances: Floats, balance: Floats,
    employed_offers: Floats, unemployed_offers: Floats, cost: Floats, layoff: Floats,
    discount: Floats, base_value: Floats, offer_shape: Floats, offer_scale: Floats,
    benefit: Floats, given_unemployed: Floats,
    edges: Floats, pairs: Ints, step: float, myopic: bool, steady: bool,
) -> Gradients:  # fmt: skip
    cities = layoff.size
    if values.size == 0:
        nothing = np.full(cities, np.nan)
        return _results(blank_economy(cities, np.nan), nothing, Status.NOT_FINITE)
    economy = Economy(
        employed_offers, unemployed_offers, cost, layoff, discount,
        base_value, offer_shape, offer_scale, benefit,
    )  # fmt: skip
    offers = tabulate_offers(offer_shape, offer_scale)
    grid = span_grid(economy, offers, step, myopic)
    coupling, curves = couple(employed_offers, cost, grid), as_curves(stack)
    by, seeds = blank_economy(cities, 0.0), as_curves(np.zeros(stack.shape))
    by_finding, by_moves, by_above = by_finding.copy(), by_moves.copy(), by_above.copy()
    by_value, by_unemployed = by_value.copy(), by_unemployed.copy()

    pay_of_changers_adjoint(economy, grid, curves, pairs, by_pay, seeds, by)
    for visit in range(2 if steady else 1):
        if visit == 1:  # the implicit function theorem, on the steady state's balance equations
            shadow = solve_or_nan(balance.T.copy(), by_unemployed)
            by_moves[:], by_above[:], seeds.workers[:] = 0.0, 0.0, 0.0
            for j in range(cities):
                by_finding[j] = shadow[j] * unemployed[j]
                by_above[STOCK, 0, j] = -shadow[j] * layoff[j] - shadow.sum()
                by.layoff[j] -= shadow[j] * above[STOCK, 0, j]
        by_takers = count_above_adjoint(
            economy, offers, curves.better, takers, edges, by_above, seeds.better, by
        )
        if myopic:
            march_up_myopic_adjoint(
                economy, grid, curves, takers, chances, by_moves, by_takers, seeds, by
            )
        else:
            ladder_adjoint(
                economy, grid, coupling, curves, takers, chances, by_moves, by_takers, seeds, by
            )
        find_jobs_adjoint(
            economy, grid, curves, value, unemployed,
            by_finding, by_takers, by_value, by_unemployed, seeds, by,
        )  # fmt: skip
    value_unemployment_adjoint(economy, grid, curves, value, by_value, seeds, by)
    march_down_adjoint(economy, grid, coupling, curves, seeds, by)
    for j in range(cities):
        by.cost[j, j] = 0.0
    return _results(by, np.zeros(cities) if steady else by_unemployed, Status.OK)


@subroutine
def _results(by: Economy, by_unemployed: Floats, status: Status) -> Gradients:
    return (*by[:], by_unemployed, outcome(status, 1))
