"""The checked tables as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_spatial.models.base import Frames
from bayes_spatial.models.ripple.economy import Economy
from bayes_spatial.models.ripple.effects import Effects
from bayes_spatial.models.ripple.layout import Layout
from bayes_spatial.models.ripple.options import Options
from bayes_spatial.models.ripple.reading import distance_matrix
from bayes_spatial.solvers.base import Flags, Floats, Ints
from bayes_spatial.tables.geography import within_area_km
from bayes_spatial.tables.table import geography_of

NEAR_DESTINATIONS = 128


@dataclass(frozen=True)
class Successes:
    """Counts out of a known, positive number of trials. A suppressed count is NaN."""

    cells: Ints  # an area, or period × areas + area
    counts: Floats
    trials: Floats


@dataclass(frozen=True)
class Flows:
    """The pairs of areas with commuters. A suppressed flow has fewest < most."""

    origins: Ints
    destinations: Ints
    fewest: Floats
    most: Floats

    @property
    def counts(self) -> Floats:
        return (self.fewest + self.most) / 2


@dataclass(frozen=True)
class Data:
    tables: Frames
    options: Options

    @cached_property
    def areas(self) -> list[str]:
        return list(self.tables["areas"]["area"])

    @cached_property
    def periods(self) -> list[str]:
        return sorted(self.tables["markets"]["period"].unique(), key=_in_time_order)

    @property
    def midpoint(self) -> float:
        return sum(self.options.suppressed or ()) / 2

    def index(self, codes: "pd.Series[str]", known: list[str] | None = None) -> Ints:
        return pd.Index(known or self.areas).get_indexer(pd.Index(codes)).astype(np.int64)

    @cached_property
    def market_cells(self) -> Ints:
        """Each row of `markets`, as a position in a flattened (periods, areas) array."""
        markets = self.tables["markets"]
        periods = self.index(markets["period"], self.periods)
        return periods * len(self.areas) + self.index(markets["area"])

    def _panel(self, column: str) -> Floats:
        values = self.tables["markets"].reindex(columns=[column])[column].to_numpy(float)
        return values[np.argsort(self.market_cells)].reshape(len(self.periods), -1)

    @cached_property
    def economy(self) -> Economy:
        areas = self.tables["areas"]
        within, table = within_area_km(areas["area_km2"].to_numpy()), None
        if "distances" in self.tables:
            table = distance_matrix(self.tables["distances"], self.areas, within)
            table[np.isnan(table)] = self.options.absent_distance_km
        wage = areas["wage"].to_numpy() if "wage" in areas else np.ones(len(areas))
        vacancies = np.nan_to_num(self._panel("vacancies"), nan=self.midpoint)
        effects = Effects(self.periods, vacancies)
        return Economy(
            options=self.options,
            layout=Layout(geography_of(areas), within, table),
            unemployed=np.nan_to_num(self._panel("unemployed"), nan=self.midpoint),
            vacancies=vacancies,
            log_wage=np.tile(np.log(wage / wage.mean()), (len(self.periods), 1)),
            modes=self.modes,
            occupations=self._occupation_shares(),
            effects=effects,
            log_size=effects.area_sizes,
        )

    @cached_property
    def modes(self) -> list[str]:
        """The transport modes, the base first."""
        if self.options.transport != "estimate":
            return ["driving", *self.options.given_modes]
        use = self.tables["commuting"].groupby("mode")["count"].sum()
        base = self.options.base_mode or str(use.idxmax())
        return [base, *(mode for mode in use.index if mode != base)]

    @cached_property
    def offered(self) -> Successes:
        """The markets with known vacancies, and their fills if the table has any."""
        vacancies = self._panel("vacancies").ravel()
        cells = np.flatnonzero(vacancies > 0)
        return Successes(cells, self._panel("filled").ravel()[cells], vacancies[cells])

    @property
    def fills(self) -> Successes | None:
        return self.offered if "filled" in self.tables["markets"] else None

    @cached_property
    def stayers(self) -> Successes | None:
        if "stayers" not in self.tables:
            return None
        rows = self.tables["stayers"]
        rows = rows[(rows["workers"] > 0) & self.has_jobs(rows["area"])]
        counts, trials = rows[["stayers", "workers"]].to_numpy(float).T
        return Successes(self.index(rows["area"]), counts, trials)

    @cached_property
    def flows(self) -> Flows | None:
        if "commuting" not in self.tables:
            return None
        rows = self.tables["commuting"]
        fewest, most = self.options.suppressed or (0, 0)
        rows = rows.assign(fewest=rows["count"].fillna(fewest), most=rows["count"].fillna(most))
        rows = rows[(rows["most"] > 0) & self.has_jobs(rows["destination"])]
        pairs = rows.groupby(["origin", "destination"], as_index=False)[["fewest", "most"]].sum()
        ends = self.index(pairs["origin"]), self.index(pairs["destination"])
        return Flows(*ends, pairs["fewest"].to_numpy(float), pairs["most"].to_numpy(float))

    @cached_property
    def near(self) -> Ints:
        """(areas, some): each origin itself and, with pair effects, the others that have one."""
        if self.flows and self.options.uses("pair_effects"):
            return self.economy.layout.nearest(NEAR_DESTINATIONS)
        return np.arange(len(self.areas))[:, None]

    @cached_property
    def commuters(self) -> Floats:
        """By origin, with suppressed flows at their midpoint."""
        assert self.flows
        return np.bincount(self.flows.origins, self.flows.counts, len(self.areas)).round()

    @cached_property
    def mode_choices(self) -> tuple[Ints, Ints, Floats]:
        """Origins, destinations and (pairs, modes) counts, for pairs with no suppressed cell."""
        rows = self.tables["commuting"].set_index(["origin", "destination", "mode"])["count"]
        wide = rows.unstack(fill_value=0)[self.modes].dropna()
        ends = wide.index.to_frame()
        return self.index(ends["origin"]), self.index(ends["destination"]), wide.to_numpy(float)

    def has_jobs(self, codes: "pd.Series[str]") -> Flags:
        """The model sends nobody to an area that never has a vacancy."""
        return np.asarray(self.economy.vacancies.any(axis=0))[self.index(codes)]

    def _occupation_shares(self) -> Floats | None:
        if "occupations" not in self.tables:
            return None
        rows = self.tables["occupations"]
        occupations, names = pd.factorize(rows["occupation"])
        counts = np.zeros((len(self.periods), 2, len(names), len(self.areas)))
        periods, areas = self.index(rows["period"], self.periods), self.index(rows["area"])
        counts[periods, :, occupations, areas] = rows[["unemployed", "vacancies"]].fillna(
            self.midpoint
        )
        # An area with no counts takes the period's overall mix.
        counts = np.where(counts.any(axis=2, keepdims=True), counts, counts.sum(3, keepdims=True))
        shares: Floats = counts / np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
        return shares


def _in_time_order(period: str) -> tuple[int, str]:
    return (len(period) if period.isdigit() else 0), period  # so that 2 comes before 10
