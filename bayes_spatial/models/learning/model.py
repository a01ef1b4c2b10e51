"""Learning in cities, as the layers above see it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.findings import Evidence
from bayes_spatial.likelihoods.learning import moment_log_density, whitening
from bayes_spatial.models.base import Example, Frames, Model, Size
from bayes_spatial.models.learning import checks, results
from bayes_spatial.models.learning.coordinates import Coordinates, Priors
from bayes_spatial.models.learning.data import ESTIMATED, GIVEN, OFFSETS, SAMPLE, Data, read_tables
from bayes_spatial.models.learning.example import STUDIES, example_tables
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.moments import LearningMoments
from bayes_spatial.models.learning.options import Options
from bayes_spatial.models.learning.parameters import CITIES, EDUCATIONS, PARAMETERS
from bayes_spatial.models.learning.pilot import Noise, keep_bootstrap, misfit_of, simulate_noise
from bayes_spatial.models.learning.prediction import LearningPredictor, split
from bayes_spatial.models.learning.primitives import imitation_coefficients
from bayes_spatial.models.learning.samples import simulate_tables
from bayes_spatial.models.outcomes import Outcomes
from bayes_spatial.models.parameters import Parameter, Values
from bayes_spatial.models.prediction import HeldOut, Predictor
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.priors.prior import Prior
from bayes_spatial.progress import say
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.table import Table

_MANY_WORKERS = 20_000


class LearningModel(Model[Options]):
    name = "learning"
    title = "City size and knowledge diffusion"
    paper = "Martellini (2021)"
    required_tables = ()
    optional_tables = ("moments", "workers", GIVEN, ESTIMATED, OFFSETS, SAMPLE)
    options_type = Options
    carries_covariance = True

    def read(self, tables: Mapping[str, Table]) -> Frames:
        frames = read_tables(tables)
        self.data = Data(frames, self.options)
        _ = self.data.moments  # a panel that leaves one undefined is refused now
        return frames

    def describe(self) -> dict[str, list[str]]:
        return self.data.describe()

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"city": CITIES, "education": EDUCATIONS}

    @property
    def check_draws(self) -> int:
        """Each simulates as many workers as the data have."""
        return 200 if self.data.workers <= _MANY_WORKERS else 40

    @property
    def target_accept(self) -> float:
        """Longer steps diverge in the far tails."""
        return 0.95

    @property
    def curvature_step(self) -> float:
        """Interpolating between piece rates leaves small kinks in the gradient."""
        return 0.5

    def declare(self) -> list[Parameter]:
        return PARAMETERS

    def observe(self, values: Mapping[str, Tensor]) -> None:
        residuals = as_tensor(self.data.observed) - self._predict(values)
        whitener, constants = map(as_tensor, whitening(self.noise.covariance))
        pm.Potential("moments", moment_log_density(residuals, whitener, constants))

    def build(self) -> None:
        """The one free variable is the coordinates. Each parameter is a function of them."""
        tensors = self._held()
        coordinates = self._coordinates(self.noise)
        self.observe(tensors | coordinates.variables())

    def outcomes(self, terms: Sequence[str]) -> Outcomes:
        data, noise, months = self.data, self.noise, self.options.months
        factor = np.linalg.cholesky(noise.covariance)

        def draw(values: Values, rng: np.random.Generator) -> dict[str, Floats]:
            expected = expected_moments(values, equilibrium_at(values, self.options), months)
            error = noise.offsets + factor @ rng.standard_normal(len(factor))
            return {"moments": expected[data.positions] + error}

        table = pd.DataFrame({"moments": data.observed}, pd.Index(data.names, name="moment"))
        return Outcomes({"moments": table}, draw)

    def starts(self) -> list[Values]:
        return [{}]  # the coordinates' centre is the first estimate

    def moments(self) -> LearningMoments:
        diagonal = replace(self.noise, covariance=np.diag(np.diag(self.noise.covariance)))
        coordinates = self._coordinates(diagonal)
        return LearningMoments(self.data, self.noise, coordinates, self._held(), self._predict)

    def solve(self, values: Values) -> Frames:
        return results.solved_tables(values, self.options)

    def simulate(self, values: Values, rng: np.random.Generator) -> Frames:
        return simulate_tables(self.data, values, rng)

    def check(self, draws: Sequence[Values], seed: int) -> Evidence:
        return checks.check(self.data, self.noise, draws, seed)

    @property
    def prediction_draws(self) -> int:
        return 200

    def predictor(self, tables: Mapping[str, Table]) -> Predictor:
        return LearningPredictor(self.data, self.noise, tables)

    def hold_out(self, seed: int) -> HeldOut[Self]:
        parts = split(self.data, np.random.default_rng(seed))
        return HeldOut(self.with_tables(parts.model), parts.tables, parts.description)

    def without_records(self) -> Frames:
        if self.data.panel is None:
            return self.tables
        keep_bootstrap(self.data)
        tables = {"moments": self.data.moments.reset_index()}
        tables[SAMPLE] = pd.DataFrame({"workers": [self.data.workers]})
        # With no panel to resample, its covariance is one that was given.
        tables[GIVEN] = self.tables[GIVEN if GIVEN in self.tables else ESTIMATED]
        return tables | {name: self.tables[name] for name in self.tables.keys() & {OFFSETS}}

    @classmethod
    def example(cls, size: Size, seed: int) -> Example:
        study = STUDIES[size]
        model = cls({}, study.get("options"), fixed=study.get("fixed"))
        values, tables = example_tables(model.data, model.values(), size, seed)
        fit = study["fit"] | {"seed": seed}
        return Example(tables, model.truth_table(values), study | {"fit": fit})

    @cached_property
    def noise(self) -> Noise:
        if not self.data.names:
            raise InputError("data: there is nothing to fit. Give the table moments or workers.")
        with _from_the_centre():
            kept = Noise.kept(self.data)
            return kept or simulate_noise(self.data, self.values(), self._priors)

    def _predict(self, values: Mapping[str, Tensor]) -> Tensor:
        """Also adds the derived parameters to the current PyMC model."""
        for name, rate in zip(
            ("vertical", "horizontal"), imitation_coefficients(values), strict=True
        ):
            pm.Deterministic(f"{name}_imitation", rate, dims="education")
        state = equilibrium_at(values, self.options)
        moments = expected_moments(values, state, self.options.months)
        return moments[as_tensor(self.data.positions)] + as_tensor(self.noise.offsets)

    def _held(self) -> dict[str, Tensor]:
        return {name: pt.constant(value, dtype=float) for name, value in self.values().items()}

    @cached_property
    def _priors(self) -> Priors:
        return Priors.of([(p, self.priors.get(p.name) or Prior.parse(p.prior)) for p in self.free])

    def _coordinates(self, noise: Noise) -> Coordinates:
        say("Measuring how the posterior bends ...")
        with _from_the_centre():
            return Coordinates.around_the_peak(
                self._priors, misfit_of(self.data, noise, self.values())
            )


@contextmanager
def _from_the_centre() -> Iterator[None]:
    """A search can step back from a failed solve, but it must be able to start."""
    try:
        yield
    except SolveError as error:
        raise InputError(
            f"At the centre of the priors, with the fixed values, {error.reason}. Check both; "
            "`bayes-spatial check --priors` shows how much of the prior solves."
        ) from None
