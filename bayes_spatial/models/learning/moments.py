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
from bayes_spatial.priors.prior import Prior
from bayes_spatial.solvers.base import Floats

# The moments leave several parameters loose, so a flat prior needs bounds. These are the default
# priors' central 95%, rounded.
BOUNDS = {
    "meeting_rate": (0.28, 2.0),
    "matching_returns": (-0.2, 0.6),
    "search_on_the_job": (0.17, 0.68),
    "search_across_cities": (0.03, 0.21),
    "match_tail": (2.2, 6.0),
    "bargaining_power": (0.09, 0.49),
    "benefit_ratio": (0.75, 1.65),
    "moving_cost": (2.1, 15.0),
    "moving_cost_spread": (1.7, 12.0),
    "idea_returns": (-0.09, 0.19),
    "imitation": (0.0043, 0.045),
    "horizontal_share": (0.07, 0.6),
    "learning_by_doing": (0.0022, 0.016),
    "learning_decay": (0.32, 2.3),
    "young_share": (0.27, 0.73),
    "college_human_capital": (-0.1, 0.7),
    "human_capital_spread": (0.18, 0.7),
    "size_ratio": (5.6, 40.0),
    "rent": (0.37, 2.7),
    "college_housing": (0.83, 2.7),
}


def flat_prior(name: str) -> Prior:
    return Prior("Uniform", lower=BOUNDS[name][0], upper=BOUNDS[name][1])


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
