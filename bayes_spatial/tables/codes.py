"""What can go wrong with a column of codes: lost digits, two spellings, a code for none."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.errors import count
from bayes_spatial.solvers.base import Flags
from bayes_spatial.tables.cells import Cells
from bayes_spatial.tables.names import bare, plain
from bayes_spatial.tables.repeats import group_numbers

# R writes 100000 as 1e+05, which loses nothing.
_SCIENTIFIC = r"[1-9](?:[.,][0-9]+)?E\+[0-9]{2}|[1-9][.,][0-9]{2,}e\+[0-9]{2}"
_NONE = re.compile(
    r"0+|-\d+|9{2,}[6-9]?|\W+|none|no|nil|missing|unknown|unemployed|u|inactive|not? .+"
)
_CUTS = {6: 12, 15: 16}  # by the digits that a spreadsheet keeps, the shortest code that it cuts


def check_digits(cells: Cells, name: str) -> None:
    """Long codes that were stored as numbers run together."""
    words, column = pd.Series(pd.unique(cells.text(name)), dtype=str), cells.column(name)
    numbers = words[words.str.fullmatch("[0-9]{12,}")]
    short = words[words.str.fullmatch(_SCIENTIFIC)]
    if any(len(re.sub(r"\D", "", word[:-4])) <= int(word[-2:]) for word in short):
        cause = "written in scientific notation, as in 1.23457E+13"
    elif column.dtype.kind == "f" and column.abs().max() > _exact_up_to(column.dtype):
        cause = "stored as floating-point numbers"
    elif kept := [n for n, length in _CUTS.items() if _end_in_zeros(numbers, n, length)]:
        cause = f"rounded by a spreadsheet to {kept[0]} digits"
    else:
        return
    cells.suspect(
        "long_codes",
        f"the codes of {name} were {cause}, so digits are lost and different codes run together",
        "Export the table again from its source, with the column as text.",
    )


def _end_in_zeros(numbers: "pd.Series[str]", kept: int, shortest: int) -> bool:
    long = numbers[numbers.str.len() >= shortest]
    return len(long) > 5 and bool(long.str[kept:].str.fullmatch("0+").all())


def _exact_up_to(dtype: Any) -> float:
    return float(2**24 if dtype.itemsize == 4 else 2**53)


def join_spellings(cells: Cells, name: str, by: Sequence[str], is_name: bool) -> None:
    """Codes such as 01 and 1 that never meet among rows which agree on `by` are likely one."""
    rows, codes = pd.factorize(cells.text(name))
    # Case may be all that tells two scrambled identifiers apart.
    keys = pd.factorize(np.array([plain(bare(c)) if is_name else bare(c) for c in codes]))[0]
    if keys.max() + 1 == len(codes):
        return
    # The fullest spelling stays; among equals, the commonest.
    lengths = np.array([len(code.removesuffix(".0")) for code in codes])
    by_length = np.lexsort((-np.bincount(rows), -lengths))
    fullest = by_length[np.unique(keys[by_length], return_index=True)[1]][keys]
    others = np.flatnonzero(fullest != np.arange(len(codes)))
    if cells.source.join_spellings:
        cells.respell(name, codes[fullest][rows])
        cells.note(f"{name}: {count(len(others), 'code')} joined to another spelling")
        return
    pairs = pd.DataFrame({"key": keys[rows], "group": group_numbers(cells, by)})
    meet = pairs.duplicated(keep=False).to_numpy()[np.isin(rows, others)].mean() > 0.5
    first = others[0]
    example = f"'{codes[fullest[first]]}' and '{codes[first]}'" if is_name else "007 and 7"
    cells.suspect(
        "spellings",
        f"{count(len(others), 'code')} of {name} may be spelled in two ways, such as {example}",
        "Join them if each pair is one.",
        refuse=not meet,
        join_spellings=True,
    )


def check_none(cells: Cells, name: str, codes: NDArray[Any], has_value: Flags) -> None:
    """A code such as 0 that never has a value probably means that there is none."""
    rows, words = pd.factorize(codes)
    sizes, valued = np.bincount(rows), np.bincount(rows, has_value)
    empty = np.flatnonzero((valued == 0) & (words != ""))
    marks = [words[at] for at in empty if _NONE.fullmatch(words[at].lower())]
    if not marks and "" not in words and len(empty):
        # With no blank at all, the commonest code that never has a value is the likely mark.
        commonest = empty[sizes[empty].argmax()]
        marks = [words[commonest]] * int(sizes[commonest] > max(0.01 * len(rows), np.median(sizes)))
    if marks:
        cells.suspect(
            "marks",
            f"{name} '{marks[0]}' never has a wage, so it may be a code or may mean none",
            "If it means none, say so.",
            refuse="" not in words or not re.fullmatch(r"9+\d", marks[0]),
            missing={name: marks},
        )


def twins(codes: NDArray[Any], known: Sequence[str]) -> list[list[int]]:
    """For each code, the known ones that it is before or after a spreadsheet drops its zeros."""
    by_bare: dict[str, list[int]] = {}
    for position, code in enumerate(known):
        by_bare.setdefault(bare(code), []).append(position)
    return [
        [at for at in by_bare.get(bare(code), []) if "0" not in code[0] or "0" not in known[at][0]]
        for code in codes
    ]
