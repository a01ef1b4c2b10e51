import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_spatial.ops.regional import KALMAN_FILTER, LINEAR_SYSTEMS, SADDLE_PATHS, smooth
from bayes_spatial.solvers.base import Status
from tests.twins import regional as twin
from tests.twins.regional import BENCHMARK, LOPSIDED

LOADINGS = np.array([[1.0, 0, 0, 0, 0], [-1, 0, 1, 0, 0], [0, 1, 0, 0, 0]])
ERRORS = np.array([[2e-3, 1e-3, 4e-3], [1e-3, 2e-3, 3e-3]]) ** 2
STARTS, OWNERS = np.array([0, 3, 5, 6]), np.array([0, 0, 1])


def paths(economies, months):
    return SADDLE_PATHS.attempt(*LINEAR_SYSTEMS.solve(economies), float(months))


def ragged_panel(periods=40):
    """Three complete regions, two with gaps and no firms, and one late starter."""
    rng = np.random.default_rng(0)
    data = 0.004 * rng.normal(size=(periods, 3, 6)).cumsum(axis=0) + rng.normal(size=(3, 6)) / 20
    data[:, 2, 3:5] = data[7, :, 3:5] = data[20:23, 1, 3:5] = data[:9, :, 5] = np.nan
    regressors = np.zeros((periods, 3, 5))
    regressors[:, :, :3] = np.eye(3)
    regressors[:, 0, 3] = regressors[:, 2, 4] = np.arange(periods)
    return data, regressors


def filter_arguments(motion, errors, data, regressors):
    """With no turbulence, flat priors and no further states."""
    calm = motion[1], errors, np.zeros(0), np.zeros(regressors.shape[2])
    layout = LOADINGS, np.zeros((0, 2), np.int64), np.full(len(data), -1)
    return *motion, errors, *calm, *layout, data, regressors, STARTS, OWNERS


def twins_of(data, regressors, months):
    for region, row in enumerate(np.repeat(OWNERS, np.diff(STARTS))):
        motion = twin.motion((LOPSIDED, BENCHMARK)[row], months)
        yield twin.statsmodels_region(
            data[:, :, region].copy(), regressors, LOADINGS, ERRORS[row], *motion
        )


@pytest.mark.parametrize("economy", [BENCHMARK, LOPSIDED])
@pytest.mark.parametrize("months", [1, 3, 12])
def test_motion_matches_the_printed_system_solved_by_eigenvectors(economy, months):
    *ours, drift, _, _ = paths([economy], months)
    np.testing.assert_allclose(drift[0], twin.drift(economy), rtol=1e-8, atol=1e-13)
    for mine, plain in zip(ours, twin.motion(economy, months), strict=True):
        np.testing.assert_allclose(mine[0], plain, rtol=1e-7, atol=1e-12)


def test_the_solver_fails_exactly_where_the_roots_say_so():
    rng = np.random.default_rng(1)
    economies = np.tile(LOPSIDED, (2000, 1))
    economies[:, :6] = rng.normal(size=(2000, 6)) * [600, 600, 5000, 5000, 300, 300]
    economies[:, 6:8] = 1e-4 * np.exp(2.5 * rng.normal(size=(2000, 2)))
    roots = np.array(
        [np.linalg.eigvals(twin.printed_system(BENCHMARK._make(e))) for e in economies]
    )
    unique = (roots.real < 0).sum(axis=1) == 3
    transitions, *_, (status, _) = paths(economies, 1)
    assert 0.2 < unique.mean() < 0.8
    np.testing.assert_array_equal(np.isfinite(transitions).all(axis=(1, 2)), unique)
    assert np.isnan(transitions[~unique]).all()
    assert status == Status.NO_UNIQUE_SOLUTION


@pytest.mark.parametrize("change", [{"unemployment_rate": 1.2}, {"outside_half_life": 0.0}])
def test_parameters_outside_the_domain_are_refused(change):
    systems, _, (status, _) = LINEAR_SYSTEMS.attempt([BENCHMARK._replace(**change)])
    assert status == Status.INVALID_PARAMETERS
    assert np.isnan(systems).all()


@pytest.mark.parametrize("months", [1, 3, 12])
def test_log_likelihood_matches_statsmodels(months):
    data, regressors = ragged_panel()
    motion = paths([LOPSIDED, BENCHMARK], months)[:3]
    log_determinant, misfit, *_ = KALMAN_FILTER.solve(
        *filter_arguments(motion, ERRORS, data, regressors)
    )
    ours = -(log_determinant + misfit + np.isfinite(data).sum(axis=(0, 1)) * np.log(2 * np.pi)) / 2
    theirs = [region.loglike() for region in twins_of(data, regressors, months)]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


def test_smoothed_states_match_statsmodels():
    data, regressors = ragged_panel()
    motion = paths([LOPSIDED, BENCHMARK], 3)[:3]
    states, _, _, levels = smooth(*filter_arguments(motion, ERRORS, data, regressors))
    for region, plain in enumerate(twins_of(data, regressors, 3)):
        theirs = plain.smooth().smoothed_state
        np.testing.assert_allclose(states[:, :, region], theirs[:5].T, atol=1e-7)
        np.testing.assert_allclose(levels[:2, region], theirs[5:7, -1], atol=1e-8)


@pytest.fixture(scope="module")
def value_and_gradient():
    data, regressors = ragged_panel()
    economies, errors = pt.dmatrix(), pt.dmatrix()
    motion = SADDLE_PATHS(*LINEAR_SYSTEMS(economies), np.float64(3))[:3]
    log_determinant, misfit, *_ = KALMAN_FILTER(*filter_arguments(motion, errors, data, regressors))
    total = log_determinant @ np.linspace(1, 2, 6) + misfit @ np.linspace(0.9, 0.3, 6)
    return pytensor.function([economies, errors], [total, *pt.grad(total, [economies, errors])])


def test_gradient_by_every_parameter_matches_finite_differences(value_and_gradient):
    point = [np.array([LOPSIDED, LOPSIDED._replace(firm_mobility=2e-3)]), ERRORS]
    _, *gradients = value_and_gradient(*point)
    for which, gradient in enumerate(gradients):
        for at in np.ndindex(gradient.shape):
            values = []
            for step in (-2e-3, -1e-3, 1e-3, 2e-3):
                moved = [array.copy() for array in point]
                moved[which][at] *= 1 + step
                values.append(value_and_gradient(*moved)[0])
            expected = np.dot(values, [1, -8, 8, -1]) / 12e-3
            assert gradient[at] * point[which][at] == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("cost", [-5000.0, np.nan, np.inf])
def test_no_stable_path_gives_nan_and_never_raises(value_and_gradient, cost):
    economies = np.array([BENCHMARK, BENCHMARK._replace(business_cost_firms=cost)])
    value, by_economies, _ = value_and_gradient(economies, ERRORS)
    assert np.isnan(value)
    assert np.isnan(by_economies[1]).all()


def test_forecast_errors_match_statsmodels():
    data, regressors = ragged_panel()
    motion = paths([LOPSIDED, BENCHMARK], 3)[:3]
    *_, ours, levels = smooth(*filter_arguments(motion, ERRORS, data, regressors))
    for region, plain in enumerate(twins_of(data - regressors @ levels, 0 * regressors, 3)):
        filtered = plain.filter()
        errors = (data - regressors @ levels)[:, :, region] - (
            LOADINGS @ filtered.predicted_state
        ).T[:-1]
        variances = np.einsum("ij,jkt,ik->ti", LOADINGS, filtered.predicted_state_cov, LOADINGS)
        theirs = errors / np.sqrt(variances[:-1] + ERRORS[int(region == 5)])
        np.testing.assert_allclose(ours[:, :, region], theirs, atol=1e-7)
