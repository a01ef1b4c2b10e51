"""Offers between cities as a few matrices, one for each whole shift along the grid.

A sum over cities of a curve read a moving cost away is then a matrix product. No offer from
another city is accepted within `first` steps, so a march can do several nodes in one product.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.cities.economy import Economy, Grid
from bayes_spatial.solvers.cities.products import STRIP, in_strips, multiply, new_strips
from bayes_spatial.solvers.cities.shifts import Triple, myopic_taps, taps


class Coupling(NamedTuple):
    first: int  # the smallest shift
    shifts: int
    block: int  # how many nodes a march takes at once
    outward: Floats  # in strips: (shift and destination, origin)
    inward: Floats  # (shift, from the largest down, and origin; destination)


@subroutine
def shift_range(cost: Floats, grid: Grid) -> tuple[int, int]:
    """The smallest shift between two cities, and how many shifts there are."""
    if grid.myopic or len(cost) == 1:
        return 0, 3
    lowest, highest = np.inf, 0.0
    for j in range(len(cost)):
        for k in range(len(cost)):
            if j != k:
                lowest, highest = min(lowest, cost[j, k]), max(highest, cost[j, k])
    # The margins keep a cost that sits on a node in range, however it is rounded.
    first = _pair_taps(lowest * (1 - 1e-12), grid)[0]
    return first, _pair_taps(highest * (1 + 1e-12), grid)[0] + 3 - first


@subroutine
def couple(rates: Floats, cost: Floats, grid: Grid) -> Coupling:
    cities = len(rates)
    first, shifts = shift_range(cost, grid)
    outward, inward = new_strips(shifts * cities, cities), new_strips(shifts * cities, cities)
    for j in range(cities):
        for k in range(cities):
            if j != k:
                start, weights, _ = _pair_taps(cost[j, k], grid)
                for i in range(3):
                    shift, rate = start - first + i, rates[j, k] * weights[i]
                    outward[j // STRIP, shift * cities + k, j % STRIP] = rate
                    inward[k // STRIP, (shifts - 1 - shift) * cities + j, k % STRIP] = rate
    block = (first + 1) // 4 * 4 or (first + 1) // 2 * 2 or 1  # products take rows in such groups
    return Coupling(first, shifts, block, outward, inward)


@subroutine
def couple_adjoint(seed: Floats, first: int, economy: Economy, grid: Grid, d: Economy) -> None:
    """Turn a gradient by (shift, origin, destination) into gradients in offer rates and costs."""
    rates, cost = economy.employed_offers, economy.cost
    d_rates, d_cost = d.employed_offers, d.cost
    for j in range(len(rates)):
        for k in range(len(rates)):
            if j != k:
                start, weights, slopes = _pair_taps(cost[j, k], grid)
                row = start - first
                a, b, c = seed[row, j, k], seed[row + 1, j, k], seed[row + 2, j, k]
                slope = slopes[0] * a + slopes[1] * b + slopes[2] * c
                d_rates[j, k] += weights[0] * a + weights[1] * b + weights[2] * c
                d_cost[j, k] += rates[j, k] * slope / grid.step


@subroutine
def from_above(coupling: Coupling, curve: Floats, start: int, stop: int, result: Floats) -> None:
    """result[n, j] = Σ_k A_jk curve_k(n + c_jk), for n from `start` to before `stop`."""
    _product(coupling, coupling.outward, curve, coupling.first, start, stop, result)


@subroutine
def from_below(coupling: Coupling, curve: Floats, start: int, stop: int, result: Floats) -> None:
    """result[n, k] = Σ_j A_jk curve_j(n − c_jk), for n from `start` to before `stop`."""
    lowest = 1 - coupling.first - coupling.shifts
    _product(coupling, coupling.inward, curve, lowest, start, stop, result)


@subroutine
def overlap(coupling: Coupling, origin: Floats, destination: Floats) -> Floats:
    """Σ_n origin[n, j] destination[n + shift, k], by (shift, origin, destination)."""
    nodes, cities = destination.shape
    result, strips = np.empty((coupling.shifts, cities, cities)), in_strips(destination)
    for i in range(coupling.shifts):
        shift = coupling.first + i
        multiply(origin, -shift * cities, 1, cities, shift, nodes, strips, False, result[i])
    return result


@subroutine
def _product(
    coupling: Coupling, strips: Floats, curve: Floats, lowest: int, start: int, stop: int,
    result: Floats,
) -> None:  # fmt: skip
    """Node n reads the curve's rows from n + `lowest` up, which lie one after another."""
    cities, backwards = curve.shape[1], start // coupling.block % 2 == 1
    start, terms = max(start, 0), coupling.shifts * cities
    at = (start + lowest) * cities
    multiply(curve, at, cities, 1, 0, terms, strips, backwards, result[start:stop])


@subroutine
def add_weighted(total: Floats, coupling: Coupling, per_shift: Floats) -> None:
    """total[j, k] += Σ A_jk · per_shift[:, j, k], with each shift's own weight."""
    shifts, cities, _ = per_shift.shape
    for i, j, strip in np.ndindex(shifts, cities, len(coupling.inward)):
        row = (shifts - 1 - i) * cities + j
        for place in range(min(STRIP, cities - strip * STRIP)):
            k = np.uintp(strip * STRIP + place)
            total[j, k] += coupling.inward[strip, row, place] * per_shift[i, j, k]


@subroutine
def _pair_taps(cost: float, grid: Grid) -> tuple[int, Triple, Triple]:
    if grid.myopic:
        return myopic_taps(cost / grid.step)
    return taps(min(cost / grid.step, grid.nodes))
