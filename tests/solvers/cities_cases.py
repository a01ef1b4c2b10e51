"""Small, unlike cities for the solver's tests."""

import numpy as np

from bayes_spatial.solvers.cities.economy import Economy


def unlike_cities(cities=3, cost=0.33, cost_per_distance=0.3, benefit=-0.8):
    rng = np.random.default_rng(0)
    places = rng.random((cities, 2))
    distance, away = np.linalg.norm(places[:, None] - places, axis=2), 1 - np.eye(cities)

    def offers(rate):
        reach = away * rng.uniform(0.2, 1, (cities, cities)) / cities + np.eye(cities)
        return reach * rate * rng.lognormal(0, 0.2, cities)

    layoff = 0.17 * rng.lognormal(0, 0.2, cities)
    return Economy(
        employed_offers=offers(0.15),
        unemployed_offers=offers(0.5),
        cost=away * (cost + cost_per_distance * distance),
        layoff=layoff,
        discount=layoff + 0.05,
        base_value=rng.normal(0, 0.4, cities),
        offer_shape=rng.uniform(2.5, 3.5, cities),
        offer_scale=rng.uniform(0.17, 0.29, cities),
        benefit=np.full(cities, float(benefit)),
    )
