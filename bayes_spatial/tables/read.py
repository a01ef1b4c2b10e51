"""The one place where a user's file or DataFrame is opened."""

import io
from collections.abc import Mapping
from os import PathLike
from typing import IO, Any, Protocol, runtime_checkable

import pandas as pd

from bayes_spatial.errors import InputError, located
from bayes_spatial.limits import MOST_FILE_BYTES, MOST_ROWS, require_memory
from bayes_spatial.tables import binary, delimited, formats, labelled
from bayes_spatial.tables.cells import or_unreadable
from bayes_spatial.tables.entry import Entry
from bayes_spatial.tables.source import Source
from bayes_spatial.tables.table import Table


@runtime_checkable
class ArrowFrame(Protocol):
    """Such as a polars DataFrame or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


TableInput = str | PathLike[str] | pd.DataFrame | ArrowFrame | Mapping[str, Any]


def read_table(name: str, given: TableInput) -> Table:
    keys: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"path": given}
    held = keys.get("path")
    if type(held).__name__ == "LazyFrame":
        raise InputError(f"{name} is a LazyFrame. Give its collect().")
    is_frame = isinstance(held, pd.DataFrame | ArrowFrame)
    if not (is_frame or isinstance(given, str | PathLike | Mapping)):
        raise InputError(f"{name} should be a file's path or a DataFrame, not {given!r}.")
    with located(f"table '{name}'"):
        source = Source(**{k: v for k, v in keys.items() if k != "path" or not is_frame})
        if "path" not in keys:
            raise InputError("the key 'path' is missing. Add it.")
    if is_frame:
        return _from_frame(held, Entry(name, None, source), is_bare=held is given)
    path = source.path
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path given for '{name}'.")
    if path.stat().st_size > MOST_FILE_BYTES:
        raise formats.too_large(path, path.stat().st_size)
    with or_unreadable(str(path)), path.open("rb") as file:
        return _open(file, Entry(name, held, source), str(path))


def _from_frame(frame: Any, entry: Entry, is_bare: bool) -> Table:
    origin = f"the {entry.name} table"
    if not isinstance(frame, pd.DataFrame):
        with or_unreadable(origin):
            return Table(_with_named_index(binary.from_arrow(frame, origin)), origin, entry)
    if len(frame) > MOST_ROWS:
        raise InputError(
            f"{entry.name} has {len(frame):,} rows, and a table may have {MOST_ROWS:,}."
        )
    return Table(_with_named_index(frame), origin, entry, may_be_saved=is_bare)


def _open(packed: IO[bytes], entry: Entry, origin: str) -> Table:
    """By what the file begins with, since a name such as 'export.xls' often lies."""
    file, kind = formats.unpacked(packed, entry, origin)
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if kind == "text":
        return _open_text(file.read(), entry, origin)
    if kind in ("xls", "xlsx"):
        book = binary.Workbook(io.BytesIO(file.read()), kind == "xlsx", entry, origin)
        return Table(book, origin, entry, usual_point=False)
    if kind == "parquet":
        frame = binary.read_parquet(file, origin)
    elif kind == "feather":
        frame = binary.read_feather(file, origin)
    else:
        require_memory(20 * size, f"{origin}: reading it", "Drop the unused variables.")
        if kind == "stata":
            frame = labelled.read_stata(file, entry)
        elif kind in ("rds", "rda"):
            frame = labelled.read_r(file, kind, entry, origin)
        else:
            frame = labelled.read_spss_or_sas(file, kind, entry, origin)
        binary.require_room(origin, *frame.shape)
    return Table(_with_named_index(frame).set_axis(range(1, len(frame) + 1)), origin, entry)


def _open_text(raw: bytes, entry: Entry, origin: str) -> Table:
    decoded, encoding = delimited.decode(raw, entry.source.encoding, origin)
    text = delimited.Text(decoded, entry.source, origin)
    # Programs write decimal points. Spreadsheets, which save as UTF-16, follow their locale.
    usual_point = text.delimiter == "," or (text.delimiter != ";" and encoding == "utf-8")
    table = Table(text, origin, entry, usual_point=usual_point, delimiter=text.delimiter)
    if encoding in delimited.CODE_PAGES and not entry.source.encoding:
        table.note(f"read in the code page {encoding}; if names come out wrong, set encoding")
    return table


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The index becomes a column if it has a name, or repeats the header as a matrix's does."""
    if any(name and name not in frame.columns for name in frame.index.names):
        return frame.reset_index()
    headers = set(map(str, frame.columns))
    if len(headers.intersection(map(str, frame.index[: len(headers)]))) > len(headers) / 2:
        return frame.rename_axis(index="").reset_index(names=" ")
    return frame.reset_index(drop=True)
