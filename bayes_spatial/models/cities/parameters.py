"""The parameters of the system of cities, and the quantities reported beside them."""

from collections.abc import Collection, Mapping
from math import inf, log

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.economy import STATUSES, gaps
from bayes_spatial.models.cities.made_up import COMMON, PAPER_BENEFIT
from bayes_spatial.models.parameters import Parameter, Values
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.priors import cities as priors
from bayes_spatial.solvers.cities.economy import Economy
from bayes_spatial.solvers.cities.offers import LARGEST_SHAPE

_TINY = 1e-6
_COST_UNIT = "years of log wages"
_LOCAL = {  # meaning, unit, lowest and highest
    "unemployed_offer_rate": ("Local offers to the unemployed", "a year", _TINY, inf),
    "employed_offer_rate": ("Local offers to the employed", "a year", 0, inf),
    "layoff_rate": ("Layoffs of the employed", "a year", _TINY, inf),
    "offer_mean": ("The mean of log(offer / minimum wage)", "log wages", _TINY, inf),
    "offer_shape": ("The gamma shape of log offers", "", 0.1, LARGEST_SHAPE),
    "city_value": ("A job at the minimum wage, with no later offers", _COST_UNIT, -inf, inf),
    "unemployed_origin_effect": (
        "How well the unemployed hear of other cities",
        "logit",
        -inf,
        inf,
    ),
    "unemployed_destination_effect": ("How well the unemployed hear of it", "logit", -inf, inf),
    "employed_origin_effect": ("How well the employed hear of other cities", "logit", -inf, inf),
    "employed_destination_effect": ("How well the employed hear of it", "logit", -inf, inf),
}
DISPERSIONS = ("wage_dispersion", "flow_dispersion", "layoff_dispersion")
COST_RATIOS = {  # the variable behind each
    "moving_cost_distance": "cost_ratio_",
    "moving_cost_distance_squared": "curved_cost_ratio_",
}
_GAP_UNITS = {"distance": "1,000 km", "dissimilarity": "unit of the Duncan index"}


def declare(data: Data) -> list[Parameter]:
    return [
        *_costs(data),
        *_frictions(data),
        *_noise(data),
        *_hierarchy(),
        *_local(data),
        *_derived(),
    ]


def hyperparameters(name: str) -> list[str]:
    """The parameters of one city parameter's distribution between cities."""
    parts = ("slope", "sd") if priors.POOLS[name].centred else ("mean", "slope", "sd")
    return [f"{name}_{part}" for part in parts]


def _costs(data: Data) -> list[Parameter]:
    return [
        Parameter(
            "moving_cost", "The cost of any move", _COST_UNIT,
            COMMON["moving_cost"], priors.MOVING_COST, lower=0, margin=0.15,
        ),
        Parameter(
            "moving_cost_distance", "The extra cost of distance", f"{_COST_UNIT} per 1,000 km",
            COMMON["moving_cost_distance"],
            f"the longest move costs {priors.COST_RATIO} times moving_cost",
        ),
        Parameter(
            "moving_cost_distance_squared", "The extra cost of squared distance",
            f"{_COST_UNIT} per (1,000 km)²",
            prior=f"with it too, the longest move costs {priors.COST_RATIO} times moving_cost",
            held="" if data.options.paper_design else "wages barely identify even the slope",
        ),
        Parameter(
            "benefit", "The income of the unemployed", "money a year", PAPER_BENEFIT, lower=_TINY,
            held="the paper sets it at €500 a month",
        ),
    ]  # fmt: skip


def _frictions(data: Data) -> list[Parameter]:
    return [
        Parameter(
            f"{status}_{gap}{power}",
            f"The effect of {word}{gap} on the offers that reach the {status}",
            f"logit per {word}{_GAP_UNITS[gap]}",
            COMMON[f"{status}_{gap}{power}"],
            priors.FRICTION_SLOPE,
        )
        for status in STATUSES
        for gap in gaps(data.setting)
        for power, word in (("", ""), ("_squared", "squared "))
    ]


def _noise(data: Data) -> list[Parameter]:
    has_means = data.has_counts and len(data.wage_pairs) > 0
    tables = {"wage": "wage bins", "flow": "hires", "layoff": "layoffs"}
    tied = f"LogNormal about the dispersion before it, sd {priors.DISPERSION_RATIO_SD}"
    first = "wage" if len(data.bins) else "flow"
    parameters = [
        Parameter(
            f"{name}_dispersion", f"How far {counts} stray from the model, beyond chance",
            "share of a count", priors.TYPICAL_DISPERSION,
            priors.DISPERSION if name == first else tied, lower=0,
        )
        for name, counts in tables.items()
        if name != "wage" or len(data.bins)
    ]  # fmt: skip
    means = Parameter(
        "mean_wage_dispersion", "How far a pair's mean wage strays, beyond chance", "log wages",
        0.05, priors.MEAN_WAGE_DISPERSION, lower=0,
    )  # fmt: skip
    error = Parameter(
        "wage_error", "The standard deviation of a recorded wage's error", "log wages",
        0.15, priors.WAGE_ERROR, lower=0,
    )  # fmt: skip
    hidden = Parameter(
        "hidden_spell_share", "Spells out of work that are recorded as a change of job", "share",
        0.1, priors.HIDDEN_SPELL_SHARE, 0, 1,
    )  # fmt: skip
    has_errors = data.options.uses("wage_errors") and len(data.bins) > 0
    parameters += [means] * has_means
    parameters *= data.options.uses("overdispersion")
    return parameters + [error] * has_errors + [hidden] * data.has_hidden_spells


def _hierarchy() -> list[Parameter]:
    parameters = []
    for name, pool in priors.POOLS.items():
        what = f"log {name}" if pool.in_logs else name
        centre = pool.mean_prior.arguments["mu"] if not pool.centred else 0
        if not pool.centred:
            meaning = f"The mean of {what} over cities"
            parameters.append(Parameter(f"{name}_mean", meaning, "", centre, pool.mean_prior))
        meaning = f"The effect of a covariate on {what}"
        parameters.append(
            Parameter(f"{name}_slope", meaning, "per sd", 0.0, pool.slope_prior, dim="covariate")
        )
        meaning = f"The sd of {what} between cities, given the covariates"
        parameters.append(Parameter(f"{name}_sd", meaning, "", pool.scatter, pool.sd_prior, 0))
    return parameters


def _local(data: Data) -> list[Parameter]:
    # However many cities there are, about one hire in five then comes from another.
    presets = {f"{status}_origin_effect": 0.5 - log(len(data.codes)) for status in STATUSES}
    return [
        Parameter(
            name, meaning, unit, presets.get(name, priors.POOLS[name].typical),
            "pooled between cities", lower, upper, dim="city",
        )
        for name, (meaning, unit, lower, upper) in _LOCAL.items()
    ]  # fmt: skip


def _derived() -> list[Parameter]:
    return [
        Parameter(
            "mean_moving_cost", "The cost of a move, averaged over pairs", "money", derived=True
        ),
        Parameter(
            "amenity", "Amenities net of living costs, against the average city",
            "log wages", dim="city", derived=True,
        ),
        Parameter(
            "reservation_wage", "The lowest local wage that the unemployed accept",
            "money a year", dim="city", derived=True,
        ),
    ]  # fmt: skip


def pooled_variable(
    name: str, earlier: Mapping[str, Tensor], data: Data, information: Tensor
) -> Tensor:
    pool = priors.POOLS[name]
    value = (as_tensor(data.design) * earlier[f"{name}_slope"]).sum(axis=1)
    precision, own = as_tensor(information), None
    if name == "layoff_rate" and "layoff_dispersion" in earlier:
        # One count a city cannot tell its noise from its rate, so either may be the smaller.
        layoffs = data.filled(data.by_city("layoffs")) + 0.5
        precision = 1 / (as_tensor(1 / layoffs) + earlier["layoff_dispersion"] ** 2)
        own = as_tensor(np.log(layoffs / data.exposure[1])) - value - earlier[f"{name}_mean"]
        own -= pt.log1p(-earlier.get("hidden_spell_share", 0.0))
    value += priors.deviations(f"{name}_", earlier[f"{name}_sd"], precision, own)
    value += -value.mean() if pool.centred else earlier[f"{name}_mean"]
    return pm.Deterministic(name, pool.backward(value), dims="city")


def dispersion_variable(name: str, earlier: Mapping[str, Tensor], free: Collection[str]) -> Tensor:
    before = DISPERSIONS[DISPERSIONS.index(name) - 1]
    if before not in free:
        return priors.DISPERSION.variable(name)
    return pm.LogNormal(name, pt.log(earlier[before]), priors.DISPERSION_RATIO_SD)


def distance_cost_variable(name: str, earlier: Mapping[str, Tensor], data: Data) -> Tensor:
    """By way of the longest move's cost, so that no move's cost can be negative."""
    longest = as_tensor(np.array([max(data.setting.distance.max(), 1e-3)]))[0]
    slope = earlier["moving_cost"] * (priors.COST_RATIO.variable(COST_RATIOS[name]) - 1) / longest
    if name == "moving_cost_distance":
        return pm.Deterministic(name, slope)
    return pm.Deterministic(name, (slope - earlier["moving_cost_distance"]) / longest)


def cost_ratios(values: Values, data: Data) -> Values:
    """The inverse of `distance_cost_variable`."""
    longest, base = data.setting.distance.max(), max(float(values["moving_cost"]), _TINY)
    terms = [values[name] * longest ** (n + 1) for n, name in enumerate(COST_RATIOS)]
    return dict(zip(COST_RATIOS.values(), 1 + np.cumsum(terms) / base, strict=True))


def add_derived(economy: Economy, value: Tensor, grid: Tensor, wage: Tensor, data: Data) -> None:
    """Add `_derived` to the current PyMC model, from a solve's results."""
    cities, options = len(data.codes), data.options
    cost = options.reference_wage * economy.cost.sum() / (cities * (cities - 1))
    pm.Deterministic("mean_moving_cost", cost)
    amenity = economy.discount * (economy.base_value - value) + options.interest_rate * value
    pm.Deterministic("amenity", amenity - amenity.mean(), dims="city")
    position = (value - grid[0]) / (grid[1] - grid[0])
    # After a failed solve the position is NaN, which must not become an index.
    row = pt.clip(pt.floor(pt.where(pt.isnan(position), 0, position)), 0, grid.size - 2)
    row, index = row.astype("int64"), pt.arange(cities)
    lowest = wage[row, index] + (position - row) * (wage[row + 1, index] - wage[row, index])
    pm.Deterministic("reservation_wage", options.minimum_wage * pt.exp(lowest), dims="city")
