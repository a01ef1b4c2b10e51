"""At what age does a subsidy move workers? Simulate two regions' workers, fit them, and ask."""

import numpy as np
import pandas as pd

import bayes_spatial as bs

# Simulation keeps each worker's ages and how she is first seen, and draws the rest.
worker, year = np.divmod(np.arange(6 * 4000), 6)
design = pd.DataFrame({"worker": worker, "age": 20 + worker % 35 + year, "wage": 11.0})
design = design.assign(location=np.where(worker % 2, "North", "South"), employed=1, new_job=0)
locations = pd.DataFrame({"location": ["North", "South"], "neighbours": ["South", "North"]})

# With few moves these only trade against other parameters. Fixing them, and letting markets close
# gently, leaves a posterior that is near enough to normal for `laplace`.
fixed = {"taste_scale": 62, "search_cost_location": 0, "search_cost_employed": 3, "amenity": 0}
keys = {"fixed": fixed | {"quality_concentration": 8}, "barrier": 0.02}
tables = bs.LifeCycle(design, locations, **keys).simulate(moving_cost=20, moving_cost_age=1, seed=1)

fit = bs.LifeCycle(**tables, **keys).fit("laplace", seed=1, draws=1500)
print(fit)

for age in (25, 35, 45):
    subsidy = bs.scenarios.SubsidiseMoves(amount=15, from_age=age, once=True, draws=100)
    moves = fit.counterfactual(subsidy).summary().set_index("outcome").loc["moves_per_worker"]
    print(f"At {age}: {moves['mean']:+.3f} moves ({moves['lower']:.3f} to {moves['upper']:.3f})")
