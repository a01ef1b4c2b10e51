"""Cells that are not plain numbers: flags, marks of zero or of no value, and codes such as 999."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.solvers.base import Flags, Floats
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.labelled import Dated, Labelled
from bayes_spatial.tables.numbers import TRUTH, unflagged
from bayes_spatial.tables.source import EVERY_COLUMN

_NINES = re.compile(r"-?(9{2,}[6-9]?|9{2,}\.9*[6-9]|8{4,}|7{4,})")
_NO_ANSWER = re.compile(r"missing|refus|know|unknown|not (appl|avail|stated)|n/a|skip|no answer")
_FAR, _SPIKE = 3, 10  # times the next largest value, and the rows of the values nearby


def declared(cells: Cells, marks: Mapping[str, Sequence[str]], name: str) -> set[str]:
    """The marks that the key `missing` or `zero` gives for this column."""
    names = [EVERY_COLUMN, name, *(k for k, ours in cells.renamed.items() if ours == name)]
    return {mark for key in names for mark in marks.get(key, ())}


def marked(cells: Cells, name: str, values: Floats, marks: set[str]) -> Flags:
    """A mark that is a number also stands for its other spellings, as -9 does for -9.00."""
    if not marks:
        return np.zeros(len(values), bool)
    numbers = [float(mark) for mark in marks if re.fullmatch(r"-?\d+(\.\d+)?", mark)]
    found: Flags = pd.Series(cells.text(name)).isin(marks).to_numpy() | np.isin(values, numbers)
    return found


def strip_flags(cells: Cells, name: str, marks: set[str]) -> None:
    if pd.api.types.is_numeric_dtype(cells.column(name)):
        return
    rows, words = pd.factorize(cells.text(name))
    flags: Counter[str] = Counter()
    sizes = np.bincount(rows)
    for at, word in enumerate(words):
        if not word[-1:].isdigit() and word not in marks:
            words[at], flag = unflagged(word)
            flags[flag] += int(sizes[at])
    del flags[""]
    if flags:
        cells.respell(name, words[rows])
        found = ", ".join(f"{count(n, 'cell')} flagged '{flag}'" for flag, n in flags.items())
        cells.note(f"{name}: {found}; the flags are not read")


def truth_values(cells: Cells, name: str, values: Floats) -> Floats:
    """Yes and no as 1 and 0, also where they label other numbers."""
    if pd.api.types.is_numeric_dtype(cells.column(name)):
        return values
    words = pd.Series(cells.text(name)).str.lower().map(TRUTH).to_numpy(float)
    return np.where(np.isnan(words), values, words)


def doubt_labels(cells: Cells, name: str, values: Floats) -> None:
    """Numbers come from values. These labels show that the values are not what was measured."""
    column = cells.column(name)
    if column.dtype != object or pd.api.types.infer_dtype(column) != "floating":
        return
    used = pd.unique(column.to_numpy()[~np.isnan(values)])
    labels = {float(v): v.label for v in used if type(v) is not Dated and isinstance(v, Labelled)}
    if marks := [f"{v:.15g}" for v, label in labels.items() if _NO_ANSWER.search(label.lower())]:
        problem = f"{name} has {listed(marks)}, labelled as no answer but read as a number"
        cells.suspect("marks", problem, "Declare it.", refuse=False, missing={name: marks})
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").dropna()
    if len(numbers) == len(used) > 1 and (numbers != numbers.index).any():
        problem = f"every value of {name} is labelled with a number, and the values are read"
        remedy = "If the labels are meant, as after Stata's encode, decode and destring it."
        cells.suspect("marks", problem, remedy, refuse=False)


def doubt_nines(cells: Cells, name: str, values: Floats) -> None:
    """Such as 999.99, far beyond the other values, or far commoner than those near it."""
    distinct, rows = np.unique(values[np.isfinite(values)], return_counts=True)
    sizes = np.abs(distinct)
    digits = sizes / 10 ** np.floor(np.log10(np.maximum(sizes, 1)))
    possible = np.flatnonzero((sizes >= 99) & ((digits >= 9.9) | np.isin(digits // 0.1, (77, 88))))
    nines = [at for at in possible if _NINES.fullmatch(f"{distinct[at]:.15g}")]
    if "wage" in name:  # a round wage, or a negative one, that recurs
        nines += list(np.flatnonzero((rows > 1) & ((distinct < 0) | (digits == 1) & (sizes > 1))))
    others = np.delete(np.arange(len(distinct)), nines)
    if not nines or len(others) < 3:
        return
    marks = []
    for at in dict.fromkeys(nines):
        beyond = sizes[at] / max(sizes[others].max(), 1e-300)
        place = np.searchsorted(others, at)
        nearby = rows[others[max(place - 10, 0) : place + 10]]
        is_spike = rows[at] >= _SPIKE * nearby.max() or (beyond > 1 and rows[at] > 2 * nearby.max())
        is_lone_negative = distinct[at] < 0 <= distinct[others].min()
        # People do bunch at a round wage.
        if beyond > _FAR or (is_spike and digits[at] != 1) or is_lone_negative:
            marks.append(f"{distinct[at]:.15g}")
    if marks:
        cells.suspect(
            "marks",
            f"{name} has {listed(marks)}, which is read as a number but looks like a code for "
            "a missing one",
            "If it is one, declare it.",
            refuse=False,
            missing={name: marks},
        )
