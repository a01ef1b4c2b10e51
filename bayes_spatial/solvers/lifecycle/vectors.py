"""Arithmetic on one vector of states."""

from bayes_spatial.solvers.base import Floats, inlined
from bayes_spatial.solvers.lanes import LANES, Lanes, load, splat, store, total

UNEMPLOYED = 0  # the state
TINY = 1e-150  # a probability that counts as none
HUGE = 1e150


@inlined
def flat(array: Floats, i: int, j: int) -> int:
    """Where array[i, j] starts. In a short loop, taking that view costs more than the sums."""
    return int((i * array.shape[1] + j) * array.shape[2])


@inlined
def add_up(a: Floats) -> float:
    result = splat(0.0)
    for c in range(0, a.size, LANES):
        result = result + load(a, c)
    return total(result)


@inlined
def dot(a: Floats, b: Floats) -> float:
    result = splat(0.0)
    for c in range(0, a.size, LANES):
        result = result + load(a, c) * load(b, c)
    return total(result)


@inlined
def fill(out: Floats, number: float) -> None:
    for c in range(0, out.size, LANES):
        store(out, c, splat(number))


@inlined
def scale(out: Floats, factor: float, a: Floats) -> None:
    for c in range(0, out.size, LANES):
        store(out, c, factor * load(a, c))


@inlined
def add_scaled(out: Floats, factor: float, a: Floats) -> None:
    for c in range(0, out.size, LANES):
        store(out, c, load(out, c) + factor * load(a, c))


@inlined
def add_product(out: Floats, a: Floats, b: Floats) -> None:
    for c in range(0, out.size, LANES):
        store(out, c, load(out, c) + load(a, c) * load(b, c))


@inlined
def add_lanes(out: Floats, start: int, lanes: Lanes) -> None:
    store(out, start, load(out, start) + lanes)


@inlined
def largest(lanes: Lanes, a: Floats) -> float:
    """`a` is scratch."""
    store(a, 0, lanes)
    result = a[0]
    for i in range(1, LANES):
        result = max(result, a[i])
    return float(result)
