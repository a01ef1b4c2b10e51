"""The one place where a user's file or DataFrame is opened."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from bayes_spatial.errors import InputError, located
from bayes_spatial.limits import MOST_FILE_BYTES, MOST_ROWS
from bayes_spatial.tables import binary, delimited
from bayes_spatial.tables.source import Source, heading
from bayes_spatial.tables.table import Table

TableInput = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]


def read_table(name: str, given: TableInput) -> Table:
    keys: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"path": given}
    frame = keys.pop("path") if isinstance(keys.get("path"), pd.DataFrame) else None
    if not isinstance(given, str | PathLike | Mapping | pd.DataFrame):
        raise InputError(f"{name} should be a file's path or a DataFrame, not {given!r}.")
    with located(f"table '{name}'"):
        source = Source(**keys)
        if frame is None and "path" not in keys:
            raise InputError("the key 'path' is missing. Add it.")
    if frame is not None:
        if len(frame) > MOST_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, and a table may have {MOST_ROWS:,}.")
        return Table(_with_named_index(frame), f"the {name} table", source)
    path = source.path
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path given for '{name}'.")
    if path.stat().st_size > MOST_FILE_BYTES:
        raise binary.too_large(path, path.stat().st_size)
    try:
        return _open(name, source)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: cannot be read ({cause}). Save it again as CSV.") from None


def _open(name: str, source: Source) -> Table:
    """By what the file begins with, since a name such as 'export.xls' often lies."""
    path = source.path
    with path.open("rb") as file:
        start = file.read(11)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = binary.read_workbook(path, source.sheet, is_zipped=start.startswith(b"PK"))
        named = [sheet for sheet in sheets if heading(sheet.name) == name]
        return Table(named or sheets, str(path), source, usual_point=False)
    if start.startswith(b"PAR1"):
        frame = _with_named_index(binary.read_parquet(path))
    elif start == b"<stata_dta>" or path.suffix.lower() == ".dta":
        frame = binary.read_stata(path)
    else:
        return _open_text(source)
    return Table(frame.set_axis(range(1, len(frame) + 1)), str(path), source)


def _open_text(source: Source) -> Table:
    origin = str(source.path)
    text, encoding = delimited.decode(source.path.read_bytes(), source.encoding, origin)
    sheet, delimiter = delimited.split(text, source.delimiter, origin)
    # Programs write decimal points. Spreadsheets, which save as UTF-16, follow their locale.
    usual_point = delimiter == "," or (delimiter != ";" and encoding == "utf-8")
    found = source.model_copy(update={"delimiter": delimiter})
    table = Table([sheet] if sheet.rows else [], origin, found, usual_point=usual_point)
    if encoding in delimited.CODE_PAGES and not source.encoding:
        table.note(f"read in the code page {encoding}; if names come out wrong, set encoding")
    return table


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=not any(n and n not in frame.columns for n in frame.index.names))
