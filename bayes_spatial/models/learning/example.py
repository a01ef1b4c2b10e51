"""Simulated studies: a table of moments on a coarse grid, and a panel of the paper's size."""

from typing import Any

import numpy as np

from bayes_spatial.models.base import Frames, Size
from bayes_spatial.models.learning.data import Data
from bayes_spatial.models.learning.expected import equilibrium_at
from bayes_spatial.models.learning.samples import draw_panel, simulate_tables
from bayes_spatial.models.learning.statistics import SAMPLED
from bayes_spatial.models.parameters import Values

_SCENARIOS = [
    {"name": "housing", "kind": "relax_housing", "factor": 1.01},
    {"name": "premium", "kind": "decompose_wage_premium"},
]
STUDIES: dict[Size, dict[str, Any]] = {
    "small": {
        "options": {"match_cells": 15},
        "fit": {"method": "laplace"},
        "scenario": _SCENARIOS,
    },
    "paper": {"fit": {"method": "nuts"}, "scenario": _SCENARIOS},
}
# The paper's estimate for high-school workers is zero, which no prior on a rate can cover.
_HORIZONTAL_IMITATION = 0.0005


def example_tables(empty: Data, presets: Values, size: Size, seed: int) -> tuple[Values, Frames]:
    """The true values, and data drawn at them."""
    horizontal = np.maximum(presets["horizontal_imitation"], _HORIZONTAL_IMITATION)
    values, rng = presets | {"horizontal_imitation": horizontal}, np.random.default_rng(seed)
    tables = simulate_tables(empty, values, rng)
    if size == "paper":
        moments = tables["moments"]
        tables["moments"] = moments[~moments["moment"].isin(SAMPLED)]
        panel = draw_panel(empty, equilibrium_at(values, empty.options), rng)
        tables["workers"] = panel.as_table()
    return values, tables
