"""Draws from the prior: to set beside the posterior, and to push through the solver."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayes_spatial.inference.density import as_dataset
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import evenly_spaced, for_each_draw
from bayes_spatial.solvers.base import Ints

PRIOR_DRAWS = 1000
MOST_TRIES = 9  # for each draw
UNMOVED_SPREAD = 0.75


def draw_prior(model: Model[Any], draws: int, seed: int) -> xr.Dataset:
    """As the fit has it: cut to what the model admits, unless that is next to nothing."""
    with pm.Model(coords=model.coords, model=None) as priors:
        tensors = model.variables()
    names = [parameter.name for parameter in model.free]
    tried = draws
    while True:
        sampled = pm.draw([tensors[n] for n in names], tried, random_seed=seed, mode="FAST_COMPILE")
        by_name = dict(zip(names, sampled, strict=True))
        is_admitted = np.broadcast_to(model.admits(by_name), tried)
        if is_admitted.sum() >= draws or tried >= MOST_TRIES * draws:
            break
        tried *= 3
    kept = np.argsort(~is_admitted, kind="stable")[:draws]
    return as_dataset({name: array[None, kept] for name, array in by_name.items()}, priors)


def spread_within(prior: pd.DataFrame, posterior: pd.DataFrame) -> pd.DataFrame:
    """Where the posterior sits in the prior's quantiles. Unmoved, it would be uniform."""
    ranks = pd.DataFrame(
        {
            name: np.searchsorted(np.sort(prior[name]), posterior[name]) / len(prior)
            for name in prior
        }
    )
    return pd.DataFrame({"spread": ranks.std() * 12**0.5, "centre": ranks.mean()})


def spaced_draws(model: Model[Any], draws: xr.Dataset, most: int | Ints) -> list[Values]:
    """Up to `most` evenly spaced draws, or those listed, with the values that were not sampled."""
    total = draws.sizes["chain"] * draws.sizes["draw"]
    flat = {str(n): a.to_numpy().reshape(total, *a.shape[2:]) for n, a in draws.data_vars.items()}
    others = model.values()
    return [
        others | {name: np.asarray(array[i]) for name, array in flat.items()}
        for i in (evenly_spaced(total, most) if isinstance(most, int) else most)
    ]


def solve_prior(model: Model[Any], seed: int) -> tuple[int, dict[str, int]]:
    """How many prior draws were tried, and how many have no solution, by reason."""
    tried = 20 if model.is_large else 200
    draws = spaced_draws(model, draw_prior(model, tried, seed), tried)
    _, failures = for_each_draw(
        lambda values, _: len(model.solve(values)), draws, seed, f"Solving {tried} prior draws"
    )
    return tried, failures
