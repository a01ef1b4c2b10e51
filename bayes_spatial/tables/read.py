"""The one place where a user's file or DataFrame is opened."""

import csv
import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_spatial.errors import InputError, located, suggest
from bayes_spatial.keys import Keys
from bayes_spatial.tables.table import Table

TableInput = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]


class Source(Keys):
    """The long form of a table's entry: where it is, and what it calls our columns."""

    path: Path
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)


def read_table(name: str, given: TableInput) -> Table:
    """The table with trimmed, lower-case headers, indexed by the row numbers its owner sees."""
    if isinstance(given, pd.DataFrame):
        has_named_index = any(n and n not in given.columns for n in given.index.names)
        frame = given.reset_index(drop=not has_named_index)
        return _tidy(frame, f"the {name} table", {})
    if not isinstance(given, str | PathLike | Mapping):
        raise InputError(f"{name} should be a file's path or a DataFrame, not {given!r}.")
    with located(f"table '{name}'"):
        source = Source(**given) if isinstance(given, Mapping) else Source(path=Path(given))
    return _tidy(_open(source.path, name), str(source.path), source.columns)


def _open(path: Path, name: str) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path given for '{name}'.")
    try:
        match path.suffix.lower():
            case ".xlsx" | ".xlsm":
                sheet = pd.read_excel(path, header=None, dtype=object, keep_default_na=False)
                return _under_header(sheet.set_axis(sheet.index + 1))
            case ".parquet":
                frame = pd.read_parquet(path)
            case ".dta":
                frame = pd.read_stata(path)
            case _:
                return _under_header(_delimited(path))
    except InputError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise InputError(f"{path}: cannot be read ({error}). Save it again as CSV.") from None
    return frame.set_axis(range(1, len(frame) + 1))


def _delimited(path: Path) -> pd.DataFrame:
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: the text is not UTF-8. Save it as UTF-8.") from None
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows = dict((reader.line_num, row) for row in reader if "".join(row).strip())  # noqa: C402
    width = len(next(iter(rows.values()), []))
    for number, row in rows.items():
        # Padding a short row would pass a cut-off file as one with suppressed cells.
        if len(row) != width:
            raise InputError(
                f"{path}, row {number}: {len(row)} cells, but the first row has {width}. The "
                "first row must hold the column names, and every other row one cell for each."
            )
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


def _under_header(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells[cells.ne("").any(axis="columns")]
    return cells.iloc[1:].set_axis(list(cells.iloc[0]), axis="columns") if len(cells) else cells


def _tidy(frame: pd.DataFrame, origin: str, renamed: Mapping[str, str]) -> Table:
    if frame.empty:
        raise InputError(f"{origin}: there are no rows. Give a header row and the data under it.")
    frame = frame.set_axis([_header(column) for column in frame.columns], axis="columns")
    for ours, theirs in renamed.items():
        if _header(theirs) not in frame.columns:
            raise InputError(
                f"{origin}: there is no column '{theirs}' to use as '{ours}'. "
                f"{suggest(theirs, frame.columns)}"
            )
    table = Table(frame, origin)
    table.frame = frame.assign(**{k: table.column(_header(v)) for k, v in renamed.items()})
    table.renamed = tuple(renamed)
    return table


def _header(column: object) -> str:
    return str(column).strip().lower()
