import itertools

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from bayes_spatial.likelihoods import counts
from bayes_spatial.ops.ripple import BETA_RATIO


def evaluate(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def test_a_suppressed_count_cannot_exceed_its_trials():
    trials = np.array([2.0, 30.0])
    logp = counts.beta_binomial_between((1, 4), trials, pt.constant(np.array([0.3, 0.3])), 0.1)
    reference = stats.betabinom(trials, 2.7, 6.3)
    np.testing.assert_allclose(
        np.exp(evaluate(logp)), reference.cdf(4) - reference.cdf(0), rtol=1e-6
    )


@pytest.mark.parametrize("dispersion", [0.001, 0.05])
def test_suppressed_flows_are_close_to_the_sum_over_what_they_could_be(dispersion):
    shares = np.array([0.6, 0.36, 0.015, 0.015, 0.01])  # nobody goes to the last
    alpha = shares * (1 / dispersion - 1)
    exact = sum(
        stats.dirichlet_multinomial.pmf([120, 70, a, b, 0], alpha, 190 + a + b)
        for a, b in itertools.product(range(1, 5), repeat=2)
    )
    fewest, most = np.array([120.0, 70, 1, 1]), np.array([120.0, 70, 4, 4])
    logp = counts.dirichlet_multinomial(
        np.zeros(4, int), fewest, most, pt.log(shares[:4]), dispersion
    )
    assert evaluate(logp)[0] == pytest.approx(np.log(exact), abs=0.01)


def test_a_flow_whose_share_underflows_is_unlikely_but_not_impossible():
    flows = np.array([50.0, 1.0])
    logp = counts.dirichlet_multinomial(
        np.zeros(2, int), flows, flows, pt.constant([0.0, -900.0]), 0.01
    )
    assert -910 < evaluate(logp)[0] < -890


def test_draws_have_the_stated_variance():
    rng, variance = np.random.default_rng(0), 40 * 0.3 * 0.7 * (1 + 39 * 0.1)
    binary = counts.draw_beta_binomial(rng, 40, np.full(50_000, 0.3), 0.1)
    shares = np.tile([0.3, 0.7, 0], (50_000, 1))
    table = counts.draw_dirichlet_multinomial(rng, np.full(50_000, 40), shares, 0.1)
    for draws in (binary, table[:, 0]):
        assert (draws.mean(), draws.var()) == pytest.approx((12, variance), rel=0.02)
    assert not table[:, 2].any()


SHARES = np.array([0.5, 0.3, 0.15, 0.05])


def test_pair_effects_of_no_size_leave_the_dirichlet_multinomial():
    fewest, most, rows = np.array([120.0, 70, 1]), np.array([120.0, 70, 4]), np.zeros(3, int)
    arguments = rows, fewest, most, pt.log(SHARES[:3]), 0.01
    nested = counts.gamma_multinomial(*arguments, np.zeros(3))
    assert evaluate(nested) == pytest.approx(
        evaluate(counts.dirichlet_multinomial(*arguments)), abs=1e-9
    )


def test_flows_with_pair_effects_have_probabilities_close_to_their_simulators():
    total, scatter = 25, np.array([0.15, 0.15, 0.15, 0])
    rows = np.array([r for r in itertools.product(range(total + 1), repeat=3) if sum(r) <= total])
    rows = np.column_stack([rows, total - rows.sum(axis=1)]).astype(float)
    logp = counts.gamma_multinomial(
        np.repeat(np.arange(len(rows)), 4),
        *[rows.ravel()] * 2,
        pt.log(np.tile(SHARES, len(rows))),
        0.02,
        np.tile(scatter, len(rows)),
    )
    chances, rng = np.exp(evaluate(logp)), np.random.default_rng(0)
    drawn = counts.draw_dirichlet_multinomial(
        rng, np.full(100_000, total), np.tile(SHARES, (100_000, 1)), 0.02, scatter
    )
    assert chances.sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(chances @ rows, drawn.mean(axis=0), rtol=0.03)
    variances = chances @ rows**2 - (chances @ rows) ** 2
    np.testing.assert_allclose(variances, drawn.var(axis=0), rtol=0.1)


def test_the_beta_ratio_and_its_derivatives_match_scipy():
    rng = np.random.default_rng(0)
    mean, total = special.expit(rng.normal(0, 5, 203)), np.exp(rng.uniform(-8, 9, 203))
    trials = np.floor(np.exp(rng.uniform(-1, 9, 203)))
    count = rng.binomial(trials.astype(int), 0.3).astype(float)
    alpha, beta, rest = mean * total, (1 - mean) * total, trials - count
    ratio, by_mean, by_total = BETA_RATIO.solve(mean, total, count, trials)
    expected = special.betaln(count + alpha, rest + beta) - special.betaln(alpha, beta)
    np.testing.assert_allclose(ratio, expected, rtol=1e-12, atol=1e-10)
    by_alpha, by_beta, by_sum = (
        special.digamma(shape + events) - special.digamma(shape)
        for shape, events in ((alpha, count), (beta, rest), (total, trials))
    )
    np.testing.assert_allclose(by_mean, total * (by_alpha - by_beta), rtol=1e-10, atol=1e-9)
    np.testing.assert_allclose(
        by_total, mean * by_alpha + (1 - mean) * by_beta - by_sum, rtol=1e-9, atol=1e-9
    )
