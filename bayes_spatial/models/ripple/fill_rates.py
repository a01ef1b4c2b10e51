"""The observed fill rates, with no model."""

import numpy as np
from scipy.special import logit

from bayes_spatial.models.ripple.data import Data
from bayes_spatial.solvers.base import Floats

LEAST_SCATTER = 1e-3  # in variance of the log odds


def fill_panels(data: Data) -> tuple[Floats, Floats]:
    """(periods, areas) fills and vacancies, with zeros where the vacancies are not known."""
    assert data.fills
    both = np.zeros((2, data.economy.vacancies.size))
    both[:, data.fills.cells] = (
        np.nan_to_num(data.fills.counts, nan=data.midpoint),
        data.fills.trials,
    )
    filled, vacancies = both.reshape(2, *data.economy.vacancies.shape)
    return np.minimum(filled, vacancies), vacancies


def log_odds(successes: Floats, trials: Floats) -> Floats:
    return np.where(trials > 0, logit((successes + 0.5) / (trials + 1)), np.nan)


def information(data: Data) -> Floats:
    """(periods, areas): roughly, one over the variance of each market's log odds."""
    if not data.fills:
        return np.zeros(data.economy.vacancies.shape)
    filled, vacancies = fill_panels(data)
    rates = (filled.sum(axis=0) + 0.5) / (vacancies.sum(axis=0) + 1)
    binomial, odds = vacancies * rates * (1 - rates), log_odds(filled, vacancies)
    # Changes between periods have twice the variance. With one period, areas must stand in.
    changes = np.diff(odds, axis=0 if len(odds) > 1 else 1)
    changes = np.abs(changes[np.isfinite(changes)])
    variance = (1.48 * np.median(changes)) ** 2 / 2 if changes.size else 1.0
    beyond = max(variance - 1 / np.median(binomial[binomial > 0]), variance / 4, LEAST_SCATTER)
    return np.asarray(binomial / (1 + beyond * binomial))
