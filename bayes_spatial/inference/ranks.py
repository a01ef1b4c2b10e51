"""Whether a calibration's ranks are uniform, and what that says of the intervals."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from bayes_spatial.errors import count
from bayes_spatial.findings import Finding
from bayes_spatial.inference.calibration import FEWEST_FITS, Replicates
from bayes_spatial.inference.prior import UNMOVED_SPREAD
from bayes_spatial.solvers.base import Floats

GRID = np.arange(1, 40) / 40
FALSE_ALARM = 0.01  # the chance that a right model fails, over all its quantities
_SIMULATIONS = 100_000


def coverage(ranks: pd.DataFrame) -> pd.DataFrame:
    """By quantity. All but `coverage_all` describe the fits that passed their own checks."""
    rows = ranks.assign(
        coverage=ranks["truth"].between(ranks["lower"], ranks["upper"]),
        coverage_50=ranks["rank"].between(0.25, 0.75),
        bias=((ranks["mean"] - ranks["truth"]) / ranks["sd"]).where(ranks["sd"] > 0),
    )
    passed = rows[rows["converged"]].groupby("quantity", sort=False)
    table = passed.agg(
        fits=("rank", "size"),
        coverage=("coverage", "mean"),
        coverage_50=("coverage_50", "mean"),
        bias=("bias", "median"),
        prior_spread=("prior_spread", "median"),
        p_value=("rank", p_value),
    ).reindex(ranks["quantity"].unique())
    table["fits"] = table["fits"].fillna(0).astype(int)
    table["coverage_all"] = rows.groupby("quantity")["coverage"].mean()
    return table.astype({"p_value": float}).rename_axis("quantity")


def p_value(ranks: "pd.Series[float]") -> float:
    """The test of Säilynoja, Bürkner and Vehtari (2022), which is sharp in the tails too."""
    below = np.searchsorted(np.sort(ranks), GRID)
    null, oddness = _null(len(ranks)), _tail_chances(len(ranks))[below, range(GRID.size)].min()
    # Past the reach of the simulations, a bound: one of the grid's points must be this odd.
    return min(max(float(np.mean(null <= oddness)), 1 / null.size), GRID.size * float(oddness))


def band(fits: int, chance: float) -> tuple[Floats, Floats]:
    """Along `GRID`, the shares that uniform ranks leave anywhere with this chance."""
    inside = _tail_chances(fits) > np.quantile(_null(fits), chance, method="lower")
    return inside.argmax(axis=0) / fits, (fits - inside[::-1].argmax(axis=0)) / fits


@cache
def _tail_chances(fits: int) -> Floats:
    """(ranks below a point, point): the two-sided chance of a count so far from the expected."""
    counts, binomial = np.arange(fits + 1)[:, None], stats.binom(fits, GRID)
    return np.asarray(np.minimum(2 * np.minimum(binomial.cdf(counts), binomial.sf(counts - 1)), 1))


@cache
def _null(fits: int) -> Floats:
    steps = np.full(GRID.size + 1, 1 / (GRID.size + 1))
    below = np.random.default_rng(0).multinomial(fits, steps, _SIMULATIONS).cumsum(axis=1)[:, :-1]
    return np.asarray(_tail_chances(fits)[below, range(GRID.size)].min(axis=1))


def judge(replicates: Replicates) -> list[Finding]:
    table, ranks = coverage(replicates.ranks), replicates.ranks
    passed = ranks.loc[ranks["converged"], "replicate"].nunique()
    longer = 'Raise draws, or use method = "nuts".'
    fits = f"{passed:,} of {replicates.asked:,} fits passed their own convergence checks"
    why = "".join(f" {title} in {n:,}." for title, n in replicates.failed_checks.items())
    if passed < FEWEST_FITS:
        detail = f"{fits}, and it takes {FEWEST_FITS} to judge.{why}"
        findings = [Finding("fail", "Too few fits converged", detail, longer)]
    else:
        findings = [_uniformity(table, passed)]
    if FEWEST_FITS <= passed < replicates.asked:
        detail = (
            f"{fits}, and only those are judged. With the others, 95% intervals covered "
            f"{table['coverage_all'].mean():.1%}.{why}"
        )
        findings.append(Finding("warn", "Some fits did not converge", detail, longer))
    if unmoved := list(table.index[table["prior_spread"] > UNMOVED_SPREAD]):
        detail = (
            f"In most replicates the posterior stayed as wide as the prior for {_few(unmoved)}."
        )
        remedy = "Fix them, or add data that speak to them."
        findings.append(
            Finding("warn", "This design cannot identify every parameter", detail, remedy)
        )
    if replicates.set_aside:
        reasons = (f"{count(n, 'time')}, {reason}" for reason, n in replicates.set_aside.items())
        findings.append(Finding("warn", "Some draws were set aside", "; ".join(reasons) + "."))
    return findings


def _uniformity(table: pd.DataFrame, fits: int) -> Finding:
    covered = (
        f"Over {count(fits, 'fit')} and {count(len(table), 'quantity', 'quantities')}, 95% "
        f"intervals covered the truth {table['coverage'].mean():.1%} of the time, and 50% "
        f"intervals {table['coverage_50'].mean():.1%}."
    )
    wrong = table[table["p_value"] < FALSE_ALARM / len(table)].sort_values("p_value")
    if wrong.empty:
        return Finding("pass", "The intervals are calibrated", covered)
    detail = f"{covered} The ranks are not uniform for {_few(list(wrong.index))}."
    remedy = (
        "Do not quote those intervals: the likelihood or the method does not fit the simulator."
    )
    return Finding("fail", "The intervals are not calibrated", detail, remedy)


def _few(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8:,} more" * (len(names) > 8)
