"""One simulated panel, from its table to its report."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_spatial as bs
from bayes_spatial.fit.prediction import predict
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.prior import spaced_draws
from bayes_spatial.models.learning.checks import check
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.match_grid import check_match_grid
from bayes_spatial.models.learning.model import LearningModel
from bayes_spatial.models.learning.noise import Noise
from bayes_spatial.models.learning.panel import simulate_panel
from bayes_spatial.models.learning.tally import Tally
from bayes_spatial.scenarios.effects import run_scenario
from tests.prediction_cases import PREDICTED, inside, predicted, ranks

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
    short = model.fit(method, seed=0, chains=2, tune=20, draws=100, target_accept=0.8, max_depth=2)
    other, draws = (
        estimates(short),
        draws_by_entry(fit.idata["posterior"].to_dataset()[list(TRUTH)]),
    )
    assert (np.abs(other["mean"] - draws.mean()) < draws.std()).all()
    assert (other["sd"] / draws.std()).between(0.7, 1.4).all()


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
    assert verdict.index.str.startswith("The match grid is").sum() == 1
    assert len(checks["moment_fit"]) == len(checks["match_grid"]) == 24
    assert checks["movers"]["observed"].notna().sum() > 50


def test_the_checks_fail_at_wrong_values(model):
    inner = model._model
    wrong = inner.values(TRUTH | {"matching_returns": 0.5})
    stale = Noise(inner.noise.offsets + 5 * inner.data.model_error, inner.noise.covariance)
    titles = " ".join(f.title for f in check(inner.data, stale, [wrong] * 30, 0).findings)
    for text in ("moments The forward equations stray", "misses movers' wages"):
        assert text in titles


@pytest.mark.parametrize(("cells", "level"), [(15, "warn"), (30, "pass")])
def test_the_verdict_says_when_the_match_grid_is_too_coarse(cells, level):
    paper = bs.Learning(bs.Learning.published_moments(), match_cells=cells)._model
    sd = np.where(np.array(paper.data.names) == "wage_gap", 1.5, 10)
    found = check_match_grid(paper.data, [paper.values()], sd)
    assert [finding.level for finding in found.findings] == [level]
    assert "wage_gap moves most" in found.findings[0].detail
    assert found.findings[0].lines == ("[options]\nmatch_cells = 30" if level == "warn" else "")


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
    # Its own release's solver, which misvalued poor jobs, gave this. It is not worked out again.
    assert stored["baseline"][13] == pytest.approx(22.72536271932136, rel=1e-12)
    anew, labels = fit.counterfactual(HOUSING).summary(), ["outcome", "unit"]
    pd.testing.assert_frame_equal(anew[labels], stored[labels])
    plain = LearningModel({}, OPTIONS, fixed=FIXED)
    draws = spaced_draws(plain, fit.idata["posterior"].to_dataset(), HOUSING.draws)
    expected = run_scenario(HOUSING, "housing", plain, draws, seed=0).tables["effects"]
    pd.testing.assert_frame_equal(anew, expected, rtol=1e-6)
    assert "Sources of the wage premium" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_robust_intervals_are_the_plain_ones(fit):
    summary = fit.summary()
    np.testing.assert_allclose(
        summary[["robust_lower", "robust_upper"]], summary[["lower", "upper"]]
    )


def test_predictions_hold_new_panels_at_the_truth(model, monkeypatch):
    """With next to no model error, as simulated panels have none. Half the workers are drawn."""
    monkeypatch.setattr("bayes_spatial.models.learning.prediction.MOST_SIMULATED", 300)
    inner, rng = model._model, np.random.default_rng(1)
    assert inner.noise  # it adds the tables that the copy then need not simulate
    errors = dict.fromkeys(inner.data.names, 1e-6)
    exact = LearningModel(inner.tables, OPTIONS | {"model_error": errors})
    values = exact.values(TRUTH)
    state = equilibrium_at(values, exact.options)
    design = pd.MultiIndex.from_product([range(600), range(120)], names=["worker", "month"])
    draws = predicted(exact, values, 60, workers=design.to_frame(index=False)).draws
    panels = (simulate_panel(state, 600, 120, rng) for _ in range(30))
    found = [ranks(draws, Tally.of(panel).moments(), rng) for panel in panels]
    assert inside(found, 0.95) == pytest.approx(0.95, abs=0.035)
    assert inside(found, 0.5) == pytest.approx(0.5, abs=0.08)


def test_a_large_model_error_is_learned_from_the_fitted_workers(model):
    inner = model._model
    assert inner.noise
    loose = LearningModel(inner.tables, OPTIONS | {"model_error": {"wage_gap": 1000}})
    wrong = loose.values(TRUTH | {"matching_returns": 0.5})
    row = predicted(loose, wrong, 20).table.set_index("unit").loc["wage_gap"]
    assert row["naive_lower"] < row["mean"] < row["naive_upper"]
    assert row["upper"] - row["lower"] < 1.5 * (row["naive_upper"] - row["naive_lower"])


def test_held_out_workers_are_predicted_without_their_outcomes_or_the_records(fit, tmp_path):
    inner = fit.model._model
    parts = inner.hold_out(0)
    held, kept = parts.tables["workers"], parts.model.tables["workers"]
    assert (held["worker"].nunique(), parts.model.data.workers) == (225, 675)
    assert set(held["worker"]).isdisjoint(kept["worker"])
    assert set(parts.model.tables) == {"workers"}
    public = bs.load(fit.save(tmp_path / "public.nc", data=False))
    given = predict(inner, parts.tables, fit._result.draws(10), fit._result.seed, "").table
    blind = public.predict(workers=held[["worker", "month"]], draws=10).summary()
    assert (given["observed"].count(), blind["observed"].count()) == (24, 0)
    pd.testing.assert_frame_equal(blind[PREDICTED], given[PREDICTED])
    with pytest.raises(bs.InputError, match="Only workers can be held out"):
        public.model.validate()
