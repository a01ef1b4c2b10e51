"""Where a warning shows, that a saved fit still opens, and that sound tables raise none."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.tables.periods import Period
from bayes_spatial.tables.read import read_table
from tests import ripple_cases
from tests.tables.studies import MONTHS, YEARS, case_in, markets, regions, summed
from tests.tables.test_published import FILES, MISREAD

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("error::bayes_spatial.DataWarning")


def test_a_doubt_of_ripple_shows_in_check_in_python_and_in_the_verdict(
    ripple_tables, command, tmp_path
):
    areas = ripple_tables["areas"].rename(columns={"wage": "wages"}).assign(wages=9.5)
    tables, said = ripple_tables | {"areas": areas}, "the column 'wages' is not read"
    status, output, _ = command("check", ripple_cases.write_study(tables, tmp_path))
    assert status == 0
    assert said in " ".join(output.split())
    assert 'areas = { path = "areas.csv", columns = { wage = "wages" } }' in output
    with pytest.warns(bs.DataWarning, match=said):
        model = bs.Ripple(**tables)
    saved = model.fit("laplace", seed=1, draws=1000).save(tmp_path / "fit.nc")
    assert said in bs.load(saved).report(tmp_path / "r.html").read_text("utf-8").replace(
        "&#39;", "'"
    )


@pytest.mark.filterwarnings("ignore::bayes_spatial.ConvergenceWarning")
@pytest.mark.parametrize(("work", "keys"), [("validate", {}), ("calibrate", {"replicates": 20})])
def test_a_study_warns_of_a_doubt_whatever_it_is_asked_to_do(ripple_tables, tmp_path, work, keys):
    areas = ripple_tables["areas"].rename(columns={"wage": "wages"}).assign(wages=9.5)
    file = ripple_cases.write_study(ripple_tables | {"areas": areas}, tmp_path)
    with pytest.warns(bs.DataWarning, match="the column 'wages' is not read"):
        getattr(bs.Study(file, method="laplace", seed=1), work)(tmp_path / "out", **keys)


# The tables that these files were once read as, and so that a saved fit may hold.
ONCE_READ = {
    name: MISREAD[name].messy
    for name in MISREAD
    if name not in ("neighbors_us_spelling", "utc_timestamps", "dash_declared_missing")
} | {
    "quarters_without_q": regions([f"{y}-0{m}" for y in (2017, 2018) for m in (1, 2, 3, 4)]),
    "unpublished_period_as_suppressed": MISREAD["unpublished_period_as_suppressed"]
    .messy.replace("...", np.nan)
    .infer_objects(),
    "year_among_months": markets(["2017-T1", "2017-T2", "2018"]),
}


@pytest.mark.parametrize("name", ONCE_READ)
def test_a_plain_dataframe_is_warned_of_but_kept_as_it_is(name, tmp_path, recwarn):
    file, held = FILES[name], ONCE_READ[name]
    case = case_in(tmp_path, file.where, **file.options)
    model = case.from_python(held)
    assert model.reading_doubts or recwarn.pop(bs.DataWarning)
    for read in (model, pickle.loads(pickle.dumps(model))):
        for column in {"region", "period", "mode", "employer"}.intersection(held):
            assert list(read.tables[case.table][column]) == list(held[column].fillna(""))


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("subtotals_among_regions", "totals"),
        ("inexact_total_among_regions", "totals"),
        ("one_code_two_spellings", "spellings"),
        ("annual_row_among_months", "periods"),
        ("nines_for_missing_wage", "marks"),
        ("unpublished_period_as_suppressed", "blanks"),
    ],
)
def test_a_check_that_is_wrong_can_be_overruled(name, check, tmp_path):
    file = FILES[name]
    case = case_in(tmp_path, file.where, **file.options)
    assert f'accept = ["{check}"]' in case.complaint(file.messy)[0]
    model = case.read(file.messy, accept=[check])
    assert (len(model.tables[case.table]), model.reading_doubts) == (len(file.messy), [])


def test_a_part_of_the_labour_force_is_not_taken_for_it(tmp_path):
    text = "Region,Period,Labour force,\n,,Employed,Unemployed\n" + regions().to_csv(
        None, header=False, index=False
    )
    with pytest.raises(bs.InputError, match=r"'labour_force' is missing .*labour_force_employed"):
        case_in(tmp_path, "regional regions").read(text, header_rows=[1, 2])


def test_the_nation_may_stay_among_its_regions(tmp_path):
    case = case_in(tmp_path, "regional regions", nation="Total")
    model = case.read(FILES["inexact_total_among_regions"].messy)
    assert (len(model.panel.regions), model.reading_doubts) == (4, [])
    model = case.read(FILES["subtotals_among_regions"].messy, leave_out=["North", "South"])
    assert (len(model.panel.regions), model.reading_doubts) == (4, [])


@pytest.mark.parametrize(("count", "periods"), [(3, 4), (6, 4), (13, 8), (50, 5), (400, 4)])
def test_regions_are_not_taken_for_sums_by_chance(count, periods, tmp_path):
    case = case_in(tmp_path, "regional regions")
    for seed in range(4):
        table = regions(YEARS[:periods], [f"R{n}" for n in range(count)], seed)
        for unit in (1, 1000):
            counts = (table[["labour_force", "unemployed"]] / unit).round(1)
            assert case.from_python({"path": table.assign(**counts)}).reading_doubts == []


def test_rounded_subtotals_are_found_among_many_regions(tmp_path):
    names = [f"R{n:02}" for n in range(40)]
    table = regions([f"{year}-{month[5:]}" for year in YEARS for month in MONTHS], names)
    zones = [summed(table, "region", f"Zone {z}", names[z::4]) for z in range(4)]
    published = pd.concat([table, *zones]).round({"labour_force": -2, "unemployed": -2})
    _, line = case_in(tmp_path, "regional regions").complaint(published)
    assert sorted(eval(line.split("leave_out = ")[1][:-2])) == [f"Zone {z}" for z in range(4)]


@pytest.mark.parametrize(
    "table",
    [
        regions(names=["All Saints", "Totnes", "T", "Sum"]).sort_values("period"),
        regions([f"{year}-04" for year in YEARS]),
        regions(["2018-01", "2018-02", "2018-03", "2018-04"]),
        regions([f"2018-{m}" for m in range(1, 13)]),
        regions(
            [f"{month}-28T23:00:00Z" for month in ("2018-03", "2018-04", "2018-05", "2018-06")]
        ),
        regions([f"{day}T23:59:59Z" for day in pd.date_range("2018", periods=6, freq="ME").date]),
        regions().assign(year=2018, firm_size=3, note="a"),
    ],
)
def test_what_only_looks_odd_is_read_in_silence(table, tmp_path):
    model = case_in(tmp_path, "regional regions").read(table)
    assert (len(model.tables["regions"]), model.reading_doubts) == (len(table), [])


def test_the_examples_raise_no_doubt():
    folder = ROOT / "examples" / "cities"
    bs.Cities(*(folder / f"{name}.csv" for name in ("cities", "flows", "wages")))
    bs.Learning(moments=ROOT / "examples" / "learning" / "moments.csv")
    for saved in (ROOT / "tests" / "fixtures").glob("*.nc"):
        assert bs.load(saved).model._model.reading_doubts == []


def test_real_tables_raise_no_doubt(real_data):
    finland, panel = real_data / "finland", real_data / "nlsy97"
    for year in (2007, 2008):
        tables = {name: finland / f"{name}_{year}.csv" for name in ("markets", "stayers")}
        bs.Ripple(finland / "areas.csv", **tables, suppressed=(1, 4))
    assert len(bs.Regional(real_data / "us_states" / "regions.csv")._model.panel.regions) == 51
    bs.Cities(*(panel / "cities" / f"{name}.csv" for name in ("cities", "flows", "wages")))
    tables = {name: panel / "lifecycle" / f"{name}.csv" for name in ("workers", "locations")}
    bs.LifeCycle(**tables, typical_wage=13, impossible_rows="cut")


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (
            "2017Q2",
            "2017-T2|2017K2|T2 2017|2T2017|2Q2017|2. Quartal 2017|2017KW02",
        ),
        ("2017Q2", "2e trimestre 2017|II trimestre 2017|2nd quarter 2017|2017 Qtr 2|2017Q2*"),
        ("2017-08", "août 2017|Agosto de 2017|2017MM08|2017年8月|2017M08*|ago-17"),
        ("None", "2017-T5|2017-S1|2017 KW 2|jui 2017|2017M13"),
    ],
)
def test_periods_in_other_languages(period, words):
    assert {str(Period.parse(word)) for word in words.split("|")} == {period}


@pytest.mark.parametrize("word", ["12 k", "12 m", "12 bn", "12p", "12 %"])
def test_a_unit_is_no_flag(word):
    with pytest.raises(bs.InputError, match="not a number"):
        read_table("t", pd.DataFrame({"wage": ["1", word]})).numbers("wage")


@pytest.mark.parametrize(
    "other", [{"age": ["young", "old"]}, {"rate": [0.1, 0.2]}, {"sex": ["F", "M"], "id": [1, 2]}]
)
def test_rows_that_differ_in_another_column_are_never_to_be_added_up(other, tmp_path):
    table = markets()
    twice = pd.concat([table.assign(**{k: v[n] for k, v in other.items()}) for n in (0, 1)])
    twice["unemployed"] += np.arange(len(twice))
    message, _ = case_in(tmp_path, "ripple markets").complaint(twice)
    assert f"differ in another column: {next(iter(other))} is" in message
    assert "add" not in message.split("messy.csv", 1)[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keep": {"region": "Aldmor"}}, "no row has region 'Aldmor'. Did you mean 'Aldmoor'"),
        ({"keep": {"sex": "T"}}, "keep: there is no column 'sex'"),
        ({"leave_out": {"regoin": "A"}}, "no column 'regoin'. Did you mean 'region'"),
        ({"leave_out": ["*"]}, "leaves no row"),
        ({"zero": {"unemploid": ["-"]}}, "'unemploid' is missing"),
        ({"across": "region"}, "must name the column that the headers stand for"),
        ({"timezone": "Paris"}, "'Paris' is no time zone"),
        ({"accept": ["all"]}, "key 'accept'"),
        ({"header_rows": [1, 99]}, "header_rows has 99, but that row is empty"),
    ],
)
def test_a_mistaken_key_is_named(keys, message, tmp_path):
    with pytest.raises(bs.InputError, match=message):
        case_in(tmp_path, "regional regions").read(regions(), **keys)
