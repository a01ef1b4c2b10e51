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
from bayes_spatial.findings import TRY_HOLDING_OUT, Advice, Evidence
from bayes_spatial.likelihoods.learning import (
    error_shares,
    moment_log_density,
    scaled_log_density,
    whitening,
)
from bayes_spatial.models.base import Example, Frames, Model, Size
from bayes_spatial.models.learning import checks, results
from bayes_spatial.models.learning.coordinates import Priors
from bayes_spatial.models.learning.data import ESTIMATED, GIVEN, OFFSETS, SAMPLE
from bayes_spatial.models.learning.economy import imitation_coefficients
from bayes_spatial.models.learning.error_scale import REACH, Estimate, Unknowns
from bayes_spatial.models.learning.example import STUDIES, example_tables
from bayes_spatial.models.learning.expected import moments_at
from bayes_spatial.models.learning.moments import LearningMoments
from bayes_spatial.models.learning.noise import Noise
from bayes_spatial.models.learning.options import Options
from bayes_spatial.models.learning.parameters import (
    CITIES,
    EDUCATIONS,
    ERROR_SCALE,
    error_scale,
    parameters_for,
)
from bayes_spatial.models.learning.pilot import keep_bootstrap, simulate_noise
from bayes_spatial.models.learning.prediction import LearningPredictor, split
from bayes_spatial.models.learning.reading import read_tables
from bayes_spatial.models.learning.simulation import simulate_tables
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
        self.data = read_tables(tables, self.options)
        self.options = self.data.options
        return self.data.tables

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
    def curvature_step(self) -> float:
        """Interpolating between piece rates leaves small kinks in the gradient."""
        return 0.5

    def declare(self) -> list[Parameter]:
        return parameters_for(self.options)

    def observe(self, values: Mapping[str, Tensor]) -> None:
        residuals = as_tensor(self.data.observed) - self._predict(values)
        whitener, constants = whitening(self.noise.covariance)
        arguments = residuals, as_tensor(whitener), as_tensor(constants)
        if ERROR_SCALE.name in values:
            shares, axes = map(as_tensor, error_shares(whitener, self.data.model_error))
            terms = scaled_log_density(*arguments, shares, axes, error_scale(values))
        else:
            terms = moment_log_density(*arguments)
        pm.Potential("moments", terms)

    def build(self) -> None:
        """The one free variable is the coordinates. Each parameter is a function of them."""
        tensors = self._held()
        self.observe(tensors | self._estimate(self.noise).chart().variables())

    def outcomes(self, terms: Sequence[str]) -> Outcomes:
        data, noise = self.data, self.noise

        def draw(values: Values, rng: np.random.Generator) -> dict[str, Floats]:
            expected = moments_at(values, self.options)
            factor = np.linalg.cholesky(noise.scaled(data, error_scale(values)).covariance)
            error = noise.offsets + factor @ rng.standard_normal(len(factor))
            return {"moments": expected[data.positions] + error}

        table = pd.DataFrame({"moments": data.observed}, pd.Index(data.names, name="moment"))
        return Outcomes({"moments": table}, draw)

    def starts(self) -> list[Values]:
        return [{}]  # the coordinates' centre is the first estimate

    def moments(self) -> LearningMoments:
        unknowns, scale, in_logs = self._unknowns, error_scale(self.values()), None
        if unknowns.scale.parameters:
            low, scale, high = map(unknowns.scale_at, self._estimate(self.noise).scores_of_scale())
            in_logs = np.log(scale), np.log(high / low) / (2 * REACH)
        noise = self.noise.scaled(self.data, scale)
        diagonal = replace(self.noise, covariance=np.diag(np.diag(self.noise.covariance)))
        settled = Unknowns(
            unknowns.economy, Priors.of([]), self.values() | {ERROR_SCALE.name: scale}
        )
        coordinates = self._estimate(diagonal, settled).coordinates()
        return LearningMoments(self.data, noise, coordinates, self._held(), self._predict, in_logs)

    @property
    def priors_for_moments(self) -> dict[str, str]:
        return {
            ERROR_SCALE.name: "its posterior at the first estimate, whose median sets the weights"
        }

    @property
    def advice_on_misfit(self) -> Advice:
        return TRY_HOLDING_OUT if self.options.uses("estimate_model_error") else checks.BE_FLEXIBLE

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
            return kept or simulate_noise(self.data, self._unknowns)

    def _predict(self, values: Mapping[str, Tensor]) -> Tensor:
        """Also adds the derived parameters to the current PyMC model."""
        for name, rate in zip(
            ("vertical", "horizontal"), imitation_coefficients(values), strict=True
        ):
            pm.Deterministic(f"{name}_imitation", rate, dims="education")
        moments = moments_at(values, self.options)
        return moments[as_tensor(self.data.positions)] + as_tensor(self.noise.offsets)

    def _held(self) -> dict[str, Tensor]:
        return {name: pt.constant(value, dtype=float) for name, value in self.values().items()}

    @cached_property
    def _unknowns(self) -> Unknowns:
        free = [(p, self.priors.get(p.name) or Prior.parse(p.prior)) for p in self.free]
        economy, scale = (
            Priors.of([(p, prior) for p, prior in free if (p is ERROR_SCALE) == is_scale])
            for is_scale in (False, True)
        )
        return Unknowns(economy, scale, self.values())

    def _estimate(self, noise: Noise, unknowns: Unknowns | None = None) -> Estimate:
        say("Measuring how the posterior bends ...")
        with _from_the_centre():
            return Estimate.find(self.data, noise, unknowns or self._unknowns)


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
