"""Each region's own levels and trends, integrated out.

A region's data are y = X β plus the state-space process, whose covariance is Ω. With a flat
prior on β (de Jong 1991), −2 log p(y) is a constant, plus a log determinant, plus a misfit:

    log |Ω| + log |Xᵀ Ω⁻¹ X|    +    (y − X β̂)ᵀ Ω⁻¹ (y − X β̂).

A coefficient may instead have a normal prior around zero, with the precision λ in `priors`. That
adds λ to its diagonal entry of Xᵀ Ω⁻¹ X, −log λ to the log determinant and λ β̂² to the misfit.

The columns of X go through the filter beside those of the regions. `regressors` is X, as
(periods, series, coefficients), and `data` is y, as (periods, series, regions), NaN in a gap.
"""

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, subroutine
from bayes_spatial.solvers.regional.algebra import add_block, block, identity, solve
from bayes_spatial.solvers.regional.kalman import Gains, StateSpace, filter_columns


@subroutine
def seen_in(data: Floats, region: int) -> Flags:
    seen = np.empty((data.shape[0], data.shape[1]), np.bool_)
    for t in range(data.shape[0]):
        for i in range(data.shape[1]):
            seen[t, i] = not np.isnan(data[t, i, region])
    return seen


@subroutine
def columns_of(data: Floats, first: int, regions: int, regressors: Floats, mix: Floats) -> Floats:
    """(y, 0) + X · mix, for `regions` regions from `first` on, with zeros in the gaps."""
    periods, series, coefficients = regressors.shape
    columns = np.zeros((periods, series, mix.shape[1]))
    for t in range(periods):
        for i in range(series):
            given = data[t, i, first:]
            if np.isnan(given[0]):
                continue
            for c in range(regions):
                columns[t, i, c] = given[c]
            for k in range(coefficients):
                regressor = regressors[t, i, k]
                if regressor != 0.0:
                    for c in range(mix.shape[1]):
                        columns[t, i, c] += regressor * mix[k, c]
    return columns


@subroutine
def fit_levels(
    space: StateSpace,
    gains: Gains,
    data: Floats,
    first: int,
    regions: int,
    regressors: Floats,
    priors: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """The log determinant, each region's misfit, β̂ (coefficients, regions) and its covariance."""
    coefficients = regressors.shape[2]
    mix = np.zeros((coefficients, regions + coefficients))
    add_block(mix, 0, regions, 1.0, identity(coefficients))
    surprises = columns_of(data, first, regions, regressors, mix)
    filter_columns(space, gains, surprises, np.empty((2, space.transition.shape[0], mix.shape[1])))
    moments, misfit = weighted_moments(surprises, gains.precision, regions)

    information = block(moments, 0, regions, coefficients, coefficients)
    for k in range(coefficients):
        information[k, k] += priors[k]
        if information[k, k] == 0.0:  # a series that these regions never report
            information[k, k] = 1.0
    levels, log_determinant = solve(information, block(moments, 0, 0, coefficients, regions))
    for k in range(coefficients):
        if priors[k] != 0.0:
            log_determinant -= np.log(priors[k])
        for c in range(regions):
            misfit[c] -= levels[k, c] * moments[k, c]
    for precision in gains.precision.ravel():
        if precision != 0.0:
            log_determinant -= np.log(precision)
    return log_determinant, misfit, levels, solve(information, identity(coefficients))[0]


@subroutine
def weighted_moments(surprises: Floats, precision: Floats, regions: int) -> tuple[Floats, Floats]:
    """Xᵀ Ω⁻¹ (y, X), and yᵀ Ω⁻¹ y for each region."""
    periods, series, columns = surprises.shape
    moments, squares = np.zeros((columns - regions, columns)), np.zeros(regions)
    for t in range(periods):
        for i in range(series):
            weight = precision[t, i]
            for c in range(regions):
                squares[c] += weight * surprises[t, i, c] ** 2
            for k in range(columns - regions):
                weighted = weight * surprises[t, i, regions + k]
                for c in range(columns):
                    moments[k, c] += weighted * surprises[t, i, c]
    return moments, squares
