"""Checking the regions table, and saying what was read."""

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.models.regional.periods import SPELLINGS, Period
from bayes_spatial.tables.table import Table

LOWEST_TYPICAL_UNEMPLOYMENT = 0.001
FREQUENCIES = {1: "monthly", 3: "quarterly", 12: "yearly"}


def read_regions(table: Table) -> pd.DataFrame:
    """Every row, with periods spelled one way. A blank count is a gap."""
    table.knows_only("region", "period", "labour_force", "unemployed", "firms")
    regions, periods = table.codes("region"), _periods(table)
    Table(table.frame.assign(period=periods), table.origin).unique("region", "period")
    labour_force = table.numbers("labour_force", positive=True, if_blank=None)
    unemployed = table.numbers("unemployed", lowest=0, if_blank=None)
    table.refuse(
        unemployed >= labour_force,
        lambda row: f"{unemployed[row]:,g} unemployed in a labour force of {labour_force[row]:,g}",
        "The labour force includes the employed. Give both in the same unit.",
    )
    rates = pd.Series(unemployed / labour_force).dropna()
    if rates.empty:
        raise table.error("no row has both labour_force and unemployed. Fill them in.")
    if rates.median() < LOWEST_TYPICAL_UNEMPLOYMENT:
        raise table.error(
            f"the typical unemployment rate is {rates.median():.4%}. Give unemployed as a number "
            "of people, not as a rate, and in the same unit as labour_force."
        )
    counts = {"labour_force": labour_force, "unemployed": unemployed}
    if "firms" in table:
        counts["firms"] = table.numbers("firms", positive=True, if_blank=None)
    return pd.DataFrame({"region": regions, "period": periods, **counts})


def _periods(table: Table) -> list[str]:
    text = table.codes("period")
    parsed = {word: period for word in set(text) if (period := Period.parse(word))}
    unknown = [word not in parsed for word in text]
    table.refuse(unknown, lambda row: f"period is '{text[row]}'", SPELLINGS)
    lengths = np.array([parsed[word].months for word in text])
    table.refuse(
        lengths != lengths[0],
        lambda row: f"period '{text[row]}' is not the same length as '{text[0]}'",
        "Give only months, only quarters or only years.",
    )
    return [str(parsed[word]) for word in text]


def describe_regions(rows: pd.DataFrame, panel: Panel) -> list[str]:
    frequency = FREQUENCIES.get(panel.step, f"every {panel.step} months")
    seen = np.isfinite(panel.values).sum(axis=(0, 2))
    cells = len(panel.periods) * len(panel.regions)
    totals = ", ".join(f"{name} {rows[name].sum():,.0f}" for name in rows.columns[2:])
    coverage = ", ".join(f"{name} in {n:,}" for name, n in zip(panel.series, seen, strict=True))
    return [
        f"{count(len(panel.regions), 'region')} over {count(len(panel.periods), 'period')}, "
        f"{frequency}, from {panel.periods[0]} to {panel.periods[-1]}",
        f"{count(len(rows), 'row')}, with totals: {totals}",
        f"unemployment rate {rows['unemployed'].div(rows['labour_force']).median():.1%} in the "
        "median row",
        f"of {cells:,} region-periods, the fit sees {coverage}",
        f"each region is measured against {panel.nation_name or 'the total of the regions'}",
        *panel.set_aside,
        *(f"set aside: {note}" for note in panel.unusable),
    ]
