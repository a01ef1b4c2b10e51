"""Predictions at known parameters, with no fit, and advice taken as a user would take it."""

import tomllib

import numpy as np

from bayes_spatial.fit.prediction import predict

PREDICTED = ["outcome", "unit", "period", "mean", "lower", "upper", "naive_lower", "naive_upper"]


def predicted(model, values, draws, **tables):
    return predict(model, tables, [values] * draws, 0, "")


def ranks(draws, observed, rng):
    """Of each observation among its draws, with ties broken at random: uniform if they agree."""
    known = ~np.isnan(observed)
    draws, observed = draws[:, known], observed[known]
    below, level = (draws < observed).sum(axis=0), (draws == observed).sum(axis=0)
    return (below + rng.random(observed.size) * (level + 1)) / (np.isfinite(draws).sum(axis=0) + 1)


def inside(ranks, level):
    return (np.abs(np.hstack(ranks) - 0.5) < level / 2).mean()


def follow_advice(model, findings):
    """The model of a study file into which the findings' lines were pasted."""
    recipe = model.recipe()
    for finding in findings:
        for section, keys in tomllib.loads(finding.lines).items():
            recipe[section] |= keys
    return type(model)(model.tables, **recipe)
