"""Totals and subtotals, which offices print among the places or categories that they sum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.names import PLACE_COLUMNS, is_total, may_be_total, mentions_total
from bayes_spatial.tables.repeats import group_numbers
from bayes_spatial.tables.sums import MOST_CELLS, SURE, Sums, rounding_unit

NEARLY = 0.06  # a nation's survey and its regions' estimates differ by less
_FEWEST_AVERAGED = 4


def check_totals(
    cells: Cells, name: str, by: Sequence[str], figures: Sequence[Any], absent: float = np.nan
) -> None:
    """Refuse codes of this column that sum others, among rows that agree on the columns `by`."""
    sure, likely = find_totals(cells, name, by, figures, absent)
    report_totals(cells, name, sure, refuse=True)
    report_totals(cells, name, likely, refuse=False)


def report_totals(cells: Cells, name: str, codes: list[str], refuse: bool, also: str = "") -> None:
    if codes:
        verb, them = ("seems", "it") if len(codes) == 1 else ("seem", "them")
        cells.suspect(
            "totals",
            f"{name} {listed(codes)} {verb} to sum others, which would be counted twice",
            f"Leave {them} out{also}.",
            refuse=refuse,
            leave_out=codes if name in PLACE_COLUMNS else {name: codes},
        )


def find_totals(
    cells: Cells, name: str, by: Sequence[str], figures: Sequence[Any], absent: float = np.nan
) -> tuple[list[str], list[str]]:
    """Those that are beyond reasonable doubt, and those that are likely, the largest first."""
    rows, codes = pd.factorize(cells.text(name))
    if len(codes) < 2 or "totals" in cells.source.accept:
        return [], []
    group = group_numbers(cells, by)
    columns = [np.asarray(column, dtype=float) for column in figures]
    blocks = [_fullest(rows, group, c, absent, MOST_CELLS // len(columns)) for c in columns]
    values = np.hstack(blocks)
    measure = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    unit = np.array(list(map(rounding_unit, blocks)))[measure]
    # A place may be listed twice, as a country and as its only region.
    found = Sums(values, measure, unit, list(codes), 1 if name in PLACE_COLUMNS else 2).find()
    sizes = np.nansum(values, axis=1)
    order = np.argsort(-sizes, kind="stable")
    sure = [at for at in order if found.get(at, 0) > SURE or is_total(codes[at])]
    rest = order[~np.isin(order, sure)]
    is_most = sizes > 0.4 * sizes[rest].sum()
    large = rest[sizes[rest] >= np.median(sizes)]
    likely = [at for at in large if (may_be_total if is_most[at] else mentions_total)(codes[at])]
    likely += [at for at in rest if at in found and at not in likely]
    if not likely and len(rest) > 2 and _is_nearly_sum(values[rest[0]], values[rest[1:]]):
        likely = [rest[0]]
    return list(codes[sure]), list(codes[likely])


def check_average(cells: Cells, name: str, by: Sequence[str], figures: Any) -> None:
    """Refuse a period that is the mean of the others, whatever it is called."""
    rows, codes = pd.factorize(cells.text(name))
    values = _fullest(rows, group_numbers(cells, by), np.asarray(figures), np.nan, MOST_CELLS)
    values = values[:, np.isfinite(values).all(axis=0)]
    if len(codes) < _FEWEST_AVERAGED or not values.size:
        return
    unit = rounding_unit(values)
    # A steady trend passes through its mean too, but in the middle of the series.
    ends = [at for at in (0, -1) if (np.abs(values[at] - values.mean(axis=0)) <= unit).all()]
    if ends and np.log10(np.maximum(values.std(axis=0) / unit, 1)).sum() > SURE:
        problem = f"{name} '{codes[ends[0]]}' is the average of the others"
        cells.suspect("periods", problem, "Leave it out.", leave_out={name: [codes[ends[0]]]})


def _fullest(rows: Any, group: Any, figures: Floats, absent: float, most: int) -> Floats:
    """(code, group), for the groups with most known figures, and of those the largest."""
    known = np.bincount(group, np.isfinite(figures) & (figures > 0))
    chosen = np.sort(np.lexsort((-np.bincount(group, np.nan_to_num(figures)), -known))[:most])
    matrix = np.full((rows.max() + 1, len(chosen)), absent, dtype=float)
    used = np.isin(group, chosen)
    matrix[rows[used], np.searchsorted(chosen, group[used])] = figures[used]
    return matrix


def _is_nearly_sum(total: Floats, parts: Floats) -> bool:
    seen = (total > 0) & (np.isfinite(parts).mean(axis=0) > 0.8)
    gaps = np.abs(np.nansum(parts, axis=0)[seen] / total[seen] - 1)
    return bool(len(gaps) > 2 and np.median(gaps) < NEARLY / 3 and (gaps < NEARLY).mean() >= 0.9)
