"""Whether wages lock onto the grid of match qualities.

Raising productivity by one grid step and lowering every match by one leaves wages almost as they
were. If the grid is coarse beside the wage error, the likelihood has a peak at each such step.
"""

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from bayes_spatial.errors import SolveError
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.models.lifecycle.histories import log_likelihoods
from bayes_spatial.models.lifecycle.panel import Panel
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.models.parameters import Values

STEPS = np.linspace(-1.5, 1.5, 25)
SHALLOWEST_VALLEY = 0.5  # in log points


def ridge(setting: Setting, panel: Panel, values: Values) -> pd.DataFrame:
    """The log-likelihood as productivity rises and mean quality falls. Failed solves are NaN."""

    def at(steps: float) -> float:
        quality = values["quality_mean"] - steps / setting.options.quality_points
        moved = {
            "productivity": values["productivity"] + steps * setting.options.quality_step,
            "quality_mean": np.clip(quality, 0.01, 0.99),
        }
        try:
            return float(log_likelihoods(setting, panel, values | moved).sum())
        except SolveError:
            return np.nan

    heights = pd.Series([at(steps) for steps in STEPS])
    return pd.DataFrame({"steps": STEPS, "log_likelihood": heights - heights.max()})


def check_grid(setting: Setting, panel: Panel, values: Values) -> Evidence:
    table = ridge(setting, panel, values)
    heights = table["log_likelihood"].dropna()
    peaks = len(find_peaks(heights, prominence=SHALLOWEST_VALLEY)[0])
    if peaks <= 1:
        detail = "Over three grid steps of productivity, the likelihood has no second peak."
        if unsolved := len(STEPS) - len(heights):
            detail += f" {unsolved} of its {len(STEPS)} points could not be solved."
        finding = Finding("pass", "The match-quality grid is fine enough", detail)
        return Evidence([finding], {"quality_grid": table})
    detail = (
        f"Over three grid steps of productivity, the likelihood has {peaks} peaks. The draws "
        "describe one, so the intervals for productivity and match quality are too narrow."
    )
    remedy = "Raise quality_points" + (
        "." if setting.options.smooth_quality else ", or set smooth_quality = true."
    )
    finding = Finding("warn", "Wages lock onto the match-quality grid", detail, remedy)
    return Evidence([finding], {"quality_grid": table})
