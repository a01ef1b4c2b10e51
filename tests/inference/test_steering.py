"""What the sampler decides for itself, on targets whose answers are known."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayes_spatial.inference import blocks, nuts
from bayes_spatial.inference.chains import Chains
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.methods import sample_only
from bayes_spatial.inference.peaks import Peaks
from bayes_spatial.inference.rewhitening import Frame, best_frame
from bayes_spatial.inference.settings import Settings
from bayes_spatial.runner.checkpoint import Checkpoint
from bayes_spatial.runner.executor import LOCAL, Executor, Runner
from tests.inference.test_samplers import peak
from tests.toy_model import Mean, sample


def titles(result):
    return {finding.title: finding for finding in result.evidence.findings}


def failures(result):
    return [finding.title for finding in result.evidence.findings if finding.level == "fail"]


@pytest.mark.parametrize(("size", "draws"), [(6, 40), (400, 200)])
def test_whitening_again_finds_a_normals_long_and_short_directions(size, draws):
    rng = np.random.default_rng(0)
    axes, sds = np.linalg.qr(rng.normal(size=(size, 2)))[0], np.array([12, 0.1])
    noise = rng.normal(size=(draws, size))
    z, gradients = (noise + (noise @ axes * (sds**power - 1)) @ axes.T for power in (1, -1))
    frame = best_frame(Frame.identity(size), z + 3, -gradients)[0]
    matrix = frame.inward(frame.centre + np.eye(size) + (axes * (sds - 1)) @ axes.T)
    assert np.abs(frame.inward(np.full(size, 3.0))).max() < 0.1
    left = np.linalg.svd(matrix, compute_uv=False)
    assert left.max() / left.min() < (1.01 if size < draws else 12)  # it was 120
    np.testing.assert_allclose(frame.outward(frame.inward(z)), z, atol=1e-9)
    np.testing.assert_allclose(frame.push(frame.pull(z)), z, atol=1e-9)


def test_whitening_again_does_not_take_chance_for_shape():
    """The target is standard but for noise in its gradient, which no frame can remove."""
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(2, 1080, 300))
    gradients = -z + 0.2 * noise
    frame, expected = best_frame(Frame.identity(300), z[:80], gradients[:80])
    assert frame.divergence(z[80:], gradients[80:]) < 1.05 * 0.2**2
    assert expected == pytest.approx(0.2**2, rel=0.05)


@pytest.fixture(scope="module")
def funnel():
    with pm.Model() as model:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("log_sd", 0, 0.7)), shape=2)
    density = Density(model)
    return density, [peak(density)]


@pytest.fixture(scope="module")
def steered(funnel):
    return nuts.sample_nuts(*funnel, Settings(seed=1))


def test_the_step_shrinks_until_nothing_diverges_and_the_report_says_so(steered):
    assert failures(steered) == []
    assert "halved the step" in titles(steered)["The sampler chose its own settings"].detail
    log_sd = steered.idata["posterior"]["log_sd"].to_numpy().ravel()
    assert stats.kstest(log_sd, stats.norm(0, 0.7).cdf).statistic < 0.05


def test_settings_that_were_given_are_obeyed(funnel):
    result = nuts.sample_nuts(*funnel, Settings(seed=1, target_accept=0.6, draws=330, tune=120))
    assert (result.facts["Warm-up a chain"], result.facts["Draws a chain"]) == (120, 330)
    assert "target_accept = 0.9" in titles(result)["The sampler diverged"].lines


@pytest.fixture(scope="module")
def skewed():
    with pm.Model() as model:
        pm.Gamma("x", 4, 1, shape=60)
    density = Density(model)
    return density, [peak(density)]


def test_a_skewed_target_keeps_its_tails(skewed):
    result = nuts.sample_nuts(*skewed, Settings(seed=1))
    assert failures(result) == []
    ranks = stats.gamma(4).cdf(result.idata["posterior"]["x"])
    assert ((ranks < 0.025).mean(), (ranks > 0.975).mean()) == pytest.approx((0.025, 0.025), 0.1)
    assert result.idata["sample_stats"]["energy"].std() == pytest.approx(60**0.5, rel=0.15)


@pytest.mark.parametrize("target", [0.7, 0.95])
def test_the_step_is_tuned_to_the_acceptance_rate_that_was_asked_for(skewed, target):
    result = nuts.sample_nuts(*skewed, Settings(seed=1, target_accept=target, draws=250))
    rejected = 1 - result.idata["sample_stats"]["acceptance_rate"].mean()
    assert rejected == pytest.approx(1 - target, rel=0.3)


def test_the_clock_stops_a_run_and_does_not_steer_it(funnel, steered, tmp_path):
    runner = Runner(Executor(), Checkpoint(tmp_path, 1))
    hurried = nuts.sample_nuts(*funnel, Settings(seed=1, max_minutes=1e-9), runner)
    assert hurried.facts["Draws a chain"] == 25
    assert "The chains have not converged" in failures(hurried)
    assert "max_minutes" in titles(hurried)["The sampler ran out of time"].lines
    finished = nuts.sample_nuts(*funnel, Settings(seed=1), runner)
    np.testing.assert_array_equal(finished.positions, steered.positions)


@pytest.mark.parametrize("blocks_in_time", [3, 24, 30])  # in the first window, at its end, after it
def test_the_clock_stops_a_warm_up(funnel, steered, tmp_path, monkeypatch, blocks_in_time):
    runner = Runner(Executor(), Checkpoint(tmp_path, 1))
    with monkeypatch.context() as patch:
        blocks_made = property(lambda _: len(list(tmp_path.glob("*.npz"))))
        patch.setattr(nuts._Steering, "_minutes_used", blocks_made)
        settings = Settings(seed=1, max_minutes=blocks_in_time - 0.5)
        hurried = nuts.sample_nuts(*funnel, settings, runner)
    assert hurried.facts["Warm-up a chain"] <= 45 < steered.facts["Warm-up a chain"]
    assert "The chains have not converged" in failures(hurried)
    assert "The sampler ran out of time" in titles(hurried)
    finished = nuts.sample_nuts(*funnel, Settings(seed=1), runner)
    np.testing.assert_array_equal(finished.positions, steered.positions)


def test_a_resumed_run_is_given_time_for_the_draws_that_it_read(funnel, tmp_path, monkeypatch):
    runner = Runner(Executor(), Checkpoint(tmp_path, 1))
    whole = nuts.sample_nuts(*funnel, Settings(seed=1), runner)
    assert whole.facts["Draws a chain"] >= 300
    blocks = len(list(tmp_path.glob("chain_0_*")))
    for file in [
        *tmp_path.glob(f"chain_?_{blocks - 1}.*"),
        *tmp_path.glob(f"chain_?_{blocks - 2}.*"),
    ]:
        file.unlink()
    kept = len(list(tmp_path.glob("*.npz")))
    new_blocks = property(lambda _: len(list(tmp_path.glob("*.npz"))) - kept)
    monkeypatch.setattr(nuts._Steering, "_minutes_used", new_blocks)  # a minute for each
    monkeypatch.setattr(nuts, "MINUTES", 0.5)
    resumed = nuts.sample_nuts(*funnel, Settings(seed=1), runner)
    np.testing.assert_array_equal(resumed.positions, whole.positions)


@pytest.mark.parametrize(("sd", "gains"), [(1, False), (5, True)])
def test_draws_are_set_aside_only_for_a_whitening_that_gains(skewed, sd, gains):
    density, modes = skewed
    chains = Chains(density.objective, modes, Settings(seed=1), 0.8, LOCAL)
    z, noise = np.random.default_rng(0).normal(size=(2, 4, 250, density.size))
    assert chains.would_gain({"z": sd * z, "gradient": (0.3 * noise - z) / sd}) == gains


def test_an_easy_posterior_stops_early():
    result = sample_only(Mean(sample(20, 1.0)), Settings(seed=1))
    assert failures(result) == []
    assert result.facts["Warm-up a chain"] + result.facts["Draws a chain"] < 600
    assert (result.idata["sample_stats"]["n_steps"] == 1).all()  # since it is normal


class TwoPeaks(Mean):
    """A narrow peak with a fifth of the weight, and a wide one."""

    apart = 12.0

    def observe(self, values):
        x = pt.stack([values["mean"], values["idle"]])
        narrow = (
            np.log(0.2 / 0.1 / 0.5) - 0.5 * (((x - [-self.apart / 2, 1]) / [0.1, 0.5]) ** 2).sum()
        )
        wide = np.log(0.8) - 0.5 * ((x - [self.apart / 2, 0]) ** 2).sum()
        pm.Potential("y", pt.logaddexp(narrow, wide) + 0.5 * (x**2).sum())  # less the prior

    def starts(self):
        return [
            {"mean": np.array(side * self.apart / 2), "idle": np.array(1.0)} for side in (1, -1)
        ]


def narrow_share(result, apart):
    return float((np.abs(result.idata["posterior"]["mean"] + apart / 2) < 0.4).mean())


def test_each_peak_gets_its_weight():
    result = sample_only(TwoPeaks(sample(1)), Settings(seed=1, draws=1000))
    assert failures(result) == []
    assert narrow_share(result, TwoPeaks.apart) == pytest.approx(0.2, abs=0.02)
    wide = result.idata["posterior"]["mean"].where(lambda x: x > 0)
    assert (wide.mean(), wide.std()) == pytest.approx((6, 1), abs=0.06)
    assert titles(result)["The posterior has more than one peak"].lines.startswith("[fixed]\nmean")


def test_the_gradient_over_several_peaks_is_right():
    model = type("Close", (TwoPeaks,), {"apart": 3.0})(sample(1))
    density = Density(model.pymc_model)
    whitened = Peaks([peak(density, -1.5), peak(density, 1.5)]).whitened(density)
    for z in np.random.default_rng(0).normal(0, 2, (10, 2)):
        differences = [(whitened(z + h)[0] - whitened(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(whitened(z)[1], differences, rtol=1e-5, atol=1e-6)


class Missed(Mean):
    """Two peaks, and a search that starts beside one."""

    apart = 6.0

    def observe(self, values):
        x, half = values["mean"], self.apart / 2
        both = pt.logaddexp(np.log(0.3) - (x + half) ** 2 / 2, np.log(0.7) - (x - half) ** 2 / 2)
        pm.Potential("y", both + x**2 / 2)

    def starts(self):
        return [{"mean": np.array(2.0)}]


@pytest.mark.parametrize("seed", range(4))
def test_a_peak_beside_the_one_that_the_search_found_is_never_left_to_luck(seed):
    result = sample_only(Missed(sample(1)), Settings(seed=seed))
    assert failures(result) == []
    assert (result.idata["posterior"]["mean"] < 0).mean() == pytest.approx(0.3, abs=0.045)


def test_a_far_peak_that_a_chain_strays_to_is_found_among_the_draws(monkeypatch):
    monkeypatch.setattr(Missed, "apart", 12.0)
    usual, strays = blocks._scattered, [np.array([-12.0, 0]), np.array([12.0, 0])]
    strays += [stray[::-1] for stray in strays]  # whichever axis is that of `mean`
    monkeypatch.setattr(blocks, "_scattered", lambda *a: strays.pop() if strays else usual(*a))
    monkeypatch.setenv("BAYES_SPATIAL_CORES", "1")
    result = sample_only(Missed(sample(1)), Settings(seed=1))
    assert "found another peak" in titles(result)["The sampler chose its own settings"].detail
    assert failures(result) == []
    assert (result.idata["posterior"]["mean"] < 0).mean() == pytest.approx(0.3, abs=0.045)
