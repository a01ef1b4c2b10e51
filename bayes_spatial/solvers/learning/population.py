"""What the distribution of workers implies: how fast they learn, and who is born where."""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.learning.economy import (
    COLLEGE,
    COLLEGE_AFTER_COLLEGE,
    COLLEGE_AFTER_SCHOOL,
    COLLEGE_SHARE,
    HIGH_SCHOOL,
    LARGE,
    LARGE_SHARE,
    Economy,
    education_of,
    is_young,
)


@subroutine
def target_share(economy: Economy, city: int) -> float:
    share: float = economy.scalars[LARGE_SHARE]
    return share if city == LARGE else 1 - share


@subroutine
def composition(mass: Floats) -> tuple[Floats, Floats]:
    """Each kind's share of its city, and the cities' masses."""
    shares, sizes = np.zeros((2, mass.shape[1])), np.zeros(2)
    for city in range(2):
        for kind in range(mass.shape[1]):
            workers = 0.0
            for rung in range(mass.shape[2]):
                workers += mass[city, kind, rung]
            shares[city, kind] = workers
            sizes[city] += workers
        for kind in range(mass.shape[1]):
            shares[city, kind] /= sizes[city]
    return shares, sizes


@subroutine
def composition_adjoint(shares: Floats, sizes: Floats, d_shares: Floats, d_mass: Floats) -> None:
    for city in range(2):
        mean = 0.0
        for kind in range(shares.shape[1]):
            mean += shares[city, kind] * d_shares[city, kind]
        for kind in range(shares.shape[1]):
            for rung in range(d_mass.shape[2]):
                d_mass[city, kind, rung] += (d_shares[city, kind] - mean) / sizes[city]


@subroutine
def _peers(economy: Economy, shares: Floats, city: int) -> tuple[Floats, float]:
    """How far the city's workers are ahead of each level, E(h̃ − h)⁺, and their mean."""
    ahead, mean = np.zeros(economy.levels), 0.0
    for peer in range(shares.shape[1]):
        mean += shares[city, peer] * economy.human[peer]
        for level in range(economy.levels):
            ahead[level] += shares[city, peer] * max(economy.human[peer] - economy.human[level], 0)
    return ahead, mean


@subroutine
def set_learning(economy: Economy, shares: Floats, learning: Floats) -> None:
    for city in range(2):
        ahead, mean = _peers(economy, shares, city)
        for kind in range(shares.shape[1]):
            imitation = economy.vertical[city, kind] * ahead[kind % economy.levels]
            imitation += economy.horizontal[city, kind] * mean
            for rung in range(economy.cells + 1):
                learning[city, kind, rung] = imitation + economy.doing[kind] * (rung > 0)


@subroutine
def learning_adjoint(
    economy: Economy, shares: Floats, d_learning: Floats, d_economy: Economy, d_shares: Floats
) -> None:
    for city in range(2):
        ahead, mean = _peers(economy, shares, city)
        d_ahead, d_mean = np.zeros(economy.levels), 0.0
        for kind in range(shares.shape[1]):
            level, d_imitation = kind % economy.levels, 0.0
            for rung in range(economy.cells + 1):
                d_imitation += d_learning[city, kind, rung]
            d_economy.doing[kind] += d_imitation - d_learning[city, kind, 0]
            d_economy.vertical[city, kind] += d_imitation * ahead[level]
            d_economy.horizontal[city, kind] += d_imitation * mean
            d_ahead[level] += d_imitation * economy.vertical[city, kind]
            d_mean += d_imitation * economy.horizontal[city, kind]
        for peer in range(shares.shape[1]):
            d_shares[city, peer] += d_mean * economy.human[peer]
            for level in range(economy.levels):
                lead = max(economy.human[peer] - economy.human[level], 0)
                d_shares[city, peer] += d_ahead[level] * lead


@subroutine
def _exits(economy: Economy, shares: Floats) -> tuple[Floats, Floats]:
    """By (city, education), at the cities' target sizes; and the graduates they would raise."""
    exits, graduates = np.zeros((2, 2)), np.zeros(2)
    for city in range(2):
        for kind in range(shares.shape[1]):
            if not is_young(kind, economy.levels):
                flow = target_share(economy, city) * shares[city, kind] * economy.ageing[kind]
                exits[city, education_of(kind, economy.levels)] += flow
        graduates[city] = (
            economy.scalars[COLLEGE_AFTER_SCHOOL] * exits[city, HIGH_SCHOOL]
            + economy.scalars[COLLEGE_AFTER_COLLEGE] * exits[city, COLLEGE]
        )
    return exits, graduates


@subroutine
def births_of(economy: Economy, shares: Floats) -> Floats:
    """(3.2), by (city, education): entrants replace the old where they leave."""
    exits, graduates = _exits(economy, shares)
    births, everyone = np.empty((2, 2)), exits[0, 0] + exits[0, 1] + exits[1, 0] + exits[1, 1]
    scaling = economy.scalars[COLLEGE_SHARE] * everyone / (graduates[0] + graduates[1])
    for city in range(2):
        births[city, COLLEGE] = scaling * graduates[city]
        births[city, HIGH_SCHOOL] = exits[city, 0] + exits[city, 1] - births[city, COLLEGE]
    return births


@subroutine
def births_adjoint(
    economy: Economy, shares: Floats, d_births: Floats, d_economy: Economy, d_shares: Floats
) -> None:
    exits, graduates = _exits(economy, shares)
    everyone = exits[0, 0] + exits[0, 1] + exits[1, 0] + exits[1, 1]
    college, raised = economy.scalars[COLLEGE_SHARE], graduates[0] + graduates[1]
    d_college = 0.0  # for one more graduate, spread over the cities
    for city in range(2):
        d_college += (d_births[city, COLLEGE] - d_births[city, HIGH_SCHOOL]) * graduates[city]
    d_college /= raised
    d_economy.scalars[COLLEGE_SHARE] += d_college * everyone
    for city in range(2):
        d_switch = d_births[city, COLLEGE] - d_births[city, HIGH_SCHOOL]
        d_graduates = (d_switch - d_college) * college * everyone / raised
        target = target_share(economy, city)
        for kind in range(shares.shape[1]):
            if not is_young(kind, economy.levels):
                parent = COLLEGE_AFTER_SCHOOL + education_of(kind, economy.levels)
                d_flow = d_births[city, HIGH_SCHOOL] + d_college * college
                d_flow += d_graduates * economy.scalars[parent]
                rate = shares[city, kind] * economy.ageing[kind]
                d_economy.scalars[parent] += d_graduates * target * rate
                d_economy.scalars[LARGE_SHARE] += d_flow * rate * (1 if city == LARGE else -1)
                d_economy.ageing[kind] += d_flow * target * shares[city, kind]
                d_shares[city, kind] += d_flow * target * economy.ageing[kind]
