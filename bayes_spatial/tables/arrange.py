"""From a table as it is published to one row an observation, under our column names."""

import difflib
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spatial.errors import count, suggest
from bayes_spatial.solvers.base import Flags
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.measures import measures_to_columns
from bayes_spatial.tables.names import FILLER, PLACE_COLUMNS, SYNONYMS, TIME_COLUMNS, bare, names_in
from bayes_spatial.tables.periods import is_part_of_year
from bayes_spatial.tables.source import PLACE, heading
from bayes_spatial.tables.times import with_year
from bayes_spatial.tables.wide import headers_to_rows

# Leaving one of these out changes no result, or is refused.
_HARMLESS = ("name", "lat", "lon", "x_km", "y_km")


def arrange(cells: Cells) -> None:
    source = cells.source
    _split_joined_columns(cells)
    renames = {heading(ours): heading(theirs) for ours, theirs in source.columns.items()}
    filters = _Filters(cells)
    _rename(cells, renames)
    for name in source.fill_down:
        _fill_down(cells, _ours(cells, name))
    # Each step may bring out a column that a key names, or rows that a key leaves out.
    for step in (headers_to_rows, _make_period, measures_to_columns):
        filters.apply()
        step(cells)
        _rename(cells, renames)
    for ours, theirs in source.columns.items():
        if heading(ours) in renames:
            hint = suggest(theirs, [name for name in cells.frame.columns if " " not in name])
            raise cells.error(
                f"there is no column '{theirs}' to use as '{ours}'. {hint}{cells.header_advice}"
            )
    filters.apply()
    filters.account()
    for name in filter(None, [*source.missing, *source.zero]):
        cells.column(_ours(cells, name))
    _doubt_near_names(cells)


def _ours(cells: Cells, name: str) -> str:
    """A key may call a column by the file's name for it."""
    name = heading(name)
    return name if name in cells.expected else cells.renamed.get(name, name)


def _split_joined_columns(cells: Cells) -> None:
    r"""Eurostat has 'freq,unit,geo\TIME_PERIOD' over cells such as 'A,THS,DE1'."""
    first = cells.frame.columns[0]
    *names, across = names_in(first)
    if names and across in TIME_COLUMNS:
        parts = pd.Series(cells.text(first)).str.split(",", n=len(names) - 1, expand=True)
        parts = parts.reindex(columns=range(len(names))).set_axis(names, axis="columns")
        rest = cells.frame.iloc[:, 1:]
        cells.replace(pd.concat([parts.set_axis(rest.index), rest], axis="columns"))


def _rename(cells: Cells, pending: dict[str, str]) -> None:
    """Takes out of `pending` those that it finds."""
    found = {ours: theirs for ours, theirs in pending.items() if theirs in cells}
    for ours in cells.known:
        if ours not in cells and ours not in pending:
            for other in [name for name in SYNONYMS.get(ours, ()) if name in cells][:1]:
                cells.note(f"{ours} is the column '{cells.written.get(other, other)}'")
                found[ours] = other
    chosen = {ours: cells.column(theirs).array for ours, theirs in found.items()}
    dtypes = {ours: pd.Series(c, cells.frame.index, dtype=c.dtype) for ours, c in chosen.items()}
    if found:
        cells.replace(cells.frame.drop(columns=list(found), errors="ignore").assign(**dtypes))
    for ours, theirs in found.items():
        cells.renamed[theirs] = ours
        pending.pop(ours, None)


def _fill_down(cells: Cells, name: str) -> None:
    blank = cells.text(name) == ""
    above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    column = cells.column(name)
    cells.replace(cells.frame.assign(**{name: column.iloc[above].set_axis(column.index)}))
    cells.note(f"{name}: {count(int(blank.sum()), 'blank')} filled from the row above")


class _Filters:
    """The keys `keep` and `leave_out`."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._keep = dict(cells.source.keep)
        self._left_out = dict.fromkeys(cells.source.leave_out, 0)
        self._seen: set[str] = set()

    def apply(self) -> None:
        cells = self._cells
        for key, words in list(self._keep.items()):
            if (name := _ours(cells, key)) in cells:
                kept = _matching(cells, name, words)
                if not kept.any():
                    hint = suggest(words[0] if words else "", dict.fromkeys(cells.text(name)))
                    raise cells.error(f"keep: no row has {key} {listed(words)}. {hint}")
                cells.note(f"set aside by keep: {count(int((~kept).sum()), 'row')} of other {key}")
                cells.keep_rows(kept)
                del self._keep[key]
        for key, words in cells.source.leave_out.items():
            names = [n for n in PLACE_COLUMNS if n in cells.expected] * (key == PLACE)
            for name in filter(cells.__contains__, names or [_ours(cells, key)]):
                dropped = _matching(cells, name, words)
                self._left_out[key] += int(dropped.sum())
                self._seen.add(key)
                cells.keep_rows(~dropped)
        if not len(cells):
            raise cells.error("leave_out leaves no row. Name fewer.")

    def account(self) -> None:
        cells = self._cells
        for key in [*self._keep, *(key for key in self._left_out if key not in self._seen)]:
            kind, hint = "keep" if key in self._keep else "leave_out", cells.frame.columns
            raise cells.error(f"{kind}: there is no column '{key}'. {suggest(key, hint)}")
        for key, rows in self._left_out.items():
            cells.note(f"set aside by leave_out: {count(rows, 'row')}, by {key}")


def _matching(cells: Cells, name: str, words: Sequence[str]) -> Flags:
    """A * stands for any text. A code that is not there may be there without its zeros."""
    rows, codes = pd.factorize(cells.text(name))
    present, wanted = set(codes), set(words)
    lost = {bare(word) for word in wanted - present if not word.startswith("0")}
    shorn = {bare(word) for word in wanted - present}
    patterns = [re.escape(word).replace(r"\*", ".*") for word in wanted - present if "*" in word]
    pattern = re.compile("|".join(patterns) or "(?!)")
    found = [
        code in wanted or code in shorn or bare(code) in lost or bool(pattern.fullmatch(code))
        for code in codes
    ]
    return np.array(found, bool)[rows]


def _make_period(cells: Cells) -> None:
    """From a year and a month or quarter, or from a column such as TIME_PERIOD."""
    if "period" not in cells.expected:
        return
    parts = [name for name in ("period", "month", "quarter") if name in cells]
    if "year" in cells and parts and _needs_year(cells, parts[0]):
        labels, used = with_year(cells, parts[0]), ["year", parts[0]]
    elif "period" in cells:
        return
    elif used := [name for name in (*TIME_COLUMNS, *parts, "year") if name in cells][:1]:
        labels = cells.filled(used[0]) if len(set(cells.text(used[0]))) > 1 else np.zeros(0)
    if used and len(set(labels)) > 1:  # a table of one period needs none
        cells.note(f"period is made from {' and '.join(used)}")
        cells.renamed |= {name: name for name in [*used, *parts]}
        cells.replace(cells.frame.assign(period=labels))


def _needs_year(cells: Cells, name: str) -> bool:
    words = set(cells.text(name)) - {""}
    if sum(map(is_part_of_year, words)) < len(words) / 2:
        return False
    if name == "period" and all(map(str.isdigit, words)):  # 1, 2, 3 may be labels of their own
        return len(set(zip(cells.text("year"), cells.text(name), strict=True))) > len(words)
    return True


def _doubt_near_names(cells: Cells) -> None:
    """An optional column under another name would be passed over in silence."""
    for ours in (name for name in cells.expected if name not in cells and name not in _HARMLESS):
        for theirs in cells.unused:
            words = set(re.split(r"[\W_]+", theirs)) - FILLER - {""}
            stem = "_".join(sorted(words - set(cells.expected) | words & {ours}))
            is_near = difflib.SequenceMatcher(None, ours, theirs).ratio() >= 0.83
            is_short = len(stem) >= 4 and ours.startswith(stem) and "_" not in ours
            if (is_near and ours[0] == theirs[0]) or is_short or stem == f"{ours}s":
                written = cells.written.get(theirs, theirs)
                problem = f"the column '{written}' is not read, and there is no '{ours}'"
                remedy = "If they are the same, say so."
                cells.suspect("columns", problem, remedy, refuse=False, columns={ours: written})
