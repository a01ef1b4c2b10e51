"""Prediction, validation and comparison, through ripple. Each model's own are in its tests."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.findings import TRY_HOLDING_OUT, Evidence, Finding
from bayes_spatial.fit.prediction import PredictionRecord, fitted_outcomes, predict
from tests import ripple_cases as cases

DRAWS = 200


@pytest.fixture(scope="module")
def next_months(ripple_tables):
    """Other counts in other periods, with outcomes from the same truth."""
    markets = cases.make_markets(
        ripple_tables["areas"]["area"], np.ones(64), 10, np.random.default_rng(5)
    )
    later = markets[markets["period"] > "2004-08"]
    return cases.simulated(ripple_tables | {"markets": later}, seed=2)["markets"]


def test_ripple_predicts_what_its_own_process_goes_on_to_do(ripple_fit, next_months):
    prediction = ripple_fit.predict(markets=next_months, draws=DRAWS)
    table, scores = prediction.summary(), prediction.scores().set_index("outcome")
    assert list(table)[:7] == ["outcome", "unit", "period", "observed", "mean", "lower", "upper"]
    assert scores["observations"]["filled"] == (next_months["vacancies"] > 0).sum()
    assert 0.92 < scores["coverage_95"]["filled"] < 0.99
    assert (scores["interval_score"] < scores["naive_interval_score"])["filled"]
    fills = table[table["outcome"] == "filled"].set_index(["unit", "period"])
    assert fills["observed"]["total", "total"] == next_months["filled"].sum()
    assert fills["observed"]["A01", "total"] == next_months.query("area == 'A01'")["filled"].sum()
    # A total is taken within each draw, so its interval is narrower than its cells' added up.
    draws = prediction.idata["posterior_predictive"]["filled"][0]
    is_cell = (draws["filled_unit"] != "total") & (draws["filled_period"] != "total")
    summed = draws.where(is_cell).sum("filled_row").quantile([0.025, 0.975])
    np.testing.assert_allclose(fills.loc[("total", "total"), ["lower", "upper"]], summed)


@pytest.mark.parametrize("change", ["absent", "blank", "zero"])
def test_ripple_never_reads_the_outcomes_that_it_predicts(
    ripple_fit, ripple_tables, next_months, change
):
    def altered(table, column):
        if change == "absent":
            return table.drop(columns=column)
        return table.assign(**{column: np.nan if change == "blank" else 0})

    given = ripple_fit.predict(markets=next_months, draws=20).summary()
    tables = {
        "markets": altered(next_months, "filled"),
        "stayers": altered(ripple_tables["stayers"], "stayers"),
    }
    other = ripple_fit.predict(**tables, draws=20)
    pd.testing.assert_frame_equal(
        other.summary().drop(columns="observed"), given.drop(columns="observed")
    )
    assert other.scores().empty == (change != "zero")


def test_only_ripple_outcomes_that_were_not_fitted_reach_the_verdict(
    ripple_fit, ripple_tables, next_months, tmp_path
):
    ripple_fit.predict(markets=ripple_tables["markets"], draws=20)
    assert "scores" not in ripple_fit.checks()
    ripple_fit.predict(markets=next_months.assign(filled=next_months["filled"] // 2), draws=DRAWS)
    loaded = bs.load(ripple_fit.save(tmp_path / "fit.nc"))
    assert list(loaded.checks()["scores"]["outcome"]) == ["filled", "filled, total by unit"]
    doubt = loaded.verdict().set_index("title").loc["The intervals miss held-out data"]
    assert tomllib.loads(doubt["lines"]) == {"options": {"specification": "flexible"}}


def test_scores_by_hand():
    table = pd.DataFrame(
        {"outcome": "y", "unit": list("abcd"), "period": "1", "observed": [1, 5, 12, np.nan]}
    )
    table = table.assign(lower=2, upper=10, lower_50=4, upper_50=6, naive_lower=0, naive_upper=11)
    row = PredictionRecord("", "", [], table).scores().iloc[0]
    assert row.tolist() == pytest.approx(["y", 3, 1 / 3, 1 / 3, 8 + 40 * 3 / 3, 11 + 40 / 3])


def test_ripple_refuses_what_it_cannot_predict_or_hold_out(ripple_fit, ripple_tables):
    with pytest.raises(bs.InputError, match="Did you mean 'markets'"):
        ripple_fit.predict(market=ripple_tables["markets"])
    one_month = ripple_tables["markets"].query("period == '2004-05'")
    with pytest.raises(bs.InputError, match="Nothing can be held out"):
        bs.Ripple(ripple_tables["areas"], one_month).validate()


@pytest.mark.parametrize("advice", [("", ""), TRY_HOLDING_OUT])
def test_ripple_is_told_to_hold_out_only_where_it_can(ripple_fit, ripple_tables, advice):
    one_month = ripple_tables["markets"].query("period == '2004-05'")
    short = bs.Ripple(ripple_tables["areas"], one_month)._model
    checks = Evidence([Finding("warn", "A doubt", "", *advice)])
    for model, key in ((ripple_fit.model._model, "hold_out"), (short, "seed")):
        result = replace(ripple_fit._result, model=model, checks=checks, held_out=None)
        [doubt] = [finding for finding in result.findings() if finding.title == "A doubt"]
        assert list(tomllib.loads(doubt.lines)["fit"]) == [key]
        assert doubt.remedy.count("predictions") == (key == "hold_out")


def test_ripple_holds_out_origins_where_there_is_one_period(ripple_tables):
    tables = cases.region(size=64, periods=1)
    tables = cases.simulated(tables | {"commuting": cases.commuting(tables["areas"])})
    model = bs.Ripple(**tables)._model
    parts = model.hold_out(0)
    fitted, held = (set(t["commuting"]["origin"]) for t in (parts.model.tables, parts.tables))
    assert (len(fitted), len(held), len(fitted | held)) == (48, 16, 64)
    predictor = parts.model.predictor(parts.model.open_tables(parts.tables))
    rng, values = np.random.default_rng(0), model.values(cases.TRUTH)
    draws = np.array([predictor.draw(values, rng) for _ in range(300)])
    cells = predictor.cells.assign(z=(predictor.cells["observed"] - draws.mean(0)) / draws.std(0))
    assert cells.query("outcome == 'count'")["observed"].sum() == 16 * 800
    assert cells.query("outcome != 'filled'")["z"].abs().max() < 3.5


def test_ripple_commands_validate_predict_and_compare(study, command, next_months, tmp_path):
    status, shown, _ = command("validate", study, "--out", tmp_path / "held")
    assert status == 0
    assert "The intervals hold on held-out data" in shown
    assert set(pd.read_csv(tmp_path / "held/predictions.csv")["period"]) == {"2004-08", "total"}
    assert "Coverage and scores" in (tmp_path / "held/report.html").read_text("utf-8")
    assert set(bs.load(tmp_path / "held/part_fit.nc").model._model.data.periods) == {
        "2004-05",
        "2004-06",
        "2004-07",
    }

    # Lines are pasted at the end, under a heading that the file has already.
    study.write_text(study.read_text() + "[fit]\nhold_out = true\n")
    assert command("run", study, "--out", tmp_path / "first")[0] == 0
    scores = [
        pd.read_csv(tmp_path / name) for name in ("held/scores.csv", "first/tables/scores.csv")
    ]
    pd.testing.assert_frame_equal(*scores)

    next_months.to_csv(tmp_path / "next.csv", index=False)
    (tmp_path / "next.toml").write_text('model = "ripple"\n[data]\nmarkets = "next.csv"')
    assert command("predict", tmp_path / "first/fit.nc", tmp_path / "next.toml")[0] == 0
    assert pd.read_csv(tmp_path / "first/scores.csv", index_col=0)["coverage_95"]["filled"] > 0.92
    status, _, error = command("predict", tmp_path / "first/fit.nc", tmp_path / "next.toml")
    assert (status, "--force" in error) == (2, True)

    other = bs.load(tmp_path / "first/fit.nc")
    other.counterfactual(bs.scenarios.AddVacancies(name="boost", area="A01", factor=3, draws=20))
    other.save(tmp_path / "second/fit.nc")
    files = [tmp_path / name / "fit.nc" for name in ("first", "second")]
    assert command("compare", *files, "--out", tmp_path / "both")[0] == 0
    table = pd.read_csv(tmp_path / "both/comparison.csv", index_col="quantity")
    assert list(table["kind"].unique()) == ["estimate", "effect", "held out"]
    robust = other.summary()["robust_upper"]["distance_cost"]
    assert table["first_upper"]["distance_cost"] == pytest.approx(robust)
    hires = table.loc["boost: resident_hires, total"]
    assert hires["first_upper"] < hires["second_lower"]
    assert (tmp_path / "both/comparison.png").stat().st_size > 10_000


def test_ripple_stayers_that_were_fitted_never_count_as_held_out(ripple_tables, next_months):
    """Not even if an area has its first vacancies, and so its first stayers, in a new period."""
    markets = ripple_tables["markets"].copy()
    markets.loc[markets["area"] == "A01", ["vacancies", "filled"]] = 0
    stayers = ripple_tables["stayers"].copy()
    stayers.loc[stayers["area"] == "A01", "stayers"] = 0
    model = bs.Ripple(**ripple_tables | {"markets": markets, "stayers": stayers})._model
    record = predict(model, {"markets": next_months}, [model.values()] * 20, 1, "")
    assert set(record.scores()["outcome"]) >= {"filled", "stayers"}
    assert fitted_outcomes(model, record) == ["stayers"]


def test_ripple_predictions_of_very_unequal_areas_have_plain_tick_labels(ripple_fit, next_months):
    scale = np.where(next_months["area"] < "A10", 300, 1)
    counts = {name: next_months[name] * scale for name in ("unemployed", "vacancies", "filled")}
    figure = ripple_fit.predict(markets=next_months.assign(**counts), draws=20).plot()
    figure.draw_without_rendering()
    in_logs = [axes for axes in figure.axes if axes.get_xscale() == "log"]
    assert "1,000" in [label.get_text() for label in in_logs[0].get_xticklabels()]
