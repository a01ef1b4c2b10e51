"""Draw parameters from the prior, simulate data, fit, and see whether the truth comes back.

    python -m validation.learning_recovery [--studies 12] [--panel] [--method laplace] [--cells 15]

The priors are centred near the paper's values, so recovering those would prove little. Data are a
table of moments with model error, or with --panel 1,532 workers and the targets.
"""

import argparse
import logging
import time
import warnings

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.models.learning.example import panel_tables
from bayes_spatial.models.learning.model import LearningModel


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--studies", type=int, default=12)
    parser.add_argument("--panel", action="store_true")
    parser.add_argument("--method", default="laplace")
    parser.add_argument("--cells", type=int, default=15)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--tune", type=int, default=150)
    given = parser.parse_args()
    logging.getLogger("bayes_spatial").setLevel("WARNING")
    warnings.simplefilter("ignore", bs.ConvergenceWarning)  # counted below
    empty = LearningModel({}, {"match_cells": given.cells})
    prior, studies = draw_prior(empty, 1000, seed=0), []
    for seed, values in enumerate(spaced_draws(empty, prior, 1000)[: given.studies]):
        rng = np.random.default_rng(seed)
        tables = (
            panel_tables(empty.data, values, rng) if given.panel else empty.simulate(values, rng)
        )
        model = bs.Learning(**tables, match_cells=given.cells)
        fit = model.fit(given.method, seed=seed, draws=given.draws, tune=given.tune)
        rows = fit.summary().assign(truth=empty.truth_table(values).set_index("parameter")["value"])
        rows = rows.dropna(subset="truth")  # derived parameters
        rows["covered"] = rows["truth"].between(rows["lower"], rows["upper"])
        rows["error"] = rows["mean"] - rows["truth"]
        rows["prior_error"] = draws_by_entry(prior).mean() - rows["truth"]
        studies.append(rows.assign(converged=fit.converged))
        print(
            f"study {seed}: {rows['covered'].sum()} of {len(rows)} covered, converged "
            f"{fit.converged}, least ESS {rows['ess_bulk'].min():.0f}, "
            f"largest error {(rows['error'] / rows['sd']).abs().max():.1f} sd, "
            f"{time.process_time():.0f} CPU seconds so far",
            flush=True,
        )
    rows = pd.concat(studies)
    squares = (rows[["error", "prior_error"]] ** 2).groupby("parameter", sort=False).mean()
    table = pd.DataFrame({"covered": rows.groupby("parameter", sort=False)["covered"].mean()})
    table["error over the prior's"] = (squares["error"] / squares["prior_error"]) ** 0.5
    print(table.round(2).to_string())
    print(f"Coverage {rows['covered'].mean():.3f}; {rows['converged'].mean():.0%} converged")
    print(f"Coverage in those that converged {rows['covered'][rows['converged']].mean():.3f}")
    print(f"Root mean square error: {((rows['error'] / rows['sd']) ** 2).mean() ** 0.5:.2f} sd")


if __name__ == "__main__":
    main()
