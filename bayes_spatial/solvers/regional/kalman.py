"""A Kalman filter for many columns of data that share one covariance recursion.

    x[t] = T x[t−1] + shock,    y[t, i] = Z[i] · x[t] + error[i]

Series are taken one at a time (Koopman and Durbin 2000), so no matrix is inverted, and a gap is
a step with no gain and no precision. Data are (periods, series, columns), columns innermost so
that the loops over them vectorise.

The economy's own states come first, and their block of T is dense. Any others are tied to them and
to each other by a few `links`, the only other entries of T that are read.
"""

from typing import NamedTuple

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, Ints, subroutine
from bayes_spatial.solvers.regional.algebra import block
from bayes_spatial.solvers.regional.system import STATES


class StateSpace(NamedTuple):
    transition: Floats  # T
    shocks: Floats  # the covariance of a calm period's shock
    long_run: Floats  # the covariance of x[0]
    errors: Floats  # the variance of each series' measurement error
    extra_shocks: Floats  # what a unit of turbulence adds to `shocks`
    extra_errors: Floats  # and to `errors`
    turbulence: Floats  # how much there is in each turbulent period
    loadings: Floats  # Z
    links: Ints  # (entries, 2): a row and a column of T
    turbulent: Ints  # (periods): a position in `turbulence`, or −1


class Gains(NamedTuple):
    gain: Floats  # (periods, series, states)
    precision: Floats  # (periods, series): one over the variance of each surprise
    covariance: Floats  # (periods, states, states), once the period has been seen


@subroutine
def multiply(left: Floats, links: Ints, right: Floats, result: Floats) -> None:
    columns = right.shape[1]
    for i in range(STATES):
        for c in range(columns):
            total = 0.0
            for j in range(STATES):
                total += left[i, j] * right[j, c]
            result[i, c] = total
    for i in range(STATES, left.shape[0]):
        for c in range(columns):
            result[i, c] = 0.0
    for link in range(links.shape[0]):
        i, j = links[link, 0], links[link, 1]
        weight = left[i, j]
        for c in range(columns):
            result[i, c] += weight * right[j, c]


@subroutine
def carry(outer: Floats, links: Ints, inner: Floats, halfway: Floats) -> None:
    """Replace the symmetric `inner` by outer · inner · outerᵀ. `halfway` keeps outer · inner."""
    size = outer.shape[0]
    for j in range(size):
        for i in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += outer[i, k] * inner[j, k]
            halfway[i, j] = total
        for i in range(STATES, size):
            halfway[i, j] = 0.0
    for link in range(links.shape[0]):
        i, k = links[link, 0], links[link, 1]
        for j in range(size):
            halfway[i, j] += outer[i, k] * inner[k, j]
    for i in range(size):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += halfway[i, k] * outer[j, k]
            inner[j, i] = total
        for j in range(STATES, i + 1):
            inner[j, i] = 0.0
    for link in range(links.shape[0]):
        j, k = links[link, 0], links[link, 1]
        for i in range(j, size):
            inner[j, i] += halfway[i, k] * outer[j, k]
    for i in range(size):
        for j in range(i):
            inner[i, j] = inner[j, i]


@subroutine
def kalman_gains(space: StateSpace, seen: Flags) -> Gains:
    """The part of the filter that depends on where the gaps are, but not on the data."""
    periods, series = seen.shape
    size = space.transition.shape[0]
    gain, precision = np.zeros((periods, series, size)), np.zeros((periods, series))
    covariance = np.empty((periods, size, size))
    current, moved = block(space.long_run, 0, 0, size, size), np.empty((size, size))
    for t in range(periods):
        extra = space.turbulence[space.turbulent[t]] if space.turbulent[t] >= 0 else 0.0
        if t > 0:
            carry(space.transition, space.links, current, moved)
            for i in range(size):
                for j in range(size):
                    current[i, j] += space.shocks[i, j] + extra * space.extra_shocks[i, j]
        for i in range(series):
            if seen[t, i]:
                error = space.errors[i] + extra * space.extra_errors[i]
                precision[t, i] = observe(current, space.loadings[i], error, gain[t, i])
        for i in range(size):
            for j in range(size):
                covariance[t, i, j] = current[i, j]
    return Gains(gain, precision, covariance)


@subroutine
def observe(covariance: Floats, loading: Floats, error: float, gain: Floats) -> float:
    """Shrink `covariance` for one observation, fill in its `gain`, and return its precision."""
    size, variance = gain.size, error
    for j in range(size):
        if loading[j] != 0.0:
            for i in range(size):
                gain[i] += covariance[j, i] * loading[j]
    for i in range(size):
        variance += loading[i] * gain[i]
    precision = 1 / variance
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= gain[i] * gain[j] * precision
    for i in range(size):
        gain[i] *= precision
    return precision


@subroutine
def filter_columns(space: StateSpace, gains: Gains, data: Floats, states: Floats) -> None:
    """Turn `data` into one-step surprises, in place.

    `states` receives the filtered states. With room for two periods only, it is reused in turn.
    """
    periods, series, columns = data.shape
    size = space.transition.shape[0]
    last = np.zeros((size, columns))
    for t in range(periods):
        state = states[t % states.shape[0]]
        multiply(space.transition, space.links, last, state)
        for i in range(series):
            for k in range(size):
                loading = space.loadings[i, k]
                if loading != 0.0:
                    for c in range(columns):
                        data[t, i, c] -= loading * state[k, c]
            for k in range(size):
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
