"""Series that their publisher has smoothed: only their yearly averages measure the economy.

Smoothing moves a change between neighbouring months, and leaves a year's average almost as it
was. What happens within the year is the publisher's filter, and the fit learns nothing from it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from bayes_spatial.errors import InputError, count
from bayes_spatial.models.regional.panel import FEWEST_PERIODS, Panel
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.periods import Period

SMOOTHED = 0.6  # a correlation of monthly or quarterly changes that no survey shows


def persistence(panel: Panel) -> float:
    """The rank correlation of one change with the next, in the median region and the most
    persistent series. Ranks keep a few turbulent periods from hiding it."""
    medians = []
    for changes in np.diff(panel.values, axis=0).swapaxes(0, 1):
        ranks = pd.DataFrame(changes).rank()
        ranks -= ranks.mean()
        medians.append(((ranks * ranks.shift()).mean() / (ranks**2).mean()).dropna().median())
    return float(pd.Series(medians).max())


def looks_smoothed(panel: Panel) -> bool:
    return _window(panel) > 1 and persistence(panel) > SMOOTHED


def can_average(panel: Panel) -> bool:
    return len(panel.values) // _window(panel) >= FEWEST_PERIODS


def averaged(panel: Panel) -> tuple[Panel, Panel]:
    """The panel's whole years, counted back from its last period, and their averages."""
    window = _window(panel)
    if window == 1:
        return panel, panel
    spare = len(panel.values) % window
    means, nation = (_means(logs[spare:], window) for logs in (panel.values, panel.nation))
    years = np.isfinite(means).sum(axis=0)
    short = (years < FEWEST_PERIODS) & np.isfinite(panel.values).any(axis=0)
    if (short[1] | (years[1] == 0)).all():
        raise InputError(
            f"options: smoothed series need {FEWEST_PERIODS} whole years, since the fit sees only "
            "their yearly averages. Give a longer series, or set smoothed = false."
        )
    names = np.array(panel.regions)
    unusable = [
        f"{series} in {', '.join(names[lost])}, seen in under {FEWEST_PERIODS} whole years"
        for series, lost in zip(panel.series, short, strict=True)
        if lost.any()
    ]
    notes = [f"set aside: the first {count(spare, 'period')}, short of a whole year"] * (spare > 0)
    kept, series = ~short[0], 2 + (years[2:] >= FEWEST_PERIODS).any()

    def starting(skipped: int) -> Period:
        return Period(panel.first.first + skipped * panel.step, panel.first.months)

    published = replace(
        panel,
        regions=names[kept].tolist(),
        first=starting(spare),
        values=np.where(short, np.nan, panel.values)[spare:, :series, kept],
        nation=panel.nation[spare:, :series],
        set_aside=panel.set_aside + notes,
        unusable=panel.unusable + unusable,
    )
    return published, replace(
        published,
        first=starting(spare + window - 1),
        step=panel.step * window,
        values=np.where(short, np.nan, means)[:, :series, kept],
        nation=nation[:, :series],
        window=window,
    )


def interpolate(means: Floats, window: int) -> Floats:
    """A smooth path, `window` times as long, that has exactly these averages."""
    if window == 1:
        return means
    totals = np.concatenate([0 * means[:1], (means - means[0]).cumsum(axis=0)])
    curve = CubicSpline(np.arange(len(totals)), totals)
    path: Floats = means[0] + window * np.diff(
        curve(np.arange(len(means) * window + 1) / window), axis=0
    )
    return path


def within_years(published: Panel, panel: Panel) -> Floats:
    """What the published values add to the smooth path through their averages; zero in a gap."""
    if panel.window == 1:
        return np.zeros(panel.values.shape)
    means = pd.DataFrame(panel.values.reshape(len(panel.values), -1))
    filled = means.interpolate(limit_direction="both").fillna(0).to_numpy()
    rest = published.values - interpolate(filled.reshape(panel.values.shape), panel.window)
    is_fitted = np.isfinite(panel.values).repeat(panel.window, axis=0)
    return np.where(is_fitted & np.isfinite(rest), rest, 0)


def as_published(series: Floats, published: Panel, panel: Panel) -> Floats:
    """Simulated values of `panel`, in the table's periods, wavering within years as it does."""
    return interpolate(series, panel.window) + within_years(published, panel)


def _window(panel: Panel) -> int:
    return max(1, round(12 / panel.step))


def _means(logs: Floats, window: int) -> Floats:
    """Gaps of under a year are bridged. A year with under half its usual values is a gap."""
    columns = pd.DataFrame(logs.reshape(len(logs), -1))
    seen, year = columns.notna(), np.arange(len(logs)) // window
    times = seen.mul(np.arange(len(logs)), axis="index").where(seen)
    bridged = columns.interpolate().where(times.bfill() - times.ffill() <= window)
    numbers = seen.groupby(year).sum()
    enough = numbers >= numbers.where(numbers > 0).median() / 2
    means = bridged.groupby(year).mean(skipna=False).where(enough)
    return means.to_numpy().reshape(len(logs) // window, *logs.shape[1:])
