"""Each period fitted alone, and the spread of the estimates between periods."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.findings import Finding
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import estimates_at, find_modes
from bayes_spatial.inference.settings import Posterior
from bayes_spatial.models.base import Model
from bayes_spatial.progress import Progress


def add_period_fits(periods: dict[str, Model[Any]], result: Posterior) -> None:
    """Each period's posterior mode; their standard deviation becomes `sd_between_periods`."""
    fits = []
    for number, (period, model) in enumerate(periods.items(), 1):
        progress = Progress(f"Fitting period {period} alone ({number} of {len(periods)})")
        density = Density(model.pymc_model, model.sources)
        mode = find_modes(model, density, progress)[0]
        fits.append(
            estimates_at(model, density, mode).assign(period=period, converged=mode.converged)
        )
    table = pd.concat(fits)[["period", "parameter", "mode", "lower", "upper", "converged"]]
    result.evidence.tables["by_period"] = table
    spread = table[table["converged"]].groupby("parameter")["mode"].std()
    result.columns["sd_between_periods"] = dict(zip(spread.index, spread, strict=True))
    failed = np.unique(table.loc[~table["converged"], "period"])
    if failed.size:
        detail = (
            f"The search found no peak for {count(failed.size, 'period')} ({', '.join(failed)}), "
            "which the spread between periods leaves out."
        )
        result.evidence.findings.append(Finding("warn", "Some periods have no estimate", detail))
