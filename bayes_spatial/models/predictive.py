"""Pieces that every model's predictive checks use."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import SolveError
from bayes_spatial.findings import Finding
from bayes_spatial.models.parameters import Values
from bayes_spatial.progress import Progress
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Ints

INTERVAL = (0.025, 0.975)


def evenly_spaced(total: int, most: int) -> Ints:
    return np.linspace(0, total - 1, min(most, total)).round().astype(np.int64)


def for_each_draw[R](
    function: Callable[[Values, np.random.Generator], R],
    draws: Sequence[Values],
    seed: int,
    step: str,
    runner: Runner = LOCAL,
) -> tuple[list[R], dict[str, int]]:
    """The results of the draws that solve, and the number that do not, by reason."""
    return sort_out(attempt_each(function, draws, seed, step, runner))


def attempt_each[R](
    function: Callable[[Values, np.random.Generator], R],
    draws: Sequence[Values],
    seed: int,
    step: str,
    runner: Runner,
) -> list[R | SolveError]:
    return runner.map(partial(_attempt, function, seed), list(enumerate(draws)), Progress(step))


def sort_out[R](results: Sequence[R | SolveError]) -> tuple[list[R], dict[str, int]]:
    failures = Counter(result.reason for result in results if isinstance(result, SolveError))
    return [result for result in results if not isinstance(result, SolveError)], dict(failures)


def replicate_each[R](
    function: Callable[[Values, np.random.Generator], R],
    draws: Sequence[Values],
    seed: int,
    step: str,
    what: str = "predictive checks",
) -> tuple[list[R], list[Finding]]:
    """`for_each_draw` for a check, with failures as a finding."""
    results, failures = for_each_draw(function, draws, seed, step)
    return results, judge_failures(failures, len(draws), what)


def _attempt[R](
    function: Callable[[Values, np.random.Generator], R], seed: int, draw: tuple[int, Values]
) -> R | SolveError:
    index, values = draw
    try:
        return function(values, np.random.default_rng([seed, index]))
    except SolveError as error:
        return error


def judge_failures(failures: dict[str, int], tried: int, what: str) -> list[Finding]:
    """A doubt if some draws failed, and a `SolveError` if all did."""
    if sum(failures.values()) == tried:
        raise SolveError(what, f"every draw failed ({by_reason(failures)})")
    return failed_draws(failures, tried, what)


def failed_draws(failures: dict[str, int], tried: int, what: str) -> list[Finding]:
    if not failures:
        return []
    detail = (
        f"{sum(failures.values()):,} of {tried:,} draws could not be solved "
        f"({by_reason(failures)}). The results describe the other draws only."
    )
    return [Finding("warn", f"Some draws failed in the {what}", detail)]


def by_reason(failures: dict[str, int]) -> str:
    return "; ".join(f"{number:,} because {reason}" for reason, number in failures.items())


def median_and_interval(by_draw: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of draws."""
    quantiles = by_draw.quantile([0.5, *INTERVAL]).T
    return quantiles.set_axis(["median", "lower", "upper"], axis="columns")


def compare(observed: Any, replicated: Any, **labels: Any) -> pd.DataFrame:
    """Statistics of the data beside the same statistics, (draws, statistics), of simulated data.

    A simulation in which a statistic is undefined, for want of workers, does not count towards it.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it may be in all
        lower, upper = np.nanquantile(replicated, INTERVAL, axis=0)
        spread = {"predicted": np.nanmean(replicated, axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame({**labels, "observed": observed, **spread})


def far_outside(comparison: pd.DataFrame) -> "pd.Series[bool]":
    """Rows that miss by about three standard deviations. Of many, some miss 95% by chance."""
    margin = (comparison["upper"] - comparison["lower"]) / 4
    observed = comparison["observed"]
    return (observed < comparison["lower"] - margin) | (observed > comparison["upper"] + margin)
