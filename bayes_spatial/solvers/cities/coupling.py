"""Offers between cities as a few matrices, one for each whole shift along the grid.

A sum over cities of a curve read a moving cost away is then a matrix product. No offer from
another city is accepted within `first` steps, so a march can do several nodes in one product.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.cities.economy import Economy, Grid
from bayes_spatial.solvers.cities.shifts import Triple, myopic_taps, taps

_LARGEST_BLOCK = 4  # beyond this, BLAS copies the matrices before multiplying


class Coupling(NamedTuple):
    first: int  # the smallest shift
    block: int  # how many nodes a march may take at once
    outward: Floats  # (shift, destination, origin)
    inward: Floats  # (shift, origin, destination)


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
    outward, inward = np.zeros((shifts, cities, cities)), np.zeros((shifts, cities, cities))
    for j in range(cities):
        for k in range(cities):
            if j != k:
                start, weights, _ = _pair_taps(cost[j, k], grid)
                for i in range(3):
                    inward[start - first + i, j, k] = rates[j, k] * weights[i]
    for shift in range(shifts):
        for k in range(cities):
            for j in range(cities):
                outward[shift, k, j] = inward[shift, j, k]
    return Coupling(first, min(first + 1, _LARGEST_BLOCK), outward, inward)


@subroutine
def couple_adjoint(seed: Floats, first: int, economy: Economy, grid: Grid, by: Economy) -> None:
    """Turn a gradient in the `inward` matrices into gradients in offer rates and costs."""
    rates, cost = economy.employed_offers, economy.cost
    by_rates, by_cost = by.employed_offers, by.cost
    for j in range(len(rates)):
        for k in range(len(rates)):
            if j != k:
                start, weights, slopes = _pair_taps(cost[j, k], grid)
                row = start - first
                a, b, c = seed[row, j, k], seed[row + 1, j, k], seed[row + 2, j, k]
                slope = slopes[0] * a + slopes[1] * b + slopes[2] * c
                by_rates[j, k] += weights[0] * a + weights[1] * b + weights[2] * c
                by_cost[j, k] += rates[j, k] * slope / grid.step


@subroutine
def from_above(coupling: Coupling, curve: Floats, start: int, stop: int, result: Floats) -> None:
    """result[n, j] = Σ_k A_jk curve_k(n + c_jk), for n from `start` to before `stop`."""
    _product(coupling.outward, curve, coupling.first, 1, start, stop, result)


@subroutine
def from_below(coupling: Coupling, curve: Floats, start: int, stop: int, result: Floats) -> None:
    """result[n, k] = Σ_j A_jk curve_j(n − c_jk), for n from `start` to before `stop`."""
    _product(coupling.inward, curve, coupling.first, -1, start, stop, result)


@subroutine
def overlap(coupling: Coupling, origin: Floats, destination: Floats) -> Floats:
    """Σ_n origin[n, j] destination[n + shift, k], laid out like `inward`."""
    result = np.empty(coupling.inward.shape)
    nodes = min(len(origin), len(destination))
    for i in range(len(result)):
        shift = min(coupling.first + i, nodes - 1)  # the top row of a destination is zero
        np.dot(origin[: nodes - shift].T, destination[shift:nodes], result[i])
    return result


@subroutine
def _product(
    matrices: Floats, curve: Floats, first: int, sign: int, start: int, stop: int, result: Floats
) -> None:
    shifts, cities, _ = matrices.shape
    start, stop = max(start, 0), min(stop, len(result))
    windows = np.zeros((stop - start, shifts, cities))
    for n in range(stop - start):
        for i in range(shifts):
            row = start + n + sign * (first + i)
            if 0 <= row < len(curve):
                window, source = windows[n, i], curve[row]
                for k in range(cities):
                    window[k] = source[k]
    width = shifts * cities
    np.dot(windows.reshape(-1, width), matrices.reshape(width, cities), result[start:stop])


@subroutine
def _pair_taps(cost: float, grid: Grid) -> tuple[int, Triple, Triple]:
    if grid.myopic:
        return myopic_taps(cost / grid.step)
    return taps(min(cost / grid.step, grid.nodes))
