"""Default priors for the system of cities, and the hierarchy that pools small cities.

Centres follow Schmutz and Sidibé (2014) in years and log wages: Table 3 implies about 0.17
layoffs a year and half a job offer to the unemployed, Table 1 the wage offers, and Table 11 a
moving cost of €9,360, which is 0.36 of a year's mean wage. Widths are wide, not estimated.
"""

from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np
import pymc as pm

from bayes_spatial.priors.prior import Prior

Tensor = Any

MOVING_COST = Prior("HalfNormal", sigma=1)
# The longest move's cost over the shortest's: 11,650 / 8,250 in Table 11.
COST_RATIO = Prior("LogNormal", mu=log(1.4), sigma=0.4)
FRICTION_SLOPE = Prior("Normal", mu=0, sigma=5)
# Ours. How far a count's mean strays from the model's, as a share of it: 95% from 3% to 70%.
TYPICAL_DISPERSION = 0.15
DISPERSION = Prior("LogNormal", mu=log(TYPICAL_DISPERSION), sigma=0.8)
# Four cities have four layoff counts, which could not tell on their own how far layoffs stray. So
# each table's dispersion is log-normal about that of the table before, which has more cells.
DISPERSION_RATIO_SD = 0.5
MEAN_WAGE_DISPERSION = Prior("LogNormal", mu=log(0.05), sigma=0.8)
# Next to none in a register of spells, and half or more in a yearly panel.
HIDDEN_SPELL_SHARE = Prior("Beta", alpha=1, beta=3)
# From a register's few per cent to as much as all that separates workers in a survey.
WAGE_ERROR = Prior("LogNormal", mu=log(0.15), sigma=0.6)


@dataclass(frozen=True)
class Pool:
    """How one parameter varies between cities: normally, around a regression on covariates."""

    typical: float
    width: float  # the prior sd of the mean
    scatter: float  # the prior median of the sd between cities
    slope_width: float  # the prior sd of the effect of one sd of a covariate
    unpooled_sd: float  # between cities, where it is not estimated: above Table 8's, for rates
    in_logs: bool = True
    centred: bool = False  # only differences between cities matter, so there is no mean

    def forward(self, value: Any) -> Any:
        return np.log(value) if self.in_logs else value

    def backward(self, value: Any) -> Any:
        return np.exp(value) if self.in_logs else value

    @property
    def mean_prior(self) -> Prior:
        return Prior("Normal", mu=float(self.forward(self.typical)), sigma=self.width)

    @property
    def slope_prior(self) -> Prior:
        return Prior("Normal", mu=0, sigma=self.slope_width)

    @property
    def sd_prior(self) -> Prior:
        return Prior("LogNormal", mu=log(self.scatter), sigma=0.6)

    def unpooled(self, name: str, cities: int) -> Tensor:
        """Wide normal deviations from a mean that has its own prior."""
        centre, sd = self.forward(self.typical), self.unpooled_sd
        own = pm.Normal(f"{name}_", centre, sd, dims="city")
        if self.centred:
            return pm.Deterministic(name, own - own.mean(), dims="city")
        # Independent priors add up to a very tight one on the mean, so that one is replaced.
        loosening = cities / sd**2 - 1 / (self.width**2 + sd**2 / cities)
        pm.Potential(f"{name}_mean_", 0.5 * loosening * (own.mean() - centre) ** 2)
        return pm.Deterministic(name, self.backward(own), dims="city")


POOLS = {
    "unemployed_offer_rate": Pool(0.5, 1.0, 0.25, 0.3, 1.0),
    "employed_offer_rate": Pool(0.15, 1.0, 0.25, 0.3, 1.0),
    "layoff_rate": Pool(0.17, 0.7, 0.2, 0.2, 0.4),
    "offer_mean": Pool(0.6, 0.4, 0.1, 0.15, 0.4),
    "offer_shape": Pool(3.0, 0.5, 0.15, 0.15, 0.5),
    "city_value": Pool(0.0, 0.0, 0.5, 0.5, 1.0, in_logs=False, centred=True),
    "unemployed_origin_effect": Pool(-3.0, 3.0, 0.4, 0.5, 2.0, in_logs=False),
    "unemployed_destination_effect": Pool(0.0, 0.0, 0.4, 1.0, 2.0, in_logs=False, centred=True),
    "employed_origin_effect": Pool(-3.0, 3.0, 0.4, 0.5, 2.0, in_logs=False),
    "employed_destination_effect": Pool(0.0, 0.0, 0.4, 1.0, 2.0, in_logs=False, centred=True),
}


def conditional_sd(sd: Any, information: Any) -> Any:
    """How far a city's value can stray, given its data and the sd between cities."""
    return (information + sd**-2) ** -0.5


def deviations(name: str, sd: Tensor, information: Any, own: Any = None) -> Tensor:
    """Normal(0, sd) for each city, sampled in units of its `conditional_sd`.

    That is the centred form for a large city and the non-centred form for a small one, so neither
    makes a funnel, and the joint mode in `sd` is close to the marginal one. `information` is a
    rough guess that changes the sampler's speed, never the posterior. If it depends on a parameter,
    give each city's `own` estimate too, and they are measured from where that is shrunk to.
    """
    unit = conditional_sd(sd, information)
    if own is None:
        return unit * pm.Normal(name, 0, sd / unit, dims="city")
    centre = own * information * unit**2
    return centre + unit * pm.Normal(name, -centre / unit, sd / unit, dims="city")
