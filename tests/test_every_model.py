"""What the reader, the runner and saved fits promise, on each model's small example."""

import pickle
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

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
    for name, table in make.tables.items():
        as_an_office_saves_it(table, tmp_path / name)
    read = make({name: tmp_path / name for name in make.tables})
    assert read.describe() == model.describe()
    for name in make.tables:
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
