"""A first estimate by Gauss–Newton, and what the likelihood takes from it.

Two things are simulated there and then held fixed: the sampling covariance, unless the data
supply one, and the offsets between a monthly panel's moments and the forward equations'.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit, logit

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.likelihoods.learning import total_covariance, whitening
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
_MOST_EVALUATIONS = 15


@dataclass(frozen=True)
class RoughPrior:
    """Each free parameter's prior, as a normal on a scale with no bounds."""

    supports: Mapping[str, tuple[float, float]]
    centres: Values
    spreads: Values

    @classmethod
    def of(cls, draws: Values, supports: Mapping[str, tuple[float, float]]) -> Self:
        """From (draw, ...) arrays. Quantiles, because a prior may have no variance."""
        quantiles = {
            name: _unbound(np.quantile(draws[name], [0.16, 0.5, 0.84], axis=0), *support)
            for name, support in supports.items()
        }
        centres = {name: q[1] for name, q in quantiles.items()}
        return cls(supports, centres, {name: (q[2] - q[0]) / 2 for name, q in quantiles.items()})

    @property
    def size(self) -> int:
        return sum(centre.size for centre in self.centres.values())

    def values(self, z: Floats) -> Values:
        """The parameters at these standard normal scores."""
        parts = np.split(z, np.cumsum([centre.size for centre in self.centres.values()]))
        return {
            name: _bound(
                centre + self.spreads[name] * part.reshape(centre.shape), *self.supports[name]
            )
            for (name, centre), part in zip(self.centres.items(), parts, strict=False)
        }


def _unbound(x: Floats, lower: float, upper: float) -> Floats:
    if np.isfinite(lower + upper):
        return np.asarray(logit((x - lower) / (upper - lower)))
    return np.log(x - lower) if np.isfinite(lower) else x if np.isinf(upper) else -np.log(upper - x)


def _bound(y: Floats, lower: float, upper: float) -> Floats:
    if np.isfinite(lower + upper):
        return np.asarray(lower + (upper - lower) * expit(y))
    return np.asarray(
        lower + np.exp(y) if np.isfinite(lower) else y if np.isinf(upper) else upper - np.exp(-y)
    )


def keep_bootstrap(data: Data) -> None:
    """Put the panel's own covariance among the tables, unless one is there."""
    if data.tally is not None and not {GIVEN, ESTIMATED} & data.tables.keys():
        covariance = _covariance_of(data.tally, data, np.random.default_rng(SEED))
        data.tables[ESTIMATED] = covariance_table(covariance, data.sampled)


def kept_covariance(data: Data) -> Floats | None:
    table = data.tables.get(GIVEN, data.tables.get(ESTIMATED))
    if table is None:
        return None
    first, second = (
        pd.Index(data.sampled).get_indexer(table[side]) for side in ("first", "second")
    )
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
        sampling = kept_covariance(data)
        if sampling is None or OFFSETS not in data.tables:
            return None
        return cls.of(data, data.tables[OFFSETS]["offset"].to_numpy(), sampling)


def run_pilot(data: Data, held: Values, prior: RoughPrior) -> tuple[Values, Noise]:
    """Adds to the tables whatever it had to simulate."""
    say("Finding a first estimate, and simulating workers there ...")
    rng, z = np.random.default_rng(SEED), np.zeros(prior.size)
    keep_bootstrap(data)
    try:
        noise = Noise.kept(data)
        if noise is None:
            first = _simulate(data, held | prior.values(z), FIRST_POOL, rng)
            z = _estimate(data, Noise.of(data, np.zeros(0), first[1]), held, prior, z)
            offsets, sampling = _simulate(data, held | prior.values(z), POOL, rng)
            data.tables.setdefault(OFFSETS, pd.DataFrame({"moment": SAMPLED, "offset": offsets}))
            if kept_covariance(data) is None and data.sampled:
                data.tables[ESTIMATED] = covariance_table(sampling, data.sampled)
            noise = Noise.of(data, data.tables[OFFSETS]["offset"].to_numpy(), sampling)
        return prior.values(_estimate(data, noise, held, prior, z)), noise
    except SolveError as error:
        raise InputError(
            f"At the centre of the priors, with the fixed values, {error.reason}. Check both; "
            "`bayes-spatial check --priors` shows how much of the prior solves."
        ) from None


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


def _estimate(data: Data, noise: Noise, held: Values, prior: RoughPrior, z: Floats) -> Floats:
    whitener, target = whitening(noise.covariance)[0], data.observed - noise.offsets
    options, positions = data.options, data.positions

    def residuals(z: Floats) -> Floats:
        values = held | prior.values(z)
        moments = expected_moments(values, equilibrium_at(values, options), options.months)
        return np.append(whitener @ (moments[positions] - target), z)

    worst = np.full(target.size + z.size, np.linalg.norm(residuals(z)))

    def where_solved(step: Floats) -> Floats:
        try:
            return residuals(z + step - 1)
        except SolveError:
            return worst  # the search steps back

    if not z.size:
        return z
    # SciPy's differences and first trust region are relative to the point, so it starts at ones.
    search = least_squares(
        where_solved, np.ones(z.size), diff_step=1e-4, ftol=1e-3, max_nfev=_MOST_EVALUATIONS
    )
    return np.asarray(z + search.x - 1)
