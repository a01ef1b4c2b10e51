"""Shocks and place-based policies in one region."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field

from bayes_spatial.errors import InputError
from bayes_spatial.findings import Finding
from bayes_spatial.likelihoods.regional import draw_volatilities
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.regional.dynamics import Dynamics, Instrument
from bayes_spatial.models.regional.layout import SERIES, Layout
from bayes_spatial.models.regional.model import RegionalModel
from bayes_spatial.models.regional.motion import Motion
from bayes_spatial.models.regional.solution import outcomes, recovery
from bayes_spatial.models.regional.steady_state import SteadyState
from bayes_spatial.scenarios.base import (
    MAIN,
    Experiment,
    Outcome,
    Policy,
    by_amount,
    total_cost,
    totals_of,
)
from bayes_spatial.solvers.base import Floats

STRAINED_TIGHTNESS_PCT = 50
OUTLAY = "per cent of a job's net output, for each worker"


class _Response(Policy):
    """A change in month 0, to a region at its steady state. The model is linear, so they add."""

    for_model = "regional"
    _sizes: ClassVar[tuple[str, ...]]  # the keys that its effects are proportional to

    months: int = Field(default=360, ge=1, le=2400)
    region: str | None = None

    @property
    def _start(self) -> Floats:
        """Workers, firms and jobs just after it."""
        return np.zeros(3)

    @classmethod
    def units(cls, model: RegionalModel) -> list[str]:
        return [str(month) for month in range(361)]

    @classmethod
    def prepare_all(
        cls, parts: Sequence[Self], model: RegionalModel, predictive: bool
    ) -> Experiment:
        regions = list(dict.fromkeys(part.region for part in parts if part.region))
        if len(regions) > 1:
            raise InputError(
                f"the parts are in both '{regions[0]}' and '{regions[1]}', and regions do not "
                "affect each other. Run them apart."
            )
        if not model.options.lasting_jobs:
            raise InputError("without lasting jobs there is no unemployment. Remove the scenario.")
        if regions:
            model.panel.positions(regions)
        given = [part.months for part in parts if "months" in part.model_fields_set]
        months = np.arange(max(given or [parts[0].months]) + 1.0)
        units = [f"{month:.0f}" for month in months]
        start = np.sum([part._start for part in parts], axis=0)
        policies = [part for part in parts if isinstance(part, _Policy)]

        def experiment(values: Values, rng: np.random.Generator) -> list[Outcome]:
            dynamics = model.dynamics(values, *regions)
            rest = sum((p.amount * dynamics.long_run(p.policy) for p in policies), np.zeros(3))
            path = rest + dynamics.path(start - rest, months)
            seen = {}
            if predictive:
                seen = outcomes(dynamics, path + _noise(dynamics, values, len(months), rng))
            results = []
            for name, change in changes_in(dynamics, path).items():
                level = 100 * dynamics.economy.unemployment_rate if name == "unemployment_pp" else 0
                baseline = np.full(len(months), float(level))
                observed = baseline + seen[name] if name in seen else None
                results.append(Outcome(name, units, baseline, baseline + change, observed))
            if not policies:
                return results + totals_of(recovery(dynamics, start))
            effects = {f"long_run_{n}": float(x) for n, x in changes_in(dynamics, rest).items()}
            lowers = {"lowers_unemployment": float(effects["long_run_unemployment_pp"] < 0)}
            results += totals_of(effects, is_priced=len(policies) == len(parts))
            costs = [(p.amount * recipients(dynamics)[p.policy], OUTLAY) for p in policies]
            return results + totals_of(lowers, is_comparable=False) + total_cost(costs)

        return experiment

    def caveats(self, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
        effects = tables[MAIN]
        tightness = effects["median"][effects["outcome"].str.endswith("tightness_pct")].to_numpy()
        extreme = tightness[np.abs(tightness).argmax()]
        if abs(extreme) <= STRAINED_TIGHTNESS_PCT:
            return []
        impossible = ", which leaves fewer than no vacancies" if extreme < -100 else ""
        detail = f"It moves tightness by {extreme:+.0f}%{impossible}, and the model is linear."
        remedy = "Try a smaller change. Its paths have the same shape, and are more accurate."
        title = f"The scenario '{self.name or self.kind}' strains the linearisation"
        keys = self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        for key in self._sizes:
            if (size := getattr(self, key)) is not None:
                keys[key] = float(f"{size * STRAINED_TIGHTNESS_PCT / abs(2 * extreme):.1g}")
        keys = {"kind": self.kind} | keys | {"name": f"{(self.name or self.kind)[:50]}_smaller"}
        lines = f"[[scenario]]\n{tomli_w.dumps(keys).strip()}"
        return [Finding("warn", title, detail, remedy, lines)]

    @property
    def _where(self) -> str:
        return self.region or "a typical region"


class _Shock(_Response):
    _sizes: ClassVar[tuple[str, ...]] = ("share",)

    share: float = Field(0.05, ge=0, lt=1)

    def changes(self, model: RegionalModel) -> dict[str, str]:
        return {}


class CloseFirms(_Shock):
    """A `share` of firms close. The same share of jobs goes, unless `job_share` says otherwise."""

    kind, _sizes = "close_firms", ("share", "job_share")

    job_share: float | None = Field(None, ge=0, lt=1)

    @property
    def _start(self) -> Floats:
        return -np.array([0, self.share, self.share if self.job_share is None else self.job_share])

    def describe(self, model: RegionalModel) -> str:
        _, firms, jobs = -100 * self._start
        return f"In {self._where}, {firms:g}% of firms close and {jobs:g}% of jobs are lost."


class DestroyJobs(_Shock):
    """A `share` of jobs end, and their firms stay to fill them again."""

    kind = "destroy_jobs"

    @property
    def _start(self) -> Floats:
        return np.array([0, 0, -self.share])

    def describe(self, model: RegionalModel) -> str:
        return f"In {self._where}, {100 * self.share:g}% of jobs are lost, and no firm closes."


class _Policy(_Response):
    """Permanent, unexpected, and paid for by the rest of the nation."""

    policy: ClassVar[Instrument]
    recipient: ClassVar[str]
    _sizes = ("amount",)

    amount: float = 1.0

    def changes(self, model: RegionalModel) -> dict[str, str]:
        return {f"what each {self.recipient} gets": by_amount(self.amount)}

    def describe(self, model: RegionalModel) -> str:
        verb = "gets" if self.amount >= 0 else "loses"
        amount = f"{abs(self.amount):g}% of a job's net output"
        return f"In {self._where}, every {self.recipient} {verb} {amount}, for good."


class SubsidiseWorkers(_Policy):
    """Pay every resident worker `amount`, where a job's net output is 100. A tax is negative."""

    kind, policy, recipient = "subsidise_workers", "worker_subsidy", "worker"


class SubsidiseFirms(_Policy):
    """Pay every local firm `amount`, where a job's net output is 100. A tax is negative."""

    kind, policy, recipient = "subsidise_firms", "firm_subsidy", "firm"


class RaiseBenefits(_Policy):
    """Raise local unemployment benefits by `amount`, where a job's net output is 100."""

    kind, policy, recipient = "raise_benefits", "unemployment_benefits", "unemployed worker"


def changes_in(dynamics: Dynamics, states: Floats) -> dict[str, Floats]:
    return outcomes(dynamics, states) | {"tightness_pct": 100 * dynamics.tightness(states)}


def recipients(dynamics: Dynamics) -> dict[Instrument, float]:
    """For each worker, at the steady state."""
    return {
        "worker_subsidy": 1,
        "firm_subsidy": SteadyState(dynamics.economy).firms_per_worker,
        "unemployment_benefits": dynamics.economy.unemployment_rate,
    }


def _noise(dynamics: Dynamics, values: Values, months: int, rng: np.random.Generator) -> Floats:
    """What calm months' shocks and measurement error add to workers, firms and jobs."""
    errors = {f"{series}_error": np.zeros(()) for series in SERIES} | values
    volatility = draw_volatilities(rng, float(values["volatility_spread"]), np.zeros(1), 0)
    motion = Motion.solve(np.array([dynamics.economy]), errors, 1, Layout(len(SERIES)))
    workers, employment, firms = (
        motion.simulate(np.zeros(months), volatility, rng, at_rest=True).series[..., 0].T
    )
    return np.column_stack([workers, firms, workers + employment])
