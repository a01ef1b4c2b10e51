import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.tables.read import read_table

FRAME = pd.DataFrame({"area": ["001", "NA", "2A"], "filled": [3, None, 12]})
WRITERS = {
    "plain.csv": lambda path: FRAME.to_csv(path, index=False),
    "marked.csv": lambda path: FRAME.to_csv(path, index=False, encoding="utf-8-sig", sep=";"),
    "wide.tsv": lambda path: FRAME.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "shouted.csv": lambda path: FRAME.to_csv(path, index=False, header=[" AREA", "Filled "]),
    "book.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "stata.dta": lambda path: FRAME.to_stata(path, write_index=False),
    "arrow.parquet": FRAME.to_parquet,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_keeps_codes_as_text_and_blanks_as_blanks(name, tmp_path):
    WRITERS[name](tmp_path / name)
    table = read_table("markets", tmp_path / name)
    assert list(table.codes("area")) == ["001", "NA", "2A"]
    assert table.counts("filled", suppressed=True) == pytest.approx(
        [3, float("nan"), 12], nan_ok=True
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"area,filled\n\na,1\nb,x\n", r"t.csv, row 4: filled is 'x', which is not a number"),
        (b"area,filled\na,1\nb\n", "row 3: 1 cells, but the first row has 2"),
        (b"area,filled\na,1\n\xe4,2\n", "row 3: the text is not UTF-8"),
        (b"area,filled\na,1.5\n", "not a whole number"),
        (b"area,filled\na,950\nb,1.000\n", "row 3: .* may mark thousands"),
        (b"area,filled\na,inf\n", "not a number"),
        (b"filled,filled\n1,2\n", "two columns are named 'filled'"),
        (b"area,filled\n", "there are no rows"),
        (b"", "there are no rows"),
    ],
)
def test_what_cannot_be_read_is_named(contents, message, tmp_path):
    (tmp_path / "t.csv").write_bytes(contents)
    with pytest.raises(bs.InputError, match=message):
        read_table("markets", tmp_path / "t.csv").counts("filled", suppressed=True)
