"""What a model offers to `predict` and `validate`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.models.parameters import Values
from bayes_spatial.models.robust import NORMAL_QUANTILE
from bayes_spatial.solvers.base import Floats


class Predictor(ABC):
    """Outcomes for new tables. The tables' own outcomes go into `observed`, and nowhere else."""

    # One row a prediction: outcome, unit and period as text; observed, which is NaN where it is
    # not given; and the naive rule's 95% interval, naive_lower and naive_upper.
    cells: pd.DataFrame
    naive_rule: str  # one sentence, for the report
    summed: tuple[str, ...] = ()  # the outcomes that add up over units and periods

    @abstractmethod
    def draw(self, values: Values, rng: np.random.Generator) -> Floats:
        """What might be observed in each cell. Raises `SolveError` if there is no solution."""

    def naive_totals(self) -> pd.DataFrame | None:
        """Where the rule has one for a total: outcome, unit, period, naive_lower, naive_upper."""
        return None


@dataclass(frozen=True)
class HeldOut[M]:
    model: M  # on the data that are fitted
    tables: dict[str, pd.DataFrame]  # the rest, as `predictor` takes them
    description: str  # one sentence: what was fitted, and what was held out


def naive_interval(centre: Any, sd: Any) -> dict[str, Floats]:
    """A normal 95% interval, under its columns' names."""
    return {
        "naive_lower": centre - NORMAL_QUANTILE * sd,
        "naive_upper": centre + NORMAL_QUANTILE * sd,
    }
