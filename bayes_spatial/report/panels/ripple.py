"""The ripple model's panels: fills, stayers and commutes; a map of each effect, and its decay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayes_spatial.models.ripple.model import RippleModel
from bayes_spatial.report.figures import DATA, MODEL, MUTED, against_data, band, grid, log_scale
from bayes_spatial.report.panel import Panel
from bayes_spatial.report.wording import changes_table, intervals, number, with_interval
from bayes_spatial.scenarios.base import MAIN, TOTAL, EffectRecord

OUTCOMES = {
    "applications": "Applications per vacancy",
    "vacancies_filled": "Vacancies filled",
    "resident_hires": "Residents hired",
}
TOP_AREAS = 8


class RipplePanels:
    def checks(self, model: RippleModel, tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
        panels = [_fill_rates(tables["fill_rates"])] if "fill_rates" in tables else []
        if "stayers" in tables:
            panels.append(_stayers(tables["stayers"], tables["stayers_overall"]))
        return panels + ([_commutes(tables["commutes"])] if "commutes" in tables else [])

    def effect(self, model: RippleModel, effect: EffectRecord) -> list[Panel]:
        effects, radii = effect.tables[MAIN], effect.tables["radii"].to_dict("records")
        hires = effects[(effects["outcome"] == "resident_hires") & (effects["unit"] != TOTAL)]
        figure, (map_axes, decay_axes) = grid(2, columns=2, height=3.9)
        _draw_map(figure, map_axes, model, effect, hires)
        _draw_decay(decay_axes, effect)
        half, most = map(_within, radii)
        reach = f"Half of the change in residents hired lies {half}, and 90% {most}."
        return [
            Panel("In total, per period", table=_totals(effects)),
            Panel("How far it reaches", reach, figure),
            Panel("By distance from the target", table=_rings(effect.tables["rings"])),
            Panel("The areas whose residents are most affected", table=_top_areas(model, hires)),
        ]


def _within(radius: Mapping[Any, float]) -> str:
    if radius["upper"] == 0:
        return "in the target itself"
    if radius["lower"] == radius["upper"]:  # the same area is the last one needed in every draw
        return f"within {number(radius['median'])} km of the target"
    return f"within {with_interval(radius, 'median', unit=' km')} of the target"


def _fill_rates(table: pd.DataFrame) -> Panel:
    groupings = [
        (by, rows)
        for by, rows in table.groupby("by", sort=False)
        if by != "overall" and len(rows) > 1
    ]
    overall = table[table["by"] == "overall"]
    text = (
        "Mean fill rates in groups of markets, against those of data simulated from the posterior."
    )
    shown = _comparison("Fill rates, " + overall["group"], overall)
    if not groupings:
        return Panel("Fill rates", table=shown)
    figure, panels = grid(len(groupings), len(groupings), height=2.7)
    for axes, (by, rows) in zip(panels, groupings, strict=True):
        against_data(axes, np.arange(len(rows)), rows)
        ticks = np.arange(0, len(rows), -(-len(rows) // (3 if by == "period" else 8)))
        axes.set_xticks(ticks, rows["group"].iloc[ticks], fontsize=8)
        axes.set_xlabel("period" if by == "period" else f"{by} (group median)")
    for axes in panels[1:]:
        axes.sharey(panels[0])
    low, high = (
        f(table.loc[table["by"] != "overall", ["observed", "lower", "upper"]].to_numpy())
        for f in (np.min, np.max)
    )
    panels[0].set(ylabel="share of vacancies filled", ylim=(low - 0.01, high + 0.01))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return Panel("Fill rates", text, figure, shown)


def _stayers(by_area: pd.DataFrame, overall: pd.DataFrame) -> Panel:
    figure, (scatter, by_size) = grid(2, columns=2, height=3.3)
    sizes = 5 + 150 * (by_area["workers"] / by_area["workers"].max()) ** 0.7
    top = min(1.0, 1.05 * by_area[["observed", "predicted"]].to_numpy().max())
    scatter.plot([0, top], [0, top], color=MUTED, linewidth=1)
    scatter.scatter(
        by_area["predicted"], by_area["observed"], sizes, MODEL, alpha=0.45, lw=0, rasterized=True
    )
    scatter.set(xlabel="predicted", ylabel="observed", title="Each area, sized by its workers")
    gaps = by_area["observed"] - by_area["predicted"]
    by_size.axhline(0, color=MUTED, linewidth=1)
    by_size.scatter(by_area["workers"], gaps, 12, MODEL, alpha=0.45, lw=0, rasterized=True)
    by_size.set(xlabel="workers living in the area", title="Observed less predicted")
    log_scale(by_size)
    for axis in (scatter.xaxis, scatter.yaxis, by_size.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    text = (
        "The share of workers who work in the area where they live. An area above the line keeps "
        "more of its workers than the model predicts."
    )
    return Panel(
        "Stayers",
        text,
        figure,
        _comparison("Share staying, averaged over " + overall["over"], overall),
    )


def _commutes(table: pd.DataFrame) -> Panel:
    closed, rest = table.iloc[:-1], table.iloc[-1]
    figure, (axes,) = grid(1, columns=1, height=2.8)
    against_data(axes, (closed["from_km"] + closed["to_km"]) / 2, closed)
    width = closed["to_km"].iloc[0]
    axes.set(
        xlabel="km from home to work",
        ylabel=f"share per {width:g} km",
        xlim=(0, None),
        ylim=(0, None),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend()
    beyond = f"A further {rest['predicted']:.1%} travel over {rest['from_km']:,.0f} km"
    if table["observed"].notna().any():
        return Panel(
            "Commutes by distance", f"{beyond}, against {rest['observed']:.1%} in the data.", figure
        )
    text = f"The data hold no commuting flows to check this against. {beyond}."
    return Panel("The commutes that the estimates imply", text, figure)


def _comparison(labels: "pd.Series[str]", rows: pd.DataFrame) -> pd.DataFrame:
    model = intervals(rows, "predicted")
    return pd.DataFrame({"": labels, "Data": rows["observed"], "Model (95% range)": model})


def _draw_map(
    figure: Figure, axes: Axes, model: RippleModel, effect: EffectRecord, hires: pd.DataFrame
) -> None:
    points = model.data.economy.layout.geography.flattened()
    named = effect.keys.get("between") or effect.keys["area"]
    targets = points[model.data.index(pd.Series(np.atleast_1d(named)))]
    centre = (targets.min(axis=0) + targets.max(axis=0)) / 2
    points, targets = points - centre, targets - centre
    percent = (100 * hires["mean"] / hires["baseline"]).fillna(0).to_numpy()
    # Zoom to the effect, but keep enough areas in view to recognise the place.
    from_centre = np.abs(points).max(axis=1)
    radius = 1.6 * effect.tables["radii"]["median"].iloc[-1] + np.ptp(targets, axis=0).max() / 2
    shown = from_centre <= max(radius, np.sort(from_centre)[:60][-1])
    limit = max(np.abs(percent).max(), 1e-12)
    both_ways = percent.min() < -limit / 100
    falls_only = both_ways and percent.max() < limit / 100
    low, high = -limit * both_ways, limit * (not falls_only)
    ticks = [float(f"{limit * share:.1e}") for share in (0.95, 0.3, 0.1)]
    dots = axes.scatter(
        points[shown, 0],
        points[shown, 1],
        c=percent[shown],
        s=np.clip(12000 / shown.sum(), 4, 130),
        cmap="Reds_r" if falls_only else "RdBu" if both_ways else "Blues",
        norm=SymLogNorm(limit / 30, 0.5, vmin=low, vmax=high),
        edgecolors="#9aa0aa",
        linewidths=0.3 if shown.sum() < 1000 else 0.05,
        rasterized=shown.sum() > 1000,
    )
    axes.plot(*targets.T, "o", ms=15 if len(targets) < 10 else 4, mfc="none", mec=DATA, mew=1.5)
    axes.set_aspect("equal", adjustable="datalim")
    bar = figure.colorbar(dots, ax=axes, shrink=0.7, format="{x:g}%")
    bar.set_ticks([t for t in (0, *ticks, *(-t for t in ticks)) if low <= t <= high])
    bar.minorticks_off()
    axes.set(
        title="Change in residents hired (target circled)",
        xlabel="km east",
        ylabel="km north",
    )


def _draw_decay(axes: Axes, effect: EffectRecord) -> None:
    curve, radii = effect.tables["decay"], effect.tables["radii"]
    band(axes, curve["unit"].astype(float), curve, "median")
    for share, km in zip((0.5, 0.9), radii["median"], strict=True):
        axes.plot([0, km, km], [share, share, 0], ":", color=MUTED)
    axes.set(title="Share of the change within a distance", xlabel="km from the target")
    axes.set(xlim=(0, max(2 * radii["upper"].iloc[-1], 1)), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _totals(effects: pd.DataFrame) -> pd.DataFrame:
    rows = effects[effects["unit"] == TOTAL]
    return changes_table(rows, [OUTCOMES[name] for name in rows["outcome"]])


def _rings(rings: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "resident_hires": "Residents hired",
        "resident_hires_pct": "Residents hired, %",
        "vacancies_filled": "Vacancies filled",
        "applications_pct": "Applications per vacancy, %",
    }
    by_outcome = dict(list(rings.groupby("outcome")))
    table = {"": list(by_outcome["resident_hires"]["unit"])}
    for outcome, title in columns.items():
        table[title] = [_short(row) for _, row in by_outcome[outcome].iterrows()]
    return pd.DataFrame(table)


def _short(row: "pd.Series[float]") -> str:
    """Fixed decimals, so that a far ring's trace of an effect reads as none."""
    if np.isnan(row["mean"]):
        return "–"
    digits = 0 if abs(row["mean"]) >= 100 else 1 if abs(row["mean"]) >= 10 else 2
    mean, lower, upper = (f"{row[c]:z,.{digits}f}" for c in ("mean", "lower", "upper"))
    return f"{mean} ({lower} to {upper})".replace("-", "−")


def _top_areas(model: RippleModel, hires: pd.DataFrame) -> pd.DataFrame:
    rows = hires.loc[hires["mean"].abs().nlargest(TOP_AREAS).index]
    return pd.DataFrame(
        {
            "": [model.data.label(area) for area in rows["unit"]],
            "Residents hired": rows["baseline"],
            "Change": intervals(rows, signed=True),
            "Change, %": 100 * rows["mean"] / rows["baseline"],
        }
    )
