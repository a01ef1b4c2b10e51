"""The ladder under the paper's acceptance rule (6), q_jk(w) = χ_jk(w) + (r + δ_k) c_jk.

That rule shifts wages, not values, so the shift differs from node to node. But it depends on the
origin only through the cost. So each pair's offers are spread over three of a few knots of the
cost, as `coupling` spreads them over shifts, and sums over cities are again matrix products.
"""

from typing import NamedTuple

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
from bayes_spatial.solvers.cities.products import (
    STRIP,
    in_strips,
    multiply,
    new_strips,
    times,
    transposed_times,
)
from bayes_spatial.solvers.cities.shifts import (
    Triple,
    knot_taps,
    myopic_shift,
    myopic_shift_adjoint,
    read,
    spread,
)
from bayes_spatial.solvers.memory import empty, zeros

_STEPS_A_KNOT = 2  # a cost moves the required wage by less than the same step in value does


# The layers of `thresholds`, each (node, column). A column is one knot and one destination.
# They are the shift to the required wage, the chance of an offer above it, that chance's slope, and
# the offers that the node's workers get.
_SHIFTS, _CHANCES, _SLOPES, _OFFERED = range(4)


class _ByKnot(NamedTuple):
    """A matrix over pairs of cities, spread over the knots, in strips."""

    first: int  # the lowest knot
    inward: Floats  # (origin, column)
    outward: Floats  # (column, origin)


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
def _by_knot(rates: Floats, cost: Floats, grid: Grid) -> _ByKnot:
    (first, knots), cities = knot_range(cost, grid), len(cost)
    inward, outward = new_strips(cities, knots * cities), new_strips(knots * cities, cities)
    for j in range(cities):
        for k in range(cities):
            if j != k:
                start, weights, _ = _taps(float(cost[j, k]), grid)
                for i in range(3):
                    at, rate = (start - first + i) * cities + k, rates[j, k] * weights[i]
                    inward[at // STRIP, j, at % STRIP] = outward[j // STRIP, at, j % STRIP] = rate
    return _ByKnot(first, inward, outward)


@subroutine
def find_thresholds(economy: Economy, grid: Grid, curves: Curves) -> Floats:
    first, knots = knot_range(economy.cost, grid)
    wage, accepted, discount = curves.wage, curves.accepted, economy.discount
    found = zeros((4, grid.nodes, knots * discount.size))
    for n, i, k in np.ndindex(grid.nodes, knots, discount.size):
        if accepted[n, k] > 0:
            at, cost = i * discount.size + k, (first + i) * _STEPS_A_KNOT * grid.step
            found[_SHIFTS, n, at] = shift = myopic_shift(wage, k, float(n), discount[k] * cost)
            found[_CHANCES, n, at], found[_SLOPES, n, at] = read(accepted, k, n, shift)
    return found


@subroutine
def _find_separation(economy: Economy, curves: Curves, offers: _ByKnot, chances: Floats) -> None:
    rates, accepted = times(chances, offers.outward, curves.separation), curves.accepted
    local, layoff = np.diag(economy.employed_offers), economy.layoff
    for n, j in np.ndindex(*rates.shape):
        rates[n, j] += layoff[j] + local[j] * read(accepted, j, n, 0.0)[0]


@subroutine
def march_up_myopic(
    economy: Economy, grid: Grid, curves: Curves, thresholds: Floats, takers: Floats
) -> None:
    offers, separation = _by_knot(economy.employed_offers, economy.cost, grid), curves.separation
    shifts, offered = thresholds[_SHIFTS], thresholds[_OFFERED]
    _find_separation(economy, curves, offers, thresholds[_CHANCES])
    rates, accepted, workers = economy.employed_offers, curves.accepted, curves.workers
    stayers, movers, cities = takers[EE_LOCAL][1:], takers[EE_MOVER][1:], len(rates)
    knots = shifts.shape[1] // cities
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
        multiply(
            workers, n * cities, 0, 1, 0, cities, offers.inward, n % 2 == 1, offered[n : n + 1]
        )
        for i, k in np.ndindex(knots, cities):
            if accepted[n, k] > 0:
                spread(movers, k, n, shifts[n, i * cities + k], offered[n, i * cities + k])


@subroutine
def count_myopic_moves(
    economy: Economy, grid: Grid, curves: Curves, thresholds: Floats, moves: Floats
) -> Floats:
    """Add up job-to-job moves between cities. Returns the chances met, for the adjoint."""
    rates, cost, cities = economy.employed_offers, economy.cost, len(moves)
    first, knots = knot_range(cost, grid)
    met = empty((cities, knots, cities))
    transposed_times(curves.workers, in_strips(thresholds[_CHANCES]), met.reshape(cities, -1))
    for j in range(cities):
        for k in range(cities):
            if j != k:
                start, weights, _ = _taps(float(cost[j, k]), grid)
                for i in range(3):
                    moves[j, k] += rates[j, k] * weights[i] * met[j, start - first + i, k]
    return met


@subroutine
def march_up_myopic_adjoint(
    economy: Economy,
    grid: Grid,
    curves: Curves,
    takers: Floats,
    thresholds: Floats,
    met: Floats,
    d_moves: Floats,
    d_takers: Floats,
    seeds: Curves,
    d: Economy,
) -> None:
    """The adjoint of `count_myopic_moves`, then of `march_up_myopic`."""
    rates, accepted, workers = economy.employed_offers, curves.accepted, curves.workers
    offers = _by_knot(rates, economy.cost, grid)
    weighted = _by_knot(rates * d_moves, economy.cost, grid)
    shifts, chances, offered = thresholds[_SHIFTS], thresholds[_CHANCES], thresholds[_OFFERED]
    stayers, movers, cities = d_takers[EE_LOCAL][1:], d_takers[EE_MOVER][1:], len(d_moves)
    first, columns, separation = offers.first, shifts.shape[1], curves.separation
    d_moving = times(chances, weighted.outward, empty(workers.shape))
    d_accepted, d_separation = seeds.accepted, zeros(workers.shape)
    d_offered, d_shifts, elsewhere = zeros(shifts.shape), zeros(shifts.shape), empty((1, cities))
    for n in range(grid.nodes - 2, 1, -1):
        for i, k in np.ndindex(columns // cities, cities):
            if accepted[n, k] > 0:
                at = i * cities + k
                d_offered[n, at], slope = read(movers, k, n, shifts[n, at])
                d_shifts[n, at] = offered[n, at] * slope
        multiply(d_offered, n * columns, 0, 1, 0, columns, offers.outward, n % 2 == 1, elsewhere)
        for j in range(cities):
            at_home, stock = read(stayers, j, n, 0.0)[0], takers[STOCK, n, j]
            d_workers = seeds.workers[n, j] + d_moving[n, j] + elsewhere[0, j]
            d_workers += rates[j, j] * at_home
            d_stock = d_takers[STOCK, n, j] + d_workers * (accepted[n - 1, j] - accepted[n, j])
            d_accepted[n - 1, j] += d_workers * stock
            d_accepted[n, j] -= d_workers * stock
            for kind in range(1, KINDS):
                d_takers[kind, n, j] += d_stock / separation[n, j]
            d_separation[n, j] = seed = -d_stock * stock / separation[n, j]
            d.layoff[j] += seed
            d.employed_offers[j, j] += seed * read(accepted, j, n, 0.0)[0]
            d.employed_offers[j, j] += workers[n, j] * at_home
            spread(d_accepted, j, n, 0.0, seed * rates[j, j])
            d_takers[EE_LOCAL, n, j] += d_takers[EE_LOCAL, n + 1, j]
            d_takers[EE_MOVER, n, j] += d_takers[EE_MOVER, n + 1, j]
    direct = transposed_times(workers, in_strips(d_offered), empty((cities, columns)))
    d_quits = transposed_times(d_separation, in_strips(chances), empty((cities, columns)))
    cost, d_rates, d_cost = economy.cost, d.employed_offers, d.cost
    for j, k in np.ndindex(cities, cities):
        start, weights, slopes = _taps(float(cost[j, k]), grid)
        for i in range(3 if j != k else 0):
            at = (start - first + i) * cities + k
            seed = direct[j, at] + d_quits[j, at] + d_moves[j, k] * met[j, start - first + i, k]
            d_rates[j, k] += seed * weights[i]
            d_cost[j, k] += seed * rates[j, k] * slopes[i] / (_STEPS_A_KNOT * grid.step)
    d_chances = times(workers, weighted.inward, empty(shifts.shape))
    d_chances += times(d_separation, offers.inward, d_offered)
    _thresholds_adjoint(grid, curves, first, thresholds, d_chances, d_shifts, seeds, d)


@subroutine
def _thresholds_adjoint(
    grid: Grid,
    curves: Curves,
    first: int,
    thresholds: Floats,
    d_chances: Floats,
    d_shifts: Floats,
    seeds: Curves,
    d: Economy,
) -> None:
    shifts, slopes = thresholds[_SHIFTS], thresholds[_SLOPES]
    wage, accepted, cities = curves.wage, curves.accepted, d.layoff.size
    d_wage, d_accepted, d_discount = seeds.wage, seeds.accepted, d.discount
    for n, i, k in np.ndindex(grid.nodes, shifts.shape[1] // cities, cities):
        if accepted[n, k] > 0:
            at = i * cities + k
            spread(d_accepted, k, n, shifts[n, at], d_chances[n, at])
            seed = d_shifts[n, at] + d_chances[n, at] * slopes[n, at]
            d_premium = myopic_shift_adjoint(wage, k, float(n), shifts[n, at], seed, d_wage)[1]
            d_discount[k] += d_premium * (first + i) * _STEPS_A_KNOT * grid.step
