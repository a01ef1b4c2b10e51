"""The records that the steps of the solver hand to each other."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine

# The five wage distributions of a city: its employed, and its four kinds of hire.
STOCK, UE_LOCAL, UE_MOVER, EE_LOCAL, EE_MOVER = range(5)
KINDS = 5


class Economy(NamedTuple):
    """The parameters, or the gradient with respect to each."""

    employed_offers: Floats  # A
    unemployed_offers: Floats  # B
    cost: Floats  # c
    layoff: Floats  # δ
    discount: Floats  # r + δ
    base_value: Floats  # z
    offer_shape: Floats
    offer_scale: Floats
    benefit: Floats  # b, the same or not in every city


class Grid(NamedTuple):
    """Node n is the value `bottom + n * step`."""

    bottom: float
    step: float
    nodes: int
    myopic: bool


class Curves(NamedTuple):
    """Functions of the value, or the gradient with respect to each."""

    wage: Floats  # w at node n
    better: Floats  # P at node n
    accepted: Floats  # P half a step above node n
    surplus: Floats  # S half a step above node n
    density: Floats  # −dP/dw at node n
    better_by_shape: Floats  # dP/d(offer shape) at node n
    workers: Floats  # the employed within half a step of node n
    separation: Floats  # layoffs and quits a year, from a job at node n


CURVES = len(Curves._fields)


@subroutine
def as_curves(stack: Floats) -> Curves:
    return Curves(stack[0], stack[1], stack[2], stack[3], stack[4], stack[5], stack[6], stack[7])


@subroutine
def blank_economy(cities: int, value: float) -> Economy:
    pairs = (cities, cities)
    return Economy(
        np.full(pairs, value),
        np.full(pairs, value),
        np.full(pairs, value),
        np.full(cities, value),
        np.full(cities, value),
        np.full(cities, value),
        np.full(cities, value),
        np.full(cities, value),
        np.full(cities, value),
    )
