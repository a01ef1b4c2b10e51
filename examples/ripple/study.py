"""Would jobs, or a hiring advantage, do more for the residents of one area?

Run it with: python examples/ripple/study.py
"""

import numpy as np
import pandas as pd

import bayes_spatial as bs

# A made-up valley of 60 areas. Put your own tables here.
rng = np.random.default_rng(1)
codes = [f"V{number}" for number in range(60)]
areas = pd.DataFrame({"area": codes, "x_km": np.arange(60) * 1.5, "y_km": rng.uniform(0, 15, 60)})
areas["area_km2"] = 20
markets = areas[["area"]].merge(pd.Series(range(1, 7), name="period"), how="cross")
markets["unemployed"] = rng.poisson(np.repeat(np.linspace(20, 300, 60), 6))
markets["vacancies"] = rng.poisson(rng.lognormal(4.5, 0.8, len(markets)))
stayers = areas[["area"]].assign(stayers=0, workers=2500)
tables = bs.Ripple(areas, markets, stayers=stayers).simulate(distance_cost=0.25, seed=1)

fit = bs.Ripple(**tables, fixed={"returns_to_scale": 0}).fit("laplace", seed=1)
print(fit)

for scenario in (
    bs.scenarios.AddVacancies(area="V50", factor=2),
    bs.scenarios.HiringAdvantage(area="V50", factor=1.5),
):
    effect = fit.counterfactual(scenario)
    print(effect, effect.summary().query("unit == 'V50'"), sep="\n")

fit.report("report.html")
