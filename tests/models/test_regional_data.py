import numpy as np
import pandas as pd
import pytest

from bayes_spatial.errors import InputError
from bayes_spatial.models.regional.model import RegionalModel


def regions(periods=None):
    periods = periods or [f"{2000 + m // 12}-{m % 12 + 1:02}" for m in range(60)]
    rows = pd.MultiIndex.from_product([list("ABC"), periods], names=["region", "period"])
    rng = np.random.default_rng(0)
    labour_force = np.repeat([1e5, 2e5, 7e5], len(periods)) * rng.lognormal(0, 0.01, len(rows))
    unemployed = labour_force * rng.uniform(0.05, 0.07, len(rows))
    return pd.DataFrame(
        {"labour_force": labour_force, "unemployed": unemployed}, rows
    ).reset_index()


def model(table, **options):
    return RegionalModel({"regions": table}, options)


def changed(column, value, rows=3):
    table = regions().astype({column: object})
    table.loc[rows, column] = value
    return table


def test_regions_are_measured_against_their_total():
    table = regions()
    workers, idle = (table[c].to_numpy().reshape(3, -1).T for c in ("labour_force", "unemployed"))
    shares = workers / workers.sum(axis=1, keepdims=True)
    national = 1 - idle.sum(axis=1, keepdims=True) / workers.sum(axis=1, keepdims=True)
    values = model(table.sample(frac=1, random_state=0)).panel.values
    np.testing.assert_allclose(values[:, 0], np.log(shares), atol=1e-12)
    np.testing.assert_allclose(values[:, 1], np.log((1 - idle / workers) / national), atol=1e-12)


def test_the_total_does_not_jump_where_the_largest_region_is_missing():
    whole, holed = model(regions()).panel, model(regions().drop(index=range(120, 130))).panel
    assert np.isnan(holed.values[:10, :, 2]).all()
    assert np.nanmax(np.abs(holed.values - whole.values)) < 0.05  # unchained, it would be 1.2


def test_a_named_nation_lets_one_region_be_fitted():
    table = regions().query("region != 'B'")
    panel = model(table, nation="C").panel
    own, nation = table["labour_force"].to_numpy().reshape(2, -1)
    assert panel.regions == ["A"]
    np.testing.assert_allclose(panel.values[:, 0, 0], np.log(own / nation))


@pytest.mark.parametrize(
    ("periods", "step", "last"),
    [
        ([2001, 2002, 2004, 2005], 12, "2005"),
        (["2001Q4", "2002-Q1", "2002q2", "2002 Q3"], 3, "2002Q3"),
        (["2001M11", "2001M12", "2002-1", "2002-02"], 1, "2002-02"),
        (list(pd.date_range("2001-03-31", periods=5, freq="QE")), 3, "2002-03"),
        (list(pd.period_range("2001Q1", periods=5, freq="Q")), 3, "2002Q1"),
    ],
)
def test_the_frequency_comes_from_the_periods(periods, step, last):
    panel = model(regions(periods)).panel
    assert (panel.step, panel.periods[-1]) == (step, last)


def test_every_row_left_out_is_counted():
    table = changed("unemployed", None, rows=6)
    table.loc[len(table)] = ["D", "2001-01", 100, 5]
    fitted = model(table, start="2000-04", end=2003, step_months=3, exclude=["2002Q1/2002Q2"])
    assert fitted.panel.periods[:2] == ["2000-04", "2000-07"]
    assert np.isnan(fitted.panel.values[7:9]).all()
    assert fitted.describe()["regions"][5:] == [
        "set aside: 45 rows before start or after end",
        "set aside: 90 rows between the steps",
        "set aside: 6 rows in excluded periods",
        "gaps: 1 row with a blank labour_force or unemployed",
        "set aside: labour_force in D, seen in under 4 periods",
        "set aside: employment_rate in D, seen in under 4 periods",
    ]
    titles = [finding.title for finding in fitted.check([fitted.values()] * 10, 0).findings]
    assert {"Some data could not be used", "There are few regions"} < set(titles)


def test_simulated_tables_keep_the_gaps_and_can_be_read_again():
    table = regions().assign(firms=lambda rows: rows["labour_force"].where(rows.index >= 70) / 10)
    first = model(table.drop(index=5), nation="C")
    second = model(first.simulate(first.values(), np.random.default_rng(0))["regions"], nation="C")
    np.testing.assert_array_equal(np.isnan(second.panel.values), np.isnan(first.panel.values))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed("period", "spring"), {}, "row 3: period is 'spring'"),
        (changed("period", "2000Q2"), {}, "not the same length"),
        (changed("period", "2000M01"), {}, "duplicate of row 0"),
        (changed("unemployed", 2e5), {}, "200,000 unemployed in a labour force"),
        (changed("labour_force", 0), {}, "must be above zero"),
        (regions().assign(unemployed=6.1), {}, "not as a rate"),
        (regions().query("region == 'A'"), {}, "two or more regions"),
        (regions(), {"start": 2010}, "fewer than 4 periods"),
        (regions(), {"end": "soon"}, "'soon' is not a period"),
        (regions(), {"exclude": ["2003/2001"]}, "ends before it starts"),
        (regions(), {"exclude": ["1990/2010"]}, "no region has 4 periods"),
        (regions(), {"nation": "c"}, "Did you mean 'C'"),
        (regions(), {"vary": ["mobility_of_workers"]}, "cannot vary by region"),
        (regions(), {"lasting_jobs": False}, "solved but not fitted"),
        (regions([2001, 2002, 2003, 2004]), {"step_months": 3}, "multiple of the data's own, 12"),
    ],
)
def test_bad_input_gets_one_clear_message(table, options, message):
    with pytest.raises(InputError, match=message):
        model(table, **options)


def test_us_states_keep_their_blank_month_as_a_gap(real_data):
    panel = model(real_data / "us_states" / "regions.csv").panel
    blank = np.isnan(panel.values).any(axis=(1, 2))
    assert panel.values.shape == (601, 2, 51)
    assert np.array(panel.periods)[blank].tolist() == ["2025-10"]


def test_the_nation_among_the_regions_must_be_named():
    table = regions()
    total = table.groupby("period", as_index=False).sum().assign(region="All")
    with pytest.raises(InputError, match='nation = "All"'):
        model(pd.concat([table, total])).describe()
    assert model(pd.concat([table, total]), nation="All").panel.regions == list("ABC")
