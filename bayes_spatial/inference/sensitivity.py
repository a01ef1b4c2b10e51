"""How much the posterior owes to the prior, by power-scaling (Kallioinen and others 2024)."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from arviz_stats.base import array_stats
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy.special import softmax

from bayes_spatial.errors import count
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.inference.advice import wider_prior
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.ops.graphs import interpret_graph
from bayes_spatial.solvers.base import Floats

POWERS = (1 / 1.01, 1.01)  # close enough to one that plain importance weights are sound
SENSITIVE = 0.05  # the paper's threshold


def check_sensitivity(model: Model[Any], draws: xr.Dataset) -> Evidence:
    log_prior = np.zeros(draws.sizes["chain"] * draws.sizes["draw"])
    for term in log_priors(model, draws).values():
        log_prior += term.ravel()
    entries = draws_by_entry(
        draws[[p.name for p in model.parameters if p.name in draws and not p.is_shock]]
    )
    entries = entries.loc[:, entries.std() > 1e-12 * entries.abs().max()]
    if entries.empty or not np.isfinite(log_prior).all():
        return Evidence()
    table = pd.DataFrame(_sensitivity(entries.to_numpy().T, log_prior))
    table.insert(0, "parameter", entries.columns)
    return Evidence([_judge(model, table)], {"prior_sensitivity": table})


def log_priors(model: Model[Any], draws: xr.Dataset, flat: bool = False) -> dict[str, Floats]:
    """By (chain, draw). Of the top level only: how cities or areas scatter is part of the model.

    If the defaults were `flat`, only the user's own priors count."""
    with pm.Model(coords=model.coords, model=None) as priors:
        if flat:
            for p in (p for p in model.free if p.name in model.priors):
                model.priors[p.name].variable(p.name, p.lower, p.upper, dims=p.dim)
        else:
            model.variables()
    terms = {}
    for variable in priors.free_RVs:
        is_top = set(priors.free_RVs).isdisjoint(ancestors(variable.owner.inputs))
        if is_top and variable.name in draws and variable.name not in model.local_parameters:
            values = draws[variable.name].to_numpy()
            one, every = variable.type(), variable.type.clone(shape=(None, *variable.type.shape))()
            term = vectorize_graph(pm.logp(variable, one).sum(), {one: every})
            flattened = interpret_graph([every], term)(values.reshape(-1, *values.shape[2:]))
            terms[variable.name] = flattened.reshape(values.shape[:2])
    return terms


def _sensitivity(entries: Floats, log_prior: Floats) -> dict[str, Floats]:
    weights = [softmax((power - 1) * log_prior) for power in POWERS]
    distance = [
        array_stats.power_scale_sense(row[None], *(w[None] for w in weights), *POWERS)
        for row in entries
    ]
    shift = entries @ (weights[1] - weights[0]) / np.log2(POWERS[1] / POWERS[0])
    return {
        "sensitivity": np.nan_to_num(np.array(distance, float)),
        "shift": shift / entries.std(1),
    }


def _judge(model: Model[Any], table: pd.DataFrame) -> Finding:
    sensitive = table[table["sensitivity"] > SENSITIVE]
    if sensitive.empty:
        detail = f"Doubling the priors' weight would move no mean by more than {_most(table)}."
        return Finding("pass", "No estimate is sensitive to the priors", detail)
    names = ", ".join(sensitive.nlargest(3, "sensitivity")["parameter"])
    detail = (
        f"Power-scaling flags {count(len(sensitive), 'estimate')} of {len(table):,}, above all "
        f"{names}. Doubling the priors' weight would move a mean by up to {_most(sensitive)}."
    )
    remedy = "State the priors beside these estimates, and try others."
    ranked = sensitive.nlargest(20, "sensitivity")["parameter"].map(parameter_of)
    lines = next(filter(None, (wider_prior(model, name) for name in ranked)), "")
    return Finding("warn", "Some estimates are sensitive to the priors", detail, remedy, lines)


def _most(table: pd.DataFrame) -> str:
    return f"{table['shift'].abs().max():.2f} standard deviations"
