"""Whom to subsidise? Simulate regions with firm counts, fit them, and compare three policies."""

import numpy as np
import pandas as pd

import bayes_spatial as bs

# Twenty regions over thirty years. Simulation keeps their sizes and the nation, and draws the rest.
sizes = pd.Series(np.linspace(2e5, 2e6, 20), [f"Region {n}" for n in range(1, 21)])
sizes["Nation"] = 5e7
quarters = pd.period_range("1990Q1", "2019Q4", freq="Q")
design = pd.DataFrame(
    [(region, quarter, size) for region, size in sizes.items() for quarter in quarters],
    columns=["region", "period", "labour_force"],
).eval("unemployed = 0.08 * labour_force \n firms = 0.1 * labour_force")
tables = bs.Regional(design, nation="Nation").simulate(living_cost_workers=300, seed=1)

fit = bs.Regional(**tables, nation="Nation").fit(seed=1)
print(fit)

for policy in (
    bs.scenarios.SubsidiseWorkers(amount=1),
    bs.scenarios.SubsidiseFirms(amount=10),  # about the same cost: a firm has ten jobs
    bs.scenarios.RaiseBenefits(amount=1),
):
    effect = fit.counterfactual(policy).summary().set_index("outcome")
    change, chance = (
        effect["median"]["long_run_unemployment_pp"],
        effect["mean"]["lowers_unemployment"],
    )
    print(
        f"{policy.kind}: unemployment {change:+.3f} points; it falls with probability {chance:.2f}"
    )
