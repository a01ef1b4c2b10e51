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
    d_finding: Floats, d_moves: Floats, d_above: Floats, d_pay: Floats,
    d_value: Floats, d_unemployed: Floats,
    finding: Floats, moves: Floats, above: Floats, pay: Floats, value: Floats, unemployed: Floats,
    values: Floats, stack: Floats, takers: Floats, met: Floats, thresholds: Floats, balance: Floats,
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
    d, seeds = blank_economy(cities, 0.0), as_curves(np.zeros(stack.shape))
    d_finding, d_moves, d_above = d_finding.copy(), d_moves.copy(), d_above.copy()
    d_value, d_unemployed = d_value.copy(), d_unemployed.copy()

    pay_of_changers_adjoint(economy, grid, curves, pairs, d_pay, seeds, d)
    for visit in range(2 if steady else 1):
        if visit == 1:  # the implicit function theorem, on the steady state's balance equations
            shadow = solve_or_nan(balance.T.copy(), d_unemployed)
            d_moves[:], d_above[:], seeds.workers[:] = 0.0, 0.0, 0.0
            for j in range(cities):
                d_finding[j] = shadow[j] * unemployed[j]
                d_above[STOCK, 0, j] = -shadow[j] * layoff[j] - shadow.sum()
                d.layoff[j] -= shadow[j] * above[STOCK, 0, j]
        d_takers = count_above_adjoint(
            economy, offers, curves.better, takers, edges, d_above, seeds.better, d
        )
        if myopic:
            march_up_myopic_adjoint(
                economy, grid, curves, takers, thresholds, met, d_moves, d_takers, seeds, d
            )
        else:
            ladder_adjoint(
                economy, grid, coupling, curves, takers, met, d_moves, d_takers, seeds, d
            )
        find_jobs_adjoint(
            economy, grid, curves, value, unemployed,
            d_finding, d_takers, d_value, d_unemployed, seeds, d,
        )  # fmt: skip
    value_unemployment_adjoint(economy, grid, curves, value, d_value, seeds, d)
    march_down_adjoint(economy, grid, coupling, curves, seeds, d)
    for j in range(cities):
        d.cost[j, j] = 0.0
    return _results(d, np.zeros(cities) if steady else d_unemployed, Status.OK)


@subroutine
def _results(d: Economy, d_unemployed: Floats, status: Status) -> Gradients:
    return (*d[:], d_unemployed, outcome(status, 1))
