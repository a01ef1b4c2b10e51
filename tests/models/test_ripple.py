import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.ops.solver import SolverOp, outcomes_of
from tests import ripple_cases as cases
from tests.ripple_cases import TRUTH, panel
from tests.twins import ripple as twin

FREE_SHAPE = {"taste_shape": bs.Prior("LogNormal", mu=0, sigma=0.2)}


def assert_gradient_matches_differences(density, x):
    value, gradient = density(x)
    assert np.isfinite(value)

    def slope(direction, h=2e-4):
        near, far = (
            density(x + s * direction)[0] - density(x - s * direction)[0] for s in (h, 2 * h)
        )
        return (8 * near - far) / (12 * h)

    differences = [slope(direction) for direction in np.eye(x.size)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-6 * np.abs(gradient).max())


@pytest.mark.parametrize("wages", ["exogenous", "endogenous"])
def test_gradients_match_finite_differences_across_the_prior(ripple_tables, wages):
    model = bs.Ripple(**ripple_tables, wages=wages)._model
    density = Density(model.pymc_model, model.sources)
    rng, checked = np.random.default_rng(0), 0
    for values in spaced_draws(model, draw_prior(model, 25, seed=0), 25):
        x = density.unconstrain(
            values | {"application_scale_at_reference_": rng.lognormal(0.54, 1.5)}
        )
        if np.isfinite(density(x)[0]):
            assert_gradient_matches_differences(density, x)
            checked += 1
    assert checked >= (25 if wages == "exogenous" else 12)


@pytest.fixture(scope="module")
def every_variant():
    """Every option at once, on a region wide enough to have far and omitted tiles."""
    tables = cases.region(size=300, periods=2, km2_per_area=400)
    tables["occupations"] = cases.occupations(tables["markets"])
    tables["commuting"] = cases.commuting(tables["areas"], ["car", "bus", "foot"])
    options = {
        "transport": "estimate",
        "base_mode": "car",
        "suppressed": (1, 4),
        "local_ratio": True,
        "period_effects": True,
    }
    truth = TRUTH | {"mode_slope": {"bus": 0.01, "foot": -0.1}, "period_effect": [0.2, -0.2]}
    tables = cases.simulated(tables, truth, **options)
    return bs.Ripple(**tables, **options, priors=FREE_SHAPE)._model, truth


def test_gradients_of_every_variant(every_variant):
    model, truth = every_variant
    density = Density(model.pymc_model, model.sources)
    x = density.unconstrain(model.values(truth | {"taste_shape": 1.2}))
    assert_gradient_matches_differences(density, x)


def test_a_gradient_is_one_native_solve_and_one_adjoint(every_variant):
    model = every_variant[0].pymc_model
    logp = pm.pytensorf.rewrite_pregrad(model.logp())
    function = pytensor.function(model.value_vars, [logp, *pt.grad(logp, model.value_vars)])
    ops = [node.op for node in function.maker.fgraph.apply_nodes if isinstance(node.op, SolverOp)]
    assert sorted(str(op) for op in ops if "equilibrium" in str(op)) == [
        "Adjoint{ripple equilibrium}",
        "Solve{ripple equilibrium}",
    ]
    # The equilibrium, hires by origin, and the counts of fills and of stayers.
    assert len(outcomes_of([Density(model).objective.total])) == 4


def twin_solution(tables, values, extra=(0, 0, 0, 0)):
    K, wage = (
        twin.weights(twin.distances(tables["areas"]), values),
        tables["areas"]["wage"].to_numpy(),
    )
    counts = (
        np.nan_to_num(panel(tables["markets"], c), nan=2.5) for c in ("unemployed", "vacancies")
    )
    _, rates, hires = zip(
        *(
            twin.solve(K, U, V, wage, values, extra=e)
            for U, V, e in zip(*counts, extra, strict=False)
        ),
        strict=True,
    )
    return np.array(rates), np.mean([h / h.sum(axis=1, keepdims=True) for h in hires], axis=0)


def beta_binomial(trials, mean, dispersion):
    return stats.betabinom(trials, mean * (1 / dispersion - 1), (1 - mean) * (1 / dispersion - 1))


def test_the_likelihood_with_suppressed_cells_matches_scipy(ripple_tables):
    markets = ripple_tables["markets"].copy()
    columns = ["unemployed", "vacancies", "filled"]
    markets[columns] = markets[columns].mask(markets[columns].isin([1, 2, 3, 4]))
    tables = ripple_tables | {"markets": markets}
    model = bs.Ripple(**tables, suppressed=(1, 4))._model
    terms = model.pointwise_log_likelihood(model.values(TRUTH))
    rates, shares = twin_solution(tables, TRUTH)
    trials, filled = panel(markets, "vacancies"), panel(markets, "filled")
    known, blank = (trials > 0) & ~np.isnan(filled), (trials > 0) & np.isnan(filled)
    assert np.isnan(trials).any()
    exact = beta_binomial(trials[known], rates[known], 0.03).logpmf(filled[known])
    between = beta_binomial(trials[blank], rates[blank], 0.03).pmf([[1], [2], [3], [4]]).sum(axis=0)
    staying = beta_binomial(2000, shares.diagonal(), 0.005).logpmf(tables["stayers"]["stayers"])
    np.testing.assert_allclose(terms["filled"], exact, atol=1e-5)
    np.testing.assert_allclose(terms["filled_suppressed"], np.log(between), atol=1e-5)
    np.testing.assert_allclose(terms["stayers"], staying, atol=1e-5)
    described = " ".join(model.describe()["markets"])
    assert f"{np.isnan(trials).sum()} rows set aside as vacancies is blank" in described


@pytest.fixture(scope="module")
def with_flows():
    tables = cases.region(size=64, periods=2)
    return cases.simulated(tables | {"commuting": cases.commuting(tables["areas"])})


def test_the_likelihood_of_flows_matches_scipy(with_flows):
    model = bs.Ripple(**with_flows)._model
    codes = with_flows["areas"]["area"]
    counts = with_flows["commuting"].pivot(index="origin", columns="destination", values="count")
    counts = counts.reindex(index=codes, columns=codes).fillna(0).to_numpy(int)
    shares = twin_solution(with_flows, TRUTH)[1]
    expected = stats.dirichlet_multinomial.logpmf(counts, 199 * shares, counts.sum(axis=1))
    terms = model.pointwise_log_likelihood(model.values(TRUTH))
    np.testing.assert_allclose(terms["commuting"], expected, atol=1e-4)


def test_commutes_by_distance_match_the_twin(with_flows):
    model = bs.Ripple(**with_flows)._model
    shares, km = twin_solution(with_flows, TRUTH)[1], twin.distances(with_flows["areas"])
    expected = [
        np.bincount(np.minimum(d.astype(int), 24), s, 25) for d, s in zip(km, shares, strict=True)
    ]
    solved = model.data.economy.solve(model.values(TRUTH))
    np.testing.assert_allclose(solved.commutes_by_km(25), expected, atol=1e-8)


def test_the_local_ratio_variants():
    tables = cases.region(km2_per_area=1)
    close = (twin.distances(tables["areas"]) <= 1) | np.eye(70, dtype=bool)
    ratio = (
        panel(tables["markets"], "unemployed")
        @ close
        / (panel(tables["markets"], "vacancies") @ close)
    )
    assert close.sum() > 200
    rival = bs.Ripple(**tables, spatial=False).solve(TRUTH)["equilibrium"]
    np.testing.assert_allclose(panel(rival, "fill_rate"), -0.45 * np.expm1(-ratio))
    both = bs.Ripple(**tables, local_ratio=True).solve(TRUTH, local_ratio_weight=0.2)["equilibrium"]
    np.testing.assert_allclose(
        panel(both, "fill_rate"), twin_solution(tables, TRUTH, 0.2 * ratio)[0], rtol=1e-7
    )


def test_the_order_of_rows_does_not_matter(ripple_tables):
    shuffled = {name: table.sample(frac=1, random_state=0) for name, table in ripple_tables.items()}
    first, second = (
        bs.Ripple(**tables)
        .solve()["equilibrium"]
        .sort_values(["area", "period"], ignore_index=True)
        for tables in (ripple_tables, shuffled)
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-8)


def test_a_failed_solve_is_a_counted_rejection(ripple_tables):
    model = bs.Ripple(**ripple_tables)._model
    density = Density(model.pymc_model, model.sources)
    good = density.unconstrain(model.values(TRUTH))
    before = density(good)
    for bad in (density.unconstrain(model.values({"distance_cost": 1e5})), good * np.nan):
        assert density(bad)[0] == -np.inf
    assert sum(density.failures.values()) == 2
    np.testing.assert_equal(density(good), before)


def test_without_fills_only_distance_and_dispersion_are_free(with_flows):
    areas, markets = (
        with_flows["areas"].drop(columns="wage"),
        with_flows["markets"].drop(columns="filled"),
    )
    model = bs.Ripple(areas, markets, commuting=with_flows["commuting"])._model
    assert [parameter.name for parameter in model.free] == ["distance_cost", "commuting_dispersion"]
    with pytest.raises(bs.InputError, match="no outcome to fit"):
        bs.Ripple(areas, markets).fit()
