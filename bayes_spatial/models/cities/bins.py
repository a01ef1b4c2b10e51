"""The wages table as arrays: which of the solver's edges bound each bin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_spatial.models.cities.histories import Histories
from bayes_spatial.models.cities.tables import GROUPS
from bayes_spatial.ops.backend import TENSORS, backend_for
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats, Ints

COLUMNS = ["city", "group", "lower", "upper", "workers"]


@dataclass(frozen=True)
class WageBins:
    """One entry a bin, sorted by city, group and wage. A table is one city's group."""

    frame: pd.DataFrame
    city: Ints
    group: Ints
    cities: int
    minimum_wage: float
    misclassified: float

    @classmethod
    def of(
        cls, wages: pd.DataFrame | None, codes: list[str], minimum_wage: float, misclassified: float
    ) -> "WageBins":
        frame = pd.DataFrame(np.zeros((0, 5)), columns=COLUMNS) if wages is None else wages
        city = pd.Index(codes).get_indexer(pd.Index(frame["city"], dtype=object))
        group = pd.Index(GROUPS).get_indexer(pd.Index(frame["group"], dtype=object))
        order = np.lexsort((frame["lower"], group, city))
        frame = frame.iloc[order].reset_index(drop=True)
        return cls(frame, city[order], group[order], len(codes), minimum_wage, misclassified)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def workers(self) -> Floats:
        return self.frame["workers"].to_numpy(dtype=float)

    @cached_property
    def table(self) -> Ints:
        return np.asarray(np.unique(self.city * len(GROUPS) + self.group, return_inverse=True)[1])

    @cached_property
    def bounds(self) -> Floats:
        """(2, bin) in log minimum wages."""
        ends = self.frame[["lower", "upper"]].fillna(np.inf).to_numpy(dtype=float).T
        return np.asarray(np.log(np.maximum(ends / self.minimum_wage, 1)))

    @cached_property
    def middles(self) -> Floats:
        """A log wage for each bin. An open top bin is taken to be as wide as the one below."""
        lower, upper = self.bounds
        return np.asarray(
            lower + np.where(np.isinf(upper), np.roll(upper - lower, 1), upper - lower) / 2
        )

    @property
    def edges(self) -> Floats:
        """(edge, city), for the solver."""
        return self._layout[0]

    def has(self, group: int) -> Any:
        """For each city, whether it has this group's table."""
        return np.isin(np.arange(self.cities), self.city[self.group == group])

    def shares(self, above: Tensor) -> Tensor:
        """Each bin's expected share of its table, from the solver's `above`."""
        on = backend_for(above)
        at_edges, (low, high) = above.ravel(), self._layout[1]
        mass, table = at_edges[on.data(low)] - at_edges[on.data(high)] + 1e-300, on.data(self.table)
        if on is TENSORS:
            totals = pt.zeros(self.table.max() + 1)[table].inc(mass)
        else:
            totals = np.bincount(table, mass)
        at_random = on.data(self.misclassified / np.bincount(self.table)[self.table])
        return (1 - self.misclassified) * mass / totals[table] + at_random

    def place(self, histories: Histories, rng: np.random.Generator | None) -> tuple[Ints, Ints]:
        """Episodes whose wage falls in a bin, and their bins. `rng` misclassifies some."""
        groups = histories.wage_groups()
        episodes, group = np.concatenate(groups), np.repeat(range(len(groups)), [*map(len, groups)])
        if not len(self):
            return episodes[:0], episodes[:0]
        wage, key = histories.wage[episodes], histories.city[episodes] * len(GROUPS) + group
        own_key = self.city * len(GROUPS) + self.group
        # Complex numbers sort by their real part, then by their imaginary part.
        starts = own_key + 1j * self.frame["lower"].to_numpy()
        row = np.searchsorted(starts, key + 1j * wage, side="right") - 1
        inside = (row >= 0) & (own_key[row] == key) & ~(wage >= self.frame["upper"].to_numpy()[row])
        episodes, row = episodes[inside], row[inside]
        if rng is not None:
            wrong = rng.random(row.size) < self.misclassified
            table = self.table[row[wrong]]
            row[wrong] = np.searchsorted(self.table, table) + rng.integers(
                np.bincount(self.table)[table]
            )
        return episodes, row

    @cached_property
    def _layout(self) -> tuple[Floats, Ints]:
        """The edges, and each bin's two positions in the flattened (kind, edge, city)."""
        by_city = [np.union1d(0, self.bounds[:, self.city == j]) for j in range(self.cities)]
        edges = np.full((max(map(len, by_city)), self.cities), np.inf)
        rank = np.zeros(self.bounds.shape, np.int64)
        for j, own in enumerate(by_city):
            edges[: own.size, j] = own
            rank[:, self.city == j] = np.searchsorted(own, self.bounds[:, self.city == j])
        return edges, (self.group * len(edges) + rank) * self.cities + self.city


def every_bin(codes: list[str], edges: Floats) -> pd.DataFrame:
    """An empty wages table, with the same inner edges for every city and group."""
    bins = pd.DataFrame({"lower": [0, *edges], "upper": [*edges, np.nan], "workers": 0.0})
    tables = pd.MultiIndex.from_product([codes, GROUPS], names=["city", "group"]).to_frame(False)
    return tables.merge(bins, how="cross")
