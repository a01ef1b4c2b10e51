"""A matrix stored as square tiles, and its products with many periods at once."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, inlined, subroutine
from bayes_spatial.solvers.lanes import (
    HALF,
    LANES,
    Lanes,
    first_of,
    load,
    pack,
    peek,
    prefetch,
    second_of,
    splat,
    store,
    total,
    transpose,
)
from bayes_spatial.solvers.memory import empty, zeros

BLOCK = 2 * LANES
TILE = BLOCK * BLOCK
FEW_PERIODS = 4  # with fewer, reading a tile costs more than multiplying by it


class Tiles(NamedTuple):
    """Where reading them is the main cost, tiles are packed: each holds six digits, in half the
    room. A second set may follow, with what that rounding left."""

    blocks: Ints  # (tiles, 2): each tile's block of origins and block of destinations
    values: Floats  # (tiles, origins, destinations), or (sets · tiles, origins, LANES) if packed
    symmetric: bool  # if so, a tile off the diagonal also stands for its mirror image


@subroutine
def new_tile_values(tiles: int, packed_sets: int) -> Floats:
    return empty((packed_sets * tiles, BLOCK, LANES) if packed_sets else (tiles, BLOCK, BLOCK))


@subroutine
def set_tile(tiles: Tiles, n: int, weights: Floats) -> None:
    values, again = tiles.values, n + len(tiles.blocks)
    is_packed, has_remainder = values.shape[2] == LANES, again < len(values)
    for i in range(BLOCK):
        low, high = load(weights, i * BLOCK), load(weights, i * BLOCK + LANES)
        if not is_packed:
            store(values, n * TILE + i * BLOCK, low)
            store(values, n * TILE + i * BLOCK + LANES, high)
        elif has_remainder:  # rounded down: a negative one, held still, could turn a sum negative
            kept = first_of(low), first_of(high)
            store(values, (n * BLOCK + i) * LANES, pack(kept[0], kept[1]))
            store(values, (again * BLOCK + i) * LANES, pack(low - kept[0], high - kept[1]))
        else:
            store(values, (n * BLOCK + i) * LANES, pack(low, high))


@subroutine
def get_tile(tiles: Tiles, n: int, room: Floats) -> Floats:
    """(origins, destinations). A packed one is unpacked into `room`."""
    values, again = tiles.values, n + len(tiles.blocks)
    if values.shape[2] == BLOCK:
        return np.asarray(values[n])
    for i in range(BLOCK):
        low, high = _row(values, (n * BLOCK + i) * LANES, TILE)
        if again < len(values):
            rest = _row(values, (again * BLOCK + i) * LANES, TILE)
            low, high = low + rest[0], high + rest[1]
        store(room, i * BLOCK, low)
        store(room, i * BLOCK + LANES, high)
    return room


@subroutine
def split_remainders(tiles: Tiles) -> tuple[Tiles, Tiles]:
    blocks, values, symmetric = tiles
    rounded, rest = values[: len(blocks)], values[len(blocks) :]
    return Tiles(blocks, rounded, symmetric), Tiles(blocks[: len(rest)], rest, symmetric)


@subroutine
def to_blocks(by_area: Floats, order: Ints, pad_with_zeros: bool) -> Floats:
    """(periods, areas) to (blocks, periods, BLOCK). `order` is padded by repeating its end."""
    periods, areas = by_area.shape
    blocked = zeros((order.size // BLOCK, periods, BLOCK))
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
    if periods < FEW_PERIODS or values.shape[2] == LANES:
        _add_in_one_pass(out, tiles, x, transposed)
        return
    flipped = empty((1, BLOCK, BLOCK))
    for n in range(len(blocks)):
        origins, destinations = blocks[n, 0] * periods * BLOCK, blocks[n, 1] * periods * BLOCK
        mirrored = symmetric and origins != destinations
        forwards, backwards = mirrored or not transposed, mirrored or transposed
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
def _add_in_one_pass(out: Floats, tiles: Tiles, x: Floats, transposed: bool) -> None:
    """Each tile and its transpose together. Rows are summed lane by lane, and across the lanes
    only when their block of origins is done with."""
    blocks, values, symmetric = tiles
    periods, width = x.shape[1], values.shape[2]
    by_row, block = zeros((periods, BLOCK, LANES)), 0
    # The two products alternate, so going back the other way starts on tiles still in the cache.
    ahead = -TILE if transposed else TILE
    for number in range(len(values)):
        n = len(values) - 1 - number if transposed else number
        listed = n if n < len(blocks) else n - len(blocks)
        if blocks[listed, 0] != block and (symmetric or not transposed):
            _collect(out, block, by_row)
        block, other = blocks[listed, 0], blocks[listed, 1]
        mirrored = symmetric and block != other
        forwards, backwards = mirrored or not transposed, mirrored or transposed
        for t in range(periods):
            origins, at = (block * periods + t) * BLOCK, (other * periods + t) * BLOCK
            x_low, x_high = forwards * load(x, at), forwards * load(x, at + LANES)
            low = high = splat(0.0)
            for i in range(BLOCK):
                row_low, row_high = _row(values, (n * BLOCK + i) * width, ahead)
                factor, sums = peek(x, origins + i), (t * BLOCK + i) * LANES
                low, high = low + factor * row_low, high + factor * row_high
                store(by_row, sums, load(by_row, sums) + row_low * x_low + row_high * x_high)
            if backwards:
                store(out, at, load(out, at) + low)
                store(out, at + LANES, load(out, at + LANES) + high)
    _collect(out, block, by_row)


@inlined
def _row(values: Floats, at: int, ahead: int) -> tuple[Lanes, Lanes]:
    """Its two halves. Meanwhile the entries that far `ahead` arrive from memory."""
    prefetch(values, at + ahead)
    prefetch(values, at + ahead + HALF)
    if values.shape[2] == LANES:
        return first_of(load(values, at)), second_of(load(values, at))
    prefetch(values, at + ahead + LANES)
    prefetch(values, at + ahead + LANES + HALF)
    return load(values, at), load(values, at + LANES)


@inlined
def _collect(out: Floats, block: int, by_row: Floats) -> None:
    for t in range(len(by_row)):
        for i in range(BLOCK):
            out[block, t, i] += total(load(by_row, (t * BLOCK + i) * LANES))
            store(by_row, (t * BLOCK + i) * LANES, splat(0.0))
