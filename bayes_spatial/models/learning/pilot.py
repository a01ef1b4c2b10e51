"""The parts of the likelihood that come from simulated workers.

Two things are simulated at a first estimate and then held fixed: the sampling covariance, unless
the data supply one, and the offsets between a monthly panel's moments and the forward equations'.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError
from bayes_spatial.likelihoods.learning import total_covariance, whitening
from bayes_spatial.models.learning.coordinates import Misfit, Priors, gauss_newton
from bayes_spatial.models.learning.data import ESTIMATED, GIVEN, OFFSETS, Data
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.panel import simulate_panel
from bayes_spatial.models.learning.statistics import NAMES, SAMPLED
from bayes_spatial.models.learning.tally import BATCH, Tally
from bayes_spatial.models.moments import covariance_table
from bayes_spatial.models.parameters import Values
from bayes_spatial.progress import say
from bayes_spatial.solvers.base import Floats

SEED = 2021  # not the fit's: the likelihood is the same in every fit of these data
# Simulated workers, for the first weights and at the estimate. The second leaves an error in the
# offsets of a tenth of the paper's sampling error.
FIRST_POOL, POOL = 10_000, 150_000


def keep_bootstrap(data: Data) -> None:
    """Put the panel's own covariance among the tables, unless one is there."""
    if data.tally is not None and not {GIVEN, ESTIMATED} & data.tables.keys():
        covariance = _covariance_of(data.tally, data, np.random.default_rng(SEED))
        data.tables[ESTIMATED] = covariance_table(covariance, data.sampled)


def kept_covariance(data: Data) -> Floats | None:
    table = data.tables.get(GIVEN, data.tables.get(ESTIMATED))
    if table is None:
        return None
    first, second = (list(map(data.sampled.index, table[side])) for side in ("first", "second"))
    matrix = np.zeros((len(data.sampled),) * 2)
    matrix[first, second] = matrix[second, first] = table["covariance"]
    return matrix


@dataclass(frozen=True)
class Noise:
    """What separates the observed moments from the forward equations'."""

    offsets: Floats
    covariance: Floats  # model error included

    @classmethod
    def of(cls, data: Data, offsets: Floats, sampling: Floats) -> Self:
        """From the offsets of all `SAMPLED`, and the covariance of `data.sampled`."""
        padded = np.pad(offsets, (0, len(NAMES) - len(offsets)))[data.positions]
        sampling = np.pad(sampling, (0, len(padded) - len(sampling)))
        covariance = total_covariance(sampling, data.model_error)
        scale = np.sqrt(np.diag(covariance))
        if not scale.all() or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-8:
            raise InputError("moments: their covariance is singular. Give each a model_error.")
        return cls(padded, covariance)

    @classmethod
    def kept(cls, data: Data) -> Self | None:
        sampling = kept_covariance(data) if data.sampled else np.zeros((0, 0))
        if sampling is None or OFFSETS not in data.tables:
            return None
        return cls.of(data, data.tables[OFFSETS]["offset"].to_numpy(), sampling)


def simulate_noise(data: Data, held: Values, priors: Priors) -> Noise:
    """Adds to the tables whatever it had to simulate."""
    say("Finding a first estimate, and simulating workers there ...")
    rng = np.random.default_rng(SEED)
    keep_bootstrap(data)
    centre = priors.values(np.zeros(priors.centre.size))
    rough = Noise.of(data, np.zeros(0), _simulate(data, held | centre, FIRST_POOL, rng)[1])
    estimate = priors.values(gauss_newton(priors, misfit_of(data, rough, held)).x)
    offsets, sampling = _simulate(data, held | estimate, POOL, rng)
    data.tables.setdefault(OFFSETS, pd.DataFrame({"moment": SAMPLED, "offset": offsets}))
    if kept_covariance(data) is None and data.sampled:
        data.tables[ESTIMATED] = covariance_table(sampling, data.sampled)
    return Noise.of(data, data.tables[OFFSETS]["offset"].to_numpy(), sampling)


def _simulate(
    data: Data, values: Values, pool: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The offsets, and the sampling covariance."""
    state, months = equilibrium_at(values, data.options), data.options.months
    panels = (simulate_panel(state, BATCH, months, rng) for _ in range(pool // BATCH))
    tally, kept = Tally.joined(map(Tally.of, panels)), kept_covariance(data)
    offsets = tally.moments() - expected_moments(values, state, months)[: len(SAMPLED)]
    return np.nan_to_num(offsets), _covariance_of(tally, data, rng) if kept is None else kept


def _covariance_of(tally: Tally, data: Data, rng: np.random.Generator) -> Floats:
    """Among the resamples in which every moment is defined, as it is in the data."""
    size = min(data.workers, 20_000)  # beyond this, the covariance just shrinks with the sample
    resampled = tally.resampled(size, rng)[:, np.isin(SAMPLED, data.sampled)]
    defined = np.isfinite(resampled)
    if defined.all(axis=1).mean() < 0.5:
        raise InputError(
            f"In samples of {data.workers:,}, too few workers contribute to "
            f"{data.sampled[defined.mean(axis=0).argmin()]} for its error to be measured. Add "
            "workers, or leave that moment out."
        )
    centred = resampled[defined.all(axis=1)] - resampled[defined.all(axis=1)].mean(axis=0)
    return np.asarray(centred.T @ centred / (len(centred) - 1) * size / data.workers)


def misfit_of(data: Data, noise: Noise, held: Values) -> Misfit:
    whitener, target = whitening(noise.covariance)[0], data.observed - noise.offsets
    options, positions = data.options, data.positions

    def misfit(free: Values) -> Floats:
        values = held | free
        moments = expected_moments(values, equilibrium_at(values, options), options.months)
        return np.asarray(whitener @ (moments[positions] - target))

    return misfit
