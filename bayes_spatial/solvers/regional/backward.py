"""The filter's backward pass, which gives both its gradient and the smoothed states.

`pull` is the smoother's r for each column: how hard later surprises pull on the state.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.regional.algebra import transposed
from bayes_spatial.solvers.regional.kalman import Gains, StateSpace, carry, multiply
from bayes_spatial.solvers.regional.system import STATES


@subroutine
def pull_back(
    loading: Floats, gain: Floats, precision: float, surprise: Floats, pull: Floats, error: Floats
) -> None:
    """Step `pull` back over one observation. `error` gets the smoothed error over its variance."""
    for c in range(surprise.size):
        total = precision * surprise[c]
        for k in range(STATES):
            total -= gain[k] * pull[k, c]
        error[c] = total
    for k in range(STATES):
        if loading[k] != 0.0:
            for c in range(surprise.size):
                pull[k, c] += loading[k] * error[c]


@subroutine
def smooth_columns(space: StateSpace, gains: Gains, surprises: Floats, states: Floats) -> Floats:
    """Turn filtered `states` into smoothed ones, in place, and return each period's pull."""
    periods, series, columns = surprises.shape
    backwards, error = transposed(space.transition), np.empty(columns)
    pulls, change = np.zeros((periods + 1, STATES, columns)), np.empty((STATES, columns))
    for t in range(periods - 1, -1, -1):
        multiply(backwards, pulls[t + 1], pulls[t])
        multiply(gains.covariance[t], pulls[t], change)
        for k in range(STATES):
            for c in range(columns):
                states[t, k, c] += change[k, c]
        for i in range(series - 1, -1, -1):
            gain, precision = gains.gain[t, i], gains.precision[t, i]
            pull_back(space.loadings[i], gain, precision, surprises[t, i], pulls[t], error)
    return pulls[:periods]


@subroutine
def filter_adjoint(
    space: StateSpace,
    gains: Gains,
    surprises: Floats,
    states: Floats,
    weights: Floats,
    by_log_determinant: float,
    gradient: StateSpace,
) -> None:
    """Add the gradient of  by_log_determinant · log |Ω| + Σ weights · yᵀ Ω⁻¹ y  to `gradient`.

    `by_covariance` is the gradient by the state's covariance, which in the smoother's terms
    is by_log_determinant · N − Σ weights · r rᵀ (Koopman and Shephard 1992).
    """
    periods, series, columns = surprises.shape
    backwards, error, by_gain = transposed(space.transition), np.empty(columns), np.empty(STATES)
    pull, later = np.zeros((STATES, columns)), np.zeros((STATES, columns))
    by_covariance, halfway = np.zeros((STATES, STATES)), np.zeros((STATES, STATES))
    for t in range(periods - 1, -1, -1):
        pull, later = later, pull
        for i in range(STATES):
            for j in range(STATES):
                gradient.shocks[i, j] += by_covariance[i, j]
        multiply(backwards, later, pull)
        carry(backwards, by_covariance, halfway)
        add_by_transition(halfway, gains.covariance[t], later, states[t], weights, gradient)
        for i in range(series - 1, -1, -1):
            gain, precision, loading = gains.gain[t, i], gains.precision[t, i], space.loadings[i]
            surprise, by_variance = surprises[t, i], by_log_determinant * precision
            for k in range(STATES):
                through_covariance, through_states = 0.0, 0.0
                for j in range(STATES):
                    through_covariance += by_covariance[k, j] * gain[j]
                for c in range(columns):
                    through_states += weights[c] * surprise[c] * pull[k, c]
                by_variance += gain[k] * through_covariance
                by_gain[k] = through_covariance + precision * through_states
            pull_back(loading, gain, precision, surprise, pull, error)
            for c in range(columns):
                scaled = precision * surprise[c]
                by_variance += weights[c] * scaled * (scaled - 2 * error[c])
            gradient.errors[i] += by_variance
            for k in range(STATES):
                for j in range(STATES):
                    through_gain = loading[k] * by_gain[j] + by_gain[k] * loading[j]
                    by_covariance[k, j] += by_variance * loading[k] * loading[j] - through_gain
    for i in range(STATES):
        for j in range(STATES):
            gradient.long_run[i, j] += by_covariance[i, j]


@subroutine
def add_by_transition(
    halfway: Floats,
    covariance: Floats,
    pull: Floats,
    state: Floats,
    weights: Floats,
    gradient: StateSpace,
) -> None:
    """What T adds by carrying one period's covariance and states into the next."""
    for i in range(STATES):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += halfway[k, i] * covariance[k, j]
            for c in range(weights.size):
                total -= weights[c] * pull[i, c] * state[j, c]
            gradient.transition[i, j] += 2 * total
