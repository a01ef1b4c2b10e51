"""Rows that agree on every column that should tell them apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spatial.solvers.base import Ints
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.names import UNNAMED, may_be_total
from bayes_spatial.tables.periods import Period

_MOST_CATEGORIES = 100
_OPTIONAL_KEYS = ("period", "mode", "education")


def group_numbers(cells: Cells, names: Sequence[str]) -> Ints:
    """The same number for rows that agree on these columns, counted in order of appearance."""
    group = np.zeros(len(cells), np.int64)
    for name in names:
        codes, distinct = pd.factorize(cells.text(name))
        group = pd.factorize(group * len(distinct) + codes)[0].astype(np.int64)
    return group


def differing(cells: Cells, group: Ints, names: Sequence[str]) -> list[str]:
    """Those columns in which two rows of a group differ, the ones with fewest values first."""
    first = np.unique(group, return_index=True)[1][group]
    single = [name for name in names if list(cells.frame.columns).count(name) == 1]
    codes = {name: pd.factorize(cells.column(name).astype(str))[0] for name in single}
    found = [name for name in single if (codes[name] != codes[name][first]).any()]
    return sorted(found, key=lambda name: codes[name].max())


def other_columns(cells: Cells) -> list[str]:
    """The unused ones, but for a program's row numbers and an office's flags."""
    passed = (UNNAMED, "obs_flag", "obs_status", "conf_status", "flag", "footnote")
    return [name for name in cells.unused if not name.startswith(passed)]


def refuse_repeats(cells: Cells, names: Sequence[str], can_sum: bool) -> None:
    group = group_numbers(cells, names)
    repeated = pd.Series(group).duplicated().to_numpy()
    if not repeated.any():
        return

    def problem(row: int) -> str:
        key = ", ".join(f"{name} '{cells.text(name)[row]}'" for name in names)
        return f"duplicate of row {cells.frame.index[(group == group[row]).argmax()]}, with {key}"

    if cells.measures and cells.measures[0] not in cells and cells.layout_advice:
        cells.column(cells.measures[0])
    cells.refuse(repeated, problem, _remedy(cells, group, can_sum))


def _remedy(cells: Cells, group: Ints, can_sum: bool) -> str:
    columns = differing(cells, group, other_columns(cells))
    if not columns:
        figures = [name for name in cells.measures if name in cells]
        if not can_sum or not differing(cells, group, figures):
            return "Remove one of them."
        advice = cells.entry.advice(repeats="sum")
        return f"Remove one of them or, if they are parts of one count, add them up. {advice}"
    keep, rows = {}, np.ones(len(group), bool)
    for name in columns:
        text = cells.text(name)
        within = pd.Series(text[rows]).groupby(group[rows]).nunique().max()
        words = list(dict.fromkeys(text[rows]))
        if within > 1 and len(words) <= min(_MOST_CATEGORIES, max(2, len(group) / 2)):
            keep[name] = next(filter(may_be_total, words), words[0])
            rows &= text == keep[name]
    if not keep:
        return f"They differ in {listed(columns)}. Remove one of them."
    kinds = "; ".join(f"{name} is {listed(dict.fromkeys(cells.text(name)))}" for name in keep)
    found, first = f"They differ in another column: {kinds}.", next(iter(keep))
    absent = [name for name in _OPTIONAL_KEYS if name in cells.expected and name not in cells]
    if absent == ["period"] and all(map(Period.parse, set(cells.text(first)))):
        return f"{found} Name it as the period. {cells.entry.advice(columns={'period': first})}"
    if absent:
        found += f' If that is the {absent[0]}, set columns = {{ {absent[0]} = "{first}" }}.'
    return f"{found} To keep one kind of row, name it. {cells.entry.advice(keep=keep)}"
