"""Solve for applications per vacancy."""

import numpy as np

from bayes_spatial.solvers.anderson import History, advance, new_history
from bayes_spatial.solvers.base import Flags, Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    if_less,
    larger,
    load,
    log,
    peek,
    smaller,
    store,
)
from bayes_spatial.solvers.ripple.cutoff import (
    FAR,
    NEAR,
    Bands,
    block_floors,
    block_masses,
    blocks_in,
    mirror,
    weight_ceilings,
    widen,
)
from bayes_spatial.solvers.ripple.market import (
    Behaviour,
    Market,
    choose_effort,
    has_far_part,
    hiring_chances,
    largest_size,
    new_market,
    own_slope,
    rate_jobs,
    sum_over_areas,
)
from bayes_spatial.solvers.ripple.tiles import (
    BLOCK,
    FEW_PERIODS,
    TILE,
    Tiles,
    add_product,
    from_blocks,
    to_blocks,
)
from bayes_spatial.solvers.ripple.weights import (
    Decay,
    Space,
    build_tiles,
    is_symmetric,
    periods_sharing_weights,
)

TOLERANCE = 1e-9  # on the residual of every area's equation, in logs
OMITTED_SHARE = 2e-8  # the most that omitted tiles may add to any S, R or origin's hires
NEAR_SHARE = 1e-3  # roughly what the far tiles add; it affects speed only
REFRESH_AFTER = 3e-3  # their part is summed again once the residual has shrunk by this factor
MAX_ITERATIONS = 400
MANY_BLOCKS = 32  # beyond which the near tiles outgrow a core's own cache
MAX_TILES = 4 * 2**30 // (8 * TILE)  # 4 GB


@kernel
def equilibrium(
    log_scale: float, returns_to_scale: float, appeal: Floats,
    constants: Floats, slopes: Floats, taste_shape: float, mismatch_cost: float,
    bends: Floats, premiums: Floats,
    unemployed: Floats, vacancies: Floats, endogenous_wages: bool,
    order: Ints, places: Floats, curvature: float, table: Floats, gaps: Floats, uses_link: Flags,
    occupations: Floats,
) -> tuple[Floats, Floats, Bands, Floats, Floats, Ints]:  # fmt: skip
    """Returns log A, then S, the bands, and the near and far tiles.

    `appeal`, the counts, log A and S are (periods, areas).
    """
    space = Space(order, places, curvature, table, gaps, uses_link, occupations)
    decay = Decay(constants, slopes, taste_shape, mismatch_cost, bends, premiums)
    behaviour = Behaviour(log_scale, returns_to_scale, taste_shape, endogenous_wages)
    periods = len(unemployed)
    together = periods_sharing_weights(space, periods)
    log_applications, prospects = np.empty(unemployed.shape), np.empty(unemployed.shape)
    bands = np.zeros((periods // together, len(gaps), len(gaps)), np.int8)
    near = far = np.empty((0, BLOCK, BLOCK))
    status, iterations = Status.OK, 0
    for first in range(0, periods, together):
        batch = slice(first, first + together)
        market, near, far, status, taken = _solve_batch(
            to_blocks(unemployed[batch], order, True),
            to_blocks(vacancies[batch], order, True),
            to_blocks(appeal[batch], order, False),
            behaviour, space, decay, first, bands[first // together],
        )  # fmt: skip
        iterations = max(iterations, taken)
        if status != Status.OK:
            log_applications.fill(np.nan)
            prospects.fill(np.nan)
            break
        from_blocks(market.log_applications, order, log_applications[batch])
        from_blocks(market.prospects, order, prospects[batch])
    return log_applications, prospects, bands, near, far, outcome(status, iterations)


@subroutine
def _solve_batch(
    unemployed: Floats, vacancies: Floats, appeal: Floats,
    behaviour: Behaviour, space: Space, decay: Decay, period: int, bands: Bands,
) -> tuple[Market, Floats, Floats, Status, int]:  # fmt: skip
    """Iterate on the near tiles; add the far ones, and check the bound, when nearly there."""
    ceilings = weight_ceilings(space.gaps, decay)
    directed = not is_symmetric(space)  # otherwise rows stand for columns, and are quicker to read
    _choose_near(bands, ceilings, unemployed, vacancies, directed)
    packs = unemployed.shape[1] < FEW_PERIODS and len(bands) > MANY_BLOCKS
    near, far, fits = _tiles_for(bands, space, decay, period, packs, np.empty((0, BLOCK, BLOCK)))
    market = new_market(unemployed, vacancies, appeal, near)
    shape = unemployed.shape
    far_prospects, far_pressure = np.zeros(shape), np.zeros(shape)
    residual, step, history = np.empty(shape), np.empty(shape), new_history(unemployed.size)
    summed_offers = summed_effort = np.zeros(shape)  # as they were when the far tiles were summed
    refresh, target, last_error = False, REFRESH_AFTER, np.inf
    status, iteration, has_bound = Status.NOT_CONVERGED, 0, False
    while iteration < MAX_ITERATIONS and fits:
        iteration += 1
        rate_jobs(market, behaviour)
        sum_over_areas(market.prospects, far_prospects, near, far, market.offers, False, refresh)
        choose_effort(market, behaviour)
        sum_over_areas(market.pressure, far_pressure, near, far, market.effort, True, refresh)
        _newton_step(market, behaviour, residual, step)
        error = largest_size(residual)
        if not np.isfinite(error):
            status = Status.NOT_FINITE
            break
        same_map = iteration > 1 and not refresh
        if refresh:
            target = max(error * REFRESH_AFTER, TOLERANCE / 2)
            summed_offers, summed_effort = market.offers.copy(), market.effort.copy()
        if error > 2 * last_error and error > 1e-3:  # the extrapolation overshot
            history.stored[0] = 0
        is_solved, last_error = error <= TOLERANCE, error
        if is_solved and has_far_part(near, far):
            error_of_s = _drift(market.prospects, far_prospects, market.offers, summed_offers)
            error_of_r = _drift(market.pressure, far_pressure, market.effort, summed_effort)
            stale = abs(1 - behaviour.returns_to_scale) * error_of_s + error_of_r
            is_solved = error + stale <= TOLERANCE
        refresh = error <= target
        if is_solved or refresh:
            changed = _promote(bands, market, far_prospects, far_pressure, directed)
            if is_solved or not has_bound:
                changed |= _meet_bound(bands, ceilings, market, near, directed)
                has_bound = True
            if changed:
                near, far, fits = _tiles_for(bands, space, decay, period, packs, near.values)
                refresh = True
            elif is_solved:
                status = Status.OK
                break
        _move(history, market.log_applications, step, same_map, error)
    return market, near.values, far.values, status if fits else Status.TOO_LARGE, iteration


@subroutine
def _choose_near(
    bands: Bands, ceilings: Floats, unemployed: Floats, vacancies: Floats, directed: bool
) -> None:
    for counts, transposed in ((vacancies, False), (unemployed, directed)):
        widen(bands, NEAR, ceilings, block_masses(counts), np.empty(0), NEAR_SHARE, transposed)


@subroutine
def _newton_step(market: Market, behaviour: Behaviour, residual: Floats, step: Floats) -> None:
    """Each area's residual in log A = log c + log x + log R, and its own Newton step."""
    for i in range(0, step.size, LANES):
        implied = log(load(market.pressure, i)) + load(market.log_attraction, i)
        gap = behaviour.log_scale + implied - load(market.log_applications, i)
        change = gap / own_slope(market, behaviour, i)
        if behaviour.endogenous_wages:  # upwards, a step in A cannot overshoot; one in log A can
            change = if_less(1e-4, change, log(1 + change), change)
        store(residual, i, gap)
        store(step, i, change)


@subroutine
def _move(history: History, point: Floats, step: Floats, same_map: bool, error: float) -> None:
    """Mixing. Far from the solution, each area's extrapolation is kept close to its own step."""
    advance(history, point, step, same_map)
    if error > 0.1:
        for i in range(0, point.size, LANES):
            plain = load(history.last_point, i)
            store(point, i, larger(smaller(load(point, i), plain + 0.3), plain - 0.3))


@subroutine
def _meet_bound(
    bands: Bands, ceilings: Floats, market: Market, near: Tiles, directed: bool
) -> bool:
    """Add far tiles if the bound fails at this point. Returns whether it did."""
    changed, chances = False, hiring_chances(market)
    # Hires weight jobs by the chance of getting them, so an uncrowded far area counts for more.
    hires = np.zeros(chances.shape)
    add_product(hires, near, chances, False)
    for sums, summed, transposed in (
        (hires, chances, False),
        (market.prospects, market.offers, False),
        (market.pressure, market.effort, directed),
    ):
        masses, floors = block_masses(summed), block_floors(sums)
        changed |= widen(bands, FAR, ceilings, masses, floors, OMITTED_SHARE, transposed)
    return changed


@subroutine
def _promote(
    bands: Bands, market: Market, far_prospects: Floats, far_pressure: Floats, directed: bool
) -> bool:
    """Treat a block's far tiles as near if they add too much to be held still."""
    changed = False
    for sums, far_part, transposed in (
        (market.prospects, far_prospects, False),
        (market.pressure, far_pressure, directed),
    ):
        for block in range(len(bands)):
            if _largest_ratio(far_part[block], sums[block]) > 0.05:
                for other in range(len(bands)):
                    pair = (other, block) if transposed else (block, other)
                    if bands[pair] == FAR:
                        bands[pair], changed = NEAR, True
    return changed


@subroutine
def _drift(sums: Floats, far_part: Floats, now: Floats, then: Floats) -> float:
    """The most that the far part can be out of date, as a share of the sums."""
    share = moved = 0.0
    for i in range(sums.size):
        share = max(share, abs(peek(far_part, i)) / peek(sums, i))
        if peek(now, i) > 0:
            moved = max(moved, abs(peek(now, i) / peek(then, i) - 1))
    return share * moved


@subroutine
def _largest_ratio(parts: Floats, wholes: Floats) -> float:
    largest = 0.0
    for t in range(len(parts)):
        for i in range(BLOCK):
            largest = max(largest, parts[t, i] / wholes[t, i])
    return largest


@subroutine
def _tiles_for(
    bands: Bands, space: Space, decay: Decay, period: int, packs: bool, near_values: Floats
) -> tuple[Tiles, Tiles, bool]:
    """The near and far tiles, reusing the near ones if none was added, and whether they fit."""
    symmetric = is_symmetric(space)
    if symmetric:
        mirror(bands)
    near_blocks, far_blocks = blocks_in(bands, NEAR, symmetric), blocks_in(bands, FAR, symmetric)
    fits = len(near_blocks) + len(far_blocks) <= MAX_TILES
    if not fits:
        near_blocks, far_blocks = near_blocks[:0], far_blocks[:0]
    if len(near_blocks) * (1 + packs) != len(near_values):
        near_values = build_tiles(near_blocks, space, decay, period, 2 * packs).values
    far = build_tiles(far_blocks, space, decay, period, 1 * packs)
    return Tiles(near_blocks, near_values, symmetric), far, fits
