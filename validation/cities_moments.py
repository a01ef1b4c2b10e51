"""Laplace MCMC by Monte Carlo: do its standard errors match the estimator's true spread?

    python -m validation.cities_moments [--panels 200] [--flow-balance]

Each panel is new simulated workers in the same four cities. Each takes its moments' covariance
from its own workers, and is optimised and sampled as a user's would be.
"""

import argparse
import logging
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_spatial.inference.criterion import Criterion
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.laplace_mcmc import estimate
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.cities import example
from bayes_spatial.models.cities.calibration import zipf_sizes
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.cities.table7 import Table7
from bayes_spatial.models.cities.tabulate import tabulate, totals_by_worker
from bayes_spatial.models.cities.workers import simulate_workers
from bayes_spatial.models.moments import covariance_table

CITIES, WORKERS, STEP = 4, 200_000, 0.1
HELD = [*example.KNOWN_TO_MOMENTS, "layoff_rate"]  # Table 7 has no layoffs


def panel(data, values, solution, options, seed):
    rng = np.random.default_rng([1, seed])
    years, minimum = data.options.panel_years, data.options.minimum_wage
    histories = simulate_workers(solution, WORKERS, years, minimum, rng)
    placed = data.bins.place(histories, rng)
    tables = tabulate(histories, data.tables["cities"], data.bins, placed, None)
    tables["sectors"], fixed = data.tables["sectors"], {name: values[name] for name in HELD}
    moments = Table7.of(CitiesModel(tables, options, fixed=fixed).data)
    covariance = moments.covariance(totals_by_worker(histories, data.bins, placed))
    tables["moment_covariance"] = covariance_table(covariance, moments.names)
    return CitiesModel(tables, options, fixed=fixed)


def fit_panels(panels, options):
    rng = np.random.default_rng(0)
    places = example.made_up_places(CITIES, rng)
    data, values = example.made_up_world(places, zipf_sizes(CITIES), Options(), rng)
    solution = example.true_state(data, values)
    truth = example.truth_table(data, values, solution).set_index("parameter")["value"]
    fits, criterion, names = [], None, None
    for seed in range(panels):
        model = panel(data, values, solution, options, seed)
        moments = model.moments()
        if moments.names != names:
            criterion, names = Criterion(model, moments), moments.names
        settings = Settings(method="laplace-mcmc", seed=seed, chains=1, tune=40, draws=150)
        result = estimate(criterion, model, moments, settings)
        free = [parameter.name for parameter in moments.free]
        draws = draws_by_entry(result.idata["posterior"].to_dataset()[free])
        fit = result.evidence.tables["standard_errors"].set_index("parameter").loc[draws.columns]
        fit["error"] = draws.mean() - truth
        fit["covered"] = fit["error"].abs() < 1.96 * fit["se_sandwich"]
        fit["draws_covered"] = truth[fit.index].between(
            draws.quantile(0.025), draws.quantile(0.975)
        )
        fit["chain_covered"] = fit["error"].abs() < 1.96 * fit["se_chain"]
        fit["optimised"] = not any("optimum" in f.title for f in result.evidence.findings)
        fits.append(fit.assign(divergences=result.facts["Divergences"]))
        print(f"panel {seed + 1} of {panels}, {time.process_time():.0f} s", end="\r", flush=True)
    print(f"\n{len(names)} moments, {len(fit)} parameters")
    return pd.concat(fits).groupby(level=0, sort=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=200)
    parser.add_argument("--flow-balance", action="store_true")
    given = parser.parse_args()
    logging.getLogger("bayes_spatial").setLevel("WARNING")
    with threadpool_limits(1):
        fits = fit_panels(given.panels, {"flow_balance": given.flow_balance, "value_step": STEP})
    mean, spread = fits.mean(), fits["error"].std()
    table = pd.DataFrame(
        {
            "chain / curvature": mean["se_chain"] / mean["se_curvature"],
            "chain / spread": mean["se_chain"] / spread,
            "sandwich / spread": mean["se_sandwich"] / spread,
            "chain covers": mean["chain_covered"],
            "sandwich covers": mean["covered"],
            "draws cover": mean["draws_covered"],
            "bias / spread": mean["error"] / spread,
        }
    )
    print(table.round(3).to_string())
    print(table.agg(["mean", "min", "max"]).round(3).to_string())
    print(f"Optimum reached in {mean['optimised'].iloc[0]:.1%} of panels")
    print(f"{mean['divergences'].iloc[0]:.2f} divergences a panel")
    print(f"{time.process_time() / 60:.1f} min CPU")


if __name__ == "__main__":
    main()
