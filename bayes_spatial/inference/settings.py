"""How to fit, and what fitting returns."""

from dataclasses import dataclass, field
from math import log10
from typing import Any, Literal

import xarray as xr
from pydantic import Field

from bayes_spatial.findings import Evidence
from bayes_spatial.inference.mode import Mode
from bayes_spatial.keys import Keys
from bayes_spatial.models.robust import Influence
from bayes_spatial.solvers.base import Floats, Ints, Status

MAX_R_HAT = 1.01  # Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021)
MIN_ESS = 400


def max_pareto_k(draws: int) -> float:
    """Few draws can bear less of a tail (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""
    return min(1 - 1 / log10(draws), 0.7)


class Settings(Keys):
    """The `[fit]` section of a study file."""

    method: Literal["nuts", "laplace", "laplace-mcmc"] = "nuts"
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    draws: int | None = Field(default=None, ge=10)
    tune: int | None = Field(default=None, ge=10)
    chains: int = Field(default=4, ge=1)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    max_depth: int = Field(default=10, ge=1, le=15)  # a draw takes up to 2**max_depth gradients
    max_minutes: float | None = Field(default=None, gt=0)
    loo: bool = False
    by_period: bool = False
    hold_out: bool = False
    weighting: Literal["diagonal", "efficient"] = "diagonal"
    test_moments: bool = False


@dataclass
class Posterior:
    idata: xr.DataTree
    evidence: Evidence = field(default_factory=Evidence)
    facts: dict[str, Any] = field(default_factory=dict)  # numbers for the report, by label
    solves: int = 0
    failed_solves: dict[str, int] = field(default_factory=dict)  # by reason
    columns: dict[str, dict[str, float]] = field(default_factory=dict)  # for the summary, by row
    influences: list[Influence] | None = None  # None if there are no robust intervals
    positions: Floats | None = None  # (draws, size), as the density takes them; they are not saved
    # Nor are the peaks that the chains covered, and the one that each draw belongs to.
    modes: list[Mode] = field(default_factory=list)
    peaks: Ints | None = None

    def count_solves(self, outcomes: Ints) -> None:
        """`outcomes` is how many solves ended in each status."""
        self.solves = int(outcomes.sum())
        self.failed_solves = {
            status.reason: int(outcomes[status])
            for status in Status
            if status != Status.OK and outcomes[status]
        }
