"""Whether Markov chains can be trusted."""

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.errors import count
from bayes_spatial.findings import Evidence, Finding, toml_lines
from bayes_spatial.inference.advice import smaller_steps
from bayes_spatial.inference.entries import by_entry
from bayes_spatial.inference.settings import MAX_R_HAT, MIN_ESS, Posterior

# Among many parameters a few miss the limits by chance, even when the chains have mixed.
# One in a hundred may, provided that none misses these looser ones.
TOLERATED_SHARE = 0.01
WORST_R_HAT, WORST_ESS = 1.05, 100


def check_chains(idata: xr.DataTree, target_accept: float = 0.8) -> Posterior:
    """R-hat, effective sample size and divergences, as summary columns and findings."""
    posterior = idata["posterior"].to_dataset()
    with np.errstate(all="ignore"):
        r_hat, ess = by_entry(az.rhat(posterior)), by_entry(az.ess(posterior, method="bulk"))
    is_constant = by_entry(posterior.max(["chain", "draw"]) == posterior.min(["chain", "draw"]))
    # A constant entry is a reference level, unless they all are: then the chains never moved.
    tested = ~is_constant if not is_constant.all() else is_constant
    divergences = 0
    if "sample_stats" in idata.children and "diverging" in idata["sample_stats"]:
        divergences = int(idata["sample_stats"]["diverging"].sum())
    findings = _mixing(
        r_hat[tested], ess[tested], posterior.sizes["chain"], posterior.sizes["draw"]
    )
    if divergences:
        total = posterior.sizes["chain"] * posterior.sizes["draw"]
        detail = (
            f"{count(divergences, 'draw')} of {total:,} ended in a divergence: the sampler met a "
            "sharp bend or a failed solve, and may have missed part of the posterior."
        )
        findings.append(
            Finding("fail", "The sampler diverged", detail, *smaller_steps(target_accept))
        )
    facts = {
        "Largest R-hat": float(r_hat[tested].max()),
        "Smallest bulk ESS": float(ess[tested].min()),
        "Divergences": divergences,
    }
    if not findings:
        detail = (
            f"The largest R-hat is {facts['Largest R-hat']:.3f}, the smallest effective sample "
            f"size is {facts['Smallest bulk ESS']:,.0f}, and no draw diverged."
        )
        findings.append(Finding("pass", "The chains converged", detail))
    columns = {"ess_bulk": ess.to_dict(), "r_hat": r_hat.to_dict()}
    return Posterior(idata, Evidence(findings), facts, columns=columns)  # type: ignore[arg-type]


def _mixing(
    r_hat: "pd.Series[float]", ess: "pd.Series[float]", chains: int, draws: int
) -> list[Finding]:
    if chains < 2:
        detail = "R-hat compares chains, and there is only one."
        return [
            Finding(
                "fail",
                "Convergence could not be checked",
                detail,
                "Run more.",
                toml_lines("fit", chains=4),
            )
        ]
    r_hat, ess = r_hat.fillna(np.inf), ess.fillna(0)
    missed = (r_hat > MAX_R_HAT) | (ess < MIN_ESS)
    if missed.mean() <= TOLERATED_SHARE and r_hat.max() <= WORST_R_HAT and ess.min() >= WORST_ESS:
        return []
    detail = (
        f"{missed.sum():,} of {count(missed.size, 'parameter')} have an R-hat over {MAX_R_HAT} or "
        f"an effective sample size under {MIN_ESS}. The largest R-hat is {r_hat.max():.3f} "
        f"({r_hat.idxmax()}) and the smallest effective sample size is {ess.min():,.0f} "
        f"({ess.idxmin()})."
    )
    remedy = "Raise draws and tune. If that does not help, fix a weakly identified parameter."
    longer = int(np.ceil(draws * np.clip(1.5 * MIN_ESS / max(ess.min(), 1), 2, 8) / 100)) * 100
    lines = toml_lines("fit", draws=longer, tune=max(longer // 4, 500))
    return [Finding("fail", "The chains have not converged", detail, remedy, lines)]
