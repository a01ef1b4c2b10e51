"""The employed at each value, and their job-to-job moves: one march up from the worst job.

    workers_k(v) [δ_k + Σ_l A_kl P_l(v + c_kl)] = −P′_k(v) [takers from unemployment and from jobs]

`takers` (kind, node, city) holds, for each kind of hire, how many a year would get and take an
offer worth that node; for the stock, their sum times the length of such a job.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.cities.coupling import (
    Coupling,
    add_weighted,
    couple,
    couple_adjoint,
    from_above,
    from_below,
    overlap,
)
from bayes_spatial.solvers.cities.economy import (
    EE_LOCAL,
    EE_MOVER,
    KINDS,
    STOCK,
    UE_LOCAL,
    UE_MOVER,
    Curves,
    Economy,
    Grid,
)
from bayes_spatial.solvers.cities.shifts import STAY


@subroutine
def separation_rates(economy: Economy, grid: Grid, wage: Floats) -> Floats:
    """Layoffs plus quits. The wage's slope in the value is r + δ + quits, so this is free."""
    rates, interest = np.ones(wage.shape), economy.discount - economy.layoff
    for n in range(1, grid.nodes - 1):
        for j in range(interest.size):
            rates[n, j] = (wage[n + 1, j] - wage[n - 1, j]) * (0.5 / grid.step) - interest[j]
    return rates


@subroutine
def march_up_workers(
    economy: Economy, grid: Grid, coupling: Coupling, curves: Curves, takers: Floats
) -> None:
    accepted, workers = curves.accepted, curves.workers
    local, block = np.diag(economy.employed_offers), coupling.block
    separation = separation_rates(economy, grid, curves.wage)
    stock, stayers, movers = takers[STOCK], takers[EE_LOCAL], takers[EE_MOVER]
    found_local, found_moving = takers[UE_LOCAL], takers[UE_MOVER]
    worse = np.zeros(workers.shape)  # the employed below each node
    for n in range(2, grid.nodes - 1):
        if (n - 2) % block == 0:
            from_below(coupling, worse, n, n + block, movers)
        for j in range(local.size):
            below = STAY[0] * worse[n, j] + STAY[1] * worse[n - 1, j] + STAY[2] * worse[n - 2, j]
            stayers[n, j] = local[j] * below
        for j in range(local.size):
            hires = found_local[n, j] + found_moving[n, j] + stayers[n, j] + movers[n, j]
            stock[n, j] = hires / separation[n, j]
        for j in range(local.size):
            workers[n, j] = stock[n, j] * (accepted[n - 1, j] - accepted[n, j])
        for j in range(local.size):
            worse[n + 1, j] = worse[n, j] + workers[n, j]


@subroutine
def count_moves(coupling: Coupling, curves: Curves, moves: Floats) -> Floats:
    """Add up job-to-job moves between cities. Returns the chances met, for the adjoint."""
    chances = overlap(coupling, curves.workers, curves.accepted)
    add_weighted(moves, coupling, chances)
    return chances


@subroutine
def ladder_adjoint(
    economy: Economy,
    grid: Grid,
    coupling: Coupling,
    curves: Curves,
    takers: Floats,
    chances: Floats,
    by_moves: Floats,
    by_takers: Floats,
    seeds: Curves,
    by: Economy,
) -> None:
    """The adjoint of `count_moves`, then of `march_up_workers`."""
    weighted = couple(economy.employed_offers * by_moves, economy.cost, grid)
    by_workers, by_accepted = np.empty(curves.wage.shape), np.empty(curves.wage.shape)
    from_above(weighted, curves.accepted, 0, grid.nodes, by_workers)
    from_below(weighted, curves.workers, 0, grid.nodes, by_accepted)
    worse = np.zeros(curves.wage.shape)
    for n in range(1, grid.nodes):
        for j in range(len(by_moves)):
            seeds.workers[n, j] += by_workers[n, j]
            seeds.accepted[n, j] += by_accepted[n, j]
            worse[n, j] = worse[n - 1, j] + curves.workers[n - 1, j]
    _march_up_adjoint(economy, grid, coupling, curves, takers, by_takers, seeds, by)
    by_coupling = overlap(coupling, worse, by_takers[EE_MOVER])
    for shift in range(len(chances)):
        for j in range(len(by_moves)):
            for k in range(len(by_moves)):
                by_coupling[shift, j, k] += by_moves[j, k] * chances[shift, j, k]
    couple_adjoint(by_coupling, coupling.first, economy, grid, by)
    by_local, by_stayers = np.zeros(len(by_moves)), by_takers[EE_LOCAL]
    for n in range(2, grid.nodes):
        for j in range(by_local.size):
            below = STAY[0] * worse[n, j] + STAY[1] * worse[n - 1, j] + STAY[2] * worse[n - 2, j]
            by_local[j] += by_stayers[n, j] * below
    for j in range(by_local.size):
        by.employed_offers[j, j] += by_local[j]


@subroutine
def _march_up_adjoint(
    economy: Economy,
    grid: Grid,
    coupling: Coupling,
    curves: Curves,
    takers: Floats,
    by_takers: Floats,
    seeds: Curves,
    by: Economy,
) -> None:
    top, cities = grid.nodes - 1, economy.layoff.size
    local, block = np.diag(economy.employed_offers), coupling.block
    separation = separation_rates(economy, grid, curves.wage)
    stock, accepted, by_stayers = takers[STOCK], curves.accepted, by_takers[EE_LOCAL]
    elsewhere, by_worse, by_hires = np.zeros(stock.shape), np.zeros(cities), np.empty(cities)
    by_wage, by_accepted, by_interest = seeds.wage, seeds.accepted, np.zeros(cities)
    for n in range(top - 1, 1, -1):
        if (top - 1 - n) % block == 0:
            from_above(coupling, by_takers[EE_MOVER], n + 2 - block, n + 2, elsewhere)
        here, above = by_stayers[n + 1], by_stayers[min(n + 2, top)]
        beyond = by_stayers[min(n + 3, top)]
        for j in range(cities):
            at_home = STAY[0] * here[j] + STAY[1] * above[j] + STAY[2] * beyond[j]
            by_worse[j] += elsewhere[n + 1, j] + local[j] * at_home
        for j in range(cities):
            by_workers = seeds.workers[n, j] + by_worse[j]
            by_stock = by_takers[STOCK, n, j] + by_workers * (accepted[n - 1, j] - accepted[n, j])
            by_hires[j] = by_stock / separation[n, j]
            by_accepted[n - 1, j] += by_workers * stock[n, j]
            by_accepted[n, j] -= by_workers * stock[n, j]
        for j in range(cities):
            by_interest[j] += by_hires[j] * stock[n, j]
            by_wage[n + 1, j] -= by_hires[j] * stock[n, j] * (0.5 / grid.step)
            by_wage[n - 1, j] += by_hires[j] * stock[n, j] * (0.5 / grid.step)
        for kind in range(1, KINDS):
            for j in range(cities):
                by_takers[kind, n, j] += by_hires[j]
    for j in range(cities):
        by.discount[j] += by_interest[j]
        by.layoff[j] -= by_interest[j]
