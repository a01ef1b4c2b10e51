"""Anderson mixing: extrapolate a fixed-point iteration from its last few steps."""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, subroutine
from bayes_spatial.solvers.lanes import LANES, load, splat, store, total

DEPTH = 5


class History(NamedTuple):
    """Changes from one iteration to the next, in the step and in the point it leads to."""

    step_changes: Floats  # (DEPTH, size)
    point_changes: Floats
    last_step: Floats  # (size,)
    last_point: Floats
    overlaps: Floats  # inner products of the step changes
    stored: Ints  # one element: how many changes have been recorded


@subroutine
def new_history(size: int) -> History:
    return History(
        np.empty((DEPTH, size)),
        np.empty((DEPTH, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros((DEPTH, DEPTH)),
        np.zeros(1, np.int64),
    )


@subroutine
def advance(history: History, point: Floats, step: Floats, same_map: bool) -> None:
    """Move `point` by `step`, corrected by the combination of past steps that best cancels it.

    `same_map` is false on the first step, and after a constant in the map has changed: the
    change since the last step then says nothing about the slope, though older changes still do.
    """
    size = point.size
    step_changes, point_changes, last_step, last_point, _, stored = history
    newest = stored[0] % DEPTH
    for i in range(0, size, LANES):
        this_step = load(step, i)
        this_point = load(point, i) + this_step
        if same_map:
            store(step_changes, newest * size + i, this_step - load(last_step, i))
            store(point_changes, newest * size + i, this_point - load(last_point, i))
        store(last_step, i, this_step)
        store(last_point, i, this_point)
    stored[0] += same_map
    weights = _cancelling_weights(history, newest if same_map else -1)
    for i in range(0, size, LANES):
        mixed = load(last_point, i)
        for k in range(weights.size):
            mixed = mixed - weights[k] * load(point_changes, k * size + i)
        store(point, i, mixed)


@subroutine
def _cancelling_weights(history: History, newest: int) -> Floats:
    changes, step, overlaps = history.step_changes, history.last_step, history.overlaps
    size, used = step.size, min(history.stored[0], DEPTH)
    weights = np.empty(used)
    for k in range(used):
        with_step = with_newest = splat(0.0)
        for i in range(0, size, LANES):
            change = load(changes, k * size + i)
            with_step = with_step + change * load(step, i)
            with_newest = with_newest + change * load(changes, max(newest, 0) * size + i)
        weights[k] = total(with_step)
        if newest >= 0:
            overlaps[k, newest] = overlaps[newest, k] = total(with_newest)
    _solve_in_place(overlaps.copy(), weights)
    return weights


@subroutine
def _solve_in_place(matrix: Floats, values: Floats) -> None:
    """Gauss–Jordan with a slight ridge. NumPy's solver raises when steps are collinear."""
    size = values.size
    for k in range(size):
        matrix[k, k] = matrix[k, k] * (1 + 1e-10) + 1e-300
    for k in range(size):
        for row in range(size):
            if row != k:
                ratio = matrix[row, k] / matrix[k, k]
                values[row] -= ratio * values[k]
                for column in range(k, size):
                    matrix[row, column] -= ratio * matrix[k, column]
    for k in range(size):
        values[k] /= matrix[k, k]
