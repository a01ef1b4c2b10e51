"""A panel of simulated workers, as tables."""

import numpy as np
import pandas as pd

from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.example import PAPER_WORKERS
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.tables import LEFT_OUT, without_pairs
from bayes_spatial.models.cities.tabulate import tabulate
from bayes_spatial.models.cities.workers import simulate_workers


def panel_size(data: Data) -> int:
    """How many workers the data follow, or the paper's number if there are no data."""
    if not data.has_counts:
        return PAPER_WORKERS
    return max(round(data.exposure.sum() / data.options.panel_years), 1)


def simulate_tables(
    data: Data, solution: Solution, workers: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    options = data.options
    histories = simulate_workers(solution, workers, options.panel_years, options.minimum_wage, rng)
    placed = data.bins.place(histories, rng)
    tables = tabulate(histories, data.tables["cities"], data.bins, placed, options.suppressed)
    if LEFT_OUT in data.tables:
        tables["flows"] = without_pairs(tables["flows"], data.tables[LEFT_OUT])
    return tables | {n: data.tables[n] for n in ("sectors", LEFT_OUT) if n in data.tables}
