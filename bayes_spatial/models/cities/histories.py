"""Work histories: what worker spells and simulated workers both become before being counted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, Ints

UNKNOWN_WAGE = -1.0  # of a job, which then falls in no bin


@dataclass(frozen=True)
class Histories:
    """Episodes of one job or of unemployment, by worker and then in time, with no gaps.

    Times are years since the window opened, and lie inside it.
    """

    worker: Ints
    city: Ints
    start: Floats
    end: Floats
    wage: Floats  # a year, in currency; NaN when unemployed
    cities: int
    years: float

    @cached_property
    def employed(self) -> Flags:
        return np.asarray(~np.isnan(self.wage))

    @cached_property
    def entered(self) -> Ints:
        """The episodes that begin with a transition, from the episode before them."""
        return np.flatnonzero(self.worker[1:] == self.worker[:-1]) + 1

    @cached_property
    def hires(self) -> Ints:
        return self.entered[self.employed[self.entered]]

    @cached_property
    def layoffs(self) -> Ints:
        return self.entered[~self.employed[self.entered]]

    @cached_property
    def stock(self) -> Ints:
        """The jobs held when the window opened, which no hire in the window duplicates."""
        return np.flatnonzero(self.employed & (self.start == 0))

    def wage_groups(self) -> list[Ints]:
        """The episodes in each of a city's five wage distributions, in the solver's order."""
        hires = self.hires
        from_job, moved = self.employed[hires - 1], self.city[hires] != self.city[hires - 1]
        kinds = 2 * from_job + moved
        return [self.stock, *(hires[kinds == kind] for kind in range(4))]
