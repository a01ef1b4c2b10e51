"""Simulation-based calibration (Talts and others 2018) on a study's own design.

Draw parameters from the prior, simulate data from them, and fit. If the simulator, the likelihood
and the sampler agree, the truth's rank among the draws is uniform, and 95% intervals cover 95%.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.methods import sample_only, settled
from bayes_spatial.inference.posterior import Posterior
from bayes_spatial.inference.prior import PRIOR_DRAWS, draw_prior, spaced_draws, spread_within
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.predictive import INTERVAL, for_each_draw
from bayes_spatial.progress import Progress, quietly
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import Runner
from bayes_spatial.scenarios.base import MAIN, TOTAL, Outcome, Scenario
from bayes_spatial.solvers.base import Floats

TRIES = 25  # prior draws that a replicate may go through to find one with usable data
SCENARIO_DRAWS = 100
FEWEST_FITS = 20
COLUMNS = ["quantity", "truth", "mean", "sd", "lower", "upper", "rank", "prior_spread"]


@dataclass(frozen=True)
class Replicates:
    ranks: pd.DataFrame  # `replicate`, COLUMNS and `converged`
    asked: int
    set_aside: dict[str, int]  # prior draws, replicates and scenarios, by reason
    failed_checks: dict[str, int] = field(default_factory=dict)  # fits, by the check's title


def run_replicates(
    model: Model[Any],
    settings: Settings,
    scenarios: Sequence[Scenario],
    replicates: int,
    runner: Runner,
) -> Replicates:
    """Each scenario must have a name."""
    if not model.free:
        raise InputError("Every parameter is fixed, so there is nothing to calibrate. Free one.")
    if replicates < FEWEST_FITS:
        raise InputError(
            f"{replicates} replicates could show nothing. Ask for {FEWEST_FITS} or more."
        )
    for scenario in scenarios:
        scenario.experiment(model)
    settings = settled(settings, runner)
    prior = draws_by_entry(draw_prior(model, PRIOR_DRAWS, settings.seed or 0))
    replicate = _Replicate(model, settings, scenarios, prior.loc[:, prior.nunique() > 1])
    progress = Progress(f"Fitting {replicates:,} simulated data sets by {settings.method}")
    items = list(enumerate(islice(_candidates(model, settings.seed or 0), replicates)))
    done = runner.map_kept("replicate", replicate, items, progress, exclusive=True)
    frames = [
        pd.DataFrame({"replicate": number} | {c: arrays[c] for c in [*COLUMNS, "converged"]})
        for number, arrays in enumerate(done, 1)
        if "rank" in arrays
    ]
    set_aside = Counter(str(reason) for arrays in done for reason in arrays["set_aside"])
    if not frames:
        raise InputError(
            f"No replicate could be fitted, mostly because {set_aside.most_common(1)[0][0]}. "
            "`bayes-spatial check --priors` shows how much of the prior solves."
        )
    failed = Counter(str(title) for arrays in done for title in arrays.get("failed", ()))
    ranks = pd.concat(frames, ignore_index=True)
    return Replicates(ranks, replicates, dict(set_aside), dict(failed.most_common()))


def _candidates(model: Model[Any], seed: int) -> Iterator[xr.Dataset]:
    """Each replicate's prior draws, which do not depend on how many replicates there are."""
    for batch in count(1):
        drawn = draw_prior(model, 100 * TRIES, seed + batch)
        yield from (drawn.isel(draw=slice(first, None, 100)) for first in range(100))


@dataclass(frozen=True)
class _Replicate:
    model: Model[Any]
    settings: Settings
    scenarios: Sequence[Scenario]
    prior: pd.DataFrame

    def __call__(self, item: tuple[int, xr.Dataset]) -> Arrays:
        number, candidates = item
        rng = np.random.default_rng([self.settings.seed or 0, number])
        set_aside: list[str] = []
        with quietly():
            fitted = self._fit(candidates, rng, set_aside)
            if fitted is None:
                return {"set_aside": np.array(set_aside, str)}
            model, truth, posterior = fitted
            rows = self._parameters(model, truth, posterior, rng)
            for scenario in self.scenarios:
                rows += _effects(scenario, model, truth, posterior, rng, set_aside)
        failed = [f.title for f in posterior.evidence.findings if f.level == "fail"]
        columns = {c: np.array(v) for c, v in zip(COLUMNS, zip(*rows, strict=True), strict=True)}
        reasons = {"failed": np.array(failed, str), "set_aside": np.array(set_aside, str)}
        return columns | reasons | {"converged": np.array(not failed)}

    def _fit(
        self, candidates: xr.Dataset, rng: np.random.Generator, set_aside: list[str]
    ) -> tuple[Model[Any], Values, Posterior] | None:
        """Passing over parameters with no solution, or data that would be refused, biases nothing:
        a fit gives the first no weight, and is conditional on its data."""
        for truth in spaced_draws(self.model, candidates, TRIES):
            try:
                model = self.model.with_tables(self.model.redraw(truth, rng))
            except SolveError as error:
                set_aside.append(f"a prior draw had no solution ({error.reason})")
                continue
            except InputError:
                set_aside.append("a prior draw gave data that the model refuses")
                continue
            settings = self.settings.model_copy(update={"seed": int(rng.integers(2**31))})
            try:
                return model, truth, sample_only(model, settings)
            except InputError as error:
                set_aside.append(f"a fit could not start ({str(error).partition('.')[0]})")
                return None
        return None

    def _parameters(
        self, model: Model[Any], truth: Values, posterior: Posterior, rng: np.random.Generator
    ) -> list[tuple[Any, ...]]:
        draws = draws_by_entry(posterior.idata["posterior"].to_dataset())
        true = model.truth_table(truth).set_index("parameter")["value"]
        names = [name for name in self.prior.columns if name in draws and name in true]
        spread = spread_within(self.prior[names], draws)["spread"]
        return [
            (*_row(name, true[name], draws[name].to_numpy(), rng), spread[name]) for name in names
        ]


def _effects(
    scenario: Scenario,
    model: Model[Any],
    truth: Values,
    posterior: Posterior,
    rng: np.random.Generator,
    set_aside: list[str],
) -> list[tuple[Any, ...]]:
    most = min(scenario.draws or SCENARIO_DRAWS, SCENARIO_DRAWS)
    draws = spaced_draws(model, posterior.idata["posterior"].to_dataset(), most)
    experiment, seed = scenario.experiment(model), int(rng.integers(2**31))
    try:
        true = _headlines(experiment(truth, rng))
    except SolveError:
        true = {}
    results = for_each_draw(lambda *draw: _headlines(experiment(*draw)), draws, seed, "")[0]
    if not true or len(results) < len(draws) / 2:
        set_aside.append(f"the scenario '{scenario.name}' had no solution or no total")
        return []
    table = pd.DataFrame(results)
    return [
        (*_row(f"{scenario.name}: {name}", true[name], table[name].to_numpy(), rng), np.nan)
        for name in true
        if np.isfinite(true[name])
        and np.ptp(table[name].to_numpy()) > 1e-9 * abs(true[name]) + 1e-12
    ]


def _headlines(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The change in each outcome's total."""
    return {
        outcome.name: float(outcome.change[list(outcome.units).index(TOTAL)])
        for outcome in outcomes
        if outcome.table == MAIN and TOTAL in outcome.units
    }


def _row(name: str, truth: float, draws: Floats, rng: np.random.Generator) -> tuple[Any, ...]:
    # Spread evenly within its step, so that it is exactly uniform for any number of draws.
    rank = ((draws < truth).sum() + rng.random() * ((draws == truth).sum() + 1)) / (draws.size + 1)
    # With few draws, only this rule gives quantiles that hold their stated share.
    lower, upper = np.quantile(draws, INTERVAL, method="weibull")
    return name, truth, draws.mean(), draws.std(), lower, upper, rank
