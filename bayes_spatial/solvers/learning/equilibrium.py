"""The stationary equilibrium: values, workers, and the rent gap that holds the cities' sizes."""

import numpy as np

from bayes_spatial.solvers.anderson import History, advance, new_history
from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.lanes import LANES, as_built
from bayes_spatial.solvers.learning.bellman import hiring_surplus, improved_values
from bayes_spatial.solvers.learning.economy import (
    DISCOUNT,
    LARGE,
    SMALL,
    Economy,
    by_state,
    economy_of,
    education_of,
)
from bayes_spatial.solvers.learning.ladder import accumulate, spell_lengths
from bayes_spatial.solvers.learning.policy import (
    Policy,
    accept_offers,
    count_applicants,
    new_policy,
    weigh_moves,
)
from bayes_spatial.solvers.learning.population import (
    births_of,
    composition,
    set_learning,
    target_share,
)

TOLERANCE = 1e-9  # on the mass that one more round would move, and on scaled values
MOST_ROUNDS = 400  # for the values alone, or for the adjoint
MOST_EQUILIBRIUM_ROUNDS = 1320  # enough for the longest spell of half steps in `_move`
ROUNDS_APART = 8  # cheap ones with no migration, to start from
RESTART = 40  # rounds after which the mixing forgets its history
# Weights that put values and the rent gap on the scale of masses, for the mixing.
VALUE_WEIGHT, GAP_WEIGHT = 1e-4, 0.1


@kernel
def solve_equilibrium(
    primitives: Floats, levels: int, cells: int
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """Values and masses by state, the large city's extra rent, and `hiring_surplus`."""
    economy = economy_of(as_built(primitives), levels, cells)
    policy = new_policy(economy, 1)
    mass, gap = _start(economy, policy)
    status, rounds = _iterate(economy, policy, mass, gap)
    value, surplus = policy.value.copy(), hiring_surplus(economy, policy, mass)
    if status != Status.OK:
        value[:], mass[:], gap[:], surplus[:] = np.nan, np.nan, np.nan, np.nan
    return value, mass, gap, surplus, outcome(status, rounds)


@kernel
def solve_apart(primitives: Floats, peers: Floats, levels: int, cells: int) -> tuple[Floats, Ints]:
    """The values where nobody can move, and learning is from the workers of the mass `peers`."""
    economy = economy_of(as_built(primitives), levels, cells)
    policy = new_policy(economy, 0)
    set_learning(economy, composition(as_built(peers))[0], policy.learning)
    for rounds in range(MOST_ROUNDS):
        if _improve_apart(economy, policy) < TOLERANCE:
            return policy.value.copy(), outcome(Status.OK, rounds)
    return policy.value * np.nan, outcome(Status.NOT_CONVERGED, MOST_ROUNDS)


@subroutine
def _improve_apart(economy: Economy, policy: Policy) -> float:
    accept_offers(economy, policy)
    new, change = improved_values(economy, policy, 0.0).ravel(), 0.0
    value = policy.value.ravel()
    for i in range(value.size):
        change += abs(new[i] - value[i])
        value[i] = new[i]
    return VALUE_WEIGHT * change / value.size


@subroutine
def _start(economy: Economy, policy: Policy) -> tuple[Floats, Floats]:
    """Each city on its own, with the rent gap at which its workers would not gain by moving."""
    apart, mass = new_policy(economy, 0), by_state(economy)
    kinds = mass.shape[1]
    for city in range(2):
        for kind in range(kinds):
            mass[city, kind, 0] = economy.newborn[kind % economy.levels]
    for _ in range(ROUNDS_APART):
        set_learning(economy, composition(mass)[0], apart.learning)
        _improve_apart(economy, apart)
        mass = _next_mass(economy, apart, mass)
    advantage = burden = 0.0
    for kind in range(kinds):
        workers = mass[LARGE, kind, 0] + mass[SMALL, kind, 0]
        advantage += workers * (apart.value[LARGE, kind, 0] - apart.value[SMALL, kind, 0])
        burden += workers * _rent_annuity(economy, kind)
    gap = np.full(1, advantage / burden)
    for city in range(2):
        for kind in range(kinds):
            rent = gap[0] * _rent_annuity(economy, kind) * (city == LARGE)
            for rung in range(economy.cells + 1):
                policy.value[city, kind, rung] = apart.value[city, kind, rung] - rent
    set_learning(economy, composition(mass)[0], policy.learning)
    return mass, gap


@subroutine
def _rent_annuity(economy: Economy, kind: int) -> float:
    annuity: float = economy.housing[kind] / (economy.scalars[DISCOUNT] + economy.ageing[kind] / 2)
    return annuity


@subroutine
def _iterate(economy: Economy, policy: Policy, mass: Floats, gap: Floats) -> tuple[Status, int]:
    """Choices, then workers, then rents and peers, then values; with Anderson mixing."""
    states, values, masses = mass.size, policy.value.ravel(), mass.ravel()
    point, step = np.zeros(2 * states + LANES), np.zeros(2 * states + LANES)
    history = new_history(point.size)
    for rounds in range(MOST_EQUILIBRIUM_ROUNDS):
        accept_offers(economy, policy)
        weigh_moves(economy, policy)
        set_learning(economy, composition(mass)[0], policy.learning)
        new_mass = _next_mass(economy, policy, mass)
        shares, sizes = composition(new_mass)
        excess = sizes[LARGE] / target_share(economy, LARGE)
        excess -= sizes[SMALL] / target_share(economy, SMALL)
        rise = excess * rent_response(economy, policy, new_mass)
        set_learning(economy, shares, policy.learning)
        new_values = improved_values(economy, policy, gap[0] + rise).ravel()
        new_masses, error = new_mass.ravel(), abs(excess)
        for i in range(states):
            point[i], step[i] = masses[i], new_masses[i] - masses[i]
            point[states + i] = VALUE_WEIGHT * values[i]
            step[states + i] = VALUE_WEIGHT * (new_values[i] - values[i])
            error += abs(step[i]) + abs(step[states + i]) / economy.cells
        if not np.isfinite(error):
            return Status.NOT_FINITE, rounds
        if error < TOLERANCE:
            return _judge(new_masses, masses), rounds
        point[2 * states], step[2 * states] = GAP_WEIGHT * gap[0], GAP_WEIGHT * rise
        _move(history, point, step, rounds)
        for i in range(states):
            masses[i], values[i] = point[i], point[states + i] / VALUE_WEIGHT
        gap[0] = point[2 * states] / GAP_WEIGHT
    return Status.NOT_CONVERGED, MOST_EQUILIBRIUM_ROUNDS


@subroutine
def _move(history: History, point: Floats, step: Floats, rounds: int) -> None:
    """Mixing, which gives way to ever longer spells of half steps if it has not soon converged.

    Where graduates' sorting feeds on itself, mixing can circle a point that is nearly at rest.
    Plain steps drift past it, as the workers would.
    """
    cycle, within = divmod(rounds, RESTART)
    if cycle & (cycle - 1):  # it is not 0, 1, 2, 4, 8, …
        for i in range(point.size):
            point[i] += step[i] / 2
        return
    if within == 0:
        history.stored[0] = 0
    advance(history, point, step, within > 0)


@subroutine
def _judge(new_masses: Floats, masses: Floats) -> Status:
    """Keep the last masses. They are negative if more than all of a city's entrants graduate."""
    for i in range(masses.size):
        masses[i] = new_masses[i]
        if masses[i] < -TOLERANCE:
            return Status.INVALID_PARAMETERS
    return Status.OK


@subroutine
def _next_mass(economy: Economy, policy: Policy, mass: Floats) -> Floats:
    """(2.8) and (2.9) for each city in turn, given the workers of the other."""
    births, spells = births_of(economy, composition(mass)[0]), spell_lengths(economy, policy)
    new = by_state(economy)
    for city in range(2):
        if len(policy.moves):
            count_applicants(economy, policy.moves, mass if city == LARGE else new, city, new)
        for kind in range(mass.shape[1]):
            for rung in range(mass.shape[2]):
                new[city, kind, rung] *= policy.offers[city, kind, rung]
            education = education_of(kind, economy.levels)
            new[city, kind, 0] += births[city, education] * economy.newborn[kind]
        accumulate(economy, policy, city, 1.0, spells, new)
    return new


@subroutine
def rent_response(economy: Economy, policy: Policy, mass: Floats) -> float:
    """Roughly, the rise in the rent gap that cancels a unit of the large city's excess size."""
    deterred = movers = 0.0
    for city in range(2):
        for kind in range(mass.shape[1]):
            annuity = _rent_annuity(economy, kind)
            for rung in range(economy.cells + 1):
                state = city, kind, rung
                flow = abs(mass[state]) * economy.far[city, rung] * policy.leave[state]
                movers += flow
                # If gains had an exponential tail, this would be the chance's own slope.
                deterred += annuity * flow * policy.leave[state] / (policy.gain[state] + 1e-12)
    balance = target_share(economy, LARGE) * target_share(economy, SMALL)
    life = 1 / economy.ageing[0] + 1 / economy.ageing[economy.levels]
    response: float = (balance / life + movers / 2) / deterred
    return response
