"""A table's cells as text, and messages that name the file, the row and the remedy."""

import difflib
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.errors import InputError, count, located, suggest
from bayes_spatial.findings import Finding
from bayes_spatial.tables.sheet import Sheet
from bayes_spatial.tables.source import Source, clean, heading

# How a spreadsheet is told that a cell is text: ="001", or '=A.
_GUARDED = re.compile(r"""="(.*)"|'([-=+@].*|\d+)""")


class Cells:
    def __init__(
        self, contents: pd.DataFrame | list[Sheet], origin: str, source: Source | None = None
    ) -> None:
        self.origin = origin  # the file, for messages
        self.source = source or Source()
        self.notes: list[str] = []  # on how it was read; they never quote a record
        self.doubts: list[Finding] = []  # nor do these
        self._contents = contents
        self._expected: tuple[str, ...] = ()
        self._texts: dict[str, NDArray[Any]] = {}

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The cells under our column names, indexed by the row numbers that their owner sees."""
        contents, renamed = self._contents, self.source.columns
        frame = contents if isinstance(contents, pd.DataFrame) else self._from_sheets(contents)
        if frame.empty:
            raise self.error("there are no rows. Give a header row and the data under it.")
        frame = frame.set_axis([heading(column) for column in frame.columns], axis="columns")
        for ours, theirs in renamed.items():
            if heading(theirs) not in frame.columns:
                hint = suggest(theirs, frame.columns)
                raise self.error(f"there is no column '{theirs}' to use as '{ours}'. {hint}")
        chosen = {heading(k): self._column_of(frame, heading(v)) for k, v in renamed.items()}
        self._contents = []
        return frame.drop(columns=list(chosen), errors="ignore").assign(**chosen)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    def knows_only(self, *columns: str) -> None:
        """Say this first: these names find the header, and `columns` may map to no other."""
        self._expected = columns
        for name in self.source.columns:
            if heading(name) not in columns:
                raise self.error(f"unknown key '{name}' in `columns`. {suggest(name, columns)}")

    def column(self, name: str) -> "pd.Series[Any]":
        return self._column_of(self.frame, name)

    def text(self, name: str) -> NDArray[Any]:
        """The column as trimmed text, with '' for a blank."""
        if name not in self._texts:
            column = self.column(name)
            try:
                positions, values = pd.factorize(column.to_numpy())
            except TypeError:
                raise self.error(
                    f"the column '{name}' holds lists. Give one value a cell."
                ) from None
            self._texts[name] = np.array([*map(_as_text, values), ""], dtype=object)[positions]
        return self._texts[name]

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def doubt(self, title: str, detail: str, remedy: str, lines: str = "") -> None:
        """Read on, but warn in `check`, in Python and in the verdict."""
        finding = Finding("warn", title, detail, remedy, lines)
        if finding not in self.doubts:
            self.doubts.append(finding)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin}: {problem}")

    def refuse(self, bad: Any, problem: Callable[[int], str], remedy: str) -> None:
        """Raise for the first row where `bad`. `problem` is given that row's position."""
        rows = np.flatnonzero(bad)
        if rows.size:
            others = f" ({count(rows.size - 1, 'more row')} like it)" if rows.size > 1 else ""
            where = f"{self.origin}, row {self.frame.index[rows[0]]}"
            if rows[0] == len(self) - 1 and rows[0] and self.source.path.name:
                remedy += (
                    f" If the row is a note or a total, set last_row = {self.frame.index[-2]}."
                )
            raise InputError(f"{where}: {problem(int(rows[0]))}{others}. {remedy}")

    def _column_of(self, frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
        found = list(frame.columns)
        if found.count(name) > 1:
            raise self.error(f"two columns are named '{name}'. Remove or rename one.")
        if name not in found:
            guess = [*difflib.get_close_matches(name, found, n=1), "its name"][0]
            shown = ", ".join(word[:40] for word in found[:20]) + ", …" * (len(found) > 20)
            lost = " If that is not the header, set header_row or delimiter."
            raise self.error(
                f"the column '{name}' is missing (found: {shown}). Add it, or name yours with "
                f'columns = {{ {name} = "{guess}" }}.'
                + lost
                * set(found).isdisjoint(self._expected)
            )
        return frame[name]

    def _from_sheets(self, sheets: list[Sheet]) -> pd.DataFrame:
        if not sheets:
            return pd.DataFrame()
        expected = {*self._expected, *map(heading, self.source.columns.values())}
        with located(self.origin):
            hits = [sheet.header(expected, self.source)[1] for sheet in sheets]
        best = [sheet for sheet, found in zip(sheets, hits, strict=True) if found == max(hits)]
        if len(best) > 1:
            names = ", ".join(f"'{sheet.name}'" for sheet in best)
            raise self.error(
                f'the table could be on any of the sheets {names}. Set sheet = "{best[0].name}".'
            )
        if len(sheets) > 1:
            self.note(f"read from the sheet '{best[0].name}'")
        frame, notes = best[0].table(expected, self.source, self.origin)
        self.notes += notes
        return frame


def _as_text(value: object) -> str:
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))  # pandas turns a column of codes into floats if one is missing
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    text = clean(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    if text.startswith(("=", "'")) and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2] or ""
    return text.removesuffix(" 00:00:00")
