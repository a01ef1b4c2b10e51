"""Properties of the reader. The examples are the same in every run."""

import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_spatial as bs
from bayes_spatial.tables.read import read_table

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
CODES = st.sampled_from(["001", "010", "2A", "NA", "Åre", "St Mary, East", 'the "Old" Town', "x"])
COUNTS = st.none() | st.integers(0, 999) | st.integers(0, 10**7)
WAGES = st.builds(round, st.floats(0.5, 10**5), st.integers(0, 4))
STYLES = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "grouping": st.sampled_from(["", "the other mark", " ", "\xa0"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "header": st.sampled_from([str, str.upper, " {} ".format]),
        "mark": st.sampled_from(["", "..", "x", "*", "<5"]),
        "title": st.sampled_from([[], [["Table 3. Wages, 2007"], []], [["Date:", "2007"]]]),
        "footnote": st.sampled_from([[], [[], ["Source: an office"]], [["* Rounded", "", ""]]]),
    }
)


def saved(rows, style):
    def number(value):
        other = ",."[style["decimal"] == ","]
        grouping = other if style["grouping"] == "the other mark" else style["grouping"]
        return f"{value:_}".replace(".", style["decimal"]).replace("_", grouping)

    text = io.StringIO()
    dialect = {"delimiter": style["delimiter"], "quoting": style["quoting"]}
    csv.writer(text, lineterminator=style["ending"], **dialect).writerows(
        [
            *style["title"],
            map(style["header"], ["area", "filled", "wage"]),
            *([code, style["mark"] if n is None else number(n), number(w)] for code, n, w in rows),
            *style["footnote"],
        ]
    )
    return text.getvalue().encode(style["encoding"])


def columns(path, **keys):
    table = read_table("markets", {"path": path, **keys})
    table.knows_only("area", "filled", "wage")
    return table.codes("area"), table.counts("filled", suppressed=(1, 4)), table.numbers("wage")


@seeded
@given(st.lists(st.tuples(CODES, COUNTS, WAGES), min_size=1, max_size=8), STYLES)
def test_a_table_is_read_as_written_or_the_key_that_settles_it_is_named(tmp_path, rows, style):
    path = tmp_path / "t.csv"
    path.write_bytes(saved(rows, style))
    try:
        found = columns(path)
    except bs.InputError as error:
        assert "Set decimal =" in str(error)
        found = columns(path, decimal=style["decimal"])
    codes, counts, wages = zip(*rows, strict=True)
    assert tuple(found[0]) == codes
    np.testing.assert_array_equal(found[1], np.array(counts, dtype=float))
    np.testing.assert_array_equal(found[2], wages)


PIECES = [b"area", b"filled", b"wage", b"1", b"1.234", b"\xff\xfe", b"sep=;", b"Note:", b"<5"]
PIECES += [bytes([byte]) for byte in b',;\t\n\r" \0\x81\xe4-=']


@pytest.mark.parametrize("start", [b"", b"area,filled,wage\na,1,2\n", b"PK\x03\x04", b"PAR1"])
@seeded
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join))
def test_any_bytes_give_finite_numbers_or_one_message(tmp_path, start, rest):
    (tmp_path / "t.csv").write_bytes(start + rest)
    try:
        _, _, wages = columns(tmp_path / "t.csv")
    except bs.InputError as error:
        assert str(error).startswith(str(tmp_path / "t.csv"))
        assert "\n" not in str(error)
    else:
        assert np.isfinite(wages).all()
