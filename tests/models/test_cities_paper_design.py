"""The paper's own choices, and Laplace MCMC with everything free that it estimates."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from bayes_spatial.api.cities import Cities
from bayes_spatial.inference.criterion import Criterion
from bayes_spatial.inference.density import Density
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.priors.cities import POOLS

DESIGN = {"paper_design": True, "flow_balance": True, "value_step": 0.1}


@pytest.fixture(scope="module")
def example():
    return CitiesModel.example_for("laplace-mcmc", "small", 0)


@pytest.fixture(scope="module")
def model(example):
    return CitiesModel(example.tables, DESIGN)


@pytest.fixture(scope="module")
def truth(example):
    return example.truth.set_index("parameter")["value"]


@pytest.fixture(scope="module")
def values(model, truth):
    by_name = {name: rows.to_numpy().squeeze() for name, rows in truth.groupby(parameter_of)}
    return model.values({p.name: by_name[p.name] for p in model.free if p.name in by_name})


def test_one_option_makes_the_papers_choices_and_any_can_be_undone(model, example):
    assert example.study["options"] == {"paper_design": True}
    assert "fixed" not in example.study
    assert model.options.myopic
    assert 6 * model.options.interest_rate == pytest.approx(0.134)
    assert model.values()["benefit"] == 12 * 500
    assert sum(6 if p.dim else 1 for p in model.moments().free) == 10 * 6 + 11  # 2,011 for 200
    assert not Options(paper_design=True, myopic=False).myopic


def test_accepted_wages_are_differences_from_those_of_changers_who_stay(model, example):
    moments = model.moments()
    observed = pd.Series(moments.observed, moments.names)
    assert not observed.filter(regex=r"^(mean_wage|log_wage_into|log_wage_within)").size
    flows = example.tables["flows"].set_index(["origin", "destination"])
    pay = flows["mean_wage"]
    assert observed["wage_gain[C002, C001]"] == pytest.approx(
        pay["C002", "C001"] - pay["C002"]["C002"]
    )

    wages = model.data.bins.frame.assign(log=model.data.bins.middles)
    means = wages.groupby(["group", "city"]).apply(
        lambda bins: np.average(bins["log"], weights=bins["workers"])
    )
    movers = flows["job_to_job"].unstack()["C003"].drop("C003").astype(float)
    at_home = np.average(means["local_job_to_job"][movers.index], weights=movers)
    gain = means["mover_job_to_job", "C003"] - at_home
    assert observed["log_wage_gain_into[C003]"] == pytest.approx(gain)


def test_the_moments_at_the_truth_are_within_sampling_error(model, values):
    moments = model.moments()
    criterion = Criterion(model, moments)
    x = criterion.density.unconstrain(moments.by_variable(values))
    for name, value in criterion.density.constrain(x).items():
        if name in values:
            np.testing.assert_allclose(value, values[name], atol=1e-9)
    errors = np.diag(moments.covariance(values, np.random.default_rng(0))) ** 0.5
    gaps = pd.Series((moments.observed - criterion.expected(x)) / errors, moments.names)
    assert gaps.filter(like="gain").abs().max() < 3.5
    assert 0.7 < gaps.filter(regex="^(?!labour_force)").std() < 1.3


def test_the_priors_are_the_stated_ones_whatever_the_coordinates(example, values):
    free = ("layoff_rate", "city_value")
    fixed = {name: value for name, value in values.items() if name not in free}
    model = CitiesModel(example.tables, DESIGN, fixed=fixed)
    with pm.Model(coords=model.coords) as priors:
        model.moments().variables()
    density, pool = Density(priors), POOLS["layoff_rate"]
    rates = stats.multivariate_normal(
        np.full(6, np.log(pool.typical)), pool.unpooled_sd**2 * np.eye(6) + pool.width**2
    )

    def named(x):
        found = density.constrain(x)
        return np.r_[np.log(found["layoff_rate"]), found["city_value"][1:], found["city_value_"][0]]

    left = []
    for x in np.repeat([-2, 0], 6) + 0.3 * np.random.default_rng(0).normal(size=(4, 12)):
        at, worth = named(x), density.constrain(x)["city_value"]
        volume = np.linalg.slogdet([named(x + step) - at for step in 1e-6 * np.eye(12)])[1]
        stated = rates.logpdf(at[:6]) + stats.norm.logpdf([*worth, at[-1]]).sum()
        left.append(density(x)[0] - volume - stated)
    assert np.ptp(left) < 1e-4


def test_a_chain_with_everything_free_converges_and_covers_the_truth(example, truth):
    fit = Cities(**example.tables, **DESIGN).fit("laplace-mcmc", seed=0)
    summary, titles = fit.summary().loc[truth.index], set(fit.verdict()["title"])
    assert fit.converged
    assert truth.between(summary["lower"], summary["upper"]).mean() > 0.85
    assert (summary[["se_chain", "se_sandwich"]] > 0).all(axis=None)
    set_by = fit.checks()["standard_errors"].set_index("parameter")["set_by"]
    assert (set_by["mean_moving_cost"], set_by["moving_cost_distance"]) == ("moments", "prior")
    assert {
        "The model fits the flows between cities",
        "The model fits the wage distributions",
    } < titles
