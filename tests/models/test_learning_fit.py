"""One simulated panel, from its table to its report."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.models.learning.checks import check
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.model import LearningModel
from bayes_spatial.models.learning.panel import simulate_panel
from bayes_spatial.models.learning.pilot import Noise

OPTIONS = {"match_cells": 15, "human_capital_levels": 10, "months": 120}
# Far from the priors' centres, and one parameter for each kind of support.
TRUTH = {"matching_returns": 0.1, "search_on_the_job": 0.25, "human_capital_spread": [0.2, 0.5]}
FIXED = {p.name: p.preset for p in LearningModel({}).free if p.name not in TRUTH}
HOUSING = bs.scenarios.RelaxHousing(name="housing", draws=10)
FIXTURE = Path(__file__).parents[1] / "fixtures" / "learning_format_1.nc"


def estimates(fit):
    summary = fit.summary()
    return summary[summary.index.str.startswith(tuple(TRUTH))]


@pytest.fixture(scope="module")
def model():
    empty = LearningModel({}, OPTIONS)
    state = equilibrium_at(empty.values(TRUTH), empty.options)
    workers = simulate_panel(state, 900, 120, np.random.default_rng(0)).as_table()
    workers["worker"] = "SECRET" + workers["worker"].astype(str)
    return bs.Learning(workers=workers, fixed=FIXED, **OPTIONS)


@pytest.fixture(scope="module")
def fit(model):
    fit = model.fit("laplace", seed=0, draws=700)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LearningModel, "check_draws", 60)
        fit.checks()
    return fit


def test_laplace_recovers_the_truth(fit):
    summary, truth = estimates(fit), np.hstack(list(TRUTH.values()))
    assert fit.converged
    assert (np.abs(summary["mean"] - truth) < 3 * summary["sd"]).all()
    assert (summary["sd"] < [0.03, 0.02, 0.05, 0.05]).all()


@pytest.mark.filterwarnings("ignore::bayes_spatial.ConvergenceWarning")
@pytest.mark.parametrize("method", ["nuts", "laplace-mcmc"])
def test_short_chains_agree_with_laplace(model, fit, method):
    short = model.fit(method, seed=0, chains=2, tune=20, draws=60, target_accept=0.8, max_depth=2)
    other, summary = estimates(short), estimates(fit)
    assert (np.abs(other["mean"] - summary["mean"]) < summary["sd"]).all()
    assert (other["sd"] / summary["sd"]).between(0.7, 1.4).all()


def test_the_density_is_the_prior_times_the_likelihood_whatever_the_coordinates(model):
    inner, density = model._model, Density(model.pymc_model)
    priors = stats.norm(0.2, 0.2), stats.beta(5, 7), *[stats.lognorm(0.35, scale=0.35)] * 2

    def parameters(w):
        return draws_by_entry(density.dataset(w[None, None])[list(TRUTH)]).to_numpy()[0]

    def slopes(function, w):
        return (
            np.array([function(w + step) - function(w - step) for step in 1e-4 * np.eye(4)]) / 2e-4
        )

    differences = []
    for w in 2 * np.random.default_rng(0).normal(size=(3, 4)):
        values = inner.values() | density.constrain(w)
        moments = expected_moments(values, equilibrium_at(values, inner.options), 120)
        residuals = inner.data.observed - moments[inner.data.positions] - inner.noise.offsets
        expected = stats.multivariate_normal(cov=inner.noise.covariance).logpdf(residuals)
        expected += sum(prior.logpdf(x) for prior, x in zip(priors, parameters(w), strict=True))
        value, gradient = density(w)
        differences.append(value - expected - np.linalg.slogdet(slopes(parameters, w))[1])
        np.testing.assert_allclose(gradient, slopes(lambda w: density(w)[0], w), atol=2e-3)
    assert np.ptp(differences) < 1e-5


def test_the_checks_pass_on_the_models_own_data(fit):
    verdict, checks = fit.verdict().set_index("title")["level"], fit.checks()
    for title in ("fits every moment", "agree with simulated workers", "predicts movers' wages"):
        assert verdict[verdict.index.str.contains(title)].tolist() == ["pass"]
    assert len(checks["moment_fit"]) == 24
    assert checks["movers"]["observed"].notna().sum() > 50


def test_the_checks_fail_at_wrong_values(model):
    inner = model._model
    wrong = inner.values(TRUTH | {"matching_returns": 0.5})
    stale = Noise(inner.noise.offsets + 5 * inner.data.model_error, inner.noise.covariance)
    titles = " ".join(f.title for f in check(inner.data, stale, [wrong] * 30, 0).findings)
    for text in ("moments The forward equations stray", "misses movers' wages"):
        assert text in titles


def test_a_loaded_fit_simulates_nothing_again(fit, tmp_path, monkeypatch):
    loaded = bs.load(fit.save(tmp_path / "fit.nc")).model._model
    monkeypatch.setattr("bayes_spatial.models.learning.model.simulate_noise", None)
    np.testing.assert_array_equal(loaded.noise.covariance, fit.model._model.noise.covariance)
    np.testing.assert_array_equal(loaded.noise.offsets, fit.model._model.noise.offsets)


def test_a_fit_without_records_holds_no_worker_and_gives_the_same_results(fit, tmp_path):
    effect = fit.counterfactual(HOUSING).summary()
    path = fit.save(tmp_path / "public.nc", data=False)
    public, sizes = bs.load(path), []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "shape", ())))
    assert not [shape for shape in sizes if 900 in shape or 108_000 in shape]
    assert "workers" not in public.model._model.tables
    assert b"SECRET" not in path.read_bytes()
    pd.testing.assert_frame_equal(public.counterfactual(HOUSING).summary(), effect)
    for name, table in fit.model.solve().items():
        pd.testing.assert_frame_equal(public.model.solve()[name], table)
    np.testing.assert_allclose(
        public.model._model.noise.covariance, fit.model._model.noise.covariance
    )
    page = public.report(tmp_path / "report.html").read_text("utf-8")
    assert "Moment by moment" in page
    assert "SECRET" not in page


def test_a_format_1_file_opens_whole(tmp_path):
    fit = bs.load(FIXTURE)
    stored = fit.effects["housing"].summary()
    pd.testing.assert_frame_equal(
        fit.counterfactual(HOUSING).summary(), stored, rtol=1e-3, atol=1e-4
    )
    assert "Sources of the wage premium" in fit.report(tmp_path / "report.html").read_text("utf-8")
