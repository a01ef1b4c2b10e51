"""Which tiles of K to keep, with a bound on what the others would have added.

No weight between blocks I and J exceeds the weight at their gap, `ceiling[I, J]`. Leaving the
tile out therefore lowers any S_a in I by at most ceiling[I, J] · Σ_{b∈J} v_b, and likewise any
R_b in J. Tiles are kept until these losses sum to less than a stated share of the smallest S or
R in each block, so an isolated area keeps its distant tiles.
"""

import numpy as np
from numpy.typing import NDArray

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import LANES, as_built, exp, load, log, splat, store
from bayes_spatial.solvers.ripple.tiles import BLOCK, Tiles
from bayes_spatial.solvers.ripple.weights import (
    Decay,
    Space,
    build_tiles,
    is_symmetric,
    mode_weight,
)

Bands = NDArray[np.int8]  # (blocks, blocks) of these:
OMITTED, NEAR, FAR = 0, 1, 2


@subroutine
def weight_ceilings(gaps: Floats, decay: Decay) -> Floats:
    constants, slopes, k, mismatch_cost, bends, premiums = decay
    # The ends overlap where the size is not a multiple of the lanes; tiny problems keep all.
    ceilings = np.full(gaps.shape, np.inf)
    bent = least_bent = 0.0  # the bends add to the slope below their edges
    for j in range(bends.size - 1, -1, -1):
        bent += bends[j]
        least_bent = max(least_bent, bent)
    if slopes.max() + least_bent > 0 or gaps.size < LANES:
        return ceilings
    best_match = 2 * max(-mismatch_cost, 0.0)  # mismatch lies between 0 and 2
    for start in range(0, gaps.size, LANES):
        at, inclusive = min(start, gaps.size - LANES), splat(0.0)
        for m in range(constants.size):
            inclusive = inclusive + mode_weight(constants[m], slopes[m], bends, load(gaps, at))
        store(ceilings, at, exp(k * log(inclusive) + best_match))
    largest = 0.0
    for premium in premiums:
        largest = max(largest, premium)
    for block in range(len(gaps)):
        ceilings[block, block] *= np.exp(largest)
    return ceilings


@subroutine
def block_masses(x: Floats) -> Floats:
    """Each block's total, in the period where that is largest."""
    masses = np.zeros(len(x))
    for block in range(len(x)):
        for t in range(x.shape[1]):
            mass = 0.0
            for i in range(BLOCK):
                mass += x[block, t, i]
            masses[block] = max(masses[block], mass)
    return masses


@subroutine
def block_floors(x: Floats) -> Floats:
    floors = np.empty(len(x))
    for block in range(len(x)):
        floors[block] = x[block].min()
    return floors


@subroutine
def widen(
    bands: Bands, band: int, ceilings: Floats, masses: Floats, floors: Floats, share: float,
    transposed: bool,
) -> bool:  # fmt: skip
    """Put omitted tiles in `band` until the rest add at most `share` of each block's floor.

    The sums are S, or R if `transposed`. Without floors, the share is of the sum's own ceiling.
    Returns whether any tile was added.
    """
    blocks, added = len(bands), False
    losses = np.empty(blocks)
    for block in range(blocks):
        whole = 0.0
        for other in range(blocks):
            pair = (other, block) if transposed else (block, other)
            most = ceilings[pair] * masses[other]
            whole += most
            losses[other] = most if bands[pair] == OMITTED else 0.0
        allowed = share * (floors[block] if floors.size else whole)
        if losses.sum() <= allowed < np.inf:
            continue
        # Half the allowance leaves room for the solution to move before the next check.
        largest = _largest_to_omit(losses, allowed / 2)
        for other in range(blocks):
            pair = (other, block) if transposed else (block, other)
            if bands[pair] == OMITTED and not losses[other] <= largest:
                bands[pair], added = band, True
    return added


@subroutine
def _largest_to_omit(losses: Floats, allowed: float) -> float:
    largest = allowed
    while 0 < largest < np.inf:
        omitted = 0.0
        for loss in losses:
            omitted += loss if loss <= largest else 0.0
        if omitted <= allowed:
            return largest
        largest /= 2
    return -1.0


@subroutine
def mirror(bands: Bands) -> None:
    """Give each tile and its mirror image the nearer of their two bands."""
    for i in range(len(bands)):
        for j in range(i):
            one, other = bands[i, j], bands[j, i]
            bands[i, j] = bands[j, i] = min(one, other) if one and other else max(one, other)


@subroutine
def blocks_in(bands: Bands, band: int, symmetric: bool) -> Ints:
    found = 0
    for i in range(len(bands)):
        for j in range(i if symmetric else 0, len(bands)):
            found += bands[i, j] == band
    blocks, n = np.empty((found, 2), np.int64), 0
    for i in range(len(bands)):
        for j in range(i if symmetric else 0, len(bands)):
            if bands[i, j] == band:
                blocks[n, 0], blocks[n, 1] = i, j
                n += 1
    return blocks


@subroutine
def saved_tiles(
    bands: Bands, band: int, values: Floats, space: Space, decay: Decay, period: int
) -> Tiles:
    """The tiles that the solve used. Weights that differ by period are too many to keep."""
    blocks = blocks_in(bands, band, is_symmetric(space))
    if space.occupations.size:
        return build_tiles(blocks, space, decay, period, 0)
    return Tiles(blocks, as_built(values), is_symmetric(space))
