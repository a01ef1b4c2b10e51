"""Checking the regions table, and saying what was read."""

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.tables.table import Table

MOST_REGIONS = 10_000
LOWEST_TYPICAL_UNEMPLOYMENT = 0.001
FREQUENCIES = {1: "monthly", 3: "quarterly", 12: "yearly"}


def read_regions(table: Table) -> pd.DataFrame:
    """Every row, with periods spelled one way. A blank count is a gap."""
    table.knows_only("region", "period", "labour_force", "unemployed", "firms")
    regions, periods = table.codes("region"), table.periods("period")
    table.at_most(MOST_REGIONS, len(set(regions)), "regions")
    table.unique("region", "period")
    labour_force = table.numbers("labour_force", positive=True, if_blank=None, is_count=True)
    unemployed = table.numbers("unemployed", lowest=0, if_blank=None, is_count=True)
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
        counts["firms"] = table.numbers("firms", positive=True, if_blank=None, is_count=True)
    return pd.DataFrame({"region": regions, "period": periods, **counts})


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
