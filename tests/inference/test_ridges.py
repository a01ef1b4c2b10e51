"""Coordinates along ridges, on a density whose ridges and marginals are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bayes_spatial.inference.mode import climb
from bayes_spatial.inference.ridges import Ridges
from bayes_spatial.progress import Progress
from bayes_spatial.solvers.base import Status

SHAPE, WIDTH = 2.0, 0.1
SHARED, LEADING = np.array([0, 1, 1, 0, 0, 0], bool), np.array([0, 0, 0, 1, 0, 1], bool)


def target(x):
    """b and c are normal, d and f are logs of gammas, and a and e follow them along curves."""
    a, b, c, d, e, f = x
    one, other = (a - b * c / 4 - np.exp(d) / 2) / WIDTH, (e - f**2 / 3 - b**2 / 8) / WIDTH
    value = -(b**2 + c**2 + one**2 + other**2) / 2 + SHAPE * (d + f) - np.exp(d) - np.exp(f)
    one, other = one / WIDTH, other / WIDTH
    by_d, by_f = SHAPE + np.exp(d) * (one / 2 - 1), SHAPE - np.exp(f) + other * 2 * f / 3
    by_b = -b + one * c / 4 + other * b / 4
    return value, np.array([-one, by_b, -c + one * b / 4, by_d, -other, by_f])


OBJECTIVE = SimpleNamespace(with_gradient=lambda x: (*target(x), Status.OK))


@pytest.fixture(scope="module")
def mode():
    nothing = np.zeros(6, bool)
    return climb(target, np.zeros(6), nothing, nothing, Progress("Climbing"))


@pytest.fixture(scope="module")
def ridges(mode):
    return Ridges.measure(target, mode, SHARED, LEADING)


def slopes(function, z):
    return np.array([function(z + step) - function(z - step) for step in 0.01 * np.eye(6)]) / 0.02


def test_the_density_carries_the_maps_jacobian_and_its_gradient_is_its_slope(ridges):
    left = []
    for z in 2 * np.random.default_rng(0).normal(size=(8, 6)):  # some lie past the last knot
        value, gradient, _ = ridges.with_gradient(OBJECTIVE, z)
        numerical = slopes(lambda z: ridges.with_gradient(OBJECTIVE, z)[0], z)
        assert np.linalg.norm(gradient - numerical) < 0.005 * np.linalg.norm(gradient)
        volume = np.linalg.slogdet(slopes(ridges.point, z))[1]
        left.append(value - target(ridges.point(z))[0] - volume)
    assert np.ptp(left) < 0.002


def test_a_standard_normal_becomes_the_target_where_a_linear_map_is_far_off(ridges, mode):
    z = np.random.default_rng(0).normal(size=(4000, 6))
    points = np.array([ridges.point(row) for row in z])
    for leader in points[:, LEADING].T:
        assert stats.kstest(np.exp(leader), stats.gamma(SHAPE).cdf).statistic < 0.03

    def misfit(logs):
        return np.subtract(*np.quantile(logs + (z**2).sum(axis=1) / 2, [0.9, 0.1]))

    ours = misfit(np.array([ridges.with_gradient(OBJECTIVE, row)[0] for row in z]))
    linear = misfit(np.array([target(mode.x + mode.whitening.step(row))[0] for row in z]))
    assert ours < 1 < 20 < linear


def test_with_no_loose_coordinate_it_is_a_whitening(mode):
    nothing = np.zeros(6, bool)
    plain, axes = Ridges.measure(target, mode, nothing, nothing), mode.whitening.columns
    steps = np.array([plain.point(z) - mode.x for z in np.eye(6)])
    np.testing.assert_allclose(steps.T @ steps, axes @ axes.T, atol=1e-5)
