"""Efficient weights for correlated moments, and Hansen's (1982) test that they can all hold."""

import numpy as np
from scipy.stats import chi2

from bayes_spatial.findings import Finding, toml_lines
from bayes_spatial.solvers.base import Floats

# A combination of standardised moments with less variance than this is an identity, such as shares
# that sum to one, or so near it that the solver's grid would decide its gap.
LEAST_VARIANCE = 1e-3
REJECTED = 0.01


def efficient_mixing(covariance: Floats) -> Floats:
    """A square matrix that makes gaps with this covariance independent, or else zero."""
    variances, directions = np.linalg.eigh(covariance)
    is_kept = variances > LEAST_VARIANCE
    return np.asarray((directions * is_kept / np.sqrt(np.where(is_kept, variances, 1))).T)


def overidentification(mixing: Floats, gaps: Floats, slopes: Floats) -> tuple[float, int]:
    """J and its degrees of freedom. `gaps` and `slopes` are already mixed.

    It is the least that the efficient criterion could be, to first order. So it holds under either
    weighting, and a prior that pulls the optimum does not count against the model.
    """
    step, _, rank, _ = np.linalg.lstsq(slopes, gaps, rcond=1e-6)
    return float(np.sum((gaps - slopes @ step) ** 2)), int(mixing.any(axis=1).sum() - rank)


def judge_overidentification(statistic: float, freedom: int, other_weighting: str) -> Finding:
    if freedom < 1:
        detail = "There are no more independent moments than parameters."
        return Finding("pass", "There are no spare moments to test", detail)
    chance = chi2.sf(statistic, freedom)
    detail = f"J is {statistic:,.1f} with {freedom:,} degrees of freedom, so p = {chance:.2g}."
    if chance >= REJECTED:
        return Finding("pass", "The moments pass the overidentification test", detail)
    remedy = (
        "No parameters give all these moments, so the estimates depend on their weights. The table "
        "named moments shows which are missed. Try the other weights, and compare."
    )
    lines = toml_lines("fit", weighting=other_weighting)
    return Finding("warn", "The moments fail the overidentification test", detail, remedy, lines)
