"""From a panel with one row a worker and year to work histories, and what such a view hides."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.models.cities.histories import UNKNOWN_WAGE, Histories
from bayes_spatial.models.cities.spells import Spells
from bayes_spatial.solvers.base import Flags
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.table import Table


def read_years(table: Table, codes: list[str]) -> Spells:
    """Each pair of consecutive years is a history of its own: one year in the first row's state,
    and at its end at most one transition."""
    rows = _rows(table, codes)
    after = rows.groupby("worker").shift(-1)
    is_pair = (after["year"] == rows["year"] + 1).to_numpy()
    if not is_pair.any():
        raise table.error("no worker has rows in two consecutive years. Give one row a year.")
    now, then = rows[is_pair], after[is_pair]
    worked, works = (side["wage"].notna().to_numpy() for side in (now, then))
    is_hired = works & (~worked | then["new_job"].to_numpy(bool))
    is_laid_off, moved = worked & ~works, (then["city"] != now["city"]).to_numpy()
    stock_year = int(now["year"][worked].mode().iloc[0]) if worked.any() else 0
    start, pair = (now["year"] - stock_year).to_numpy(float), np.arange(len(now))
    changed = is_hired | is_laid_off
    city = np.where(is_hired, then["city"], now["city"]).astype(np.int64)
    instant = start[changed] + 0.5  # it takes no time, and is never the date of the stock
    order = np.argsort(np.append(pair, pair[changed]), kind="stable")
    parts: list[tuple[Any, Any]] = [
        (pair, pair[changed]),
        (now["city"], city[changed]),
        (start, instant),
        (start + 1, instant),
        (now["wage"], then["wage"][changed]),
    ]
    worker, place, begins, ends, wage = (np.concatenate(part)[order] for part in parts)
    histories = Histories(worker, place, begins, ends, wage, len(codes), float(np.ptp(start) + 1))
    notes = [
        f"{count(len(rows), 'row')} of {count(rows['worker'].nunique(), 'worker')}, which make "
        f"{count(len(now), 'pair')} of consecutive years",
        f"{(moved & ~is_hired).sum():,} moves brought no new job, and are not counted",
        f"{(is_hired & (then['wage'] == UNKNOWN_WAGE)).sum():,} hires have no wage",
        f"the stock of wages is that of {stock_year}",
        _hidden(int(is_laid_off.sum()) / max(int(worked.sum()), 1), works[~worked]),
    ]
    return Spells(histories, notes)


def _hidden(lost: float, found: Flags) -> str:
    """Two states with constant rates: the chances a year apart give those rates exactly."""
    either = lost + found.sum() / max(found.size, 1)
    seen = either / -np.log1p(-either) if 0 < either < 1 else np.nan
    share = "" if np.isnan(seen) else f", and so misses about {1 - seen:.0%} of layoffs"
    return f"a yearly view shows one change a year at most{share}"


def _rows(table: Table, codes: list[str]) -> pd.DataFrame:
    table.knows_only("worker", "year", "city", "employer", "wage")
    for name in ("worker", "employer"):
        join_spellings(table, name, ["year"], is_name=False)
    table.unique("worker", "year")
    employer, wage = table.text("employer"), table.numbers("wage", lowest=0, if_blank=None)
    table.refuse(
        (employer == "") & (wage > 0),
        lambda _: "there is a wage, but no employer",
        "Name the employer, or leave both blank in a year out of work.",
    )
    rows = pd.DataFrame(
        {
            "worker": pd.factorize(table.codes("worker"))[0],
            "year": table.numbers("year", whole=True),
            "city": table.positions("city", codes, "cities"),
            "wage": np.where(employer == "", np.nan, np.where(wage > 0, wage, UNKNOWN_WAGE)),
            "new_job": pd.factorize(employer)[0],
        }
    ).sort_values(["worker", "year"])
    return rows.assign(new_job=rows["new_job"].diff() != 0)
