"""The steady state: where workers settle, and what cities are worth at given amenities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayes_spatial.errors import SolveError
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.ops.cities import CITIES, Flows, Request
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import Floats, Status
from bayes_spatial.solvers.cities.economy import STOCK, Economy

COARSEST = 0.2  # the widest `Solution.coarseness` to accept
_TOLERANCE = 1e-9
_MOST_ITERATIONS = 400
_MOST_HALVINGS = 5
_MEMORY = 12
_NOBODY = 1e-14  # the share kept in a city that empties, so that its rates stay defined


def steady_state(economy: Economy, request: Request, amenity: Floats | None = None) -> Solution:
    """Stocks as shares of the labour force. Given `amenity`, city values are solved for too.

    This iterates on the stocks, which is much quicker than the solver's own `steady` when cities
    are many, but has no gradient.
    """
    cities = economy.layoff.size

    def solved(state: Floats) -> Solution:
        unemployed = np.maximum(state[cities:] / cities, _NOBODY)
        return Solution.at(economy._replace(base_value=state[:cities]), unemployed, request)

    def residual(state: Floats) -> Floats:
        solution = solved(state)
        unemployed = settled_stocks(solution)[0] * cities
        gap = np.zeros(cities) if amenity is None else amenity - solution.amenity
        return np.concatenate([gap / economy.discount, unemployed - state[cities:]])

    return solved(_anderson(residual, np.concatenate([economy.base_value, np.full(cities, 0.1)])))


def resolved_steady_state(economy: Economy, request: Request, amenity: Floats | None) -> Solution:
    """As `steady_state`, halving the grid's step until it is fine enough for this economy."""
    for halvings in range(_MOST_HALVINGS + 1):
        try:
            solution = steady_state(economy, request, amenity)
            if solution.coarseness <= COARSEST:
                return solution
            economy = solution.economy
        except SolveError:
            if halvings == _MOST_HALVINGS:
                raise
        request = replace(request, step=request.step / 2)
    raise SolveError(CITIES.name, "wages rise too steeply with value for the finest grid")


def slopes_by_offers(solution: Solution, by_unemployed: Floats, by_employed: Floats) -> Floats:
    """Carry slopes by the steady state's stocks to the offer rates of the unemployed, with the
    amenities held. Each city's value then moves, by the implicit function theorem."""
    economy, cities = solution.economy, solution.economy.layoff.size

    def adjoint_of(steady: bool) -> Callable[..., Economy]:
        request = replace(solution.request, steady=steady)
        arguments = (*economy, solution.flows.unemployed, *request.arguments(cities))
        results = CITIES.solve(*arguments)

        def pull(**seeds: Floats) -> Economy:
            blank = Flows(*map(np.zeros_like, results[: CITIES.outputs]))
            gradients = run_kernel(CITIES.adjoint, *blank._replace(**seeds), *results, *arguments)
            return Economy(*gradients[: len(economy)])

        return pull

    by_above, at_given_stocks = np.zeros(solution.flows.above.shape), adjoint_of(steady=False)
    by_above[STOCK, 0] = by_employed
    direct = adjoint_of(steady=True)(above=by_above, unemployed=by_unemployed)
    size = np.abs(direct.base_value).max() or 1

    def residual(shadow: Floats) -> Floats:
        through_value = at_given_stocks(value=economy.layoff * shadow).base_value
        return np.asarray((direct.base_value / size + through_value) / economy.discount - shadow)

    shadow = size * _anderson(residual, np.zeros(cities))
    indirect = at_given_stocks(value=economy.layoff * shadow)
    return direct.unemployed_offers + indirect.unemployed_offers


def settled_stocks(solution: Solution) -> Floats:
    """(2, city) unemployed and employed: equations (7) and (9) at the solution's rates."""
    flows, layoff = solution.flows, solution.economy.layoff
    exits = flows.finding.sum(axis=1)
    if not (exits > 0).all():
        raise SolveError(CITIES.name, "the unemployed of some city accept no job at all")
    if not (flows.employed > 0).all():
        raise SolveError(CITIES.name, "nobody would take any job in some city")
    rates = flows.finding * (layoff / exits)[:, None] + flows.moves / flows.employed[:, None]
    people_per_job = 1 + layoff / exits
    balance = rates.T - np.diag(rates.sum(axis=1)) + people_per_job
    try:
        employed = np.linalg.solve(balance, np.ones(layoff.size))
    except np.linalg.LinAlgError:
        raise SolveError(CITIES.name, Status.NO_UNIQUE_SOLUTION.reason) from None
    return np.array([employed * layoff / exits, employed])


def _anderson(residual: Callable[[Floats], Floats], state: Floats) -> Floats:
    """Find a zero of `residual`, where adding the residual to the state is a contraction."""
    images: list[Floats] = []
    gaps: list[Floats] = []
    for _ in range(_MOST_ITERATIONS):
        try:
            gap = residual(state)
        except SolveError:
            if len(images) < 2:
                raise
            gap = np.full(state.size, np.inf)
        if np.abs(gap).max() < _TOLERANCE:
            return state
        if len(images) > 1 and np.linalg.norm(gap) > 2 * np.linalg.norm(gaps[-1]):
            state, images, gaps = images[-1], [], []  # an extrapolation overshot: step plainly
            continue
        images, gaps = [*images[-_MEMORY:], state + gap], [*gaps[-_MEMORY:], gap]
        weights = np.linalg.lstsq(np.diff(gaps, axis=0).T, gap, rcond=1e-10)[0]
        state = images[-1] - weights @ np.diff(images, axis=0)
    raise SolveError(CITIES.name, Status.NOT_CONVERGED.reason)
