"""The regional model's parameters, with the paper's calibration as their presets."""

from math import log

from bayes_spatial.models.parameters import Parameter
from bayes_spatial.models.regional.layout import Layout
from bayes_spatial.models.regional.options import AGGLOMERATION, RegionalOptions
from bayes_spatial.priors import regional as priors

COST = "net output = 100, per log point"
SUDDEN = "log points per √month"
SHUT = "the paper shuts this channel"
TABLE_2 = "the paper calibrates it"

ECONOMY = [
    Parameter(
        "living_cost_workers",
        "Rise in living costs with workers, H_l",
        COST,
        200,
        priors.LIVING_COST_WORKERS,
    ),
    Parameter("living_cost_firms", "Rise in living costs with firms, H_n", COST, held=SHUT),
    Parameter("business_cost_workers", "Rise in business costs with workers, K_l", COST, held=SHUT),
    Parameter(
        "business_cost_firms",
        "Rise in business costs with firms, K_n",
        COST,
        -1000,
        priors.BUSINESS_COST_FIRMS,
    ),
    Parameter("productivity_workers", "Rise in output with workers, Y_l", COST, held=SHUT),
    Parameter("productivity_firms", "Rise in output with firms, Y_n", COST, held=SHUT),
    Parameter(
        "worker_mobility",
        "Response of new workers to the region's value, φᵁ",
        "per unit of value",
        1e-4,
        priors.MOBILITY,
        0,
    ),
    Parameter(
        "firm_mobility",
        "Response of new firms to the region's value, φᴱ",
        "per unit of value",
        1e-4,
        priors.MOBILITY,
        0,
    ),
    Parameter(
        "worker_turnover",
        "Rate at which workers are replaced, ρᵁ",
        "per month",
        -log(0.9) / 12,
        lower=0,
        held=TABLE_2,
    ),
    Parameter(
        "firm_turnover",
        "Rate at which firms are replaced, ρᴱ",
        "per month",
        -log(0.9) / 12,
        lower=0,
        held=TABLE_2,
    ),
    Parameter(
        "separation_rate",
        "Rate at which jobs end, for any reason",
        "per month",
        -log(0.9) / 3,
        lower=0,
        held=TABLE_2,
    ),
    Parameter(
        "job_filling_rate",
        "Rate at which vacancies fill, q",
        "per month",
        -log(0.95) * 365 / 12,
        lower=0,
        held=TABLE_2,
    ),
    Parameter(
        "unemployment_rate",
        "Unemployment in the steady state",
        "share",
        0.06,
        lower=0,
        upper=1,
        held=TABLE_2,
    ),
    Parameter(
        "matching_elasticity",
        "Elasticity of matches to vacancies, η",
        "",
        0.5,
        lower=0,
        upper=1,
        held=TABLE_2,
    ),
    Parameter(
        "bargaining_power",
        "Workers' share of a job's surplus, β",
        "share",
        0.5,
        lower=0,
        upper=1,
        held=TABLE_2,
    ),
    Parameter("jobs_per_firm", "Jobs that a firm can hold, α", "jobs", 10, lower=0, held=TABLE_2),
    Parameter(
        "firm_closure_shock",
        "Size of shocks to firms and their jobs",
        SUDDEN,
        0.002,
        priors.SUDDEN_SHOCK,
        0,
    ),
    Parameter(
        "job_destruction_shock",
        "Size of shocks to jobs alone",
        SUDDEN,
        0.001,
        priors.SUDDEN_SHOCK,
        0,
    ),
    Parameter(
        "labour_force_shock",
        "Size of shocks to the labour force",
        SUDDEN,
        0.001,
        priors.SUDDEN_SHOCK,
        0,
    ),
]
OUTSIDE = [
    Parameter(
        "worker_outside_shock",
        "Size of swings in workers' outside option",
        "net output = 100",
        10,
        priors.WORKER_OUTSIDE_SHOCK,
        0,
    ),
    Parameter(
        "firm_outside_shock",
        "Size of swings in firms' outside option",
        "net output = 100",
        50,
        priors.FIRM_OUTSIDE_SHOCK,
        0,
    ),
    Parameter(
        "outside_half_life", "Half-life of those swings", "months", 24, priors.OUTSIDE_HALF_LIFE, 0
    ),
]
MEASURES = {
    "labour_force": "the labour force",
    "employment_rate": "the employment rate",
    "firms": "the number of firms",
}
ERRORS = [
    Parameter(
        f"{series}_error",
        f"Measurement error in {what}",
        "log points",
        0.001,
        priors.MEASUREMENT_ERROR,
        0,
    )
    for series, what in MEASURES.items()
]
EXPOSURES = [
    Parameter(
        f"{series}_exposure_spread",
        f"How far regions differ in how {what} follows the nation's employment rate",
        "sd of elasticities",
        0.3,
        priors.EXPOSURE_SPREAD,
        0,
    )
    for series, what in MEASURES.items()
]
TRENDS = [
    Parameter(
        "trend_spread",
        "How far regions' trend growth lies from the nation's",
        "sd, log points a year",
        0.005,
        priors.TREND_SPREAD,
        0,
    ),
    Parameter(
        "trend_half_life",
        "Half-life of that gap in growth",
        "months",
        240,
        priors.TREND_HALF_LIFE,
        0,
    ),
]
TURBULENCE = [
    Parameter(
        "turbulence_passing",
        "Part of a turbulent period's further variance that passes with it",
        "share",
        0.5,
        priors.TURBULENCE_PASSING,
        0,
        1,
    ),
    Parameter(
        "turbulence_size",
        "Size of a turbulent period's further shocks and errors",
        "times the usual",
        3,
        priors.TURBULENCE_SIZE,
        0,
        dim="turbulent_period",
        is_shock=True,
    ),
]
VOLATILITY = Parameter(
    "volatility_spread",
    "How far regions differ in volatility",
    "sd of logs",
    0.2,
    priors.VOLATILITY_SPREAD,
    0,
)
HALF_LIFE = Parameter(
    "half_life", "Half-life of each stable root", "months", dim="root", derived=True
)

ROOTS = ["fast", "middle", "slow"]
# Any term can set the determinant. These come in the order in which they are chosen for it.
STABILISERS = tuple(dict.fromkeys(["business_cost_firms", *AGGLOMERATION]))


def declare(options: RegionalOptions, layout: Layout) -> list[Parameter]:
    common = [
        *ECONOMY,
        *(OUTSIDE if options.outside_shocks else []),
        *ERRORS[: layout.series],
        VOLATILITY,
    ]
    common += EXPOSURES[: layout.series] if layout.exposed else []
    common += TRENDS if layout.drifting else []
    common += TURBULENCE if layout.turbulent else []
    varying = [p for p in ECONOMY if p.name in options.vary]
    spreads = [_spread(p.name, options) for p in varying]
    by_region = [
        Parameter(
            f"{p.name}_by_region",
            f"{p.meaning}, in each region",
            p.unit,
            p.preset,
            f"around {p.name}, by {p.name}_spread",
            p.lower,
            dim="region",
        )
        # The stabiliser is worked out from the others, so it comes last.
        for p in sorted(varying, key=lambda p: p.name == stabiliser(options))
    ]
    return [*common, HALF_LIFE, *spreads, *by_region]


def stabiliser(options: RegionalOptions) -> str | None:
    """The agglomeration term whose regional values keep every region's determinant positive."""
    return next((name for name in STABILISERS if name in options.vary), None)


def _spread(name: str, options: RegionalOptions) -> Parameter:
    if name == stabiliser(options):
        unit, prior = "sd of the log determinant", priors.LOG_SPREAD
    elif name in AGGLOMERATION:
        unit, prior = COST, priors.COST_SPREADS[name.rpartition("_")[0]]
    else:
        unit, prior = "sd of logs", priors.LOG_SPREAD
    preset = prior.arguments["sigma"] / 2
    return Parameter(f"{name}_spread", f"How far regions differ in {name}", unit, preset, prior, 0)
