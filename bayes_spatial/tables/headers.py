"""Headers of several rows."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from bayes_spatial.tables.names import names_in
from bayes_spatial.tables.periods import Period

MOST_HEADER_ROWS = 5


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


def header_block(rows: list[list[Any]], at: int, expected: Collection[str]) -> list[int]:
    """The rows around the header that seem part of it. This only words a refusal."""

    def has_name(row: list[Any]) -> bool:
        return any(name in expected for cell in row for name in names_in(cell))

    def is_heading(row: list[Any]) -> bool:
        words = [str(cell).strip() for cell in row]
        has_value = any(re.fullmatch(r"[-\d., ]+", w) and not Period.parse(w) for w in words)
        first = next((i for i, cell in enumerate(rows[at + 1]) if str(cell).strip()), 0)
        is_open = first > 0 or not words[0] or has_name(row)
        return not has_value and is_open and any(words[1:])

    if at + 1 >= len(rows):
        return [at]
    first = last = at
    while first > 0 and at - first < MOST_HEADER_ROWS and is_heading(rows[first - 1]):
        first -= 1
    while last + 1 < len(rows) and last - at < MOST_HEADER_ROWS and is_heading(rows[last + 1]):
        last += 1
    return list(range(first, last + 1))
