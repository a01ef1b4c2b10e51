from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.models.regional.example import NATION
from bayes_spatial.models.regional.model import RegionalModel
from bayes_spatial.models.regional.nation import NationalForecast
from tests.models.test_regional import simulated


def draws(predictor, model, number=200):
    rng = np.random.default_rng(0)
    return np.array([predictor.draw(model.values(), rng) for _ in range(number)])


def covered(predictor, model):
    lower, upper = np.quantile(draws(predictor, model), [0.025, 0.975], axis=0)
    return predictor.cells["observed"].between(lower, upper)


def test_the_last_fifth_is_held_out_and_its_forecasts_cover_it():
    held = simulated(regions=60, periods=80).hold_out(0)
    assert held.model.panel.periods[-1] == "1995Q4"
    assert "the 16 periods up to 1999Q4" in held.description
    predictor = held.model.predictor(held.tables)
    assert predictor.cells["outcome"].value_counts().to_dict() == dict.fromkeys(
        ["labour_force", "unemployed", "firms"], 60 * 16
    )
    shares = covered(predictor, held.model).groupby(predictor.cells["outcome"]).mean()
    assert shares.between(0.88, 0.995).all()


def test_the_new_tables_outcomes_change_no_prediction():
    table = simulated().tables["regions"].query("region != @NATION")
    model = RegionalModel({"regions": table}, {"end": 1985})
    blank = table[["region", "period"]]
    given = [table, blank, blank.assign(labour_force=np.nan), table.assign(unemployed=1)]
    predictors = [model.predictor({"regions": rows}) for rows in given]
    assert predictors[0].cells["period"].min() == "1986Q1"
    assert predictors[1].cells["observed"].isna().all()
    for other in predictors[1:]:
        np.testing.assert_array_equal(draws(other, model, 2), draws(predictors[0], model, 2))
        pd.testing.assert_frame_equal(
            *(p.cells.drop(columns="observed") for p in (other, predictors[0]))
        )


def test_with_no_new_table_the_fitted_periods_are_replicated():
    model = simulated(regions=30, periods=60)
    predictor = model.predictor({})
    assert len(predictor.cells) == 3 * 30 * 60
    assert covered(predictor, model).mean() > 0.95  # the levels come from these very data
    counts = [predictor.cells["observed"].to_numpy(), *draws(predictor, model, 1)]
    seen, replica = np.diff(np.log(counts).reshape(2, 3, 30, 60)[:, 2])
    assert replica.std() == pytest.approx(seen.std(), rel=0.1)
    assert np.corrcoef(seen.std(axis=1), replica.std(axis=1))[0, 1] > 0.5
    assert abs(np.corrcoef(seen.ravel(), replica.ravel())[0, 1]) < 0.1


def test_the_naive_rule_is_a_random_walk_in_logs():
    model = simulated(step=12)
    new = pd.DataFrame({"region": "Region 02", "period": [2010, 2013]})
    cells = model.predictor({"regions": new}).cells.query("outcome == 'firms'")
    logs = np.log(model.tables["regions"].query("region == 'Region 02'")["firms"].to_numpy())
    spread = np.sqrt(np.mean(np.diff(logs) ** 2) * np.array([1, 4]))
    np.testing.assert_allclose(cells["naive_upper"], np.exp(logs[-1] + 1.96 * spread), rtol=1e-5)


@pytest.mark.parametrize(
    ("region", "period", "message"),
    [
        ("Regoin 01", "1990Q1", "Did you mean 'Region 01'"),
        ("Region 01", "1990", "not the same length as the fit's"),
        ("Region 01", "2990Q1", "over 600 periods ahead"),
        (NATION, "1990Q1", "no row can be predicted: 1 row of the nation"),
    ],
)
def test_rows_that_cannot_be_predicted_are_refused(region, period, message):
    with pytest.raises(bs.InputError, match=message):
        simulated().predictor({"regions": pd.DataFrame({"region": [region], "period": [period]})})


def test_a_short_panel_cannot_be_held_out():
    with pytest.raises(bs.InputError, match="too few to hold some out"):
        simulated(periods=8).hold_out(0)


def test_the_nations_forecasts_cover_walks_and_autoregressions():
    panel, rng, inside = simulated(step=12).panel, np.random.default_rng(0), []
    for _ in range(150):
        walk = (0.01 + 0.01 * rng.normal(size=35) + 0.002 * rng.normal(size=35).cumsum()).cumsum()
        logit = np.zeros(35)
        for t in range(1, 35):
            logit[t] = 0.8 * logit[t - 1] + 0.15 * rng.normal()
        nation = np.column_stack([17 + walk, -np.logaddexp(0, logit - 2.7), 15 + 0 * walk])
        forecast = NationalForecast(replace(panel, nation=nation[:30]), 5)
        lower, upper = np.quantile([forecast.draw(rng) for _ in range(60)], [0.1, 0.9], axis=0)
        inside.append((lower < nation[30:]) & (nation[30:] < upper))
        np.testing.assert_allclose(upper[:, 2], 15)
    np.testing.assert_allclose(np.mean(inside, axis=0)[[0, 4], :2], 0.8, atol=0.11)
