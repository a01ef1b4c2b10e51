"""The ripple model's parameters. Presets are Table 2's second column, unless noted."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_spatial.models.parameters import Parameter
from bayes_spatial.models.ripple.data import Data
from bayes_spatial.models.ripple.economy import Economy
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.priors import ripple as priors

REFERENCE_ORIGINS = 300


def declare(data: Data) -> list[Parameter]:
    options = data.options
    no_fills = "" if data.fills else "markets has no filled column"
    no_flows = "" if data.stayers or data.flows else "there are no commuting data"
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
            lower=0, held=no_space or no_fills,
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
    return parameters + _variants(data, no_fills)


def _variants(data: Data, no_fills: str) -> list[Parameter]:
    options, by_mode = data.options, data.options.transport == "estimate"
    optional = [
        (options.local_ratio, Parameter(
            "local_ratio_weight", "Applications that one local jobseeker per vacancy adds", "",
            0.090, priors.LOCAL_RATIO_WEIGHT, lower=0, held=no_fills,
        )),
        ("occupations" in data.tables, Parameter(
            "mismatch_cost", "How fast a job's appeal falls with occupational mismatch", "",
            0.218, priors.MISMATCH_COST,
        )),
        (by_mode, Parameter(
            "mode_constant", "A mode's appeal at no distance, against the base", "log odds",
            -1.5, priors.MODE_CONSTANT, dim="mode",
        )),
        (by_mode, Parameter(
            "mode_slope", "How that appeal changes with distance", "log odds per km",
            0.0, priors.MODE_SLOPE, dim="mode",
        )),
        (options.period_effects and len(data.periods) > 1, Parameter(
            "period_effect", "A period's shift in match efficiency", "log odds",
            0.0, f"Normal(0, {priors.PERIOD_EFFECT_SD}), summing to zero", dim="period",
            held=no_fills,
        )),
        (options.area_effects, Parameter(
            "area_effect_sd", "The spread of the area effects", "log odds",
            0.3, priors.AREA_EFFECT_SD, lower=0, held=no_fills,
        )),
        (options.area_effects, Parameter(
            "area_effect", "An area's shift in match efficiency", "log odds",
            0.0, "Normal(0, area_effect_sd)", dim="area", held=no_fills,
        )),
    ]  # fmt: skip
    return [parameter for applies, parameter in optional if applies]


def default_variable(
    parameter: Parameter, earlier: Mapping[str, Tensor], economy: Economy
) -> Tensor:
    if parameter.name == "period_effect":
        return pm.ZeroSumNormal(parameter.name, priors.PERIOD_EFFECT_SD, dims=parameter.dim)
    if parameter.name == "area_effect":
        return pm.Normal(parameter.name, 0, earlier["area_effect_sd"], dims=parameter.dim)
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
