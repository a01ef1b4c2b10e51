"""The ladder under the paper's acceptance rule (6), q_jk(w) = χ_jk(w) + (r + δ_k) c_jk.

That rule shifts wages, not values, so the shift differs from node to node. The march goes pair
by pair, without matrix products.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.cities.economy import (
    EE_LOCAL,
    EE_MOVER,
    KINDS,
    STOCK,
    Curves,
    Economy,
    Grid,
)
from bayes_spatial.solvers.cities.shifts import read, spread
from bayes_spatial.solvers.cities.unemployed import acceptance_shifts, acceptance_shifts_adjoint


@subroutine
def march_up_myopic(
    economy: Economy, grid: Grid, curves: Curves, takers: Floats, moves: Floats
) -> None:
    rates, accepted, cities = economy.employed_offers, curves.accepted, len(moves)
    stayers, movers, quits = takers[EE_LOCAL][1:], takers[EE_MOVER][1:], np.empty(cities)
    for n in range(2, grid.nodes - 1):
        for j in range(cities):
            takers[EE_LOCAL, n, j] += takers[EE_LOCAL, n - 1, j]
            takers[EE_MOVER, n, j] += takers[EE_MOVER, n - 1, j]
        for j in range(cities):
            offered = accepted[n - 1, j] - accepted[n, j]
            if offered == 0:
                continue
            shifts = acceptance_shifts(economy, grid, curves.wage, j, float(n))
            for k in range(cities):
                quits[k] = rates[j, k] * read(accepted, k, n, shifts[k])[0]
            takers[STOCK, n, j] = takers[1:, n, j].sum() / (economy.layoff[j] + quits.sum())
            workers = curves.workers[n, j] = takers[STOCK, n, j] * offered
            spread(stayers, j, n, 0.0, workers * rates[j, j])
            for k in range(cities):
                if k != j:
                    moves[j, k] += workers * quits[k]
                    spread(movers, k, n, shifts[k], workers * rates[j, k])


@subroutine
def march_up_myopic_adjoint(
    economy: Economy,
    grid: Grid,
    curves: Curves,
    takers: Floats,
    by_moves: Floats,
    by_takers: Floats,
    seeds: Curves,
    by: Economy,
) -> None:
    rates, accepted, cities = economy.employed_offers, curves.accepted, len(by_moves)
    stayers, movers = by_takers[EE_LOCAL][1:], by_takers[EE_MOVER][1:]
    by_rates, by_accepted, by_shifts = by.employed_offers, seeds.accepted, np.empty(cities)
    chance, worth = np.empty((cities, 2)), np.empty((cities, 2))  # each with its slope
    for n in range(grid.nodes - 2, 1, -1):
        for j in range(cities):
            offered, workers = accepted[n - 1, j] - accepted[n, j], curves.workers[n, j]
            if offered == 0:
                continue
            shifts = acceptance_shifts(economy, grid, curves.wage, j, float(n))
            separation, by_workers = economy.layoff[j], seeds.workers[n, j]
            for k in range(cities):
                chance[k, 0], chance[k, 1] = read(accepted, k, n, shifts[k])
                worth[k, 0], worth[k, 1] = read(movers, k, n, shifts[k])
            worth[j, 0], worth[j, 1] = read(stayers, j, n, 0.0)
            for k in range(cities):
                by_move = 0.0 if k == j else by_moves[j, k]
                separation += rates[j, k] * chance[k, 0]
                by_workers += rates[j, k] * (worth[k, 0] + by_move * chance[k, 0])
            stock = takers[STOCK, n, j]
            by_hires = (by_takers[STOCK, n, j] + by_workers * offered) / separation
            by_accepted[n - 1, j] += by_workers * stock
            by_accepted[n, j] -= by_workers * stock
            by.layoff[j] -= by_hires * stock
            for kind in range(1, KINDS):
                by_takers[kind, n, j] += by_hires
            for k in range(cities):
                by_quits = (0.0 if k == j else by_moves[j, k] * workers) - by_hires * stock
                by_rates[j, k] += by_quits * chance[k, 0] + workers * worth[k, 0]
                by_shifts[k] = rates[j, k] * (by_quits * chance[k, 1] + workers * worth[k, 1])
                spread(by_accepted, k, n, shifts[k], by_quits * rates[j, k])
            acceptance_shifts_adjoint(
                economy, grid, curves.wage, j, float(n), shifts, by_shifts, seeds.wage, by
            )
        for j in range(cities):
            by_takers[EE_LOCAL, n, j] += by_takers[EE_LOCAL, n + 1, j]
            by_takers[EE_MOVER, n, j] += by_takers[EE_MOVER, n + 1, j]
