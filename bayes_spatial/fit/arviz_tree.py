"""A fit as one DataTree, with every group that ArviZ's checks read. It is made on request."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayes_spatial.errors import ConvergenceWarning, InputError, SolveError, suggest
from bayes_spatial.fit import loo
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.prior import spaced_draws
from bayes_spatial.inference.sensitivity import log_priors
from bayes_spatial.models.base import Model
from bayes_spatial.models.outcomes import Outcomes
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import judge_failures
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress

SAMPLE = ("chain", "draw")
FEWEST_REPLICATES = 20


def to_arviz(result: Result, term: str | None, draws: int) -> xr.DataTree:
    """The log-likelihood and the predictive draws share the memory that `loo` may take."""
    result.require_records("predictive draws")
    if (
        isinstance(draws, bool)
        or not isinstance(draws, int | np.integer)
        or draws < loo.FEWEST_DRAWS
    ):
        raise InputError(f"draws cannot be {draws!r}. Give at least {loo.FEWEST_DRAWS}.")
    model, idata = result.model, result.posterior.idata
    sizes = loo.term_sizes(result)
    if term is not None and term not in sizes:
        raise InputError(f"unknown term '{term}'. {suggest(term, sizes)}")
    sizes = {name: size for name, size in sizes.items() if term in (None, name)}
    room = max(loo.MOST_VALUES // 2 // sum(sizes.values()), loo.FEWEST_DRAWS)
    posterior = _thinned(idata["posterior"].to_dataset(), min(draws, room))
    kept = {dim: posterior[dim].to_numpy() for dim in SAMPLE}
    groups = {name: group.to_dataset() for name, group in idata.children.items()}
    for name in groups.keys() & {"sample_stats", "quasi_posterior"}:
        groups[name] = groups[name].isel(draw=kept["draw"]).assign_coords(kept)
    priors = log_priors(model, posterior, result.had_flat_priors)
    priors = priors or {"flat": np.zeros([len(kept[dim]) for dim in SAMPLE])}
    groups |= {
        "posterior": result.reported().sel(kept),
        "log_likelihood": _log_likelihood(model, posterior, sizes),
        "log_prior": xr.Dataset({n: (SAMPLE, loo.untied(p)) for n, p in priors.items()}, kept),
        **_predictive(model, posterior, sizes, result.seed),
    }
    return xr.DataTree.from_dict({n: g.copy(deep=n in idata) for n, g in groups.items()})


def _thinned(draws: xr.Dataset, most: int) -> xr.Dataset:
    each = min(max(most // draws.sizes["chain"], 1), draws.sizes["draw"])
    return draws.isel(draw=np.linspace(0, draws.sizes["draw"] - 1, each).round().astype(int))


def _each(model: Model[Any], draws: xr.Dataset) -> list[Values]:
    return spaced_draws(model, draws, draws.sizes["chain"] * draws.sizes["draw"])


def _log_likelihood(model: Model[Any], posterior: xr.Dataset, sizes: dict[str, int]) -> xr.Dataset:
    """Several terms go end to end in one variable, since `az.loo` takes one."""
    values = loo.end_to_end(model, _each(model, posterior), list(sizes))
    values = loo.untied(values.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1))
    coords: dict[str, Any] = {dim: posterior[dim] for dim in SAMPLE}
    if len(sizes) == 1:
        [name] = sizes
        dim = f"{name}_observation"
    else:
        name, dim = "observations", "observation"
        coords["term"] = (dim, np.repeat(list(sizes), list(sizes.values())))
    return xr.Dataset({name: ((*SAMPLE, dim), values)}, coords | {dim: range(values.shape[-1])})


def _predictive(
    model: Model[Any], posterior: xr.Dataset, sizes: dict[str, int], seed: int
) -> dict[str, xr.Dataset]:
    graph = model.likelihood_model
    own = [variable for variable in graph.observed_RVs if variable.name in sizes]
    outcomes = model.outcomes([term.name for term in graph.potentials if term.name in sizes])
    tables = {v.name: pd.DataFrame({v.name: graph.rvs_to_values[v].get_value()}) for v in own}
    tables |= {name: table for name, table in outcomes.observed.items() if name in sizes}
    if not tables:
        return {}
    cells = sum(table.size for table in tables.values())
    posterior = _thinned(posterior, max(loo.MOST_VALUES // 2 // cells, FEWEST_REPLICATES))
    drawn = _by_pymc(graph, [variable.name for variable in own], posterior, seed)
    if terms := [name for name in tables if name not in drawn]:
        drawn |= _by_model(outcomes, terms, _each(model, posterior), seed)
    observed, predicted = xr.Dataset(), xr.Dataset(coords={dim: posterior[dim] for dim in SAMPLE})
    for term, table in tables.items():
        is_pointwise = table.shape == (sizes[term], 1)
        dim = f"{term}_{'observation' if is_pointwise else 'row'}"
        values = drawn[term].reshape(*(posterior.sizes[d] for d in SAMPLE), *table.shape)
        if not is_pointwise and (left_out := np.isnan(values).all(axis=(0, 1, 3))).any():
            table, values = table[~left_out], values[:, :, ~left_out]  # rows that are not fitted
        labels: dict[str, Any] = {dim: range(len(table))} | {
            f"{term}_{level}": (dim, table.index.get_level_values(str(level)).to_numpy())
            for level in table.index.names
            if level is not None
        }
        for position, column in enumerate(table):
            name = term if table.shape[1] == 1 else str(column)
            observed[name] = xr.DataArray(table[column].to_numpy(float, copy=True), labels, [dim])
            predicted[name] = (*SAMPLE, dim), values[..., position]
        predicted = predicted.assign_coords(labels)
    return {"observed_data": observed, "posterior_predictive": predicted}


def _by_pymc(graph: Any, names: list[str], posterior: xr.Dataset, seed: int) -> dict[str, Any]:
    if not names:
        return {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The effect of Potentials")  # they are other data
        drawn: dict[str, Any] = pm.sample_posterior_predictive(
            posterior[[variable.name for variable in graph.free_RVs]],
            graph,
            var_names=names,
            random_seed=seed,
            progressbar=False,
            return_inferencedata=False,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    return drawn


def _by_model(outcomes: Outcomes, terms: list[str], draws: list[Values], seed: int) -> Any:
    drawn = {name: np.full((len(draws), *outcomes.observed[name].shape), np.nan) for name in terms}

    def fill(index: int) -> str | None:
        try:
            found = outcomes.draw(draws[index], np.random.default_rng([seed, index]))
        except SolveError as error:
            return error.reason
        for name in terms:
            drawn[name][index] = found[name].reshape(drawn[name].shape[1:])
        return None

    reasons = map_in_order(fill, range(len(draws)), Progress("Simulating data at each draw"))
    failures = {reason: reasons.count(reason) for reason in dict.fromkeys(reasons) if reason}
    for finding in judge_failures(failures, len(draws), "posterior predictive"):
        warnings.warn(str(finding), ConvergenceWarning, stacklevel=2)
    return drawn
