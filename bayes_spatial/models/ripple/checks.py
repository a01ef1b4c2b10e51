"""Posterior predictive checks: fill rates, stayers, and the length of commutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.likelihoods.counts import draw_beta_binomial, draw_dirichlet_multinomial
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import compare, far_outside, replicate_each
from bayes_spatial.models.ripple.data import Data, Successes
from bayes_spatial.models.ripple.economy import Equilibrium
from bayes_spatial.models.ripple.likelihood import staying_share
from bayes_spatial.models.ripple.simulation import hidden
from bayes_spatial.ops.solver import Array
from bayes_spatial.solvers.base import Floats, Ints

GROUPS = 8
MOST_BARS = 30


class Check(Protocol):
    def replicate(self, solved: Equilibrium, rng: np.random.Generator) -> Floats:
        """This check's statistics, of data simulated at one draw."""

    def judge(self, replicated: Floats) -> Evidence:
        """Given (draws, statistics)."""


def check(data: Data, draws: Sequence[Values], seed: int) -> Evidence:
    checks: list[Check] = [FillRates(data, data.fills)] if data.fills else []
    checks += [Stayers(data, data.stayers)] if data.stayers else []
    checks += [Commutes(data)] if data.options.spatial else []

    def replicate(values: Values, rng: np.random.Generator) -> list[Floats]:
        solved = data.economy.solve(values)
        return [each.replicate(solved, rng) for each in checks]

    results, findings = replicate_each(
        replicate, draws, seed, "Checking predictions against the data"
    )
    evidence = Evidence(findings)
    for each, replicated in zip(checks, zip(*results, strict=True), strict=True):
        evidence.add(each.judge(np.array(replicated)))
    return evidence


def _rates(counts: Array, observed: Successes, data: Data) -> Floats:
    """Real and simulated counts alike take the midpoint where they would be suppressed."""
    blank = np.isnan(counts) | hidden(counts, data)
    return np.minimum(np.where(blank, data.midpoint, counts) / observed.trials, 1)


def _equal_groups(values: Floats) -> tuple[Ints, list[str]]:
    edges = np.unique(np.quantile(values, np.linspace(0, 1, GROUPS + 1)[1:-1], method="lower"))
    _, groups = np.unique(np.searchsorted(edges, values), return_inverse=True)
    medians = pd.Series(values).groupby(groups).median()
    return groups, [f"{median:,.0f}" if median >= 10 else f"{median:.2g}" for median in medians]


class FillRates:
    def __init__(self, data: Data, fills: Successes) -> None:
        self.data, self.fills = data, fills
        ratio = data.economy.unemployed.ravel()[fills.cells] / fills.trials
        periods, by_period = np.unique(fills.cells // len(data.areas), return_inverse=True)
        self.groupings = {
            "unemployed per vacancy": _equal_groups(ratio),
            "vacancies": _equal_groups(fills.trials),
            "period": (by_period, [data.periods[t] for t in periods]),
        }

    def _statistics(self, counts: Array) -> Floats:
        rates = _rates(counts, self.fills, self.data)
        means = [np.bincount(g, rates) / np.bincount(g) for g, _ in self.groupings.values()]
        return np.concatenate([[rates.mean(), rates.std(), (rates == 0).mean()], *means])

    def replicate(self, solved: Equilibrium, rng: np.random.Generator) -> Floats:
        rates = solved.fill_rate.ravel()[self.fills.cells]
        dispersion = solved.values["fill_dispersion"]
        return self._statistics(draw_beta_binomial(rng, self.fills.trials, rates, dispersion))

    def judge(self, replicated: Floats) -> Evidence:
        rows = [("overall", group) for group in ("mean", "standard deviation", "share at zero")]
        rows += [(by, group) for by, (_, groups) in self.groupings.items() for group in groups]
        by, groups = zip(*rows, strict=True)
        table = compare(self._statistics(self.fills.counts), replicated, by=by, group=groups)
        missed = table[far_outside(table)]
        if missed.empty:
            detail = f"None of {len(table)} summaries of them lies far outside its predicted range."
            finding = Finding("pass", "The model reproduces the fill rates", detail)
            return Evidence([finding], {"fill_rates": table})
        worst = missed.iloc[int((missed["observed"] - missed["predicted"]).abs().argmax())]
        which = {"overall": "their {group}", "period": "the mean in period {group}"}.get(
            worst["by"], "the mean in markets with about {group} {by}"
        )
        detail = (
            f"{len(missed)} of {len(table)} summaries of them lie far outside the predicted range. "
            f"The largest gap is {which.format(**worst)}: {worst['observed']:.3f} observed, "
            f"{worst['predicted']:.3f} predicted."
        )
        options = ["period_effects"] * bool((missed["by"] == "period").any())
        options += ["area_effects"] * bool((missed["by"] != "period").any())
        untried = [option for option in options if not getattr(self.data.options, option)]
        remedy = f"Try the option {' or '.join(untried)}." if untried else ""
        finding = Finding("warn", "The model misfits the fill rates", detail, remedy)
        return Evidence([finding], {"fill_rates": table})


@dataclass
class Stayers:
    data: Data
    stayers: Successes

    def replicate(self, solved: Equilibrium, rng: np.random.Generator) -> Floats:
        shares = staying_share(solved, self.stayers.cells)
        dispersion = solved.values["commuting_dispersion"]
        counts = draw_beta_binomial(rng, self.stayers.trials, shares, dispersion)
        return _rates(counts, self.stayers, self.data)

    def judge(self, replicated: Floats) -> Evidence:
        observed = _rates(self.stayers.counts, self.stayers, self.data)
        workers = self.stayers.trials
        areas = np.array(self.data.areas)[self.stayers.cells]
        by_area = compare(observed, replicated, area=areas, workers=workers)
        weights = np.column_stack([np.full(areas.size, 1 / areas.size), workers / workers.sum()])
        overall = compare(observed @ weights, replicated @ weights, over=["areas", "workers"])
        average, pooled = overall.to_dict("records")
        detail = (
            f"In the average area the model has {average['predicted']:.0%} working where "
            f"they live, against {average['observed']:.0%} observed; over all workers, "
            f"{pooled['predicted']:.0%} against {pooled['observed']:.0%}."
        )
        if observed.std() > 0:
            correlation = by_area["observed"].corr(by_area["predicted"])
            detail += f" Across areas the two correlate {correlation:.2f}."
        missed = overall[far_outside(overall)]
        finding = Finding("pass", "The model reproduces the stayers", detail)
        if not missed.empty:
            side = "under" if missed["predicted"].iloc[0] < missed["observed"].iloc[0] else "over"
            remedy = f"Expect it to {side}state how much of a policy's effect stays in its area."
            finding = Finding("warn", f"The model {side}-predicts stayers", detail, remedy)
        return Evidence([finding], {"stayers": by_area, "stayers_overall": overall})


class Commutes:
    """The paper's Figure 1. Without flows there is only the prediction to show."""

    def __init__(self, data: Data) -> None:
        self.data, self.areas = data, np.arange(len(data.areas))
        layout = data.economy.layout
        longest = max(2 * layout.km(0, self.areas).max(), layout.within_km.max())
        self.bins = int(min(longest + 2, 4e6 / layout.size + 100))

    def replicate(self, solved: Equilibrium, rng: np.random.Generator) -> Floats:
        """The share that stays in its own area, then the share by whole km."""
        workers: Array
        shares, workers = solved.commutes_by_km(self.bins), solved.resident_hires.sum(axis=0)
        if flows := self.data.flows:
            workers = np.bincount(flows.origins, flows.counts, self.areas.size).round()
            dispersion = solved.values["commuting_dispersion"]
            by_km: Array = draw_dirichlet_multinomial(rng, workers, shares, dispersion).sum(axis=0)
        else:
            by_km = workers @ shares
        with np.errstate(divide="ignore"):  # an area that never has a vacancy
            staying = workers @ staying_share(solved, self.areas)
        return np.asarray(np.append(staying, by_km) / workers.sum())

    def judge(self, replicated: Floats) -> Evidence:
        staying, by_km = replicated[:, 0].mean(), replicated[:, 1:]
        observed: Array = np.full(self.bins, np.nan)
        if flows := self.data.flows:
            km = self.data.economy.layout.km(flows.origins, flows.destinations)
            bins = np.minimum(km.astype(int), self.bins - 1)
            observed = np.bincount(bins, flows.counts, self.bins) / flows.counts.sum()
        farthest = max(
            _quantile(s, 0.98) for s in (observed, by_km.mean(axis=0)) if np.isfinite(s).all()
        )
        width = next(w for w in (1, 2, 5, 10, 20, 50, 100, 1000) if w * MOST_BARS >= farthest)
        starts = np.arange(0, min(farthest + width, self.bins), width).astype(int)
        table = compare(
            np.add.reduceat(observed, starts),
            np.add.reduceat(by_km, starts, axis=1),
            from_km=1.0 * starts,
            to_km=np.append(starts[1:], np.inf),
        )
        return Evidence(
            self._findings(table, staying, by_km.mean(axis=0), observed), {"commutes": table}
        )

    def _findings(
        self, table: pd.DataFrame, staying: float, predicted: Floats, observed: Floats
    ) -> list[Finding]:
        median, median_seen = _quantile(predicted, 0.5), _quantile(observed, 0.5)
        if flows := self.data.flows:
            stayed = flows.counts[flows.origins == flows.destinations].sum() / flows.counts.sum()
            missed = int(far_outside(table).sum())
            detail = (
                f"The median commute is {median:.1f} km in the model and {median_seen:.1f} km in "
                f"the data; {staying:.1%} against {stayed:.1%} work in their own area. {missed} of "
                f"{len(table)} bands of distance lie far outside the predicted range."
            )
            if missed:
                return [Finding("warn", "The model misfits the length of commutes", detail)]
            return [Finding("pass", "The model reproduces the length of commutes", detail)]
        if self.data.stayers:
            return []
        detail = (
            f"The estimates imply a median commute of {median:,.1f} km, with {staying:.0%} of "
            "hires in the worker's own area. That rests on fill rates alone, which can put the "
            "cost of distance far from anything that people do."
        )
        remedy = (
            "Compare these with what you know of the region, or add a stayers or commuting table."
        )
        return [Finding("warn", "No commuting data back these estimates", detail, remedy)]


def _quantile(shares_by_km: Floats, level: float) -> float:
    cumulative = np.append(0, shares_by_km.cumsum())
    return float(np.interp(level, cumulative, np.arange(cumulative.size)))
