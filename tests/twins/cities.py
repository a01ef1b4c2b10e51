"""Equations (1) and (2) by value iteration on a list of wages, and the chain they imply."""

import numpy as np
from scipy import stats


def offer_lists(economy, points):
    """(city, point) wages and their chances, for gamma offers cut at the 99.99th percentile."""
    offers = stats.gamma(economy.offer_shape[:, None], scale=economy.offer_scale[:, None])
    edges = offers.isf(1e-4) * np.linspace(0, 1, points + 1)
    return (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(offers.cdf(edges)) / (1 - 1e-4)


def iterate_values(economy, amenity, points=600, myopic=False):
    """Wages, the values of jobs that pay them, and the values of unemployment.

    Myopic workers, as in (31) and (32), count every offer that beats their present value before
    the moving cost, and pay the cost on each.
    """
    wages, chances = offer_lists(economy, points)
    cities, interest = len(wages), economy.discount - economy.layoff
    job, jobless = wages / interest[:, None], np.zeros(cities)

    def gain(rates, j, held):
        total = 0
        for k in range(cities):
            cost = economy.cost[j, k]
            # The chance of a better offer, and the sum of such offers' values, by tail sums.
            edges = np.concatenate([[2 * job[k, 0] - job[k, 1]], job[k], [2 * job[k, -1]]])
            edges = (edges[1:] + edges[:-1]) / 2
            edges[-1] = 1.5 * job[k, -1] - 0.5 * job[k, -2]
            threshold = held if myopic else held + cost
            better = np.interp(threshold, edges, np.append(np.cumsum(chances[k, ::-1])[::-1], 0))
            worth = np.append(np.cumsum((chances[k] * job[k])[::-1])[::-1], 0)
            total += rates[j, k] * (np.interp(threshold, edges, worth) - better * (held + cost))
        return total

    speed = interest + economy.layoff + 2 * economy.unemployed_offers.sum(axis=1).max()
    for _ in range(20_000):
        job_gap, jobless_gap = np.empty_like(job), np.empty(cities)
        for j in range(cities):
            flow = wages[j] + amenity[j] + economy.layoff[j] * (jobless[j] - job[j])
            job_gap[j] = flow + gain(economy.employed_offers, j, job[j]) - interest[j] * job[j]
            flow = economy.benefit[j] + amenity[j] + gain(economy.unemployed_offers, j, jobless[j])
            jobless_gap[j] = flow - interest[j] * jobless[j]
        job, jobless = job + job_gap / speed[:, None], jobless + jobless_gap / speed
        if max(np.abs(job_gap).max(), np.abs(jobless_gap).max()) < 1e-9:
            return wages, job, jobless
    raise AssertionError("value iteration did not converge")


def stationary_stocks(economy, job, jobless):
    """The unemployed (city) and the employed (city, wage), from the full Markov generator."""
    cities, points = job.shape
    chances = offer_lists(economy, points)[1].ravel()
    place = np.repeat(np.arange(cities), points)
    home = np.concatenate([np.arange(cities), place])
    held = np.concatenate([jobless, job.ravel()])
    offers = np.vstack([economy.unemployed_offers, economy.employed_offers[place]])[:, place]
    surplus = job.ravel() - economy.cost[home][:, place] - held[:, None]
    accepted = np.clip(surplus / np.gradient(job, axis=1).ravel() + 0.5, 0, 1)
    rates = np.zeros((held.size, held.size))
    rates[:, cities:] = offers * chances * accepted
    rates[cities + np.arange(place.size), place] = economy.layoff[place]
    stocks = np.linalg.solve(rates.T - np.diag(rates.sum(axis=1)) + 1, np.ones(held.size))
    return stocks[:cities], stocks[cities:].reshape(cities, points)
