"""Each paper's own policy experiment, at its preset, with no fit. The places are made up.

Run it with: python examples/papers.py [MODEL ...]
It writes MODEL.png for each. Each model's page says which of its paper's figures reproduce.
"""

import sys

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial import scenarios


def ripple() -> bs.Effect:
    """Manning and Petrongolo's Figure 4: double each area's vacancies in turn."""
    rng = np.random.default_rng(1)
    east, north = np.divmod(np.arange(400), 20)
    areas = pd.DataFrame(
        {"area": [f"W{n}" for n in range(400)], "x_km": 3 * east, "y_km": 3 * north}
    )
    markets = areas[["area"]].assign(
        unemployed=rng.poisson(100, 400), vacancies=rng.poisson(90, 400)
    )
    return bs.Ripple(areas.assign(area_km2=9), markets).counterfactual(scenarios.AverageRipple())


def cities() -> bs.Effect:
    """Schmutz and Sidibé's question: do moving costs or frictions keep workers in place?"""
    places = {"city": list("ABCDE"), "x_km": [0, 300, 150, 500, 650], "y_km": [0, 80, 400, 350, 20]}
    return bs.Cities(pd.DataFrame(places)).counterfactual(scenarios.SplitImmobility())


def regional() -> bs.Effect:
    """Wilemme's shock: one firm in twenty closes, and the region recovers."""
    return bs.Regional().counterfactual(scenarios.CloseFirms(share=0.05))


def lifecycle() -> bs.Effect:
    """Schluter and Wilemme's Figure 3: one year of free moves, at each age in turn."""
    locations = pd.DataFrame({"location": list("ABC"), "neighbours": ["B", "A;C", "B"]})
    entrants = locations[["location"]].assign(education="all", age=18, workers=1000)
    free = scenarios.SubsidiseMoves(once=True)
    sweep = scenarios.Sweep(scenario=free, key="from_age", values=range(20, 60, 3))
    return bs.LifeCycle(locations=locations, entrants=entrants).counterfactual(sweep)


def learning() -> bs.Effect:
    """Martellini's reform: housing supply in the large city becomes 1% more elastic."""
    return bs.Learning().counterfactual(scenarios.RelaxHousing(factor=1.01))


if __name__ == "__main__":
    for experiment in (ripple, cities, regional, lifecycle, learning):
        if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
            effect = experiment()
            print(effect, effect.summary()[["outcome", "unit", "baseline", "mean"]], sep="\n")
            effect.plot().savefig(f"{experiment.__name__}.png", dpi=150)
