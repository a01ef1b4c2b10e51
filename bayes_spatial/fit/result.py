"""A model with its posterior, and what is worked out from the two."""

import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.findings import Evidence, Finding
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.prior import UNMOVED_SPREAD, spaced_draws, spread_within
from bayes_spatial.inference.run import infer, settled
from bayes_spatial.inference.settings import Posterior, Settings
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Values, parameter_of
from bayes_spatial.models.predictive import INTERVAL
from bayes_spatial.optional import optional
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.scenarios.base import EffectRecord, Scenario, run_scenario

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

    @classmethod
    def fit(cls, model: Model[Any], settings: Settings, runner: Runner = LOCAL) -> "Result":
        settings = settled(settings, model, runner)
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
        return all(finding.level != "fail" for finding in self.posterior.evidence.findings)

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
        for column, by_row in self.posterior.columns.items():
            table[column] = pd.Series(by_row, dtype=float)
        return table.rename_axis("parameter")

    def draws(self, most: int) -> list[Values]:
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
            with optional("Checking the model against the data", checks.findings):
                try:
                    checks = self.model.check(self.draws(self.model.check_draws), self.seed)
                except SolveError as error:
                    checks.findings.append(Finding("warn", title, str(error)))
            self.checks = checks
        return self.checks

    def check_tables(self) -> dict[str, pd.DataFrame]:
        """The tables behind the verdict: the sampler's, then the predictive checks'."""
        return self.posterior.evidence.tables | self.predictive_checks().tables

    def counterfactual(self, scenario: Scenario, runner: Runner = LOCAL) -> EffectRecord:
        """Run a scenario and keep its effect. A named one replaces an earlier one of that name."""
        name = scenario.name or unused_name(scenario.kind, self.effects)
        draws = self.draws(scenario.draws or SCENARIO_DRAWS[self.model.is_large])
        try:
            self.effects[name] = run_scenario(scenario, name, self.model, draws, self.seed, runner)
        except SolveError as error:
            self.effects.pop(name, None)
            self.unsolved[name] = str(error)
            raise
        self.unsolved.pop(name, None)
        return self.effects[name]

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
        found += self._unmoved_parameters()
        for effect in self.effects.values():
            found += effect.findings
        for why in self.unsolved.values():
            found.append(Finding("warn", "A scenario has no result", why, "Try a milder one."))
        return sorted(found, key=lambda finding: ("fail", "warn", "pass").index(finding.level))

    def _unmoved_parameters(self) -> list[Finding]:
        moved = self.prior_influence()["moved"]
        # A vector counts as moved if most of its entries are: small units always lean on priors.
        by_parameter = moved.groupby(parameter_of, sort=False).mean()
        unmoved = list(by_parameter.index[by_parameter < 0.5])
        if not unmoved:
            return []
        detail = f"For {', '.join(unmoved)}, the posterior is close to the prior."
        remedy = "Any result that depends on them rests on the prior. Try another, and compare."
        return [Finding("warn", "The data did not move every parameter", detail, remedy)]


def unfitted_additions(model: Model[Any], method: str) -> list[Finding]:
    """What the user added to `pymc_model`, and this fit leaves out."""
    title, added = "Your additions to pymc_model were not fitted", model.additions
    if method == "laplace-mcmc" and added:
        detail = f"Laplace MCMC matches moments, so it leaves out {', '.join(added)}."
        return [Finding("warn", title, detail, 'Use method = "nuts" or "laplace".')]
    if lost := [name for name in model.lost_additions if name not in added]:
        detail = f"This model comes from a saved fit, which does not keep {', '.join(lost)}."
        return [Finding("warn", title, detail, "Add them again.")]
    return []


def unused_name(stem: str, taken: Any) -> str:
    candidates = (
        stem if number == 1 else f"{stem}_{number}" for number in range(1, len(taken) + 2)
    )
    return next(name for name in candidates if name not in taken)
