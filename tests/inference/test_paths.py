"""Paths of a set length, on densities whose marginals are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayes_spatial.inference.paths import GLIDES, QUARTER_TURNS, sample_paths

SHAPE = 1.5
EACH_KIND = pytest.mark.parametrize("kind", [QUARTER_TURNS, GLIDES], ids=["turns", "glides"])


def log_gammas(z):
    return (SHAPE * z - np.exp(z)).sum(), SHAPE - np.exp(z)


def run(target, size, draws, kind, step, depth=10):
    return sample_paths(target, np.zeros(size), draws, kind, step, depth, np.random.default_rng(0))


@EACH_KIND
def test_the_draws_are_exact_although_many_paths_are_rejected(kind):
    drawn = run(log_gammas, 8, 15_000, kind, step=0.9)
    assert drawn["acceptance_rate"].mean() < 0.7
    ranks = stats.gamma(SHAPE).cdf(np.exp(drawn["z"]))
    assert stats.kstest(ranks.ravel(), "uniform").statistic < 0.01
    assert ((ranks < 0.025).mean(), (ranks > 0.975).mean()) == pytest.approx((0.025, 0.025), 0.12)
    value, gradient = log_gammas(drawn["z"][-1])
    assert drawn["lp"][-1] == value
    np.testing.assert_array_equal(drawn["gradient"][-1], gradient)


@EACH_KIND
def test_a_wall_is_a_divergence_and_is_never_crossed(kind):
    def half_normal(z):
        return (-z @ z / 2, -z) if z[0] > -0.5 else (-np.inf, 0 * z)

    drawn = run(half_normal, 1, 6000, kind, step=0.3)
    assert 0.1 < drawn["diverging"].mean() < 1
    assert stats.kstest(drawn["z"][:, 0], stats.truncnorm(-0.5, np.inf).cdf).statistic < 0.03


def test_momentum_carries_a_chain_along_a_direction_that_is_far_too_long():
    sds = np.array([15.0, *[1] * 30])

    def normal(z):
        return -((z / sds) ** 2).sum() / 2, -z / sds**2

    def distance_covered(kind):
        z = run(normal, sds.size, 1500, kind, 0.25)["z"]
        return np.mean((z[10:, 0] - z[:-10, 0]) ** 2)

    assert distance_covered(GLIDES) > 5 * distance_covered(replace(GLIDES, friction=np.inf))


def test_quarter_turns_give_a_normal_nearly_independent_draws_for_two_gradients():
    drawn = run(lambda z: (-z @ z / 2, -z), 20, 2000, QUARTER_TURNS, 0.85)
    assert drawn["n_steps"].mean() == pytest.approx(2, abs=0.1)
    for series in (drawn["z"], drawn["z"] ** 2):
        assert abs(np.corrcoef(series[1:].ravel(), series[:-1].ravel())[0, 1]) < 0.15


@pytest.mark.parametrize(("depth", "is_cut"), [(1, True), (2, True), (5, True), (10, False)])
def test_a_draw_keeps_to_the_depth_and_says_when_that_cuts_it(depth, is_cut):
    calls = []
    drawn = run(lambda z: calls.append(z) or log_gammas(z), 2, 20, GLIDES, 0.02, depth)
    assert drawn["n_steps"].sum() == len(calls) - 1
    assert drawn["n_steps"].max() < 2**depth
    assert (drawn["maxdepth_reached"] == is_cut).all()


def test_at_a_cliff_nothing_diverges_and_exact_draws_stay_exact():
    """One path from each of many independent draws, so that no chain's luck is in the result."""

    def cliff(z):
        over = np.maximum(z, 0)
        return -(z @ z / 2 + 300 * over @ over), -z - 600 * over

    grid, rng = np.linspace(-6, 0.3, 20_001), np.random.default_rng(0)
    below = np.cumsum([np.exp(cliff(z[None])[0]) for z in grid])
    starts = np.interp((np.arange(20_000) + 0.5) / 20_000, below / below[-1], grid)
    moved = [sample_paths(cliff, z[None], 1, QUARTER_TURNS, 0.6, 10, rng) for z in starts]
    assert not any(each["diverging"][0] for each in moved)
    ends = np.array([each["z"][0, 0] for each in moved])
    assert (ends != starts).mean() > 0.4
    assert stats.ks_2samp(ends, starts).statistic < 0.012
    assert (ends > 0).sum() == pytest.approx((starts > 0).sum(), abs=3 * (starts > 0).sum() ** 0.5)


def test_a_funnel_is_sampled_exactly_by_steps_that_are_too_long_for_its_neck():
    def funnel(z):
        precision, rest = np.exp(-3 * z[0]), z[1:] @ z[1:]
        value = -(z[0] ** 2 + precision * rest) / 2 - 1.5 * z[0] * (z.size - 1)
        return value, np.r_[-z[0] + 1.5 * (precision * rest - z.size + 1), -precision * z[1:]]

    with np.errstate(all="ignore"):
        scales = run(funnel, 2, 20_000, GLIDES, step=0.4)["z"][:, 0]
    assert stats.kstest(scales, "norm").statistic < 0.03
    assert (scales < -1.645).mean() == pytest.approx(0.05, abs=0.015)
