"""Blanks that the option `suppressed` would take for small counts, and that are none."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.marks import declared
from bayes_spatial.tables.numbers import DASHES
from bayes_spatial.tables.repeats import group_numbers

_FAR = 25  # times the largest hidden count
_FEWEST_FOR_A_COLUMN = 4


def check_blanks(cells: Cells, name: str, counts: Floats, suppressed: Sequence[int]) -> None:
    blank, hidden = np.isnan(counts), f"counts of {suppressed[0]} to {suppressed[1]}"
    if not blank.any():
        return
    dashes = sorted(declared(cells, cells.source.missing, name) & DASHES & set(cells.text(name)))
    if dashes and suppressed[0] > 0 and not (counts == 0).any():
        problem = f"{name} is never 0, and its '{dashes[0]}' is read as suppressed {hidden}"
        remedy = "A dash usually means zero. If it does here, declare it so."
        cells.suspect("marks", problem, remedy, refuse=False, zero=dashes)
    if blank.all() and len(blank) >= _FEWEST_FOR_A_COLUMN:
        problem = f"{name} is blank in every row, which would be read as suppressed {hidden}"
        cells.suspect("blanks", problem, "Fill the column in, or remove it.", refuse=False)
    elif "period" in cells.expected and "period" in cells:
        _check_periods(cells, name, counts, suppressed[1], hidden)


def check_places(
    cells: Cells, place: str, counts: pd.DataFrame, suppressed: Sequence[int] | None
) -> None:
    """A place that is blank throughout one column, where another shows that it is large."""
    if not suppressed:
        return
    typical = counts.groupby(cells.text(place)[counts.index]).median()
    for name, other in permutations(counts.columns, 2):
        ratio = (typical[name] / typical[other].where(typical[other] > 0)).dropna().median()
        odd = typical.index[typical[name].isna() & (ratio * typical[other] > _FAR * suppressed[1])]
        if len(odd):
            problem = f"{place} {listed(odd)} has no {name}, though its {other} is large. Blanks "
            problem += f"are read as suppressed counts of {suppressed[0]} to {suppressed[1]}"
            remedy = "If the figures were not published, fill them in or leave the place out."
            cells.suspect("blanks", problem, remedy, refuse=False)
            return


def _check_periods(cells: Cells, name: str, counts: Floats, most: int, hidden: str) -> None:
    by_period = pd.Series(counts).groupby(cells.text("period"), sort=False).max()
    empty = by_period.index[by_period.isna()]
    if len(empty) and by_period.median() > 2 * most:
        cells.suspect(
            "blanks",
            f"period {listed(empty)} has no {name} in any row, so it seems unpublished, and would "
            f"be read as suppressed {hidden}",
            "Leave it out.",
            leave_out={"period": list(empty)},
        )
    keys = [k for k in cells.expected if k in cells and k not in ("period", *cells.measures)]
    series = pd.Series(counts).groupby(group_numbers(cells, keys))
    is_large = (series.transform("min") > _FAR * most) & (series.transform("count") > 1)
    odd = np.isnan(counts) & is_large.to_numpy() & ~np.isin(cells.text("period"), empty)
    if odd.any():
        cells.suspect(
            "blanks",
            f"{name} is blank in {count(int(odd.sum()), 'row')}, from row "
            f"{cells.frame.index[int(odd.argmax())]}, whose {keys[0]} has over {_FAR * most} in "
            f"every other period. Blanks are read as suppressed {hidden}",
            "If the figure was not published, fill it in or leave out its period.",
            refuse=False,
        )
