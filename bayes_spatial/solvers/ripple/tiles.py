"""A matrix stored as square tiles, and its products with many periods at once."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, kernel
from bayes_spatial.solvers.ripple.lanes import LANES, load, peek, store, total

BLOCK = 2 * LANES
TILE = BLOCK * BLOCK


class Tiles(NamedTuple):
    blocks: Ints  # (tiles, 2): each tile's block of origins and block of destinations
    values: Floats  # (tiles, origins, destinations)
    symmetric: bool  # if so, a tile off the diagonal also stands for its mirror image


@kernel
def to_blocks(by_area: Floats, order: Ints, pad_with_zeros: bool) -> Floats:
    """(periods, areas) to (blocks, periods, BLOCK). `order` is padded by repeating its end."""
    periods, areas = by_area.shape
    blocked = np.zeros((order.size // BLOCK, periods, BLOCK))
    for t in range(periods):
        for i in range(areas if pad_with_zeros else order.size):
            blocked[i // BLOCK, t, i % BLOCK] = by_area[t, order[i]]
    return blocked


@kernel
def from_blocks(blocked: Floats, order: Ints, by_area: Floats) -> None:
    periods, areas = by_area.shape
    for t in range(periods):
        for i in range(areas):
            by_area[t, order[i]] = blocked[i // BLOCK, t, i % BLOCK]


@kernel
def add_product(out: Floats, tiles: Tiles, x: Floats, transposed: bool) -> None:
    """out += K·x, or Kᵀ·x, in every period."""
    blocks, values, symmetric = tiles
    periods = x.shape[1]
    flipped = np.empty((1, BLOCK, BLOCK))
    for n in range(len(blocks)):
        origins, destinations = blocks[n, 0] * periods * BLOCK, blocks[n, 1] * periods * BLOCK
        mirrored = symmetric and origins != destinations
        if transposed or mirrored:
            _add_rows(out, destinations, x, origins, values, n * TILE, periods, BLOCK, BLOCK, 1)
        if transposed and not mirrored:
            continue
        if periods < 4:
            _add_row_sums(out, origins, x, destinations, values, n * TILE, periods)
        else:  # flipping the tile once is cheaper than summing across lanes in each period
            for i in range(BLOCK):
                for j in range(BLOCK):
                    flipped[0, j, i] = peek(values, n * TILE + i * BLOCK + j)
            _add_rows(out, origins, x, destinations, flipped, 0, periods, BLOCK, BLOCK, 1)


@kernel
def add_outer_product(
    tile: Floats, left: Floats, left_block: int, right: Floats, right_block: int
) -> None:
    """tile[i, j] += Σ_t left[t, i] · right[t, j]."""
    periods = left.shape[1]
    size = periods * BLOCK
    _add_rows(tile, 0, left, left_block * size, right, right_block * size, BLOCK, periods, 1, BLOCK)


@kernel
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


@kernel
def _add_row_sums(
    out: Floats, out_at: int, x: Floats, x_at: int, tile: Floats, tile_at: int, periods: int
) -> None:
    """out[t, i] += Σ_j tile[i, j] · x[t, j]."""
    block = out_at // (periods * BLOCK)
    for t in range(periods):
        low, high = load(x, x_at + t * BLOCK), load(x, x_at + t * BLOCK + LANES)
        for i in range(BLOCK):
            row = tile_at + i * BLOCK
            out[block, t, i] += total(load(tile, row) * low + load(tile, row + LANES) * high)
