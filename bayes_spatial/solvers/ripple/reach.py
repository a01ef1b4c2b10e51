"""Further sums over destinations, on the tiles that the equilibrium kept: hires and commutes."""

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, Ints, Status, kernel, outcome
from bayes_spatial.solvers.ripple.cutoff import FAR, NEAR, Bands, saved_tiles
from bayes_spatial.solvers.ripple.tiles import (
    BLOCK,
    add_outer_product,
    add_product,
    from_blocks,
    get_tile,
    to_blocks,
)
from bayes_spatial.solvers.ripple.weights import (
    Decay,
    DecayGradient,
    Space,
    add_decay_gradient,
    fill_distances,
    new_decay_gradient,
    periods_sharing_weights,
    split_decay_gradient,
)


@kernel
def reach(
    jobs: Floats, constants: Floats, slopes: Floats, taste_shape: float, mismatch_cost: float,
    bends: Floats, premiums: Floats,
    bands: Bands, near: Floats, far: Floats,
    order: Ints, places: Floats, curvature: float, table: Floats, gaps: Floats, uses_link: Flags,
    occupations: Floats,
) -> tuple[Floats, Ints]:  # fmt: skip
    """Σ_b K_ab · jobs_b for each origin a. Both are (periods, areas)."""
    space = Space(order, places, curvature, table, gaps, uses_link, occupations)
    decay = Decay(constants, slopes, taste_shape, mismatch_cost, bends, premiums)
    together = periods_sharing_weights(space, len(jobs))
    reached = np.full(jobs.shape, np.nan)
    if not np.isfinite(jobs.sum()):
        return reached, outcome(Status.NOT_FINITE, 0)
    for first in range(0, len(jobs), together):
        batch = slice(first, first + together)
        summed = to_blocks(jobs[batch], order, True)
        sums = np.zeros(summed.shape)
        for band, values in ((NEAR, near), (FAR, far)):
            tiles = saved_tiles(bands[first // together], band, values, space, decay, first)
            add_product(sums, tiles, summed, False)
        from_blocks(sums, order, reached[batch])
    return reached, outcome(Status.OK, 0)


@kernel
def reach_adjoint(
    seed: Floats, reached: Floats,
    jobs: Floats, constants: Floats, slopes: Floats, taste_shape: float, mismatch_cost: float,
    bends: Floats, premiums: Floats,
    bands: Bands, near: Floats, far: Floats,
    order: Ints, places: Floats, curvature: float, table: Floats, gaps: Floats, uses_link: Flags,
    occupations: Floats,
) -> tuple[Floats, *DecayGradient, Ints]:  # fmt: skip
    space = Space(order, places, curvature, table, gaps, uses_link, occupations)
    decay = Decay(constants, slopes, taste_shape, mismatch_cost, bends, premiums)
    together = periods_sharing_weights(space, len(jobs))
    d_jobs, d_decay = np.full(jobs.shape, np.nan), new_decay_gradient(space, decay)
    if np.isnan(reached[0, 0]):
        d_decay.fill(np.nan)
        return (
            d_jobs,
            *split_decay_gradient(d_decay, space, decay),
            outcome(Status.NOT_FINITE, 0),
        )
    for first in range(0, len(jobs), together):
        batch = slice(first, first + together)
        left, right = to_blocks(seed[batch], order, True), to_blocks(jobs[batch], order, True)
        sums = np.zeros(left.shape)
        for band, values in ((NEAR, near), (FAR, far)):
            tiles = saved_tiles(bands[first // together], band, values, space, decay, first)
            add_product(sums, tiles, left, True)
            add_decay_gradient(d_decay, tiles, left, right, space, decay, first)
        from_blocks(sums, order, d_jobs[batch])
    return (d_jobs, *split_decay_gradient(d_decay, space, decay), outcome(Status.OK, 0))


@kernel
def flows_by_distance(
    senders: Floats, jobs: Floats, width_km: float, bins: int,
    constants: Floats, slopes: Floats, taste_shape: float, mismatch_cost: float,
    bends: Floats, premiums: Floats,
    bands: Bands, near: Floats, far: Floats,
    order: Ints, places: Floats, curvature: float, table: Floats, gaps: Floats, uses_link: Flags,
    occupations: Floats,
) -> tuple[Floats]:  # fmt: skip
    """Σ_t senders_a · K_ab · jobs_b by origin and bin of distance. The last bin is open-ended."""
    space = Space(order, places, curvature, table, gaps, uses_link, occupations)
    decay = Decay(constants, slopes, taste_shape, mismatch_cost, bends, premiums)
    together = periods_sharing_weights(space, len(jobs))
    flows = np.zeros((jobs.shape[1], bins))
    tile = (BLOCK, BLOCK)
    km, outward, inward, room = np.empty(tile), np.empty(tile), np.empty(tile), np.empty(tile)
    for first in range(0, len(jobs), together):
        batch = slice(first, first + together)
        left, right = to_blocks(senders[batch], order, True), to_blocks(jobs[batch], order, True)
        for band, values in ((NEAR, near), (FAR, far)):
            tiles = saved_tiles(bands[first // together], band, values, space, decay, first)
            for n in range(len(tiles.blocks)):
                one, other = tiles.blocks[n, 0], tiles.blocks[n, 1]
                fill_distances(km, space, one, other)
                weights = get_tile(tiles, n, room)
                outward.fill(0.0)
                inward.fill(0.0)
                add_outer_product(outward, left, one, right, other)
                if tiles.symmetric and one != other:
                    add_outer_product(inward, right, one, left, other)
                for i in range(BLOCK):
                    for j in range(BLOCK):
                        weight, at = weights[i, j], min(int(km[i, j] / width_km), bins - 1)
                        flows[order[one * BLOCK + i], at] += weight * outward[i, j]
                        flows[order[other * BLOCK + j], at] += weight * inward[i, j]
    return (flows,)
