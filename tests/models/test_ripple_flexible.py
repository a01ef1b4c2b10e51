"""The extensions for real data: each nests the paper's model, and forecasts as its process does."""

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.inference.conflict import check_conflict
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import find_modes
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.models.ripple.effects import Effects, Outlook
from bayes_spatial.progress import Progress
from bayes_spatial.runner.executor import LOCAL
from tests import ripple_cases as cases
from tests.models.test_ripple import assert_gradient_matches_differences
from tests.ripple_cases import TRUTH, panel
from tests.twins import ripple as twin

OPTIONS = {"specification": "flexible", "suppressed": (1, 4)}
AREAS = 40
MONTHS = [f"{year}-{month:02}" for year in (2007, 2008) for month in range(1, 13)]


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(3)
    effects = {"area_effect": rng.normal(0, 0.3, AREAS), "area_drift_1": rng.normal(size=AREAS)}
    effects |= {"period_effect": [0.2, -0.1, 0.1, -0.2], "pair_dispersion": 0.1}
    return TRUTH | cases.BENT | effects | {"size_elasticity": 0.4}


@pytest.fixture(scope="module")
def tables(truth):
    design = cases.region(size=AREAS, periods=4)
    design["commuting"] = cases.commuting(design["areas"])
    design["markets"]["vacancies"] += 5  # so that none is suppressed
    return cases.simulated(design, truth, **OPTIONS)


def test_the_gradient_of_every_extension_matches_finite_differences(tables, truth):
    model = bs.Ripple(**tables, **OPTIONS)._model
    density = Density(model.pymc_model, model.sources)
    x = density.unconstrain(model.values(truth))
    assert_gradient_matches_differences(
        density, x + np.random.default_rng(0).normal(0, 0.1, x.size)
    )


def test_with_every_extension_at_zero_it_is_the_papers_model(tables):
    zero = TRUTH | {"size_elasticity": 0, "pair_dispersion": 0}
    paper, flexible = bs.Ripple(**tables, suppressed=(1, 4)), bs.Ripple(**tables, **OPTIONS)
    pd.testing.assert_frame_equal(
        flexible.solve(zero)["equilibrium"], paper.solve(TRUTH)["equilibrium"], rtol=1e-8
    )
    for name, table in paper.simulate(TRUTH, seed=1).items():
        pd.testing.assert_frame_equal(flexible.simulate(zero, seed=1)[name], table)


def test_commuting_shares_have_the_premium_and_the_bands(tables, truth):
    given = TRUTH | cases.BENT
    model = bs.Ripple(**tables, **OPTIONS)._model
    U, V = (
        np.nan_to_num(panel(tables["markets"], c), nan=2.5) for c in ("unemployed", "vacancies")
    )
    K = twin.flexible_weights(twin.distances(tables["areas"]), V, given)
    hires = [
        twin.solve(K, u, v, tables["areas"]["wage"].to_numpy(), given)[2]
        for u, v in zip(U, V, strict=True)
    ]
    expected = np.mean([h / h.sum(axis=1, keepdims=True) for h in hires], axis=0)
    solved = model.data.economy.solve(model.values(given))
    found = solved.log_commuting_share(*np.divmod(np.arange(AREAS**2), AREAS))
    np.testing.assert_allclose(np.exp(found), expected.ravel(), rtol=1e-6)


def test_an_option_of_its_own_overrules_the_specification(tables):
    def names(**options):
        return {p.name for p in bs.Ripple(**tables, suppressed=(1, 4), **options)._model.free}

    flexible = names(specification="flexible")
    assert flexible - names(specification="flexible", area_drift=False) == {
        "area_drift_sd",
        "area_drift_1",
    }
    assert names(own_area=True) - names() == {"own_area_premium", "own_area_slope"}
    assert names() < flexible


def season_and_walk(rng, draws, months, season_sd, walk_sd):
    """(draws, months), simulated a month at a time."""
    walk = rng.normal(0, walk_sd / 12**0.5, (draws, months)).cumsum(axis=1)
    repeating = np.tile(rng.normal(0, season_sd * 0.8**0.5, (draws, 12)), 2)[:, :months]
    return walk + repeating + rng.normal(0, season_sd * 0.2**0.5, (draws, months))


def test_the_prior_of_period_effects_is_a_season_and_a_random_walk():
    tables = cases.region(size=10, periods=15)
    tables["markets"]["filled"] = 0
    fixed = {"season_sd": 0.2, "level_sd": 0.3}
    model = bs.Ripple(**tables, period_effects=True, seasonal=True, fixed=fixed)._model
    drawn = np.array(
        [v["period_effect"] for v in spaced_draws(model, draw_prior(model, 6000, 0), 6000)]
    )
    direct = season_and_walk(np.random.default_rng(0), 100_000, 15, 0.2, 0.3)
    direct -= direct.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(np.cov(drawn.T), np.cov(direct.T), atol=0.005)


@pytest.mark.parametrize("kind", ["period", "drift"])
def test_a_forecast_has_the_distribution_of_what_follows(kind):
    """Given the first year of a simulated path, a forecast and the true second year are alike."""
    rng, effects = np.random.default_rng(0), Effects(MONTHS[:12], np.ones((12, 1)))
    paths = season_and_walk(rng, 6000, 24, 0.2 * (kind == "period"), 0.3)
    paths -= paths[:, :12].mean(axis=1, keepdims=True)
    outlook = Outlook(effects, MONTHS[12:], np.array([0]), np.ones((12, 1)))
    if kind == "period":
        seen = paths[:, :12]
        given = [{"period_effect": p, "season_sd": 0.2, "level_sd": 0.3} for p in seen]
    else:
        seen = paths[:, :12] @ np.linalg.pinv(effects.waves).T / 0.3
        np.testing.assert_allclose(seen.std(axis=0), 1, atol=0.03)
        given = [
            dict(zip(effects.drift_names, s[:, None], strict=True), area_drift_sd=0.3) for s in seen
        ]
        seen = seen / 5
    forecasts = np.array([outlook.draw(values, rng)[:, 0] for values in given])
    true, forecast = (np.cov(np.hstack([seen, later]).T) for later in (paths[:, 12:], forecasts))
    np.testing.assert_allclose(forecast, true, atol=0.012)
    assert np.abs(true[-12:, :-12]).max() > 0.02  # the first year does say something


def test_a_right_models_sources_agree_though_its_effects_are_shrunk():
    tables, options = cases.region(size=600, periods=2), {"specification": "flexible"}
    tables["stayers"] = cases.stayers(tables["areas"])
    effects = np.random.default_rng(2).normal(0, 0.3, 600)
    tables = cases.simulated(tables, TRUTH | {"area_effect": effects}, **options)
    model = bs.Ripple(**tables, **options)._model
    density = Density(model.pymc_model, model.sources)
    found = check_conflict(model, density, find_modes(model, density, Progress(""))[0], LOCAL)
    assert found.tables["source_costs"]["cost"].sum() > 30  # too much for a dozen parameters
    assert [finding.title for finding in found.findings] == ["The data sources agree"]
