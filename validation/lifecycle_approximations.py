"""How far each approximation in the life-cycle likelihood shifts the estimates.

    python -m validation.lifecycle_approximations [SEED]

The paper-scale design is simulated from a model without the approximation. The
shift is the Newton step, at the truth, that the difference between the two models' scores asks for.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.inference.density import Density
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from bayes_spatial.models.lifecycle.parameters import with_odds
from bayes_spatial.models.parameters import Values
from bayes_spatial.solvers.base import Floats

WITHOUT = {  # the options, and the number of workers
    "grid of 31 against 95": ({"quality_points": 95}, 186_000),
    "barrier": ({"barrier": 1e-6}, 186_000),
    "jobs in progress": ({"jobs_in_progress": "exact"}, 10_000),
}
STEP = 1e-7


def information(model: LifeCycleModel, density: Density, x: Floats) -> Floats:
    """The outer product of the workers' scores."""

    def terms(at: Floats) -> Floats:
        return model.pointwise_log_likelihood(model.values() | density.constrain(at))["histories"]

    centre = terms(x)
    scores = np.array([(terms(x + step) - centre) / STEP for step in STEP * np.eye(x.size)])
    return scores @ scores.T


def shifts(design: LifeCycleModel, truth: Values, changes: dict[str, Any]) -> pd.DataFrame:
    """By parameter: the shift and the standard error."""
    options = design.options.model_dump()
    tables = LifeCycleModel(design.tables, options | changes).simulate(
        truth, np.random.default_rng(1)
    )
    model, reference = (LifeCycleModel(tables, options | c) for c in ({}, changes))
    density = Density(model.pymc_model)
    x = density.unconstrain(with_odds(truth))
    covariance = np.linalg.inv(information(model, density, x))
    step = covariance @ (density(x)[1] - Density(reference.pymc_model)(x)[1])

    def entries(at: Floats) -> "pd.Series[float]":
        return model.truth_table(density.constrain(at)).set_index("parameter")["value"]

    slopes = np.array([(entries(x + h) - entries(x)) / STEP for h in STEP * np.eye(x.size)])
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
    return pd.DataFrame({"truth": entries(x), "shift": step @ slopes, "se": errors})


def main(seed: int) -> None:
    example = LifeCycleModel.example("paper", seed=seed)
    panel = example.tables["workers"]
    rows = example.truth.groupby(example.truth["parameter"].str.partition("[")[0])["value"]
    for name, (changes, workers) in WITHOUT.items():
        tables = example.tables | {"workers": panel[panel["worker"].astype(int) <= workers]}
        design = LifeCycleModel(tables, example.study["options"])
        truth = design.values({name: values.to_numpy().squeeze() for name, values in rows})
        table = shifts(design, truth, changes)
        table["in se"] = table["shift"] / table["se"]
        typical = np.sqrt((table["in se"] ** 2).mean())
        print(f"\n{name}, {workers:,} workers: root mean square {typical:.3f} se")
        print(table.sort_values("in se", key=abs, ascending=False).head(5).to_string(), flush=True)


if __name__ == "__main__":
    main(int([*sys.argv, "1"][1]))
