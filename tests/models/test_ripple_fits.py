"""Whole fits: on simulated data against the truth, and on real data against known figures."""

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from tests import ripple_cases as cases
from tests.ripple_cases import TRUTH


def assert_recovers(fit, truth):
    summary = fit.summary()
    assert fit.converged
    errors = (summary["mean"] - pd.Series(truth).reindex(summary.index)) / summary["sd"]
    assert errors.abs().max(skipna=False) < 3.5
    assert summary["sd"]["distance_cost"] < 0.02


def titles(fit, level):
    verdict = fit.verdict()
    return list(verdict["title"][verdict["level"] == level])


def test_nuts_recovers_the_truth_and_laplace_agrees(ripple_tables, ripple_fit):
    fit = bs.Ripple(**ripple_tables).fit(seed=1, draws=600)
    assert_recovers(fit, TRUTH)
    assert_recovers(ripple_fit, TRUTH)
    nuts, laplace = fit.summary(), ripple_fit.summary()
    assert ((nuts["mean"] - laplace["mean"]).abs() < 0.2 * nuts["sd"]).all()
    np.testing.assert_allclose(laplace["sd"], nuts["sd"], rtol=0.15)
    assert titles(fit, "warn") == []
    assert "The data sources agree" in titles(fit, "pass")


def test_endogenous_wages_and_modes_are_recovered_from_flows():
    tables = cases.region(size=64, periods=3)
    tables["commuting"] = cases.commuting(tables["areas"], ["car", "foot"])
    options = {"wages": "endogenous", "transport": "estimate", "base_mode": "car"}
    truth = TRUTH | {"returns_to_scale": 0.05}
    tables = cases.simulated(
        tables, truth | {"mode_constant": -0.5, "mode_slope": -0.12}, **options
    )
    fit = bs.Ripple(**tables, **options).fit("laplace", seed=1, draws=1000)
    assert_recovers(fit, truth | {"mode_constant[foot]": -0.5, "mode_slope[foot]": -0.12})
    assert "The model reproduces the length of commutes" in titles(fit, "pass")


def test_area_and_period_effects_are_recovered(ripple_tables):
    options = {"area_effects": True, "period_effects": True}
    areas, periods = np.random.default_rng(0).normal(0, 0.4, 64), [0.3, -0.3, 0.1, -0.1]
    truth = TRUTH | {"area_effect": areas, "period_effect": periods}
    model = bs.Ripple(**cases.simulated(ripple_tables, truth, **options), **options)
    with pytest.raises(bs.InputError, match='Use method = "nuts"'):
        model.fit("laplace")
    names = [f"area_effect[{area}]" for area in ripple_tables["areas"]["area"]]
    names += [f"period_effect[2004-0{month}]" for month in range(5, 9)]
    effects = dict(zip(names, [*areas, *periods], strict=True))
    assert_recovers(model.fit(seed=1), TRUTH | effects | {"area_effect_sd": 0.4})


def test_loo_prefers_the_spatial_model_that_made_the_data(ripple_tables, ripple_fit):
    fills = {name: ripple_tables[name] for name in ("areas", "markets")}
    rival = bs.Ripple(**fills, spatial=False).fit("laplace", seed=1, draws=1000)
    estimates = {"spatial": ripple_fit.loo("fill rates"), "rival": rival.loo()}
    ranking = az.compare(estimates)
    assert ranking.index[0] == "spatial"
    assert abs(ranking["elpd_diff"]["rival"]) > 3 * ranking["dse"]["rival"]
    assert 3 < estimates["spatial"].p < 8  # five of the parameters are learnt from fills
    assert "log_likelihood" not in ripple_fit.idata.children


def test_fits_by_period_scatter_as_their_intervals_say(ripple_tables):
    fit = bs.Ripple(**ripple_tables).fit("laplace", seed=1, draws=1000, by_period=True)
    table = fit.checks()["by_period"].query("parameter == 'fill_dispersion'")
    assert list(table["period"]) == ["2004-05", "2004-06", "2004-07", "2004-08"]
    assert table["converged"].all()
    row = fit.summary().loc["fill_dispersion"]
    assert row["sd_between_periods"] == pytest.approx(table["mode"].std())
    # A quarter of the data gives intervals about twice as wide.
    widths = (table["upper"] - table["lower"]).mean() / (row["upper"] - row["lower"])
    assert 1.6 < widths < 2.6


@pytest.mark.parametrize("correlated", [False, True])
def test_sandwich_errors_widen_only_when_residuals_are_correlated(correlated):
    tables = cases.region(size=400, periods=4)
    north = tables["areas"]["y_km"].to_numpy()
    truth = TRUTH | {"area_effect": correlated * 0.4 * np.sin(north / 8)}
    tables = cases.simulated(tables, truth, area_effects=True)
    fit = bs.Ripple(**tables, sandwich_km=12).fit("laplace", seed=1, draws=1000)
    row = fit.summary().loc["match_efficiency"]
    assert ("The plain intervals are too narrow" in titles(fit, "warn")) == correlated
    assert (0.7 < row["se_sandwich"] / row["sd"] < 1.4) != correlated


@pytest.fixture(scope="module")
def finland(real_data):
    folder = real_data / "finland"
    files = {"areas": "areas.csv", "markets": "markets_2007.csv", "stayers": "stayers_2007.csv"}
    return {name: folder / file for name, file in files.items()}


def test_finland(finland, tmp_path):
    fit = bs.Ripple(**finland, suppressed=(1, 4)).fit("laplace", seed=1, draws=1000)
    assert fit.converged
    assert fit.summary()["mean"]["distance_cost"] == pytest.approx(0.21, abs=0.01)
    assert {"The data sources pull apart", "The model under-predicts stayers"} <= set(
        titles(fit, "warn")
    )
    stayers = fit.checks()["stayers_overall"].iloc[0]
    assert (stayers["predicted"], stayers["observed"]) == pytest.approx((0.49, 0.63), abs=0.015)
    effect = fit.counterfactual(bs.scenarios.AddVacancies(area="KU091", factor=2, draws=50))
    hires = effect.summary().set_index(["outcome", "unit"]).loc["resident_hires"]
    assert 0 < hires["lower"]["KU091"] < hires["upper"]["KU091"] < hires["lower"]["total"]
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "181 rows set aside as vacancies is blank" in page
    assert "Helsinki (KU091)" in page


@pytest.mark.filterwarnings("ignore::bayes_spatial.ConvergenceWarning")
def test_finnish_fill_rates_alone_imply_commutes_that_nothing_backs(finland):
    model = bs.Ripple(finland["areas"], finland["markets"], suppressed=(1, 4))
    fit = model.fit("laplace", seed=1, draws=600)
    assert fit.summary()["mean"]["distance_cost"] < 0.01
    assert "No commuting data back these estimates" in titles(fit, "warn")
    commutes = fit.checks()["commutes"]
    assert commutes["predicted"][commutes["from_km"] >= 100].sum() > 0.4


def test_leeds_flows_alone(real_data):
    areas = real_data / "leeds" / "areas.csv"
    markets = {"path": areas, "columns": {"unemployed": "workers", "vacancies": "jobs"}}
    model = bs.Ripple(areas, markets, commuting=real_data / "leeds" / "commuting.csv")
    fit = model.fit("laplace", seed=1, draws=1000)
    assert fit.converged
    assert list(fit.summary().index) == ["distance_cost", "commuting_dispersion"]
    commutes = fit.checks()["commutes"]
    assert (commutes["predicted"] - commutes["observed"]).cumsum().abs().max() < 0.1


def test_stratford_ripples_as_in_the_paper(real_data):
    from validation.ripple_wards import stratford

    effect = stratford(real_data / "england_wales" / "wards.csv", seed=1)
    assert 0.1 < effect["own residents' hires, %"] < 1  # the paper has 0.58
    assert 9 < effect["half within, km"] < 17  # 14
    assert 22 < effect["90% within, km"] < 34  # 29
