"""Workers simulated in continuous time, offer by offer. Only their strategies use the grid."""

import numpy as np
from scipy import special

from bayes_spatial.models.cities.histories import Histories
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.solvers.cities.economy import Economy
from bayes_spatial.solvers.cities.offers import TAIL


def simulate_workers(
    solution: Solution,
    workers: int,
    years: float,
    minimum_wage: float,
    rng: np.random.Generator,
    *,
    stocks: tuple[Floats, Floats] | None = None,
    burn_in: float = 0.0,
) -> Histories:
    """Follow workers drawn from the solution's stocks, or from these (unemployed, employed).

    They first live `burn_in` years unobserved.
    """
    economy, cities = solution.economy, solution.cities.size
    city, wage = _draw_states(solution, workers, rng, stocks)
    total_rate, cumulative = _event_table(economy)
    clock, active = np.full(workers, -float(burn_in)), np.arange(workers)
    begun = [(active, city.copy(), clock.copy(), wage.copy())]
    while active.size:
        state = city[active] + cities * ~np.isnan(wage[active])
        clock[active] += rng.exponential(1 / total_rate[state])
        alive = clock[active] < years
        active, state = active[alive], state[alive]
        event = np.searchsorted(cumulative, state + rng.random(active.size)) % (cities + 1)
        is_offer = event < cities
        laid_off, offered, source = active[~is_offer], active[is_offer], event[is_offer]
        offer = draw_offers(economy, source, rng)
        held = np.where(
            np.isnan(wage[offered]),
            solution.flows.value[city[offered]],
            solution.value_of(city[offered], np.nan_to_num(wage[offered])),
        )
        accepted = offer > solution.required_wage(city[offered], source, held)
        hired = offered[accepted]
        city[hired], wage[hired], wage[laid_off] = source[accepted], offer[accepted], np.nan
        changed = np.concatenate([hired, laid_off])
        begun.append((changed, city[changed], clock[changed], wage[changed]))
    worker, place, start, pay = (np.concatenate(column) for column in zip(*begun, strict=True))
    return _observed(worker, place, start, minimum_wage * np.exp(pay), cities, years)


def draw_offers(economy: Economy, city: Ints, rng: np.random.Generator) -> Floats:
    """One log wage offer from each of these cities."""
    highest = special.gammainccinv(economy.offer_shape, TAIL)[city]
    offer = np.full(city.size, np.inf)
    while (redraw := offer > highest).any():
        offer[redraw] = rng.gamma(economy.offer_shape[city[redraw]])
    return np.asarray(offer * economy.offer_scale[city])


def _draw_states(
    solution: Solution, workers: int, rng: np.random.Generator, stocks: tuple[Floats, Floats] | None
) -> tuple[Ints, Floats]:
    flows, cities = solution.flows, solution.cities.size
    unemployed, employed = stocks or (flows.unemployed, flows.employed)
    weights = np.vstack([unemployed, solution.curves.workers * (employed / flows.employed)])
    weights = np.maximum(weights.ravel(), 0)
    row, city = np.divmod(rng.choice(weights.size, workers, p=weights / weights.sum()), cities)
    value = solution.grid[row - 1] + solution.request.step * (rng.random(workers) - 0.5)
    return city, np.where(row == 0, np.nan, np.maximum(solution.wage_worth(city, value), 0))


def _event_table(economy: Economy) -> tuple[Floats, Floats]:
    """For each state, the rate of events and, raised by the state's number, their CDF.

    States are the unemployed of each city, then the employed. Events are an offer from each
    city, then a layoff.
    """
    layoffs = np.concatenate([np.zeros_like(economy.layoff), economy.layoff])
    offers = np.vstack([economy.unemployed_offers, economy.employed_offers])
    cumulative = np.cumsum(np.column_stack([offers, layoffs]), axis=1)
    total = cumulative[:, -1]
    return total, (cumulative / total[:, None] + np.arange(total.size)[:, None]).ravel()


def _observed(
    worker: Ints, city: Ints, start: Floats, wage: Floats, cities: int, years: float
) -> Histories:
    order = np.argsort(worker, kind="stable")
    worker, city, start, wage = worker[order], city[order], start[order], wage[order]
    end = np.append(np.where(worker[1:] == worker[:-1], start[1:], years), years)
    seen = end > 0
    return Histories(
        worker[seen], city[seen], np.maximum(start[seen], 0), end[seen], wage[seen], cities, years
    )
