"""The posterior predictive for new tables, and its scores where their outcomes are given."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse, stats

from bayes_spatial.errors import InputError
from bayes_spatial.findings import TRY_HOLDING_OUT, Advice, Finding
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.prediction import Predictor
from bayes_spatial.models.predictive import INTERVAL, for_each_draw, judge_failures
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.scenarios.base import TOTAL
from bayes_spatial.solvers.base import Floats

KEYS = ["outcome", "unit", "period"]
FEW_NEW_CELLS = 0.25  # as a share of an outcome's; with fewer, its scores are mostly in-sample
NAIVE = ["naive_lower", "naive_upper"]
COLUMNS = [*KEYS, "observed", "mean", "lower", "upper", "lower_50", "upper_50", *NAIVE]
SCORES = [
    "outcome",
    "observations",
    "coverage_50",
    "coverage_95",
    "interval_score",
    "naive_interval_score",
]
BY_UNIT = ", total by unit"
# Misses come in clusters, so coverage is judged by a margin as well as by chance.
LEAST_COVERAGE, CHANCE = 0.88, 0.01
WORST_SCORE = 1.1  # against the naive rule's


@dataclass
class PredictionRecord:
    """A prediction's results, as a saved fit keeps them."""

    description: str
    naive_rule: str
    findings: list[Finding]
    table: pd.DataFrame = field(repr=False)  # COLUMNS
    draws: Floats | None = field(default=None, repr=False)  # (draws, rows); they are not saved
    doubts: list[Finding] = field(default_factory=list)  # on how the new tables were read

    def scores(self) -> pd.DataFrame:
        """For each outcome's cells, and then for its units' totals if they span several periods."""
        seen = self.table[self.table["observed"].notna() & (self.table["unit"] != TOTAL)]
        is_total = seen["period"] == TOTAL
        cells, totals = seen[~is_total], seen[is_total]
        periods = cells.groupby("outcome")["period"].nunique()
        totals = totals[totals["outcome"].map(periods) > 1]
        scored = pd.concat([cells, totals.assign(outcome=totals["outcome"] + BY_UNIT)])
        rows = [(name, *_scores(part)) for name, part in scored.groupby("outcome", sort=False)]
        return pd.DataFrame(rows, columns=SCORES)

    def without(self, outcomes: Collection[str]) -> "PredictionRecord":
        kept = ~self.table["outcome"].isin(outcomes).to_numpy()
        draws = None if self.draws is None else self.draws[:, kept]
        return replace(self, table=self.table[kept].reset_index(drop=True), draws=draws)

    def idata(self) -> xr.DataTree:
        """A variable for each outcome, whose entries carry their unit and period."""
        assert self.draws is not None
        predicted, observed = {}, {}
        for name, rows in self.table.groupby("outcome", sort=False):
            dim = f"{name}_row"
            coords = {f"{name}_{key}": (dim, rows[key].to_numpy(str)) for key in KEYS[1:]}
            predicted[name] = xr.DataArray(
                self.draws[:, rows.index][None], coords, ("chain", "draw", dim)
            )
            observed[name] = xr.DataArray(rows["observed"].to_numpy(), coords, (dim,))
        draws = xr.Dataset(predicted, {"chain": [0], "draw": np.arange(len(self.draws))})
        return xr.DataTree.from_dict(
            {"posterior_predictive": draws, "observed_data": xr.Dataset(observed)}
        )


class _Prepared:
    """A predictor that a cluster's worker can make again for itself."""

    def __init__(self, model: Model[Any], tables: Mapping[str, Any]) -> None:
        self.parts, self.opened = (model, tables), model.open_tables(tables)
        self.predictor = model.predictor(self.opened)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, self.parts

    def __call__(self, values: Values, rng: np.random.Generator) -> Floats:
        return self.predictor.draw(values, rng)


def predict(
    model: Model[Any],
    tables: Mapping[str, Any],
    draws: Sequence[Values],
    seed: int,
    description: str,
    runner: Runner = LOCAL,
) -> PredictionRecord:
    prepared = _Prepared(model, tables)
    step = f"Predicting at {len(draws):,} draws"
    results, failures = for_each_draw(prepared, draws, seed, step, runner)
    findings = judge_failures(failures, len(draws), "prediction")
    table, drawn = _with_totals(prepared.predictor, np.array(results, dtype=float))
    # A summary of workers is undefined in a simulation that has none of its kind.
    has_gaps = bool(np.isnan(drawn).any())
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quantile = np.nanquantile if has_gaps else np.quantile
        table[["lower", "upper", "lower_50", "upper_50"]] = quantile(
            drawn, [*INTERVAL, 0.25, 0.75], axis=0
        ).T
        table["mean"] = np.nanmean(drawn, axis=0)
    doubts = [doubt for opened in prepared.opened.values() for doubt in opened.doubts]
    return PredictionRecord(
        description, prepared.predictor.naive_rule, findings, table[COLUMNS], drawn, doubts
    )


def _with_totals(predictor: Predictor, drawn: Floats) -> tuple[pd.DataFrame, Floats]:
    """A total is observed only if every one of its cells is."""
    cells = predictor.cells.reset_index(drop=True).astype({"observed": float})
    summed = cells[cells["outcome"].isin(predictor.summed)]
    if summed.empty:
        return cells, drawn
    parts = pd.concat(
        summed.assign(**dict.fromkeys(over, TOTAL)) for over in (["period"], ["unit"], KEYS[1:])
    )
    rows, keys = parts.groupby(KEYS, sort=False).ngroup(), parts[KEYS].drop_duplicates()
    adding = sparse.csr_array((np.ones(rows.size), (rows, parts.index)), (len(keys), len(cells)))
    totals = keys.assign(observed=adding @ cells["observed"].to_numpy())
    if (naive := predictor.naive_totals()) is not None:
        totals = totals.merge(naive, "left", KEYS)
    return pd.concat([cells, totals], ignore_index=True), np.hstack([drawn, (adding @ drawn.T).T])


def fitted_outcomes(model: Model[Any], record: PredictionRecord) -> list[str]:
    """Those that the fit has seen, as when a table was not given, though a few cells may be new."""
    try:
        own = model.predictor({})
    except InputError:  # it was saved without its records
        return []
    cells = record.table[record.table["observed"].notna()].merge(
        own.cells[[*KEYS, "observed"]].astype({"observed": float}), "left", KEYS
    )
    cells = cells[~(cells["outcome"].isin(own.summed) & (cells[KEYS[1:]] == TOTAL).any(axis=1))]
    is_new = cells["observed_y"].isna()
    is_same = is_new | np.isclose(cells["observed_x"], cells["observed_y"])
    by = cells["outcome"]
    was_seen = is_same.groupby(by).all() & (is_new.groupby(by).mean() < FEW_NEW_CELLS)
    return list(was_seen.index[was_seen])


def interval_score(observed: Any, lower: Any, upper: Any) -> Any:
    """Of a 95% interval (Gneiting and Raftery 2007): its width, and 40 times any miss."""
    return upper - lower + 40 * (np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0))


def _scores(rows: pd.DataFrame) -> tuple[Any, ...]:
    """The two rules are scored on the same rows: those with a naive interval, if any has one."""
    observed = rows["observed"]
    ours, naive = (
        interval_score(observed, *(rows[end] for end in ends))
        for ends in (("lower", "upper"), NAIVE)
    )
    both = naive.notna() if naive.notna().any() else naive.isna()
    inner, outer = (
        observed.between(rows[f"lower{s}"], rows[f"upper{s}"]).mean() for s in ("_50", "")
    )
    return len(rows), inner, outer, ours[both].mean(), naive[both].mean()


def judge_prediction(record: PredictionRecord, advice: Advice) -> list[Finding]:
    """What held-out data say of the model."""
    scores = record.scores().set_index("outcome")
    held = (scores["coverage_95"] * scores["observations"]).round()
    if advice == TRY_HOLDING_OUT:
        advice = Advice("", "")
    is_narrow = (scores["coverage_95"] < LEAST_COVERAGE) & (
        stats.binom.cdf(held, scores["observations"], 0.95) < CHANCE
    )
    ratio = (scores["interval_score"] / scores["naive_interval_score"]).dropna()

    def listed(figures: "pd.Series[float]", form: str) -> str:
        return "; ".join(f"{figure:{form}} for {name}" for name, figure in figures.items())

    detail = f"{record.description} The 95% intervals hold {listed(scores['coverage_95'], '.0%')}."
    findings = [Finding("pass", "The intervals hold on held-out data", detail)]
    if is_narrow.any():
        findings = [Finding("warn", "The intervals miss held-out data", detail, *advice)]
    if len(ratio):
        detail = (
            f"The interval score, where lower is better, is this multiple of the rule's: "
            f"{listed(ratio, '.2f')}. {record.naive_rule}"
        )
        findings.append(
            Finding("warn", "A naive rule predicts better", detail, *advice)
            if ratio.max() > WORST_SCORE
            else Finding("pass", "The model predicts as well as a naive rule, or better", detail)
        )
    return findings
