import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_spatial as bs


def test_a_prior_is_cut_to_the_parameters_bounds():
    with pm.Model():
        variable = bs.Prior("Normal", mu=0.1, sigma=0.2).variable("cost", lower=0)
    logp = pm.logp(variable, np.array([-0.1, 0.3])).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(logp, stats.truncnorm(-0.5, np.inf, 0.1, 0.2).logpdf([-0.1, 0.3]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"priors": {"distance_cots": {}}},
            "unknown parameter 'distance_cots'. Did you mean 'distance_cost'",
        ),
        ({"priors": {"distance_cost": {"dist": "Lognormal"}}}, "Did you mean 'LogNormal'"),
        (
            {"priors": {"distance_cost": {"dist": "Normal", "mu": 0, "sd": 1}}},
            r"takes \(mu, sigma\)",
        ),
        ({"priors": {"distance_cost": {"dist": "HalfNormal", "sigma": -1}}}, "above zero"),
        ({"priors": {"distance_cost": {"dist": "Uniform", "lower": -2, "upper": -1}}}, "no weight"),
        ({"priors": {"distance_cost": 0.2}}, "write a prior as"),
        ({"fixed": {"match_efficiency": 1.5}}, "from 0 to 1"),
        ({"fixed": {"distance_cost": "high"}}, "Give a number"),
        (
            {
                "fixed": {"distance_cost": 1},
                "priors": {"distance_cost": bs.Prior("HalfNormal", sigma=1)},
            },
            "both fixed and priors",
        ),
    ],
)
def test_bad_priors_and_fixed_values(ripple_tables, keywords, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Ripple(**ripple_tables, **keywords)


def test_priors_fixed_values_and_additions_reach_the_fit(ripple_tables):
    priors = {"application_scale": {"dist": "Normal", "mu": 1.4, "sigma": 0.001}}
    model = bs.Ripple(**ripple_tables, priors=priors, fixed={"returns_to_scale": -0.15})
    with model.pymc_model as extended:
        pm.Normal("survey", extended["wage_elasticity"], 0.01, observed=0.7)
        pm.Deterministic("halving_km", np.log(2) / extended["distance_cost"])
    fit = model.fit("laplace", seed=1, draws=1000)
    means = fit.summary()["mean"]
    assert "returns_to_scale" not in means
    assert means["application_scale"] == pytest.approx(1.4, abs=0.001)
    assert means["wage_elasticity"] == pytest.approx(0.7, abs=0.005)
    assert means["halving_km"] == pytest.approx(np.log(2) / means["distance_cost"], rel=0.01)
    assert "For application_scale, the posterior is close to the prior." in list(
        fit.verdict()["detail"]
    )


def test_a_share_is_sampled_on_the_whole_line():
    with pm.Model() as model:
        bs.Prior("LogitNormal", mu=0, sigma=1).variable("share", lower=0, upper=1)
    assert model.logp().eval({model.value_vars[0]: 3.0}, mode="FAST_COMPILE") == pytest.approx(
        stats.norm.logpdf(3)
    )
