"""Learning in cities, as the layers above see it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm

from bayes_spatial.errors import InputError
from bayes_spatial.findings import Evidence
from bayes_spatial.likelihoods.learning import moment_log_density, whitening
from bayes_spatial.models.base import Example, Frames, Model, Size
from bayes_spatial.models.learning import checks, results
from bayes_spatial.models.learning.data import ESTIMATED, GIVEN, OFFSETS, Data, read_tables
from bayes_spatial.models.learning.example import STUDIES, example_tables
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.moments import LearningMoments
from bayes_spatial.models.learning.options import Options
from bayes_spatial.models.learning.parameters import CITIES, EDUCATIONS, PARAMETERS
from bayes_spatial.models.learning.pilot import SEED, Noise, RoughPrior, keep_bootstrap, run_pilot
from bayes_spatial.models.learning.samples import simulate_tables
from bayes_spatial.models.parameters import Parameter, Values
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.priors.prior import Prior
from bayes_spatial.tables.table import Table


class LearningModel(Model[Options]):
    name = "learning"
    title = "City size and knowledge diffusion"
    paper = "Martellini (2021)"
    required_tables = ()
    optional_tables = ("moments", "workers", GIVEN, ESTIMATED, OFFSETS)
    options_type = Options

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

    def declare(self) -> list[Parameter]:
        return PARAMETERS

    def observe(self, values: Mapping[str, Tensor]) -> None:
        residuals = as_tensor(self.data.observed) - self._predict(values)
        whitener, constants = map(as_tensor, whitening(self.noise.covariance))
        pm.Potential("moments", moment_log_density(residuals, whitener, constants))

    def starts(self) -> list[Values]:
        return [self.values() | self._pilot[0]]

    def moments(self) -> LearningMoments:
        start = self.starts()[0]
        return LearningMoments(self.data, self.noise, self._predict, self.free, self.priors, start)

    def solve(self, values: Values) -> Frames:
        return results.solved_tables(values, self.options)

    def simulate(self, values: Values, rng: np.random.Generator) -> Frames:
        return simulate_tables(self.data, values, rng)

    def check(self, draws: Sequence[Values], seed: int) -> Evidence:
        return checks.check(self.data, self.noise, draws, seed)

    def without_records(self) -> Frames:
        if self.data.panel is None:
            return self.tables
        keep_bootstrap(self.data)
        tables = {"moments": self.data.moments.reset_index()}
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
        return Noise.kept(self.data) or self._pilot[1]

    def _predict(self, values: Mapping[str, Tensor]) -> Tensor:
        state = equilibrium_at(values, self.options)
        moments = expected_moments(values, state, self.options.months)
        return moments[as_tensor(self.data.positions)] + as_tensor(self.noise.offsets)

    @cached_property
    def _pilot(self) -> tuple[Values, Noise]:
        if not self.data.names:
            raise InputError("data: there is nothing to fit. Give the table moments or workers.")
        with pm.Model(coords=self.coords):
            tensors = self.variables()
        free = {p.name: p for p in self.free}
        draws = (
            pm.draw([tensors[name] for name in free], 2000, SEED, mode="FAST_COMPILE")
            if free
            else []
        )
        supports = {}
        for name, p in free.items():
            prior = self.priors.get(name, p.prior)
            assert isinstance(prior, Prior)
            supports[name] = prior.support_within(p.lower, p.upper)
        rough = RoughPrior.of(dict(zip(free, draws, strict=True)), supports)
        return run_pilot(self.data, self.values(), rough)
