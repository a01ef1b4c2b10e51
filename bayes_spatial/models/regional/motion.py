"""The model in the data's own periods, and histories drawn from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_spatial.ops.regional import LINEAR_SYSTEMS, SADDLE_PATHS
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import STATES, Economy

# What each series measures of (workers, firms, jobs, the two outside options).
SERIES = ("labour_force", "employment_rate", "firms")
LOADINGS = np.array([[1.0, 0, 0, 0, 0], [-1, 0, 1, 0, 0], [0, 1, 0, 0, 0]])
# What each sudden shock takes from or adds to the same states.
SHOCKS = ("firm_closure", "job_destruction", "labour_force")
IMPACTS = np.array([[0.0, -1, -1, 0, 0], [0, 0, -1, 0, 0], [1, 0, 0, 0, 0]])


class History(NamedTuple):
    """Each array is (periods, its own kinds, regions)."""

    states: Floats
    shocks: Floats  # each sudden shock, summed since the period before
    series: Floats


@dataclass(frozen=True)
class Motion:
    """The law of motion for one set of parameters, or for one a region (the first axis)."""

    months: int
    transitions: Floats
    shocks: Floats
    long_runs: Floats
    errors: Floats  # variances, (sets, series)
    shock_variances: Floats  # a month, (sets, sudden shocks)
    imprints: Floats  # (sets, sudden shocks, states): the mean effect, by a period's end

    @classmethod
    def solve(cls, economies: Floats, error_sds: Floats, months: int) -> "Motion":
        """Raises `SolveError` unless every row of `economies` has a unique stable path."""
        systems = LINEAR_SYSTEMS.solve(economies)
        transitions, shocks, long_runs, drifts, _ = SADDLE_PATHS.solve(*systems, float(months))
        averages = np.linalg.solve(drifts, transitions - np.eye(STATES)) / months
        columns = [Economy._fields.index(f"{shock}_shock") for shock in SHOCKS]
        variances, imprints = economies[:, columns] ** 2, IMPACTS @ averages.swapaxes(1, 2)
        return cls(months, transitions, shocks, long_runs, error_sds**2, variances, imprints)

    @property
    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The parameters of the Kalman filter."""
        return self.transitions, self.shocks, self.long_runs, self.errors

    def expected_shocks(self, pulls: Floats) -> Floats:
        """The sudden shocks that the smoother infers from its pulls on the states."""
        shocks = _each(self.months * self.shock_variances[:, :, None] * self.imprints, pulls)
        shocks[0] = np.nan  # the first period inherits all earlier ones
        return shocks

    def simulate(
        self, periods: int, volatilities: Floats, rng: np.random.Generator, at_rest: bool = False
    ) -> History:
        """Regions without levels or trends, starting at rest or from the long-run distribution."""

        def noise(kinds: int) -> Floats:
            return volatilities * rng.standard_normal((periods, kinds, volatilities.size))

        spreads = np.sqrt(self.months * self.shock_variances)
        shocks, effects = spreads.T * noise(len(SHOCKS)), spreads[:, :, None] * self.imprints
        # The rest of a period's shock: the outside options, and when in the period things struck.
        rest = self.shocks - effects.swapaxes(1, 2) @ effects
        standard = noise(STATES)
        states = _each(self.imprints.swapaxes(1, 2), shocks) + _each(_root(rest), standard)
        states[0] = 0 if at_rest else _each(_root(self.long_runs), standard[0])
        for t in range(1, periods):
            states[t] += _each(self.transitions, states[t - 1])
        series = self.errors.shape[1]
        measured = LOADINGS[:series] @ states + np.sqrt(self.errors.T) * noise(series)
        return History(states, shocks, measured)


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
