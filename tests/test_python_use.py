"""The package as people use it: with labels, copies, PyMC's context and their own settings."""

import copy
import pickle
import signal

import arviz as az
import matplotlib as mpl
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr

import bayes_spatial as bs
from bayes_spatial.fit.result import unfitted_additions
from bayes_spatial.ops import graphs

EFFECTS = {"c": -0.9, "a": 0.3, "d": 0.0, "b": 0.6}
SETTINGS = {"method": "laplace", "seed": 1, "draws": 1000}  # those of `ripple_fit`


def by_period(tables, periods, **keys):
    markets = tables["markets"]
    names = dict(zip(sorted(set(markets["period"])), periods, strict=True))
    markets = markets.assign(period=markets["period"].map(names))
    return bs.Ripple(tables["areas"], markets, period_effects=True, **keys)


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(EFFECTS),
        pd.Series(EFFECTS).to_frame(),
        pd.Series(EFFECTS).rename_axis("period").to_xarray(),
        pd.Series(EFFECTS).add_prefix("period_effect[").add_suffix("]"),
        pd.Series([0.3, 0.6, -0.9, 0.0]),  # no labels, so in order
    ],
)
def test_ripple_reads_a_vector_by_its_labels(ripple_tables, given):
    model = by_period(ripple_tables, "abcd", fixed={"period_effect": given})
    assert model._model.fixed["period_effect"].tolist() == [0.3, 0.6, -0.9, 0.0]
    solved = by_period(ripple_tables, "abcd").solve(period_effect=given)
    pd.testing.assert_frame_equal(solved["equilibrium"], model.solve()["equilibrium"])


def test_ripple_matches_whole_numbers_to_codes(ripple_tables):
    years = pd.Series({2003: 1.0, 2001: 2.0, 2004: 3.0, 2002: 4.0})
    model = by_period(ripple_tables, sorted(map(str, years.index)), fixed={"period_effect": years})
    assert model._model.fixed["period_effect"].tolist() == [2, 4, 1, 3]


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"period_effect": pd.Series(0.1, list("abce"))}, "has no entry 'e'"),
        ({"period_effect": pd.Series(0.1, [3, 2, 1, 0])}, "has no entry '3'"),
        ({"period_effect": pd.Series(0.1, list("abcc"))}, "'c' of 'period_effect' is given twice"),
        ({"period_effect": xr.DataArray([0.1], {"period": ["b"]})}, "lacks a value for 'a'"),
        (pd.Series({"period_effect[a]": 0.1}), "lacks a value for 'b'"),
        ({"period_effect": 0, "period_effect[a]": 0.1}, "both whole and by entry"),
        (pd.DataFrame({"mean": [1.0]}), "take one column"),
    ],
)
def test_ripple_refuses_labels_that_do_not_match(ripple_tables, fixed, message):
    with pytest.raises(bs.InputError, match=message):
        by_period(ripple_tables, "abcd", fixed=fixed)


def with_a_survey(model):
    with model.pymc_model as extended:
        bias = pm.Normal("bias", 0, 0.001)
        pm.Normal("survey", extended["distance_cost"] + bias, 0.005, observed=0.2)
    return model


@pytest.fixture(scope="module")
def extended_fit(ripple_tables):
    return with_a_survey(bs.Ripple(**ripple_tables)).fit(**SETTINGS)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_of_a_ripple_model_keeps_what_was_added_and_is_its_own(extended_fit, clone):
    twin = clone(clone(extended_fit.model))
    if clone is copy.deepcopy:
        pd.testing.assert_frame_equal(twin.fit(**SETTINGS).summary(), extended_fit.summary())
    assert twin._model.additions == ["bias", "survey"]
    with twin.pymc_model:
        pm.Normal("another")
    assert "another" not in extended_fit.model.pymc_model


def test_a_saved_ripple_fit_says_what_its_model_has_lost(extended_fit, tmp_path):
    loaded = bs.load(extended_fit.save(tmp_path / "fit.nc"))
    assert loaded.model.solve(loaded.summary()["mean"])["equilibrium"]["fill_rate"].notna().all()
    with pytest.warns(UserWarning, match="does not keep bias, survey"):
        loaded.model.fit(**SETTINGS)
    assert unfitted_additions(with_a_survey(loaded.model)._model, "nuts") == []
    [finding] = unfitted_additions(loaded.model._model, "laplace-mcmc")
    assert "leaves out bias, survey" in finding.detail


def test_ripple_inside_its_own_block_gives_the_same_and_adds_nothing(ripple_tables, ripple_fit):
    model = bs.Ripple(**ripple_tables)
    scenario = bs.scenarios.AddVacancies(area=ripple_tables["areas"]["area"][0], factor=2, draws=10)
    with model.pymc_model as graph:
        names = list(graph.named_vars)
        fit = model.fit(**SETTINGS)
        fit.verdict(), fit.loo(), fit.counterfactual(scenario), model.solve(), model.simulate()
        assert bs.Ripple(**ripple_tables).pymc_model.parent is None
        assert pm.modelcontext(None) is graph
    assert list(graph.named_vars) == names
    pd.testing.assert_frame_equal(fit.summary(), ripple_fit.summary())


def test_the_user_s_settings_and_ripple_s_results_leave_each_other_alone(
    ripple_tables, ripple_fit, monkeypatch, tmp_path
):
    usual = ripple_fit.plot()._repr_png_()
    monkeypatch.setattr(graphs, "_compiled", {})  # or the usual graph would be served
    look = {"font.family": "serif", "text.usetex": True, "figure.dpi": 20, "savefig.bbox": "tight"}
    with (
        pytensor.config.change_flags(floatX="float32", numba__fastmath=False),
        pm.Model("theirs", check_bounds=False) as theirs,
        np.errstate(all="raise"),
        mpl.rc_context(look),
    ):

        def settings():
            flags = pytensor.config.floatX, pytensor.config.numba__fastmath
            return flags, np.geterr(), mpl.rcParams.copy(), signal.getsignal(signal.SIGINT)

        before = settings()
        fit = bs.Ripple(**ripple_tables).fit(**SETTINGS)
        picture = fit.plot()._repr_png_()
        fit.report(tmp_path / "report.html")
        assert settings() == before
    assert not theirs.named_vars
    pd.testing.assert_frame_equal(fit.summary(), ripple_fit.summary(), check_exact=True)
    assert picture == usual


def test_arviz_sees_the_effective_size_of_a_ripple_fit_by_laplace(ripple_tables):
    # Fill rates that ignore the model leave the posterior far from normal, and the weights uneven.
    rng, markets = np.random.default_rng(0), ripple_tables["markets"]
    filled = rng.binomial(markets["vacancies"].astype(int), rng.beta(10, 20, len(markets)))
    with pytest.warns(bs.ConvergenceWarning):
        fit = bs.Ripple(**ripple_tables | {"markets": markets.assign(filled=filled)}).fit(
            **SETTINGS | {"draws": 500}
        )
    own = fit.summary()["ess_bulk"]
    theirs = az.summary(fit.idata, list(own.index), round_to="none")["ess_bulk"]
    assert own.max() < 250
    assert (theirs < 1.7 * own).all()  # it is lower for a parameter whose tail has the weight


def test_a_fresh_notebook_shows_ripple_s_plots_and_tables(ripple_tables, ripple_fit, tmp_path):
    area = ripple_tables["areas"]["area"][0]
    ripple_fit.counterfactual(bs.scenarios.AddVacancies(name="more", area=area, factor=2, draws=10))
    ripple_fit.save(tmp_path / "fit.nc")
    cells = {
        "import bayes_spatial as bs; fit = bs.load('fit.nc'); fit.plot()": None,
        "fit.effects['more'].plot()": None,
        "fit.model": "LogNormal",
        "fit": "distance_cost",
        "fit.effects['more']": "median",
        "import matplotlib.pyplot as plt; plt.close(plt.figure()); fit.plot()": None,
    }
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    for cell, word in zip(notebook.cells, cells.values(), strict=True):
        [shown] = [output["data"] for output in cell.outputs if "data" in output]
        assert "image/png" in shown if word is None else word in shown["text/html"]
