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
def _find_separation(economy: Economy, grid: Grid, wage: Floats, rates: Floats) -> None:
    """The wage's slope in the value is r + δ + quits, so this is free."""
    interest = economy.discount - economy.layoff
    for n in range(1, grid.nodes - 1):
        for j in range(interest.size):
            rates[n, j] = (wage[n + 1, j] - wage[n - 1, j]) * (0.5 / grid.step) - interest[j]


@subroutine
def march_up_workers(
    economy: Economy, grid: Grid, coupling: Coupling, curves: Curves, takers: Floats
) -> None:
    accepted, workers, separation = curves.accepted, curves.workers, curves.separation
    local, block = np.diag(economy.employed_offers), coupling.block
    _find_separation(economy, grid, curves.wage, separation)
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
    d_moves: Floats,
    d_takers: Floats,
    seeds: Curves,
    d: Economy,
) -> None:
    """The adjoint of `count_moves`, then of `march_up_workers`."""
    weighted = couple(economy.employed_offers * d_moves, economy.cost, grid)
    d_workers, d_accepted = np.empty(curves.wage.shape), np.empty(curves.wage.shape)
    from_above(weighted, curves.accepted, 0, grid.nodes, d_workers)
    from_below(weighted, curves.workers, 0, grid.nodes, d_accepted)
    worse = np.zeros(curves.wage.shape)
    for n in range(1, grid.nodes):
        for j in range(len(d_moves)):
            seeds.workers[n, j] += d_workers[n, j]
            seeds.accepted[n, j] += d_accepted[n, j]
            worse[n, j] = worse[n - 1, j] + curves.workers[n - 1, j]
    _march_up_adjoint(economy, grid, coupling, curves, takers, d_takers, seeds, d)
    d_coupling = overlap(coupling, worse, d_takers[EE_MOVER])
    for shift in range(len(chances)):
        for j in range(len(d_moves)):
            for k in range(len(d_moves)):
                d_coupling[shift, j, k] += d_moves[j, k] * chances[shift, j, k]
    couple_adjoint(d_coupling, coupling.first, economy, grid, d)
    d_local, d_stayers = np.zeros(len(d_moves)), d_takers[EE_LOCAL]
    for n in range(2, grid.nodes):
        for j in range(d_local.size):
            below = STAY[0] * worse[n, j] + STAY[1] * worse[n - 1, j] + STAY[2] * worse[n - 2, j]
            d_local[j] += d_stayers[n, j] * below
    for j in range(d_local.size):
        d.employed_offers[j, j] += d_local[j]


@subroutine
def _march_up_adjoint(
    economy: Economy,
    grid: Grid,
    coupling: Coupling,
    curves: Curves,
    takers: Floats,
    d_takers: Floats,
    seeds: Curves,
    d: Economy,
) -> None:
    top, cities = grid.nodes - 1, economy.layoff.size
    local, block, separation = np.diag(economy.employed_offers), coupling.block, curves.separation
    stock, accepted, d_stayers = takers[STOCK], curves.accepted, d_takers[EE_LOCAL]
    elsewhere, d_worse, d_hires = np.zeros(stock.shape), np.zeros(cities), np.empty(cities)
    d_wage, d_accepted, d_interest = seeds.wage, seeds.accepted, np.zeros(cities)
    for n in range(top - 1, 1, -1):
        if (top - 1 - n) % block == 0:
            from_above(coupling, d_takers[EE_MOVER], n + 2 - block, n + 2, elsewhere)
        here, above = d_stayers[n + 1], d_stayers[min(n + 2, top)]
        beyond = d_stayers[min(n + 3, top)]
        for j in range(cities):
            at_home = STAY[0] * here[j] + STAY[1] * above[j] + STAY[2] * beyond[j]
            d_worse[j] += elsewhere[n + 1, j] + local[j] * at_home
        for j in range(cities):
            d_workers = seeds.workers[n, j] + d_worse[j]
            d_stock = d_takers[STOCK, n, j] + d_workers * (accepted[n - 1, j] - accepted[n, j])
            d_hires[j] = d_stock / separation[n, j]
            d_accepted[n - 1, j] += d_workers * stock[n, j]
            d_accepted[n, j] -= d_workers * stock[n, j]
        for j in range(cities):
            d_interest[j] += d_hires[j] * stock[n, j]
            d_wage[n + 1, j] -= d_hires[j] * stock[n, j] * (0.5 / grid.step)
            d_wage[n - 1, j] += d_hires[j] * stock[n, j] * (0.5 / grid.step)
        for kind in range(1, KINDS):
            for j in range(cities):
                d_takers[kind, n, j] += d_hires[j]
    for j in range(cities):
        d.discount[j] += d_interest[j]
        d.layoff[j] -= d_interest[j]
