"""Weights that turn a cohort's masses after each exponential wait into its masses at dates.

After n waits of rate γ, a part of the masses that decays at rate x is left at (γ / (γ + x))ⁿ.
At date t it is left at exp(−x·t), which a polynomial in the former approximates for every x.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.learning.jobs import Clock

LONG_TENURE = 0.2  # of a worker's experience
_WAITS = 9
_SPELL_WAITS, _SPELL_PACE = 4, 4.0  # the pace is for a spell of unit length
_TENURE_DATES = 3


@dataclass(frozen=True)
class Calendar:
    clock: Clock
    months: Floats  # (month, wait)
    tenure_dates: Floats  # (date, wait)
    tenure_weights: Floats  # (date,): Gauss's, for a sum over the months


@cache
def calendar(months: int, waits: int = _WAITS) -> Calendar:
    pace = 4 / 3 * waits / months
    nodes, weights = np.polynomial.legendre.leggauss(_TENURE_DATES)
    dates = (nodes + 1) / 2 * months
    by_month = _weights(np.arange(float(months)), pace, waits)
    clock = Clock(
        paces=np.append(pace, _SPELL_PACE / (LONG_TENURE * dates)),
        mixes=np.vstack([by_month.sum(axis=0), _weights((1 - LONG_TENURE) * dates, pace, waits)]),
        spell=_weights(np.ones(1), _SPELL_PACE, _SPELL_WAITS)[0],
    )
    return Calendar(clock, by_month, _weights(dates, pace, waits), weights)


def _weights(dates: Floats, pace: float, waits: int) -> Floats:
    """By (date, wait). They sum to one, so that no worker is lost."""
    left = (1 - np.cos(np.linspace(0, np.pi, 200)[1:])) / 2
    decay = pace * (1 / left - 1)
    # Learning chains equal rates together, so the fit must also hold beside the real axis.
    decay = np.append(decay, decay[decay < 0.6 * pace] * np.exp(0.6j))[:, None]
    importance = 1 / (1 + np.abs(decay) / (2 * pace))  # fast parts hold few workers
    basis = importance * ((pace / (pace + decay)) ** np.arange(1, waits + 1) - 1)
    target = importance * (np.exp(-decay * dates) - 1)
    later = np.linalg.lstsq(
        np.vstack([basis.real, basis.imag]), np.vstack([target.real, target.imag]), rcond=1e-9
    )[0].T
    return np.column_stack([1 - later.sum(axis=1), later])
