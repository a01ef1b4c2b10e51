"""Standard errors that allow for correlated observations, beside the posterior's."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.findings import Finding
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.settings import Posterior
from bayes_spatial.models.base import Model
from bayes_spatial.progress import Progress

STEP = 0.05  # in posterior standard deviations
WIDE_GAP = 1.5


def add_sandwich(model: Model[Any], density: Density, mode: Mode, result: Posterior) -> None:
    """H⁻¹·(variance of the score)·H⁻¹ at the mode. In whitened coordinates H is the identity."""
    if not model.has_sandwich or mode.whitening.local.any():
        return
    progress = Progress("Computing sandwich standard errors")
    points = np.array([mode.x + sign * STEP * mode.whitening.columns.T for sign in (1, -1)])
    presets, scores = model.values(), []
    for up, down in zip(*points, strict=True):
        above, below = (
            model.pointwise_log_likelihood(presets | density.constrain(x)) for x in (up, down)
        )
        scores.append({term: (above[term] - below[term]) / (2 * STEP) for term in above})
        progress.update(f"{len(scores)} of {density.size}")
    variance = model.score_variance(
        {term: np.column_stack([score[term] for score in scores]) for term in scores[0]}
    )
    nearby = draws_by_entry(density.dataset(points))
    slopes = np.subtract(*np.split(nearby.to_numpy(), 2)) / (2 * STEP)
    variances = pd.Series(np.einsum("ip,ij,jp->p", slopes, variance, slopes), nearby.columns)
    errors = variances.where(variances > 0) ** 0.5  # a sharp cut-off can give a negative variance
    result.columns["se_sandwich"] = dict(zip(errors.index, errors, strict=True))
    posterior = draws_by_entry(result.idata["posterior"].to_dataset()[[p.name for p in model.free]])
    ratios = (errors / posterior.std()).dropna()
    if len(ratios):
        result.evidence.findings.append(_judge(ratios))


def _judge(ratios: "pd.Series[float]") -> Finding:
    wide = ratios[ratios > WIDE_GAP].sort_values(ascending=False)
    if wide.empty:
        detail = f"No sandwich error exceeds {ratios.max():.1f} times the posterior's sd."
        return Finding("pass", "Correlated residuals do not widen the errors much", detail)
    listed = ", ".join(f"{ratio:.1f} for {name}" for name, ratio in wide.head(4).items())
    detail = (
        "The likelihood treats observations as independent. Allowing for correlated residuals "
        f"multiplies the standard error by {listed}."
    )
    remedy = "Quote se_sandwich, and read the counterfactuals' intervals as too narrow likewise."
    return Finding("warn", "The intervals are too narrow", detail, remedy)
