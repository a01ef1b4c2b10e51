"""The ladder under the paper's acceptance rule (6), q_jk(w) = χ_jk(w) + (r + δ_k) c_jk.

That rule shifts wages, not values, so the shift differs from node to node. But it depends on the
origin only through the cost. So each pair's offers are spread over three of a few knots of the
cost, as `coupling` spreads them over shifts, and sums over cities are again matrix products.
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
from bayes_spatial.solvers.cities.shifts import (
    Triple,
    knot_taps,
    myopic_shift,
    myopic_shift_adjoint,
    read,
    spread,
)

_STEPS_A_KNOT = 2  # a cost moves the required wage by less than the same step in value does


# The layers of `thresholds`, each (node, column). A column is one knot and one destination.
_SHIFTS, _CHANCES, _SLOPES = range(3)  # to the required wage; of an offer above it; its slope


@subroutine
def knot_range(cost: Floats, grid: Grid) -> tuple[int, int]:
    """The lowest knot that a move needs, and how many knots there are."""
    lowest = highest = float(cost.max())
    for j, k in np.ndindex(len(cost), len(cost)):
        lowest = lowest if j == k else min(lowest, float(cost[j, k]))
    # The margins keep a cost that sits between two knots in range, however it is rounded.
    first = _taps(lowest * (1 - 1e-12), grid)[0]
    return first, _taps(highest * (1 + 1e-12), grid)[0] + 3 - first


@subroutine
def _taps(cost: float, grid: Grid) -> tuple[int, Triple, Triple]:
    return knot_taps(cost / (_STEPS_A_KNOT * grid.step))


@subroutine
def _offers_by_knot(economy: Economy, grid: Grid) -> tuple[int, Floats]:
    """The lowest knot, and A by (origin, column)."""
    rates, cost, cities = economy.employed_offers, economy.cost, economy.layoff.size
    first, knots = knot_range(cost, grid)
    offers = np.zeros((cities, knots * cities))
    for j, k in np.ndindex(cities, cities):
        start, weights, _ = _taps(float(cost[j, k]), grid)
        for i in range(3 if j != k else 0):
            offers[j, (start - first + i) * cities + k] = rates[j, k] * weights[i]
    return first, offers


@subroutine
def find_thresholds(economy: Economy, grid: Grid, curves: Curves) -> Floats:
    first, knots = knot_range(economy.cost, grid)
    wage, accepted, discount = curves.wage, curves.accepted, economy.discount
    found = np.zeros((3, grid.nodes, knots * discount.size))
    for n, i, k in np.ndindex(grid.nodes, knots, discount.size):
        if accepted[n, k] > 0:
            at, cost = i * discount.size + k, (first + i) * _STEPS_A_KNOT * grid.step
            found[_SHIFTS, n, at] = shift = myopic_shift(wage, k, float(n), discount[k] * cost)
            found[_CHANCES, n, at], found[_SLOPES, n, at] = read(accepted, k, n, shift)
    return found


@subroutine
def _separation_rates(
    economy: Economy, accepted: Floats, offers: Floats, chances: Floats
) -> Floats:
    rates, local, layoff = chances @ offers.T, np.diag(economy.employed_offers), economy.layoff
    for n, j in np.ndindex(*rates.shape):
        rates[n, j] += layoff[j] + local[j] * read(accepted, j, n, 0.0)[0]
    return rates


@subroutine
def march_up_myopic(
    economy: Economy, grid: Grid, curves: Curves, thresholds: Floats, takers: Floats, moves: Floats
) -> None:
    offers = _offers_by_knot(economy, grid)[1]
    shifts, chances = thresholds[_SHIFTS], thresholds[_CHANCES]
    separation = _separation_rates(economy, curves.accepted, offers, chances)
    rates, accepted, workers = economy.employed_offers, curves.accepted, curves.workers
    stayers, movers, cities = takers[EE_LOCAL][1:], takers[EE_MOVER][1:], len(moves)
    knots = offers.shape[1] // cities
    for n in range(2, grid.nodes - 1):
        for j in range(cities):
            takers[EE_LOCAL, n, j] += takers[EE_LOCAL, n - 1, j]
            takers[EE_MOVER, n, j] += takers[EE_MOVER, n - 1, j]
            hires = 0.0
            for kind in range(1, KINDS):
                hires += takers[kind, n, j]
            takers[STOCK, n, j] = hires / separation[n, j]
            workers[n, j] = takers[STOCK, n, j] * (accepted[n - 1, j] - accepted[n, j])
            spread(stayers, j, n, 0.0, workers[n, j] * rates[j, j])
        offered = workers[n] @ offers
        for i, k in np.ndindex(knots, cities):
            spread(movers, k, n, shifts[n, i * cities + k], offered[i * cities + k])
    met = workers.T @ chances
    for j, i, k in np.ndindex(cities, knots, cities):
        moves[j, k] += offers[j, i * cities + k] * met[j, i * cities + k]


@subroutine
def march_up_myopic_adjoint(
    economy: Economy,
    grid: Grid,
    curves: Curves,
    takers: Floats,
    thresholds: Floats,
    by_moves: Floats,
    by_takers: Floats,
    seeds: Curves,
    by: Economy,
) -> None:
    first, offers = _offers_by_knot(economy, grid)
    shifts, chances = thresholds[_SHIFTS], thresholds[_CHANCES]
    separation = _separation_rates(economy, curves.accepted, offers, chances)
    rates, accepted, workers = economy.employed_offers, curves.accepted, curves.workers
    stayers, movers, cities = by_takers[EE_LOCAL][1:], by_takers[EE_MOVER][1:], len(by_moves)
    knots, by_accepted = offers.shape[1] // cities, seeds.accepted
    by_met = np.empty(offers.shape)
    for j, i, k in np.ndindex(cities, knots, cities):
        by_met[j, i * cities + k] = offers[j, i * cities + k] * by_moves[j, k]
    by_moving, by_separation = chances @ by_met.T, np.zeros(separation.shape)
    by_offered, by_shifts = np.zeros(shifts.shape), workers @ offers
    for n in range(grid.nodes - 2, 1, -1):
        for i, k in np.ndindex(knots, cities):
            at = i * cities + k
            by_offered[n, at], slope = read(movers, k, n, shifts[n, at])
            by_shifts[n, at] *= slope
        elsewhere = offers @ by_offered[n]
        for j in range(cities):
            at_home, stock = read(stayers, j, n, 0.0)[0], takers[STOCK, n, j]
            by_workers = seeds.workers[n, j] + by_moving[n, j] + elsewhere[j]
            by_workers += rates[j, j] * at_home
            by_stock = by_takers[STOCK, n, j] + by_workers * (accepted[n - 1, j] - accepted[n, j])
            by_accepted[n - 1, j] += by_workers * stock
            by_accepted[n, j] -= by_workers * stock
            for kind in range(1, KINDS):
                by_takers[kind, n, j] += by_stock / separation[n, j]
            by_separation[n, j] = seed = -by_stock * stock / separation[n, j]
            by.layoff[j] += seed
            by.employed_offers[j, j] += seed * read(accepted, j, n, 0.0)[0]
            by.employed_offers[j, j] += workers[n, j] * at_home
            spread(by_accepted, j, n, 0.0, seed * rates[j, j])
            by_takers[EE_LOCAL, n, j] += by_takers[EE_LOCAL, n + 1, j]
            by_takers[EE_MOVER, n, j] += by_takers[EE_MOVER, n + 1, j]
    direct, by_quits, met = workers.T @ by_offered, by_separation.T @ chances, workers.T @ chances
    cost, by_rates, by_cost = economy.cost, by.employed_offers, by.cost
    for j, k in np.ndindex(cities, cities):
        start, weights, slopes = _taps(float(cost[j, k]), grid)
        for i in range(3 if j != k else 0):
            at = (start - first + i) * cities + k
            seed = direct[j, at] + by_quits[j, at] + by_moves[j, k] * met[j, at]
            by_rates[j, k] += seed * weights[i]
            by_cost[j, k] += seed * rates[j, k] * slopes[i] / (_STEPS_A_KNOT * grid.step)
    by_chances = workers @ by_met + by_separation @ offers
    _thresholds_adjoint(grid, curves, first, thresholds, by_chances, by_shifts, seeds, by)


@subroutine
def _thresholds_adjoint(
    grid: Grid,
    curves: Curves,
    first: int,
    thresholds: Floats,
    by_chances: Floats,
    by_shifts: Floats,
    seeds: Curves,
    by: Economy,
) -> None:
    shifts, slopes = thresholds[_SHIFTS], thresholds[_SLOPES]
    wage, accepted, cities = curves.wage, curves.accepted, by.layoff.size
    by_wage, by_accepted, by_discount = seeds.wage, seeds.accepted, by.discount
    for n, i, k in np.ndindex(grid.nodes, shifts.shape[1] // cities, cities):
        if accepted[n, k] > 0:
            at = i * cities + k
            spread(by_accepted, k, n, shifts[n, at], by_chances[n, at])
            seed = by_shifts[n, at] + by_chances[n, at] * slopes[n, at]
            by_premium = myopic_shift_adjoint(wage, k, float(n), shifts[n, at], seed, by_wage)[1]
            by_discount[k] += by_premium * (first + i) * _STEPS_A_KNOT * grid.step
