"""A simulated nation with the paper's calibration."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.models.base import Example, Model, Size
from bayes_spatial.models.regional.panel import Panel
from bayes_spatial.tables.periods import Period

NATION = "Nation"
# Regions, periods and months a period. The paper has no data: its size is that of the US states.
SIZES = {"small": (20, 120, 3), "paper": (51, 528, 1)}
SCENARIOS = [
    {"name": "closures", "kind": "close_firms", "share": 0.02},
    {"name": "firm_subsidy", "kind": "subsidise_firms", "amount": 1},
    {"name": "benefits", "kind": "raise_benefits", "amount": 1},
    {"name": "forecast", "kind": "forecast", "periods": 12},
]


def blank_study(regions: int, periods: int, step: int, rng: np.random.Generator) -> pd.DataFrame:
    """Regions at rest, of different sizes, in a growing nation with a business cycle."""
    months = step * np.arange(periods)
    labour_force = np.log(5e7) + months / 1200
    employment = np.log(0.92 + 0.01 * np.sin(months / 15))
    nation = np.column_stack([labour_force, employment, labour_force - np.log(10)])
    sizes = np.log(rng.dirichlet(np.full(regions, 4)))
    levels = np.array([sizes, rng.normal(0, 0.005, regions), sizes + rng.normal(0, 0.05, regions)])
    names = [f"Region {number:02}" for number in range(1, regions + 1)]
    values = np.tile(levels, (periods, 1, 1))
    return Panel(names, Period(12 * 1980, step), step, values, nation, NATION).table(values)


def simulate_study(model_type: type[Model[Any]], size: Size, seed: int) -> Example:
    rng, options = np.random.default_rng(seed), {"nation": NATION}
    model = model_type({"regions": blank_study(*SIZES[size], rng)}, options)
    values = model.values()
    truth = pd.DataFrame(
        [(p.name, float(values[p.name])) for p in model.free], columns=["parameter", "value"]
    )
    return Example(model.simulate(values, rng), truth, {"options": options, "scenario": SCENARIOS})
