"""What the verdict says of a fit to moments."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.findings import Finding
from bayes_spatial.inference.advice import USE_NUTS, fixed_at
from bayes_spatial.inference.criterion import Criterion, Optimum
from bayes_spatial.models.base import Model
from bayes_spatial.models.moments import Moments
from bayes_spatial.models.parameters import parameter_of

_FAR_FROM_NORMAL = 1.5  # the ratio between the chain's spread and the curvature's, either way
_OFF_CENTRE = 1  # standard deviations


def judge_errors(
    model: Model[Any],
    criterion: Criterion,
    moments: Moments,
    optimum: Optimum,
    errors: pd.DataFrame,
) -> list[Finding]:
    ratio = errors["se_chain"] / errors["se_sandwich"]
    detail = (
        f"se_chain is {ratio.min():.2f} to {ratio.max():.2f} times se_sandwich, because it takes "
        f"the moments to be uncorrelated. Their covariance came from {moments.covariance_source}. "
        "The sd, the intervals and the scenarios follow the sandwich."
    )
    findings = [Finding("pass", "Trust se_sandwich, not se_chain", detail)]
    if criterion.mixing is not None:
        detail = (
            f"So both errors should agree: se_chain is {ratio.min():.2f} to {ratio.max():.2f} "
            f"times se_sandwich. The covariance came from {moments.covariance_source}."
        )
        findings = [Finding("pass", "The weights are efficient", detail)]
    remedy = "Fix the parameters that the moments say little about, or give them priors."
    misfit = np.abs(np.log(errors["se_chain"] / errors["se_curvature"]))
    free = misfit[misfit.index.map(parameter_of).isin([p.name for p in model.free])].fillna(0)
    loosest = parameter_of(free.idxmax())
    lines = fixed_at(model, loosest, errors["optimum"].groupby(parameter_of).median()[loosest])
    if not optimum.mode.converged:
        detail = "The standard errors come from a point that is not quite the optimum."
        findings.append(
            Finding("fail", "The search did not reach an optimum", detail, remedy, lines)
        )
    odd = misfit[misfit > np.log(_FAR_FROM_NORMAL)].sort_values(ascending=False)
    if len(odd):
        detail = (
            f"For {count(len(odd), 'parameter')}, above all {', '.join(odd.index[:3])}, the "
            "chain's spread is far from what the curvature at the optimum implies. se_sandwich "
            "assumes that it is close, so quote their intervals, which follow the chain's shape."
        )
        findings.append(
            Finding("warn", "Some parameters are weakly identified", detail, remedy, lines)
        )
    unused = np.array(moments.names)[criterion.precision == 0]
    if unused.size:
        detail = f"{count(unused.size, 'moment')} had no variance, such as {unused[0]}."
        findings.append(
            Finding(
                "warn",
                "Some moments were left out",
                detail,
                "A likelihood uses every cell.",
                USE_NUTS.lines,
            )
        )
    return findings


def judge_centre(optimum: "pd.Series[float]", draws: pd.DataFrame) -> list[Finding]:
    """Many loose parameters can pull a shared one towards where they have the most room."""
    shifts = ((draws.mean() - optimum).abs() / draws.std()).sort_values(ascending=False)
    far = shifts[shifts > _OFF_CENTRE]
    if far.empty:
        return []
    detail = (
        f"For {count(len(far), 'parameter')}, above all {', '.join(far.index[:3])}, the mean is up "
        f"to {far.max():.1f} standard deviations from the optimum. The intervals follow the chain."
    )
    remedy = "Quote the optimum beside each, from the table standard_errors, or use a likelihood."
    return [Finding("warn", "The chain is centred off the optimum", detail, remedy, USE_NUTS.lines)]


def judge_idle_choices(model: Model[Any]) -> list[Finding]:
    """A value or a prior that the user gave to a parameter with no part in this method."""
    chosen = model.fixed.keys() | model.priors.keys()
    idle = [
        name for name, prior in model.priors_for_moments.items() if name in chosen and not prior
    ]
    if not idle:
        return []
    detail = f"This method has no use for {', '.join(idle)}, so what you gave changed nothing."
    return [Finding("warn", "Some of your choices were not used", detail, *USE_NUTS)]


def judge_identification(
    model: Model[Any], loose: pd.DataFrame, combinations: pd.DataFrame
) -> Finding:
    if loose.empty:
        detail = "No standard error owes as much to the bounds or a prior."
        return Finding("pass", "The moments set every standard error", detail)
    families = loose.index.map(parameter_of).value_counts()
    setters = {"bounds": "The bounds set", "prior": "A prior sets"}
    counts = loose["set_by"].value_counts()
    detail = " ".join(f"{setters[str(by)]} {count(n, 'error')}." for by, n in counts.items())
    detail += f" Most are of {', '.join(families.index[:3])}."
    if len(combinations):
        detail += (
            f" The moments do pin down {count(len(combinations), 'combination')} of them, such as "
            f"{combinations['combination'][0]}."
        )
    remedy = "Do not quote those errors as the data's: the table standard_errors marks them."
    free = [name for name in families.index if name in {p.name for p in model.free}]
    typical = loose["optimum"].groupby(parameter_of).median()
    lines = fixed_at(model, free[0], typical[free[0]]) if free else ""
    remedy += " To see how much the rest depends on them, fix one." * bool(lines)
    return Finding(
        "warn", "Some standard errors do not come from the moments", detail, remedy, lines
    )
