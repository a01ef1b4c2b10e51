"""The likelihood of a panel of regions, its adjoint, and its smoother.

Regions are sorted into groups with the same parameters and the same gaps, and a group costs one
covariance recursion. Group g holds the regions from `starts[g]` up to `starts[g + 1]`, and takes
row `owners[g]` of the transitions, shocks, long-run covariances and error variances.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, Ints, Status, kernel, outcome
from bayes_spatial.solvers.regional.algebra import add_block, block, cholesky
from bayes_spatial.solvers.regional.backward import filter_adjoint, smooth_columns
from bayes_spatial.solvers.regional.kalman import (
    StateSpace,
    filter_columns,
    forecast_errors,
    kalman_gains,
)
from bayes_spatial.solvers.regional.levels import columns_of, fit_levels, seen_in
from bayes_spatial.solvers.regional.system import STATES


@kernel
def panel_misfit(
    transitions: Floats,
    shocks: Floats,
    long_runs: Floats,
    errors: Floats,
    loadings: Floats,
    data: Floats,
    regressors: Floats,
    starts: Ints,
    owners: Ints,
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """Each region's log determinant and misfit, then β̂ and each group's covariance of β̂."""
    regions, coefficients, status = data.shape[2], regressors.shape[2], Status.OK
    log_determinants, misfits = np.empty(regions), np.empty(regions)
    levels = np.zeros((coefficients, regions))
    level_covariances = np.zeros((owners.size, coefficients, coefficients))
    for group, row in enumerate(owners):
        first, size = starts[group], starts[group + 1] - starts[group]
        space = StateSpace(transitions[row], shocks[row], long_runs[row], loadings, errors[row])
        gains = kalman_gains(space, seen_in(data, first))
        log_determinant, misfit, best, covariance = fit_levels(
            space, gains, data, first, size, regressors
        )
        add_block(levels, 0, first, 1.0, best)
        add_block(level_covariances[group], 0, 0, 1.0, covariance)
        for c in range(size):
            log_determinants[first + c], misfits[first + c] = log_determinant, misfit[c]
            if not np.isfinite(log_determinant + misfit[c]):
                status = Status.NOT_FINITE
    if status != Status.OK:
        log_determinants[:], misfits[:] = np.nan, np.nan
    return log_determinants, misfits, levels, level_covariances, outcome(status, 0)


@kernel
def panel_misfit_adjoint(
    by_log_determinants: Floats,
    by_misfits: Floats,
    log_determinants: Floats,
    misfits: Floats,
    levels: Floats,
    level_covariances: Floats,
    transitions: Floats,
    shocks: Floats,
    long_runs: Floats,
    errors: Floats,
    loadings: Floats,
    data: Floats,
    regressors: Floats,
    starts: Ints,
    owners: Ints,
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """β̂ minimises the misfit, so it can be held fixed. log |Xᵀ Ω⁻¹ X| moves as the sum of the
    misfits of the columns of X L, where L Lᵀ is the covariance of β̂."""
    by_transitions, by_shocks = np.zeros(shocks.shape), np.zeros(shocks.shape)
    by_long_runs, by_errors = np.zeros(shocks.shape), np.zeros(errors.shape)
    periods, _, coefficients = regressors.shape
    for group, row in enumerate(owners):
        first, size = starts[group], starts[group + 1] - starts[group]
        space = StateSpace(transitions[row], shocks[row], long_runs[row], loadings, errors[row])
        gains = kalman_gains(space, seen_in(data, first))
        mix = np.zeros((coefficients, size + coefficients))
        add_block(mix, 0, 0, -1.0, block(levels, 0, first, coefficients, size))
        add_block(mix, 0, size, 1.0, cholesky(level_covariances[group]))
        surprises = columns_of(data, first, size, regressors, mix)
        states = np.empty((periods, STATES, size + coefficients))
        filter_columns(space, gains, surprises, states)

        by_log_determinant = by_log_determinants[first : first + size].sum()
        weights = np.full(size + coefficients, by_log_determinant)
        for c in range(size):
            weights[c] = by_misfits[first + c]
        gradient = StateSpace(
            by_transitions[row], by_shocks[row], by_long_runs[row], loadings, by_errors[row]
        )
        filter_adjoint(space, gains, surprises, states, weights, by_log_determinant, gradient)
    return by_transitions, by_shocks, by_long_runs, by_errors, outcome(Status.OK, 0)


@kernel
def smooth_panel(
    levels: Floats,
    transitions: Floats,
    shocks: Floats,
    long_runs: Floats,
    errors: Floats,
    loadings: Floats,
    data: Floats,
    regressors: Floats,
    starts: Ints,
    owners: Ints,
) -> tuple[Floats, Floats, Floats]:
    """Given β̂: the smoothed states and the pulls on them, each (periods, states, regions), and
    the one-step surprises in standard deviations, shaped like `data`."""
    periods, _, regions = data.shape
    smoothed, pulls = np.zeros((periods, STATES, regions)), np.zeros((periods, STATES, regions))
    standardised, coefficients = np.zeros(data.shape), regressors.shape[2]
    for group, row in enumerate(owners):
        first, size = starts[group], starts[group + 1] - starts[group]
        space = StateSpace(transitions[row], shocks[row], long_runs[row], loadings, errors[row])
        gains = kalman_gains(space, seen_in(data, first))
        mix = np.zeros((coefficients, size))
        add_block(mix, 0, 0, -1.0, block(levels, 0, first, coefficients, size))
        surprises = columns_of(data, first, size, regressors, mix)
        states = np.empty((periods, STATES, size))
        filter_columns(space, gains, surprises, states)
        pull = smooth_columns(space, gains, surprises, states)
        for t in range(periods):
            add_block(smoothed[t], 0, first, 1.0, states[t])
            add_block(pulls[t], 0, first, 1.0, pull[t])
            add_block(standardised[t], 0, first, 1.0, forecast_errors(space, gains, surprises, t))
    return smoothed, pulls, standardised
