"""The model in the data's own periods, and histories drawn from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_spatial.models.parameters import Values
from bayes_spatial.models.regional.layout import Layout, Matrices
from bayes_spatial.ops.regional import LINEAR_SYSTEMS, SADDLE_PATHS
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import STATES, Economy

# What each sudden shock takes from or adds to (workers, firms, jobs, the outside options).
SHOCKS = ("firm_closure", "job_destruction", "labour_force")
IMPACTS = np.array([[0.0, -1, -1, 0, 0], [0, 0, -1, 0, 0], [1, 0, 0, 0, 0]])


class History(NamedTuple):
    """The first three are (periods, its own kinds, regions)."""

    states: Floats
    shocks: Floats  # each sudden shock, summed since the period before
    series: Floats
    exposures: Floats  # (series, regions): to the nation's employment rate


@dataclass(frozen=True)
class Motion:
    """The law of motion for one set of parameters, or for one a region (the first axis)."""

    months: int
    layout: Layout
    matrices: Matrices
    shock_variances: Floats  # a month, (sets, sudden shocks)
    lasting: float  # the share of turbulence that strikes the states
    imprints: Floats  # (sets, sudden shocks, states): the mean effect, by a period's end

    @classmethod
    def solve(cls, economies: Floats, values: Values, months: int, layout: Layout) -> "Motion":
        """Raises `SolveError` unless every row of `economies` has a unique stable path."""
        systems, step = LINEAR_SYSTEMS.solve(economies), months / layout.window
        *path, drifts, _ = SADDLE_PATHS.solve(*systems, step)
        effects = np.linalg.solve(drifts, path[0] - np.eye(STATES)) @ IMPACTS.T / step
        # A shock that strikes early in a window goes on adding to the averages until its end.
        reached = total = layout.spread @ effects
        for _ in range(1, layout.window):
            effects = path[0] @ effects
            reached = (
                layout.spread @ effects + (np.arange(layout.size) >= STATES)[:, None] * reached
            )
            total = total + reached
        columns = [Economy._fields.index(f"{shock}_shock") for shock in SHOCKS]
        matrices, imprints = layout.matrices(path, values, months), total / layout.window
        variances, lasting = (
            economies[:, columns] ** 2,
            1 - float(values.get("turbulence_passing", 0)),
        )
        return cls(months, layout, matrices, variances, lasting, imprints.swapaxes(1, 2))

    def turbulence(self, periods: int) -> Floats:
        """Each period's extra variance, as a multiple of the usual."""
        extra = np.zeros(periods)
        extra[list(self.layout.turbulent)] = self.matrices.turbulence
        return extra

    def expected_shocks(self, pulls: Floats) -> Floats:
        """The sudden shocks that the smoother infers from its pulls on the states."""
        shocks = _each(self.months * self.shock_variances[:, :, None] * self.imprints, pulls)
        shocks *= 1 + self.lasting * self.turbulence(len(pulls))[:, None, None]
        shocks[0] = np.nan  # the first period inherits all earlier ones
        return shocks

    def simulate(
        self,
        cycle: Floats,
        volatilities: Floats,
        rng: np.random.Generator,
        at_rest: bool = False,
        turbulence: Floats | None = None,
    ) -> History:
        """Regions without levels or fixed trends, at rest or from the long-run distribution.

        `cycle` is the nation's, in each period.
        """
        matrices, layout, periods = self.matrices, self.layout, len(cycle)
        extra = (self.turbulence(periods) if turbulence is None else turbulence)[:, None, None]

        def noise(kinds: int) -> Floats:
            return volatilities * rng.standard_normal((periods, kinds, volatilities.size))

        spreads = np.sqrt(self.months * self.shock_variances)
        shocks = np.sqrt(1 + self.lasting * extra) * spreads.T * noise(len(SHOCKS))
        effects = spreads[:, :, None] * self.imprints
        # The rest of a period's shock: the outside options, and when in the period things struck.
        sudden, standard = effects.swapaxes(1, 2) @ effects, noise(layout.size)
        states = _each(self.imprints.swapaxes(1, 2), shocks)
        states += _each(_root(matrices.shocks - sudden), standard)
        if extra.any():
            states += np.sqrt(extra) * _each(
                _root(matrices.extra_shocks - self.lasting * sudden), noise(layout.size)
            )
        states[0] = 0 if at_rest else _each(_root(matrices.long_runs), standard[0])
        for t in range(1, periods):
            states[t] += _each(matrices.transitions, states[t - 1])
        errors = np.sqrt(matrices.errors.T + extra * matrices.extra_errors.T) * noise(layout.series)
        exposures = np.zeros(errors.shape[1:])
        if layout.exposed:
            exposures = rng.normal(0, np.outer(matrices.exposure_precisions**-0.5, volatilities))
        measured = layout.loadings @ states + cycle[:, None, None] * exposures + errors
        return History(states, shocks, measured, exposures)


def _each(matrices: Floats, columns: Floats) -> Floats:
    """Each region's matrix, or the common one, times that region's column."""
    result: Floats = (
        matrices[0] @ columns
        if len(matrices) == 1
        else np.einsum("rij,...jr->...ir", matrices, columns)
    )
    return result


def _root(covariances: Floats) -> Floats:
    """A square root that allows for a shock of size zero."""
    values, vectors = np.linalg.eigh(covariances)
    root: Floats = vectors * np.sqrt(values.clip(0))[:, None, :]
    return root
