"""An account of what the tables hold and what is set aside, for `check` and the report."""

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.models.ripple.data import Data, Flows


def describe(data: Data) -> dict[str, list[str]]:
    areas, tables = data.tables["areas"], data.tables
    width, height = np.ptp(data.economy.layout.geography.flattened(), axis=0)
    lines = {
        "areas": [
            f"{count(len(areas), 'area')}, spanning {width:,.0f} km by {height:,.0f} km",
            f"{areas['area_km2'].sum():,.1f} km² in all",
            f"mean wage {areas['wage'].mean():,.2f}" if "wage" in areas else "no wage column",
        ],
        "markets": _describe_markets(data),
    }
    if data.stayers is not None:
        lines["stayers"] = _totals(tables["stayers"], "stayers", "workers")
        lines["stayers"] += _some(
            len(tables["stayers"]) - data.stayers.cells.size,
            "set aside: the workers are blank or none, or the area never has a vacancy",
        )
        lines["stayers"] += _some(len(areas) - len(tables["stayers"]), "with no row", "area")
    if data.flows is not None:
        lines["commuting"] = _describe_commuting(data, data.flows)
    if "distances" in tables:
        km = tables["distances"]["km"]
        lines["distances"] = [f"{count(len(km), 'row')}, from {km.min():g} to {km.max():g} km"]
        lines["distances"] += [f"mean {km.mean():.2f} km; a pair given one way serves both ways"]
    if "occupations" in tables:
        rows = tables["occupations"]
        lines["occupations"] = _totals(rows, "unemployed", "vacancies")
        lines["occupations"] += [count(rows["occupation"].nunique(), "occupation")]
        absent = len(tables["markets"]) - len(rows[["area", "period"]].drop_duplicates())
        lines["occupations"] += _some(absent, "with no row, given the overall mix", "market")
    return lines


def _describe_markets(data: Data) -> list[str]:
    rows, periods = data.tables["markets"], data.periods
    lines = _totals(rows, *(c for c in ("unemployed", "vacancies", "filled") if c in rows))
    lines[0] += f" in {count(len(periods), 'period')}, {periods[0]} to {periods[-1]}"
    if data.fills is None:
        return [*lines, "no filled column"]
    if data.options.suppressed:
        fewest, most = data.options.suppressed
        lines.append(
            f"a blank is {fewest} to {most}: an input takes {data.midpoint:g}, an outcome the range"
        )
    lines.append(f"{count(data.fills.cells.size, 'row')} in the likelihood")
    blank, none = rows["vacancies"].isna().sum(), (rows["vacancies"] == 0).sum()
    lines += _some(blank, "set aside as vacancies is blank (they still compete for applicants)")
    return lines + _some(none, "set aside as there is no vacancy to fill")


def _describe_commuting(data: Data, flows: Flows) -> list[str]:
    rows = data.tables["commuting"]
    lines = _totals(rows, "count")
    origins = np.unique(flows.origins).size
    lines.append(
        f"{count(flows.origins.size, 'pair')} from {count(origins, 'origin')}; others are zero"
    )
    jobless = (rows["count"] != 0) & ~data.has_jobs(rows["destination"])
    lines += _some(jobless.sum(), "set aside as the destination never has a vacancy")
    if data.options.transport == "estimate":
        lines.append(f"modes: {data.modes[0]} (the base), {', '.join(data.modes[1:])}")
        hidden = len(rows[["origin", "destination"]].drop_duplicates()) - len(data.mode_choices[0])
        lines += _some(hidden, "with a blank, left out of the choice of mode", "pair")
    elif "mode" in rows:
        lines.append('summed over modes; transport = "estimate" would use them')
    return lines


def _totals(rows: pd.DataFrame, *columns: str) -> list[str]:
    blanks = rows.isna().sum()
    return [count(len(rows), "row")] + [
        f"{c}: {rows[c].sum():,.0f} in total" + (f", {blanks[c]:,} blank" if blanks[c] else "")
        for c in columns
    ]


def _some(number: int, what: str, noun: str = "row") -> list[str]:
    return [f"{count(number, noun)} {what}"] if number else []
