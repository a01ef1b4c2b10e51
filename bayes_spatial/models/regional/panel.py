"""The regions on an even grid of periods, each measured against the nation."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from bayes_spatial.errors import DataWarning, InputError, count, suggest
from bayes_spatial.models.regional.layout import SERIES, Layout
from bayes_spatial.models.regional.options import RegionalOptions
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.tables.periods import Period, months_of

FEWEST_PERIODS = 4  # a level and a trend use up two
COUNTS = ("labour_force", "unemployed", "firms")  # the columns behind the series
LONE_TOTAL = "lone_total"  # in the rows' attrs: a region, a message, and whether to refuse


@dataclass(frozen=True)
class Panel:
    regions: list[str]
    first: Period
    step: int  # months between periods
    values: Floats  # (periods, series, regions): logs, less the nation's; NaN in a gap
    nation: Floats  # (periods, series): logs
    nation_name: str | None = None
    set_aside: list[str] = field(default_factory=list)  # by the options, or left blank
    unusable: list[str] = field(default_factory=list)  # data that the user meant to be fitted
    # The extensions, as `Layout` has them. An average is named by its last period.
    window: int = 1
    drifting: bool = False
    exposed: bool = False
    turbulent: tuple[int, ...] = ()

    @cached_property
    def layout(self) -> Layout:
        return Layout(len(self.series), self.window, self.drifting, self.exposed, self.turbulent)

    @cached_property
    def cycle(self) -> Floats:
        """The log of the nation's employment rate, less its mean."""
        rate = pd.Series(self.nation[:, 1]).interpolate(limit_direction="both")
        return np.asarray(rate - rate.mean(), np.float64)

    @property
    def series(self) -> tuple[str, ...]:
        return SERIES[: self.values.shape[1]]

    @property
    def periods(self) -> list[str]:
        return self.labels(range(len(self.values)))

    def labels(self, positions: range) -> list[str]:
        return [str(Period(self.first.first + t * self.step, self.first.months)) for t in positions]

    @property
    def turbulent_periods(self) -> list[str]:
        periods = self.periods
        return [periods[t] for t in self.turbulent]

    def span(self, period: str) -> str:
        """The table's periods behind one of this panel's, as an option would name them."""
        last = cast(Period, Period.parse(period))
        first = Period(last.first - self.step + self.step // self.window, last.months)
        return period if self.window == 1 else f"{first}/{last}"

    def positions(self, regions: Sequence[str]) -> list[int]:
        for region in regions:
            if region not in self.regions:
                raise InputError(f"unknown region '{region}'. {suggest(region, self.regions)}")
        return [self.regions.index(region) for region in regions]

    @property
    def levels(self) -> Floats:
        """Each series' mean in each region, and zero where it is never seen."""
        seen = np.isfinite(self.values)
        means: Floats = np.where(seen, self.values, 0).sum(axis=0) / seen.sum(axis=0).clip(1)
        return means

    def table(self, values: Floats) -> pd.DataFrame:
        """The regions table that has these values, and this panel's gaps and nation."""
        relative, names = np.where(np.isfinite(self.values), values, np.nan), list(self.regions)
        if self.nation_name is not None:
            relative = np.dstack([relative, np.zeros(self.nation.shape)])
            names.append(self.nation_name)
        counts = as_counts(relative + self.nation[:, :, None]).round().transpose(2, 0, 1)
        rows = pd.MultiIndex.from_product([names, self.periods], names=["region", "period"])
        columns = list(COUNTS[: len(self.series)])
        return pd.DataFrame(counts.reshape(len(rows), -1), rows, columns).reset_index()


def as_counts(logs: Floats) -> Floats:
    """The table's columns, from the logs of the series. Both are (periods, series, regions)."""
    counts: Floats = np.exp(logs)
    # Nothing keeps a linear model's employment rate below one.
    counts[:, 1] = counts[:, 0] * (1 - counts[:, 1]).clip(0)
    return counts


def make_panel(rows: pd.DataFrame, options: RegionalOptions) -> Panel:
    periods = {label: cast(Period, Period.parse(label)) for label in rows["period"].unique()}
    months = np.array([periods[label].first for label in rows["period"]])
    grid, used, notes = _grid(months, options)
    names = sorted(rows["region"].unique())
    tops, bottoms = _ratios(rows[used], names, np.searchsorted(grid, months[used]), grid.size)
    first, step = Period(int(grid[0]), periods[rows["period"][0]].months), int(grid[1] - grid[0])
    logs = np.log(tops / bottoms)
    if options.nation is None or options.nation in names:
        notes += _question_a_total(rows, options.nation)
    if options.nation is None:
        _refuse_a_total(tops[:, 0], names)
        nation = np.column_stack([_total(tops[:, i], bottoms[:, i]) for i in range(len(SERIES))])
    elif options.nation in names:
        at = names.index(options.nation)
        nation, logs = logs[:, :, at], np.delete(logs, at, axis=2)
        names.remove(options.nation)
    else:
        hint = suggest(options.nation, names)
        raise InputError(f"options: nation '{options.nation}' is not a region of the table. {hint}")

    if blank := rows[used].iloc[:, 2:4].isna().any(axis="columns").sum():
        notes.append(f"gaps: {count(blank, 'row')} with a blank labour_force or unemployed")
    values, unusable = _against_nation(logs, nation, names)
    if np.isnan(values[:, 1]).all():
        raise InputError(
            f"regions: no region has {FEWEST_PERIODS} periods that can be compared with the nation."
            " Give two or more regions over more periods, or add the national totals as a region"
            " and name it with the option nation."
        )
    kept, series_seen = np.isfinite(values[:, 0]).any(axis=0), 2 + np.isfinite(values[:, 2]).any()
    regions = [name for name, keep in zip(names, kept, strict=True) if keep]
    values, nation = values[:, :series_seen, kept], nation[:, :series_seen]
    return Panel(regions, first, step, values, nation, options.nation, notes, unusable)


def _question_a_total(rows: pd.DataFrame, nation: str | None) -> list[str]:
    """The reader found one region that seems to sum others, which is right if it is the nation."""
    name, message, is_sure = rows.attrs.pop(LONE_TOTAL, (nation, "", False))
    if name == nation:
        return []
    if is_sure:
        raise InputError(message)
    warnings.warn(message, DataWarning, stacklevel=2)
    return [f"warning: '{name}' seems to be the sum of other regions, and is fitted as one of them"]


def _refuse_a_total(labour_force: Floats, names: list[str]) -> None:
    """Offices print the nation among its regions, where it would pass for one of them."""
    shares = labour_force / np.maximum(np.nansum(labour_force, axis=1, keepdims=True), 1e-300)
    is_half = (np.abs(shares - 0.5) < 1e-4).sum(axis=0) > 0.9 * len(shares)
    if len(names) > 2 and is_half.any():
        name = names[is_half.argmax()]
        raise InputError(
            f"regions: '{name}' is the sum of the other regions. Set the option "
            f'nation = "{name}", or remove its rows.'
        )


def _against_nation(logs: Floats, nation: Floats, names: list[str]) -> tuple[Floats, list[str]]:
    """The values that can be fitted, and the reasons why others cannot."""
    values, unusable = logs - nation[:, :, None], []
    if lost := np.isfinite(logs).sum() - np.isfinite(values).sum():
        unusable.append(f"{count(lost, 'value')} with no national figure to compare with")
    seen = np.isfinite(values).sum(axis=0)
    for i, series in enumerate(SERIES):
        # A region need not report the other series at all.
        short = (seen[i] < FEWEST_PERIODS) & ((seen[i] > 0) | (series == "labour_force"))
        if short.any():
            where = ", ".join(np.array(names)[short])
            unusable.append(f"{series} in {where}, seen in under {FEWEST_PERIODS} periods")
    return np.where(seen < FEWEST_PERIODS, np.nan, values), unusable


def _grid(months: Ints, options: RegionalOptions) -> tuple[Ints, np.ndarray, list[str]]:
    """The first month of each period, which rows fall on one, and why the others do not."""
    start = months_of(options.start)[0] if options.start else months.min()
    end = months_of(options.end)[-1] if options.end else months.max()
    inside = (start <= months) & (months <= end)
    distinct = np.unique(months[inside])
    finest = int(np.gcd.reduce(np.diff(distinct))) or 1
    step = options.step_months or finest
    if step % finest:
        raise InputError(f"options: step_months must be a multiple of the data's own, {finest}.")
    if distinct.size == 0 or np.ptp(distinct) // step + 1 < FEWEST_PERIODS:
        raise InputError(
            f"regions: fewer than {FEWEST_PERIODS} periods are left to fit. Give a longer series, "
            "or check the options start, end and step_months."
        )
    grid = np.arange(distinct[0], distinct[-1] + 1, step)
    excluded = [month for span in options.exclude for month in months_of(span)]
    rules = {
        "before start or after end": inside,
        "between the steps": np.isin(months, grid),
        "in excluded periods": ~np.isin(months, excluded),
    }
    used, notes = np.ones(months.size, bool), []
    for reason, passes in rules.items():
        if dropped := int((used & ~passes).sum()):
            notes.append(f"set aside: {count(dropped, 'row')} {reason}")
        used &= passes
    return grid, used, notes


def _ratios(rows: pd.DataFrame, names: list[str], at: Ints, periods: int) -> tuple[Floats, Floats]:
    """Each series as a numerator and a denominator that add up over regions."""
    counts = np.full((periods, len(SERIES), len(names)), np.nan)
    columns = rows.reindex(columns=list(COUNTS)).to_numpy(float)
    counts[at, :, pd.Index(names).get_indexer(pd.Index(rows["region"]))] = columns
    counts[:, 1] = counts[:, 0] - counts[:, 1]
    denominators = np.ones(counts.shape)
    denominators[:, 1] = counts[:, 0]
    return counts, denominators


def _total(tops: Floats, bottoms: Floats) -> Floats:
    """The log of the regions' total, chained so that it does not jump where a region is missing."""
    seen, total = np.isfinite(tops), np.full(len(tops), np.nan)
    is_count = (bottoms == 1).all()

    def of(period: int, regions: np.ndarray) -> float:
        bottom = 1 if is_count else bottoms[period, regions].sum()
        return float(np.log(tops[period, regions].sum() / bottom))

    # Outwards from the fullest period, each from the nearest one that shares a region with it.
    fullest = int(seen.sum(axis=1).argmax())
    usable = np.flatnonzero(seen.sum(axis=1) > 1)
    for t in usable[np.argsort(np.abs(usable - fullest), kind="stable")]:
        known = np.flatnonzero(np.isfinite(total) & (seen & seen[t]).any(axis=1))
        if t == fullest:
            total[t] = of(t, seen[t])
        elif known.size:
            nearest = known[np.abs(known - t).argmin()]
            shared = seen[t] & seen[nearest]
            total[t] = total[nearest] + of(t, shared) - of(nearest, shared)
    return total
