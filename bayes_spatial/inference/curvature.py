"""The posterior's curvature, from differences of its exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.solvers.base import Flags, Floats

Target = Callable[[Floats], tuple[float, Floats]]  # a log density and its gradient

STEP = 0.02  # in standard deviations: far above the solvers' noise, and still locally quadratic
LOCAL_PROBES = 4


@dataclass(frozen=True)
class Whitening:
    """A linear map from standard normal z to steps with the posterior's covariance.

    The step is `columns @ z[dense]`, plus `scales * z[local]` on the local coordinates.
    """

    columns: Floats  # (size, dense coordinates)
    scales: Floats  # (local coordinates,)
    local: Flags  # (size,)
    is_peak: bool = False  # whether the density curves down in every direction

    @classmethod
    def guess(cls, local: Flags, scale: float) -> "Whitening":
        columns = np.zeros((local.size, (~local).sum()))
        columns[~local] = scale * np.eye(columns.shape[1])
        return cls(columns, np.full(local.sum(), scale), local)

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.columns[~self.local])[1] + np.log(self.scales).sum())

    def step(self, z: Floats) -> Floats:
        step = self.columns @ z[~self.local]
        step[self.local] += self.scales * z[self.local]
        return step

    def pull(self, gradient: Floats) -> Floats:
        """A gradient by x as a gradient by z."""
        by_z = np.empty(gradient.size)
        by_z[~self.local] = gradient @ self.columns
        by_z[self.local] = self.scales * gradient[self.local]
        return by_z


def measure_curvature(
    target: Target,
    x: Floats,
    previous: Whitening,
    held: Flags,
    progress: Progress | None = None,
    first_step: float = STEP,
    gradient: Floats | None = None,
) -> Whitening:
    """Central differences along the previous estimate's axes, which keeps them well scaled.
    Given the `gradient` at x they are one-sided: rougher, and half the work.

    Local coordinates get their diagonal curvature and their link to the dense ones; `held`
    coordinates, which are local too, get no link.
    """
    local = previous.local
    axes = previous.columns * ~local[:, None]

    def hessian_times(direction: Floats) -> Floats:
        for step in (first_step, STEP / 100):  # the smaller one for a point beside failing solves
            up, above = target(x + step * direction)
            if gradient is not None and np.isfinite(up):
                return (gradient - above) / step
            down, below = target(x - step * direction)
            if np.isfinite(up + down):
                return (below - above) / (2 * step)
        return np.zeros(x.size)

    products = np.array(map_in_order(hessian_times, list(axes.T), progress)).reshape(-1, x.size).T
    diagonal = _local_diagonal(hessian_times, previous, held)
    links = products[local] * ~held[local, None]
    dense = axes.T @ products - links.T @ (links / diagonal[:, None])
    eigenvalues, vectors = np.linalg.eigh((dense + dense.T) / 2)
    axes[local] = -links / diagonal[:, None]
    # Away from a peak, the size of the curvature is still the right scale for a search.
    columns = axes @ vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-4))
    columns /= np.maximum(np.abs(columns).max(axis=0, initial=0) / 1e3, 1)
    return Whitening(columns, diagonal**-0.5, local, is_peak=bool((eigenvalues > 0).all()))


def _local_diagonal(
    hessian_times: Callable[[Floats], Floats], previous: Whitening, held: Flags
) -> Floats:
    """Probe many entries at once, with random signs so that their small links average out."""
    local, rng = previous.local, np.random.default_rng(0)
    scales, diagonal = np.zeros(local.size), np.zeros(local.size)
    scales[local] = previous.scales
    for group in (local & ~held, held):
        for _ in range(LOCAL_PROBES if group.any() else 0):
            probe = group * scales * rng.choice([-1, 1], local.size)
            diagonal[group] += hessian_times(probe)[group] / probe[group] / LOCAL_PROBES
    usable: Floats = np.where(diagonal[local] > 0, diagonal[local], previous.scales**-2)
    return usable
