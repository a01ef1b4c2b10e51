"""Add evidence that the package knows nothing of, by extending the PyMC model.

Run it with: python examples/extended/study.py
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayes_spatial as bs

# A made-up region with fill rates, but with no commuting data to pin down the cost of distance.
rng = np.random.default_rng(1)
x, y = rng.uniform(0, 50, (2, 80))
areas = pd.DataFrame({"area": range(80), "x_km": x, "y_km": y, "area_km2": 30})
markets = areas[["area"]].merge(pd.Series(range(1, 7), name="period"), how="cross")
markets["unemployed"] = rng.poisson(np.repeat(rng.lognormal(4.5, 0.8, 80), 6)) + 1
markets["vacancies"] = rng.poisson(rng.lognormal(4.5, 0.8, len(markets))) + 1
tables = bs.Ripple(areas, markets).simulate(distance_cost=0.25, seed=1)

# A survey asks 600 jobseekers to choose between two like jobs, one of them some km farther away.
farther_km = np.array([2, 5, 10])
chose_the_nearer = rng.binomial(200, 1 / (1 + np.exp(-0.25 * farther_km)))

model = bs.Ripple(**tables, fixed={"returns_to_scale": 0})
with model.pymc_model as extended:
    cost = extended["distance_cost"]
    pm.Binomial("survey", n=200, logit_p=cost * farther_km, observed=chose_the_nearer)
    pm.Deterministic("halving_km", np.log(2) / cost)

fit = model.fit(seed=1)
print(fit)
print(fit.to_latex(["distance_cost", "halving_km"]))
