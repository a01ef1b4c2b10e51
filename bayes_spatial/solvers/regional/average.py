"""The law of motion over several periods at once, with the series' averages as further states.

One period takes (x, sums) to A (x, sums) plus a shock G w, where

    G = (I, Z / periods),    A = G T (I, 0) + the identity on the sums,

and the sums start each stretch from zero. States beyond them are left empty, for the caller.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome, subroutine
from bayes_spatial.solvers.regional.algebra import (
    add_block,
    block,
    identity,
    plus,
    product,
    transposed,
)
from bayes_spatial.solvers.regional.discrete import sandwich, symmetric
from bayes_spatial.solvers.regional.path import entry
from bayes_spatial.solvers.regional.system import STATES


@subroutine
def accumulate(
    transition: Floats, shocks: Floats, spread: Floats, periods: int
) -> tuple[Floats, Floats, Floats]:
    """A and, after each number of periods, the effect of x[0] and the covariance of the rest."""
    size = spread.shape[0]
    step = identity(size)
    add_block(step, 0, 0, -1.0, identity(STATES))
    add_block(step, 0, 0, 1.0, product(spread, transition))
    effects, variances = np.zeros((periods + 1, size, STATES)), np.zeros((periods + 1, size, size))
    add_block(effects[0], 0, 0, 1.0, identity(STATES))
    fresh = sandwich(spread, shocks)
    for t in range(periods):
        add_block(effects[t + 1], 0, 0, 1.0, product(step, effects[t]))
        add_block(variances[t + 1], 0, 0, 1.0, plus(fresh, 1.0, sandwich(step, variances[t])))
    return step, effects, variances


@kernel
def average_over(
    transitions: Floats, shocks: Floats, long_runs: Floats, spread: Floats, periods: int
) -> tuple[Floats, Floats, Floats, Ints]:
    """T, Q and Σ for stretches of `periods`, from those for one. `spread` is G."""
    size = spread.shape[0]
    shape, spread = (transitions.shape[0], size, size), block(spread, 0, 0, size, STATES)
    moves, surprises, starts = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for row in range(shape[0]):
        _, effects, variances = accumulate(
            entry(transitions, row), entry(shocks, row), spread, periods
        )
        add_block(moves[row], 0, 0, 1.0, effects[periods])
        add_block(surprises[row], 0, 0, 1.0, variances[periods])
        inherited = sandwich(effects[periods], entry(long_runs, row))
        add_block(starts[row], 0, 0, 1.0, plus(inherited, 1.0, variances[periods]))
    return moves, surprises, starts, outcome(Status.OK, 0)


@kernel
def average_over_adjoint(
    by_moves: Floats,
    by_surprises: Floats,
    by_starts: Floats,
    moves: Floats,
    surprises: Floats,
    starts: Floats,
    transitions: Floats,
    shocks: Floats,
    long_runs: Floats,
    spread: Floats,
    periods: int,
) -> tuple[Floats, Floats, Floats, Ints]:
    size = spread.shape[0]
    spread = block(spread, 0, 0, size, STATES)
    by_transitions, by_shocks = np.zeros(shocks.shape), np.zeros(shocks.shape)
    by_long_runs = np.zeros(shocks.shape)
    for row in range(shocks.shape[0]):
        step, effects, variances = accumulate(
            entry(transitions, row), entry(shocks, row), spread, periods
        )
        by_start, back = symmetric(entry(by_starts, row)), transposed(step)
        add_block(by_long_runs[row], 0, 0, 1.0, sandwich(transposed(effects[periods]), by_start))
        through_start = product(product(by_start, effects[periods]), entry(long_runs, row))
        by_effect = plus(block(by_moves[row], 0, 0, size, STATES), 2.0, through_start)
        by_variance = plus(symmetric(entry(by_surprises, row)), 1.0, by_start)
        by_step, by_fresh = np.zeros((size, size)), np.zeros((size, size))
        for t in range(periods - 1, -1, -1):
            add_block(by_step, 0, 0, 1.0, product(by_effect, transposed(effects[t])))
            add_block(by_step, 0, 0, 2.0, product(product(by_variance, step), variances[t]))
            add_block(by_fresh, 0, 0, 1.0, by_variance)
            by_effect, by_variance = product(back, by_effect), sandwich(back, by_variance)
        gather = transposed(spread)
        by_transition = product(gather, block(by_step, 0, 0, size, STATES))
        add_block(by_transitions[row], 0, 0, 1.0, by_transition)
        add_block(by_shocks[row], 0, 0, 1.0, sandwich(gather, by_fresh))
    return by_transitions, by_shocks, by_long_runs, outcome(Status.OK, 0)
