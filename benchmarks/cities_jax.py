"""The cities solver in JAX, step for step: the same grid, series, weights and blocked products.

It leaves out what the benchmark does not use: myopia, costs below one step and pair wages.
"""

import jax
import jax.numpy as jnp
import numpy as np

from bayes_spatial.solvers.cities.offers import TAIL
from bayes_spatial.solvers.cities.shifts import STAY

jax.config.update("jax_enable_x64", True)
NEWTON_STEPS = 4


def survival_function(shape, scale, terms):
    series = jnp.cumprod(1 / (shape + jnp.arange(1, terms)[:, None]), axis=0)
    spread = 1 / (9 * shape)
    ceiling = jax.lax.stop_gradient(shape * (1 - spread + 3.7191 * spread**0.5) ** 3 + 0.05)
    log_gamma = jax.lax.lgamma(shape + 1)

    @jax.custom_jvp
    def horner(series, x):
        total = series[-1]
        for row in series[-2::-1]:
            total = total * x + row
        return total * x + 1

    @horner.defjvp
    def _(primals, tangents):
        (series, x), (by_series, by_x) = primals, tangents
        powers = jnp.cumprod(jnp.broadcast_to(x, series.shape), axis=0)
        slope = (series * powers * jnp.arange(1, terms)[:, None]).sum(axis=0) / x
        return horner(series, x), (by_series * powers).sum(axis=0) + slope * by_x

    def survive(wage):
        x = jnp.clip(wage / scale, 1e-100, ceiling)
        below = jnp.exp(shape * jnp.log(x) - x - log_gamma) * horner(series, x)
        return jnp.maximum(1 - below / (1 - TAIL), 0)

    return survive


def spline(distance):
    size = jnp.abs(distance)
    return jnp.where(size < 0.5, 0.75 - size**2, 0.5 * jnp.maximum(1.5 - size, 0) ** 2)


def taps(position, nodes):
    position = jnp.clip(position, 1, nodes - 2)
    rows = jnp.floor(position).astype(int) + jnp.arange(-1, 2)[:, None, None]
    return rows, spline(position - 0.5 - rows)


def march(step, matrices, local, first, inputs):
    """Accumulate `step` node by node. Row i of the history is the running total i nodes ago."""
    shifts, cities, _ = matrices.shape
    block, stacked = min(first + 1, 4), matrices.reshape(-1, cities)

    def advance(history, given):
        windows = jnp.stack([history[first - i : first - i + shifts].ravel() for i in range(block)])
        elsewhere, results = windows @ stacked, []
        for i in range(block):
            at_home = local * (STAY[0] * history[0] + STAY[1] * history[1] + STAY[2] * history[2])
            added, result = step([a[i] for a in given], at_home, elsewhere[i])
            history = jnp.concatenate([history[:1] + added, history[:-1]])
            results.append(jnp.stack(result))
        return history, jnp.stack(results)

    nodes = len(inputs[0])
    padded = [jnp.concatenate([a, a[nodes - -nodes % block :]]) for a in inputs]
    blocks = [a.reshape(-1, block, *a.shape[1:]) for a in padded]
    results = jax.lax.scan(advance, jnp.zeros((first + shifts, cities)), blocks)[1]
    return results.reshape(-1, *results.shape[2:])[:nodes].swapaxes(0, 1)


def solve(economy, unemployed, edges, grid, first, shifts, terms):
    """`finding`, `moves`, `above` and `value`, as `solve_cities` returns them."""
    offers, offers_u, cost, layoff, discount, base, shape, scale, benefit = economy
    nodes, step, cities = len(grid), grid[1] - grid[0], np.arange(len(layoff))
    survive, local, away = (
        survival_function(shape, scale, terms),
        jnp.diag(offers),
        1 - np.eye(len(layoff)),
    )
    inward = away * offers * spline(cost / step - 0.5 - (first + np.arange(shifts))[:, None, None])

    def down(given, at_home, elsewhere):
        wage = discount * (given[0] - base) - at_home - elsewhere
        better = survive(wage)
        return step * better, (wage, better)

    wage, better = march(down, inward.swapaxes(1, 2), local, first, [jnp.array(grid[::-1])])[
        :, ::-1
    ]
    accepted = (better + jnp.concatenate([better[1:], better[-1:]])) / 2
    surplus = step * (jnp.cumsum(better[::-1], axis=0)[::-1] - better)

    def residual(value):
        position = (value[:, None] + cost - grid[0]) / step
        rows, weights = taps(position, nodes)
        gain = (surplus[rows, cities] * weights).sum(axis=0) + step * jnp.maximum(1 - position, 0)
        return discount * (value - base) - benefit - (offers_u * gain).sum(axis=1)

    value = base + benefit / discount
    for _ in range(NEWTON_STEPS + 1):  # only the last step is differentiated
        value = jax.lax.stop_gradient(value)
        gap, slope = jax.jvp(residual, (value,), (jnp.ones_like(value),))
        value -= gap / jax.lax.stop_gradient(slope)
    rows, weights = taps((value[:, None] + cost - grid[0]) / step, nodes)
    finding = offers_u * (accepted[rows, cities] * weights).sum(axis=0)
    joining = unemployed[:, None] * offers_u * weights
    kinds = away.astype(int)
    found = jnp.zeros((2, nodes + 1, len(layoff))).at[kinds, rows + 1, cities].add(joining)
    found = jnp.cumsum(found, axis=1)[:, :nodes]
    separation = jnp.gradient(wage, axis=0) / step - discount + layoff
    offered = jnp.concatenate([accepted[:1], accepted[:-1]]) - accepted

    def up(given, stayers, movers):
        stock = (given[0] + stayers + movers) / given[1]
        return stock * given[2], (stock, stayers, movers)

    stock, stayers, movers = march(
        up, inward, local, first, [found.sum(axis=0), separation, offered]
    )
    workers = stock * offered
    chances = [workers[: nodes - m].T @ accepted[m:] for m in range(first, first + shifts)]
    moves = (inward * jnp.stack(chances)).sum(axis=0)
    takers = jnp.stack([stock, *found, stayers, movers])
    return finding, moves, count_above(jax.vmap(survive)(edges), better, takers), value


def count_above(chance, better, takers):
    cities = np.arange(better.shape[1])
    inside = (takers[:, :-1] + takers[:, 1:]) / 2 * (better[:-1] - better[1:])
    higher = jnp.pad(jnp.cumsum(inside[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1), (0, 0)))
    cell = jnp.minimum((better[None] >= chance[:, None]).sum(axis=1) - 1, len(better) - 2)
    low, high = (cell, cities), (cell + 1, cities)
    part = chance - better[high]
    t = part / jnp.where(chance > 0, better[low] - better[high], 1)
    rate, rise = takers[:, *high], takers[:, *low] - takers[:, *high]
    return higher[:, *high] + part * (rate + t * rise / 2)
