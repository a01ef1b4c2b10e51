"""Matrix products whose left side has few rows and many zeros.

A march multiplies the same matrix by a row or two at a time. BLAS would copy the matrix for each
product, which takes as long as the product itself.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, inlined, subroutine
from bayes_spatial.solvers.lanes import LANES, load, peek, splat, store_some
from bayes_spatial.solvers.memory import zeros

STRIP = 2 * LANES


class Terms(NamedTuple):
    """For each pair of rows, the entries that are not zero in both."""

    counts: Ints
    places: Ints  # (pairs, terms)
    weights: Floats  # (pairs, terms, 2)


@subroutine
def new_strips(rows: int, columns: int) -> Floats:
    """A matrix of zeros whose entry (i, j) is at [j // STRIP, i, j % STRIP]."""
    return zeros((-(-columns // STRIP), rows, STRIP))


@subroutine
def in_strips(matrix: Floats) -> Floats:
    rows, columns = matrix.shape
    strips = new_strips(rows, columns)
    for strip in range(len(strips)):
        for i in range(rows):
            for j in range(min(STRIP, columns - strip * STRIP)):
                strips[strip, i, j] = peek(matrix, i * columns + strip * STRIP + j)
    return strips


@subroutine
def times(left: Floats, strips: Floats, result: Floats) -> Floats:
    """left @ matrix, into `result`."""
    multiply(left, 0, left.shape[1], 1, 0, left.shape[1], strips, False, result)
    return result


@subroutine
def transposed_times(left: Floats, strips: Floats, result: Floats) -> Floats:
    """left.T @ matrix, into `result`."""
    multiply(left, 0, 1, left.shape[1], 0, len(left), strips, False, result)
    return result


@subroutine
def multiply(
    left: Floats, start: int, by_row: int, by_term: int, first: int, end: int, strips: Floats,
    backwards: bool, result: Floats,
) -> None:  # fmt: skip
    """result[r] = Σ_t left.flat[start + r·by_row + t·by_term] · matrix[t], for t from `first` to
    before `end`. Past either end of `left` its entries are zero.

    Going `backwards` every other time starts on the strips that are still in the cache.
    """
    if len(strips) > 1:
        _skipping_zeros(left, start, by_row, by_term, first, end, strips, backwards, result)
        return
    # With so few columns, looking for zeros would cost more than multiplying by them.
    for row in range(0, len(result), 4):
        at, rows = start + row * by_row, min(4, len(result) - row)
        last = at + (rows - 1) * by_row + (end - 1) * by_term
        if at + first * by_term >= 0 and last < left.size:
            _four_rows(left, at, by_row, by_term, first, end, strips, row, rows, result)
        else:
            few = result[row : row + rows]
            _skipping_zeros(left, at, by_row, by_term, first, end, strips, backwards, few)


@inlined
def _four_rows(
    left: Floats, start: int, by_row: int, by_term: int, first: int, end: int, strip: Floats,
    row: int, rows: int, result: Floats,
) -> None:  # fmt: skip
    """Or fewer, and then the last is worked out again in place of the others."""
    columns, last = result.shape[1], rows - 1
    second, third = min(1, last), min(2, last)
    for column in range(0, columns, LANES):
        a = b = c = d = splat(0.0)
        for t in range(first, end):
            at, entries = start + t * by_term, load(strip, t * STRIP + column)
            a = a + peek(left, at) * entries
            b = b + peek(left, at + second * by_row) * entries
            c = c + peek(left, at + third * by_row) * entries
            d = d + peek(left, at + last * by_row) * entries
        for offset, sums in ((0, a), (second, b), (third, c), (last, d)):
            store_some(result, (row + offset) * columns + column, sums, columns - column)


@subroutine
def _skipping_zeros(
    left: Floats, start: int, by_row: int, by_term: int, first: int, end: int, strips: Floats,
    backwards: bool, result: Floats,
) -> None:  # fmt: skip
    pairs, most = (len(result) + 1) // 2, max(end - first, 0) + 1
    terms = Terms(
        np.empty(pairs, np.int64), np.empty((pairs, most), np.int64), np.empty((pairs, most, 2))
    )
    _list_terms(left, start, by_row, by_term, first, end, len(result), terms)
    _add_up(terms, strips, backwards, result)


@inlined
def _list_terms(
    left: Floats, start: int, by_row: int, by_term: int, first: int, end: int, rows: int,
    terms: Terms,
) -> None:  # fmt: skip
    counts, places, weights = terms
    for pair in range(len(counts)):
        count, is_whole = np.uintp(0), 2 * pair + 1 < rows
        for t in range(first, end):  # without a branch, which would often be mispredicted
            at = start + 2 * pair * by_row + t * by_term
            one, other = _entry(left, at), _entry(left, at + by_row) if is_whole else 0.0
            weights[pair, count, 0], weights[pair, count, 1], places[pair, count] = one, other, t
            count += np.uintp((one != 0) | (other != 0))
        counts[pair] = count


@inlined
def _add_up(terms: Terms, strips: Floats, backwards: bool, result: Floats) -> None:
    (counts, places, weights), (rows, columns) = terms, result.shape
    for number in range(len(strips)):
        strip = len(strips) - 1 - number if backwards else number
        for pair in range(len(counts)):
            a = b = c = d = splat(0.0)
            for n in range(counts[pair]):
                at = (strip * strips.shape[1] + places[pair, n]) * STRIP
                low, high = load(strips, at), load(strips, at + LANES)
                one, other = weights[pair, n, 0], weights[pair, n, 1]
                a, b, c, d = a + one * low, b + one * high, c + other * low, d + other * high
            at, room = 2 * pair * columns + strip * STRIP, columns - strip * STRIP
            store_some(result, at, a, room)
            store_some(result, at + LANES, b, room - LANES)
            if 2 * pair + 1 < rows:
                store_some(result, at + columns, c, room)
                store_some(result, at + columns + LANES, d, room - LANES)


@inlined
def _entry(array: Floats, at: int) -> float:
    return peek(array, at) if 0 <= at < array.size else 0.0
