"""Headers of several rows."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from bayes_spatial.tables.names import FILLER, names_in
from bayes_spatial.tables.periods import Period
from bayes_spatial.tables.source import heading

MOST_HEADER_ROWS = 5
_UNIT = re.compile(r"\W*(in_)?(thousands?|1?\W?_?000s?|persons|people|number|count|km2?)\W*")


def joined(rows: list[list[Any]]) -> list[Any]:
    """Each column's words from the top down. A merged cell covers the blanks to its right."""
    width = max(map(len, rows))
    padded = [
        [c if str(c).strip() else "" for c in row] + [""] * (width - len(row)) for row in rows
    ]
    columns = [list(column) for column in zip(*padded, strict=True)]
    for left, column in pairwise(columns):
        first = next((level for level, cell in enumerate(column) if cell != ""), 0)
        column[:first] = left[:first]
    return [tuple(cell for cell in column if cell != "") or "" for column in columns]


def our_names(levels: list[list[str]], sought: set[str]) -> dict[int, str]:
    """By position, the name in which a column's header ends, if no other column's does.

    'Labour force, Unemployed, Number' is unemployed, and so is 'Unemployed, thousands'.
    """
    whole = [heading(" ".join(words)) for words in levels]
    found: dict[str, list[int]] = {}
    for at, words in enumerate(levels):
        names = [heading(word) for word in words if word and heading(word) not in FILLER]
        names = [name for name in names if name in sought or not _UNIT.fullmatch(name)]
        if names and names[-1] in sought and whole[at] not in sought:
            found.setdefault(names[-1], []).append(at)
    return {at[0]: name for name, at in found.items() if len(at) == 1 and name not in whole}


def above_figures(rows: list[list[Any]], at: int) -> int:
    """A wide table's rows may name our measures under a header that has nothing but periods."""
    if sum(map(_is_figure, rows[at])) >= len(rows[at]) / 2:
        for above in reversed(range(at)):
            if len(rows[above]) > 1 and all(Period.parse(str(cell)) for cell in rows[above]):
                return above
    return at


def _is_figure(cell: object) -> bool:
    word = str(cell).strip()
    return bool(re.fullmatch(r"-?\d[\d., ]*", word)) and not Period.parse(word)


def header_block(rows: list[list[Any]], at: int, expected: Collection[str]) -> list[int]:
    """The rows around the header that seem part of it. This only words a refusal."""

    def has_name(row: list[Any]) -> bool:
        return any(name in expected for cell in row for name in names_in(cell))

    def is_heading(row: list[Any]) -> bool:
        words = [str(cell).strip() for cell in row]
        first = next((i for i, cell in enumerate(rows[at + 1]) if str(cell).strip()), 0)
        is_open = first > 0 or not words[0] or has_name(row)
        return not any(map(_is_figure, row)) and is_open and (any(words[1:]) or has_name(row))

    if at + 1 >= len(rows):
        return [at]
    first = last = at
    while first > 0 and at - first < MOST_HEADER_ROWS and is_heading(rows[first - 1]):
        first -= 1
    while last + 1 < len(rows) and last - at < MOST_HEADER_ROWS and is_heading(rows[last + 1]):
        last += 1
    return list(range(first, last + 1))
