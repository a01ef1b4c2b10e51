"""The panel that the likelihood sees, given the options and what the data call for."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import chi2

from bayes_spatial.errors import count
from bayes_spatial.models.regional.averages import averaged, can_average, looks_smoothed
from bayes_spatial.models.regional.options import RegionalOptions
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.periods import months_of

TURBULENT = 2.0  # times the movement of the median period
FALSE_ALARMS = 0.001  # a period, which raises the bar where there are few regions
MOST_TURBULENT, MOST_TURBULENT_SHARE = 60, 0.2


def extend(published: Panel, options: RegionalOptions) -> tuple[Panel, Panel]:
    """The table's own periods that are used, and the panel that is fitted."""
    panel = published
    called_for = options.uses("smoothed") and can_average(panel) and looks_smoothed(panel)
    if options.smoothed or called_for:
        published, panel = averaged(published)
    if not options.uses("turbulence"):
        turbulent: tuple[int, ...] = ()
    elif options.turbulent_periods is None:
        turbulent = _turbulent(panel.values)
    else:
        turbulent = _named(published, panel.window, options.turbulent_periods)
    drifting, exposed = options.uses("drifting_trends"), options.uses("exposure")
    return published, replace(panel, drifting=drifting, exposed=exposed, turbulent=turbulent)


def describe(panel: Panel, options: RegionalOptions) -> list[str]:
    lines = []
    if panel.window > 1:
        why = "are taken as" if options.smoothed else "look"
        lines.append(
            f"the series {why} smoothed, so the fit sees their averages over {panel.step} months: "
            f"{len(panel.periods)} of them, each named by its last period"
        )
    if options.uses("turbulence"):
        how = "found in the data" if options.turbulent_periods is None else "as given"
        periods = ", ".join(panel.turbulent_periods)
        number = count(len(panel.turbulent), "turbulent period")
        lines.append(f"{number}, {how}" + (f": {periods}" if periods else ""))
    return lines


def _turbulent(values: Floats) -> tuple[int, ...]:
    """Periods in which regions leave their course by far more than usual. No parameter enters."""
    turns = pd.DataFrame(np.abs(np.diff(values, 2, axis=0)).reshape(len(values) - 2, -1))
    usual = turns.median()
    squares = (turns / usual.where(usual > 0)) ** 2
    movement, cells = squares.mean(axis="columns"), squares.count(axis="columns").clip(lower=1)
    chance = chi2.isf(FALSE_ALARMS, cells) / chi2.median(cells)
    found = movement[movement > movement.median() * np.maximum(TURBULENT**2, chance)]
    most = min(MOST_TURBULENT, int(np.ceil(MOST_TURBULENT_SHARE * len(values))))
    return tuple(sorted(int(t) + 2 for t in found.nlargest(most).index))


def _named(published: Panel, window: int, spans: tuple[str, ...]) -> tuple[int, ...]:
    months = published.first.first + published.step * np.arange(len(published.values))
    named = np.isin(months, [month for span in spans for month in months_of(span)])
    return tuple(np.flatnonzero(named.reshape(-1, window).any(axis=1)).tolist())
