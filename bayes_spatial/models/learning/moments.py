"""The learning model as the Laplace-MCMC mode sees it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_spatial.models.learning.coordinates import Coordinates
from bayes_spatial.models.learning.data import Data
from bayes_spatial.models.learning.pilot import Noise
from bayes_spatial.models.moments import Moments
from bayes_spatial.models.parameters import Values
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats


@dataclass
class LearningMoments(Moments):
    data: Data
    noise: Noise
    coordinates: Coordinates
    held: Mapping[str, Tensor]
    predict: Callable[[Mapping[str, Tensor]], Tensor]

    def __post_init__(self) -> None:
        self.names, self.observed = self.data.names, self.data.observed
        self.covariance_source = f"{self.data.covariance_source}, with the model errors added"

    def variables(self) -> dict[str, Tensor]:
        return {**self.held, **self.coordinates.variables()}

    def expected(self, values: Mapping[str, Tensor], observed: Tensor) -> Tensor:
        return self.predict(values)

    def covariance(self, values: Values, rng: np.random.Generator) -> Floats:
        return self.noise.covariance

    def start(self) -> Values:
        return {}  # the coordinates' centre
