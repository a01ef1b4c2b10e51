import numpy as np
import pytest

import bayes_spatial as bs
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from bayes_spatial.scenarios import (
    ChangeLocation,
    ExplainImmobility,
    LowerSearchCosts,
    SubsidiseMoves,
)
from bayes_spatial.scenarios.base import MAIN
from bayes_spatial.scenarios.effects import run_scenario
from tests import lifecycle_cases as cases

MODEL = LifeCycleModel({"locations": cases.LOCATIONS, "entrants": cases.ENTRANTS.assign(age=18)})


def effect(scenario, table=MAIN, draws=1, **changes):
    found = run_scenario(scenario, "test", MODEL, [MODEL.values(changes)] * draws, seed=0)
    return found.tables[table].set_index(["outcome", "unit"]).sort_index()


def by_age(table, outcome="move_rate"):
    return table["mean"][outcome].drop("total", errors="ignore").rename(int).sort_index()


@pytest.mark.parametrize(
    "scenario",
    [SubsidiseMoves(amount=0, from_age=30), LowerSearchCosts(), ChangeLocation(location="B")],
)
def test_no_change_has_no_effect(scenario):
    assert (effect(scenario)["mean"] == 0).all()
    assert (effect(scenario, "locations")["mean"] == 0).all()


@pytest.mark.parametrize(
    ("scenario", "same"),
    [
        (SubsidiseMoves(amount=10), {"moving_cost": 27}),
        (SubsidiseMoves(), {"moving_cost": 0, "moving_cost_age": 0, "moving_cost_border": 0}),
        (LowerSearchCosts(amount=5), {"search_cost": 70}),
        (LowerSearchCosts(share=0.5), {"search_cost_away": 218, "search_cost_border": -160}),
        (ChangeLocation(location="B", amenity=1), {"amenity": [0, 1, 0]}),
    ],
)
def test_a_change_from_entry_is_the_model_at_other_parameters(scenario, same):
    before, after = (MODEL.solve(MODEL.values(v))["profiles"].set_index("age") for v in ({}, same))
    table = effect(scenario)
    for name, change in (after - before).items():
        np.testing.assert_allclose(by_age(table, name), change.dropna(), atol=1e-10)
        assert change.abs().max() > 1e-4


def test_a_surprise_changes_nothing_before_it():
    table = effect(ChangeLocation(location="A", output=1.2, from_age=35))
    for name in ("move_rate", "new_job_rate", "wage"):
        assert (by_age(table, name).loc[:34] == 0).all()
        assert by_age(table, name)[35] != 0
    assert table["mean"]["value_gain", "total"] > 0
    shares = effect(ChangeLocation(location="A", output=1.2), "locations")["mean"]
    assert shares["population_share", "A"] > 0.05
    assert shares.sum() == pytest.approx(0, abs=1e-12)


def test_the_middle_aged_respond_most_to_a_free_move():
    """Figure 3."""
    jumps = {
        age: by_age(effect(SubsidiseMoves(from_age=age, once=True)))[age] for age in (25, 45, 59)
    }
    assert jumps[45] > max(jumps[25], jumps[59])


def test_a_subsidy_moves_the_young_most_and_only_while_it_lasts():
    """Figures 4 and 5. The delay that the paper finds under a lasting one does not appear."""
    once, older, lasting = (
        by_age(effect(SubsidiseMoves(amount=32, from_age=age, once=once)))
        for age, once in [(25, True), (50, True), (25, False)]
    )
    assert once[25] > older[50] > 0
    assert once.loc[26:].abs().max() < once[25] / 10 < lasting[26]


def test_immobility_is_split_in_full():
    table = effect(ExplainImmobility())["mean"]
    parts = table["due_to_search_costs"] + table["due_to_moving_costs"]
    np.testing.assert_allclose(parts, table["move_rate_without_either"], atol=1e-15)
    # Section 5.2's conclusion.
    assert table["due_to_search_costs", "total"] > table["due_to_moving_costs", "total"] > 0
    near = effect(ExplainImmobility(), search_cost_away=0, search_cost_border=0)["mean"]
    assert near["due_to_search_costs"].abs().max() < 1e-15


def test_a_predictive_range_surrounds_the_expected_level():
    rows = effect(SubsidiseMoves(amount=32, predictive=True), draws=40).loc["employment_rate"]
    rows = rows.drop(["total", "18"])
    level = rows["baseline"] + rows["mean"]
    assert ((rows["predicted_lower"] < level) & (level < rows["predicted_upper"])).all()


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (SubsidiseMoves(from_age=60), "Give an age from 18 to 59"),
        (ChangeLocation(location="b"), "Did you mean 'B'"),
        (ExplainImmobility(predictive=True), "cannot be predictive"),
    ],
)
def test_a_scenario_is_checked_before_it_is_solved(scenario, message):
    with pytest.raises(bs.InputError, match=message):
        scenario.prepare(MODEL)
