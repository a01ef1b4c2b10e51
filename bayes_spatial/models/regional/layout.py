"""What the filter tracks under each extension, and its matrices: as numbers or as tensors alike.

The economy's five states come first. Then come each series' average over the year, if the data
are averaged, and last the drifting trend and its growth.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.regional import AVERAGES
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.solvers.regional.system import STATES

# What each series measures of (workers, firms, jobs, the two outside options).
SERIES = ("labour_force", "employment_rate", "firms")
LOADINGS = np.array([[1.0, 0, 0, 0, 0], [-1, 0, 1, 0, 0], [0, 1, 0, 0, 0]])
TREND, GROWTH = -2, -1


class Matrices(NamedTuple):
    """The filter's parameters. The first six have a row for all regions, or one for each."""

    transitions: Any
    shocks: Any
    long_runs: Any
    errors: Any  # variances
    extra_shocks: Any  # for each unit of turbulence
    extra_errors: Any
    turbulence: Any  # in each turbulent period, as a multiple of the usual variance
    exposure_precisions: Any  # one a series, or none


@dataclass(frozen=True)
class Layout:
    """With its defaults, the paper's model."""

    series: int
    window: int = 1  # how many of the table's periods each value averages
    drifting: bool = False
    exposed: bool = False
    turbulent: tuple[int, ...] = ()  # positions among the periods

    @property
    def size(self) -> int:
        return STATES + self.series * (self.window > 1) + 2 * self.drifting

    @cached_property
    def spread(self) -> Floats:
        """How one period's change in the economy's states enters all the states."""
        spread = np.eye(self.size, STATES)
        if self.window > 1:
            spread[STATES : STATES + self.series] = LOADINGS[: self.series] / self.window
        return spread

    @cached_property
    def structure(self) -> Floats:
        """What each series measures of the economy, as (series, states)."""
        if self.window > 1:
            return np.eye(self.series, self.size, STATES)
        return np.pad(LOADINGS[: self.series], [(0, 0), (0, self.size - STATES)])

    @cached_property
    def loadings(self) -> Floats:
        """The same, and the trend: it moves workers, jobs and firms alike."""
        loadings = self.structure.copy()
        if self.drifting:
            loadings[::2, TREND] = 1
        return loadings

    @cached_property
    def links(self) -> Ints:
        """The entries of the transition, outside the economy's own block, that can be nonzero."""
        linked = np.zeros((self.size, self.size), bool)
        linked[STATES : self.size - 2 * self.drifting, :STATES] = True
        if self.drifting:
            linked[[TREND, TREND, GROWTH], [TREND, GROWTH, GROWTH]] = True
        return np.ascontiguousarray(np.argwhere(linked))

    def matrices(self, path: Sequence[Any], values: Mapping[str, Any], months: int) -> Matrices:
        """`path` is T, Q and Σ for one of the table's periods, and `months` is for a window."""
        backend, names = backend_for(*path), SERIES[: self.series]
        if self.size > STATES:
            path = backend.run(AVERAGES, *path, self.spread, np.int64(self.window))
        transitions, shocks, long_runs = path
        errors = backend.math.stack([values[f"{name}_error"] ** 2 for name in names]) / self.window
        errors = errors + 0 * shocks[:, 0, 0, None]  # one row for each economy
        extra_shocks, extra_errors, turbulence, precisions = shocks, errors, *np.zeros((2, 0))
        if self.turbulent:
            squares = self.structure[:, :, None] * self.structure[:, None, :]
            usual = (shocks[:, None] * squares).sum(axis=(2, 3))
            passing = values["turbulence_passing"]
            extra_shocks, extra_errors = (1 - passing) * shocks, passing * usual
            turbulence = values["turbulence_size"] ** 2
        if self.exposed:
            spreads = backend.math.stack([values[f"{name}_exposure_spread"] for name in names])
            precisions = 1 / (spreads**2 + 1e-30)
        if self.drifting:
            moves, surprises, starts = self._drift(values, months, backend.math)
            transitions, shocks = transitions + moves, shocks + surprises
            long_runs = long_runs + starts
        return Matrices(
            transitions,
            shocks,
            long_runs,
            errors,
            extra_shocks,
            extra_errors,
            turbulence,
            precisions,
        )

    def _drift(self, values: Mapping[str, Any], months: int, math: Any) -> tuple[Any, Any, Any]:
        """Growth a period fades towards the nation's and is struck afresh; the trend adds it up."""
        trend, growth = np.eye(self.size)[[TREND, GROWTH]]
        decay = -np.log(2) * months / values["trend_half_life"]
        variance = (values["trend_spread"] * months / 12) ** 2
        return (
            np.outer(trend, trend) + math.exp(decay) * np.outer(trend + growth, growth),
            -variance * math.expm1(2 * decay) * np.outer(trend + growth, trend + growth),
            variance * np.outer(growth, growth),
        )
