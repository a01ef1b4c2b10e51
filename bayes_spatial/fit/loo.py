"""The pointwise log-likelihood and leave-one-out cross-validation, which are made on request."""

import warnings
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.fit.result import Result
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress

MOST_VALUES = 60_000_000  # draws × observations: about 0.5 GB
FEWEST_DRAWS = 200


def log_likelihood(result: Result) -> xr.Dataset:
    """Each term by draw and observation. Draws are thinned if they would not fit in memory."""
    result.require_records("a log-likelihood")
    pointwise = result.model.pointwise_log_likelihood
    observations = sum(term.size for term in pointwise(result.draws(1)[0]).values())
    sizes = result.posterior.idata["posterior"].sizes
    total = sizes["chain"] * sizes["draw"]
    draws = result.draws(max(MOST_VALUES // observations, FEWEST_DRAWS))
    chains = sizes["chain"] if len(draws) == total else 1
    rows = map_in_order(pointwise, draws, Progress("Computing the pointwise log-likelihood"))
    return xr.Dataset(
        {
            term: (
                ("chain", "draw", f"{term}_observation"),
                np.array([row[term] for row in rows]).reshape(chains, len(draws) // chains, -1),
            )
            for term in rows[0]
        },
        coords={"chain": np.arange(chains), "draw": np.arange(len(draws) // chains)},
    )


def loo(result: Result, source: str | None = None) -> Any:
    """ArviZ's PSIS-LOO over every observation, or over those of one source."""
    sources = result.model.sources
    if source is not None and source not in sources:
        raise InputError(f"unknown source '{source}'. {suggest(source, sources)}")
    terms = log_likelihood(result)
    values = np.concatenate([terms[t] for t in (sources[source] if source else terms)], axis=-1)
    tree = az.from_dict({"log_likelihood": {"observations": values}})
    efficiency = (
        np.nanmean(list(result.posterior.columns["ess_bulk"].values())) / values[..., 0].size
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)  # overflow in a fitted tail
        return az.loo(tree, pointwise=True, reff=min(float(efficiency), 1.0))


def record_loo(result: Result) -> None:
    """Keep LOO's totals with the fit, for the report."""
    estimate = loo(result)
    result.posterior.facts |= {
        "LOO expected log density": float(estimate.elpd),
        "LOO standard error": float(estimate.se),
        "LOO effective parameters": float(estimate.p),
        "LOO observations with a high Pareto k": int((estimate.pareto_k > estimate.good_k).sum()),
    }
