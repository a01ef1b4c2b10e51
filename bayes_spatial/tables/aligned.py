"""Text whose columns are set apart by spaces, or have fixed widths."""

import re
from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise

import numpy as np

from bayes_spatial.tables.sheet import HEADER_SEARCH, Sheet, is_labelled, names_found

_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_RULE = re.compile(r"[-=_+| ]*")


def words(line: str) -> list[str]:
    return [quoted.replace('\\"', '"') or word for quoted, word in _WORD.findall(line)]


def split(text: str, widths: Sequence[int], expected: Collection[str]) -> Sheet:
    numbered = enumerate(text.expandtabs().splitlines(), 1)
    kept = {number: line for number, line in numbered if not _RULE.fullmatch(line)}
    lines, numbers = list(kept.values()), list(kept)
    if widths:
        return Sheet([_cut(line, [0, *accumulate(widths)]) for line in lines], numbers)
    rows = list(map(words, lines))
    if not rows:
        return Sheet([], [])
    hits = [(names_found(row, expected), -at) for at, row in enumerate(rows[:HEADER_SEARCH])]
    start, end = -max(hits)[1], len(rows)
    while end > start + 1 and (is_labelled([lines[end - 1]]) or _is_prose(rows[end - 1])):
        end -= 1
    is_quoted = lines[end - 1].lstrip().startswith('"')
    spaced = [re.split(r"  +", line.strip()) for line in lines]
    keeps_names = names_found(spaced[start], expected) >= max(hits)[0]
    if keeps_names and len({len(row) for row in spaced[start:end]}) == 1 < len(spaced[start]):
        return Sheet(spaced, numbers)
    edges = _edges(lines[start:end])
    # Where the words alone make a table, the columns' positions decide only if they agree.
    is_even = len({len(row) for row in rows[start + 1 : end]}) == 1
    is_even = is_even and 0 <= len(rows[end - 1]) - len(rows[start]) <= 1
    found = len(edges) - 1
    if not is_quoted and found > 1 and (not is_even or found >= len(rows[start])):
        rows = [[line.strip()] for line in lines]
        rows[start:end] = [_cut(line, edges) for line in lines[start:end]]
    return Sheet(rows, numbers, quotes_first_cells=is_quoted)


def _is_prose(row: list[str]) -> bool:
    return len(row) > 4 and sum(word.isalpha() for word in row) > 0.7 * len(row)


def _cut(line: str, edges: Sequence[int]) -> list[str]:
    return [line[left:right].strip() for left, right in pairwise(edges)]


def _edges(lines: list[str]) -> list[int]:
    """Where columns begin: after a gap that every line has, and under a word of the header."""
    width = max(map(len, lines))
    body = np.zeros(width, bool)
    for line in lines[1:]:
        body[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    header = np.array([letter != " " for letter in lines[0].ljust(width)])
    starts = np.flatnonzero(np.diff((body | header).astype(int), prepend=0) == 1).tolist()
    edges = [0]
    for left, right in pairwise([*starts[1:], width]):
        # One space in 'New York' or 'labour force' may happen to line up in every row.
        follows_one_space = (body | header)[left - 2]
        if not follows_one_space or (header[left:right].any() and body[edges[-1] : left].any()):
            edges.append(left)
    return [*edges, width]
