"""The ripple model's parameters. Presets are Table 2's second column, unless noted."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.models.parameters import Parameter
from bayes_spatial.models.ripple.data import Data
from bayes_spatial.models.ripple.economy import Economy
from bayes_spatial.models.ripple.fill_rates import information
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.priors import ripple as priors
from bayes_spatial.priors.centring import normal_effects

REFERENCE_ORIGINS = 300


def declare(data: Data) -> list[Parameter]:
    options = data.options
    no_fills = "" if data.fills else "markets has no filled column"
    no_flows = "" if data.stayers or data.flows else "there are no commuting data"
    no_congestion = "" if data.flows and options.uses("congestion_from_flows") else no_fills
    no_space = "" if options.spatial else "the model is not spatial"
    no_wages = "" if "wage" in data.tables["areas"] else "areas has no wage column"
    parameters = [
        Parameter(
            "distance_cost", "How fast a job's appeal falls with distance", "per km",
            0.216, priors.DISTANCE_COST, lower=0, held=no_space,
        ),
        Parameter(
            "returns_to_scale", "How applications respond to market size; 0 is constant returns",
            "elasticity", 0.0, priors.RETURNS_TO_SCALE, -1, 1, held=no_space or no_fills,
        ),
        Parameter(
            "wage_elasticity", "How a job's appeal rises with its area's wage", "elasticity",
            0.954, priors.WAGE_ELASTICITY, held=no_space or no_wages,
        ),
        Parameter(
            "match_efficiency", "The chance that a vacancy with a suitable applicant is filled",
            "per period", 0.384, priors.MATCH_EFFICIENCY, 0, 1, held=no_fills,
        ),
        Parameter(
            "application_scale", "The overall level of suitable applications", "",
            1.72, f"{priors.APPLICATION_SCALE_AT_REFERENCE} for a market of typical size",
            lower=0, held=no_space or no_congestion,
        ),
        Parameter(
            "taste_shape", "How alike the jobs in an area are to a worker", "",
            1.0, priors.TASTE_SHAPE, lower=0, held="it is barely identified",
        ),
        # The two dispersions are ours. The first matches Table A1's spread of fill rates.
        Parameter(
            "fill_dispersion", "Scatter of fill rates beyond the binomial", "correlation",
            0.1, priors.DISPERSION, 0, 1, held=no_fills,
        ),
        Parameter(
            "commuting_dispersion", "Scatter of commuting shares beyond the multinomial",
            "correlation", 0.01, priors.DISPERSION, 0, 1, held=no_flows,
        ),
    ]  # fmt: skip
    return parameters + _variants(data, no_fills) + _effects(data, no_fills)


def _variants(data: Data, no_fills: str) -> list[Parameter]:
    options, by_mode = data.options, data.options.transport == "estimate"
    has_flows = "commuting" in data.tables
    optional = [
        (options.local_ratio, Parameter(
            "local_ratio_weight", "Applications that one local jobseeker per vacancy adds", "",
            0.090, priors.LOCAL_RATIO_WEIGHT, lower=0, held=no_fills,
        )),
        ("occupations" in data.tables, Parameter(
            "mismatch_cost", "How fast a job's appeal falls with occupational mismatch", "",
            0.218, priors.MISMATCH_COST,
        )),
        (options.uses("own_area") and options.spatial, Parameter(
            "own_area_premium", "The extra appeal of a job in one's own area, if of typical size",
            "log points", 0.0, priors.OWN_AREA_PREMIUM,
        )),
        (options.uses("own_area") and options.spatial, Parameter(
            "own_area_slope", "How that premium changes with an area's vacancies", "elasticity",
            0.0, priors.OWN_AREA_SLOPE,
        )),
        (options.uses("distance_bands") and has_flows, Parameter(
            "band_cost", "The cost of distance in a band; distance_cost holds beyond the last",
            "per km", 0.216, f"LogNormal(log distance_cost, {priors.BAND_COST_SD})", lower=0,
            dim="band",
        )),
        (options.uses("pair_effects") and has_flows, Parameter(
            "pair_dispersion", "Scatter of the flows between near areas, in proportion to them",
            "relative variance", 0.1, priors.PAIR_DISPERSION, lower=0,
        )),
        (by_mode, Parameter(
            "mode_constant", "A mode's appeal at no distance, against the base", "log odds",
            -1.5, priors.MODE_CONSTANT, dim="mode",
        )),
        (by_mode, Parameter(
            "mode_slope", "How that appeal changes with distance", "log odds per km",
            0.0, priors.MODE_SLOPE, dim="mode",
        )),
    ]  # fmt: skip
    return [parameter for applies, parameter in optional if applies]


def _effects(data: Data, no_fills: str) -> list[Parameter]:
    """What shifts match efficiency by area and period, and how far fills scatter around it."""
    uses, has_periods = data.options.uses, len(data.periods) > 1
    by_period = uses("period_effects") and has_periods
    seasonal = by_period and uses("seasonal")
    drifts = uses("area_drift") and has_periods
    optional = [
        (seasonal, Parameter(
            "season_sd", "The spread of the seasons' effects", "log odds",
            0.15, priors.SEASON_SD, lower=0, held=no_fills,
        )),
        (seasonal, Parameter(
            "level_sd", "How far the common level wanders", "log odds in a year",
            0.15, priors.LEVEL_SD, lower=0, held=no_fills,
        )),
        (by_period, Parameter(
            "period_effect", "A period's shift in match efficiency", "log odds", 0.0,
            ("a season and a random walk" if seasonal else f"Normal(0, {priors.PERIOD_EFFECT_SD})")
            + ", summing to zero", dim="period", held=no_fills,
        )),
        (uses("size_scaling"), Parameter(
            "size_elasticity", "How fast scatter and drift fall with a market's vacancies",
            "elasticity", 0.3, priors.SIZE_ELASTICITY, 0, 1, held=no_fills,
        )),
        (uses("area_effects"), Parameter(
            "area_effect_sd", "The spread of the area effects", "log odds",
            0.3, priors.AREA_EFFECT_SD, lower=0, held=no_fills,
        )),
        (drifts, Parameter(
            "area_drift_sd", "How far a typical area's effect wanders", "log odds in a year",
            0.3, priors.AREA_DRIFT_SD, lower=0, held=no_fills,
        )),
        (uses("area_effects"), Parameter(
            "area_effect", "An area's shift in match efficiency", "log odds",
            0.0, "Normal(0, area_effect_sd)", dim="area", held=no_fills,
        )),
        *((drifts, Parameter(
            name, f"An area's drift, along wave {wave} of a random walk", "standard deviations",
            0.0, priors.AREA_DRIFT, dim="area", held=no_fills, is_shock=True,
        )) for wave, name in enumerate(data.economy.effects.drift_names, 1)),
    ]  # fmt: skip
    return [parameter for applies, parameter in optional if applies]


def default_variable(parameter: Parameter, earlier: Mapping[str, Tensor], data: Data) -> Tensor:
    economy = data.economy
    if parameter.name == "period_effect" and "season_sd" in earlier:
        patterns, seasonal_variances = economy.effects.period_patterns
        variances = earlier["level_sd"] ** 2 + earlier["season_sd"] ** 2 * as_tensor(
            seasonal_variances
        )
        known = as_tensor(information(data).sum(axis=1) @ patterns**2)
        sizes = normal_effects("period_patterns_", pt.sqrt(variances), known, shape=len(patterns.T))
        effect = (as_tensor(patterns) * sizes[None]).sum(axis=1)
        pm.Deterministic(parameter.name, effect, dims=parameter.dim)
        return effect
    if parameter.name == "band_cost":
        centre = pt.log(earlier["distance_cost"])
        return pm.LogNormal(parameter.name, centre, priors.BAND_COST_SD, dims=parameter.dim)
    if parameter.name == "period_effect":
        return pm.ZeroSumNormal(parameter.name, priors.PERIOD_EFFECT_SD, dims=parameter.dim)
    if parameter.name == "area_effect":
        known = as_tensor(information(data).sum(axis=0))
        effect = normal_effects("area_effect_", earlier["area_effect_sd"], known, dims="area")
        pm.Deterministic(parameter.name, effect, dims=parameter.dim)
        return effect
    # A jobseeker sends c·S^γ applications, so the data pin down that product and not c itself.
    at_reference = priors.APPLICATION_SCALE_AT_REFERENCE.variable("application_scale_at_reference_")
    size = _log_market_size(economy, earlier["distance_cost"])
    scale = at_reference * pt.exp(-earlier["returns_to_scale"] * size)
    pm.Deterministic(parameter.name, scale)
    return scale  # through the Deterministic, PyMC would solve once for each kind of term


def _log_market_size(economy: Economy, distance_cost: Tensor) -> Tensor:
    """log Σ_b e^(−δd)·V_b for the average jobseeker, from a histogram of distances."""
    layout, areas = economy.layout, np.arange(economy.layout.size)
    unemployed = economy.unemployed.sum(axis=0)
    spaced = (np.arange(REFERENCE_ORIGINS) + 0.5) / REFERENCE_ORIGINS * unemployed.sum()
    km = layout.km(np.searchsorted(unemployed.cumsum(), spaced)[:, None], areas)
    weights = np.broadcast_to(economy.vacancies.mean(axis=0) / REFERENCE_ORIGINS, km.shape)
    jobs, edges = np.histogram(np.log1p(km), bins=60, weights=weights)
    middles = np.expm1((edges[1:] + edges[:-1]) / 2)[jobs > 0]
    return pt.logsumexp(as_tensor(np.log(jobs[jobs > 0])) - distance_cost * as_tensor(middles))
