"""The model's equations around the solver, on arrays or on tensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_spatial.errors import SolveError
from bayes_spatial.models.ripple.effects import Effects
from bayes_spatial.models.ripple.layout import Layout, Link
from bayes_spatial.models.ripple.options import Options
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.ripple import EQUILIBRIUM, REACH
from bayes_spatial.ops.solver import Tensor, run_kernel
from bayes_spatial.solvers.base import Flags, Floats, Ints, Status
from bayes_spatial.solvers.ripple.reach import flows_by_distance
from bayes_spatial.solvers.ripple.weights import Space

BAND_EDGES_KM = 2.0 ** np.arange(6)  # where the solver's bends are
LOCAL_KM = 1.0  # the reach of the paper's local unemployment-to-vacancy ratio


@dataclass(frozen=True)
class Economy:
    """Everything that the equilibrium takes as given. A scenario replaces some of it."""

    options: Options
    layout: Layout
    unemployed: Floats  # (periods, areas)
    vacancies: Floats
    log_wage: Floats
    modes: list[str]  # the base first
    occupations: Floats | None  # (periods, unemployed or vacancies, occupations, areas) shares
    effects: Effects
    log_size: Floats  # (areas,) as fitted: a scenario's vacancies do not change an area's character
    link: Link | None = None
    linked_mode: int = 0
    advantage: Floats | None = None  # (areas,) how many others' applications a resident's is worth

    @property
    def advantages(self) -> Floats:
        return np.ones(self.layout.size) if self.advantage is None else self.advantage

    @cached_property
    def uses_link(self) -> Flags:
        return np.asarray(np.arange(len(self.modes)) == self.linked_mode)

    @cached_property
    def space(self) -> Space:
        return self.layout.space(self.link, self.uses_link, self.occupations)

    @cached_property
    def local_ratio(self) -> Floats:
        """Unemployed per vacancy within `LOCAL_KM`, or 0 where there is no vacancy."""
        unemployed, vacancies = (
            self.layout.sum_within(LOCAL_KM, counts.T).T
            for counts in (self.unemployed, self.vacancies)
        )
        return np.where(vacancies > 0, unemployed / np.maximum(vacancies, 1e-300), 0)

    def solve(self, values: Mapping[str, Tensor], shift: Floats | None = None) -> "Equilibrium":
        """`shift` takes the place of the fitted periods' effects on match efficiency."""
        return Equilibrium(self, values, shift)


class Equilibrium:
    """The solved economy. Quantities are (periods, areas), in the notation of `solvers.ripple`."""

    def __init__(
        self, economy: Economy, values: Mapping[str, Tensor], shift: Floats | None
    ) -> None:
        self.economy, self.values = economy, values
        self._shift = economy.effects.shift(values) if shift is None else shift
        self._math, self._data, self._run = backend_for(*values.values())
        if not economy.options.spatial:
            self.applications = self._data(economy.local_ratio)
            return
        k = values["taste_shape"]
        self._appeal = k * values["wage_elasticity"] * self._data(economy.log_wage)
        self._space = [self._data(part) for part in economy.space]
        self._arguments = (
            self._math.log(values["application_scale"]),
            values["returns_to_scale"],
            self._appeal,
            *self._decay,
            self._seekers,
            self._data(economy.vacancies),
            economy.options.wages == "endogenous",
            *self._space,
        )
        self._log_applications, self._prospects, *self._tiles = self._run(
            EQUILIBRIUM, *self._arguments
        )
        self.applications = self._math.exp(self._log_applications)

    @cached_property
    def fill_rate(self) -> Tensor:
        suitable = self.applications
        if self.economy.options.local_ratio:
            weight = self.values["local_ratio_weight"]
            suitable = suitable + weight * self._data(self.economy.local_ratio)
        return -self.efficiency * self._math.expm1(-suitable)

    def fill_dispersion(self, vacancies: Floats) -> Tensor:
        """In markets with these vacancies."""
        typical = self.values["fill_dispersion"]
        if "size_elasticity" not in self.values:
            return typical
        log_size = self._data(self.economy.effects.log_size(vacancies))
        calm = self._math.exp(self.values["size_elasticity"] * log_size)
        return typical / (typical + (1 - typical) * calm)

    @property
    def vacancies_filled(self) -> Floats:
        return np.asarray(self.economy.vacancies * self.fill_rate)

    @property
    def resident_hires(self) -> Floats:
        return np.asarray(self._effort * self._reached)

    def resident_hires_given(self, filled: Floats) -> Floats:
        """Expected hires by origin, if these were the numbers filled."""
        jobs = self._jobs * filled / np.maximum(self.vacancies_filled, 1e-300)
        return np.asarray(self._effort * self._reach(jobs))

    def log_commuting_share(self, origins: Ints, destinations: Ints) -> Tensor:
        """The share of an origin's hires that are in a destination, averaged over periods."""
        log_weight, shares = self._commuting_shares(origins, destinations)
        return log_weight + self._math.log(shares.mean(axis=0))

    def pair_hires(self, origins: Ints, destinations: Ints) -> Floats:
        """(22), averaged over periods."""
        log_weight, shares = self._commuting_shares(origins, destinations)
        hires = shares * self.resident_hires[:, origins]
        return np.asarray(np.exp(log_weight) * hires.mean(axis=0))

    def _commuting_shares(self, origins: Ints, destinations: Ints) -> tuple[Tensor, Tensor]:
        """A factor's log, by pair, and the rest, by period and pair."""
        math, economy = self._math, self.economy
        constants, slopes, k, mismatch_cost, bends, premiums = self._decay
        direct = economy.layout.km(origins, destinations)
        linked = economy.layout.km_by_link(origins, destinations, economy.link)
        km = np.where(economy.uses_link[:, None], linked, direct)
        utilities = constants[:, None] + slopes[:, None] * self._data(km)
        if "band_cost" in self.values:
            within = self._data(np.minimum(km, BAND_EDGES_KM[:, None, None]))
            utilities = utilities + (bends[:, None, None] * within).sum(axis=0)
        best = utilities.max(axis=0)  # so that a long journey's weight does not underflow
        log_weight = k * (best + math.log(math.exp(utilities - best[None]).sum(axis=0)))
        if "own_area_premium" in self.values:
            log_weight = log_weight + premiums[self._data(origins)] * self._data(
                1.0 * (origins == destinations)
            )
        shares = self._jobs[:, self._data(destinations)] / self._reached[:, self._data(origins)]
        if economy.occupations is not None:
            sought, offered = economy.occupations.swapaxes(0, 1)
            mismatch = np.abs(sought[..., origins] - offered[..., destinations]).sum(axis=1)
            shares = shares * math.exp(-mismatch_cost * self._data(mismatch))
        return log_weight, shares

    def multipliers(self, hires: Floats, fills: Floats) -> tuple[Floats, Floats]:
        """The slopes of Σ `hires`·resident_hires + Σ `fills`·vacancies_filled, each a mean over
        periods: by an area's vacancies in every period, and, for each period's own sum, by the log
        of its jobseekers then.

        This is one adjoint solve. A name that starts with `by_` is the slope by that quantity.
        """
        economy, values = self.economy, self.values
        applications, prospects, effort = self.applications, self._prospects, self._effort
        attraction, rate = np.exp(self._log_attraction), self.fill_rate
        crowding = values["taste_shape"] * (
            applications
            if economy.options.wages == "endogenous"
            else 1 - applications / np.expm1(np.minimum(applications, 700))
        )
        by_jobs = self._reached_from(hires * effort) * attraction / applications
        by_fills, by_log_seekers = by_jobs + fills, hires * self.resident_hires
        by_suitable = by_fills * economy.vacancies * (self.efficiency - rate)
        bend = (values["returns_to_scale"] - 1) / prospects
        by_offers = self._reached_from(bend * by_log_seekers)
        crowded = crowding * by_offers * attraction + (crowding + 1) * by_jobs * rate
        seed = by_suitable * applications - economy.vacancies * crowded
        results = self._log_applications, prospects, *self._tiles
        *gradients, outcome = run_kernel(EQUILIBRIUM.adjoint, seed, *results, *self._arguments)
        if outcome[0] != Status.OK:
            raise SolveError(EQUILIBRIUM.name, Status(outcome[0]).reason)
        multipliers = seed - crowding * gradients[2]
        by_pressure = effort * self._reach(multipliers * attraction / applications)
        by_offers = by_offers + self._reached_from(bend * by_pressure)
        by_vacancies = by_fills * rate + by_offers * attraction
        if economy.options.local_ratio:
            nearby = economy.layout.sum_within(LOCAL_KM, economy.vacancies.T).T
            by_nearby = by_suitable * economy.local_ratio / np.maximum(nearby, 1e-300)
            within = economy.layout.sum_within(LOCAL_KM, by_nearby.T).T
            by_vacancies = by_vacancies - values["local_ratio_weight"] * within
        return by_vacancies.mean(axis=0), by_log_seekers + by_pressure

    def commutes_by_km(self, bins: int) -> Floats:
        """(areas, bins): each origin's commuting shares by whole km. The last bin is open."""
        senders = 1 / (len(self._reached) * self._reached)
        arguments = (*self._decay, *self._tiles, *self._space)
        return run_kernel(flows_by_distance, senders, self._jobs, 1.0, bins, *arguments)[0]

    @cached_property
    def mode_utilities(self) -> tuple[Tensor, Tensor]:
        """Each mode's constant and slope against the base, which comes first."""
        if self.economy.options.transport == "estimate":
            others = self.values["mode_constant"], self.values["mode_slope"]
            constants, slopes = (self._math.concatenate([np.zeros(1), part]) for part in others)
            return constants, slopes
        given = np.array([(0.0, 0.0), *self.economy.options.given_modes.values()])
        return self._data(given[:, 0]), self._data(given[:, 1])

    @cached_property
    def _decay(self) -> tuple[Tensor, ...]:
        constants, slopes = self.mode_utilities
        k, cost = self.values["taste_shape"], self.values["distance_cost"]
        bends = premiums = self._data(np.zeros(0))
        if "own_area_premium" in self.values:
            by_size = self.values["own_area_slope"] * self._data(self.economy.log_size)
            premiums = self.values["own_area_premium"] + by_size
        if "band_cost" in self.values:
            by_band = self._math.concatenate([self.values["band_cost"], cost[None]])
            bends = (by_band[1:] - by_band[:-1]) / k
        mismatch_cost = self.values.get("mismatch_cost", 0.0)
        return constants, slopes - cost / k, k, mismatch_cost, bends, premiums

    @cached_property
    def _seekers(self) -> Tensor:
        unemployed, advantage = self._data(self.economy.unemployed), self.economy.advantage
        if advantage is None:
            return unemployed
        # Each application counts for more, and with better prospects workers send S^γ more.
        return unemployed * advantage ** (
            1 + self.values["taste_shape"] * self.values["returns_to_scale"]
        )

    @cached_property
    def efficiency(self) -> Tensor:
        efficiency = self.values["match_efficiency"]
        if self._shift is None:
            return efficiency
        return efficiency / (efficiency + (1 - efficiency) * self._math.exp(-self._shift))

    @cached_property
    def _effort(self) -> Floats:
        per_person = self._prospects ** (self.values["returns_to_scale"] - 1)
        return np.asarray(self.values["application_scale"] * self._seekers * per_person)

    @cached_property
    def _log_attraction(self) -> Tensor:
        if self.economy.options.wages == "endogenous":
            log_chance = -self.applications
        else:
            log_chance = self._math.log(-self._math.expm1(-self.applications))
            log_chance = log_chance - self._log_applications
        return self._appeal + self.values["taste_shape"] * log_chance

    @cached_property
    def _jobs(self) -> Tensor:
        """V·x times the chance that an application succeeds."""
        filled = self._data(self.economy.vacancies) * self.fill_rate
        return filled * self._math.exp(self._log_attraction - self._log_applications)

    @cached_property
    def _reached(self) -> Tensor:
        return self._reach(self._jobs)

    def _reach(self, jobs: Tensor) -> Tensor:
        return self._run(REACH, jobs, *self._decay, *self._tiles, *self._space)[0]

    def _reached_from(self, origins: Floats) -> Floats:
        """The transpose of `_reach`."""
        arguments = (*self._decay, *self._tiles, *self._space)
        return run_kernel(REACH.adjoint, origins, origins, origins, *arguments)[0]
