"""Whether the fitted model describes the panel, and how much of the prior it can solve."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.likelihoods.regional import draw_volatilities
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import compare, far_outside, replicate_each
from bayes_spatial.models.regional.dynamics import Dynamics
from bayes_spatial.models.regional.filtering import Filter
from bayes_spatial.models.regional.history import draw_history, motion_at, named_shocks
from bayes_spatial.models.regional.moments import CHANGES, as_observed, moments
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.models.regional.steady_state import stability
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import Economy

SMOOTHED_DRAWS = 40  # each is a conditional mean, so few are needed
OUTLIER = 6.0  # standard deviations: under one in a thousand panels of 500,000 values has one
SMOOTHED_DATA = 0.6  # an autocorrelation of monthly or quarterly changes that no survey shows
FEW_REGIONS = 10


def check_fit(panel: Panel, kalman: Filter, draws: Sequence[Values], seed: int) -> Evidence:
    evidence = _check_moments(panel, draws, seed)
    evidence.add(_check_history(panel, kalman, draws, seed))
    if panel.unusable:
        detail = f"The fit leaves out {'; '.join(panel.unusable)}."
        remedy = "Check those rows, and the spelling of their regions."
        evidence.findings.append(Finding("warn", "Some data could not be used", detail, remedy))
    if panel.nation_name is None and len(panel.regions) < FEW_REGIONS:
        detail = (
            f"The nation is the total of only {len(panel.regions)} regions, so their deviations "
            "mirror each other. The fit takes them as independent, so its intervals are too narrow."
        )
        remedy = "Add the national totals as a region, and name it with the option nation."
        evidence.findings.append(Finding("warn", "There are few regions", detail, remedy))
    return evidence


def check_prior(economies: Floats) -> Evidence:
    verdicts = Counter(stability(Dynamics(Economy._make(row)).roots) for row in economies)
    shares = pd.Series(verdicts).rename_axis("verdict") / len(economies)
    failing = shares.drop("saddle-path stable", errors="ignore")
    kinds = ", ".join(f"{share:.1%} are {verdict}" for verdict, share in shares.items())
    detail = (
        f"Of {len(economies):,} draws from the prior, {kinds}. The fit keeps the saddle-path stable"
        " ones only, so it takes stability for granted and cannot test it."
    )
    mostly = failing.sum() > 0.9
    remedy = "Centre the priors on values that have a stable path." if mostly else ""
    title = f"{failing.sum():.0%} of the prior has no unique stable path"
    finding = Finding("warn" if mostly else "pass", title, detail, remedy)
    return Evidence([finding], {"prior_stability": shares.reset_index(name="share")})


def _check_moments(panel: Panel, draws: Sequence[Values], seed: int) -> Evidence:
    observed = moments(panel, panel.values).dropna()

    def replicate(values: Values, rng: np.random.Generator) -> Floats:
        simulated = as_observed(panel, draw_history(panel, values, rng).series)
        return np.asarray(moments(panel, simulated)[observed.index], np.float64)

    replicated, findings = replicate_each(replicate, draws, seed, "Simulating the panel")
    table = compare(observed.to_numpy(), replicated, **observed.index.to_frame(index=False))
    findings += [_judge(str(series), rows) for series, rows in table.groupby("series", sort=False)]
    first = table[(table["statistic"] == CHANGES) & (table["lag_months"] == panel.step)]
    if panel.step < 12 and (first["observed"] > SMOOTHED_DATA).any():
        detail = (
            f"One period's change has a correlation of {first['observed'].max():.2f} with the next."
            " Publishers' smoothing does that, and the model reads it as economics."
        )
        remedy = "Set the option step_months = 12, and compare."
        findings.append(Finding("warn", "The series look smoothed", detail, remedy))
    return Evidence(findings, {"autocorrelations": table})


def _judge(series: str, rows: pd.DataFrame) -> Finding:
    name, missed = series.replace("_", " "), far_outside(rows)
    if not missed.any():
        detail = f"All {len(rows)} of its autocorrelations and its volatility are within reach."
        return Finding("pass", f"The model reproduces the dynamics of the {name}", detail)
    distance = (rows["observed"] - rows["predicted"]).abs() / (rows["upper"] - rows["lower"])
    worst = rows.iloc[int(distance.to_numpy().argmax())]
    detail = (
        f"The data lie far from the simulations on {missed.sum()} of {len(rows)} statistics. The "
        f"{worst['statistic']} at {count(worst['lag_months'], 'month')} is {worst['observed']:.2g} "
        f"in the data, against {worst['lower']:.2g} to {worst['upper']:.2g}."
    )
    remedy = "Half-lives and paths at those horizons owe more to the model than to the data."
    return Finding("warn", f"The model misses some dynamics of the {name}", detail, remedy)


def _check_history(panel: Panel, kalman: Filter, draws: Sequence[Values], seed: int) -> Evidence:
    def smooth(values: Values, rng: np.random.Generator) -> dict[str, Floats]:
        motion, spread = motion_at(panel, values), float(values["volatility_spread"])
        history, surprises = kalman.smooth(motion, panel.values)
        surprises /= draw_volatilities(rng, spread, kalman.misfits(motion), kalman.sizes)
        by_series = {f"{name}_surprise": surprises[:, i] for i, name in enumerate(panel.series)}
        return named_shocks(history, values) | by_series

    few = draws[:: max(1, len(draws) // SMOOTHED_DRAWS)]
    results, findings = replicate_each(smooth, few, seed, "Smoothing the shocks", "smoother")
    means = {name: np.mean([r[name] for r in results], axis=0).T.ravel() for name in results[0]}
    rows = pd.MultiIndex.from_product([panel.regions, panel.periods], names=["region", "period"])
    smoothed = pd.DataFrame(means, rows).reset_index()
    outliers = _outliers(smoothed)
    findings.append(_judge_outliers(outliers))
    return Evidence(findings, {"smoothed_shocks": smoothed, "outliers": outliers})


def _outliers(smoothed: pd.DataFrame) -> pd.DataFrame:
    columns = [name for name in smoothed if str(name).endswith("_surprise")]
    table = smoothed.melt(["region", "period"], columns, "series", "surprise")
    table["series"] = table["series"].str.removesuffix("_surprise")
    outliers = table[table["surprise"].abs() > OUTLIER]
    return outliers.sort_values("surprise", key=abs, ascending=False, ignore_index=True)


def _judge_outliers(outliers: pd.DataFrame) -> Finding:
    if outliers.empty:
        detail = f"No value is more than {OUTLIER:g} standard deviations from its forecast."
        return Finding("pass", "There are no outliers", detail)
    weights = (outliers["surprise"] ** 2).groupby(outliers["period"]).sum().nlargest(3)
    numbers, worst = outliers["period"].value_counts(), outliers.iloc[0]
    periods = ", ".join(f"{p} ({count(numbers[p], 'value')})" for p in weights.index)
    detail = (
        f"{count(len(outliers), 'value')} missed the forecast by over {OUTLIER:g} standard "
        f"deviations, above all in {periods}. The largest is the "
        f"{worst['series'].replace('_', ' ')} of {worst['region']} in {worst['period']}, "
        f"at {abs(worst['surprise']):.0f}."
    )
    remedy = (
        "A Gaussian model bends to fit them. Check the values, and compare with a fit that leaves "
        f'them out: the option exclude = ["{weights.index[0]}"] takes periods, or stretches such '
        'as "2020-03/2021-12".'
    )
    return Finding("warn", "Some periods are outliers", detail, remedy)
