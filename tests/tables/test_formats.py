"""Files and frames that are not text: what each keeps, and how any other is named."""

import gzip
import io
import pickle
import sys
import tarfile
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import bayes_spatial as bs
from bayes_spatial.models.moments import read_covariance
from bayes_spatial.tables import formats
from bayes_spatial.tables.read import read_table
from tests.tables.studies import (
    BESIDE,
    CODES,
    case_in,
    markets,
    monthly_workers,
    pairs,
    regions,
    yearly_workers,
)

R = regions()
AS_OBJECTS = R.astype({"region": object, "period": object})
WRITERS = {
    "rds": lambda path: rdata.write_rds(path, AS_OBJECTS),
    "rda": lambda path: rdata.write_rda(path, {"regions": AS_OBJECTS, "other": AS_OBJECTS[:2]}),
    "sav": lambda path: pyreadstat.write_sav(R, path),
    "zsav": lambda path: pyreadstat.write_sav(R, path, compress=True),
    "xpt": lambda path: pyreadstat.write_xport(R, path),
    "feather": R.to_feather,
    "old stata": lambda path: R.to_stata(path, version=114),
    "zipped stata": lambda path: R.to_stata(path, version=118, compression="zip"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_known_by_its_contents(kind, tmp_path):
    case = case_in(tmp_path, "regional regions")
    case.assert_reads_as(case.read(WRITERS[kind]), R)


@pytest.mark.parametrize(("kind", "library"), [("rds", "rdata"), ("sav", "pyreadstat")])
def test_a_reader_that_is_not_installed_is_named(kind, library, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "t")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(bs.InputError, match=r'an (R|SPSS) file.* "bayes-spatial\[formats\]"'):
        read_table("regions", tmp_path / "t")


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_frames_are_read(convert, tmp_path):
    dated = R.assign(period=pd.to_datetime(R["period"]), region=R["region"].astype("category"))
    case = case_in(tmp_path, "regional regions")
    case.assert_reads_as(bs.Regional(convert(dated))._model, R)
    renamed = convert(R.rename(columns={"region": "name"}))
    case.assert_reads_as(case.from_python({"path": renamed, "columns": {"region": "name"}}), R)


def test_long_codes_beside_a_null_stay_exact_or_are_warned_of():
    codes = [2**53 + 1, None, 2**53 + 3]
    for frame in (pl.DataFrame({"id": codes}), pd.DataFrame({"id": codes}, dtype="Int64")):
        assert list(read_table("t", frame).text("id")) == [str(code or "") for code in codes]
    for floats in (np.float64([2**54, 2**55]), np.float32([41827435, 41827436])):
        table = read_table("t", pd.DataFrame({"id": floats}))
        table.codes("id")
        assert "floating-point" in table.doubts[0].detail


def test_a_dataframes_index_and_levels_are_headers(tmp_path):
    commuting = pairs("count")
    square = commuting.pivot(index="origin", columns="destination", values="count")
    case = case_in(tmp_path, "ripple commuting")
    for frame in (square, square.T, square.rename_axis(index=None, columns=None)):
        model = case.from_python(frame)
        case.assert_reads_as(model, commuting)
    assert any("each row is one origin" in line for line in model.account()["commuting"])
    case = case_in(tmp_path, "regional regions")
    case.assert_reads_as(case.from_python(R.pivot(index="region", columns="period")), R)


def test_a_covariance_matrix_may_be_square():
    names, matrix = ["a", "b", "c"], np.array([[2, -1e-5, 0], [-1e-5, 3, 0.5], [0, 0.5, 1]])
    table = read_table("moment_covariance", pd.DataFrame(matrix, names, names))
    np.testing.assert_array_equal(read_covariance(table, names), matrix)


def stata(frame, **how):
    return lambda path: frame.to_stata(path, write_index=False, version=118, **how)


def spss(frame, value_labels):
    return lambda path: pyreadstat.write_sav(frame, path, variable_value_labels=value_labels)


@pytest.mark.parametrize("write", [stata, spss])
def test_numbers_come_from_values_and_codes_from_labels(write, tmp_path):
    clean = yearly_workers().assign(wage=lambda t: t["wage"].mask(t.index == 0, 3))
    coded = clean.assign(location=clean["location"].str[-1].astype(int), spare=clean["age"] % 2)
    labels = {
        "wage": {3: "99"},
        "new_job": {0: "same employer", 1: "new employer"},
        "location": dict(enumerate(CODES, 1)),
        "spare": {0: "twice", 1: "twice"},
    }
    case = case_in(tmp_path, "lifecycle workers")
    case.assert_reads_as(case.read(write(coded, value_labels=labels)), clean)


def test_labels_that_would_mislead_are_not_passed_over(tmp_path):
    clean = regions(names=["1", "2", "3"])
    case, coded = case_in(tmp_path, "regional regions"), clean.astype({"region": int})
    write = stata(coded, value_labels={"region": {1: "Newport", 2: "Newport", 3: "Leeds"}})
    message, line = case.complaint(write)
    assert "two values of region have the same label" in message
    case.assert_reads_as(case.read(write, line), clean)
    write = stata(R, value_labels={"unemployed": {R["unemployed"][0]: "Refused"}})
    assert "labelled as no answer" in case.complaint(write)[0]


def test_a_labelled_code_is_its_value_where_the_other_table_has_values(tmp_path):
    stata(pd.DataFrame({"area": [2, 1]}), value_labels={"area": {1: "A", 2: "B"}})(tmp_path / "t")
    for known in (["01", "02"], ["A", "B"]):
        assert list(read_table("t", tmp_path / "t").positions("area", known, "areas")) == [1, 0]


def test_a_stata_month_is_a_number_of_months(tmp_path):
    clean = monthly_workers().assign(month=lambda t: t["month"] + 564)
    months = pd.PeriodIndex.from_ordinals(clean["month"] - 120, freq="M").to_timestamp()
    assert months[0] == pd.Timestamp("2007-01-01")
    dated, case = clean.assign(month=months), case_in(tmp_path, "learning workers")
    write = stata(dated.fillna({"employer": ""}), convert_dates={"month": "tm"})
    case.assert_reads_as(case.read(write), clean)
    case.assert_reads_as(case.from_python(dated), clean)


def tar():
    contents = io.BytesIO()
    with tarfile.open(fileobj=contents, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("regions.csv"))
    return contents.getvalue()


def zip_of(*names):
    contents = io.BytesIO()
    with zipfile.ZipFile(contents, "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return contents.getvalue()


OTHER_FORMATS = {
    "a JSON file": R.to_json(orient="records").encode(),
    "a web page": R.to_html().encode(),
    "a PDF file": b"%PDF-1.7\n\xe2\xe3",
    "a Python pickle": pickle.dumps(R),
    "a PC-Axis file": b'CHARSET="ANSI";\nAXIS-VERSION="2010";',
    "a tar archive": tar(),
    "an OpenDocument file": zip_of("mimetype", "content.xml"),
    "a zipped shapefile": zip_of("wards.shp", "wards.dbf"),
    "neither text nor a known format": np.random.default_rng(0).bytes(3000),
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_any_other_format_is_named_and_not_blamed_on_its_encoding(name, tmp_path):
    (tmp_path / "t").write_bytes(OTHER_FORMATS[name])
    with pytest.raises(bs.InputError, match=f"this is {name}"):
        read_table("regions", tmp_path / "t")


def test_a_gzipped_table_is_read_from_python(tmp_path):
    markets().to_csv(tmp_path / "markets.csv.gz", index=False)
    model = bs.Ripple(BESIDE["ripple"]["areas"], tmp_path / "markets.csv.gz")
    case_in(tmp_path, "ripple markets").assert_reads_as(model._model, markets())


def test_an_archive_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    (tmp_path / "t.gz").write_bytes(gzip.compress(bytes(10**6)))
    monkeypatch.setattr(formats, "MOST_FILE_BYTES", 10**5)
    with pytest.raises(bs.InputError, match="Keep only the rows"):
        read_table("markets", tmp_path / "t.gz")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    R.to_csv(tmp_path / "home" / "r.csv", index=False)
    case = case_in(tmp_path, "regional regions")
    for given in ("~/r.csv", {"path": "~/r.csv"}):
        case.assert_reads_as(case.from_python(given), R)
    for line in ('regions = "~/r.csv"', 'regions = { path = "~/r.csv" }'):
        case.assert_reads_as(case.read("", line), R)


def test_a_table_past_a_limit_is_refused_before_its_end_is_split(tmp_path):
    # The last row would be refused for its quotation mark, if the reader got that far.
    rows = "".join(f"C{n},1,1\n" for n in range(5000))
    with pytest.raises(bs.InputError, match="over 1,000 cities, and this model takes 1,000"):
        case_in(tmp_path, "cities cities").read(f'city,lat,lon\n{rows}"C,1,1\n')


def test_a_workbook_past_a_limit_is_refused_from_its_first_rows(tmp_path):
    rows = pd.DataFrame({"city": [f"C{n}" for n in range(4500)], "lat": 1, "lon": 1})
    rows.to_excel(tmp_path / "cities.xlsx", index=False)
    with pytest.raises(bs.InputError, match="over 1,000 cities"):
        bs.Cities(tmp_path / "cities.xlsx")
