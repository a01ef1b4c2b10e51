"""The mode on a model that is not `cities`: linear moments, where every answer has a formula."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest

from bayes_spatial.errors import InputError
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.methods import infer, require_suited
from bayes_spatial.inference.moment_checks import judge_centre, judge_idle_choices
from bayes_spatial.inference.settings import Settings
from bayes_spatial.inference.weighting import (
    efficient_mixing,
    judge_overidentification,
    overidentification,
)
from bayes_spatial.keys import Keys
from bayes_spatial.models.base import Model
from bayes_spatial.models.moments import Moments, covariance_table, read_covariance
from bayes_spatial.models.parameters import Parameter
from bayes_spatial.ops.solver import as_tensor
from bayes_spatial.priors.prior import Prior
from bayes_spatial.report.latex import latex_table
from bayes_spatial.tables.read import read_table

VAGUE = Prior("Normal", mu=0, sigma=1000)
NAMES = ["a", "b", "c", "d", "never_seen"]
SLOPES = np.array([[1.0, 0], [1, 0.2], [1, -0.1], [0.1, 2], [5, 5]])
SD = np.array([0.01, 0.02, 0.015, 0.03, 0])
COVARIANCE = np.outer(SD, SD) * (0.7 + 0.3 * np.eye(5))
# The model's second moment leans on the observed first, as a flow balance leans on stocks.
LEANS = np.outer(np.eye(5)[1], np.eye(5)[0]) * 0.5
OBSERVED = np.array([1.01, 1.88, 0.81, 4.12, 0])


class LinearMoments(Moments):
    names, observed, covariance_source = NAMES, OBSERVED, "the test"
    conditioned_on = np.array([0])

    def __init__(self, parameters):
        self.parameters = parameters

    def variables(self):
        return {p.name: (pm.HalfFlat if p.lower == 0 else pm.Flat)(p.name) for p in self.parameters}

    def expected(self, values, observed):
        level, slope = (as_tensor(column) for column in SLOPES.T)
        leaning = as_tensor(LEANS[:, 0]) * observed[0]
        return level * values["level"] + slope * values["slope"] + leaning

    def covariance(self, values, rng):
        return COVARIANCE

    def start(self):
        return {"level": np.array(0.0), "slope": np.array(1.0)}


class NoMoments(Model):
    name, required_tables, options_type = "line", (), Keys
    describe = observe = solve = simulate = check = example = None

    def read(self, tables):
        return {}

    def declare(self):
        return [Parameter("level", "", prior=VAGUE), Parameter("slope", "", prior=VAGUE, lower=0)]


class Line(NoMoments):
    def moments(self):
        return LinearMoments(self.parameters)


@pytest.fixture(scope="module")
def result():
    return infer(Line({}), Settings(method="laplace-mcmc", seed=0, draws=1000))


@pytest.fixture(scope="module")
def formulas():
    slopes, weights = SLOPES[:4], np.diag(SD[:4] ** -2)
    inverse = np.linalg.inv(slopes.T @ weights @ slopes)
    response = inverse @ slopes.T @ weights @ (np.eye(4) - LEANS[:4, :4])
    return inverse, response, response @ COVARIANCE[:4, :4] @ response.T


def test_the_optimum_and_both_errors_follow_the_formulas(result, formulas):
    inverse, response, sandwich = formulas
    errors = result.evidence.tables["standard_errors"]
    np.testing.assert_allclose(errors["optimum"], response @ OBSERVED[:4], atol=5e-4)
    np.testing.assert_allclose(errors["se_curvature"], np.diag(inverse) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(errors["se_chain"], np.diag(inverse) ** 0.5, rtol=0.06)
    np.testing.assert_allclose(errors["se_sandwich"], np.diag(sandwich) ** 0.5, rtol=1e-3)
    assert errors["se_sandwich"][0] > 1.2 * errors["se_chain"][0]


def test_draws_are_rescaled_to_the_sandwich_and_the_chain_is_kept(result, formulas):
    for group, covariance in (("quasi_posterior", formulas[0]), ("posterior", formulas[2])):
        draws = [result.idata[group][name].to_numpy().ravel() for name in ("level", "slope")]
        scale = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
        np.testing.assert_allclose(np.cov(draws) / scale, covariance / scale, atol=0.12)


def test_it_names_the_moments_that_drive_each_parameter(result, formulas):
    _, response, sandwich = formulas
    drivers = result.evidence.tables["drivers"]
    assert list(drivers.groupby("parameter")["moment"].first()) == ["a", "d"]
    shifts = drivers.pivot(index="parameter", columns="moment", values="shift")[NAMES[:4]]
    expected = response * SD[:4] / np.sqrt(np.diag(sandwich))[:, None]
    np.testing.assert_allclose(shifts, expected, atol=1e-3)


def test_a_moment_with_no_variance_is_left_out_aloud(result):
    doubts = [f for f in result.evidence.findings if f.level != "pass"]
    assert [f.title for f in doubts] == ["Some moments were left out"]
    assert "never_seen" in doubts[0].detail


def fitted(model, **keys):
    return infer(model, Settings(method="laplace-mcmc", seed=0, draws=1000, **keys))


def test_a_value_for_a_parameter_with_no_part_in_the_moments_is_not_ignored_in_silence():
    class WithPooling(Line):
        priors_for_moments = property(lambda _: {"pooling": ""})

        def declare(self):
            return [*super().declare(), Parameter("pooling", "", prior=VAGUE)]

        def moments(self):
            return LinearMoments(self.parameters[:2])

    assert judge_idle_choices(WithPooling({})) == []
    findings = fitted(WithPooling({}, fixed={"pooling": 1})).evidence.findings
    [doubt] = [f for f in findings if f.title == "Some of your choices were not used"]
    assert "pooling" in doubt.detail


def test_a_chain_that_is_centred_off_the_optimum_is_named():
    noise = np.random.default_rng(0).normal(size=(4000, 3))
    draws = pd.DataFrame(noise * [2, 0.1, 0], columns=["near", "far", "held"])
    assert judge_centre(pd.Series({"near": 1.5}), draws) == []
    [doubt] = judge_centre(pd.Series({"near": 1.5, "far": -0.2, "held": 0}), draws)
    assert "1 parameter, above all far, the mean is up to 2.0 standard" in doubt.detail


def test_efficient_weights_give_generalised_least_squares_and_hansens_j(result):
    passing = np.eye(4) - LEANS[:4, :4]
    weights, gaps = np.linalg.inv(passing @ COVARIANCE[:4, :4] @ passing.T), passing @ OBSERVED[:4]
    covariance = np.linalg.inv(SLOPES[:4].T @ weights @ SLOPES[:4])
    best = covariance @ SLOPES[:4].T @ weights @ gaps
    left = gaps - SLOPES[:4] @ best
    efficient = fitted(Line({}), weighting="efficient")
    errors = efficient.evidence.tables["standard_errors"]
    np.testing.assert_allclose(errors["optimum"], best, atol=5e-4)
    np.testing.assert_allclose(errors["se_sandwich"], np.diag(covariance) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(errors["se_chain"], errors["se_sandwich"], rtol=0.06)
    assert (errors["se_sandwich"] < result.evidence.tables["standard_errors"]["se_sandwich"]).all()
    for each in (efficient, fitted(Line({}), test_moments=True)):
        assert f"J is {left @ weights @ left:.1f} with 2 " in str(each.evidence.findings)


def test_j_rejects_as_often_as_it_should_though_some_moments_are_identities():
    rng = np.random.default_rng(0)
    noise, slopes = rng.normal(size=(12, 9)), rng.normal(size=(9, 3))
    mixing = efficient_mixing(noise @ noise.T)

    def rejections(bias):
        samples = (noise @ (rng.normal(size=(2000, 9)) + slopes[:, 0] + bias).T).T
        tests = [overidentification(mixing, mixing @ g, mixing @ noise @ slopes) for g in samples]
        assert tests[0][1] == 6
        return np.mean(
            [judge_overidentification(*test, "efficient").level == "warn" for test in tests]
        )

    assert 0.003 < rejections(0) < 0.02
    assert rejections(4 * rng.normal(size=9)) > 0.9


class RidgeMoments(LinearMoments):
    """They see `level` and `twin` only through level + 2·twin."""

    def __init__(self, model):
        self.model = model

    def variables(self):
        priors = self.model.priors
        return {
            p.name: priors[p.name].variable(p.name, p.lower, p.upper)
            if p.name in priors
            else pm.Uniform(p.name, -3, 3)
            for p in self.model.parameters
        }

    def expected(self, values, observed):
        return super().expected(values | {"level": values["level"] + 2 * values["twin"]}, observed)


class Ridge(NoMoments):
    def declare(self):
        return [*super().declare(), Parameter("twin", "", prior=VAGUE)]

    def moments(self):
        return RidgeMoments(self)


@pytest.mark.parametrize(
    ("priors", "set_by"),
    [({}, "bounds"), ({"twin": {"dist": "Normal", "mu": 0, "sigma": 0.2}}, "prior")],
)
def test_it_says_what_sets_each_error_and_which_sum_is_pinned_down(result, priors, set_by):
    model, settings = (
        Ridge({}, priors=priors),
        Settings(method="laplace-mcmc", seed=0, draws=50, tune=20),
    )
    found = infer(model, settings)
    tables, identified = found.evidence.tables, result.evidence.tables["standard_errors"]
    assert list(tables["standard_errors"]["set_by"]) == [set_by, "moments", set_by]
    assert list(identified["set_by"]) == ["moments"] * 2
    ((words, value, error),) = tables["combinations"].to_numpy()
    assert float(re.fullmatch(r"level \+ (.*) \* twin", words)[1]) == pytest.approx(2, abs=0.02)
    assert (value, error) == pytest.approx(
        identified[["optimum", "se_sandwich"]].iloc[0].tolist(), rel=0.02
    )
    assert "Some standard errors do not come from the moments" in str(found.evidence.findings)
    latex = latex_table(Result(model, settings, found, {}, {}))
    assert re.findall(r"\{(\w+)\}\$\^.dagger", latex) == ["level", "twin"]


def test_a_model_without_moments_says_so():
    with pytest.raises(InputError, match="offers no moments"):
        require_suited(NoMoments({}), "laplace-mcmc")


def test_a_covariance_table_reads_back():
    table = read_table("covariance", covariance_table(COVARIANCE, NAMES))
    np.testing.assert_array_equal(read_covariance(table, NAMES), COVARIANCE)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("a", "a", 1)], "variance of b is missing"),
        ([("a", "a", 1), ("b", "b", -1)], "variance is negative"),
        ([("a", "a", 1), ("b", "b", 1), ("a", "b", 2)], "negative eigenvalue"),
        ([("a", "a", 1), ("b", "b", 1), ("a", "b", 0.1), ("b", "a", 0.2)], "two values"),
        ([("a", "z", 1)], "unknown second 'z'"),
    ],
)
def test_a_bad_covariance_table_is_refused(rows, message):
    frame = pd.DataFrame(rows, columns=["first", "second", "covariance"])
    with pytest.raises(InputError, match=message):
        read_covariance(read_table("covariance", frame), ["a", "b"])
