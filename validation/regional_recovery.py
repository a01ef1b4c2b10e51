"""Fit simulated panels, and count how often the 95% intervals hold the truth.

    python -m validation.regional_recovery [DESIGN ...] [--panels N]

Every fit runs NUTS, with chains too short to publish but long enough for an interval.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial.models.regional.example import NATION, blank_study


class Design(NamedTuple):
    size: tuple[int, int, int]  # regions, periods, months a period
    has_firms: bool
    truth: dict[str, Any]  # the paper's calibration fills in the rest
    options: dict[str, Any]


# Near the estimates for the US states, so that this is the design they were made with.
STATES = {
    "living_cost_workers": 0,
    "business_cost_firms": 2000,
    "worker_mobility": 4e-4,
    "firm_mobility": 5e-5,
    "firm_closure_shock": 5e-4,
    "firm_outside_shock": 350,
    "labour_force_error": 0.003,
}
# Away from the priors' centres, which are the paper's values.
OFF_CENTRE = {
    "living_cost_workers": 450,
    "business_cost_firms": 500,
    "worker_mobility": 4e-4,
    "firm_mobility": 4e-5,
}
OTHER_TERMS = {
    "living_cost_firms": 40,
    "business_cost_workers": 300,
    "productivity_workers": -20,
    "productivity_firms": 30,
}
WIDE = {
    name: {"dist": "Normal", "mu": 0, "sigma": sigma}
    for name, sigma in zip(OTHER_TERMS, (100, 1000, 50, 50), strict=True)
}
MOBILITIES = 4e-4 * np.exp(0.4 * np.random.default_rng(0).normal(size=12))
DESIGNS = {
    "with_firms": Design((20, 120, 3), True, OFF_CENTRE, {}),
    "without_firms": Design((51, 44, 12), False, STATES, {}),
    "all_six_terms": Design((20, 120, 3), True, OFF_CENTRE | OTHER_TERMS, {"priors": WIDE}),
    "partly_pooled": Design(
        (12, 120, 3),
        True,
        OFF_CENTRE | {"worker_mobility_spread": 0.4, "worker_mobility_by_region": MOBILITIES},
        {"vary": ["worker_mobility"]},
    ),
}


def recover(design: Design, seed: int) -> pd.DataFrame:
    blank = blank_study(*design.size, np.random.default_rng(seed))
    blank = blank if design.has_firms else blank.drop(columns="firms")
    model = bs.Regional(blank, nation=NATION, **design.options)
    tables = model.simulate(design.truth, seed=seed)
    with warnings.catch_warnings(action="ignore", category=bs.ConvergenceWarning):
        fit = bs.Regional(**tables, nation=NATION, **design.options).fit(
            seed=seed, chains=2, draws=400
        )
    table = fit.summary().query("not parameter.str.startswith('half_life')")
    values = model._model.values(design.truth)
    names = table.index.str.partition("[").get_level_values(0)
    truth = np.concatenate([values[name].ravel() for name in names.unique()])
    return table.assign(
        parameter=names,
        truth=truth,
        covered=(table["lower"] <= truth) & (truth <= table["upper"]),
        divergences=int(fit.idata["sample_stats"]["diverging"].sum()),
    ).reset_index(drop=True)


def main(name: str, panels: int) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    fits = [recover(DESIGNS[name], seed) for seed in range(panels)]
    rows = pd.concat(fits)
    divergences = sum(fit["divergences"][0] for fit in fits)
    columns = ["truth", "mean", "sd", "covered"]
    print(f"\n===== {name}, {panels} panels")
    print(
        rows.groupby("parameter", sort=False)[columns]
        .mean()
        .to_string(float_format="{:.3g}".format)
    )
    print(f"{rows['covered'].sum()} of {len(rows)} intervals hold the truth")
    print(f"largest R-hat {rows['r_hat'].max():.3f}, {divergences} divergences")
    print(
        f"{time.perf_counter() - wall:.0f} s on the clock, {time.process_time() - cpu:.0f} s CPU",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=", ".join(DESIGNS))
    parser.add_argument("--panels", type=int, default=10)
    arguments = parser.parse_args()
    for design_name in arguments.designs or DESIGNS:
        main(design_name, arguments.panels)
