"""Moments of tables with suppressed cells.

The data's hidden counts are put at the middle of their interval, and so are the model's: each of
its counts is Poisson, and enters at its mean after that treatment. So both sides are biased alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.expected import Expected
from bayes_spatial.models.cities.tabulate import Totals
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats, Ints


@dataclass(frozen=True)
class HiddenCells:
    data: Data
    lowest: int
    highest: int
    wage_pairs: Ints  # whose mean wage is given, and so their count too

    @cached_property
    def _is_hideable(self) -> Floats:
        """(origin, destination), of job-to-job changes."""
        cells = np.ones(self.data.hires.shape[1:])
        cells[tuple(self.wage_pairs.T)] = 0
        return cells

    @cached_property
    def _table_sizes(self) -> Floats:
        bins = self.data.bins
        return np.maximum(np.bincount(bins.table, self.data.filled(bins.workers))[bins.table], 1)

    def as_released(self, expected: Expected, years: Tensor) -> Expected:
        """`years` is the data's exposure for each unit of the model's."""
        on = backend_for(expected.job_to_job)
        found, changes = expected.from_unemployment, expected.job_to_job
        shares, sizes = expected.shares, on.data(self._table_sizes)
        return expected._replace(
            from_unemployment=found + self._shift(years * found) / years,
            job_to_job=changes + on.data(self._is_hideable) * self._shift(years * changes) / years,
            shares=shares + self._shift(sizes * shares) / sizes if len(self.data.bins) else shares,
        )

    def noise(self, expected: Expected) -> tuple[Floats, Floats, Floats]:
        """For each of the `Totals`, the released count is the true one times a slope, plus noise of
        its own. Returns the shift in its mean, that slope, and that noise's variance."""
        at = Totals.of(self.data.bins)
        means = np.zeros(at.size)
        hires = [expected.from_unemployment, expected.job_to_job * self._is_hideable]
        means[at.hires : at.pay] = np.ravel(hires)
        means[at.bins :] = self._table_sizes * expected.shares
        means = np.maximum(means, 0)
        counts = np.arange(self.lowest, self.highest + 1)
        errors, chances = counts.mean() - counts, self._chances(means)
        shift = chances @ errors
        with_count = (chances * (counts - means[:, None])) @ errors
        tilt = np.divide(with_count, means, out=np.zeros(means.size), where=means > 0)
        return shift, 1 + tilt, np.maximum(chances @ errors**2 - shift**2 - tilt * with_count, 0)

    def _shift(self, means: Tensor) -> Tensor:
        counts = np.arange(self.lowest, self.highest + 1)
        return (self._chances(means) * (counts.mean() - counts)).sum(axis=-1)

    def _chances(self, means: Tensor) -> Any:
        """Of each hidden count, along a new last axis."""
        counts = np.arange(self.lowest, self.highest + 1.0)
        means = abs(means)[..., None] + 1e-100
        return np.exp(np.log(means) * counts - means - gammaln(counts + 1))
