"""The solved model as tables."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd

from bayes_spatial.models.predictive import median_and_interval
from bayes_spatial.models.regional.dynamics import Dynamics, Instrument
from bayes_spatial.models.regional.parameters import ROOTS
from bayes_spatial.models.regional.steady_state import SteadyState, stability
from bayes_spatial.solvers.base import Floats

BENCHMARK_SHOCK = np.array([0, -0.05, -0.05])  # 5% of firms close, with their jobs
MONTHS = np.arange(361)
WORKERS, UNEMPLOYMENT = np.array([1.0, 0, 0]), np.array([1.0, 0, -1])  # as weights on the states


def tables(dynamics: Dynamics) -> dict[str, pd.DataFrame]:
    path = dynamics.path(BENCHMARK_SHOCK[: len(dynamics.drift)], MONTHS)
    policies = get_args(Instrument)
    effects = np.array([dynamics.long_run(policy) for policy in policies])
    steady = SteadyState(dynamics.economy, dynamics.lasting_jobs)
    by_workers, by_firms = np.transpose(steady.interactions)
    return {
        "impulse_response": pd.DataFrame({"month": MONTHS, **outcomes(dynamics, path)}),
        "steady_state": _steady_state(steady),
        "interaction_matrix": pd.DataFrame(
            {"return_to": ["workers", "firms"], "workers": by_workers, "firms": by_firms}
        ),
        "stability": roots(dynamics),
        "long_run_effects": pd.DataFrame({"policy": policies, **outcomes(dynamics, effects)}),
    }


def outcomes(dynamics: Dynamics, states: Floats) -> dict[str, Floats]:
    """States as users read them: in per cent, and unemployment in percentage points."""
    sizes = {"workers_pct": 100 * states[..., 0], "firms_pct": 100 * states[..., 1]}
    if not dynamics.lasting_jobs:
        return sizes
    return sizes | {"unemployment_pp": 100 * dynamics.unemployment(states)}


def recovery(dynamics: Dynamics, start: Floats) -> dict[str, float]:
    """How deep a shock cuts and how long it lasts, in per cent and months."""
    month, depth = dynamics.trough(start)
    return {
        "trough_workers_pct": 100 * depth,
        "unemployment_half_life": dynamics.months_to_halve(start, UNEMPLOYMENT),
        "trough_month": month,
        "recovery_half_life": dynamics.months_to_halve(dynamics.path(start, month), WORKERS),
    }


def half_lives(paper: Dynamics, draws: Sequence[Dynamics]) -> pd.DataFrame:
    """The roots' half-lives and the benchmark shock's timings, beside the paper's."""

    def months(dynamics: Dynamics) -> dict[str, float]:
        timings = recovery(dynamics, BENCHMARK_SHOCK)
        del timings["trough_workers_pct"]
        return dict(zip(ROOTS, dynamics.half_lives, strict=True)) | timings

    table = median_and_interval(pd.DataFrame(map(months, draws)))
    return table.assign(paper=pd.Series(months(paper))).rename_axis("quantity").reset_index()


def roots(dynamics: Dynamics) -> pd.DataFrame:
    real = dynamics.roots.real
    half_lives = -np.log(2) / np.where(real < 0, real, np.nan)
    columns = {"real": real, "imaginary": dynamics.roots.imag, "half_life_months": half_lives}
    return pd.DataFrame({"verdict": stability(dynamics.roots), **columns})


def _steady_state(steady: SteadyState) -> pd.DataFrame:
    names = ["tightness", "job_finding_rate", "job_surplus", "firms_per_worker"]
    names += ["worker_share", "firm_share", "determinant"]
    return pd.DataFrame({"quantity": names, "value": [getattr(steady, name) for name in names]})
