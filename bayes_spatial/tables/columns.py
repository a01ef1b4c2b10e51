"""One column's cells as floats, with the decimal mark that the file shows it has."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.solvers.base import Flags, Floats
from bayes_spatial.tables.cells import Cells
from bayes_spatial.tables.numbers import OTHER_MARK, Readings, unflagged
from bayes_spatial.tables.periods import Period

SAMPLE = 2000  # cells of each other column that are searched for a decimal mark


def as_floats(
    cells: Cells, name: str, allowed: Callable[[Floats], Flags], is_count: bool
) -> Floats:
    """NaN where a cell is no number. `allowed` says which values the column could hold."""
    column = cells.column(name)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        if column.dtype == np.float32:  # Stata's 0.1 is meant as 0.1, not 0.10000000149
            return column.to_numpy().astype(str).astype(float)
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    typed = _are_numbers(column)
    values = np.full(len(column), np.nan)
    values[typed] = column[typed].to_numpy(float)
    if typed.all():
        return values
    positions, distinct = pd.factorize(cells.text(name)[~typed])
    readings = Readings.of(distinct)
    mark = cells.source.decimal or readings.proven_mark()
    if mark is None and readings.ambiguous.any():
        mark = _settle(cells, readings, allowed, is_count)
        if mark is None:
            unsure = np.zeros(len(column), bool)
            unsure[~typed] = readings.ambiguous[positions]
            _refuse_ambiguous(cells, name, unsure, readings.separator())
    mark = mark or "."
    values[~typed] = readings.by_mark[mark][positions]
    written = readings.words[~np.isnan(readings.by_mark[mark])]
    if mark == "," and written.str.contains(",", regex=False).any():
        cells.note("',' is the decimal mark")
    if written.str.contains(OTHER_MARK[mark], regex=False).any():
        cells.note(f"'{OTHER_MARK[mark]}' separates thousands in {name}")
    return values


def _are_numbers(column: "pd.Series[Any]") -> Flags:
    """A spreadsheet's numbers, which need no reading, among its text."""
    kind = pd.api.types.infer_dtype(column)
    if kind in ("string", "floating"):
        return column.notna().to_numpy(bool) if kind == "floating" else np.zeros(len(column), bool)
    return np.array([isinstance(cell, Real) for cell in column], bool)


def _settle(
    cells: Cells,
    readings: Readings,
    allowed: Callable[[Floats], Flags],
    is_count: bool,
) -> str | None:
    """The decimal mark of a column whose own words, such as 1.234, leave it open."""
    separator = readings.separator()
    if mark := _mark_elsewhere(cells):
        # Counts are often pasted in from another source than the columns beside them.
        return None if mark == separator and is_count and readings.looks_grouped() else mark
    if cells.delimiter == "," and separator == ".":
        return None if is_count else "."
    if cells.delimiter == "," and is_count:
        return "."
    possible = [m for m, v in readings.by_mark.items() if allowed(v[readings.ambiguous]).all()]
    if len(possible) == 1:
        return possible[0]
    if readings.looks_grouped() and readings.keeps_zeros():
        return OTHER_MARK[separator]
    return "." if cells.usual_point and separator == "." and not is_count else None


def _mark_elsewhere(cells: Cells) -> str | None:
    """The mark that the table's other columns of numbers prove, if they agree."""
    marks = set()
    for _, column in cells.frame.iloc[:SAMPLE].items():
        words = {cell.strip() for cell in column if isinstance(cell, str)}
        if all(Period.parse(word) for word in words):  # 01.2007 is no evidence
            continue
        readings = Readings.of([unflagged(w)[0] for w in words if any(map(str.isdigit, w))])
        mark = readings.proven_mark()
        if mark and not np.isnan(readings.by_mark[mark]).any():
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def _refuse_ambiguous(cells: Cells, name: str, unsure: Flags, separator: str) -> None:
    sign = {".": "point", ",": "comma"}[separator]
    cells.refuse(
        unsure,
        lambda row: f"{name} is '{cells.text(name)[row]}', where the {sign} may mark thousands",
        f'Set decimal = "{OTHER_MARK[separator]}" if it does, or decimal = "{separator}" if not.',
    )
