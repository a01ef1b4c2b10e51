"""The wage that is worth each value in each city: one march down from the best job."""

import math

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.cities.coupling import (
    Coupling,
    couple_adjoint,
    from_above,
    from_below,
    overlap,
)
from bayes_spatial.solvers.cities.economy import Curves, Economy, Grid
from bayes_spatial.solvers.cities.offers import Offers, survive
from bayes_spatial.solvers.cities.shifts import STAY

_MARGIN = 4  # nodes past the last offer at either end, for the widest stencil


@subroutine
def span_grid(economy: Economy, offers: Offers, step: float, myopic: bool) -> Grid:
    """A grid that holds every offer of every city.

    Nodes are whole multiples of the step, so results do not jump when the grid gains a node.
    """
    lowest, highest = np.inf, -np.inf
    for j in range(economy.base_value.size):
        best_offer = offers.ceiling[j] * offers.scale[j]
        lowest = min(lowest, economy.base_value[j])
        highest = max(highest, economy.base_value[j] + best_offer / economy.discount[j])
    bottom = (np.floor(lowest / step) - _MARGIN) * step
    nodes = math.ceil(min((highest - bottom) / step, 1e9)) + _MARGIN + 1
    return Grid(bottom, step, nodes, myopic)


@subroutine
def march_down_values(
    economy: Economy, offers: Offers, grid: Grid, coupling: Coupling, curves: Curves
) -> None:
    wage, better, accepted, surplus, density, better_by_shape, _, _ = curves
    discount, base_value = economy.discount, economy.base_value
    local = np.diag(economy.employed_offers)
    top, block = grid.nodes - 1, coupling.block
    elsewhere = np.zeros(wage.shape)
    for n in range(top, -1, -1):
        if (top - n) % block == 0:
            from_above(coupling, surplus, n + 1 - block, n + 1, elsewhere)
        value = grid.bottom + n * grid.step
        here, above, beyond = surplus[n], surplus[min(n + 1, top)], surplus[min(n + 2, top)]
        row, away = wage[n], elsewhere[n]
        for j in range(local.size):
            at_home = local[j] * (STAY[0] * here[j] + STAY[1] * above[j] + STAY[2] * beyond[j])
            row[j] = discount[j] * (value - base_value[j]) - at_home - away[j]
        survive(offers, row, better[n], density[n], better_by_shape[n])
        for j in range(local.size):
            accepted[n, j] = 0.5 * (better[n, j] + better[min(n + 1, top), j])
        if n > 0:
            for j in range(local.size):
                surplus[n - 1, j] = here[j] + grid.step * better[n, j]


@subroutine
def march_down_adjoint(
    economy: Economy, grid: Grid, coupling: Coupling, curves: Curves, seeds: Curves, d: Economy
) -> None:
    """Carry gradients in the curves to the parameters, marching up."""
    nodes, cities = curves.wage.shape
    local, block = np.diag(economy.employed_offers), coupling.block
    d_option = np.zeros((nodes, cities))  # in Σ_k A_jk S_k(v + c_jk), which is minus the wage's
    elsewhere, d_surplus = np.zeros((nodes, cities)), np.zeros(cities)
    for j in range(cities):
        d_option[0, j] = -seeds.wage[0, j]
    for n in range(1, nodes):
        if (n - 1) % block == 0:
            from_below(coupling, d_option, n - 1, n - 1 + block, elsewhere)
        for j in range(cities):
            at_home = STAY[0] * d_option[n - 1, j]
            if n > 1:
                at_home += STAY[1] * d_option[n - 2, j]
            if n > 2:
                at_home += STAY[2] * d_option[n - 3, j]
            d_surplus[j] += seeds.surplus[n - 1, j] + elsewhere[n - 1, j] + local[j] * at_home
        for j in range(cities):
            d_better = seeds.better[n, j] + grid.step * d_surplus[j]
            d_better += 0.5 * (seeds.accepted[n, j] + seeds.accepted[n - 1, j])
            seeds.better[n, j] = d_better
            d_option[n, j] = curves.density[n, j] * d_better - seeds.wage[n, j]
    survival_adjoint(curves.wage, curves.density, curves.better_by_shape, seeds.better, economy, d)
    _wage_equation_adjoint(economy, grid, curves.surplus, d_option, d)
    couple_adjoint(overlap(coupling, d_option, curves.surplus), coupling.first, economy, grid, d)


@subroutine
def survival_adjoint(
    wage: Floats,
    density: Floats,
    better_by_shape: Floats,
    seed: Floats,
    economy: Economy,
    d: Economy,
) -> None:
    """Carry a gradient in the chance of a better offer to the offer distribution."""
    shape, scale = d.offer_shape, np.zeros(d.offer_scale.size)
    for n in range(len(wage)):
        for j in range(scale.size):
            shape[j] += seed[n, j] * better_by_shape[n, j]
            scale[j] += seed[n, j] * density[n, j] * wage[n, j]
    for j in range(scale.size):
        d.offer_scale[j] += scale[j] / economy.offer_scale[j]


@subroutine
def _wage_equation_adjoint(
    economy: Economy, grid: Grid, surplus: Floats, d_option: Floats, d: Economy
) -> None:
    top, cities = grid.nodes - 1, d_option.shape[1]
    total, d_value, d_local = np.zeros(cities), np.zeros(cities), np.zeros(cities)
    for n in range(grid.nodes):
        here, above, beyond = surplus[n], surplus[min(n + 1, top)], surplus[min(n + 2, top)]
        for j in range(cities):
            seed = d_option[n, j]
            total[j] += seed
            d_value[j] += seed * (grid.bottom + n * grid.step)
            d_local[j] += seed * (STAY[0] * here[j] + STAY[1] * above[j] + STAY[2] * beyond[j])
    for j in range(cities):
        d.base_value[j] += total[j] * economy.discount[j]
        d.discount[j] += total[j] * economy.base_value[j] - d_value[j]
        d.employed_offers[j, j] += d_local[j]
