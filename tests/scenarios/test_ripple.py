import numpy as np
import pytest

import bayes_spatial as bs
from bayes_spatial.scenarios import AddUnemployed, AddVacancies, HiringAdvantage, TransportLink
from bayes_spatial.scenarios.effects import run_scenario
from tests.ripple_cases import TRUTH, panel
from tests.twins import ripple as twin

CHANGES = ["mean", "median", "sd", "lower", "upper"]


def rows(table, outcome):
    return table[table["outcome"] == outcome].set_index("unit")


@pytest.mark.parametrize(
    "scenario",
    [
        AddVacancies(area="A01", factor=1, draws=20),
        AddUnemployed(area=["A01", "A02"], count=0, draws=20),
        HiringAdvantage(area="A01", factor=1, draws=20),
        TransportLink(between=("A01", "A64"), km=1e4, draws=20),
    ],
)
def test_no_change_is_exactly_zero(ripple_fit, scenario):
    assert (ripple_fit.counterfactual(scenario).summary()[CHANGES] == 0).all(axis=None)


def test_the_effect_and_its_rings_match_the_twin(ripple_tables):
    model = bs.Ripple(**ripple_tables)._model
    scenario = AddVacancies(area=["A01", "A64"], factor=3, rings_km=(8, 15))
    tables = run_scenario(scenario, "x", model, [model.values(TRUTH)], seed=0).tables
    km, wage = twin.distances(ripple_tables["areas"]), ripple_tables["areas"]["wage"].to_numpy()
    counts = [panel(ripple_tables["markets"], c) for c in ("unemployed", "vacancies")]
    targets = np.isin(np.arange(64), [0, 63])

    def hires(factor):
        solved = [
            twin.solve(twin.weights(km, TRUTH), U, V * factor, wage, TRUTH)
            for U, V in zip(*counts, strict=True)
        ]
        return np.mean([flows for *_, flows in solved], axis=0)

    change = hires(1 + 2 * targets) - hires(1)
    for outcome, expected in (
        ("resident_hires", change.sum(1)),
        ("vacancies_filled", change.sum(0)),
    ):
        found = rows(tables["effects"], outcome)["mean"]
        np.testing.assert_allclose(found, [*expected, expected.sum()], atol=1e-5)
    away, gained = np.where(targets, 0, km[:, targets].min(axis=1)), change.sum(axis=1)
    rings = rows(tables["rings"], "resident_hires")["mean"]
    assert rings["target"] == pytest.approx(gained[targets].sum())
    assert rings["8 to 15 km"] == pytest.approx(gained[(away > 8) & (away <= 15)].sum())
    radius, size = rows(tables["radii"], "radius_km")["mean"]["90%"], np.abs(gained)
    assert size[away < radius - 1e-9].sum() < 0.9 * size.sum() <= size[away <= radius + 1e-9].sum()


def test_an_advantage_moves_hires_to_residents_and_more_unemployed_crowd_others_out(ripple_fit):
    for scenario in (
        HiringAdvantage(area="A01", factor=2, draws=20),
        AddUnemployed(area="A01", factor=2, draws=20),
    ):
        hires = rows(ripple_fit.counterfactual(scenario).summary(), "resident_hires")
        assert hires["lower"]["A01"] > 0
        assert (hires["mean"].drop(["A01", "total"]) < 1e-6).all()


def test_a_link_has_rings_around_both_ends(ripple_fit):
    effect = ripple_fit.counterfactual(TransportLink(between=("A01", "A64"), factor=0.1, draws=20))
    rings = rows(effect.summary("rings"), "resident_hires")
    assert {"A01", "A64", "0 to 5 km from A01"} <= set(rings.index)
    assert rings["mean"].drop("total").sum() == pytest.approx(rings["mean"]["total"])
    assert rings["mean"].abs().max() > 0.1
    assert len(effect.plot().axes) == 3  # the map, its colour bar, and the decay


def test_predictive_ranges_are_wider_than_the_effect_and_hold_the_new_level(ripple_fit):
    table = ripple_fit.counterfactual(AddVacancies(area="A01", factor=2, predictive=True)).summary()
    for outcome in ("vacancies_filled", "resident_hires"):
        for _, row in rows(table, outcome).loc[["A01", "total"]].iterrows():
            assert row["predicted_lower"] < row["baseline"] + row["mean"] < row["predicted_upper"]
            assert row["predicted_upper"] - row["predicted_lower"] > row["upper"] - row["lower"]


def test_failed_draws_are_counted_and_shown(ripple_fit, tmp_path):
    ripple_fit.checks()
    ripple_fit.idata["posterior"]["distance_cost"][0, 0] = 1e5
    with pytest.warns(bs.ConvergenceWarning, match="1 of 20 draws could not be solved"):
        effect = ripple_fit.counterfactual(AddVacancies(area="A01", factor=2, draws=20))
    assert effect.failed_draws == 1
    assert effect.summary()[CHANGES].notna().all(axis=None)
    assert "1 failed and are left out" in ripple_fit.report(tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"area": "A1", "factor": 2}, "unknown area 'A1'. Did you mean"),
        ({"area": "A01"}, "either factor"),
        ({"area": "A01", "factr": 2}, "Did you mean 'factor'"),
        ({"area": "A01", "count": -1e6}, "removes more vacancies"),
        ({"area": "A01", "factor": 2, "name": "../up"}, "cannot name a file"),
    ],
)
def test_bad_scenarios(ripple_fit, keys, message):
    with pytest.raises(bs.InputError, match=message):
        ripple_fit.counterfactual(AddVacancies(**keys))
