"""Simulation-based calibration of each model at small size, with a counterfactual's totals.

    python -m validation.calibration DESIGN [--replicates 100] [--keep FOLDER] [--max-minutes M]

`ripple-wrong` leaves the data's overdispersion out of the likelihood, and must fail.
"""

import argparse
import time
import warnings
from math import log
from pathlib import Path

import numpy as np
import pytensor.tensor as pt

import bayes_spatial as bs
from bayes_spatial.inference.ranks import coverage
from bayes_spatial.models.cities import example as cities_example
from bayes_spatial.models.cities.bins import every_bin
from bayes_spatial.models.cities.made_up import BENEFIT, zipf_sizes
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.cities.simulation import simulate_tables
from bayes_spatial.models.regional.example import NATION, blank_study
from bayes_spatial.models.ripple.landscape import make_areas, make_markets
from bayes_spatial.models.ripple.model import RippleModel
from validation import learning_design, lifecycle_design

SEED = 1
NUTS = {"method": "nuts"}
LAPLACE = {"method": "laplace", "draws": 1500}


def around(centre, sigma):
    return bs.Prior("LogNormal", mu=log(centre), sigma=sigma)


def normal(centre, sigma):
    return bs.Prior("Normal", mu=centre, sigma=sigma)


def ripple(rng):
    areas = make_areas(60, rng, km2_per_area=60)
    markets = make_markets(areas["area"], rng.lognormal(8.5, 0.5, len(areas)), 3, rng)
    stayers = areas[["area"]].assign(stayers=0, workers=2000)
    boost = bs.scenarios.AddVacancies(name="boost", area="A01", factor=2)
    return bs.Ripple(areas, markets.assign(filled=0), stayers=stayers), boost, NUTS


def ripple_flexible(rng):
    """Every extension that fills and stayers call for, with its default prior."""
    areas = make_areas(24, rng, km2_per_area=60)
    markets = make_markets(areas["area"], rng.lognormal(8.5, 0.8, len(areas)), 4, rng)
    stayers = areas[["area"]].assign(stayers=0, workers=2000)
    model = bs.Ripple(areas, markets.assign(filled=0), stayers=stayers, specification="flexible")
    return model, bs.scenarios.AddVacancies(name="boost", area="A01", factor=2), NUTS


class Overconfident(RippleModel):
    def observe(self, values):
        super().observe({**values, "fill_dispersion": pt.constant(1e-3)})


def ripple_wrong(rng):
    model, boost, _ = ripple(rng)
    priors = {"fill_dispersion": bs.Prior("Beta", alpha=20, beta=480)}
    return bs.Ripple._around(Overconfident(model._model.tables, priors=priors)), boost, LAPLACE


def regional(rng):
    model = bs.Regional(blank_study(10, 80, 3, rng), nation=NATION)
    return model, bs.scenarios.SubsidiseFirms(name="subsidy", amount=1, draws=39), NUTS


def regional_narrow(rng, **options):
    """Across the default priors the posterior is mostly too far from normal for `laplace`."""
    priors = {"living_cost_workers": normal(200, 80), "business_cost_firms": normal(-1000, 500)}
    table = blank_study(20, 120, 3, rng)
    for p in bs.Regional(table, nation=NATION, **options)._model.free:
        if p.name not in priors:
            priors[p.name] = around(p.preset, 0.3)
    if "turbulence_passing" in priors:
        priors["turbulence_passing"] = bs.Prior("Beta", alpha=4, beta=4)
    model = bs.Regional(table, nation=NATION, priors=priors, **options)
    return model, bs.scenarios.SubsidiseFirms(name="subsidy", amount=1), LAPLACE


def regional_flexible(rng):
    """Every extension, on thirty years of smoothed quarters, with two turbulent years."""
    turbulent = ["1990", "2005"]
    return regional_narrow(
        rng, specification="flexible", exposure=True, smoothed=True, turbulent_periods=turbulent
    )


def cities(rng):
    """Three cities, pooled as by default, with the exposures of 1,000 workers over six years."""
    places = cities_example.made_up_places(3, rng)
    data, values = cities_example.made_up_world(places, zipf_sizes(3), Options(), rng)
    tables = simulate_tables(data, cities_example.true_state(data, values), 1000, rng)
    model = bs.Cities(tables["cities"], tables["flows"], tables["wages"])
    return model, bs.scenarios.ScaleMovingCosts(name="half_costs", factor=0.5, draws=39), NUTS


def cities_narrow(rng, **options):
    """Three cities with priors of their own, since `laplace` cannot fit the pooled ones."""
    priors = {
        "moving_cost": around(0.33, 0.3),
        "unemployed_offer_rate": around(0.5, 0.2),
        "employed_offer_rate": around(0.15, 0.2),
        "layoff_rate": around(0.17, 0.2),
        "offer_mean": around(0.6, 0.1),
        "offer_shape": around(3, 0.15),
        "city_value": normal(0, 0.2),
    }
    fixed = {"benefit": BENEFIT, "moving_cost_distance": 0.1}
    for status in ("unemployed", "employed"):
        priors |= {
            f"{status}_distance": normal(-2, 0.5),
            f"{status}_origin_effect": normal(-1, 0.3),
        }
        fixed |= {f"{status}_distance_squared": 0, f"{status}_destination_effect": 0}
    places = cities_example.made_up_places(3, rng)
    places = places.assign(unemployed_years=8_000, employed_years=32_000, layoffs=0)
    flows = places[["city"]].set_axis(["origin"], axis=1).assign(destination=places["city"])
    flows = flows.assign(from_unemployment=0, job_to_job=0)
    wages = every_bin(list(places["city"]), cities_example.WAGE_EDGES).assign(workers=0)
    model = bs.Cities(places, flows, wages, priors=priors, fixed=fixed, **options)
    return model, bs.scenarios.ScaleMovingCosts(name="half_costs", factor=0.5, draws=39), LAPLACE


def cities_flexible(rng):
    """The extensions have their default priors, which leave the posterior far from normal."""
    return *cities_narrow(rng, specification="flexible", value_step=0.1)[:2], NUTS


DESIGNS = {
    "ripple": ripple,
    "ripple-flexible": ripple_flexible,
    "ripple-wrong": ripple_wrong,
    "regional": regional,
    "regional-narrow": regional_narrow,
    "regional-flexible": regional_flexible,
    "cities": cities,
    "cities-narrow": cities_narrow,
    "cities-flexible": cities_flexible,
    "lifecycle": lifecycle_design.design,
    "lifecycle-narrow": lifecycle_design.narrow,
    "lifecycle-flexible": lifecycle_design.flexible,
    "learning": learning_design.design,
    "learning-narrow": learning_design.narrow,
    "learning-flexible": learning_design.flexible,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", choices=DESIGNS)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a folder for the checkpoint and the plot")
    parser.add_argument("--max-minutes", type=float, help="for each fit")
    given = parser.parse_args()
    model, scenario, settings = DESIGNS[given.design](np.random.default_rng(SEED))
    with warnings.catch_warnings(action="ignore", category=bs.ConvergenceWarning):
        calibration = model.calibrate(
            replicates=given.replicates,
            scenarios=[scenario],
            seed=SEED,
            checkpoint=given.keep,
            max_minutes=given.max_minutes,
            **settings,
        )
    print(calibration.summary().to_string(float_format="{:.3f}".format))
    for finding in calibration.verdict().itertuples():
        print(f"{finding.level}: {finding.title}. {finding.detail}")
    # The verdict judges only the fits that passed their checks.
    everything = coverage(calibration.ranks().assign(converged=True))
    print("Of all fits:", everything.agg(["mean", "min"]).round(4).to_string(), sep="\n")
    print(f"{time.process_time() / 60:.1f} min CPU")
    if given.keep:
        calibration.plot().savefig(given.keep / "ranks.png", dpi=110)


if __name__ == "__main__":
    main()
