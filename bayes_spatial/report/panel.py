"""What a model contributes to the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd
from matplotlib.figure import Figure

from bayes_spatial.scenarios.base import EffectRecord


@dataclass(frozen=True)
class Panel:
    """A heading, a few sentences, then a figure or a table or both. All text is escaped."""

    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None  # shown without its index; floats are rounded to fit


class Panels(Protocol):
    def checks(self, model: Any, tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
        """The predictive checks, from the tables that the model's `check` made."""

    def effect(self, model: Any, effect: EffectRecord) -> list[Panel]:
        """One scenario. `Effect.plot` returns the first figure."""
