"""The regional log-likelihood and its gradient, against statsmodels' filter and numerical score.

    python -m benchmarks.regional

Uses the US states, 1976 to 2019, if BAYES_SPATIAL_DATA holds them, and otherwise a simulated
panel of the same size. Both sides fit the same Gaussian model, and are timed in CPU seconds.
"""

import os
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tools.numdiff import approx_fprime
from threadpoolctl import threadpool_limits

from bayes_spatial.inference.density import Density
from bayes_spatial.models.regional.economy import common_economy
from bayes_spatial.models.regional.layout import LOADINGS
from bayes_spatial.models.regional.model import RegionalModel
from bayes_spatial.solvers.base import Floats
from benchmarks.timing import cpu_seconds
from tests.twins import regional as twin

STATES = Path(os.environ.get("BAYES_SPATIAL_DATA", "../shared/data")) / "us_states/regions.csv"


def monthly_panel(**options: Any) -> RegionalModel:
    regions: Any = STATES
    if not STATES.is_file():
        regions = RegionalModel.example("paper", 0).tables["regions"].drop(columns="firms")
        options["nation"] = "Nation"
    return RegionalModel(
        {"regions": regions}, {"end": 2019, **options}, {}, {"volatility_spread": 0}
    )


def statsmodels_log_likelihood(model: RegionalModel) -> Callable[[Floats], float]:
    """Of the free parameters, as multiples of their presets. The filters are built once, and
    the saddle path is solved once a call."""
    presets, names = model.values(), [parameter.name for parameter in model.free]
    start = (LOADINGS[:2], np.ones(2), *twin.motion(twin.BENCHMARK, 1))
    filters = [
        twin.statsmodels_region(region.T.copy(), model.filter.regressors, *start)
        for region in (model.panel.values - model.panel.levels).T
    ]
    # statsmodels counts log 2π once more for each diffuse coefficient.
    constant = len(filters) * 3 * np.log(2 * np.pi) / 2

    def log_likelihood(multiples: Floats) -> float:
        values = presets | {
            name: presets[name] * x for name, x in zip(names, multiples, strict=True)
        }
        transition, shocks, long_run = twin.motion(common_economy(values), 1)
        errors = np.diag([values["labour_force_error"], values["employment_rate_error"]]) ** 2
        transition = block_diag(transition, np.eye(3))
        for kalman in filters:
            kalman["transition"], kalman["state_cov"], kalman["obs_cov"] = (
                transition,
                shocks,
                errors,
            )
            kalman.initialization.blocks[0, 1, 2, 3, 4].stationary_cov = long_run
        return float(constant + sum(kalman.loglike() for kalman in filters))

    return log_likelihood


def gradient_seconds(model: RegionalModel, repeats: int) -> float:
    density = Density(model.pymc_model)
    x = density.unconstrain(model.starts()[0])
    assert np.isfinite(density(x)[0])
    return median(cpu_seconds(lambda: density(x), repeats))


def main() -> None:
    model = monthly_panel()
    peer, ones = statsmodels_log_likelihood(model), np.ones(len(model.free))
    ours = model.pointwise_log_likelihood(model.values())["regions"].sum()
    print(f"{STATES if STATES.is_file() else 'simulated'}: {model.describe()['regions'][0]}")
    print(
        f"log-likelihood {ours:,.6f}; relative gap to statsmodels {abs(ours / peer(ones) - 1):.0e}"
    )

    mine = gradient_seconds(model, 200)
    value = median(cpu_seconds(lambda: peer(ones), 5))
    # Forward differences: the cheapest numerical score, and it evaluates the value on the way.
    score = median(cpu_seconds(lambda: approx_fprime(ones, peer), 5))
    print(f"value and gradient, {ones.size} parameters  {1e3 * mine:9.2f} ms")
    print(f"statsmodels, value alone           {1e3 * value:9.2f} ms {value / mine:6.0f} times")
    print(f"statsmodels, value and score       {1e3 * score:9.2f} ms {score / mine:6.0f} times")
    varied = gradient_seconds(monthly_panel(vary=["worker_mobility"]), 20)
    print(f"value and gradient, partly pooled  {1e3 * varied:9.2f} ms")
    flexible = gradient_seconds(monthly_panel(specification="flexible", smoothed=True), 200)
    print(f"value and gradient, flexible       {1e3 * flexible:9.2f} ms")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
