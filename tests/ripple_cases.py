"""Small made-up regions for the ripple model's tests."""

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial.models.ripple.landscape import make_areas, make_markets

TRUTH = {
    "distance_cost": 0.3,
    "returns_to_scale": -0.15,
    "wage_elasticity": 1.2,
    "match_efficiency": 0.45,
    "application_scale": 1.5,
    "taste_shape": 1.0,
    "fill_dispersion": 0.03,
    "commuting_dispersion": 0.005,
}


BENT = {
    "band_cost": [0.9, 0.6, 0.2, 0.4, 0.25, 0.2],
    "own_area_premium": 1.1,
    "own_area_slope": -0.3,
}


def region(size=70, periods=2, km2_per_area=40, seed=0):
    rng = np.random.default_rng(seed)
    areas = make_areas(size, rng, km2_per_area)
    return {"areas": areas, "markets": make_markets(areas["area"], np.ones(size), periods, rng)}


def stayers(areas):
    return pd.DataFrame({"area": areas["area"], "stayers": 0, "workers": 2000})


def commuting(areas, modes=None):
    table = pd.DataFrame({"origin": areas["area"], "destination": areas["area"], "count": 800})
    return pd.concat(table.assign(mode=mode) for mode in modes) if modes else table


def occupations(markets, seed=0):
    rng = np.random.default_rng(seed)
    rows = markets[["area", "period"]].merge(pd.Series(list("abc"), name="occupation"), "cross")
    return rows.assign(**{c: rng.integers(1, 60, len(rows)) for c in ("unemployed", "vacancies")})


def simulated(tables, truth=TRUTH, seed=1, **options):
    return bs.Ripple(**tables, **options).simulate(truth, seed=seed)


def panel(markets, column):
    return markets.pivot(index="period", columns="area", values=column).to_numpy(float)


STUDY = """model = "ripple"
[data]
areas = "areas.csv"
markets = { path = "markets.csv", columns = { unemployed = "claimants" } }
stayers = "stayers.csv"
[fit]
method = "laplace"
draws = 1000
seed = 1
[[scenario]]
name = "boost"
kind = "add_vacancies"
area = "A01"
factor = 2
draws = 20
"""


def write_study(tables, folder, study=STUDY):
    for name, table in tables.items():
        renamed = table.rename(columns={"unemployed": "claimants"})
        renamed.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"
