"""The equilibrium's quantities, and one pass through its equations."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    Lanes,
    exp,
    if_less,
    larger,
    load,
    log,
    smaller,
    store,
)
from bayes_spatial.solvers.ripple.tiles import BLOCK, Tiles, add_product, get_tile, split_remainders


class Behaviour(NamedTuple):
    log_scale: float  # log c
    returns_to_scale: float  # γ
    taste_shape: float  # k
    endogenous_wages: bool


class Market(NamedTuple):
    """Every array is (blocks, periods, BLOCK)."""

    unemployed: Floats
    vacancies: Floats
    appeal: Floats
    own_weight: Floats  # K_aa
    log_applications: Floats  # log A
    log_attraction: Floats  # log x
    crowding: Floats  # −d log x / d log A
    offers: Floats  # v
    prospects: Floats  # S
    effort: Floats  # w
    pressure: Floats  # R


@subroutine
def new_market(unemployed: Floats, vacancies: Floats, appeal: Floats, near: Tiles) -> Market:
    """A market with one application per vacancy, and nothing else worked out."""
    shape = unemployed.shape
    own_weight, room = np.zeros(shape), np.empty((BLOCK, BLOCK))
    for n in range(len(near.blocks)):
        if near.blocks[n, 0] == near.blocks[n, 1]:
            weights = get_tile(near, n, room)
            for t in range(shape[1]):
                for i in range(BLOCK):
                    own_weight[near.blocks[n, 0], t, i] = weights[i, i]
    return Market(
        unemployed, vacancies, appeal, own_weight, np.zeros(shape), np.empty(shape),
        np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape),
    )  # fmt: skip


@subroutine
def rate_jobs(market: Market, behaviour: Behaviour) -> None:
    """From applications per vacancy, how attractive each area's jobs are: x, and v = V·x."""
    _, vacancies, appeal, _, log_applications, log_attraction, crowding, offers, _, _, _ = market
    for i in range(0, offers.size, LANES):
        a = exp(load(log_applications, i))
        if behaviour.endogenous_wages:
            log_chance, elasticity = -1.0 * a, a
        else:
            unfilled = exp(-1.0 * a)
            series = 1 - a * (1 / 2 - a * (1 / 6 - a * (1 / 24 - a * (1 / 120))))
            chance = if_less(a, 3e-3, series, (1 - unfilled) / a)
            log_chance, elasticity = log(chance), 1 - unfilled / chance
        log_x = load(appeal, i) + behaviour.taste_shape * log_chance
        store(log_attraction, i, log_x)
        store(crowding, i, behaviour.taste_shape * elasticity)
        store(offers, i, load(vacancies, i) * exp(log_x))


@subroutine
def hiring_chances(market: Market) -> Floats:
    """v·(1 − e^−A)/A: offers weighted by the chance that an application gets the job."""
    chances = np.empty(market.offers.shape)
    for i in range(0, chances.size, LANES):
        a = larger(exp(load(market.log_applications, i)), 1e-6)
        store(chances, i, load(market.offers, i) * (1 - exp(-1.0 * a)) / a)
    return chances


@subroutine
def choose_effort(market: Market, behaviour: Behaviour) -> None:
    """From each origin's prospects S, the applications it sends per unit of them: w."""
    unemployed, prospects, effort = market.unemployed, market.prospects, market.effort
    for i in range(0, effort.size, LANES):
        per_person = exp((behaviour.returns_to_scale - 1) * log(load(prospects, i)))
        store(effort, i, load(unemployed, i) * per_person)


@subroutine
def sum_over_areas(
    out: Floats, far_part: Floats, near: Tiles, far: Tiles, x: Floats, transposed: bool,
    refresh: bool,
) -> None:  # fmt: skip
    """out = K·x or Kᵀ·x. The far tiles and the near ones' remainders add so little that their part
    is reused until `refresh`."""
    rounded, remainders = split_remainders(near)
    if refresh:
        far_part.fill(0.0)
        add_product(far_part, far, x, transposed)
        add_product(far_part, remainders, x, transposed)
    for i in range(0, out.size, LANES):
        store(out, i, load(far_part, i))
    add_product(out, rounded, x, transposed)


@subroutine
def has_far_part(near: Tiles, far: Tiles) -> bool:
    return len(near.values) + len(far.values) > len(near.blocks)


@subroutine
def own_slope(market: Market, behaviour: Behaviour, i: int) -> Lanes:
    """How fast an area's equation moves with its own log A, from its own residents alone."""
    weight = load(market.own_weight, i)
    stay = weight * load(market.offers, i) / load(market.prospects, i)
    local = weight * load(market.effort, i) / load(market.pressure, i)
    captive = smaller(stay * local, 1.0) * min(1 - behaviour.returns_to_scale, 1.0)
    return 1 + load(market.crowding, i) * larger(1 - captive, 0.0)


@subroutine
def largest_size(x: Floats) -> float:
    """The largest absolute value, or NaN if there is one."""
    sizes = np.zeros(LANES)
    for i in range(0, x.size, LANES):
        value = load(x, i)
        store(sizes, 0, larger(load(sizes, 0) + 0.0 * value, larger(value, -1.0 * value)))
    return float(sizes.max())
