"""What the reader, the runner and saved fits promise, on each model's small example."""

import pickle
from pathlib import Path

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.registry import MODELS, user_model
from bayes_spatial.solvers.base import Status


@pytest.fixture(scope="module", params=MODELS)
def make(request):
    """Makes the example's model, from its own tables or from those given."""
    model_type = user_model(request.param)._model_type
    example = model_type.example("small", 1)
    study = [example.study.get(section) for section in ("options", "priors", "fixed")]

    def make(tables=example.tables):
        return model_type(tables, *study)

    make.tables = example.tables
    return make


@pytest.fixture(scope="module")
def model(make):
    return make()


@pytest.fixture(scope="module")
def density(model):
    return Density(model.pymc_model, model.sources)


def as_an_office_saves_it(table, path):
    """Windows, semicolons, decimal commas, thousands, a title, a footnote and shouted headers."""

    def written(cell):
        if pd.isna(cell) or isinstance(cell, str):
            return "" if pd.isna(cell) else cell
        return f"{cell:_}".replace(".", ",").replace("_", "\xa0")

    cells = table.astype(object).map(written).rename(columns=lambda name: f" {name.upper()}")
    text = f"Données; 2007\n\n{cells.to_csv(index=False, sep=';')}\n\nSource: un bureau\n"
    path.write_text(text, encoding="cp1252", newline="\r\n")


def test_files_from_an_office_give_the_same_tables(make, model, tmp_path):
    names = [name for name in make.tables if name != "boundaries"]  # which is no spreadsheet
    for name in names:
        as_an_office_saves_it(make.tables[name], tmp_path / name)
    read = make(make.tables | {name: tmp_path / name for name in names})
    assert read.describe() == model.describe()
    for name in names:
        pd.testing.assert_frame_equal(read.tables[name], model.tables[name], check_exact=True)
        assert "the header is row 3; the rows above are not read" in read.account()[name]


def test_across_the_prior_a_solve_is_finite_or_a_counted_failure(model, density):
    draws = spaced_draws(model, draw_prior(model, 12, seed=0), 12)
    centre, rng = density.unconstrain(model.starts()[0]), np.random.default_rng(0)
    # A sampler's first steps go far beyond the prior.
    wild = [centre + size * rng.standard_normal(centre.size) for size in (1, 3, 10, 30, 1000)]
    points = [centre, *map(density.unconstrain, draws), *wild, np.full(centre.size, np.nan)]
    before = sum(density.failures.values())
    values, gradients = zip(*map(density, points), strict=True)
    assert np.isfinite(gradients).all()
    assert np.isfinite(values).sum() + sum(density.failures.values()) - before == len(points)
    assert np.isfinite(values[0])
    assert values[-1] == -np.inf


def test_a_worker_gets_the_same_model_and_density(model, density):
    copy, objective = pickle.loads(cloudpickle.dumps((model, density.objective)))
    assert (copy.recipe(), copy.describe()) == (model.recipe(), model.describe())
    x = density.unconstrain(model.starts()[0])
    value, gradient, status = objective.with_gradient(x)
    assert (value, status) == (density(x)[0], Status.OK)
    np.testing.assert_array_equal(gradient, density(x)[1])


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_whose_checks_all_fail_to_solve_is_still_reported(name, monkeypatch, tmp_path):
    fit = bs.load(Path(__file__).parent / "fixtures" / f"{name}_format_1.nc")
    fit._result.checks, fit._result.effects = None, {}
    failure = bs.SolveError("model", "of this test")
    monkeypatch.setattr("bayes_spatial.models.predictive._attempt", lambda *_: failure)
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert "could not be checked against the data" in page
    assert "every draw failed" in page


PLAINLY = {"compile_kwargs": {"mode": "FAST_COMPILE"}}  # numba would take a minute over these


@pytest.fixture(scope="module")
def two_draws(model, density):
    x = density.unconstrain(model.starts()[0])
    return density.dataset(np.array([[x, x + 0.01]]))


def test_pymc_s_log_likelihood_has_every_observation(model, two_draws):
    graph, tree = model.pymc_model, az.convert_to_datatree(two_draws)
    found = pm.compute_log_likelihood(tree, model=graph, progressbar=False, **PLAINLY)
    expected = model.pointwise_log_likelihood(spaced_draws(model, two_draws, 2)[1])
    assert graph.potentials == []
    assert set(found["log_likelihood"]) == set(expected)
    for term, values in expected.items():
        np.testing.assert_allclose(found["log_likelihood"][term][0, 1], values, 1e-6, 1e-6)


def test_pymc_s_posterior_predictive_looks_like_the_data(model, two_draws):
    graph, keys = model.pymc_model, {"random_seed": 0, "progressbar": False} | PLAINLY
    found = pm.sample_posterior_predictive(two_draws, graph, **keys)
    assert set(found["posterior_predictive"]) == {term.name for term in graph.observed_RVs}
    for term, drawn in found["posterior_predictive"].items():
        first, second = drawn.to_numpy()[0]
        observed = found["observed_data"][term].to_numpy()
        assert not np.array_equal(first, second, equal_nan=True)
        np.testing.assert_allclose(np.nanmean(first, 0), np.nanmean(observed, 0), 0.5, 0.05)


@pytest.mark.filterwarnings("ignore:Some draws of")
def test_pymc_s_prior_predictive_draws_from_the_stated_priors(model):
    graph, names = model.pymc_model, [parameter.name for parameter in model.free]
    found = pm.sample_prior_predictive(200, graph, names, random_seed=0, **PLAINLY)["prior"]
    stated = draw_prior(model, 1000, seed=1)
    is_admitted = np.broadcast_to(model.admits({n: found[n].to_numpy()[0] for n in names}), 200)
    for name in names:
        drawn = found[name].to_numpy().reshape(200, -1)[is_admitted, 0]
        if np.isfinite(drawn).all():  # or else it is cut to where the model has a solution
            other = stated[name].to_numpy().reshape(1000, -1)[:, 0]
            assert stats.ks_2samp(drawn, other).pvalue > 1e-4, name
    whole = pm.sample_prior_predictive(8, graph, random_seed=0, **PLAINLY)["prior_predictive"]
    assert [np.isfinite(drawn).any() for drawn in whole.values()] == [True] * len(
        graph.observed_RVs
    )


def test_a_copy_has_what_was_added_to_the_pymc_model(model, density, monkeypatch):
    monkeypatch.setattr(model, "is_lent", True)
    first = pickle.loads(pickle.dumps(model))
    with first.pymc_model as graph:
        pm.Potential("added", graph[model.free[0].name].sum())
    second = pickle.loads(pickle.dumps(first))
    assert (second.additions, model.additions) == (["added"], [])
    assert list(second.pymc_model.named_vars) == [*density.model.named_vars, "added"]


@pytest.fixture(params=MODELS)
def saved_fit(request):
    return bs.load(Path(__file__).parent / "fixtures" / f"{request.param}_format_1.nc")


def test_a_fit_s_estimates_are_read_by_label_in_any_order(saved_fit):
    model, means = saved_fit._result.model, saved_fit.summary()["mean"]
    by_name = saved_fit.idata["posterior"].to_dataset().mean(["chain", "draw"])
    backwards = by_name.isel(dict.fromkeys(by_name.dims, slice(None, None, -1)))
    for given in (means[::-1], backwards):
        values = model.values_from(given, {})
        for name in {p.name for p in model.free} & set(by_name):
            np.testing.assert_allclose(values[name], by_name[name], atol=1e-12)
    assert all(len(table) for table in saved_fit.model.solve(means).values())


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")  # ArviZ's own
def test_arviz_works_on_the_tree(saved_fit):
    tree = saved_fit.to_arviz(draws=200)
    [terms] = tree["log_likelihood"].values()
    if terms[..., 0].size >= 25:
        assert az.loo(tree).elpd == pytest.approx(saved_fit.loo().elpd, abs=2, rel=0.005)
    for group in ("prior", "likelihood"):
        assert (az.psense(tree, group=group).to_dataarray() > 0).any()
    assert set(tree["posterior_predictive"]) == set(tree["observed_data"]) != set()
    az.plot_ppc_dist(tree, kind="ecdf", num_samples=2, backend="none")
    assert set(saved_fit.idata.children).isdisjoint({"log_likelihood", "posterior_predictive"})
