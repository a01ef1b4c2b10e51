"""The equilibrium's gradient, by the implicit function theorem.

With F = log c + log x + log R − log A, the multipliers μ solve (−∂F/∂log A)ᵀ μ = the seed, and
a parameter's gradient is μᵀ ∂F/∂θ. Here `d_x` is the gradient of μᵀF by x.
"""

import numpy as np

from bayes_spatial.solvers.anderson import advance, new_history
from bayes_spatial.solvers.base import Flags, Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.lanes import LANES, exp, load, log, splat, store, total
from bayes_spatial.solvers.ripple.cutoff import FAR, NEAR, Bands, saved_tiles
from bayes_spatial.solvers.ripple.equilibrium import MAX_ITERATIONS, REFRESH_AFTER
from bayes_spatial.solvers.ripple.market import (
    Behaviour,
    Market,
    choose_effort,
    has_far_part,
    largest_size,
    new_market,
    own_slope,
    rate_jobs,
    sum_over_areas,
)
from bayes_spatial.solvers.ripple.tiles import Tiles, from_blocks, to_blocks
from bayes_spatial.solvers.ripple.weights import (
    Decay,
    DecayGradient,
    Space,
    add_decay_gradient,
    new_decay_gradient,
    periods_sharing_weights,
    split_decay_gradient,
)

BehaviourGradient = tuple[Floats, Floats, Floats]  # by log c, γ and the appeal
TOLERANCE = 1e-7  # on the residual, relative to the largest seed


@kernel
def equilibrium_adjoint(
    seed: Floats,
    log_applications: Floats, prospects: Floats, bands: Bands, near: Floats, far: Floats,
    log_scale: float, returns_to_scale: float, appeal: Floats,
    constants: Floats, slopes: Floats, taste_shape: float, mismatch_cost: float,
    bends: Floats, premiums: Floats,
    unemployed: Floats, vacancies: Floats, endogenous_wages: bool,
    order: Ints, places: Floats, curvature: float, table: Floats, gaps: Floats, uses_link: Flags,
    occupations: Floats,
) -> tuple[*BehaviourGradient, *DecayGradient, Ints]:  # fmt: skip
    space = Space(order, places, curvature, table, gaps, uses_link, occupations)
    decay = Decay(constants, slopes, taste_shape, mismatch_cost, bends, premiums)
    behaviour = Behaviour(log_scale, returns_to_scale, taste_shape, endogenous_wages)
    together = periods_sharing_weights(space, len(seed))
    d_behaviour, d_appeal, d_decay = (
        np.zeros(3),
        np.empty(seed.shape),
        new_decay_gradient(space, decay),
    )
    status, iterations = Status.OK, 0
    for first in range(0, len(seed), together):
        if np.isnan(log_applications[0, 0]):
            status = Status.NOT_FINITE
            break
        batch, layer = slice(first, first + together), bands[first // together]
        near_tiles = saved_tiles(layer, NEAR, near, space, decay, first)
        far_tiles = saved_tiles(layer, FAR, far, space, decay, first)
        market = new_market(
            to_blocks(unemployed[batch], order, True),
            to_blocks(vacancies[batch], order, True),
            to_blocks(appeal[batch], order, False),
            near_tiles,
        )
        solved = to_blocks(log_applications[batch], order, False)
        _restore(market, behaviour, solved, to_blocks(prospects[batch], order, False))
        seeds = to_blocks(seed[batch], order, True)
        adjoints, status, taken = _solve_multipliers(
            market, behaviour, near_tiles, far_tiles, seeds
        )
        iterations = max(iterations, taken)
        if status != Status.OK:
            break
        _, d_pressure, _, d_prospects, d_log_attraction = adjoints
        _add_behaviour_gradient(d_behaviour, market, behaviour, adjoints)
        from_blocks(d_log_attraction, order, d_appeal[batch])
        left = _side_by_side(market.effort, d_prospects)
        right = _side_by_side(d_pressure, market.offers)
        for tiles in (near_tiles, far_tiles):
            add_decay_gradient(d_decay, tiles, left, right, space, decay, first)
    if status != Status.OK:
        d_behaviour.fill(np.nan)
        d_appeal.fill(np.nan)
        d_decay.fill(np.nan)
    d_each = split_decay_gradient(d_decay, space, decay)
    d_each[2][0] += d_behaviour[2]  # k is in both
    return (
        np.full(1, d_behaviour[0]), np.full(1, d_behaviour[1]), d_appeal,
        *d_each, outcome(status, iterations),
    )  # fmt: skip


Adjoints = tuple[Floats, Floats, Floats, Floats, Floats]  # μ, then R, w, S and log x


@subroutine
def _restore(
    market: Market, behaviour: Behaviour, log_applications: Floats, prospects: Floats
) -> None:
    """Fill in the market from its solution, without a sum over areas."""
    for i in range(0, prospects.size, LANES):
        store(market.log_applications, i, load(log_applications, i))
        store(market.prospects, i, load(prospects, i))
    rate_jobs(market, behaviour)
    choose_effort(market, behaviour)
    for i in range(0, prospects.size, LANES):
        log_pressure = load(log_applications, i) - load(market.log_attraction, i)
        store(market.pressure, i, exp(log_pressure - behaviour.log_scale))


@subroutine
def _solve_multipliers(
    market: Market, behaviour: Behaviour, near: Tiles, far: Tiles, seed: Floats
) -> tuple[Adjoints, Status, int]:
    shape, size = seed.shape, seed.size
    adjoints = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    mu, d_pressure, d_effort, d_prospects, d_log_attraction = adjoints
    far_effort, far_offers, d_offers = np.zeros(shape), np.zeros(shape), np.empty(shape)
    damping, step, history = np.empty(shape), np.empty(shape), new_history(size)
    for i in range(0, size, LANES):
        store(damping, i, 1 / own_slope(market, behaviour, i))
        store(mu, i, load(seed, i) * load(damping, i))
    tolerance = TOLERANCE * largest_size(seed)
    refresh, target = False, REFRESH_AFTER * largest_size(seed)
    stale, jump = np.inf, largest_size(seed) + 1e-300
    for iteration in range(1, MAX_ITERATIONS + 1):
        for i in range(0, size, LANES):
            store(d_pressure, i, load(mu, i) / load(market.pressure, i))
        sum_over_areas(d_effort, far_effort, near, far, d_pressure, False, refresh)
        for i in range(0, size, LANES):
            d_log_effort = load(d_effort, i) * load(market.effort, i)
            d_log_prospects = (behaviour.returns_to_scale - 1) * d_log_effort
            store(d_prospects, i, d_log_prospects / load(market.prospects, i))
        sum_over_areas(d_offers, far_offers, near, far, d_prospects, True, refresh)
        for i in range(0, size, LANES):
            d_log_x = load(mu, i) + load(d_offers, i) * load(market.offers, i)
            residual = load(seed, i) - load(mu, i) - load(market.crowding, i) * d_log_x
            store(d_log_attraction, i, d_log_x)
            store(step, i, residual * load(damping, i))
        error = largest_size(step)
        if not np.isfinite(error):
            return adjoints, Status.NOT_FINITE, iteration
        if refresh:
            # Each refresh shrinks what is out of date by about the same factor.
            stale, jump = error * min(error / jump, 1.0), error + 1e-300
        if error <= tolerance and (stale <= tolerance or not has_far_part(near, far)):
            return adjoints, Status.OK, iteration
        advance(history, mu, step, iteration > 1 and not refresh)
        if refresh:
            target = max(error * REFRESH_AFTER, tolerance / 2)
        refresh = error <= target and has_far_part(near, far)
    return adjoints, Status.NOT_CONVERGED, MAX_ITERATIONS


@subroutine
def _add_behaviour_gradient(
    sums: Floats, market: Market, behaviour: Behaviour, adjoints: Adjoints
) -> None:
    """Add the gradients by log c, by γ, and by k as the exponent of g."""
    mu, _, d_effort, _, d_log_attraction = adjoints
    d_scale = d_returns = d_shape = splat(0.0)
    for i in range(0, mu.size, LANES):
        d_scale = d_scale + load(mu, i)
        d_log_effort = load(d_effort, i) * load(market.effort, i)
        d_returns = d_returns + d_log_effort * log(load(market.prospects, i))
        k_log_chance = load(market.log_attraction, i) - load(market.appeal, i)
        d_shape = d_shape + load(d_log_attraction, i) * k_log_chance
    sums[0] += total(d_scale)
    sums[1] += total(d_returns)
    sums[2] += total(d_shape) / behaviour.taste_shape


@subroutine
def _side_by_side(first: Floats, second: Floats) -> Floats:
    """Two sets of periods as one, so that each tile's weights are differentiated once."""
    blocks, periods, width = first.shape
    both, size = np.empty((blocks, 2 * periods, width)), periods * width
    for block in range(blocks):
        for i in range(0, size, LANES):
            store(both, 2 * block * size + i, load(first, block * size + i))
            store(both, (2 * block + 1) * size + i, load(second, block * size + i))
    return both
