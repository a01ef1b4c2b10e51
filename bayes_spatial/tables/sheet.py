"""Finding the table in a sheet of cells, among its titles and footnotes."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pandas as pd

from bayes_spatial.errors import InputError, count
from bayes_spatial.tables.entry import Entry
from bayes_spatial.tables.headers import above_figures, header_block, joined
from bayes_spatial.tables.names import names_in
from bayes_spatial.tables.source import Source

HEADER_SEARCH = 100  # rows
MOST_FOOTNOTES = 200
_LABEL = re.compile(
    r"[*#©†\[¹²³]|\(?(\d|[a-z])\)\s|[^\W\d][\w ]{0,30}:(\s|$)|(source|(foot)?note)s?\b",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\W\d]{3}")


class Found(NamedTuple):
    frame: pd.DataFrame
    notes: list[str]  # they name the rows left out, but never quote them
    header_rows: list[int]  # if the header seems to take more rows than it was given


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]  # none is blank, and a blank cell is ''
    numbers: list[int]  # as the file's owner sees them
    name: str = ""
    quotes_first_cells: bool = False
    has_commas: bool = False  # between its cells

    def header(self, expected: Collection[str], source: Source) -> tuple[int, int]:
        """Where the header ends among the rows, and how many of the expected names it has."""
        key = "header_rows has" if source.header_rows else "header_row is"
        if given := source.header_rows or [source.header_row] * bool(source.header_row):
            for number in given:
                if number not in self.numbers:
                    raise InputError(f"{key} {number}, but that row is empty.")
            places = [self.numbers.index(number or 0) for number in given]
            return max(places), names_found([c for at in places for c in self.rows[at]], expected)
        if source.header:
            return -1, names_found(source.header, expected)
        rows = [_filled(row) for row in self.rows[:HEADER_SEARCH]]
        widest = max(map(len, rows))
        # A lone 'Destination' above a matrix is a title.
        hits = [names_found(row, expected) * (len(row) > 1 or widest < 3) for row in rows]
        if max(hits):
            return above_figures(rows, hits.index(max(hits))), max(hits)
        if expected:  # a matrix has none of our names, and its corner may be blank
            return [len(row) >= max(widest - 1, min(widest, 2)) for row in rows].index(True), 0
        words = [sum(map(_is_word, set(map(str, row)))) for row in rows]
        return words.index(max(words)), 0

    def table(self, expected: Collection[str], entry: Entry, origin: str) -> Found:
        source = entry.source
        at, hits = self.header(expected, source)
        header, notes = self._names(at, source), []
        if source.header_rows:
            notes.append(f"the header is rows {', '.join(map(str, source.header_rows))}")
        elif at > 0:
            notes.append(f"the header is row {self.numbers[at]}; the rows above are not read")
        if self._has_row_names(header, at):
            header.insert(0, "")
            notes.append("each row begins with a name that has no header, as R writes it")
        end = self._end(at, header, source)
        written = len(header)
        while header and not _filled(header[-1:]):
            header.pop()
        rows, numbers, width = self.rows[at + 1 : end], self.numbers[at + 1 : end], len(header)
        block = []
        if not (source.header_rows or source.header):
            block = [self.numbers[i] for i in header_block(self.rows, at, expected)]
        for number, row in zip(numbers, rows, strict=True):
            # Padding a short row would pass a cut-off file as one with suppressed cells.
            if len(row) != width and (len(row) < width or _filled(row[written:])):
                where = f" in row {self.numbers[at]}" if at >= 0 else ""
                raise InputError(
                    f"{origin}, row {number}: {count(len(row), 'cell')}, but the header{where} "
                    f"has {width}. {_remedy(len(row) > width, hits)}"
                    + (several_rows(block, entry) if number == numbers[0] else "")
                )
        if end < len(self.rows):
            left = count(len(self.rows) - end, "row")
            notes.append(f"{left} of notes, from row {self.numbers[end]}, not read")
        cells = [row if len(row) == width else row[:width] for row in rows]
        names = pd.Index(header, dtype=object, tupleize_cols=False)
        return Found(pd.DataFrame(cells, numbers, names, dtype=object), notes, block)

    def _names(self, at: int, source: Source) -> list[Any]:
        if source.header_rows:
            return joined([self.rows[self.numbers.index(n)] for n in sorted(source.header_rows)])
        return list(source.header or self.rows[at])

    def _has_row_names(self, header: list[Any], at: int) -> bool:
        """Unquoted thousands also lengthen a row, so the first cells must look like R's."""
        rows = self.rows[at + 1 :]
        if not rows or any(len(row) != len(header) + 1 for row in rows):
            return False
        names = [row[0] for row in rows]
        if len(set(names)) < len(names) or not _filled([row[-1] for row in rows]):
            return False
        is_counted = len(names) > 1 and all(str(name).isdigit() for name in names)
        is_counted = is_counted and not (self.has_commas and max(map(int, names)) > len(names))
        return self.quotes_first_cells or is_counted or names == header

    def _end(self, at: int, header: list[Any], source: Source) -> int:
        if source.last_row is not None:
            return max(at + 1, sum(number <= source.last_row for number in self.numbers))
        end, earliest = len(self.rows), max(at + 1, len(self.rows) - MOST_FOOTNOTES)
        while end > earliest and _may_be_note(self.rows[end - 1], header):
            end -= 1
        if end == len(self.rows):
            return end
        # The notes begin where a row reads as one. Until then, a sparse row is data.
        codes = {row[0] for row in self.rows[at + 1 : end]}
        for position in range(end, len(self.rows)):
            row = self.rows[position]
            is_apart = self.numbers[position] > self.numbers[position - 1] + 1
            words = len(" ".join(map(str, row)).split())
            if row[0] not in codes - {""} and (is_labelled(row) or words > 3 - 2 * is_apart):
                return position
        return len(self.rows)


class Watch(NamedTuple):
    """A check of a limit, to be made on a long table's first rows while the rest are unread."""

    rows: int  # fewer could not be past the limit
    look: Callable[[Sheet], None]


class Sheets(Protocol):
    def sheets(self, expected: Collection[str], watch: Watch | None) -> list[Sheet]: ...


def names_found(row: Collection[Any], expected: Collection[str]) -> int:
    return len({name for cell in row for name in names_in(cell)}.intersection(expected))


def several_rows(block: list[int], entry: Entry) -> str:
    if len(block) < 2:
        return ""
    return f" The header seems to take {len(block)} rows. {entry.advice(header_rows=block)}"


def _may_be_note(row: list[Any], header: list[Any]) -> bool:
    cells = _filled(row)
    has_value = any(not _PROSE.search(str(cell)) for cell in cells[1:])
    if is_labelled(row):
        return not (has_value and len(row) == len(header))
    return len(cells) != len(_filled(header)) and not has_value


def is_labelled(row: list[Any]) -> bool:
    return bool(_LABEL.match(str(_filled(row)[0]).strip()))


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if str(cell).strip()]


def _is_word(name: str) -> bool:
    return any(letter.isalpha() for letter in name)


def _remedy(is_long: bool, hits: int) -> str:
    if not hits:  # the row may be right, and the header wrong
        return "No row has the expected column names. Set header_row, delimiter or columns."
    if is_long:
        return "If a cell holds the delimiter, quote it. If the row is a note, set last_row."
    return "If the file was cut off, copy it again. If the row is a note, set last_row."
