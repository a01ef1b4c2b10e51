"""What workers accept, and what searching is worth, given their values."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import (
    LANES,
    Lanes,
    absolute,
    exp,
    if_less,
    larger,
    load,
    splat,
    store,
    total,
)
from bayes_spatial.solvers.learning.economy import (
    COST_SCALE,
    MOVING_COST,
    Economy,
    add_multiple,
    by_state,
)
from bayes_spatial.solvers.learning.population import composition, set_learning
from bayes_spatial.solvers.learning.reservation import reservation, share_taken
from bayes_spatial.solvers.memory import zeros


class Policy(NamedTuple):
    """By (city, kind, rung). Chances and gains are for one meeting; P(x) is E(x − cost)⁺."""

    value: Floats  # U on rung 0, and above it the joint value V
    learning: Floats  # the rate of reaching the next level
    offers: Floats  # the chance of a viable match on this rung; on rung 0, of none
    better: Floats  # the chance of one at home that is taken: for the employed, any higher rung
    climb: Floats  # E(V(offer) − V)⁺ at home
    leave: Floats  # the chance of moving away
    gain: Floats  # E P(max(V′, U′) − V) away
    jobless_gain: Floats  # P(U′ − V)
    moves: Floats  # (city, kind, rung, rung away): the chance that the move is worth its cost
    gains: Floats  # the same shape: P(V′ − V). Empty unless an adjoint needs it


@subroutine
def new_policy(economy: Economy, tables: int) -> Policy:
    """`tables` is how many of `moves` and `gains` to make room for."""
    kinds, rungs = economy.human.size, economy.chance.size
    rows = zeros((8, 2, kinds, rungs))
    moves = zeros((2 * (tables > 0), kinds, economy.cells + 1, rungs))
    gains = zeros((2 * (tables > 1), kinds, economy.cells + 1, rungs))
    return Policy(
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], moves, gains
    )


@subroutine
def policy_at(economy: Economy, value: Floats, mass: Floats, tables: int) -> Policy:
    policy = new_policy(economy, tables)
    add_multiple(policy.value, 1.0, value)
    set_learning(economy, composition(mass)[0], policy.learning)
    accept_offers(economy, policy)
    weigh_moves(economy, policy)
    return policy


@subroutine
def accept_offers(economy: Economy, policy: Policy) -> None:
    """Only the unemployed, and movers, have a reservation quality: see (2.5) and (2.9)."""
    value, offers = policy.value, policy.offers
    for city in range(2):
        for kind in range(value.shape[1]):
            idle, lowest = value[city, kind, 0], reservation(value[city, kind], economy.cells).rung
            for rung in range(1, economy.cells + 1):
                offers[city, kind, rung] = economy.chance[rung] * share_taken(rung - lowest)[0]
            better = worth = viable = surplus = 0.0
            for rung in range(economy.cells, 0, -1):
                state = city, kind, rung
                policy.better[state], policy.climb[state] = better, worth - better * value[state]
                better += economy.chance[rung]
                worth += economy.chance[rung] * value[state]
                viable += offers[state]
                surplus += offers[state] * (value[state] - idle)
            policy.better[city, kind, 0], policy.climb[city, kind, 0] = viable, surplus
            offers[city, kind, 0] = 1 - viable


@subroutine
def _sigmoid_and_softplus(x: Lanes) -> tuple[Lanes, Lanes]:
    """Most of a solve is spent here. They share a division, and log(1 + t) is a short series."""
    tail = exp(0.0 - absolute(x))
    shared = 1.0 / ((1.0 + tail) * (2.0 + tail))
    ratio = tail * (1.0 + tail) * shared  # log(1 + t) = 2·atanh(t / (2 + t))
    series = splat(0.0)
    for power in range(19, 0, -2):
        series = series * (ratio * ratio) + 2 / power
    return if_less(x, 0.0, tail, 1.0) * (2.0 + tail) * shared, larger(x, 0.0) + series * ratio


@subroutine
def weigh_moves(economy: Economy, policy: Policy) -> None:
    """With a logistic cost, the chance of moving is a sigmoid and its expected gain a softplus."""
    value, offers, moves, gains = policy.value, policy.offers, policy.moves, policy.gains
    cost, scale = economy.scalars[MOVING_COST], economy.scalars[COST_SCALE]
    _, kinds, rungs = value.shape
    first = np.empty(LANES)
    for city in range(2):
        for kind in range(kinds):
            away = ((1 - city) * kinds + kind) * rungs
            for rung in range(economy.cells + 1):
                at = ((city * kinds + kind) * (economy.cells + 1) + rung) * rungs
                bar = value[city, kind, rung] + cost
                leave = gain = splat(0.0)
                for i in range(rungs - LANES, -1, -LANES):
                    x = (load(value, away + i) - bar) * (1 / scale)
                    move, surplus = _sigmoid_and_softplus(x)
                    surplus = scale * surplus
                    leave = leave + move * load(offers, away + i)
                    gain = gain + surplus * load(offers, away + i)
                    store(moves, at + i, move)
                    store(first, 0, surplus)
                    if gains.size:
                        store(gains, at + i, surplus)
                policy.leave[city, kind, rung] = total(leave)
                policy.gain[city, kind, rung] = total(gain)
                policy.jobless_gain[city, kind, rung] = first[0]


@subroutine
def count_applicants(economy: Economy, moves: Floats, mass: Floats, city: int, out: Floats) -> None:
    """Into `out[city]`: the meetings with workers from away who would come for each rung."""
    _, kinds, rungs = mass.shape
    origin = 1 - city
    for kind in range(kinds):
        at = (origin * kinds + kind) * (economy.cells + 1) * rungs
        for i in range(0, rungs, LANES):
            willing = splat(0.0)
            for rung in range(economy.cells + 1):
                meetings = economy.far[origin, rung] * mass[origin, kind, rung]
                willing = willing + meetings * load(moves, at + rung * rungs + i)
            store(out, (city * kinds + kind) * rungs + i, willing)


@subroutine
def applicants_by_mass(
    economy: Economy, moves: Floats, d_applicants: Floats, origin: int, d_mass: Floats
) -> None:
    """The adjoint of `count_applicants` for the workers of `origin`, with choices held."""
    _, kinds, rungs = d_mass.shape
    for kind in range(kinds):
        away = ((1 - origin) * kinds + kind) * rungs
        for rung in range(economy.cells + 1):
            at = ((origin * kinds + kind) * (economy.cells + 1) + rung) * rungs
            worth = splat(0.0)
            for i in range(0, rungs, LANES):
                worth = worth + load(moves, at + i) * load(d_applicants, away + i)
            d_mass[origin, kind, rung] += economy.far[origin, rung] * total(worth)


@subroutine
def applicants_adjoint(
    economy: Economy,
    policy: Policy,
    mass: Floats,
    d_applicants: Floats,
    d_economy: Economy,
    d_value: Floats,
) -> None:
    """The rest of that adjoint: with the mass held."""
    _, kinds, rungs = mass.shape
    moves, scale = policy.moves, economy.scalars[COST_SCALE]
    d_here, d_away = by_state(economy), by_state(economy)
    for origin in range(2):
        for kind in range(kinds):
            away = ((1 - origin) * kinds + kind) * rungs
            for rung in range(economy.cells + 1):
                at = ((origin * kinds + kind) * (economy.cells + 1) + rung) * rungs
                meetings = economy.far[origin, rung] * mass[origin, kind, rung] / scale
                worth = margin = splat(0.0)
                for i in range(0, rungs, LANES):
                    move = load(moves, at + i)
                    term = move * load(d_applicants, away + i)
                    slope = meetings * term * (1.0 - move)
                    worth, margin = worth + term, margin + slope
                    store(d_away, away + i, load(d_away, away + i) + slope)
                d_economy.far[origin, rung] += mass[origin, kind, rung] * total(worth)
                d_here[origin, kind, rung] = total(margin)
    _net_gains_adjoint(economy, policy.value, d_here, d_away, d_economy, d_value)


@subroutine
def policy_adjoint(economy: Economy, policy: Policy, d_economy: Economy, d_policy: Policy) -> None:
    """Pass everything but `learning` back to the values and the primitives."""
    _moves_adjoint(economy, policy, d_economy, d_policy)
    _offers_adjoint(economy, policy, d_economy, d_policy)


@subroutine
def _moves_adjoint(economy: Economy, policy: Policy, d_economy: Economy, d_policy: Policy) -> None:
    moves, gains, offers, d_offers = policy.moves, policy.gains, policy.offers, d_policy.offers
    _, kinds, rungs = offers.shape
    scale, d_scale = economy.scalars[COST_SCALE], 0.0
    d_here, d_away = by_state(economy), by_state(economy)
    for city in range(2):
        for kind in range(kinds):
            away, jobless = ((1 - city) * kinds + kind) * rungs, 0.0
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                at = ((city * kinds + kind) * (economy.cells + 1) + rung) * rungs
                d_gain, d_leave, margin = d_policy.gain[state], d_policy.leave[state], splat(0.0)
                for i in range(0, rungs, LANES):
                    move = load(moves, at + i)
                    slope = d_gain + d_leave / scale * (1.0 - move)
                    slope = slope * move * load(offers, away + i)
                    margin = margin + slope
                    store(d_away, away + i, load(d_away, away + i) + slope)
                    d_offer = d_gain * load(gains, at + i) + d_leave * move
                    store(d_offers, away + i, load(d_offers, away + i) + d_offer)
                d_jobless = d_policy.jobless_gain[state]
                jobless += d_jobless * moves[city, kind, rung, 0]
                d_here[state] = total(margin) + d_jobless * moves[city, kind, rung, 0]
                d_scale += d_gain * policy.gain[state] + d_jobless * policy.jobless_gain[state]
            d_away[1 - city, kind, 0] += jobless
    d_economy.scalars[COST_SCALE] += d_scale / scale
    _net_gains_adjoint(economy, policy.value, d_here, d_away, d_economy, d_policy.value)


@subroutine
def _net_gains_adjoint(
    economy: Economy,
    value: Floats,
    d_here: Floats,
    d_away: Floats,
    d_economy: Economy,
    d_value: Floats,
) -> None:
    """For (V′ − V − cost) / scale, given the slopes in V′ − V summed by origin and destination."""
    d_cost = moment = 0.0
    for city in range(2):
        for kind in range(value.shape[1]):
            for rung in range(value.shape[2]):
                change = d_away[city, kind, rung] - d_here[city, kind, rung]
                d_value[city, kind, rung] += change
                d_cost -= d_here[city, kind, rung]
                moment += change * value[city, kind, rung]
    d_economy.scalars[MOVING_COST] += d_cost
    moment += d_cost * economy.scalars[MOVING_COST]
    d_economy.scalars[COST_SCALE] -= moment / economy.scalars[COST_SCALE]


@subroutine
def _offers_adjoint(economy: Economy, policy: Policy, d_economy: Economy, d_policy: Policy) -> None:
    value, d_value = policy.value, d_policy.value
    for city in range(2):
        for kind in range(value.shape[1]):
            idle, lowest = value[city, kind, 0], reservation(value[city, kind], economy.cells)
            d_worth = d_better = d_lowest = 0.0
            d_viable = d_policy.better[city, kind, 0] - d_policy.offers[city, kind, 0]
            d_first = d_policy.climb[city, kind, 0]
            d_idle = -d_first * policy.better[city, kind, 0]
            for rung in range(1, economy.cells + 1):
                state = city, kind, rung
                offer, chance = policy.offers[state], economy.chance[rung]
                d_offer = d_policy.offers[state] + d_viable + d_first * (value[state] - idle)
                d_economy.chance[rung] += d_offer * offer / chance
                d_economy.chance[rung] += d_better + d_worth * value[state]
                d_lowest -= d_offer * chance * share_taken(rung - lowest.rung)[1]
                d_climb = d_policy.climb[state]
                d_value[state] += d_first * offer + d_worth * chance
                d_value[state] -= d_climb * policy.better[state]
                d_worth += d_climb
                d_better += d_policy.better[state] - d_climb * value[state]
            d_value[city, kind, 0] += d_idle + d_lowest * lowest.slope
            for i, weight in enumerate(lowest.weights):
                d_value[city, kind, lowest.first + i] -= d_lowest * lowest.slope * weight
