"""The weight K_ab that a jobseeker in a gives to a job in b, and its derivatives.

    K_ab = (Σ_m exp(constant_m + slope_m · d_ab + Σ_j bend_j · min(d_ab, 2^j km)))^k
           · exp(−δ₂ · mismatch_ab + premium_a · [a = b])

The sum is over transport modes, and a mode that may use a transport link takes the shorter route.
The paper has no bends and no premiums.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    Lanes,
    absolute,
    exp,
    load,
    log,
    peek,
    smaller,
    splat,
    sqrt,
    store,
)
from bayes_spatial.solvers.memory import empty
from bayes_spatial.solvers.ripple.tiles import (
    BLOCK,
    TILE,
    Tiles,
    add_outer_product,
    get_tile,
    new_tile_values,
    set_tile,
)

# The rows of `Space.places`. Distances to one end of the link include the ride to the other.
X, Y, Z, WITHIN, VIA_START, VIA_END, FROM_END, FROM_START = range(8)


class Space(NamedTuple):
    """Where the areas are. Areas are in block order, padded to a whole number of blocks."""

    order: Ints  # (padded,) the caller's index of each
    places: Floats  # (8, padded), in km
    curvature: float  # 1/(the Earth's diameter), or 0 on a plane
    table: Floats  # (padded, padded) distances that replace the coordinates, or empty
    gaps: Floats  # (blocks, blocks) no route between two blocks is shorter
    uses_link: Flags  # (modes,)
    occupations: Floats  # (periods, unemployed or vacancies, occupations, padded) shares, or empty


class Decay(NamedTuple):
    constants: Floats  # (modes,)
    slopes: Floats
    taste_shape: float  # k
    mismatch_cost: float  # δ₂
    bends: Floats  # (bands,) or empty
    premiums: Floats  # (areas,) in the caller's order, or empty


DecayGradient = tuple[Floats, Floats, Floats, Floats, Floats, Floats]  # a gradient by each of those


@subroutine
def is_symmetric(space: Space) -> bool:
    return space.table.size == 0 and space.occupations.size == 0


@subroutine
def _is_plain(space: Space, decay: Decay) -> bool:
    """Whether log K is linear in distance, which is much quicker."""
    is_direct = space.uses_link.size == 1 and not space.uses_link[0]
    return is_direct and space.occupations.size == 0 and decay.bends.size == 0


@subroutine
def mode_weight(constant: float, slope: float, bends: Floats, km: Lanes) -> Lanes:
    utility, edge = constant + slope * km, 1.0
    for j in range(bends.size):
        utility, edge = utility + bends[j] * smaller(km, edge), 2 * edge
    return exp(utility)


@subroutine
def periods_sharing_weights(space: Space, periods: int) -> int:
    return 1 if space.occupations.size else periods


@subroutine
def fill_distances(direct: Floats, space: Space, origins: int, destinations: int) -> None:
    """One tile of distances. On the globe, a series for the arcsine turns chords into arcs."""
    places, table, curvature, padded = space.places, space.table, space.curvature, space.order.size
    for at in range(0, TILE, LANES):
        a, b = origins * BLOCK + at // BLOCK, destinations * BLOCK + at % BLOCK
        if table.size:
            store(direct, at, load(table, a * padded + b))
            continue
        squared = splat(0.0)
        for axis in (X, Y, Z):
            apart = load(places, axis * padded + b) - peek(places, axis * padded + a)
            squared = squared + apart * apart
        km = sqrt(squared)
        if curvature:
            z = squared * (curvature * curvature)
            km = km * (1 + z * (1 / 6 + z * (3 / 40 + z * (5 / 112 + z * (35 / 1152)))))
        store(direct, at, km)
    if origins == destinations and table.size == 0:
        for i in range(BLOCK):
            direct[i, i] = places[WITHIN, origins * BLOCK + i]


@subroutine
def _by_link(places: Floats, a: int, b: int) -> Lanes:
    padded = places.shape[1]
    onwards = peek(places, VIA_START * padded + a) + load(places, FROM_END * padded + b)
    back = peek(places, VIA_END * padded + a) + load(places, FROM_START * padded + b)
    return smaller(onwards, back)


@subroutine
def _mismatch(shares: Floats, period: int, a: int, b: int) -> Lanes:
    _, _, occupations, padded = shares.shape
    gap = splat(0.0)
    for o in range(occupations):
        sought = peek(shares, (2 * period * occupations + o) * padded + a)
        offered = load(shares, ((2 * period + 1) * occupations + o) * padded + b)
        gap = gap + absolute(offered - sought)
    return gap


@subroutine
def build_tiles(blocks: Ints, space: Space, decay: Decay, period: int, packed_sets: int) -> Tiles:
    constants, slopes, k, mismatch_cost, bends, premiums = decay
    places, uses_link, shares = space.places, space.uses_link, space.occupations
    tiles = Tiles(blocks, new_tile_values(len(blocks), packed_sets), is_symmetric(space))
    tile = empty((BLOCK, BLOCK))
    is_plain = _is_plain(space, decay)
    for n in range(len(blocks)):
        fill_distances(tile, space, blocks[n, 0], blocks[n, 1])
        constant, slope = k * constants[0], k * slopes[0]
        for at in range(0, TILE * is_plain, LANES):
            store(tile, at, exp(constant + slope * load(tile, at)))
        for at in range(0, TILE * (not is_plain), LANES):
            a, b = blocks[n, 0] * BLOCK + at // BLOCK, blocks[n, 1] * BLOCK + at % BLOCK
            km, weight = load(tile, at), splat(0.0)
            for m in range(constants.size):
                route = smaller(km, _by_link(places, a, b)) if uses_link[m] else km
                weight = weight + mode_weight(constants[m], slopes[m], bends, route)
            if k != 1:
                weight = exp(k * log(weight))
            if shares.size:
                weight = weight * exp(-mismatch_cost * _mismatch(shares, period, a, b))
            store(tile, at, weight)
        if premiums.size and blocks[n, 0] == blocks[n, 1]:
            for i in range(BLOCK):
                tile[i, i] *= np.exp(premiums[space.order[blocks[n, 0] * BLOCK + i]])
        set_tile(tiles, n, tile)
    return tiles


@subroutine
def new_decay_gradient(space: Space, decay: Decay) -> Floats:
    """Running sums by lane for each constant, slope, k, δ₂ and bend; then the premiums'."""
    by_area = space.order.size // LANES if decay.premiums.size else 0
    return np.zeros((2 * decay.constants.size + 2 + decay.bends.size + by_area, LANES))


@subroutine
def split_decay_gradient(sums: Floats, space: Space, decay: Decay) -> DecayGradient:
    modes, bends = decay.constants.size, decay.bends.size
    parts = np.empty(modes), np.empty(modes), np.empty(1), np.empty(1), np.empty(bends)
    row = 0
    for part in parts:
        for i in range(part.size):
            part[i] = sums[row].sum()
            row += 1
    d_premiums = np.empty(decay.premiums.size)
    for i in range(d_premiums.size):
        d_premiums[space.order[i]] = sums[row + i // LANES, i % LANES]
    return (*parts, d_premiums)


@subroutine
def add_decay_gradient(
    sums: Floats, tiles: Tiles, left: Floats, right: Floats, space: Space, decay: Decay, period: int
) -> None:
    """Add the gradient of Σ_t leftᵀ·K·right with respect to the decay's parameters."""
    constants, slopes, k, _, bends, premiums = decay
    places, uses_link, shares = space.places, space.uses_link, space.occupations
    blocks, _, symmetric = tiles
    modes = constants.size
    seeds, direct, room = empty((BLOCK, BLOCK)), empty((BLOCK, BLOCK)), empty((BLOCK, BLOCK))
    terms, is_plain = np.empty((3 * modes, LANES)), _is_plain(space, decay)
    for n in range(len(blocks)):
        origins, destinations, weights = blocks[n, 0], blocks[n, 1], get_tile(tiles, n, room)
        fill_distances(direct, space, origins, destinations)
        seeds.fill(0.0)
        add_outer_product(seeds, left, origins, right, destinations)
        if symmetric and origins != destinations:
            add_outer_product(seeds, right, origins, left, destinations)
        if premiums.size and origins == destinations:
            for i in range(BLOCK):
                row = 2 * modes + 2 + bends.size + (origins * BLOCK + i) // LANES
                sums[row, i % LANES] += seeds[i, i] * weights[i, i]
        if is_plain:
            _add_plain_gradient(sums, seeds, weights, direct, constants[0], slopes[0], k)
            continue
        for at in range(0, TILE, LANES):
            a, b = origins * BLOCK + at // BLOCK, destinations * BLOCK + at % BLOCK
            km, inclusive = load(direct, at), splat(1e-300)
            d_log_weight = load(seeds, at) * load(weights, at)
            for m in range(modes):
                route = smaller(km, _by_link(places, a, b)) if uses_link[m] else km
                term = mode_weight(constants[m], slopes[m], bends, route)
                store(terms, m * LANES, term)
                store(terms, (modes + m) * LANES, term * route)
                store(terms, (2 * modes + m) * LANES, route)
                inclusive = inclusive + term
            per_term = k / inclusive
            for row in range(0, 2 * modes * LANES, LANES):
                _add(sums, row, d_log_weight * (load(terms, row) * per_term))
            _add(sums, 2 * modes * LANES, d_log_weight * log(inclusive))
            for m in range(modes if bends.size else 0):
                d_utility, edge = d_log_weight * (load(terms, m * LANES) * per_term), 1.0
                for j in range(bends.size):
                    within = smaller(load(terms, (2 * modes + m) * LANES), edge)
                    _add(sums, (2 * modes + 2 + j) * LANES, d_utility * within)
                    edge *= 2
            if shares.size:
                mismatch = _mismatch(shares, period, a, b)
                _add(sums, (2 * modes + 1) * LANES, -1.0 * d_log_weight * mismatch)


@subroutine
def _add_plain_gradient(
    sums: Floats,
    seeds: Floats,
    weights: Floats,
    km: Floats,
    constant: float,
    slope: float,
    k: float,
) -> None:
    d_level = d_km = splat(0.0)
    for at in range(0, TILE, LANES):
        d_log_weight = load(seeds, at) * load(weights, at)
        d_level, d_km = d_level + d_log_weight, d_km + d_log_weight * load(km, at)
    _add(sums, 0, k * d_level)
    _add(sums, LANES, k * d_km)
    _add(sums, 2 * LANES, constant * d_level + slope * d_km)


@subroutine
def _add(sums: Floats, at: int, value: Lanes) -> None:
    store(sums, at, load(sums, at) + value)
