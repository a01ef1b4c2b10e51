"""Life-cycle designs small enough to calibrate: see `validation.calibration`.

`laplace` needs a posterior near the normal. So for it the priors are narrow, and the parameters
that only trade against others are fixed. The grid is coarse, and the simulation uses the same one.
"""

from math import log

import numpy as np

import bayes_spatial as bs
from bayes_spatial.models.lifecycle import example
from bayes_spatial.models.lifecycle.model import LifeCycleModel

OPTIONS = {"proximity": "none", "quality_points": 15, "barrier": 0.02}
FIXED = {
    "taste_scale": 62,
    "search_cost_location": 0,
    "search_cost_employed": 3,
    "quality_concentration": 8,
    "amenity": 0,
}
PRIORS = {
    "productivity": bs.Prior("Normal", mu=1.8, sigma=0.1),
    "productivity_growth": bs.Prior("Normal", mu=0.006, sigma=0.002),
    "productivity_curvature": bs.Prior("Normal", mu=-0.0003, sigma=0.0001),
    "quality_mean": bs.Prior("Beta", mu=0.38, sigma=0.02),
    "separation_rate": bs.Prior("Beta", mu=0.07, sigma=0.015),
    "vacancy_cost": bs.Prior("LogNormal", mu=log(2), sigma=0.2),
    "search_cost": bs.Prior("Normal", mu=70, sigma=10),
    "search_cost_age": bs.Prior("Normal", mu=0.5, sigma=0.3),
    "search_cost_away": bs.Prior("Normal", mu=60, sigma=15),
    "moving_cost": bs.Prior("Normal", mu=20, sigma=4),
    "moving_cost_age": bs.Prior("Normal", mu=1, sigma=0.2),
    "forced_move_rate": bs.Prior("Beta", mu=0.003, sigma=0.001),
    "wage_error": bs.Prior("LogNormal", mu=0, sigma=0.2),
}


def design(rng: np.random.Generator):
    """Every parameter has its default prior."""
    return *narrow(rng, priors={}, fixed={}, size=300)[:2], {"method": "nuts"}


def narrow(rng: np.random.Generator, options=OPTIONS, priors=PRIORS, fixed=FIXED, size=1500):
    locations = example.grid_of_regions(1, 2)
    entrants = example.entrants(example.SMALL_GROUPS.head(1), locations["location"], rng)
    empty = LifeCycleModel({"locations": locations, "entrants": entrants}, options)
    workers = example.first_sightings(empty.setting, empty.values(), size, rng)
    model = bs.LifeCycle(workers, locations, priors=priors, fixed=fixed, **options)
    subsidy = bs.scenarios.SubsidiseMoves(name="subsidy", amount=15, from_age=25, draws=39)
    return model, subsidy, {"method": "laplace", "draws": 1500}


def flexible(rng: np.random.Generator):
    """The extensions have their default priors."""
    priors = {name: prior for name, prior in PRIORS.items() if name != "wage_error"}
    fixed = {name: value for name, value in FIXED.items() if name != "search_cost_employed"}
    return narrow(rng, OPTIONS | {"specification": "flexible"}, priors, fixed)
