"""Table 1 and the forced moves: where workers are, and in which state, a year on.

An adjoint here clears the cotangents that it has used, so that the next worker can reuse them.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, inlined, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, total
from bayes_spatial.solvers.lifecycle.vectors import (
    UNEMPLOYED,
    add_lanes,
    add_product,
    add_scaled,
    add_up,
    dot,
    fill,
    scale,
)
from bayes_spatial.solvers.memory import zeros

ANYWHERE = -1  # as a location


class Rules(NamedTuple):
    """How one education group moves and is paid. The first four are those of `Solved`."""

    hire: Floats
    share: Floats
    remain: Floats
    rent: Floats
    output: Floats  # y (ages, locations, states)
    offers: Floats  # f (locations, states)
    keep: Floats  # (1 − λ)(1 − δ): neither forced to move nor separated (locations,)
    lose: Floats  # (1 − λ)·δ (locations,)
    forced: Floats  # λ/(locations − 1), the chance of a forced move to a given place (1,)
    wage_error: Floats  # σ_w (1,)


class Stocks(NamedTuple):
    """A distribution of workers, by age and location first."""

    people: Floats  # (…, states)
    searchers: Floats  # those not forced to move, by the state that they search in (…, states)
    residents: Floats  # the sum of `people`
    hires: Floats  # those who start a job there a year on


class Walk(NamedTuple):
    """The years from a known distribution, in one location or anywhere, to a later age."""

    start: int
    end: int
    origin: int


@subroutine
def rules_of(groups: Rules, g: int) -> Rules:
    """One group's rules, from arrays whose first six have the groups as a first axis."""
    hire, share, remain, rent, output, offers, keep, lose, forced, wage_error = groups
    return Rules(
        hire[g], share[g], remain[g], rent[g], output[g], offers[g], keep, lose, forced, wage_error
    )


@subroutine
def new_stocks(ages: int, places: int, states: int) -> Stocks:
    shape = (ages, places, states)
    return Stocks(zeros(shape), zeros(shape), np.zeros(shape[:2]), np.zeros(shape[:2]))


@inlined
def occupied(rules: Rules, walk: Walk, age: int) -> tuple[int, int]:
    """The range of locations that can hold anyone. Stocks outside it are stale."""
    if age == walk.start and walk.origin != ANYWHERE:
        return walk.origin, walk.origin + 1
    return 0, len(rules.offers)


@inlined
def separate(rules: Rules, stocks: Stocks, age: int, low: int, high: int) -> None:
    for place in range(low, high):
        residents = add_up(stocks.people[age, place])
        stocks.residents[age, place] = residents
        scale(stocks.searchers[age, place], rules.keep[place], stocks.people[age, place])
        stocks.searchers[age, place, UNEMPLOYED] += rules.lose[place] * residents


@inlined
def separate_adjoint(
    rules: Rules, stocks: Stocks, age: int, low: int, high: int, d: Rules, back: Stocks
) -> None:
    for place in range(low, high):
        d_searchers = back.searchers[age, place]
        d.keep[place] += dot(d_searchers, stocks.people[age, place])
        d.lose[place] += d_searchers[UNEMPLOYED] * stocks.residents[age, place]
        d_residents = back.residents[age, place] + rules.lose[place] * d_searchers[UNEMPLOYED]
        for c in range(0, d_searchers.size, LANES):
            d_people = rules.keep[place] * load(d_searchers, c) + d_residents
            add_lanes(back.people[age, place], c, d_people)
        fill(d_searchers, 0.0)
        back.residents[age, place] = 0.0


@inlined
def living_elsewhere(stocks: Stocks, age: int, low: int, high: int, place: int) -> float:
    others = 0.0
    for origin in range(low, high):
        others += stocks.residents[age, origin] if origin != place else 0.0
    return others


@inlined
def forced_adjoint(
    rules: Rules, stocks: Stocks, age: int, low: int, high: int, place: int, d_movers: float,
    d: Rules, back: Stocks,
) -> None:  # fmt: skip
    """Of the forced movers to a place, `rules.forced` times `living_elsewhere`."""
    d.forced[0] += d_movers * living_elsewhere(stocks, age, low, high, place)
    for origin in range(low, high):
        back.residents[age, origin] += d_movers * rules.forced[0] if origin != place else 0.0


@inlined
def advance(rules: Rules, stocks: Stocks, age: int, low: int, high: int) -> None:
    """Next year's people, from this year's searchers."""
    for k in range(len(rules.offers)):
        found = splat(0.0)
        for origin in range(low, high):
            searchers, hire = stocks.searchers[age, origin], rules.hire[age, origin, k]
            for c in range(0, hire.size, LANES):
                found = found + load(searchers, c) * load(hire, c)
        hires = total(found) + rules.forced[0] * living_elsewhere(stocks, age, low, high, k)
        stocks.hires[age, k] = hires
        scale(stocks.people[age + 1, k], hires, rules.offers[k])
        if low <= k < high:
            add_product(stocks.people[age + 1, k], stocks.searchers[age, k], rules.remain[age, k])


@inlined
def advance_adjoint(
    rules: Rules, stocks: Stocks, age: int, low: int, high: int, d: Rules, back: Stocks
) -> None:
    for k in range(len(rules.offers)):
        d_people = back.people[age + 1, k]
        d_hires = dot(d_people, rules.offers[k])
        add_scaled(d.offers[k], stocks.hires[age, k], d_people)
        if low <= k < high:
            add_product(back.searchers[age, k], d_people, rules.remain[age, k])
            add_product(d.remain[age, k], d_people, stocks.searchers[age, k])
        for origin in range(low, high):
            add_scaled(back.searchers[age, origin], d_hires, rules.hire[age, origin, k])
            add_scaled(d.hire[age, origin, k], d_hires, stocks.searchers[age, origin])
        forced_adjoint(rules, stocks, age, low, high, k, d_hires, d, back)
        fill(d_people, 0.0)


@inlined
def walk_on(rules: Rules, stocks: Stocks, walk: Walk) -> None:
    """From the people at the walk's start to the searchers of its last year."""
    for age in range(walk.start, walk.end):
        low, high = occupied(rules, walk, age)
        separate(rules, stocks, age, low, high)
        if age + 1 < walk.end:
            advance(rules, stocks, age, low, high)


@inlined
def walk_back(rules: Rules, stocks: Stocks, walk: Walk, d: Rules, back: Stocks) -> None:
    for age in range(walk.end - 1, walk.start - 1, -1):
        low, high = occupied(rules, walk, age)
        if age + 1 < walk.end:
            advance_adjoint(rules, stocks, age, low, high, d, back)
        separate_adjoint(rules, stocks, age, low, high, d, back)


@subroutine
def follow_cohort(rules: Rules, entry_age: int, entrants: Floats) -> Stocks:
    """Workers who enter unemployed, in these shares by location, at every later age."""
    ages, places, states = rules.remain.shape
    cohort = new_stocks(ages, places, states)
    for place in range(places):
        cohort.people[entry_age, place, UNEMPLOYED] = entrants[place]
    walk_on(rules, cohort, Walk(entry_age, ages, ANYWHERE))
    return cohort
