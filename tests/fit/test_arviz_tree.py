from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_spatial as bs
from bayes_spatial.fit import loo

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_one_ripple_term_lines_up_with_its_data(ripple_fit, ripple_tables):
    tree = ripple_fit.to_arviz("stayers", draws=200)
    assert tree["observed_data"]["stayers"].sum() == ripple_tables["stayers"]["stayers"].sum()
    pit = az.loo_pit(tree)["stayers"]  # uniform, since the data come from the model
    assert pit.mean() == pytest.approx(0.5, abs=0.12)
    assert pit.std() == pytest.approx(12**-0.5, abs=0.06)
    with pytest.raises(bs.InputError, match="Did you mean 'stayers'"):
        ripple_fit.to_arviz("stayer")


def test_arviz_finds_the_sensitivity_that_the_ripple_fit_reports(ripple_fit):
    ours = ripple_fit.checks()["prior_sensitivity"].set_index("parameter")["sensitivity"]
    theirs = az.psense(ripple_fit.to_arviz(), var_names=list(ours.index), group="prior")
    np.testing.assert_allclose([theirs[name] for name in ours.index], ours, atol=0.005)


def test_ripple_s_tree_keeps_within_the_memory_that_loo_may_take(ripple_fit, monkeypatch):
    monkeypatch.setattr(loo, "MOST_VALUES", 150_000)
    tree = ripple_fit.to_arviz()
    large = [a for name in ("log_likelihood", "posterior_predictive") for a in tree[name].values()]
    assert 100_000 < sum(array.size for array in large) <= 150_000
    assert tree["log_likelihood"]["draw"].equals(tree["posterior"]["draw"])


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
@pytest.mark.filterwarnings("ignore:.*object mode.*")
def test_pymc_refuses_ripple_s_suppressed_counts_and_names_the_call_to_use(mode):
    graph = bs.load(FIXTURES / "ripple_format_1.nc").model.pymc_model
    with pytest.raises(bs.InputError, match=r"'filled_suppressed'. Use fit.to_arviz\(\)"):
        pm.sample_prior_predictive(2, graph, compile_kwargs={"mode": mode})


@pytest.mark.filterwarnings("ignore:Some draws of")
def test_pymc_s_functions_work_on_a_regional_model_as_they_stand():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([list("ABCDEFGHIJ"), range(2000, 2024)])
    table = rows.to_frame(index=False, name=["region", "period"])
    table["labour_force"] = (1e6 * np.exp(rng.normal(0, 0.01, 240))).round()
    table["unemployed"] = (table["labour_force"] * rng.normal(0.06, 0.003, 240)).round()
    graph = bs.Regional(table).pymc_model
    drawn = pm.sample_prior_predictive(20, graph, random_seed=1)
    solved = np.isfinite(drawn["prior"]["half_life"][0]).all("root")
    assert 0 < solved.sum() < 20
    replicas = drawn["prior_predictive"]["regions"][0].to_numpy()
    np.testing.assert_array_equal(np.isfinite(replicas).all(axis=(1, 2)), solved)
    with pytest.raises(bs.InputError, match="its own data only"):
        pm.observe(graph, {"regions": replicas[solved][0]}).logp()
