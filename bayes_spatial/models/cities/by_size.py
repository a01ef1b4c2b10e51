"""How cities differ, within the paper's groups of size: its Tables 8, 9 and 14, at one draw."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.parameters import Values
from bayes_spatial.solvers.base import Floats, Ints

ALL = "all"
GROUP_ENDS = {"large": 0.2, "mid-sized": 0.5, "small": 1}  # the paper's 40, 60 and 100 of 200
FEWEST_TO_GROUP = 20
RATES = ["unemployed_offer_rate", "employed_offer_rate", "layoff_rate"]
MOVES = ["moves_from_unemployment", "moves_job_to_job"]
WAGES = ["mean_wage", "wage_sd"]
INTERCEPT, R_SQUARED = "intercept", "r_squared"
LEVELS = {
    "city_estimates": ["city", "quantity"],
    "city_rates": ["cities", "quantity", "statistic"],
    "city_correlations": ["cities", "first", "second"],
    "city_regressions": ["cities", "rate", "term"],
}


def size_groups(sizes: Floats) -> dict[str, Ints]:
    ranked = np.argsort(-sizes, kind="stable")
    if ranked.size < FEWEST_TO_GROUP:
        return {ALL: ranked}
    cuts = [round(end * ranked.size) for end in GROUP_ENDS.values()]
    return {ALL: ranked} | dict(zip(GROUP_ENDS, np.split(ranked, cuts[:-1]), strict=True))


def spread(values: Floats) -> "pd.Series[float]":
    lowest, p25, median, p75, highest = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    figures = [lowest, p25, median, values.mean(), p75, highest, values.std(ddof=values.size > 1)]
    return pd.Series(figures, ["min", "p25", "median", "mean", "p75", "max", "sd"])


def by_city(data: Data, values: Values, solution: Solution) -> pd.DataFrame:
    flows, workers = solution.flows, solution.curves.workers
    pay = data.options.minimum_wage * np.exp(np.where(workers > 0, solution.curves.wage, 0))
    mean = np.average(pay, axis=0, weights=workers)
    columns = [
        *(np.broadcast_to(values[name], mean.shape) for name in RATES),
        flows.finding.sum(axis=1) - np.diag(flows.finding),
        flows.moves.sum(axis=1) / flows.employed,
        mean,
        np.sqrt(np.average((pay - mean) ** 2, axis=0, weights=workers)),
        solution.amenity - solution.amenity.mean(),
    ]
    return pd.DataFrame(np.transpose(columns), data.codes, [*RATES, *MOVES, *WAGES, "amenity"])


def tables_of(data: Data, cities: pd.DataFrame) -> tuple[dict[str, "pd.Series[float]"], Floats]:
    """From `by_city`. A table is left out if the cities are too few for it.

    Also the usual errors of least squares, as the paper has, for the rows of `city_regressions`.
    """
    errors = []
    parts: dict[str, dict[tuple[str, ...], pd.Series[float]]] = {name: {} for name in LEVELS}
    parts["city_estimates"] = {(str(code),): row for code, row in cities.iterrows()}
    for group, members in size_groups(data.sizes).items():
        rows, covariates = cities.iloc[members], data.covariates.iloc[members]
        for name in RATES + MOVES:
            parts["city_rates"][group, name] = spread(rows[name].to_numpy())
        if len(rows) > 2:
            pairs, matrix = list(combinations(RATES + WAGES, 2)), rows[RATES + WAGES].corr()
            figures = pd.Series({pair: matrix[pair[0]][pair[1]] for pair in pairs})
            parts["city_correlations"][group,] = figures
        for name in RATES * (len(rows) > covariates.shape[1] + 1):
            parts["city_regressions"][group, name], se = _regression(
                rows[name].to_numpy(), covariates
            )
            errors.append(se)
    return {name: pd.concat(found) for name, found in parts.items() if found}, np.ravel(errors)


def _regression(rates: Floats, covariates: pd.DataFrame) -> tuple["pd.Series[float]", Floats]:
    design = np.column_stack([np.ones(rates.size), covariates])
    inverse = np.linalg.pinv(design)
    slopes = inverse @ rates
    squares = np.sum((rates - design @ slopes) ** 2)
    explained = 1 - squares / (rates.size * rates.var()) if np.ptp(rates) else np.nan
    errors = np.sqrt(squares / (rates.size - slopes.size) * np.sum(inverse**2, axis=1))
    terms = [INTERCEPT, *covariates.columns, R_SQUARED]
    return pd.Series([*slopes, explained], terms), np.append(errors, np.nan)
