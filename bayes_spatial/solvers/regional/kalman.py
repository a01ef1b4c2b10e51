"""A Kalman filter for many columns of data that share one covariance recursion.

    x[t] = T x[t−1] + shock,    y[t, i] = Z[i] · x[t] + error[i]

Series are taken one at a time (Koopman and Durbin 2000), so no matrix is inverted, and a gap is
a step with no gain and no precision. Data are (periods, series, columns), columns innermost so
that the loops over them vectorise.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, subroutine
from bayes_spatial.solvers.regional.algebra import block
from bayes_spatial.solvers.regional.system import STATES


class StateSpace(NamedTuple):
    transition: Floats  # T
    shocks: Floats  # the covariance of a period's shock
    long_run: Floats  # the covariance of x[0]
    loadings: Floats  # Z
    errors: Floats  # the variance of each series' measurement error


class Gains(NamedTuple):
    gain: Floats  # (periods, series, states)
    precision: Floats  # (periods, series): one over the variance of each surprise
    covariance: Floats  # (periods, states, states), once the period has been seen


@subroutine
def multiply(left: Floats, right: Floats, result: Floats) -> None:
    for i in range(STATES):
        for c in range(right.shape[1]):
            total = 0.0
            for j in range(STATES):
                total += left[i, j] * right[j, c]
            result[i, c] = total


@subroutine
def carry(outer: Floats, inner: Floats, halfway: Floats) -> None:
    """Replace the symmetric `inner` by outer · inner · outerᵀ. `halfway` keeps outer · inner."""
    for i in range(STATES):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += outer[i, k] * inner[k, j]
            halfway[i, j] = total
    for i in range(STATES):
        for j in range(i + 1):
            total = 0.0
            for k in range(STATES):
                total += halfway[i, k] * outer[j, k]
            inner[i, j] = inner[j, i] = total


@subroutine
def kalman_gains(space: StateSpace, seen: Flags) -> Gains:
    """The part of the filter that depends on where the gaps are, but not on the data."""
    periods, series = seen.shape
    gain, precision = np.zeros((periods, series, STATES)), np.zeros((periods, series))
    covariance = np.empty((periods, STATES, STATES))
    current, moved = block(space.long_run, 0, 0, STATES, STATES), np.empty((STATES, STATES))
    for t in range(periods):
        for i in range(series):
            if seen[t, i]:
                precision[t, i] = observe(current, space.loadings[i], space.errors[i], gain[t, i])
        for i in range(STATES):
            for j in range(STATES):
                covariance[t, i, j] = current[i, j]
        carry(space.transition, current, moved)
        for i in range(STATES):
            for j in range(STATES):
                current[i, j] += space.shocks[i, j]
    return Gains(gain, precision, covariance)


@subroutine
def observe(covariance: Floats, loading: Floats, error: float, gain: Floats) -> float:
    """Shrink `covariance` for one observation, fill in its `gain`, and return its precision."""
    variance = error
    for i in range(STATES):
        for j in range(STATES):
            gain[i] += covariance[i, j] * loading[j]
        variance += loading[i] * gain[i]
    precision = 1 / variance
    for i in range(STATES):
        for j in range(STATES):
            covariance[i, j] -= gain[i] * gain[j] * precision
    for i in range(STATES):
        gain[i] *= precision
    return precision


@subroutine
def filter_columns(space: StateSpace, gains: Gains, data: Floats, states: Floats) -> None:
    """Turn `data` into one-step surprises, in place.

    `states` receives the filtered states. With room for two periods only, it is reused in turn.
    """
    periods, series, columns = data.shape
    last = np.zeros((STATES, columns))
    for t in range(periods):
        state = states[t % states.shape[0]]
        multiply(space.transition, last, state)
        for i in range(series):
            for c in range(columns):
                surprise = data[t, i, c]
                for k in range(STATES):
                    surprise -= space.loadings[i, k] * state[k, c]
                data[t, i, c] = surprise
            for k in range(STATES):
                gain = gains.gain[t, i, k]
                for c in range(columns):
                    state[k, c] += gain * data[t, i, c]
        last = state


@subroutine
def forecast_errors(space: StateSpace, gains: Gains, surprises: Floats, t: int) -> Floats:
    """Period t's errors given earlier periods alone, in standard deviations; NaN in a gap.

    A surprise also takes the period's earlier series as given, so it can blame the wrong one.
    """
    _, series, columns = surprises.shape
    errors = np.zeros((series, columns))
    for i in range(series):
        variance = 0.0 if gains.precision[t, i] else np.nan
        for j in range(i + 1):
            weight = 1.0 if i == j else (space.loadings[i] * gains.gain[t, j]).sum()
            if gains.precision[t, j]:
                variance += weight**2 / gains.precision[t, j]
            for c in range(columns):
                errors[i, c] += weight * surprises[t, j, c]
        for c in range(columns):
            errors[i, c] /= np.sqrt(variance)
    return errors
