"""Stata, SPSS, SAS and R files, whose numbers may have labels."""

import importlib
import warnings
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from bayes_spatial.errors import InputError
from bayes_spatial.tables.entry import Entry

_STATA_EPOCH = datetime(1960, 1, 1)
_STATA_TIMES: dict[str, Callable[[int], object]] = {
    "tm": lambda n: f"{1960 + n // 12}-{n % 12 + 1:02}",
    "tq": lambda n: f"{1960 + n // 4}Q{n % 4 + 1}",
    "th": lambda n: f"{1960 + n // 2}-{n % 2 * 6 + 1:02}",
    "tw": lambda n: datetime(1960 + n // 52, 1, 1) + timedelta(weeks=n % 52),
    "td": lambda n: _STATA_EPOCH + timedelta(days=n),
    "d": lambda n: _STATA_EPOCH + timedelta(days=n),
    "tc": lambda n: _STATA_EPOCH + timedelta(milliseconds=n),
}


class Labelled(float):
    """A number where a number is wanted, and its label where a code or a date is."""

    label: str


class Dated(Labelled):
    """One whose label is the date that it stands for."""


def read_stata(file: IO[bytes], entry: Entry) -> pd.DataFrame:
    reader: Any = StataReader(file, convert_dates=False, convert_categoricals=False)
    with reader:
        frame, label_sets = reader.read(), reader.value_labels()
        # Pandas converts every column or none, and does not otherwise say which has what.
        described = zip(frame, reader._lbllist, reader._fmtlist, strict=True)
    for name, label_set, shown in list(described):
        kind = shown.lstrip("%-").lower()
        if as_time := _STATA_TIMES.get(kind[:2]) or _STATA_TIMES.get(kind[:1]):
            frame[name] = _labelled(frame[name], _dates(frame[name], as_time), Dated)
        elif label_set in label_sets and entry.source.labels:
            frame[name] = _labelled(frame[name], label_sets[label_set])
    return pd.DataFrame(frame)


def read_spss_or_sas(file: IO[bytes], kind: str, entry: Entry, origin: str) -> pd.DataFrame:
    library = _extra("pyreadstat", "an SPSS" if kind == "sav" else "a SAS", origin)
    frame, about = getattr(library, f"read_{kind}")(file)
    for name, labels in about.variable_value_labels.items():
        if entry.source.labels and pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = _labelled(frame[name], labels)
    return pd.DataFrame(frame)


def read_r(file: IO[bytes], kind: str, entry: Entry, origin: str) -> pd.DataFrame:
    """The library parses the file, and runs none of the code that one can hold."""
    library = _extra("rdata", "an R", origin)

    def with_labels(values: Any, attributes: Mapping[str, Any]) -> Any:
        labels: Any = attributes.get("labels")
        if not entry.source.labels or not hasattr(labels, "to_series"):
            return values
        by_value = {value: label for label, value in labels.to_series().items()}
        column = pd.Series(values)
        return _labelled(column, by_value).array if column.dtype.kind in "fi" else values

    classes = dict(library.conversion.DEFAULT_CLASS_MAP) | {
        "Date": lambda days, _: pd.to_datetime(pd.Series(days).astype(float), unit="D").array,
        "POSIXct": _r_times,
        "haven_labelled": with_labels,
        # R keeps a long integer in the bits of a double, and the least of them for NA.
        "integer64": lambda bits, _: pd.arrays.IntegerArray(
            np.asarray(bits).view(np.int64), np.asarray(bits).view(np.int64) == -(2**63)
        ),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as a tibble's, which add nothing
        parsed = library.parser.parse_data(file.read(), extension=f".{kind}")
        found = library.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {entry.name: found}
    tables = {str(name): t for name, t in objects.items() if getattr(t, "ndim", 0) == 2}
    if not tables:
        raise InputError(f"{origin}: this R file holds no data frame. Save the table as one.")
    table = tables[entry.member(list(tables), list(tables), origin)]
    return pd.DataFrame(table.to_pandas() if hasattr(table, "to_pandas") else table)


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    times = pd.to_datetime(pd.Series(seconds).astype(float), unit="s", utc=True)
    return times.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").array


def _extra(module: str, kind: str, origin: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{origin}: this is {kind} file, whose reader is an extra. Install "
            '"bayes-spatial[formats]", or save the table as CSV.'
        ) from None


def _dates(column: "pd.Series[Any]", as_time: Callable[[int], object]) -> dict[Any, str]:
    labels = {}
    for value in column.dropna().unique():
        try:
            labels[value] = str(as_time(int(value)))
        except (OverflowError, ValueError):
            continue  # it stays a number, and is refused only if the column is used
    return labels


def _labelled(
    column: "pd.Series[Any]", labels: Mapping[Any, str], kind: type[Labelled] = Labelled
) -> "pd.Series[Any]":
    positions, values = pd.factorize(column.to_numpy())
    cells = np.full(len(values) + 1, np.nan, dtype=object)
    for position, value in enumerate(values):
        # Through text, so that a short float's 0.1 stays 0.1.
        cells[position] = (kind if value in labels else float)(str(value))
        if value in labels:
            cells[position].label = str(labels[value])
    return pd.Series(cells[positions], column.index, dtype=object)
