"""Whether a model's data sources ask for the same parameters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import Mode, estimates_at, find_modes
from bayes_spatial.models.base import Model
from bayes_spatial.progress import Progress
from bayes_spatial.runner.executor import Runner

SIGNIFICANCE = 0.001


def check_conflict(model: Model[Any], density: Density, joint: Mode, runner: Runner) -> Evidence:
    """Fit each source alone, and test by likelihood ratio what sharing parameters costs it.

    The degrees of freedom count every parameter, shared or not, so the test is conservative.
    They count the effects too: those are held, but a source alone can undo their shrinkage.
    """
    sources = list(density.sources)
    if len(sources) < 2:
        return Evidence()
    progress = Progress("Fitting each data source alone")
    alone = [
        find_modes(model, density, progress, row, runner, joint)[0] for row in np.eye(len(sources))
    ]
    own_best = np.array([density.objective.by_source(mode.x)[i] for i, mode in enumerate(alone)])
    costs = pd.Series(np.maximum(own_best - density.objective.by_source(joint.x), 0), sources)
    table = pd.concat(
        estimates_at(model, density, mode).assign(source=source)
        for source, mode in zip([*sources, "together"], [*alone, joint], strict=True)
    )
    tables = {
        "sources": table,
        "source_costs": costs.rename_axis("source").reset_index(name="cost"),
    }
    spent = " and ".join(f"{cost:,.1f} log points on {source}" for source, cost in costs.items())
    limit = stats.chi2.isf(SIGNIFICANCE, joint.x.size) / 2
    detail = f"Fitting them together costs {spent}; chance would explain up to {limit:.0f} in all."
    if costs.sum() <= limit:
        return Evidence([Finding("pass", "The data sources agree", detail)], tables)
    detail += _widest_disagreement(table, str(costs.idxmax()))
    detail += (
        " The estimates are a compromise that suits neither, and their intervals leave that out."
    )
    finding = Finding("warn", "The data sources pull apart", detail, *model.advice_on_misfit)
    return Evidence([finding], tables)


def _widest_disagreement(table: pd.DataFrame, source: str) -> str:
    alone, together = (
        table[table["source"] == s].set_index("parameter") for s in (source, "together")
    )
    # Measured in the source's own interval, so that a parameter it says nothing on never wins.
    towards = alone["upper"].where(together["mode"] > alone["mode"], alone["lower"])
    shift = (together["mode"] - alone["mode"]) / (towards - alone["mode"])
    moves = [
        f"{name} at {alone['mode'][name]:.3g} rather than {together['mode'][name]:.3g}"
        for name in shift[shift > 1].nlargest(2).index
    ]
    return f" Alone, {source} would put {' and '.join(moves)}." if moves else ""
