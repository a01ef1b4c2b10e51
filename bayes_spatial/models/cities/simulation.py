"""A panel of simulated workers, as tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_spatial.likelihoods.cities import draw_counts
from bayes_spatial.models.base import Frames
from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.economy import economy_of
from bayes_spatial.models.cities.example import PAPER_WORKERS
from bayes_spatial.models.cities.expected import Dispersions, expect
from bayes_spatial.models.cities.histories import Histories
from bayes_spatial.models.cities.reading import LEFT_OUT, without_pairs
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.tabulate import flow_table, released, tabulate
from bayes_spatial.models.cities.workers import simulate_workers
from bayes_spatial.models.parameters import Values
from bayes_spatial.solvers.base import Floats


def panel_size(data: Data) -> int:
    """How many workers the data follow, or the paper's number if there are no data."""
    if not data.has_counts:
        return PAPER_WORKERS
    return max(round(data.exposure.sum() / data.options.panel_years), 1)


def simulate_tables(
    data: Data,
    solution: Solution,
    workers: int,
    rng: np.random.Generator,
    values: Values | None = None,
) -> dict[str, pd.DataFrame]:
    """`values` are needed for the flexible specification's noise."""
    options, values = data.options, values or {}
    histories = simulate_workers(solution, workers, options.panel_years, options.minimum_wage, rng)
    histories = recorded(histories, values, rng)
    placed = data.bins.place(histories, rng)
    tables = tabulate(histories, data.tables["cities"], data.bins, placed, options.suppressed)
    if values.keys() & {"flow_dispersion", "hidden_spell_share"}:
        return drawn_again(Data(tables | _given(data), options), values, rng)
    return _completed(tables, data)


def _given(data: Data) -> Frames:
    return {name: data.tables[name] for name in ("sectors", LEFT_OUT) if name in data.tables}


def _completed(tables: Frames, data: Data) -> Frames:
    if LEFT_OUT in data.tables:
        tables["flows"] = without_pairs(tables["flows"], data.tables[LEFT_OUT])
    return tables | _given(data)


def recorded(histories: Histories, values: Values, rng: np.random.Generator) -> Histories:
    """With each job's wage as the data would have it."""
    if "wage_error" not in values:
        return histories
    errors = rng.lognormal(0, values["wage_error"], histories.wage.size)
    return replace(histories, wage=histories.wage * errors)


def drawn_again(seen: Data, values: Values, rng: np.random.Generator) -> Frames:
    """Every count, with its noise, given the workers' exposures."""
    paid, bins = np.argwhere(~np.isnan(seen.by_pair("sd_wage"))), seen.bins
    solution = Solution.at(economy_of(values, seen.setting), seen.exposure[0], seen.request(paid))
    with np.errstate(invalid="ignore"):  # a pair with no job changers has no mean wage
        expected = expect(solution.flows, values, seen.exposure, bins, paid)
    noise, hidden, pairs = Dispersions.of(values), seen.options.suppressed, tuple(paid.T)
    hires = draw_counts(
        rng, np.array([expected.from_unemployment, expected.job_to_job]), noise.flow
    )
    spread, changers = (seen.by_pair("sd_wage") / seen.by_pair("mean_wage"))[pairs], hires[1][pairs]
    sampling = np.log1p(spread**2 / np.maximum(changers, 1))
    error = np.sqrt(sampling + (noise.mean_wage or 0) ** 2)
    mean = expected.mean_wage * rng.lognormal(-sampling / 2, error)
    wages = pd.DataFrame(
        {"size": changers, "mean": mean, "std": mean * spread}, paid @ [len(seen.codes), 1]
    )
    layoffs = draw_counts(rng, expected.layoffs, noise.layoff)
    tables = {
        "cities": seen.tables["cities"].assign(layoffs=released(layoffs, hidden)),
        "flows": flow_table(np.array(seen.codes), hires.reshape(2, -1), wages, hidden),
    }
    if len(bins):
        # A table of hires keeps its share of them, so nobody has a mover's wage if nobody moves.
        growth = _by_group(hires) / np.maximum(_by_group(seen.filled(seen.hires)), 1)
        totals = np.bincount(bins.table, seen.filled(bins.workers))[bins.table]
        totals *= growth[bins.group, bins.city]
        workers = draw_counts(rng, totals * expected.shares, noise.wage)
        tables["wages"] = bins.frame.assign(workers=released(workers, hidden))
    return _completed(tables, seen)


def _by_group(hires: Floats) -> Floats:
    """(group, city): the hires behind each wage table. The stock counts as one."""
    local = np.diagonal(hires, axis1=1, axis2=2)
    movers = hires.sum(axis=1) - local
    return np.array([np.ones(len(hires[0])), local[0], movers[0], local[1], movers[1]])
