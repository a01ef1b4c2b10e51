"""A matrix stored as square tiles, and its products with many periods at once."""

import sys
from typing import NamedTuple

import numpy as np
from numba import types

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import (
    HALF,
    LANES,
    load,
    peek,
    prefetch,
    splat,
    store,
    total,
    transpose,
)

BLOCK = 2 * LANES
TILE = BLOCK * BLOCK


class Tiles(NamedTuple):
    blocks: Ints  # (tiles, 2): each tile's block of origins and block of destinations
    values: Floats  # (tiles, origins, destinations)
    symmetric: bool  # if so, a tile off the diagonal also stands for its mirror image


if sys.platform == "linux":
    _madvise = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))

    @subroutine
    def new_tile_values(tiles: int) -> Floats:
        """Asks for huge pages, as NumPy does: small ones take longer to fault in than fill."""
        values = np.empty((tiles, BLOCK, BLOCK))
        if values.nbytes > 2**22:
            _madvise((np.int64(values.ctypes.data) // 4096 + 1) * 4096, values.nbytes - 4096, 14)
        return values

else:

    @subroutine
    def new_tile_values(tiles: int) -> Floats:
        return np.empty((tiles, BLOCK, BLOCK))


@subroutine
def to_blocks(by_area: Floats, order: Ints, pad_with_zeros: bool) -> Floats:
    """(periods, areas) to (blocks, periods, BLOCK). `order` is padded by repeating its end."""
    periods, areas = by_area.shape
    blocked = np.zeros((order.size // BLOCK, periods, BLOCK))
    for t in range(periods):
        for i in range(areas if pad_with_zeros else order.size):
            blocked[i // BLOCK, t, i % BLOCK] = by_area[t, order[i]]
    return blocked


@subroutine
def from_blocks(blocked: Floats, order: Ints, by_area: Floats) -> None:
    periods, areas = by_area.shape
    for t in range(periods):
        for i in range(areas):
            by_area[t, order[i]] = blocked[i // BLOCK, t, i % BLOCK]


@subroutine
def add_product(out: Floats, tiles: Tiles, x: Floats, transposed: bool) -> None:
    """out += K·x, or Kᵀ·x, in every period."""
    blocks, values, symmetric = tiles
    periods = x.shape[1]
    flipped = np.empty((1, BLOCK, BLOCK))
    # The two products alternate, so going back the other way starts on tiles still in the cache.
    ahead = -1 if transposed and periods < 4 else 1
    for n in range(len(blocks)) if ahead > 0 else range(len(blocks) - 1, -1, -1):
        origins, destinations = blocks[n, 0] * periods * BLOCK, blocks[n, 1] * periods * BLOCK
        mirrored = symmetric and origins != destinations
        forwards, backwards = mirrored or not transposed, mirrored or transposed
        if periods < 4:
            _add_in_one_pass(out, x, values, n, ahead, origins, destinations, forwards, backwards)
            continue
        if backwards:
            _add_rows(out, destinations, x, origins, values, n * TILE, periods, BLOCK, BLOCK, 1)
        if forwards:  # flipping the tile once is cheaper than summing across lanes each period
            for i in range(0, BLOCK, HALF):
                for j in range(0, BLOCK, HALF):
                    transpose(flipped, j * BLOCK + i, values, n * TILE + i * BLOCK + j, BLOCK)
            _add_rows(out, origins, x, destinations, flipped, 0, periods, BLOCK, BLOCK, 1)


@subroutine
def add_outer_product(
    tile: Floats, left: Floats, left_block: int, right: Floats, right_block: int
) -> None:
    """tile[i, j] += Σ_t left[t, i] · right[t, j]."""
    periods = left.shape[1]
    size = periods * BLOCK
    _add_rows(tile, 0, left, left_block * size, right, right_block * size, BLOCK, periods, 1, BLOCK)


@subroutine
def _add_rows(
    out: Floats,
    out_at: int,
    weights: Floats,
    weights_at: int,
    rows: Floats,
    rows_at: int,
    results: int,
    terms: int,
    per_result: int,
    per_term: int,
) -> None:
    """out[r, :] += Σ_s weights[r·per_result + s·per_term] · rows[s, :], from the given offsets.

    Four results at a time, so that each row is read once for four running sums.
    """
    in_fours = results - results % 4
    for r in range(0, in_fours, 4):
        for half in range(0, BLOCK, LANES):
            at = out_at + r * BLOCK + half
            first, second = load(out, at), load(out, at + BLOCK)
            third, fourth = load(out, at + 2 * BLOCK), load(out, at + 3 * BLOCK)
            for s in range(terms):
                row = load(rows, rows_at + s * BLOCK + half)
                if r < 8:  # the next tile arrives from memory while this one is multiplied
                    prefetch(rows, rows_at + TILE + s * BLOCK + half + 2 * r)
                weight = weights_at + r * per_result + s * per_term
                first = first + peek(weights, weight) * row
                second = second + peek(weights, weight + per_result) * row
                third = third + peek(weights, weight + 2 * per_result) * row
                fourth = fourth + peek(weights, weight + 3 * per_result) * row
            store(out, at, first)
            store(out, at + BLOCK, second)
            store(out, at + 2 * BLOCK, third)
            store(out, at + 3 * BLOCK, fourth)
    for r in range(in_fours, results):
        at = out_at + r * BLOCK
        low, high = load(out, at), load(out, at + LANES)
        for s in range(terms):
            factor = peek(weights, weights_at + r * per_result + s * per_term)
            low = low + factor * load(rows, rows_at + s * BLOCK)
            high = high + factor * load(rows, rows_at + s * BLOCK + LANES)
        store(out, at, low)
        store(out, at + LANES, high)


@subroutine
def _add_in_one_pass(
    out: Floats, x: Floats, values: Floats, n: int, ahead: int, origins: int, destinations: int,
    forwards: bool, backwards: bool,
) -> None:  # fmt: skip
    """Tile n and its transpose together: with few periods, reading the tile is the main cost."""
    periods = x.shape[1]
    block = origins // (periods * BLOCK)
    for t in range(periods):
        at = destinations + t * BLOCK
        x_low, x_high, low, high = load(x, at), load(x, at + LANES), splat(0.0), splat(0.0)
        for i in range(BLOCK):
            row = n * TILE + i * BLOCK
            for line in range(0, BLOCK, HALF):
                prefetch(values, row + ahead * TILE + line)
            row_low, row_high = load(values, row), load(values, row + LANES)
            factor = x[block, t, i]
            low, high = low + factor * row_low, high + factor * row_high
            if forwards:
                out[block, t, i] += total(row_low * x_low + row_high * x_high)
        if backwards:
            store(out, at, load(out, at) + low)
            store(out, at + LANES, load(out, at + LANES) + high)
