"""A table's cells as text, and messages that name the file, the row and the remedy."""

import difflib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.errors import InputError, count, located, suggest
from bayes_spatial.findings import Finding
from bayes_spatial.tables.entry import Entry
from bayes_spatial.tables.headers import our_names
from bayes_spatial.tables.labelled import Labelled
from bayes_spatial.tables.names import CALENDAR, with_synonyms
from bayes_spatial.tables.sheet import (
    HEADER_SEARCH,
    MOST_FOOTNOTES,
    Sheet,
    Sheets,
    Watch,
    several_rows,
)
from bayes_spatial.tables.source import Check, clean, heading

# How a spreadsheet is told that a cell is text: ="001", or '=A.
_GUARDED = re.compile(r"""="(.*)"|'([-=+@].*|\d+)""")


class Cells:
    def __init__(
        self,
        contents: pd.DataFrame | Sheets,
        origin: str,
        entry: Entry,
        *,
        usual_point: bool = True,
        delimiter: str | None = None,
        may_be_saved: bool = False,
    ) -> None:
        self.origin = origin  # the file, for messages
        self.entry, self.source, self.delimiter = entry, entry.source, delimiter
        self.usual_point = usual_point  # whether files of this kind have decimal points as a rule
        # A saved fit hands its tables back as plain DataFrames, and must open as it was made.
        self.may_be_saved = may_be_saved
        self.notes: list[str] = []  # on how it was read; they never quote a record
        self.doubts: list[Finding] = []  # nor do these
        self.expected: tuple[str, ...] = ()
        self.measures: tuple[str, ...] = ()  # those of `expected` that hold the figures
        self.written: dict[str, str] = {}  # each header as the file spells it
        self.renamed: dict[str, str] = {}  # by the file's name for a column, ours
        self.is_rearranged = False
        self.layout_advice = ""  # for when a column proves to be missing
        self._contents: pd.DataFrame | Sheets | None = contents
        self._frame = pd.DataFrame()
        self._header_rows: list[int] = []
        self._limit: tuple[str, int, str] | None = None
        self._texts: dict[str, NDArray[Any]] = {}

    @property
    def frame(self) -> pd.DataFrame:
        """The cells under our column names, indexed by the row numbers that their owner sees."""
        if self._contents is not None:
            contents, self._contents = self._contents, None
            frame = contents if isinstance(contents, pd.DataFrame) else self._from_sheets(contents)
            if frame.empty:
                raise self.error("there are no rows. Give a header row and the data under it.")
            headers = self._headers(list(frame.columns))
            self.written = {heading(header): header for header in headers}
            self._frame = frame.set_axis(list(map(heading, headers)), axis="columns")
            self._arrange()
        return self._frame

    def replace(self, frame: pd.DataFrame) -> None:
        self._frame, self._texts = frame, {}

    def keep_rows(self, kept: NDArray[Any]) -> None:
        self._frame = self._frame[kept]
        self._texts = {name: text[kept] for name, text in self._texts.items()}

    def respell(self, name: str, text: NDArray[Any]) -> NDArray[Any]:
        self._texts[name] = text
        return text

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    def knows_only(self, *columns: str, measures: tuple[str, ...] = ()) -> None:
        """Say this first: these names find the header, and `columns` may map to no other.

        A table that lacks the first of `measures`, or else the last column, is searched for
        another layout.
        """
        self.expected, self.measures = (*columns, *measures), measures or columns[-1:]
        for name in self.source.columns:
            if heading(name) not in self.known:
                hint = suggest(name, self.expected)
                raise self.error(f"unknown key '{name}' in `columns`. {hint}")

    @property
    def known(self) -> tuple[str, ...]:
        """The expected columns, and those that a period or a month can be made from."""
        extra = CALENDAR if "period" in self.expected else ("year",) * ("month" in self.expected)
        return (*self.expected, *extra)

    @property
    def unused(self) -> list[str]:
        known = {*self.expected, *self.renamed}
        return [name for name in self.frame.columns if name not in known and " " not in name]

    def at_most(self, most: int, found: int, things: str) -> None:
        if found > most:
            raise self._too_many(most, f"{found:,} {things}")

    def limit_codes(self, name: str, most: int, things: str) -> None:
        """Limit a column's distinct codes. If said before any is read, a long file is cut short."""
        self._limit = name, most, things
        if len(self) > most and name in self:
            codes = pd.unique(self.column(name).astype(str))
            if len(codes) > most:
                self.at_most(most, len(set(map(str.strip, codes))), things)

    def column(self, name: str) -> "pd.Series[Any]":
        found = list(self.frame.columns)
        if found.count(name) > 1:
            problem = f"two columns are named '{name}'. Remove or rename one."
            raise self.error(problem + self.header_advice)
        if name not in found:
            found = [word for word in found if " " not in word]
            guess = [*difflib.get_close_matches(name, found, n=1), "its name"][0]
            shown = ", ".join(word[:40] for word in found[:20]) + ", …" * (len(found) > 20)
            lost = " If that is not the header, set header_row or delimiter."
            lost *= set(found).isdisjoint(self.expected)
            raise self.error(
                f"the column '{name}' is missing (found: {shown}). Add it, or name yours with "
                f'columns = {{ {name} = "{guess}" }}.'
                + (self.header_advice or lost + self.layout_advice)
            )
        return self.frame[name]

    def text(self, name: str) -> NDArray[Any]:
        """The column as trimmed text, with '' for a blank."""
        if name not in self._texts:
            column = self.column(name)
            try:
                positions, values = pd.factorize(column.array)
            except (TypeError, NotImplementedError):
                raise self.error(
                    f"the column '{name}' holds lists. Give one value a cell."
                ) from None
            self._texts[name] = np.array([*map(as_text, values), ""], dtype=object)[positions]
        return self._texts[name]

    def filled(self, name: str) -> NDArray[Any]:
        """The column as text, with no blank."""
        text = self.text(name)
        blank, remedy = text == "", "Fill it in, or remove the row."
        if blank[:-1].any() and not blank[0]:
            remedy += " If a label stands on its first row only, fill it down. "
            remedy += self.entry.advice(fill_down=[name])
        self.refuse(blank, lambda _: f"{name} is blank", remedy)
        return text

    @property
    def header_advice(self) -> str:
        return several_rows(self._header_rows, self.entry)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def doubt(self, title: str, detail: str, remedy: str, lines: str = "") -> None:
        """Read on, but warn in `check`, in Python and in the verdict."""
        finding = Finding("warn", title, detail, remedy, lines)
        if finding not in self.doubts:
            self.doubts.append(finding)

    def suspect(
        self, check: Check, problem: str, remedy: str, *, refuse: bool = True, **keys: Any
    ) -> None:
        """Refuse, or warn of, what is probably a misreading. `keys` would set it right."""
        if check in self.source.accept:
            return
        remedy += f' If the table is right as it is, set accept = ["{check}"].'
        if refuse and not self.may_be_saved:
            advice = f" {self.entry.advice(**keys)}" if keys else ""
            raise self.error(f"{problem}. {remedy}{advice}")
        title = f"The {self.entry.name} table may be misread"
        lines = self.entry.lines(**keys or {"accept": [check]})
        self.doubt(title, f"In it, {problem}.", remedy, lines)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin}: {problem}")

    def refuse(self, bad: Any, problem: Callable[[int], str], remedy: str, name: str = "") -> None:
        """Raise for the first row where `bad`. `problem` is given that row's position."""
        rows = np.flatnonzero(bad)
        if rows.size:
            others = f" ({count(rows.size - 1, 'more row')} like it)" if rows.size > 1 else ""
            # Each measure of a table that had them in rows remembers its own row.
            numbers = pd.Index(self.frame.get(f"{name} row", self.frame.index))
            is_last = rows[0] == len(self) - 1 > 0 and not self.is_rearranged
            if numbers[rows[0]] in self._header_rows:
                remedy = self.header_advice.strip() or remedy
            elif is_last and self.entry.path:
                hint = f"If the row is a note or a total, set last_row = {numbers[-2]}."
                remedy = self.entry.adding(hint, remedy)
            where = f"{self.origin}, row {numbers[rows[0]]}"
            found = " ".join(problem(int(rows[0])).splitlines())
            raise InputError(f"{where}: {found}{others}. {remedy}")

    def _arrange(self) -> None:
        """Bring the frame, as it was found, to one row an observation under our names."""

    @property
    def _sought(self) -> set[str]:
        named = [*self.source.columns.values(), *self.source.keep, self.source.measures or ""]
        return with_synonyms(self.expected) | set(map(heading, filter(None, named)))

    def _headers(self, labels: list[Any]) -> list[str]:
        levels = [list(map(as_text, c if isinstance(c, tuple) else [c])) for c in labels]
        headers = [" ".join(filter(None, words)) for words in levels]
        for at, name in our_names(levels, self._sought).items():
            self.note(f"{name} is the column '{headers[at]}'")
            headers[at] = name
        return [header or f"Unnamed: {at}" for at, header in enumerate(headers)]  # as in pandas

    def _too_many(self, most: int, found: str) -> InputError:
        return self.error(f"there are {found}, and this model takes {most:,}. Merge or drop some.")

    def _watch(self) -> Watch | None:
        source = self.source
        if not self._limit or source.keep or source.leave_out or source.last_row or source.header:
            return None
        name, most, things = self._limit
        theirs = {heading(k): heading(v) for k, v in source.columns.items()}.get(name, name)

        def look(sheet: Sheet) -> None:
            at = sheet.header(self._sought, source)[0]
            header = list(map(heading, sheet.rows[at]))
            if theirs in header:
                place = header.index(theirs)
                codes = {str(row[place]).strip() for row in sheet.rows if len(row) > place}
                if len(codes) > most + HEADER_SEARCH + MOST_FOOTNOTES:
                    raise self._too_many(most, f"over {most:,} {things}")

        return Watch(most + 10 * (HEADER_SEARCH + MOST_FOOTNOTES), look)

    def _from_sheets(self, contents: Sheets) -> pd.DataFrame:
        expected = self._sought
        with or_unreadable(self.origin):
            sheets = contents.sheets(expected, self._watch())
        if not sheets:
            return pd.DataFrame()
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
        frame, notes, self._header_rows = best[0].table(expected, self.entry, self.origin)
        self.notes += notes
        return frame


@contextmanager
def or_unreadable(origin: str, better: str = "CSV") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{origin}: cannot be read ({cause}). Save it again as {better}."
        ) from None


def as_text(value: object) -> str:
    if isinstance(value, Labelled):
        value = value.label
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))  # pandas turns a column of codes into floats if one is missing
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    text = clean(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    if text.startswith(("=", "'")) and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2] or ""
    return text.removesuffix(" 00:00:00")


def listed(codes: Any, most: int = 6) -> str:
    """'a', 'b' and 3 more."""
    shown = [f"'{code}'" for code in list(codes)[:most]]
    shown += [f"{len(codes) - most:,} more"] * (len(codes) > most)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
