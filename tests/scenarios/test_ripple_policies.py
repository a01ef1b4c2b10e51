from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial import scenarios as s
from bayes_spatial.errors import InputError
from bayes_spatial.scenarios.levers import Measure
from bayes_spatial.scenarios.optimum import Search
from tests.report.overlap import overlapping_labels
from tests.ripple_cases import TRUTH, panel, region
from tests.scenarios.test_policies import changes
from tests.twins import ripple as twin


def twin_hires(tables, extra=0.0):
    """From each area to each, a period."""
    weights, wage = twin.weights(twin.distances(tables["areas"]), TRUTH), tables["areas"]["wage"]
    counts = [panel(tables["markets"], column) for column in ("unemployed", "vacancies")]
    solved = [
        twin.solve(weights, U, V + extra, wage.to_numpy(), TRUTH)
        for U, V in zip(*counts, strict=True)
    ]
    return np.mean([flows for *_, flows in solved], axis=0)


@pytest.mark.parametrize("outcome", ["resident_hires", "vacancies_filled"])
def test_multipliers_match_finite_differences(ripple_tables, outcome):
    model, group = bs.Ripple(**ripple_tables), ["A02", "A40"]
    effect = model.counterfactual(s.Multipliers(outcome=outcome, over=group), TRUTH)
    for area in ("A02", "A17", "A41"):
        for name, policy in (("per_vacancy", s.AddVacancies), ("per_unemployed", s.AddUnemployed)):
            found = changes(model.counterfactual(policy(area=area, count=1e-3), TRUTH))
            slope = found[outcome][group].sum() / 1e-3
            assert changes(effect)[name, area] == pytest.approx(slope, rel=1e-3, abs=1e-6)
    assert overlapping_labels(effect.plot()) == []
    assert "A vacancy does most in" in effect._repr_html_()


def test_pair_hires_match_the_twin(ripple_tables):
    effect = bs.Ripple(**ripple_tables).counterfactual(s.PairHires(nearest=64), TRUTH)
    codes = ripple_tables["areas"]["area"]
    found = changes(effect)["hires"][[f"{a} to {b}" for a in codes for b in codes]]
    np.testing.assert_allclose(found, twin_hires(ripple_tables).ravel(), rtol=1e-5, atol=1e-8)
    assert overlapping_labels(effect.plot()) == []
    assert "The largest flow is" in effect._repr_html_()


def test_the_average_ripple_is_the_mean_of_separate_shocks():
    tables = region(size=12)
    model = bs.Ripple(**tables)
    average = model.counterfactual(s.AverageRipple(), TRUTH)
    km, vacancies = twin.distances(tables["areas"]), panel(tables["markets"], "vacancies")
    np.fill_diagonal(km, 0)
    curve, shares = changes(average, "decay")["share_within_km"], []
    for area in range(12):
        extra = vacancies * (np.arange(12) == area)
        doubled = tables | {"markets": tables["markets"].copy()}
        is_there = doubled["markets"]["area"] == tables["areas"]["area"][area]
        doubled["markets"].loc[is_there, "vacancies"] += extra[:, area]
        change = np.abs((twin_hires(doubled) - twin_hires(tables)).sum(axis=1))
        shares.append([change[km[area] <= float(d)].sum() / change.sum() for d in curve.index])
    np.testing.assert_allclose(curve, np.mean(shares, axis=0), atol=1e-5)
    assert overlapping_labels(average.plot()) == []


@pytest.mark.parametrize(("km2", "is_shared"), [(40, False), (2000, True)])
def test_a_budget_among_five_areas_matches_a_brute_force_search(km2, is_shared):
    """Areas close together are one market, so all goes to the best. Far apart, each gets some."""
    tables = {name: table.iloc[::2] for name, table in region(10, 1, km2).items()}
    budget, steps = 2000, 12
    asked = s.Allocate(policy="add_vacancies", budget=budget, maximise="resident_hires")
    effect = bs.Ripple(**tables).counterfactual(asked, TRUTH)
    amounts = effect.summary("allocation")["amount"].to_numpy()
    cuts = combinations(range(steps + 4), 4)
    grid = np.array([[b - a - 1 for a, b in pairwise([-1, *c, steps + 4])] for c in cuts])
    hires = [twin_hires(tables, budget * shares / steps).sum() for shares in grid]
    assert ((amounts > budget / steps).sum() > 1) == is_shared
    assert twin_hires(tables, amounts).sum() >= max(hires) - 1e-9
    np.testing.assert_allclose(amounts / budget, grid[np.argmax(hires)] / steps, atol=1 / steps)


def test_a_climb_from_a_corner_finds_a_gain_that_is_small_beside_the_whole():
    best = np.append([600, 300, 100], np.zeros(300))

    def measure(sizes, _):
        slopes = 1 - 2e-7 * (sizes - best)
        return Measure(
            sizes.sum() - 1e-7 * np.sum((sizes - best) ** 2), sizes, slopes, 1 + 0 * best
        )

    search = Search([measure], np.ones(best.size), budget=1000, sign=1)
    found = search.spend(search.best(np.eye(1, best.size)[0]))
    np.testing.assert_allclose(found.sizes, best, atol=1)


def test_a_fit_chooses_on_other_draws_than_it_reports_and_saves_them(ripple_fit, tmp_path):
    keys = {"policy": "add_vacancies", "budget": 500, "maximise": "resident_hires", "draws": 40}
    plain = ripple_fit.counterfactual(s.AddVacancies(area="A01", count=500, name="one", draws=40))
    best = ripple_fit.counterfactual(s.Allocate(**keys, name="best"))
    wary = ripple_fit.counterfactual(s.Allocate(**keys, quantile=0.1, against="one"))
    assert plain.idata["posterior"]["draw"].max() > 900 > best.idata["posterior"]["draw"].max()
    for effect in (best, wary):
        assert effect.summary("allocation")["amount"].sum() == pytest.approx(500)
    totals = wary.summary().query("unit == 'total'").set_index("outcome")
    assert totals["probability_positive"]["resident_hires"] > 0.95

    draws = plain.idata["posterior"]["resident_hires"].sel(unit="A02").to_numpy()
    row = plain.summary().set_index(["outcome", "unit"]).loc["resident_hires", "A02"]
    assert (draws.mean(), (draws > 0).mean()) == pytest.approx(
        (row["mean"], row["probability_positive"])
    )
    ripple_fit.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    for name, effect in ripple_fit.effects.items():
        assert again.effects[name].idata.equals(effect.idata)
    pd.testing.assert_frame_equal(
        again.effects["best"].summary("allocation"), best.summary("allocation")
    )
    page = again.report(tmp_path / "report.html").read_text("utf-8")
    assert page.count("How to divide the budget</h4>") == 2
    assert len(bs.compare({"a": ripple_fit, "b": again}))


VACANCIES = 'kind = "allocate"\npolicy = "add_vacancies"\nmaximise = "resident_hires"\n'
LINK = '{ kind = "transport_link", between = ["A01", "A02"], km = 1 }'


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (VACANCIES + "budget = 0", "nothing to spend"),
        (VACANCIES + "budget = 5\namong = []", "one or more choices"),
        (VACANCIES + 'budget = 5\namong = ["A1"]', "key 'among': there is no 'A1'"),
        ('kind = "add_vacancies"\narea = "A01"\ncount = 1\nagainst = "bost"', "'boost'"),
        (f'kind = "together"\nparts = [{LINK}, {LINK}]', "parts 1 and 2 contradict"),
        (
            'kind = "together"\nparts = [{ kind = "add_vacancies", area = "A01", factor = 2 },'
            '{ kind = "add_vacancies", area = "A01", factor = 0 }]',
            "parts 1 and 2 contradict",
        ),
        ('kind = "together"\nparts = [{ kind = "close_firms" }]', "of the model 'regional'"),
    ],
)
def test_a_policy_that_cannot_be_run_is_refused_before_fitting(command, study, lines, message):
    study.write_text(f'{study.read_text()}\n[[scenario]]\nname = "x"\n{lines}\n')
    status, output, errors = command("run", study, "--out", study.parent / "out")
    assert (status, errors.count(message)) == (2, 1), errors
    assert "Traceback" not in errors
    assert not (study.parent / "out" / "fit.nc").exists()
    assert "peak" not in output + errors


def test_a_budget_with_nobody_to_spend_it_on_is_refused(ripple_tables):
    markets = ripple_tables["markets"]
    markets = markets.assign(unemployed=markets["unemployed"].where(markets["area"] != "A01", 0))
    asked = s.Allocate(policy="hiring_advantage", budget=5, among="A01", maximise="resident_hires")
    with pytest.raises(InputError, match="cannot be spent"):
        bs.Ripple(ripple_tables["areas"], markets).counterfactual(asked)


def test_solve_runs_a_studys_scenarios_with_no_fit(command, study, ripple_tables):
    study.write_text(f'{study.read_text()}\n[[scenario]]\nname = "best"\n{VACANCIES}budget = 50\n')
    assert command("solve", study, "--out", study.parent / "out")[0] == 0
    folder = study.parent / "out" / "scenarios"
    expected = bs.Ripple(**ripple_tables).counterfactual(s.AddVacancies(area="A01", factor=2))
    np.testing.assert_allclose(pd.read_csv(folder / "boost.csv")["mean"], changes(expected), 1e-4)
    assert pd.read_csv(folder / "best" / "allocation.csv")["amount"].sum() == pytest.approx(50)


def test_solve_and_run_share_a_folder_and_lose_nothing(command, study):
    out = study.parent / "out"
    solved, fitted = out / "solved" / "scenarios" / "boost.csv", out / "scenarios" / "boost.csv"
    for words in (["solve"], ["run"], ["solve", "--force"]):
        assert command(*words, study, "--out", out)[0] == 0
        if words != ["solve"]:
            assert pd.read_csv(fitted)["sd"].any()
            assert not pd.read_csv(solved)["sd"].any()
