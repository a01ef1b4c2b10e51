"""Histories of the panel's regions: imagined afresh, or drawn given their data."""

from dataclasses import replace

import numpy as np

from bayes_spatial.likelihoods.regional import draw_volatilities
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.regional.economy import economy_rows
from bayes_spatial.models.regional.filtering import Filter
from bayes_spatial.models.regional.motion import LOADINGS, SHOCKS, History, Motion
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional import system as index


def motion_at(panel: Panel, values: Values) -> Motion:
    economies = economy_rows(values)
    errors = [values[f"{series}_error"] for series in panel.series]
    return Motion.solve(economies, np.tile(errors, (len(economies), 1)), panel.step)


def draw_history(panel: Panel, values: Values, rng: np.random.Generator) -> History:
    """New regions, with no level or trend, whose series include measurement error."""
    nothing = np.zeros(len(panel.regions))
    volatilities = draw_volatilities(rng, float(values["volatility_spread"]), nothing, nothing)
    return motion_at(panel, values).simulate(len(panel.values), volatilities, rng)


def draw_given_data(
    panel: Panel, kalman: Filter, values: Values, rng: np.random.Generator
) -> tuple[History, Floats]:
    """One history that the data allow, and measurement errors to observe it afresh with.

    The smoother's error on simulated data is a draw of its error on the real data (Durbin and
    Koopman 2002). Periods with no data, the future among them, are drawn like any other.
    """
    motion, spread = motion_at(panel, values), float(values["volatility_spread"])
    volatilities = draw_volatilities(rng, spread, kalman.misfits(motion), kalman.sizes)
    imagined = motion.simulate(len(kalman.values), volatilities, rng)
    expected = kalman.smooth(motion, kalman.values - imagined.series).history
    true_series = LOADINGS[: len(panel.series)] @ imagined.states
    history = History(
        expected.states + imagined.states,
        expected.shocks + imagined.shocks,
        expected.series + true_series,
    )
    return history, imagined.series - true_series


def draw_again(panel: Panel, kalman: Filter, values: Values, rng: np.random.Generator) -> Floats:
    """The same regions, with their own levels, trends and volatility, meeting new shocks."""
    motion, spread = motion_at(panel, values), float(values["volatility_spread"])
    volatilities = draw_volatilities(rng, spread, kalman.misfits(motion), kalman.sizes)
    history, _ = draw_given_data(panel, kalman, values, rng)
    levels = history.series - LOADINGS[: len(panel.series)] @ history.states
    return levels + motion.simulate(len(levels), volatilities, rng).series


def extended(panel: Panel, periods: int) -> Panel:
    """With blank periods added, in which the nation stays as it was last seen."""
    values = np.pad(panel.values, [(0, periods), (0, 0), (0, 0)], constant_values=np.nan)
    last = [series[np.isfinite(series)][-1] for series in panel.nation.T]
    return replace(panel, values=values, nation=np.vstack([panel.nation, *[last] * periods]))


def named_shocks(history: History, values: Values) -> dict[str, Floats]:
    """By (period, region): sudden shocks in per cent, and outside options with net output 100."""
    shocks = {f"{name}_pct": 100 * history.shocks[:, i] for i, name in enumerate(SHOCKS)}
    for side, state in (("worker", index.WORKER_OUTSIDE), ("firm", index.FIRM_OUTSIDE)):
        if f"{side}_outside_shock" in values:
            size = values[f"{side}_outside_shock"]
            shocks[f"{side}_outside_option"] = size * history.states[:, state]
    return shocks
