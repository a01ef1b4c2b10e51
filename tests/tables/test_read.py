import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import bayes_spatial as bs
from bayes_spatial import limits
from bayes_spatial.files import write_csv
from bayes_spatial.tables import binary, delimited, read
from bayes_spatial.tables.read import read_table

NAN = float("nan")
FRAME = pd.DataFrame({"area": ["001", "NA", "2A"], "filled": [3, None, 1200]})


@pytest.fixture
def table_of(tmp_path):
    def make(contents, **keys):
        raw = contents.encode() if isinstance(contents, str) else contents
        (tmp_path / "t.csv").write_bytes(raw)
        table = read_table("markets", {"path": tmp_path / "t.csv", **keys})
        table.knows_only("area", "filled", "period", "wage")
        return table

    return make


def old_excel(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([FRAME.columns, *FRAME.astype(object).fillna("").to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def with_cover_sheet(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Vacancies filled"]}).to_excel(book, sheet_name="Cover")
        FRAME.to_excel(book, sheet_name="T1", index=False, startrow=3, startcol=1)
        book.sheets["T1"]["A1"], book.sheets["T1"]["B9"] = "Table 1", "Source: an office"


WRITERS = {
    "plain.csv": lambda path: FRAME.to_csv(path, index=False),
    "indexed.csv": FRAME.to_csv,
    "marked.csv": lambda path: FRAME.to_csv(path, index=False, encoding="utf-8-sig", sep=";"),
    "wide.tsv": lambda path: FRAME.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "unmarked.txt": lambda path: FRAME.to_csv(path, index=False, encoding="utf-16-be", sep="|"),
    "shouted.csv": lambda path: FRAME.to_csv(path, index=False, header=[" AREA", "Filled "]),
    "not_excel.xls": lambda path: FRAME.to_csv(path, index=False, sep="\t", na_rep="NA"),
    "book.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "cover.xlsx": with_cover_sheet,
    "old.xls": old_excel,
    "stata.dta": lambda path: FRAME.to_stata(path, write_index=False),
    "arrow.parquet": FRAME.set_index("area").to_parquet,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_keeps_codes_as_text_and_blanks_as_blanks(name, tmp_path):
    WRITERS[name](tmp_path / name)
    table = read_table("markets", tmp_path / name)
    table.knows_only("area", "filled")
    assert list(table.codes("area")) == ["001", "NA", "2A"]
    np.testing.assert_array_equal(table.counts("filled", suppressed=(1, 4)), [3, NAN, 1200])


@pytest.mark.parametrize(
    "contents",
    [
        "Vacancies, by area, in 2007\nDate:,2007\n\narea,filled\na,950\nb,1200\n",
        'sep=;\r\narea;filled\r\n="a";950\r\n\r\n;\r\nb;1.200\r\n',
        'area,filled\na,950\nb,"1,200"\n\nSource: an office, 2008, page 3\n.. = not available\n',
        "area;filled;\na;950;\nb;1\xa0200;\n* Provisional;;\nCounts are rounded to ten;;\n\x1a",
        "area\tfilled\ra\t950,0\rb\t1'200\r",
        "# made by a script\narea, filled\na, 9.5e2\nb, +1200.0\n# the end",
    ],
)
def test_titles_notes_and_separators_change_nothing(contents, table_of):
    table = table_of(contents)
    assert list(table.codes("area")) == ["a", "b"]
    assert list(table.counts("filled", suppressed=None)) == [950, 1200]


def test_rows_left_out_are_named_but_not_quoted(table_of):
    table = table_of("A title\narea,filled\nSt Mary le Bow,\nb,1\nc,\n\nNote: about Ann\n")
    assert list(table.codes("area")) == ["St Mary le Bow", "b", "c"]
    assert table.notes == [
        "the header is row 2; the rows above are not read",
        "1 row of notes, from row 7, not read",
    ]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Jyväskylä", "Besançon", "Saint-Étienne", "L’Haÿ-les-Roses", "Genève"]),
        ("cp1252", ["Åland"]),
        ("cp1250", ["Łódź", "Gdańsk", "Wrocław", "Kraków"]),
        ("cp1251", ["Москва", "Казань", "Новосибирск"]),
        ("cp932", ["東京都", "さいたま市", "大阪府"]),
    ],
)
def test_a_code_page_is_found_and_named(encoding, names, table_of):
    table = table_of(b"area,filled\n" + "".join(f"{n},1\n" for n in names).encode(encoding))
    assert list(table.codes("area")) == names
    assert encoding in table.notes[0]


def test_a_code_page_that_reads_two_ways_is_not_guessed(table_of):
    with pytest.raises(bs.InputError, match="Chinese or Korean"):
        table_of("area,filled\n서울,1\n부산,2\n".encode("cp949"))


def test_a_total_is_no_place(table_of):
    with pytest.raises(bs.InputError, match="row 3: area is 'Total'"):
        table_of("area,filled\na,1\nTotal,1\n").places("area")


def test_a_code_page_can_be_declared(table_of):
    table = table_of("area,filled\nPlzeň,1\n".encode("cp1250"), encoding="cp1250")
    assert (list(table.codes("area")), table.notes) == (["Plzeň"], [])


@pytest.mark.parametrize(
    ("contents", "keys", "wages"),
    [
        ("area,wage\na,1.234\nb,2.500\n", {}, [1.234, 2.5]),
        ("area;wage\na;1,234\nb;2,5\n", {}, [1.234, 2.5]),
        ("area;wage\na;1.234\nb;2.000,5\n", {}, [1234, 2000.5]),
        ("area;wage;x\na;1.234;0,5\nb;2.500;1\n", {}, [1234, 2500]),
        ("area;wage;x\na;1.234;0.5\nb;2.500;1\n", {}, [1.234, 2.5]),
        ("area;wage\na;1.234\nb;2.500\n", {"decimal": ","}, [1234, 2500]),
        ("area;wage\na;-99\nb;−2\n", {"missing": ["-99"]}, [NAN, -2]),
    ],
)
def test_the_file_settles_its_decimal_mark(contents, keys, wages, table_of):
    np.testing.assert_array_equal(table_of(contents, **keys).numbers("wage", if_blank=None), wages)


@pytest.mark.parametrize(
    "contents",
    [
        "area;wage\na;1.234\nb;2.500\n",
        "area;period;wage\na;01.2007;1.234\n",
        "area\twage\na\t1,234",
        'area,wage\na,"1,625"',
    ],
)
def test_or_else_the_key_that_would_is_named(contents, table_of):
    with pytest.raises(bs.InputError, match=r"row 2: .* may mark thousands.*Set decimal ="):
        table_of(contents).numbers("wage")


def test_suppression_marks_need_declaring(table_of):
    contents = "area,filled\na,\nb,..\nc,x\nd,*\ne,<5\nf,0\n"
    counts = table_of(contents).counts("filled", suppressed=(1, 4))
    np.testing.assert_array_equal(counts, [NAN] * 5 + [0])
    for mark in ("..", "x", "*", "<5"):
        with pytest.raises(bs.InputError, match=r"row 2: .* suppressed = \[1, 4\]"):
            table_of(f"area,filled\na,{mark}\nb,7\n").counts("filled", suppressed=None)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"area,filled\n\na,1\nb,y\n", r"t.csv, row 4: filled is 'y', which is not a number"),
        (b"area,filled\na,-\nb,1\n", "row 2: filled is '-', .* missing for a mark"),
        (b"area,filled\na,<10\n", r"suppressed is \[1, 4\].* suppressed = \[1, 9\]"),
        (b"area,filled\na,1\nb\n", "row 3: 1 cell, but the header in row 1 has 2"),
        (b"area,filled\na,1,200\nb,1\n", "row 2: 3 cells"),
        (b"area,filled,wage\na,1,2\nSt Mary le Bow,1", "row 3: 2 cells.* cut off"),
        (b'area,filled\n"a,1\nb,2\n', "row 2: a quotation mark"),
        (b"area,filled\n\xc3\xa4,1\n\xe4,2\n", "row 3: the text is not utf-8.* encoding ="),
        (b"area,filled\na,1.5\n", "not a whole number"),
        (b"area,filled\na,950\nb,1.000\n", "row 3: .* may mark thousands"),
        (b"area;filled\na;1.5\nb;2,5\nc;3,5\n", "row 2: filled is '1.5', which is not a number"),
        (b"area,filled\na,inf\n", "not a number"),
        (b"area,filled\na,1_000\n", "not a number"),
        (b"filled,filled\n1,2\n", "two columns are named 'filled'"),
        (b"code,count\n1,2\n", "'filled' is missing .* header_row"),
        (b"area,filled\n", "there are no rows"),
        (b"", "there are no rows"),
        (b"\x1f\x8b\x08\0\0\0\0\0" + bytes(range(200)), "cannot be read .*decompressing"),
        (bytes(range(256)), "neither text nor a known format"),
        (b"PK\x03\x04 cut off", "cannot be read"),
    ],
)
def test_what_cannot_be_read_is_named(contents, message, table_of):
    with pytest.raises(bs.InputError, match=message):
        table_of(contents).counts("filled", suppressed=(1, 4))


def test_keys_say_where_the_table_is(table_of):
    contents = "area,filled\nold,1\narea:filled\na:1\nb:2\nTotal:3\n"
    table = table_of(contents, header_row=3, last_row=5, delimiter=":")
    assert list(table.codes("area")) == ["a", "b"]


@pytest.mark.parametrize(
    "spelled",
    [
        ("2007-01", "2007-02"), ("2007M01", "2007m2"), ("Jan 2007", "February 2007"),
        ("2007 JAN", "Feb-07"), ("200701", "02/2007"), ("2007-01-31", "2007-02-28T00:00:00Z"),
        ("01/01/2007", "01/02/2007"), ("1/1/2007", "2/1/2007"), ("31.01.2007", "28feb2007"),
    ],
)  # fmt: skip
def test_periods_have_one_spelling(spelled, table_of):
    table = table_of("area,period\n" + "".join(f"a,{period}\n" for period in spelled))
    assert list(table.periods("period")) == ["2007-01", "2007-02"]


def test_a_period_that_could_be_a_month_or_a_quarter_is_refused(table_of):
    with pytest.raises(bs.InputError, match="Write periods as"):
        table_of("area,period\na,2007.1\na,2007.2\n").periods("period")


def test_weeks_and_other_labels_stay_apart(table_of):
    for labels in (["2007-01-01", "2007-01-08"], ["before", "after"], ["1", "2"]):
        table = table_of("area,period\n" + "".join(f"a,{label}\n" for label in labels))
        assert list(table.periods("period", or_labels=True)) == labels


def test_the_order_of_day_and_month_is_never_guessed(table_of):
    contents = "area,period\na,03/02/2007\nb,\n"
    with pytest.raises(bs.InputError, match=r'row 2: .* dates = "day-first"'):
        table_of(contents).dates("period")
    assert table_of(contents, dates="month-first").dates("period").tolist() == [
        date(2007, 3, 2),
        None,
    ]
    assert table_of(contents + "c,13/02/2007\n").dates("period")[0] == date(2007, 2, 3)


def test_codes_that_lost_their_zeros_are_matched_or_named(table_of):
    table = table_of("area,filled\n1,0\n2A,0\n010,0\n")
    assert list(table.positions("area", ["10", "001", "2A"], "areas")) == [1, 2, 0]
    assert list(table.codes("area")) == ["001", "2A", "10"]
    assert table.notes == ["area: 2 codes matched but for leading zeros"]
    with pytest.raises(bs.InputError, match=r"unknown area '1'\. It could be '01' or '001'"):
        table_of("area,filled\n1,0\n").positions("area", ["01", "001"], "areas")
    with pytest.raises(bs.InputError, match="unknown area '01'"):
        table_of("area,filled\n01,0\n").positions("area", ["001"], "areas")


def test_a_mark_is_not_taken_for_an_optional_code(table_of):
    contents, paid = "area,wage\nNA,NA\nb,1\n", np.array([False, True])
    with pytest.raises(bs.InputError, match=r'missing = \["NA"\]'):
        table_of(contents).codes_or_blank("area", paid)
    assert list(table_of(contents, missing=["NA"]).codes_or_blank("area", paid)) == ["", "b"]
    assert list(table_of(contents).codes_or_blank("area", paid | True)) == ["NA", "b"]


def test_a_workbook_hides_nothing(tmp_path):
    def table(*cells, twice=False):
        book = openpyxl.Workbook()
        for sheet in (book.active, book.create_sheet("other"))[: 1 + twice]:
            for row in (["area", "filled"], *(["a", cell] for cell in cells)):
                sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return read_table("markets", tmp_path / "t.xlsx")

    assert list(table(1.234, "2,5").numbers("filled")) == [1.234, 2.5]
    with pytest.raises(bs.InputError, match="row 3: filled is '#ERROR'"):
        table(1, "#DIV/0!").counts("filled", suppressed=(1, 4))
    with pytest.raises(bs.InputError, match="cell B2 was saved without its value"):
        table("=1+1")
    with pytest.raises(bs.InputError, match='Set sheet = "Sheet"'):
        table(1, twice=True).text("area")
    assert len(read_table("markets", {"path": tmp_path / "t.xlsx", "sheet": "other"})) == 1


def test_stata_keeps_its_short_floats_labels_and_months(tmp_path):
    frame = pd.DataFrame(
        {
            "wage": np.float32([0.1, 7.3]),
            "employed": pd.Categorical(["yes", "no"]),
            "period": pd.to_datetime(["2007-01-01", "2007-02-01"]),
        }
    )
    frame.to_stata(tmp_path / "t.dta", convert_dates={"period": "tm"}, version=118)
    table = read_table("workers", tmp_path / "t.dta")
    assert list(table.numbers("wage")) == [0.1, 7.3]
    assert list(table.numbers("employed", lowest=0, highest=1, whole=True)) == [1, 0]
    assert list(table.periods("period")) == ["2007-01", "2007-02"]


def test_written_text_is_never_a_formula_and_reads_back(tmp_path):
    codes = ["=1+1", "@SUM(A1)", "+A1", "-2+3", "-1", "a-b"]
    write_csv(tmp_path / "t.csv", pd.DataFrame({"area": codes, "=x": -1.5}))
    assert (tmp_path / "t.csv").read_text().split() == [
        "area,'=x", "'=1+1,-1.5", "'@SUM(A1),-1.5", "'+A1,-1.5", "'-2+3,-1.5", "-1,-1.5", "a-b,-1.5"
    ]  # fmt: skip
    assert list(read_table("areas", tmp_path / "t.csv").codes("area")) == codes


def test_too_much_is_refused_before_it_is_read(tmp_path, monkeypatch):
    huge = tmp_path / "huge.csv"
    with huge.open("wb") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(bs.InputError, match="may hold 2 GB"):
        read_table("markets", huge)
    with zipfile.ZipFile(tmp_path / "swollen.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(10**6))
    monkeypatch.setattr(binary, "MOST_FILE_BYTES", 10**5)
    with pytest.raises(bs.InputError, match="Keep only the rows"):
        read_table("markets", tmp_path / "swollen.xlsx")
    for module in (binary, delimited, read):
        monkeypatch.setattr(module, "MOST_ROWS", 2)
    for name in ("plain.csv", "stata.dta", "arrow.parquet"):
        WRITERS[name](tmp_path / name)
        with pytest.raises(bs.InputError, match="may have 2 rows"):
            read_table("markets", tmp_path / name)
