"""Small designs of the learning model, for `validation.calibration`."""

from math import log

import bayes_spatial as bs

GRID = {"match_cells": 15, "human_capital_levels": 10, "months": 120}
PRIORS = {
    "matching_returns": bs.Prior("Normal", mu=0.2, sigma=0.05),
    "search_on_the_job": bs.Prior("Beta", alpha=20, beta=30),
    "imitation": bs.Prior("LogNormal", mu=log(0.012), sigma=0.3),
    "search_across_cities": bs.Prior("LogNormal", mu=log(0.08), sigma=0.2),
}


def design(rng):
    """Every parameter has its default prior. The moments are from ten years of 300 workers."""
    options = GRID | {"human_capital_levels": 4, "sample_size": 300}
    model = bs.Learning(bs.Learning.published_moments(), **options)
    return model, bs.scenarios.RelaxHousing(name="housing", draws=39), {"method": "nuts"}


def narrow(rng):
    """A table of moments from ten years of 1,532 workers, with five numbers to estimate."""
    fixed = {p.name: p.preset for p in bs.Learning()._model.free if p.name not in PRIORS}
    model = bs.Learning(bs.Learning.published_moments(), priors=PRIORS, fixed=fixed, **GRID)
    housing = bs.scenarios.RelaxHousing(name="housing", draws=39)
    return model, housing, {"method": "laplace", "draws": 600}


def flexible(rng):
    """The same workers in a yearly survey, with both extensions and the errors' default prior."""
    priors = {name: PRIORS[name] for name in ("matching_returns", "search_on_the_job")}
    priors["layoff_rate"] = bs.Prior("LogNormal", mu=log(0.01), sigma=0.3)
    priors["college_share"] = bs.Prior("Beta", alpha=15, beta=35)
    fixed = {p.name: p.preset for p in bs.Learning()._model.free if p.name not in priors}
    options = GRID | {"frequency": "yearly", "specification": "flexible"}
    model = bs.Learning(bs.Learning.published_moments(), priors=priors, fixed=fixed, **options)
    housing = bs.scenarios.RelaxHousing(name="housing", draws=39)
    return model, housing, {"method": "laplace", "draws": 700}
