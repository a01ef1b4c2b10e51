"""The pointwise log-likelihood and leave-one-out cross-validation, which are made on request."""

import warnings
from collections.abc import Sequence
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.fit.result import Result
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values
from bayes_spatial.optional import optional
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.solvers.base import Floats

MOST_VALUES = 60_000_000  # draws × observations: about 0.5 GB
FEWEST_DRAWS = 200
FEWEST_FOR_A_TAIL = 25
NUDGE = 1e-9


def log_likelihood(result: Result) -> xr.Dataset:
    """Each term by draw and observation. Draws are thinned if they would not fit in memory."""
    sizes = term_sizes(result)
    values = _by_chain(result, list(sizes))
    parts = np.split(values, np.cumsum(list(sizes.values()))[:-1], axis=-1)
    return xr.Dataset(
        {
            term: (("chain", "draw", f"{term}_observation"), part)
            for term, part in zip(sizes, parts, strict=True)
        },
        coords={"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1])},
    )


def loo(result: Result, source: str | None = None) -> Any:
    """ArviZ's PSIS-LOO over every observation, or over those of one source."""
    sources = result.model.sources
    if source is not None and source not in sources:
        raise InputError(f"unknown source '{source}'. {suggest(source, sources)}")
    if len(result.draws(FEWEST_FOR_A_TAIL)) < FEWEST_FOR_A_TAIL:
        raise InputError(f"Leave-one-out needs {FEWEST_FOR_A_TAIL} draws or more. Raise draws.")
    values = untied(_by_chain(result, sources[source] if source else list(term_sizes(result))))
    tree = az.from_dict({"log_likelihood": {"observations": values}}, sample_dims=["chain", "draw"])
    efficiency = (
        np.nanmean(list(result.posterior.columns["ess_bulk"].values())) / values[..., 0].size
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)  # overflow in a fitted tail
        return az.loo(tree, pointwise=True, reff=min(float(efficiency), 1.0))


def term_sizes(result: Result) -> dict[str, int]:
    """How many observations each likelihood term has."""
    result.require_records("a log-likelihood")
    terms = result.model.pointwise_log_likelihood(result.draws(1)[0])
    return {name: term.size for name, term in terms.items()}


def end_to_end(model: Model[Any], draws: Sequence[Values], terms: Sequence[str]) -> Floats:
    """(draw, observation): the log-likelihood of these terms, one after another."""
    pointwise = model.pointwise_log_likelihood

    def row(values: Values) -> Floats:
        found = pointwise(values)
        return np.concatenate([found[term] for term in terms])

    return np.array(map_in_order(row, draws, Progress("Computing the pointwise log-likelihood")))


def untied(values: Floats) -> Floats:
    """(chain, draw, ...) log densities, nudged in place so that no two draws tie.

    ArviZ raises for a density that is the same at every draw, as a worker's is if she is seen once.
    """
    nudges = np.linspace(-NUDGE, NUDGE, values.shape[0] * values.shape[1])
    values += nudges.reshape(*values.shape[:2], *[1] * (values.ndim - 2))
    return values


def _by_chain(result: Result, terms: Sequence[str]) -> Floats:
    sizes = result.posterior.idata["posterior"].sizes
    draws = result.draws(max(MOST_VALUES // sum(term_sizes(result).values()), FEWEST_DRAWS))
    chains = sizes["chain"] if len(draws) == sizes["chain"] * sizes["draw"] else 1
    return end_to_end(result.model, draws, terms).reshape(chains, len(draws) // chains, -1)


def record_loo(result: Result) -> None:
    """Keep LOO's totals with the fit, for the report."""
    with optional("Leave-one-out cross-validation", result.posterior.evidence.findings):
        estimate = loo(result)
        unreliable = int((estimate.pareto_k > estimate.good_k).sum())
        result.posterior.facts |= {
            "LOO expected log density": float(estimate.elpd),
            "LOO standard error": float(estimate.se),
            "LOO effective parameters": float(estimate.p),
            "LOO observations with a high Pareto k": unreliable,
        }
