"""The system of cities, as the layers above see it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from bayes_spatial.errors import InputError
from bayes_spatial.findings import TRY_HOLDING_OUT, Advice, Evidence
from bayes_spatial.models.base import Example, Frames, Model, Size
from bayes_spatial.models.cities import checks, example, graph, parameters, results, starts
from bayes_spatial.models.cities.clusters import clusterings
from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.made_up import zipf_sizes
from bayes_spatial.models.cities.moments import CityMoments
from bayes_spatial.models.cities.options import MANY_CITIES, Options
from bayes_spatial.models.cities.outcomes import outcomes
from bayes_spatial.models.cities.pairs import split_pairs
from bayes_spatial.models.cities.prediction import CitiesPredictor
from bayes_spatial.models.cities.reading import LEFT_OUT, read_tables
from bayes_spatial.models.cities.simulation import drawn_again, panel_size, simulate_tables
from bayes_spatial.models.cities.table7 import Table7
from bayes_spatial.models.moments import covariance_table, read_covariance
from bayes_spatial.models.outcomes import Outcomes
from bayes_spatial.models.parameters import Parameter, Values
from bayes_spatial.models.prediction import HeldOut, Predictor
from bayes_spatial.models.robust import Clustering
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.priors.cities import POOLS
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.table import Table

_EXAMPLES = {"small": (6, 60_000), "paper": (200, example.PAPER_WORKERS)}  # cities and workers


class CitiesModel(Model[Options]):
    name = "cities"
    title = "Job search in a system of cities"
    paper = "Schmutz and Sidibé (2014)"
    required_tables = ("cities",)
    optional_tables = ("flows", "wages", "sectors", "moment_covariance", LEFT_OUT, "boundaries")
    place_table = ("cities", "city")
    printed_tables = results.PRINTED
    options_type = Options
    _moment_covariance: Floats | None = None

    def read(self, tables: Mapping[str, Table]) -> Frames:
        frames = read_tables(tables, self.options)
        if "moment_covariance" in tables:
            names = Table7.of(Data(frames, self.options)).names
            self._moment_covariance = read_covariance(tables["moment_covariance"], names)
            frames["moment_covariance"] = covariance_table(self._moment_covariance, names)
        return frames

    @cached_property
    def data(self) -> Data:
        return Data(self.tables, self.options)

    def describe(self) -> dict[str, list[str]]:
        lines = self.data.describe()
        if self._moment_covariance is not None:
            lines["moment_covariance"] = [f"{len(self._moment_covariance):,} moments"]
        return lines

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"city": self.data.codes, "covariate": list(self.data.covariates.columns)}

    @property
    def is_large(self) -> bool:
        return len(self.data.codes) > MANY_CITIES

    @property
    def target_accept(self) -> float:
        """Few cities leave the spread between them uncertain, which bends the posterior."""
        return 0.8 if self.is_large else 0.9

    @property
    def check_draws(self) -> int:
        return 200

    def declare(self) -> list[Parameter]:
        return parameters.declare(self.data)

    @property
    def free(self) -> list[Parameter]:
        """A city parameter that is fixed, or has the user's own prior, is not pooled."""
        unpooled = POOLS.keys() & (self.fixed.keys() | self.priors.keys())
        unused = {name for local in unpooled for name in parameters.hyperparameters(local)}
        return [parameter for parameter in super().free if parameter.name not in unused]

    def default_variable(self, parameter: Parameter, earlier: Mapping[str, Tensor]) -> Tensor:
        if parameter.name in parameters.DISPERSIONS:
            free = {p.name for p in self.free}
            return parameters.dispersion_variable(parameter.name, earlier, free)
        if parameter.name not in POOLS:
            return parameters.distance_cost_variable(parameter.name, earlier, self.data)
        information = starts.information(self.data)[parameter.name]
        return parameters.pooled_variable(parameter.name, earlier, self.data, information)

    def observe(self, values: Mapping[str, Tensor]) -> None:
        graph.observe(values, self.data)

    def outcomes(self, terms: Sequence[str]) -> Outcomes:
        return outcomes(self.data)

    def clusterings(self) -> list[Clustering]:
        return clusterings(self.data)

    @property
    def prediction_draws(self) -> int:
        return 200 if self.is_large else 1000

    def predictor(self, tables: Mapping[str, Table]) -> Predictor:
        return CitiesPredictor(self.data, tables)

    def hold_out(self, seed: int) -> HeldOut[Self]:
        parts = split_pairs(self.data, np.random.default_rng(seed))
        return HeldOut(self.with_tables(parts.model), parts.tables, parts.description)

    def starts(self) -> list[Values]:
        return [starts.hierarchical_start(self.data, self._rough_values(), self.fixed)]

    @property
    def advice_on_misfit(self) -> Advice:
        return TRY_HOLDING_OUT if self.options.uses("overdispersion") else checks.BE_FLEXIBLE

    def moments(self) -> CityMoments:
        if self.options.uses("overdispersion") or self.data.has_hidden_spells:
            raise InputError(
                'The moments identify no dispersion and no hidden spell. Use method = "nuts", or '
                "set the options overdispersion = false and hidden_spells = false."
            )
        rough = self._rough_values()
        return CityMoments(self.data, self.free, self.priors, rough, self._moment_covariance)

    def solve(self, values: Values) -> Frames:
        return results.solved_tables(self.data, values)

    def simulate(self, values: Values, rng: np.random.Generator) -> Frames:
        solution = example.true_state(self.data, values)
        return simulate_tables(self.data, solution, panel_size(self.data), rng, values)

    def redraw(self, values: Values, rng: np.random.Generator) -> Frames:
        if not (self.data.has_counts and self.data.filled(self.data.hires).any()):
            return self.simulate(values, rng)
        return drawn_again(self.data, values, rng)

    def check(self, draws: Sequence[Values], seed: int, fits_cells: bool = True) -> Evidence:
        evidence = checks.check(self.data, draws, seed, fits_cells)
        evidence.add(results.with_intervals(self.data, draws, seed))
        return evidence

    def check_by_moments(self, draws: Sequence[Values], seed: int) -> Evidence:
        return self.check(draws, seed, fits_cells=False)

    @property
    def priors_for_moments(self) -> dict[str, str]:
        unused = {name: "" for local in POOLS for name in parameters.hyperparameters(local)}
        return unused | {
            name: f"normal{' in logs' * pool.in_logs} about their mean, sd {pool.unpooled_sd:g}"
            for name, pool in POOLS.items()
        }

    @classmethod
    def example(cls, size: Size, seed: int) -> Example:
        return cls.example_for(None, size, seed)

    @classmethod
    def example_for(cls, method: str | None, size: Size, seed: int) -> Example:
        options = Options(paper_design=method == "laplace-mcmc")
        (cities, workers), rng = _EXAMPLES[size], np.random.default_rng(seed)
        places = example.made_up_places(cities, rng)
        data, values = example.made_up_world(places, zipf_sizes(cities), options, rng)
        solution = example.true_state(data, values)
        tables = simulate_tables(data, solution, workers, rng)
        truth = example.truth_table(data, values, solution)
        return Example(tables, truth, example.study(data, seed))

    def _rough_values(self) -> Values:
        return starts.rough_values(self.data, self.values(), self.fixed)
