"""One simulated study, from its tables to its report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_spatial as bs
from bayes_spatial.cli import app
from bayes_spatial.scenarios import (
    CloseFirms,
    DestroyJobs,
    Forecast,
    RaiseBenefits,
    SmoothShocks,
    SubsidiseFirms,
    SubsidiseWorkers,
)
from tests.twins import regional as twin


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What `simulate` and then `run` write."""
    out = tmp_path_factory.mktemp("regional")
    for command in (
        ["simulate", "regional", "--seed", "0"],
        ["run", str(out / "study.toml"), "--seed", "0"],
    ):
        result = CliRunner().invoke(app, [*command, "--out", str(out)])
        assert result.exit_code == 0, result.output
    return out


@pytest.fixture(scope="module")
def fit(folder):
    return bs.load(folder / "fit.nc")


def effect(fit, scenario):
    return fit.counterfactual(scenario).summary().set_index(["outcome", "unit"])


def structural_draws(fit, count):
    names = ("living_cost_workers", "business_cost_firms")
    draws = fit._result.draws(
        fit._result._scenario_draws(count, fit.idata["posterior"][names[0]].size)[0]
    )
    return [{name: float(draw[name]) for name in names} for draw in draws]


def holds(row, truth):
    return abs(row["median"] - truth) < (row["upper"] - row["lower"])  # four standard deviations


def test_parameters_are_recovered(fit, folder):
    truth = pd.read_csv(folder / "truth.csv").set_index("parameter")["value"]
    summary = fit.summary().loc[truth.index]
    assert fit.converged
    assert ((summary["mean"] - truth).abs() < 3.5 * summary["sd"]).all()
    # The priors are centred on the truth, so check too that the data did the work.
    assert fit._result.prior_influence()["moved"][truth.index[:4]].all()


def test_closures_follow_the_papers_path_and_warn_of_the_linearisation(fit):
    with pytest.warns(UserWarning, match="strains the linearisation.*fewer than no vacancies"):
        closure = effect(fit, CloseFirms(draws=100))
    assert closure.loc["unemployment_pp", "0"][["baseline", "mean"]].tolist() == pytest.approx(
        [6, 4.7]
    )
    assert holds(closure.loc["trough_workers_pct", "total"], -0.38)
    assert holds(closure.loc["trough_month", "total"], 48)


@pytest.mark.filterwarnings("error")
def test_jobs_lost_without_closures_come_back_within_weeks(fit):
    layoffs = effect(fit, DestroyJobs(share=0.01, draws=50, predictive=True))
    assert layoffs.loc["unemployment_half_life", "total"]["upper"] < 1
    seen = layoffs.loc["unemployment_pp", "120"]
    assert seen["predicted_lower"] < 5.5 < 6.5 < seen["predicted_upper"]


@pytest.mark.parametrize("scenario", [SubsidiseWorkers, SubsidiseFirms, RaiseBenefits])
def test_policies_lead_from_the_old_steady_state_to_the_true_new_one(fit, scenario):
    table = effect(fit, scenario(amount=0.01, months=2400, draws=100))
    workers, _, rate = twin.nonlinear_steady_state(twin.BENCHMARK, **{scenario.policy: 0.01})
    long_run = table.loc["long_run_workers_pct", "total"]
    assert holds(long_run, 100 * workers)
    assert holds(table.loc["long_run_unemployment_pp", "total"], 100 * rate - 6)
    draws = (twin.BENCHMARK._replace(**free) for free in structural_draws(fit, 100))
    falls = [twin.nonlinear_steady_state(e, **{scenario.policy: 1e-5})[2] < 0.06 for e in draws]
    assert table.loc["lowers_unemployment", "total"]["mean"] == pytest.approx(np.mean(falls))
    assert table.loc["workers_pct", "0"]["median"] == pytest.approx(0, abs=1e-12)
    assert table.loc["workers_pct", "2400"]["median"] == pytest.approx(long_run["median"], rel=0.01)


@pytest.mark.parametrize(
    "scenario", [CloseFirms(share=0, draws=10), RaiseBenefits(amount=0, draws=10)]
)
def test_no_change_has_no_effect(fit, scenario):
    assert (effect(fit, scenario)[["mean", "lower", "upper"]] == 0).all(axis=None)


def test_forecasts_start_from_the_last_data_and_fan_out(fit, folder):
    table = effect(fit, Forecast(periods=20, regions=["Region 07", "Region 02"], draws=100))
    last = pd.read_csv(folder / "regions.csv").query("region == 'Region 02'").iloc[-1]
    near, far = (table.loc["labour_force", f"Region 02 {p}"] for p in ("2010Q1", "2014Q4"))
    assert near["mean"] == pytest.approx(last["labour_force"], rel=0.005)
    assert far["sd"] > 3 * near["sd"]
    rate = table.loc["unemployment_rate_pct", "Region 02 2010Q1"]["mean"]
    assert rate == pytest.approx(100 * last["unemployed"] / last["labour_force"], abs=0.5)


def test_a_saved_fit_predicts_from_a_table_of_periods_alone(fit):
    new = pd.DataFrame({"region": "Region 02", "period": ["2010Q1", "2014Q4"]})
    rows = fit.predict(regions=new).summary().query("outcome == 'firms' and unit != 'total'")
    near, far, _ = rows["upper"] - rows["lower"]
    assert 0 < 3 * near < far
    assert rows["observed"].isna().all()


def test_a_right_model_has_robust_intervals_about_as_wide_as_the_plain_ones(fit):
    rows = fit.summary()
    ratios = (rows["robust_upper"] - rows["robust_lower"]) / (rows["upper"] - rows["lower"])
    assert ratios.notna().all()
    assert 0.9 < ratios.mean() < 1.3


def test_drawn_shocks_agree_with_the_smoothed_means(fit):
    drawn = effect(fit, SmoothShocks(regions=["Region 05"], draws=100)).loc["firm_closure_pct"]
    means = fit.checks()["smoothed_shocks"].query("region == 'Region 05'")["firm_closure_pct"]
    assert np.corrcoef(drawn["mean"], means[1:])[0, 1] > 0.99
    with pytest.raises(bs.InputError, match="Did you mean 'Region 05'"):
        fit.counterfactual(SmoothShocks(regions=["region 05"]))


def test_the_run_writes_its_scenarios_and_report(folder):
    written = {path.stem for path in (folder / "scenarios").iterdir()}
    assert written == {"closures", "firm_subsidy", "benefits", "forecast"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "of the prior has no unique stable path",
        "Autocorrelations",
        "lowers unemployment",
    ):
        assert words in page


def test_solve_takes_a_study_with_no_data(tmp_path):
    (tmp_path / "study.toml").write_text('model = "regional"\n[fixed]\nfirm_mobility = 2e-4')
    CliRunner().invoke(app, ["solve", str(tmp_path / "study.toml"), "--out", str(tmp_path)])
    workers = pd.read_csv(tmp_path / "impulse_response.csv")["workers_pct"]
    assert workers.min() == pytest.approx(-0.21, abs=0.01)  # Table 3, firms twice as mobile


def test_a_format_1_file_still_gives_its_effects():
    saved = bs.load(Path(__file__).parents[1] / "fixtures" / "regional_format_1.nc")
    stored = saved.effects["subsidy"].summary()
    again = saved.counterfactual(SubsidiseFirms(months=12, draws=20)).summary()
    pd.testing.assert_frame_equal(again[stored.columns], stored, atol=1e-8)
