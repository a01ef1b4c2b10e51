"""Fits of the same data, side by side."""

from collections.abc import Mapping

import pandas as pd

from bayes_spatial.fit.result import Result
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.models.robust import ROBUST_COLUMNS
from bayes_spatial.scenarios.base import MAIN, TOTAL

ESTIMATE, EFFECT, HELD_OUT = "estimate", "effect", "held out"
FIGURES = ["mean", "lower", "upper"]
MOST_ENTRIES = 30  # of a vector parameter, beyond which it is left to each fit's own summary


def side_by_side(results: Mapping[str, Result]) -> pd.DataFrame:
    """A row for each kind and quantity; for each fit, NAME_mean, NAME_lower and NAME_upper."""
    parts = [_figures(result).add_prefix(f"{name}_") for name, result in results.items()]
    table = pd.concat(parts, axis="columns").reset_index()
    order = table["kind"].map([ESTIMATE, EFFECT, HELD_OUT].index)
    return table.iloc[order.argsort(kind="stable")].reset_index(drop=True)


def _figures(result: Result) -> pd.DataFrame:
    summary = result.summary()
    entries = summary.groupby(parameter_of)["mean"].transform("size")
    parts = {ESTIMATE: _with_widest_interval(summary[entries <= MOST_ENTRIES])}
    effects = [
        _headlines(name, effect.tables[MAIN], effect.keys)
        for name, effect in result.effects.items()
        if MAIN in effect.tables
    ]
    if effects:
        parts[EFFECT] = pd.concat(effects)
    if result.held_out:
        scores = result.held_out.scores().set_index("outcome").stack()
        names = [f"{outcome}: {score}" for outcome, score in scores.index]
        parts[HELD_OUT] = pd.DataFrame({"mean": scores.to_numpy(float)}, names)
    return pd.concat(parts, names=["kind", "quantity"]).reindex(columns=FIGURES)


def _headlines(name: str, table: pd.DataFrame, keys: Mapping[str, object]) -> pd.DataFrame:
    """Each outcome's total and its change where the scenario acts, or else its last unit."""
    named = [value for key in keys.values() for value in (key if isinstance(key, list) else [key])]
    wanted = table["unit"].isin([TOTAL, *[n for n in named if isinstance(n, str)][:5]])
    is_last = ~table["outcome"].duplicated(keep="last")
    rows = table[wanted | (is_last & ~wanted.groupby(table["outcome"]).transform("any"))]
    return _with_widest_interval(
        rows.set_axis(f"{name}: " + rows["outcome"] + ", " + rows["unit"].astype(str))
    )


def _with_widest_interval(rows: pd.DataFrame) -> pd.DataFrame:
    robust = rows.reindex(columns=list(ROBUST_COLUMNS)).set_axis(FIGURES[1:], axis="columns")
    return robust.combine_first(rows[FIGURES])
