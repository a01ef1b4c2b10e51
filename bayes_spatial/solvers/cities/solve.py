"""The whole solver, in the form that `ops.solver.Solver` asks for."""

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.cities.coupling import Coupling, couple, shift_range
from bayes_spatial.solvers.cities.economy import (
    CURVES,
    KINDS,
    Curves,
    Economy,
    Grid,
    as_curves,
)
from bayes_spatial.solvers.cities.ladder import count_moves, march_up_workers
from bayes_spatial.solvers.cities.myopic import (
    count_myopic_moves,
    find_thresholds,
    knot_range,
    march_up_myopic,
)
from bayes_spatial.solvers.cities.offers import LARGEST_SHAPE, Offers, tabulate_offers
from bayes_spatial.solvers.cities.unemployed import find_jobs, value_unemployment
from bayes_spatial.solvers.cities.values import march_down_values, span_grid
from bayes_spatial.solvers.cities.wages import count_above, pay_of_changers

MOST_NODES = 20_000
_MOST_ENTRIES = 20_000_000  # in any one array

Results = tuple[
    Floats, Floats, Floats, Floats, Floats, Floats,
    Floats, Floats, Floats, Floats, Floats, Floats, Ints,
]  # fmt: skip


@kernel
def solve_cities(
    employed_offers: Floats,
    unemployed_offers: Floats,
    cost: Floats,
    layoff: Floats,
    discount: Floats,
    base_value: Floats,
    offer_shape: Floats,
    offer_scale: Floats,
    benefit: Floats,
    unemployed: Floats,
    edges: Floats,
    pairs: Ints,
    step: float,
    myopic: bool,
    steady: bool,
) -> Results:
    """Strategies and flows, given the unemployed of each city or, if `steady`, solving for them.

    `edges` is (edge, city) in log minimum wages, and starts with a row of zeros. The results:

        finding     (origin, destination) job-finding rates of the unemployed
        moves       (origin, destination) job-to-job moves a year; zero within a city
        above       (kind, edge, city), from `count_above`
        pay         (pair), from `pay_of_changers`
        value       (city) U
        unemployed  (city) as given, or steady-state shares of the whole labour force

    then the grid's values, the `Curves`, the takers, and three arrays for the adjoint.
    """
    economy = Economy(
        employed_offers, unemployed_offers, cost, layoff, discount,
        base_value, offer_shape, offer_scale, benefit,
    )  # fmt: skip
    cities, unemployed = layoff.size, unemployed.copy()
    if not (_is_valid(economy) and _within(unemployed, 0.0, np.inf) and step > 0):
        return _failed(Status.INVALID_PARAMETERS, edges, pairs)
    offers = tabulate_offers(economy.offer_shape, economy.offer_scale)
    grid = span_grid(economy, offers, step, myopic)
    status = _judge_grid(economy, grid)
    if status != Status.OK:
        return _failed(status, edges, pairs)

    coupling = couple(economy.employed_offers, economy.cost, grid)
    stack = np.zeros((CURVES, grid.nodes, cities))
    curves, value = as_curves(stack), np.empty(cities)
    status, iterations = _find_values(economy, offers, grid, coupling, curves, value)
    if status != Status.OK:
        return _failed(status, edges, pairs)

    balance = np.zeros((0, 0))
    thresholds = find_thresholds(economy, grid, curves) if myopic else np.zeros((0, 0, 0))
    if steady:
        balance = _balance_equations(economy, grid, coupling, curves, thresholds, value)
        unemployed = solve_or_nan(balance, np.ones(cities))
        if not _within(unemployed, 0.0, np.inf):
            return _failed(Status.NO_UNIQUE_SOLUTION, edges, pairs)
    finding, takers = _populate(economy, grid, coupling, curves, thresholds, value, unemployed)
    moves = np.zeros((cities, cities))
    if myopic:
        met = count_myopic_moves(economy, grid, curves, thresholds, moves)
    else:
        met = count_moves(coupling, curves, moves)
    above = count_above(offers, curves.better, takers, edges)
    pay = pay_of_changers(economy, grid, curves, pairs)
    if not np.isfinite(above.sum() + pay.sum()):
        return _failed(Status.NOT_FINITE, edges, pairs)
    values = grid.bottom + step * np.arange(grid.nodes)
    return (
        finding, moves, above, pay, value, unemployed,
        values, stack, takers, met, thresholds, balance, outcome(Status.OK, iterations),
    )  # fmt: skip


@subroutine
def _judge_grid(economy: Economy, grid: Grid) -> Status:
    if not 0 < grid.nodes <= MOST_NODES:
        return Status.OUTSIDE_GRID
    cities, shifts = economy.layoff.size, max(shift_range(economy.cost, grid)[1], CURVES)
    shifts = max(shifts, knot_range(economy.cost, grid)[1]) if grid.myopic else shifts
    fits = shifts * cities * max(cities, grid.nodes) <= _MOST_ENTRIES
    return Status.OK if fits else Status.TOO_LARGE


@subroutine
def _find_values(
    economy: Economy, offers: Offers, grid: Grid, coupling: Coupling, curves: Curves, value: Floats
) -> tuple[Status, int]:
    """Of jobs, and then of unemployment, with the iterations that the latter took."""
    march_down_values(economy, offers, grid, coupling, curves)
    if not _is_increasing(curves.wage):
        return Status.NO_UNIQUE_SOLUTION, 0
    iterations = value_unemployment(economy, grid, curves, value)
    return Status.NOT_CONVERGED if iterations < 0 else Status.OK, iterations


@subroutine
def _populate(
    economy: Economy,
    grid: Grid,
    coupling: Coupling,
    curves: Curves,
    thresholds: Floats,
    value: Floats,
    unemployed: Floats,
) -> tuple[Floats, Floats]:
    """Send the unemployed up the ladder."""
    cities = value.size
    finding, takers = np.empty((cities, cities)), np.zeros((KINDS, grid.nodes, cities))
    find_jobs(economy, grid, curves, value, unemployed, finding, takers)
    if grid.myopic:
        march_up_myopic(economy, grid, curves, thresholds, takers)
    else:
        march_up_workers(economy, grid, coupling, curves, takers)
    return finding, takers


@subroutine
def _balance_equations(
    economy: Economy,
    grid: Grid,
    coupling: Coupling,
    curves: Curves,
    thresholds: Floats,
    value: Floats,
) -> Floats:
    """The matrix of: layoffs − job finding + the labour force = 1, which is linear in u.

    Layoffs and job finding have the same total, so each balances and the labour force is one.
    """
    cities = value.size
    matrix = np.zeros((cities, cities))
    for k in range(cities):
        one_worker = np.zeros(cities)
        one_worker[k] = 1
        finding = _populate(economy, grid, coupling, curves, thresholds, value, one_worker)[0]
        labour_force = 1 + curves.workers.sum()
        for j in range(cities):
            matrix[j, k] = economy.layoff[j] * curves.workers[:, j].sum() + labour_force
        matrix[k, k] -= finding[k].sum()
    return matrix


@subroutine
def solve_or_nan(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.linalg.solve(matrix, right).astype(np.float64)
    except Exception:
        return np.full(right.size, np.nan)


@subroutine
def _is_valid(economy: Economy) -> bool:
    tiny, huge = 1e-12, 1e12
    return (
        _within(economy.employed_offers.reshape(-1), 0.0, huge)
        and _within(economy.unemployed_offers.reshape(-1), 0.0, huge)
        and _within(economy.cost.reshape(-1), 0.0, huge)
        and _within(np.diag(economy.cost), 0.0, 0.0)
        and _within(economy.layoff, tiny, huge)
        and _within(economy.discount, tiny, huge)
        and _within(economy.base_value, -huge, huge)
        and _within(economy.offer_shape, 0.1, LARGEST_SHAPE)
        and _within(economy.offer_scale, tiny, huge)
        and _within(economy.benefit, -huge, huge)
    )


@subroutine
def _within(values: Floats, lowest: float, highest: float) -> bool:
    inside = True
    for i in range(values.size):
        inside &= (values[i] >= lowest) & (values[i] <= highest)
    return inside


@subroutine
def _is_increasing(wage: Floats) -> bool:
    increasing = True
    for n in range(1, len(wage)):
        for j in range(wage.shape[1]):
            increasing &= wage[n, j] > wage[n - 1, j]
    return increasing


@subroutine
def _failed(status: Status, edges: Floats, pairs: Ints) -> Results:
    cities = edges.shape[1]
    return (
        np.full((cities, cities), np.nan),
        np.full((cities, cities), np.nan),
        np.full((KINDS, len(edges), cities), np.nan),
        np.full(len(pairs), np.nan),
        np.full(cities, np.nan),
        np.full(cities, np.nan),
        np.zeros(0),
        np.zeros((0, 0, 0)),
        np.zeros((0, 0, 0)),
        np.zeros((0, 0, 0)),
        np.zeros((0, 0, 0)),
        np.zeros((0, 0)),
        outcome(status, 0),
    )
