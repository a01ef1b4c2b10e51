"""A model with its posterior, and what is worked out from the two."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.findings import TRY_HOLDING_OUT, Evidence, Finding, failed, toml_lines
from bayes_spatial.fit.prediction import (
    PredictionRecord,
    fitted_outcomes,
    judge_prediction,
    predict,
)
from bayes_spatial.inference.advice import USE_NUTS, fixed_at, wider_prior
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.identification import SHARE
from bayes_spatial.inference.influence import influence_draws
from bayes_spatial.inference.methods import infer, settled
from bayes_spatial.inference.posterior import Posterior
from bayes_spatial.inference.prior import UNMOVED_SPREAD, spaced_draws, spread_within
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values, parameter_of
from bayes_spatial.models.predictive import INTERVAL, evenly_spaced
from bayes_spatial.models.robust import ROBUST_COLUMNS, widening
from bayes_spatial.optional import optional
from bayes_spatial.progress import quietly
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.scenarios.base import Scenario
from bayes_spatial.scenarios.effects import EffectRecord, Makers, Widen, run_scenario, with_rival
from bayes_spatial.solvers.base import Floats, Ints

LIBRARIES = ("bayes-spatial", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")
# How many draws are solved again, for an ordinary model and for a large one.
SCENARIO_DRAWS = (1000, 100)


@dataclass
class Result:
    model: Model[Any]
    settings: Settings
    posterior: Posterior
    provenance: dict[str, str]  # when it was fitted, and with which versions
    account: dict[str, list[str]]  # what was read and set aside, by table
    checks: Evidence | None = None
    effects: dict[str, EffectRecord] = field(default_factory=dict)
    unsolved: dict[str, str] = field(default_factory=dict)  # why a scenario has no effect
    has_records: bool = True  # False if the model's tables stand in for individuals' records
    additions: list[str] = field(default_factory=list)  # to `pymc_model`, when it was fitted
    held_out: PredictionRecord | None = None  # the last prediction of outcomes that were not fitted

    @classmethod
    def fit(cls, model: Model[Any], settings: Settings, runner: Runner = LOCAL) -> "Result":
        settings = settled(settings, runner)
        provenance = {"fitted": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"}
        provenance |= {"python": platform.python_version()} | {n: version(n) for n in LIBRARIES}
        posterior = infer(model, settings, runner)
        posterior.evidence.findings += model.reading_doubts
        posterior.evidence.findings += unfitted_additions(model, settings.method)
        additions = [] if settings.method == "laplace-mcmc" else model.additions
        return cls(model, settings, posterior, provenance, model.account(), additions=additions)

    @property
    def seed(self) -> int:
        return cast(int, self.settings.seed)

    @property
    def converged(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[Finding]:
        return failed(self.posterior.evidence.findings)

    @property
    def had_flat_priors(self) -> bool:
        """As a fit to moments did, if it was saved before they said what sets each error."""
        return self.settings.method == "laplace-mcmc" and SHARE not in self.posterior.columns

    def reported(self, group: str = "posterior") -> xr.Dataset:
        """The model's parameters in their order, then any that the user added to it."""
        draws = self.posterior.idata[group].to_dataset()
        declared = [p.name for p in self.model.parameters if p.name in draws]
        # A model names its helper variables with a trailing underscore.
        added = [n for n in map(str, draws) if n not in declared and not n.endswith("_")]
        return draws[declared + added]

    def summary(self) -> pd.DataFrame:
        draws = draws_by_entry(self.reported())
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std()})
        table = table.assign(lower=lower, upper=upper, ess_bulk=np.nan, r_hat=np.nan)
        # A column keeps the place that it had when it was first released.
        later = {SHARE: 1} | dict.fromkeys(("ess_tail", *ROBUST_COLUMNS), 2)
        for column in sorted(self.posterior.columns, key=lambda name: later.get(name, 0)):
            table[column] = pd.Series(self.posterior.columns[column], dtype=float)
        return table.rename_axis("parameter")

    def draws(self, most: int | Ints) -> list[Values]:
        return spaced_draws(self.model, self.posterior.idata["posterior"].to_dataset(), most)

    def require_records(self, wanted: str) -> None:
        if not self.has_records:
            raise InputError(
                f"This fit was saved without its data, so it cannot give {wanted}. Use the fit "
                "that has them."
            )

    def predictive_checks(self) -> Evidence:
        if self.checks is None:
            checks, title = Evidence(), "The model could not be checked against the data"
            by_moments = self.settings.method == "laplace-mcmc"
            check = self.model.check_by_moments if by_moments else self.model.check
            with optional("Checking the model against the data", checks.findings):
                try:
                    checks = check(self.draws(self.model.check_draws), self.seed)
                except SolveError as error:
                    checks.findings.append(Finding("warn", title, str(error)))
            self.checks = checks
        return self.checks

    def check_tables(self) -> dict[str, pd.DataFrame]:
        """The tables behind the verdict: the sampler's, the predictive checks' and the held-out."""
        tables = self.posterior.evidence.tables | self.predictive_checks().tables
        if held_out := self.held_out:
            return tables | {"predictions": held_out.table, "scores": held_out.scores()}
        return tables

    def counterfactual(self, scenario: Scenario, runner: Runner = LOCAL) -> EffectRecord:
        """Run a scenario and keep its effect. A named one replaces an earlier one of that name."""
        name = scenario.name or unused_name(scenario.kind, self.effects)
        scenario = with_rival(scenario.model_copy(update={"name": name}), self.scenarios)
        sizes, model = self.posterior.idata["posterior"].sizes, self.model
        total = usable = sizes["chain"] * sizes["draw"]
        if wanted := max(
            s.draws_to_choose_on(model) for s in (scenario, scenario.rival or scenario)
        ):
            usable -= max(
                total // 4, min(wanted, total // 2)
            )  # in one run, as neighbours are alike
        most = (
            scenario.draws
            or min(SCENARIO_DRAWS, scenario.usual_draws or SCENARIO_DRAWS)[model.is_large]
        )
        chosen, widen = self._scenario_draws(most, usable)
        spare = self.draws(usable + evenly_spaced(total - usable, wanted))
        try:
            self.effects[name] = run_scenario(
                scenario, name, model, self.draws(chosen), self.seed, runner, widen, spare, chosen
            )
        except SolveError as error:
            self.effects.pop(name, None)
            self.unsolved[name] = str(error)
            raise
        self.unsolved.pop(name, None)
        return self.effects[name]

    @property
    def scenarios(self) -> Makers:
        return {name: effect.scenario for name, effect in self.effects.items()}

    def _scenario_draws(self, most: int, usable: int) -> tuple[Ints, Widen | None]:
        """Of the first `usable`. Where it can, it takes those with known pulls of the clusters."""
        sizes, influences = self.posterior.idata["posterior"].sizes, self.posterior.influences
        total = sizes["chain"] * sizes["draw"]
        if influences is None:
            is_older = ROBUST_COLUMNS[0] not in self.posterior.columns
            return evenly_spaced(usable, most), None if is_older else lambda _, x: x[0] * np.nan
        known = influence_draws(self.model, total)
        known, others = known[known < usable], np.setdiff1d(np.arange(usable), known)
        rows = evenly_spaced(known.size, most)

        def widen(solved: Ints, changes: Floats) -> Floats:
            used = solved < rows.size
            return widening([each.at(rows[solved[used]]) for each in influences], changes[used])

        return np.append(known[rows], others[evenly_spaced(others.size, most - rows.size)]), widen

    def predict(
        self,
        tables: Mapping[str, Any],
        most: int | None = None,
        runner: Runner = LOCAL,
        description: str = "",
    ) -> PredictionRecord:
        """If `tables` hold outcomes that were not fitted, their scores are kept for the verdict."""
        draws = self.draws(most or self.model.prediction_draws)
        given = f"the {' and '.join(tables)} that {'were' if len(tables) > 1 else 'was'} given"
        description = description or f"Predicted for {given if tables else 'the fitted data'}."
        record = predict(self.model, tables, draws, self.seed, description, runner)
        unseen = record.without(fitted_outcomes(self.model, record)) if tables else None
        if unseen and len(unseen.scores()):
            unseen.findings = record.findings + record.doubts
            unseen.findings += judge_prediction(unseen, self.model.advice_on_misfit)
            self.held_out = unseen
        return record

    def prior_influence(self) -> pd.DataFrame:
        """`spread_within` the prior, and whether that counts as `moved`."""
        if "prior" not in self.posterior.idata.children:
            return pd.DataFrame({"spread": [], "centre": [], "moved": []}).astype({"moved": bool})
        prior, posterior = draws_by_entry(self.reported("prior")), draws_by_entry(self.reported())
        table = spread_within(prior.loc[:, prior.nunique() > 1], posterior)
        shifted = (table["centre"] - 0.5).abs() > 0.2
        return table.assign(moved=(table["spread"] < UNMOVED_SPREAD) | shifted)

    def findings(self) -> list[Finding]:
        """Everything that bears on the verdict, the gravest first."""
        found = self.posterior.evidence.findings + self.predictive_checks().findings
        found += self._unmoved_parameters() + (self.held_out.findings if self.held_out else [])
        for effect in self.effects.values():
            found += effect.findings
        for why in self.unsolved.values():
            found.append(Finding("warn", "A scenario has no result", why, "Try a milder one."))
        found = [f if f.level == "pass" else self._with_lines(f) for f in found]
        return sorted(found, key=lambda finding: ("fail", "warn", "pass").index(finding.level))

    def _with_lines(self, finding: Finding) -> Finding:
        """For a doubt that no one key settles: a way to see how much it matters."""
        if finding.lines not in ("", TRY_HOLDING_OUT.lines):
            return finding
        if self.held_out is None and self._can_hold_out:
            remedy, lines = TRY_HOLDING_OUT
        else:
            remedy = "See whether the answer survives another run."
            lines = toml_lines("fit", seed=self.seed + 1)
        own = finding.remedy.removesuffix(TRY_HOLDING_OUT.remedy).strip()
        return replace(finding, remedy=f"{own} {remedy}".strip(), lines=lines)

    @cached_property
    def _can_hold_out(self) -> bool:
        if not self.has_records:
            return True  # the study that made this fit has them
        try:
            with quietly():
                self.model.hold_out(self.seed)
        except InputError:
            return False
        return True

    def _unmoved_parameters(self) -> list[Finding]:
        moved = self.prior_influence()["moved"]
        # A vector counts as moved if most of its entries are: small units always lean on priors.
        by_parameter = moved.groupby(parameter_of, sort=False).mean()
        shocks = {parameter.name for parameter in self.model.parameters if parameter.is_shock}
        unmoved = [name for name in by_parameter.index[by_parameter < 0.5] if name not in shocks]
        if not unmoved:
            return []
        detail = f"For {', '.join(unmoved)}, the posterior is close to the prior."
        remedy = "Any result that depends on them rests on the prior. Try another, and compare."
        far = float(self.reported()[unmoved[0]].quantile(0.9))
        lines = wider_prior(self.model, unmoved[0]) or fixed_at(self.model, unmoved[0], far)
        return [Finding("warn", "The data did not move every parameter", detail, remedy, lines)]


def unfitted_additions(model: Model[Any], method: str) -> list[Finding]:
    """What the user added to `pymc_model`, and this fit leaves out."""
    title, added = "Your additions to pymc_model were not fitted", model.additions
    if method == "laplace-mcmc" and added:
        detail = f"Laplace MCMC matches moments, so it leaves out {', '.join(added)}."
        return [Finding("warn", title, detail, *USE_NUTS)]
    if lost := [name for name in model.lost_additions if name not in added]:
        detail = f"This model comes from a saved fit, which does not keep {', '.join(lost)}."
        return [Finding("warn", title, detail, "Add them again.")]
    return []


def unused_name(stem: str, taken: Any) -> str:
    candidates = (
        stem if number == 1 else f"{stem}_{number}" for number in range(1, len(taken) + 2)
    )
    return next(name for name in candidates if name not in taken)
