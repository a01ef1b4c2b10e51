from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.models.ripple.layout import Link
from bayes_spatial.solvers import lanes
from bayes_spatial.solvers.ripple.cutoff import FAR, OMITTED
from bayes_spatial.solvers.ripple.equilibrium import OMITTED_SHARE
from bayes_spatial.solvers.ripple.tiles import BLOCK
from tests import ripple_cases as cases
from tests.ripple_cases import TRUTH, panel
from tests.twins import ripple as twin


def assert_matches_twin(solved, tables, weights, values, **twin_options):
    """`weights` is K, or a list of one a period."""
    unemployed, vacancies = (panel(tables["markets"], c) for c in ("unemployed", "vacancies"))
    wage = tables["areas"]["wage"].to_numpy()
    for t, (U, V) in enumerate(zip(unemployed, vacancies, strict=True)):
        K = weights[t] if isinstance(weights, list) else weights
        applications, fill_rate, hires = twin.solve(K, U, V, wage, values, **twin_options)
        np.testing.assert_allclose(solved.applications[t], applications, rtol=1e-7)
        np.testing.assert_allclose(solved.fill_rate[t], fill_rate, rtol=1e-7)
        np.testing.assert_allclose(solved.resident_hires[t], hires.sum(axis=1), rtol=1e-7)


def economy_and_values(tables, given=TRUTH, **options):
    model = bs.Ripple(**tables, **options)._model
    return model.data.economy, model.values(given)


@pytest.mark.parametrize("periods", [1, 5])
@pytest.mark.parametrize("wages", ["exogenous", "endogenous"])
@pytest.mark.parametrize(("transport", "shape"), [("none", 1), ("none", 0.7), ("uk2001", 1.3)])
def test_matches_the_dense_twin(periods, wages, transport, shape):
    tables, given = cases.region(periods=periods), TRUTH | {"taste_shape": shape}
    economy, values = economy_and_values(tables, given, wages=wages, transport=transport)
    K = twin.weights(twin.distances(tables["areas"]), given, twin.UK_2001 * (transport != "none"))
    assert_matches_twin(economy.solve(values), tables, K, given, endogenous=wages == "endogenous")


@pytest.mark.parametrize("size", [1, 2, 31, 32, 33])
def test_sizes_around_a_block(size):
    tables = cases.region()
    tables["areas"] = tables["areas"].iloc[:size]
    tables["markets"] = tables["markets"].merge(tables["areas"]["area"])
    economy, values = economy_and_values(tables)
    K = twin.weights(twin.distances(tables["areas"]), TRUTH)
    assert_matches_twin(economy.solve(values), tables, K, TRUTH)


def test_latitude_and_longitude_give_great_circle_distances():
    tables, given = cases.region(km2_per_area=3000), TRUTH | {"distance_cost": 0.02}
    areas = tables["areas"]
    tables["areas"] = areas.assign(lat=55 + areas.pop("y_km") / 111, lon=areas.pop("x_km") / 60)
    tables["areas"] = tables["areas"].drop(columns=["x_km", "y_km"], errors="ignore")
    economy, values = economy_and_values(tables, given)
    K = twin.weights(twin.distances(tables["areas"]), given)
    assert_matches_twin(economy.solve(values), tables, K, given)


@pytest.fixture(scope="module")
def wide_region():
    """Wide enough that most pairs are left out, with a jobless island far offshore."""
    tables = cases.region(size=1200, periods=2, km2_per_area=150)
    areas, markets = tables["areas"], tables["markets"]
    areas.loc[areas.index[-1], ["x_km", "y_km"]] = -250, -100
    markets.loc[markets["area"] == areas["area"].iloc[-1], "vacancies"] = 0
    return tables


@pytest.mark.parametrize("wages", ["exogenous", "endogenous"])
def test_leaving_out_far_pairs_changes_nothing_even_for_an_island(wide_region, wages):
    given = TRUTH | {"returns_to_scale": 0.0}
    economy, values = economy_and_values(wide_region, given, wages=wages)
    solved = economy.solve(values)
    bands = solved._tiles[0]
    assert (bands == OMITTED).mean() > 0.4
    assert (bands == FAR).any()
    K = twin.weights(twin.distances(wide_region["areas"]), given)
    assert_matches_twin(solved, wide_region, K, given, endogenous=wages == "endogenous")


@pytest.mark.parametrize("distance_cost", [0.1, 0.3, 1.0])
def test_what_is_left_out_is_within_the_bound(wide_region, distance_cost):
    given = TRUTH | {"distance_cost": distance_cost}
    economy, values = economy_and_values(wide_region, given, transport="uk2001")
    solved = economy.solve(values)
    block = np.argsort(economy.space.order[: economy.layout.size]) // BLOCK
    omitted = solved._tiles[0][0][np.ix_(block, block)] == OMITTED
    K = twin.weights(twin.distances(wide_region["areas"]), given, twin.UK_2001)
    chance = -np.expm1(-solved.applications) / solved.applications
    offers = economy.vacancies * np.exp(given["wage_elasticity"] * economy.log_wage) * chance
    effort = economy.unemployed * (offers @ K) ** (given["returns_to_scale"] - 1)
    assert omitted.any()
    for summed in (offers, effort):
        assert (summed @ (K * omitted) / (summed @ K)).max() <= OMITTED_SHARE


@pytest.mark.parametrize("transport", ["none", "uk2001"])
def test_packed_tiles_lose_no_digit_that_the_solver_keeps(wide_region, transport):
    """Two periods are solved on packed tiles, and the same two twice over on whole ones."""
    once = cases.simulated(wide_region, transport=transport)
    markets = once["markets"].assign(period=lambda m: pd.factorize(m["period"])[0] + 2001)
    both = pd.concat([markets, markets.assign(period=markets["period"] + 2)])
    packed, whole = (
        bs.Ripple(once["areas"], table, transport=transport)._model for table in (markets, both)
    )
    solved = [model.data.economy.solve(model.values(TRUTH)) for model in (packed, whole)]
    assert [each._tiles[1].shape[2] for each in solved] == [BLOCK // 2, BLOCK]
    np.testing.assert_allclose(solved[0].applications, solved[1].applications[:2], rtol=3e-9)

    def by_the_data(model):
        density = Density(model.pymc_model, model.sources)
        x = density.unconstrain(model.values(TRUTH))
        return density(x, np.ones(1))[1] - density(x, np.zeros(1))[1]

    np.testing.assert_allclose(2 * by_the_data(packed), by_the_data(whole), rtol=1e-6)


def test_the_users_own_one_way_distances(wide_region):
    codes = wide_region["areas"]["area"].to_numpy()[::4]
    tables = {name: table[table["area"].isin(codes)] for name, table in wide_region.items()}
    km = twin.distances(tables["areas"])
    km *= np.random.default_rng(0).uniform(1, 1.5, km.shape)
    pairs = {"origin": np.repeat(codes, codes.size), "destination": np.tile(codes, codes.size)}
    economy, values = economy_and_values(
        tables | {"distances": pd.DataFrame(pairs).assign(km=km.ravel())}
    )
    assert_matches_twin(economy.solve(values), tables, twin.weights(km, TRUTH), TRUTH)


def test_occupational_mismatch():
    tables = cases.region()
    rows = cases.occupations(tables["markets"])
    economy, values = economy_and_values(
        tables | {"occupations": rows}, TRUTH | {"mismatch_cost": 0.8}
    )
    weights = []
    for _, period in rows.groupby("period"):
        sought, offered = (period[c].to_numpy().reshape(-1, 3) for c in ("unemployed", "vacancies"))
        gaps = (sought / sought.sum(1, keepdims=True))[:, None] - offered / offered.sum(
            1, keepdims=True
        )
        base = twin.weights(twin.distances(tables["areas"]), TRUTH)
        weights.append(base * np.exp(-0.8 * np.abs(gaps).sum(axis=2)))
    assert_matches_twin(economy.solve(values), tables, weights, TRUTH)


@pytest.mark.parametrize("transport", ["none", "uk2001"])
def test_a_transport_link_reaches_across_omitted_tiles(wide_region, transport):
    economy, values = economy_and_values(wide_region, transport=transport)
    km = twin.distances(wide_region["areas"])
    end = int(km[0, :-1].argmax())
    linked = twin.through_link(km, 0, end, 4.0)
    K = twin.weights(linked, TRUTH)
    if transport == "uk2001":  # only public transport takes the link
        K = twin.weights(km, TRUTH, twin.UK_2001[:2]) + np.exp(-1.527 - (0.3 - 0.0043) * linked)
    economy = replace(economy, link=Link(0, end, 4.0), linked_mode=len(economy.modes) - 1)
    assert_matches_twin(economy.solve(values), wide_region, K, TRUTH)


def test_a_hiring_advantage():
    tables, given = cases.region(), TRUTH | {"taste_shape": 1.4}
    economy, values = economy_and_values(tables, given)
    advantage = np.where(np.arange(70) < 5, 1.8, 1)
    K = twin.weights(twin.distances(tables["areas"]), given)
    solved = replace(economy, advantage=advantage).solve(values)
    assert_matches_twin(solved, tables, K, given, advantage=advantage)


def test_hires_sum_to_vacancies_filled(wide_region):
    economy, values = economy_and_values(wide_region, local_ratio=True)
    solved = economy.solve(values)
    np.testing.assert_allclose(
        solved.resident_hires.sum(1), solved.vacancies_filled.sum(1), rtol=1e-8
    )


def test_identical_areas_on_a_circle_have_the_closed_form():
    angle = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    areas = pd.DataFrame(
        {"area": range(50), "x_km": 20 * np.cos(angle), "y_km": 20 * np.sin(angle)}
    )
    areas["area_km2"] = 4.0
    markets = areas[["area"]].assign(unemployed=120, vacancies=90)
    solved = bs.Ripple(areas, markets).solve(TRUTH)["equilibrium"]
    size = 90 * twin.weights(twin.distances(areas), TRUTH)[0].sum()
    np.testing.assert_allclose(
        solved["applications"], twin.identical_areas(120 / 90, size, TRUTH), rtol=1e-7
    )


def test_the_papers_19_percent_chance_of_preferring_a_job_at_5_km():
    areas = pd.DataFrame({"area": list("abc"), "x_km": [0, 1, -5], "y_km": 0, "area_km2": 1})
    markets = areas[["area"]].assign(unemployed=[1, 0, 0], vacancies=1)
    model = bs.Ripple(areas, markets, transport="uk2001")
    # With almost no competition, applications are in proportion to the weights.
    applications = model.solve(distance_cost=0.22, application_scale=1e-6)["equilibrium"][
        "applications"
    ]
    assert applications[2] / applications[1] / 2 == pytest.approx(0.189, abs=5e-4)


@pytest.mark.parametrize(("wages", "least"), [("exogenous", 0.99), ("endogenous", 0.5)])
def test_every_prior_draw_is_solved_or_refused(ripple_tables, wages, least):
    model = bs.Ripple(**ripple_tables, wages=wages)._model
    solved = 0
    for values in spaced_draws(model, draw_prior(model, 200, seed=0), 200):
        try:
            equilibrium = model.data.economy.solve(values)
        except bs.SolveError:
            continue
        solved += 1
        assert equilibrium.resident_hires.sum() == pytest.approx(
            equilibrium.vacancies_filled.sum(), rel=1e-7
        )
    assert solved >= least * 200


@numba.njit
def exp_and_log(x):
    exps, logs = np.empty_like(x), np.empty_like(x)
    for i in range(0, x.size, lanes.LANES):
        lanes.store(exps, i, lanes.exp(lanes.load(x, i)))
        lanes.store(logs, i, lanes.log(lanes.load(x, i)))
    return exps, logs


def test_vectorised_exp_and_log():
    x = np.concatenate([np.linspace(-700, 700, 8000), np.geomspace(1e-300, 1e300, 8000)])
    exps, logs = exp_and_log(x)
    np.testing.assert_allclose(exps[:8000], np.exp(x[:8000]), rtol=1e-15)
    np.testing.assert_allclose(logs[x > 0], np.log(x[x > 0]), rtol=1e-15)
    exps, logs = exp_and_log(np.tile([np.nan, np.inf, 0, -1e4], 4))
    np.testing.assert_equal(exps[:4], [np.nan, np.inf, 1, 0])
    np.testing.assert_equal(logs[:3], [np.nan, np.inf, -np.inf])


@pytest.mark.parametrize("transport", ["none", "uk2001"])
def test_a_premium_and_bands_match_the_twin_with_far_pairs_left_out(wide_region, transport):
    given = TRUTH | cases.BENT | {"taste_shape": 1.2}
    tables = wide_region | {"commuting": cases.commuting(wide_region["areas"])}
    options = {"own_area": True, "distance_bands": True, "transport": transport}
    economy, values = economy_and_values(tables, given, **options)
    solved = economy.solve(values)
    assert (solved._tiles[0] == OMITTED).any()
    km, modes = twin.distances(tables["areas"]), twin.UK_2001 * (transport != "none")
    K = twin.flexible_weights(km, economy.vacancies, given, modes)
    assert_matches_twin(solved, tables, K, given)
