"""One simulated study, from its tables to its report."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayes_spatial.api.base import load
from bayes_spatial.api.cities import Cities
from bayes_spatial.errors import InputError
from bayes_spatial.inference.criterion import Criterion
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.likelihoods.cities import suppress
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.predictive import for_each_draw
from bayes_spatial.scenarios.cities import (
    ChangeCity,
    NumberOfCities,
    ScaleFrictions,
    ScaleMovingCosts,
    SplitImmobility,
)
from tests.prediction_cases import follow_advice

FIXED = {"benefit": 1740}


@pytest.fixture(scope="module")
def example():
    return CitiesModel.example("small", 0)


@pytest.fixture(scope="module")
def truth(example):
    return example.truth.set_index("parameter")["value"]


@pytest.fixture(scope="module")
def true_values(truth):
    by_name = truth.groupby(lambda entry: entry.partition("[")[0], sort=False)
    values = {name: rows.to_numpy().squeeze() for name, rows in by_name}
    derived = ("amenity", "reservation_wage", "mean_moving_cost")
    return {name: value for name, value in values.items() if name not in derived} | FIXED


@pytest.fixture(scope="module")
def fit(example):
    return Cities(**example.tables, fixed=FIXED, value_step=0.1).fit(seed=0)


def effect(fit, kind, **keys):
    return fit.counterfactual(kind(draws=10, **keys)).summary().set_index(["outcome", "unit"])


def test_parameters_are_recovered(fit, truth):
    summary = fit.summary().loc[truth.index]
    assert fit.converged
    assert ((summary["mean"] - truth).abs() < 4 * summary["sd"]).all()
    assert truth.between(summary["lower"], summary["upper"]).mean() > 0.85
    assert summary.loc["mean_moving_cost", "sd"] < 0.2 * truth["mean_moving_cost"]


def test_the_checks_pass_on_the_models_own_data_and_fail_on_other_data(fit, example):
    verdict = fit.verdict().set_index("title")["level"]
    # A few cities say little about how cities differ, so those priors count.
    of_priors = [
        "The data did not move every parameter",
        "Some estimates are sensitive to the priors",
    ]
    assert (verdict.drop(of_priors, errors="ignore") == "pass").all()
    wages, flows = example.tables["wages"], example.tables["flows"]
    other = {
        "wages": wages.assign(workers=np.roll(wages["workers"], 1)),
        "flows": flows.assign(job_to_job=2 * flows["job_to_job"]),
    }
    model = CitiesModel(example.tables | other, {"value_step": 0.8})
    draws = [draw | {"benefit": np.array(12_000.0)} for draw in fit._result.draws(4)]
    doubts = [f for f in model.check(draws, 0).findings if f.level == "warn"]
    advised = follow_advice(model, doubts)
    assert advised.options.value_step < 0.4
    assert (advised.options.misclassified, advised.fixed["benefit"]) == (0.03, 6000)
    assert {f.title for f in doubts} >= {
        "The model misses the flows between cities",
        "The model misses the wage distributions",
        "The value grid is too coarse",
        "Some reservation wages exceed the minimum wage",
    }


def test_the_papers_tables_cover_their_true_values(fit, true_values):
    solved, checks = fit.model.solve(true_values), fit.checks()
    for name in ("moving_costs", "friction_slopes", "wage_decomposition", "myopic_gap"):
        table = checks[name]
        assert (
            (table["mean"] - solved[name]["value"]).abs() < table["upper"] - table["lower"]
        ).all()
    assert checks["reservation_wages"]["probability_below_minimum"].iloc[-1] > 0.9


def test_the_papers_tables_for_latex_carry_their_errors(fit):
    mean = fit.checks()["city_rates"].query("quantity == 'layoff_rate' and statistic == 'mean'")
    draws = fit.idata["posterior"]["layoff_rate"].mean("city").to_numpy()
    assert mean["mean"].item() == pytest.approx(draws.mean(), abs=draws.std() / 2)
    assert mean["sd"].item() == pytest.approx(draws.std(), rel=0.3)
    row = next(x for x in fit.to_latex(table="city_rates").splitlines() if "all & mean" in x)
    printed = re.findall(r"\$([\d.]+)\$ \$\(([\d.]+)\)\$", row)[2]
    assert list(map(float, printed)) == pytest.approx(list(mean[["mean", "sd"]].iloc[0]), rel=0.05)
    for name in CitiesModel.printed_tables:
        lines = fit.to_latex(table=name).splitlines()
        assert len({line.count("&") for line in lines if "&" in line}) == 1
    with pytest.raises(InputError, match="'city_rates'"):
        fit.to_latex(table="city_rate")


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (ScaleMovingCosts, {"factor": 1}),
        (ScaleFrictions, {"factor": 1}),
        (ChangeCity, {"city": "C002"}),
    ],
)
def test_no_change_changes_nothing(fit, kind, keys):
    table = effect(fit, kind, **keys)
    assert (table[["lower", "upper"]].abs().max(axis="columns") < 1e-7 * table["baseline"]).all()


def test_lower_costs_and_frictions_raise_mobility(fit):
    for kind in (ScaleMovingCosts, ScaleFrictions):
        assert effect(fit, kind, factor=0.5).loc["mobility_rate", "total"]["lower"] > 0


def test_a_scenario_holds_amenities_fixed_and_moves_city_values(fit, true_values):
    model = fit.model._model
    values = model.values(true_values)
    scenario = ChangeCity(city="C002", layoff_factor=0.7, amenity_change=0.05)
    outcomes = {o.name: o for o in scenario.prepare(model)(values, np.random.default_rng(0))}
    # The same economy by the front door: move city values by hand until amenities match.
    layoffs = values["layoff_rate"] * [1, 0.7, 1, 1, 1, 1]
    wanted = model.solve(values)["cities"]["amenity"] + 0.05 * (np.arange(6) == 1) - 0.05 / 6
    changed = values | {"layoff_rate": layoffs}
    for _ in range(25):
        cities = model.solve(changed)["cities"]
        changed["city_value"] = changed["city_value"] + 7 * (wanted - cities["amenity"]).to_numpy()
    for name in ("labour_force", "unemployment_rate", "mean_wage"):
        np.testing.assert_allclose(outcomes[name].changed[:-1], cities[name], rtol=1e-3)
    assert outcomes["labour_force"].changed[1] > 1.1 * outcomes["labour_force"].baseline[1]


def test_simulated_panels_surround_the_scenarios_level(fit):
    table = effect(fit, ScaleFrictions, factor=0.5, predictive=True).dropna()
    level = table["baseline"] + table["mean"]
    assert level.between(table["predicted_lower"], table["predicted_upper"]).mean() > 0.9


def test_costs_and_frictions_add_up_to_all_the_immobility(fit):
    table = effect(fit, SplitImmobility)["mean"]
    assert table["mobility_rate_due_to"].sum() == pytest.approx(table["mobility_rate", "neither"])
    free = effect(fit, ScaleMovingCosts, factor=0)["mean"]["mobility_rate", "total"]
    assert table["mobility_rate", "no_costs"] == pytest.approx(free, rel=1e-6)
    assert 0 < table["share_of_immobility", "costs"] < table["share_of_immobility", "frictions"]


def test_with_one_city_nobody_moves(fit):
    table = effect(fit, NumberOfCities, cities=[1, 3, 6])
    level = (table["baseline"] + table["mean"])["mobility_rate"]
    assert level["1"] == pytest.approx(0, abs=1e-12)
    assert 0 < level["3"] < level["6"]
    with pytest.raises(InputError, match="the data have 6"):
        effect(fit, NumberOfCities, cities=[7])


def test_a_saved_fit_gives_the_same_summary_and_a_full_report(fit, tmp_path):
    effect(fit, ChangeCity, city="C003", amenity_change=0.02)
    again = load(fit.save(tmp_path / "fit.nc"))
    assert again.summary().equals(fit.summary())
    page = again.report(tmp_path / "report.html").read_text(encoding="utf-8")
    for title in ("Moving costs in money", "Where wages come from", "The change in each city"):
        assert title in page


def test_robust_intervals_are_close_to_the_plain_ones_on_the_models_own_data(fit):
    summary = fit.summary()
    ratio = (summary["robust_upper"] - summary["robust_lower"]) / (
        summary["upper"] - summary["lower"]
    )
    assert ratio.between(0.999, 3).all()
    assert ratio.mean() < 1.2


def test_a_saved_fit_predicts_another_panel(fit, true_values, tmp_path):
    new = fit.model.simulate(true_values, seed=5)
    saved = load(fit.save(tmp_path / "fit.nc", data=False))
    scores = saved.predict(draws=300, **new).scores().set_index("outcome")
    assert list(scores["observations"]) == [6, 36, 36, 300]
    assert 0.9 < np.average(scores["coverage_95"], weights=scores["observations"]) < 0.99
    assert (scores["interval_score"] < scores["naive_interval_score"])["workers"]


def test_the_prior_solves(example):
    model = CitiesModel(example.tables)
    draws = spaced_draws(model, draw_prior(model, 30, 0), 30)
    solved, failures = for_each_draw(lambda values, _: model.solve(values), draws, 0, "Solving")
    assert len(solved) >= 27, failures


def slope_error(density, x):
    direction = np.random.default_rng(0).normal(size=x.size)
    difference = (density(x + 1e-6 * direction)[0] - density(x - 1e-6 * direction)[0]) / 2e-6
    return abs(density(x)[1] @ direction / difference - 1)


def test_the_gradient_with_every_option_matches_finite_differences(example):
    cities, flows, wages = (example.tables[name] for name in ("cities", "flows", "wages"))
    wages = wages[wages["group"] != "mover_job_to_job"]
    tables = {
        "cities": cities.assign(firms=[9, 3, 4, 1, 2, 2]),
        "flows": flows.assign(
            from_unemployment=suppress(flows["from_unemployment"].to_numpy(float) // 9, (1, 4))
        ),
        "wages": wages.assign(workers=suppress(wages["workers"].to_numpy(float), (1, 4))),
    }
    options = {"covariates": ["firms"], "suppressed": (1, 4), "myopic": True}
    priors = {"benefit": {"dist": "LogNormal", "mu": 8, "sigma": 1}}
    model = CitiesModel(tables, options, priors, {"offer_shape": 3})
    assert len(model.data.wage_pairs) > 10
    assert "offer_shape_sd" not in model.pymc_model.named_vars
    density = Density(model.pymc_model)
    assert slope_error(density, density.unconstrain(model.starts()[0])) < 1e-5


@pytest.mark.parametrize("flow_balance", [False, True])
def test_table_7_at_the_truth_is_within_sampling_error(example, true_values, flow_balance):
    model = CitiesModel(example.tables, {"flow_balance": flow_balance}, fixed=FIXED)
    moments, values = model.moments(), model.values(true_values)
    criterion = Criterion(model, moments)
    x = criterion.density.unconstrain(moments.by_variable(values))
    variances = np.diag(moments.covariance(values, np.random.default_rng(0)))
    criterion.aim(moments.observed, variances)
    gaps = (moments.observed - criterion.expected(x)) / np.sqrt(variances)
    # A flow balance sets a size against flows, which are noisier than the size itself.
    sizes = np.char.startswith(moments.names, "labour_force") & flow_balance
    assert np.abs(gaps[~sizes]).max() < 4
    assert 0.75 < gaps[~sizes].std() < 1.25
    assert np.abs(gaps[sizes]).max(initial=0) < 12
    assert slope_error(criterion.density, x) < 1e-5


def test_a_format_1_file_gives_the_same_effect():
    fit = load(Path(__file__).parents[1] / "fixtures" / "cities_format_1.nc")
    stored = fit.effects["half"].summary()
    again = fit.counterfactual(ScaleMovingCosts(name="half", factor=0.5, draws=10)).summary()
    pd.testing.assert_frame_equal(again[stored.columns], stored, atol=1e-5)
