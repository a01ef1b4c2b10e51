"""Outcomes drawn from the model, in the shape of the user's tables."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_spatial.likelihoods.counts import draw_beta_binomial, draw_dirichlet_multinomial
from bayes_spatial.models.base import Frames
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.ripple.data import Data, Flows
from bayes_spatial.models.ripple.economy import Equilibrium
from bayes_spatial.models.ripple.likelihood import staying_share
from bayes_spatial.ops.solver import Array
from bayes_spatial.solvers.base import Flags, Floats

PAIRS_AT_ONCE = 200_000


def simulate(data: Data, values: Values, rng: np.random.Generator) -> Frames:
    solved = data.economy.solve(values)
    tables = {name: table.copy() for name, table in data.tables.items()}
    filled = draw_filled(solved, rng).ravel()[data.market_cells]
    tables["markets"]["filled"] = _suppress(filled, data)
    if "stayers" in tables:
        rows = tables["stayers"]
        with np.errstate(divide="ignore"):  # an area that never has a vacancy
            shares = staying_share(solved, data.index(rows["area"]))
        workers = rows["workers"].fillna(data.midpoint)
        stayers = draw_beta_binomial(rng, workers, shares, values["commuting_dispersion"])
        rows["stayers"] = _suppress(stayers, data)
    if data.flows:
        flows = _draw_flows(data, data.flows, solved, rng)
        tables["commuting"] = flows.assign(count=_suppress(flows["count"].to_numpy(), data))
    return tables


def draw_filled(solved: Equilibrium, rng: np.random.Generator) -> Floats:
    vacancies = solved.economy.vacancies
    trials = np.floor(vacancies + rng.random(vacancies.shape))  # keeps the mean of a fraction
    dispersion = solved.values["fill_dispersion"]
    return draw_beta_binomial(rng, trials, solved.fill_rate, dispersion).astype(float)


def _draw_flows(
    data: Data, flows: Flows, solved: Equilibrium, rng: np.random.Generator
) -> pd.DataFrame:
    size = len(data.areas)
    workers = np.bincount(flows.origins, flows.counts, size).round()
    parts = []
    for batch in np.array_split(np.arange(size), min(size**2 // PAIRS_AT_ONCE + 1, size)):
        pairs = np.repeat(batch, size), np.tile(np.arange(size), batch.size)
        with np.errstate(divide="ignore"):
            shares = np.exp(solved.log_commuting_share(*pairs)).reshape(-1, size)
        dispersion = solved.values["commuting_dispersion"]
        counts = draw_dirichlet_multinomial(rng, workers[batch], shares, dispersion).ravel()
        parts.append(np.array([*pairs, counts])[:, counts > 0])
    origins, destinations, counts = np.hstack(parts)
    codes = np.array(data.areas)
    table = pd.DataFrame({"origin": codes[origins], "destination": codes[destinations]})
    if data.options.transport != "estimate":
        return table.assign(count=counts)
    constants, slopes = solved.mode_utilities
    km = data.economy.layout.km(origins, destinations)
    by_mode = rng.multinomial(counts, softmax(constants + slopes * km[:, None], axis=1))
    rows, modes = np.nonzero(by_mode)
    table = table.iloc[rows].reset_index(drop=True)
    return table.assign(mode=np.array(data.modes)[modes], count=by_mode[rows, modes])


def hidden(counts: Floats, data: Data) -> Flags:
    """Which counts a statistical office would have left blank."""
    fewest, most = data.options.suppressed or (1, 0)
    return (fewest <= counts) & (counts <= most)


def _suppress(counts: Array, data: Data) -> Array:
    blank = hidden(counts.astype(float), data)
    return np.where(blank, np.nan, counts) if blank.any() else counts.astype(np.int64)
