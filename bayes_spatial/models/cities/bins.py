"""The wages table as arrays: which of the solver's edges bound each bin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_spatial.likelihoods.cities import recorded_above
from bayes_spatial.models.cities.histories import Histories
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.cities.reading import GROUPS
from bayes_spatial.ops.backend import TENSORS, backend_for
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats, Ints

COLUMNS = ["city", "group", "lower", "upper", "workers"]
# In log wages. Errors blur the true wages in cells this wide, up to this far past the last edge.
CELL, BEYOND = 0.1, 0.8
_FAR = 20.0  # stands for an open end
_LEAST = 1e-100  # in a bin. The gradient squares a table's total, which must not vanish


@dataclass(frozen=True)
class WageBins:
    """One entry a bin, sorted by city, group and wage. A table is one city's group."""

    frame: pd.DataFrame
    city: Ints
    group: Ints
    cities: int
    minimum_wage: float
    misclassified: float
    is_blurred: bool  # whether wages are recorded with error

    @classmethod
    def of(cls, wages: pd.DataFrame | None, codes: list[str], options: Options) -> "WageBins":
        frame = pd.DataFrame(np.zeros((0, 5)), columns=COLUMNS) if wages is None else wages
        city = pd.Index(codes).get_indexer(pd.Index(frame["city"], dtype=object))
        group = pd.Index(GROUPS).get_indexer(pd.Index(frame["group"], dtype=object))
        order = np.lexsort((frame["lower"], group, city))
        frame = frame.iloc[order].reset_index(drop=True)
        recording = options.minimum_wage, options.misclassified, options.uses("wage_errors")
        return cls(frame, city[order], group[order], len(codes), *recording)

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
        return self._log_ends(1)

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
        return self._cells if self.is_blurred else self._layout[0]

    def has(self, group: int) -> Any:
        """For each city, whether it has this group's table."""
        return np.isin(np.arange(self.cities), self.city[self.group == group])

    def shares(self, above: Tensor, error: Tensor | None = None) -> Tensor:
        """Each bin's expected share of its table, from the solver's `above`."""
        on = backend_for(above)
        if self.is_blurred:
            above = recorded_above(above, self._cells, self._layout[0].clip(max=_FAR), CELL, error)
        at_edges, (low, high) = above.ravel(), self._layout[1]
        mass, table = at_edges[on.data(low)] - at_edges[on.data(high)], on.data(self.table)
        mass = (abs(mass) if self.is_blurred else mass) + _LEAST  # far out it is rounding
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
        bounds = self._log_ends(np.exp(-_FAR)) if self.is_blurred else self.bounds
        by_city = [np.union1d(0, bounds[:, self.city == j]) for j in range(self.cities)]
        edges, rank = _side_by_side(by_city), np.zeros(bounds.shape, np.int64)
        for j, own in enumerate(by_city):
            rank[:, self.city == j] = np.searchsorted(own, bounds[:, self.city == j])
        return edges, (self.group * len(edges) + rank) * self.cities + self.city

    @cached_property
    def _cells(self) -> Floats:
        """(edge, city) of true wages. The bins' own are among them, so no error changes nothing."""
        by_city = []
        for edges in self._layout[0].T:
            own = edges[(edges >= 0) & np.isfinite(edges)]
            even = np.arange(0, own[-1] + BEYOND, CELL)
            by_city.append(
                np.union1d(own, even[np.abs(even - own[:, None]).min(axis=0) > CELL / 3])
            )
        return _side_by_side(by_city)

    def _log_ends(self, least: float) -> Floats:
        ends = self.frame[["lower", "upper"]].fillna(np.inf).to_numpy(dtype=float).T
        return np.asarray(np.log(np.maximum(ends / self.minimum_wage, least)))


def _side_by_side(columns: list[Floats]) -> Floats:
    table = np.full((max(map(len, columns)), len(columns)), np.inf)
    for j, column in enumerate(columns):
        table[: column.size, j] = column
    return table


def every_bin(codes: list[str], edges: Floats) -> pd.DataFrame:
    """An empty wages table, with the same inner edges for every city and group."""
    bins = pd.DataFrame({"lower": [0, *edges], "upper": [*edges, np.nan], "workers": 0.0})
    tables = pd.MultiIndex.from_product([codes, GROUPS], names=["city", "group"]).to_frame(False)
    return tables.merge(bins, how="cross")
