"""The life-cycle model's parameters.

The paper reports the taste scale, the costs of searching and moving, and their rise with age. The
other presets are ours, chosen to come near its mean wage, employment and mobility.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm

from bayes_spatial.models.lifecycle import extensions
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.models.parameters import Parameter, Values
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.priors import lifecycle as priors
from bayes_spatial.priors.prior import Prior

WAGE = "wage units"
AS_IN_THE_PAPER = "the paper does not estimate it"
NO_POLE = "at zero, a match that produces more than unemployment_income is always worth having"


def declare(setting: Setting) -> list[Parameter]:
    papers = _jobs(setting) + _search(setting) + _moves(setting) + _rest(setting.options.euro)
    replaced = "wage_error" if setting.options.uses("log_wages") else None
    return [p for p in papers if p.name != replaced] + extensions.declare(setting)


def _jobs(setting: Setting) -> list[Parameter]:
    euro = setting.options.euro
    productivity = priors.productivity(euro, setting.options.quality_range)
    return [
        Parameter(
            "productivity", "Output of the worst match at age 40", "log wage units",
            productivity.arguments["mu"], productivity, dim="education",
        ),
        Parameter(
            "productivity_growth", "How fast output grows with age, at 40", "log points a year",
            0.006, priors.PRODUCTIVITY_GROWTH,
        ),
        Parameter(
            "productivity_curvature", "The coefficient of (age − 40)² in log output", "",
            -0.0003, priors.PRODUCTIVITY_CURVATURE,
        ),
        Parameter(
            "quality_mean", "A new match's mean quality, from worst (0) to best (1)", "",
            0.35, priors.QUALITY_MEAN, 0, 1, dim="location", margin=0.05,
        ),
        Parameter(
            "quality_concentration", "How alike new matches are: the sum of the Beta's shapes",
            "", 7.75, priors.QUALITY_CONCENTRATION, lower=0, dim="location",
        ),
        Parameter(
            "separation_rate", "The chance that a job ends", "a year",
            0.0575, priors.SEPARATION_RATE, 0, 1, dim="location",
        ),
        Parameter(
            "vacancy_cost", "What a vacancy costs a firm", WAGE,
            2 * euro, priors.vacancy_cost(euro), lower=0, dim="location",
        ),
    ]  # fmt: skip


def _search(setting: Setting) -> list[Parameter]:
    euro, odds = setting.options.euro, _search_odds(setting)
    text = {name: f"taste_scale × {prior}" for name, prior in odds.items()}
    is_flexible = setting.options.specification == "flexible"
    # The paper's 436 is for regions with no common border. Others cost 116.
    away = 436 if setting.proximity == "border" and not _is_uniform(setting) else 116
    return [
        Parameter(
            "taste_scale", "How random the choice of where to search is", WAGE,
            62 * euro, priors.taste_scale(euro), lower=0,
        ),
        Parameter(
            "search_cost", "The cost of searching at home, unemployed and aged 40", WAGE,
            75 * euro, text["search_cost"],
        ),
        Parameter(
            "search_cost_employed", "What having a job adds to it", WAGE,
            3 * euro * (not is_flexible), priors.search_cost_employed(euro),
            held=NO_POLE * is_flexible,
        ),
        Parameter(
            "search_cost_age", "What a year of age adds", WAGE, 0.5 * euro, text["search_cost_age"],
        ),
        Parameter(
            "search_cost_away", "What searching in another location adds", WAGE,
            away * euro, text["search_cost_away"],
        ),
        *_by_proximity(setting, "search_cost", {"border": -320, "distance": 120}, text),
        Parameter(
            "search_cost_location", "What searching in this location adds", WAGE,
            0.0, f"taste_scale × Normal(0, {priors.SEARCH_ODDS_LOCATION_SD}), summing to zero",
            dim="location",
        ),
    ]  # fmt: skip


def _moves(setting: Setting) -> list[Parameter]:
    euro = setting.options.euro
    spread = priors.MOVING_COST_PROXIMITY_SD * euro / _typical_closeness(setting)
    prior = {f"moving_cost_{setting.proximity}": Prior("Normal", mu=0, sigma=spread)}
    cost = 37 if setting.proximity == "border" and not _is_uniform(setting) else 27
    return [
        Parameter(
            "moving_cost", "The cost of moving at age 40", WAGE, cost * euro,
            priors.moving_cost(euro),
        ),
        Parameter(
            "moving_cost_age", "What a year of age adds", WAGE, 2.1 * euro,
            priors.moving_cost_age(euro),
        ),
        *_by_proximity(setting, "moving_cost", {"border": -10, "distance": 5}, prior),
        Parameter(
            "amenity", "The yearly worth of living in this location", WAGE, 0.0,
            f"Normal(0, {priors.AMENITY_SD * euro:.3g}), summing to zero", dim="location",
        ),
        Parameter(
            "forced_move_rate", "The chance of a move that the model does not explain", "a year",
            0.001, priors.FORCED_MOVE_RATE, 0, 1,
        ),
    ]  # fmt: skip


def _rest(euro: float) -> list[Parameter]:
    return [
        Parameter(
            "wage_error", "The standard deviation of a wage's error", WAGE,
            euro, priors.wage_error(euro), lower=0,
        ),
        Parameter(
            "unemployment_income", "Income out of work", WAGE, 3.36 * euro, held=AS_IN_THE_PAPER,
        ),
        Parameter(
            "interest_rate", "The rate of discount", "a year", 0.05, lower=0, upper=1,
            held=AS_IN_THE_PAPER,
        ),
    ]  # fmt: skip


def _by_proximity(
    setting: Setting, cost: str, euros: Mapping[str, float], by_name: Mapping[str, Prior | str]
) -> list[Parameter]:
    if setting.proximity is None:
        return []
    name = f"{cost}_{setting.proximity}"
    meaning = f"What {'a common border' if setting.proximity == 'border' else '100 km'} adds"
    if _is_uniform(setting):
        held = "all locations are equally close"
        return [Parameter(name, meaning, WAGE, 0.0, by_name[name], held=held)]
    preset = euros[setting.proximity] * setting.options.euro / _typical_closeness(setting)
    return [Parameter(name, meaning, WAGE, preset, by_name[name])]


def _is_uniform(setting: Setting) -> bool:
    routes = setting.closeness[setting.away > 0]
    return bool(np.allclose(routes, routes[0]))


def _typical_closeness(setting: Setting) -> float:
    mean = float(setting.closeness[setting.away > 0].mean())
    return mean if setting.proximity == "distance" and mean > 0 else 1.0


def _search_odds(setting: Setting) -> dict[str, Prior]:
    spread = priors.SEARCH_ODDS_PROXIMITY_SD / _typical_closeness(setting)
    return {
        "search_cost": priors.SEARCH_ODDS,
        "search_cost_age": priors.SEARCH_ODDS_AGE,
        "search_cost_away": priors.SEARCH_ODDS_AWAY,
        f"search_cost_{setting.proximity}": Prior("Normal", mu=0, sigma=spread),
    }


def default_variable(
    parameter: Parameter, earlier: Mapping[str, Tensor], setting: Setting
) -> Tensor:
    name = parameter.name
    if name == "amenity":
        return pm.ZeroSumNormal(name, priors.AMENITY_SD * setting.options.euro, dims=parameter.dim)
    if name in priors.EDUCATION_SD:
        return pm.ZeroSumNormal(name, priors.EDUCATION_SD[name], dims=parameter.dim)
    if parameter.dim:
        odds = pm.ZeroSumNormal(f"{name}_odds_", priors.SEARCH_ODDS_LOCATION_SD, dims=parameter.dim)
    else:
        odds = _search_odds(setting)[name].variable(f"{name}_odds_")
    cost = earlier["taste_scale"] * odds
    pm.Deterministic(name, cost, dims=parameter.dim)
    return cost  # through the Deterministic, PyMC could solve twice


def with_odds(values: Values) -> Values:
    """With the helper variables through which search costs are sampled."""
    costs = [name for name in values if name.startswith("search_cost")]
    return values | {f"{name}_odds_": values[name] / values["taste_scale"] for name in costs}
