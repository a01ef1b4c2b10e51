"""Finding the table in a sheet of cells, among its titles and footnotes."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_spatial.errors import InputError, count
from bayes_spatial.tables.source import Source, heading

HEADER_SEARCH = 100  # rows
MOST_FOOTNOTES = 200
_LABEL = re.compile(
    r"[*#©†\[¹²³]|\(?(\d|[a-z])\)\s|[^\W\d][\w ]{0,30}:(\s|$)|(source|(foot)?note)s?\b",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\W\d]{3}")


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]  # none is blank, and a blank cell is ''
    numbers: list[int]  # as the file's owner sees them
    name: str = ""

    def header(self, expected: Collection[str], source: Source) -> tuple[int, int]:
        """Where the header is among the rows, and how many of the expected names it has."""
        names = [set(map(heading, _filled(row))) for row in self.rows[:HEADER_SEARCH]]
        if source.header_row is not None:
            if source.header_row not in self.numbers:
                raise InputError(f"header_row is {source.header_row}, but that row is empty.")
            at = self.numbers.index(source.header_row)
            return at, len(set(map(heading, self.rows[at])).intersection(expected))
        # With no name to go by, the row with the most words is the one to show in a message.
        scores = [(len(row.intersection(expected)), sum(map(_is_word, row))) for row in names]
        hits = max(scores)[0]
        at = [s[0] for s in scores].index(hits) if hits else scores.index(max(scores))
        return at, hits

    def table(
        self, expected: Collection[str], source: Source, origin: str
    ) -> tuple[pd.DataFrame, list[str]]:
        """The rows under the header, and notes that name rows left out but never quote them."""
        at, hits = self.header(expected, source)
        header = list(self.rows[at])
        while not _filled(header[-1:]):
            header.pop()
        end = self._end(at, source)
        rows, numbers = self.rows[at + 1 : end], self.numbers[at + 1 : end]
        width, written = len(header), len(self.rows[at])
        for number, row in zip(numbers, rows, strict=True):
            # Padding a short row would pass a cut-off file as one with suppressed cells.
            if len(row) != width and (len(row) < width or _filled(row[written:])):
                raise InputError(
                    f"{origin}, row {number}: {count(len(row), 'cell')}, but the header in row "
                    f"{self.numbers[at]} has {width}. {_remedy(len(row) > width, hits)}"
                )
        notes = [f"the header is row {self.numbers[at]}; the rows above are not read"] * (at > 0)
        if end < len(self.rows):
            left = count(len(self.rows) - end, "row")
            notes.append(f"{left} of notes, from row {self.numbers[end]}, not read")
        cells = [row if len(row) == width else row[:width] for row in rows]
        return pd.DataFrame(cells, numbers, header, dtype=object), notes

    def _end(self, at: int, source: Source) -> int:
        if source.last_row is not None:
            return max(at + 1, sum(number <= source.last_row for number in self.numbers))
        end, earliest = len(self.rows), max(at + 1, len(self.rows) - MOST_FOOTNOTES)
        while end > earliest and _may_be_note(self.rows[end - 1], self.rows[at]):
            end -= 1
        if end == len(self.rows):
            return end
        # The notes begin where a row reads as one. Until then, a sparse row is data.
        codes = {row[0] for row in self.rows[at + 1 : end]}
        for position in range(end, len(self.rows)):
            row = self.rows[position]
            is_apart = self.numbers[position] > self.numbers[position - 1] + 1
            words = len(" ".join(map(str, row)).split())
            if row[0] not in codes - {""} and (_is_labelled(row) or words > 3 - 2 * is_apart):
                return position
        return len(self.rows)


def _may_be_note(row: list[Any], header: list[Any]) -> bool:
    cells = _filled(row)
    has_value = any(not _PROSE.search(str(cell)) for cell in cells[1:])
    if _is_labelled(row):
        return not (has_value and len(row) == len(header))
    return len(cells) != len(_filled(header)) and not has_value


def _is_labelled(row: list[Any]) -> bool:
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
