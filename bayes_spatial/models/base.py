"""What a model gives the layers above it, which know no model by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.errors import InputError, located, suggest
from bayes_spatial.findings import TRY_HOLDING_OUT, Advice, Evidence
from bayes_spatial.keys import Keys
from bayes_spatial.models.labels import by_parameter, without
from bayes_spatial.models.moments import Moments
from bayes_spatial.models.observing import observe_potentials
from bayes_spatial.models.outcomes import Outcomes, in_tables
from bayes_spatial.models.parameters import (
    Parameter,
    Values,
    as_value,
    entry_names,
    parse_priors,
    parse_values,
)
from bayes_spatial.models.places import Places
from bayes_spatial.models.prediction import HeldOut, Predictor
from bayes_spatial.models.robust import Clustering
from bayes_spatial.ops.graphs import compile_graph
from bayes_spatial.ops.isolation import isolated
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.priors.prior import Prior
from bayes_spatial.solvers.base import Flags, Floats
from bayes_spatial.tables.boundaries import Boundaries
from bayes_spatial.tables.read import TableInput, read_table
from bayes_spatial.tables.shape_files import BOUNDARIES, read_features
from bayes_spatial.tables.table import Table

Size = Literal["small", "paper"]
Frames = dict[str, pd.DataFrame]
# What a copy keeps that does not follow from the tables and the recipe.
_CARRIED = (
    "given_tables", "reading_doubts", "_reading_notes",
    "is_lent", "lost_additions", "_own_variables", "_pickled_graph",
)  # fmt: skip


@dataclass(frozen=True)
class Example:
    """A simulated study. `study` holds the study file's sections, other than model and data."""

    tables: Frames
    truth: pd.DataFrame  # parameter, value
    study: dict[str, Any] = field(default_factory=dict)


class Model[Options: Keys](ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    paper: ClassVar[str]  # authors and year
    required_tables: ClassVar[tuple[str, ...]]
    optional_tables: ClassVar[tuple[str, ...]] = ()
    place_table: ClassVar[tuple[str, str] | None] = None  # the one that lists places, its column
    # The check tables that are written for LaTeX too, each with the column that runs across.
    printed_tables: ClassVar[Mapping[str, str]] = {}
    options_type: type[Options]
    carries_covariance: ClassVar[bool] = False  # if so, the likelihood is robust as it stands
    is_lent = False  # whether the user has had `pymc_model`, and so may have changed it
    lost_additions: Sequence[str] = ()  # what a saved fit's `pymc_model` had, and this one lacks
    _own_variables: frozenset[str] = frozenset()
    _pickled_graph: bytes | None = None

    def __init__(
        self,
        tables: Mapping[str, TableInput | None],
        options: Mapping[str, Any] | None = None,
        priors: Mapping[str, object] | None = None,
        fixed: Mapping[str, object] | None = None,
    ) -> None:
        with located("options"):
            self.options = self.options_type(**(options or {}))
        opened = self._open(tables)
        self.tables = self.read(opened)
        self.given_tables = frozenset(self.tables)  # a fit may add tables that it works out
        sources: dict[str, Table | Boundaries] = dict(opened)
        if boundaries := next((t.boundaries for t in opened.values() if t.boundaries), None):
            places, sources[BOUNDARIES] = self._places_table, boundaries
            km = places[["x_km", "y_km"]].to_numpy() if "x_km" in places else None
            outlines = boundaries.matched(list(places[boundaries.place]), km)
            self.tables[BOUNDARIES] = outlines.as_table()
        self._reading_notes = {name: source.notes for name, source in sources.items()}
        self.reading_doubts = [doubt for source in sources.values() for doubt in source.doubts]
        with located("priors"):
            priors = by_parameter(priors)
        self.priors = parse_priors(priors, self.parameters)
        with located("fixed"):
            self.fixed = parse_values(without(fixed, self._derived), self.parameters, self.coords)
        for name in self.fixed.keys() & self.priors.keys():
            raise InputError(f"'{name}' is in both fixed and priors. Keep one of the two.")

    def __reduce__(self) -> tuple[Any, ...]:
        """It is made again from its tables, with the PyMC model if the user may have changed it."""
        state = {name: getattr(self, name) for name in _CARRIED}
        if self.is_lent and "pymc_model" in vars(self):
            state["_pickled_graph"] = cloudpickle.dumps(self.pymc_model)
        return type(self), (self.tables, *self.recipe().values()), state

    def with_tables(self, tables: Frames) -> Self:
        """The same options, priors and fixed values, on other data."""
        return type(self)(tables, *self.recipe().values())

    def recipe(self) -> dict[str, Any]:
        """The options, priors and fixed values as JSON. With the tables, they make this model."""
        return {
            "options": self.options.model_dump(mode="json"),
            "priors": {name: prior.as_dict() for name, prior in self.priors.items()},
            "fixed": {name: value.tolist() for name, value in self.fixed.items()},
        }

    # ---- What each model defines

    @abstractmethod
    def read(self, tables: Mapping[str, Table]) -> Frames:
        """Check the tables. A saved fit keeps the result, and hands it back here on loading."""

    @abstractmethod
    def describe(self) -> dict[str, list[str]]:
        """By table, what was read, with totals, and what was set aside."""

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """The parameters, given these tables and options."""

    @abstractmethod
    def observe(self, values: Mapping[str, Tensor]) -> None:
        """Add the likelihood to the current PyMC model, with one term an observation."""

    @abstractmethod
    def solve(self, values: Values) -> Frames:
        """The solved model, by file name. Raises `SolveError` if there is no solution."""

    @abstractmethod
    def simulate(self, values: Values, rng: np.random.Generator) -> Frames:
        """Every table, with the outcomes drawn from the model."""

    @abstractmethod
    def check(self, draws: Sequence[Values], seed: int) -> Evidence:
        """Posterior predictive checks. The tables must hold no individual's record."""

    @classmethod
    @abstractmethod
    def example(cls, size: Size, seed: int) -> Example:
        """A study with known parameters."""

    # ---- What a model may define

    @classmethod
    def example_for(cls, method: str | None, size: Size, seed: int) -> Example:
        """`example`, unless this method is better shown on another study."""
        return cls.example(size, seed)

    def redraw(self, values: Values, rng: np.random.Generator) -> Frames:
        """`simulate`, but keeping whatever the likelihood and the priors take as given."""
        return self.simulate(values, rng)

    @property
    def coords(self) -> dict[str, list[str]]:
        """The labels of vector parameters."""
        return {}

    @property
    def sources(self) -> dict[str, list[str]]:
        """Independent data sets, as the likelihood terms of each. Two are tested for conflict."""
        return {}

    @property
    def target_accept(self) -> float:
        """Where the sampler starts. A higher one saves it a try, if long steps usually diverge."""
        return 0.8

    @property
    def curvature_step(self) -> float | None:
        """In standard deviations, if the gradient has small kinks that the usual step would see."""
        return None

    @property
    def is_large(self) -> bool:
        """Whether a solve is slow enough that steps which solve each draw should use fewer."""
        return False

    @property
    def bytes_a_solve(self) -> float:
        """Roughly the memory that one gradient takes, where that can be large."""
        return 0

    @property
    def local_parameters(self) -> list[str]:
        """Long vectors whose entries barely interact. Only their diagonal curvature is taken."""
        return []

    @property
    def scale_parameters(self) -> list[str]:
        """Hierarchical scales, which have no useful mode. The search leaves them at the start."""
        return []

    @property
    def has_sandwich(self) -> bool:
        """Whether `score_variance` is defined for these data."""
        return False

    def admits(self, draws: Values) -> Flags | bool:
        """Which of these draws of the stated priors lie where a fit's coordinates can go."""
        return True

    def starts(self) -> list[Values]:
        """Where to search for the mode from. A variable left out starts at its prior's centre."""
        return [self.values()]

    def build(self) -> None:
        """Add the priors and the likelihood to the current PyMC model.

        A potential is a likelihood term, unless its name ends in `_`.
        """
        self.observe(self.variables())

    def outcomes(self, terms: Sequence[str]) -> Outcomes:
        """The data behind these potentials. PyMC refuses to draw one that is left out."""
        return in_tables(terms, self.tables, self.simulate)

    def default_variable(self, parameter: Parameter, earlier: Mapping[str, Tensor]) -> Tensor:
        """The PyMC variable of a parameter whose default prior is not a plain `Prior`."""
        raise NotImplementedError(parameter.name)

    def score_variance(self, scores: Mapping[str, Floats]) -> Floats:
        """For sandwich errors: the variance of the total of (observations, directions) scores."""
        raise NotImplementedError

    def moments(self) -> Moments:
        """What the Laplace-MCMC mode matches."""
        raise NotImplementedError

    @property
    def priors_for_moments(self) -> dict[str, str]:
        """In words, the default priors that differ in that mode. Empty where one has no part."""
        return {}

    def check_by_moments(self, draws: Sequence[Values], seed: int) -> Evidence:
        """`check`, for draws that were fitted to the moments alone."""
        return self.check(draws, seed)

    @property
    def check_draws(self) -> int:
        """How many posterior draws `check` is given."""
        return 40 if self.is_large else 200

    def by_period(self) -> dict[str, Self]:
        """The same model on each period's data alone."""
        raise InputError(f"The {self.name} model cannot be fitted period by period.")

    def clusterings(self) -> list[Clustering]:
        """The ways in which observations may be correlated. A robust interval allows for each."""
        return []

    @property
    def advice_on_misfit(self) -> Advice:
        """What to try when the data scatter or move in ways that the model does not allow."""
        return TRY_HOLDING_OUT

    @property
    def prediction_draws(self) -> int:
        return 200 if self.is_large else 2000

    def predictor(self, tables: Mapping[str, Table]) -> Predictor:
        """For new tables. One that is not given is the model's own."""
        raise InputError(f"The {self.name} model cannot predict.")

    def hold_out(self, seed: int) -> HeldOut[Self]:
        """The data in two parts, for `validate`. Raises `InputError` if there are too few."""
        raise InputError(f"The {self.name} model cannot be validated.")

    def without_records(self) -> Frames:
        """Tables that hold no individual's record, and make a model with the same parameters.

        That model solves and runs scenarios as this one does. It need not be able to fit.
        """
        return self.tables

    # ---- What follows from them

    @cached_property
    def places(self) -> Places:
        noun = self.place_table[1] if self.place_table else "place"
        return Places(noun, self._places_table, self.tables.get(BOUNDARIES))

    @property
    def _places_table(self) -> pd.DataFrame:
        name, noun = self.place_table or ("", "place")
        table = self.tables.get(name, pd.DataFrame({noun: []}))
        return table.drop_duplicates(noun)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.declare()

    @property
    def free(self) -> list[Parameter]:
        """The parameters that a fit estimates."""
        return [
            p
            for p in self.parameters
            if p.name in self.priors or not (p.held or p.derived or p.name in self.fixed)
        ]

    def account(self) -> dict[str, list[str]]:
        """`describe`, and then how each file was read."""
        lines = self.describe()
        for name, notes in self._reading_notes.items():
            lines[name] = lines.get(name, []) + notes
        return {name: found for name, found in lines.items() if found}

    def labels(self, parameter: Parameter) -> list[str] | None:
        return self.coords[parameter.dim] if parameter.dim else None

    def values(self, given: Mapping[str, object] | None = None) -> Values:
        """Every parameter: as given, or else as fixed, or else at the paper's preset."""
        presets = {
            p.name: as_value(p, p.preset, self.labels(p)) for p in self.parameters if not p.derived
        }
        return presets | self.fixed | parse_values(given or {}, self.parameters, self.coords)

    def values_from(self, parameters: Any, named: Mapping[str, object]) -> Values:
        """`values`, of a user's arguments. `parameters` may be all of a fit's estimates."""
        others = {*self._derived, *self.additions, *self.lost_additions}
        needed = [parameter.name for parameter in self.free]
        return self.values(without(parameters, others, needed) | without(named, others, needed))

    @property
    def _derived(self) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.derived]

    @property
    def additions(self) -> list[str]:
        """The names of what the user has added to `pymc_model`."""
        names = self.pymc_model.named_vars if self.is_lent else ()
        return [name for name in names if name not in self._own_variables]

    def truth_table(self, values: Values) -> pd.DataFrame:
        """These values of the free parameters, under the names that a summary gives them."""
        rows = [
            row
            for p in self.free
            for row in zip(entry_names(p.name, self.labels(p)), values[p.name].flat, strict=True)
        ]
        return pd.DataFrame(rows, columns=["parameter", "value"])

    def variables(self) -> dict[str, Tensor]:
        """Add the priors to the current PyMC model. Returns a tensor for every parameter."""
        tensors = {name: pt.constant(value, dtype=float) for name, value in self.values().items()}
        for p in self.free:
            prior = self.priors.get(p.name, p.prior)
            if isinstance(prior, Prior):
                tensors[p.name] = p.variable(prior)
            else:
                tensors[p.name] = self.default_variable(p, tensors)
        return tensors

    @cached_property
    def pymc_model(self) -> Any:
        if self._pickled_graph is not None:
            return cloudpickle.loads(self._pickled_graph)
        # Without model=None, one made inside another's `with` block would become part of it.
        with isolated(), pm.Model(coords=self.coords, model=None) as model:
            self.build()
            observe_potentials(self)
        self._own_variables = frozenset(model.named_vars)
        return model

    @cached_property
    def likelihood_model(self) -> Any:
        """A PyMC model of the data alone, whose free parameters are flat."""
        tensors = {name: pt.constant(value, dtype=float) for name, value in self.values().items()}
        with pm.Model(coords=self.coords, model=None) as model:
            self.observe(tensors | {p.name: pm.Flat(p.name, dims=p.dim) for p in self.free})
        return model

    @cached_property
    def pointwise_log_likelihood(self) -> Callable[[Values], dict[str, Floats]]:
        """A function from parameter values to each likelihood term, by observation."""
        free, model = self.free, self.likelihood_model
        terms = model.observed_RVs + model.potentials
        function = compile_graph(model.value_vars, model.logp(terms, sum=False))

        def evaluate(values: Values) -> dict[str, Floats]:
            results = function(*(np.array(values[p.name], dtype=float) for p in free))
            return {term.name: np.ravel(r) for term, r in zip(terms, results, strict=True)}

        return evaluate

    def _open(self, given: Mapping[str, TableInput | Table | None]) -> dict[str, Table]:
        opened = self.open_tables(given)
        for name in self.required_tables:
            if name not in opened:
                raise InputError(f"data: the table '{name}' is missing. Give its path.")
        return opened

    def open_tables(self, given: Mapping[str, TableInput | Table | None]) -> dict[str, Table]:
        known = self.required_tables + self.optional_tables
        for name in given:
            if name not in known:
                raise InputError(f"data: unknown table '{name}'. {suggest(name, known)}")
        opened = {
            name: table if isinstance(table, Table) else read_table(name, table)
            for name, table in given.items()
            if table is not None and name != BOUNDARIES
        }
        if self.place_table and self.place_table[0] in opened and given.get(BOUNDARIES) is not None:
            name, noun = self.place_table
            opened[name].boundaries = Boundaries(read_features(given[BOUNDARIES]), noun)
        return opened
