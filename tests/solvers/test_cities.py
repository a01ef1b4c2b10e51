from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayes_spatial.errors import SolveError
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.steady_state import resolved_steady_state, steady_state
from bayes_spatial.models.cities.workers import simulate_workers
from bayes_spatial.ops.cities import CITIES, Request
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import Status, kernel
from bayes_spatial.solvers.cities.products import in_strips, multiply
from tests.solvers.cities_cases import unlike_cities
from tests.twins import cities as twin

EDGES = np.tile(np.array([0, 0.3, 0.5, 0.7, 0.9, 1.2, 1.6, np.inf])[:, None], 3)
PAIRS = np.array([[0, 1], [1, 1], [2, 0]])
ANYONE = np.array([0.3, 0.2, 0.5])
ECONOMIES = {
    "usual": unlike_cities(),
    "free moves": unlike_cities(cost=0, cost_per_distance=0),
    "costs below a step": unlike_cities(cost=0.005, cost_per_distance=0.02),
    "dear moves": unlike_cities(cost=1, cost_per_distance=2),
    "choosy unemployed": unlike_cities(benefit=0.2),
    "unemployment below the grid": unlike_cities(benefit=-9),
}


def settle(economy, step=0.025, myopic=False):
    return Solution.at(economy, ANYONE, Request(step, myopic, True, EDGES, PAIRS))


def wage_error(solution, wages, job):
    return np.abs(solution.wage_worth(np.arange(3)[:, None], job) - wages).max()


@pytest.mark.parametrize("case", ECONOMIES)
def test_strategies_and_stocks_match_value_iteration(case):
    economy = ECONOMIES[case]
    solution = settle(economy)
    wages, job, jobless = twin.iterate_values(economy, solution.amenity)
    assert wage_error(solution, wages, job) < 1e-4
    np.testing.assert_allclose(solution.flows.value, jobless, atol=3e-4)
    unemployed, employed = twin.stationary_stocks(economy, job, jobless)
    np.testing.assert_allclose(solution.flows.unemployed, unemployed, rtol=1e-3)
    np.testing.assert_allclose(solution.flows.employed, employed.sum(axis=1), rtol=1e-3)
    mean_wage = (employed * np.exp(wages)).sum(axis=1) / employed.sum(axis=1)
    np.testing.assert_allclose(solution.wage_by_source.sum(axis=0), mean_wage, rtol=1e-3)


def test_myopic_values_match_value_iteration_of_the_papers_approximation():
    economy = ECONOMIES["usual"]
    solution = settle(economy, myopic=True)
    wages, job, jobless = twin.iterate_values(economy, solution.amenity, myopic=True)
    assert wage_error(solution, wages, job) < 1e-4
    np.testing.assert_allclose(solution.flows.value, jobless, atol=3e-4)
    assert wage_error(settle(economy), wages, job) > 1e-3


def test_myopia_costs_nothing_when_moves_are_free():
    exact, myopic = (settle(ECONOMIES["free moves"], myopic=m).flows for m in (False, True))
    for ours, theirs in zip(exact, myopic, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-14)


def test_the_error_is_of_second_order_in_the_step():
    moves = [settle(ECONOMIES["usual"], step).flows.moves.sum() for step in (0.2, 0.1, 0.05, 0.005)]
    errors = np.abs(np.array(moves[:-1]) / moves[-1] - 1)
    assert errors[1] < 3e-3
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.25)


@pytest.mark.parametrize("myopic", [False, True])
def test_simulated_workers_settle_where_the_solver_says(myopic):
    solution, workers = settle(unlike_cities(cost=0.6, benefit=-0.3), myopic=myopic), 60_000
    everyone_jobless = (np.ones(3), np.zeros(3))
    rng = np.random.default_rng(1)
    seen = simulate_workers(solution, workers, 1, 1, rng, stocks=everyone_jobless, burn_in=120)
    flows, log_wage, hires = solution.flows, np.log(seen.wage), seen.hires

    def binned(rows):
        return np.histogram2d(log_wage[rows], seen.city[rows], [EDGES[:, 0], range(4)])[0]

    def by_pair(rows):
        return np.histogram2d(seen.city[rows - 1], seen.city[rows], [range(4), range(4)])[0]

    changes = hires[seen.employed[hires - 1]]
    found = hires[~seen.employed[hires - 1]]
    jobless = np.bincount(seen.city[(seen.start == 0) & ~seen.employed])
    tables = {
        "wages": ([binned(rows) for rows in seen.wage_groups()], -np.diff(flows.above, axis=1)),
        "flows": ([by_pair(found), by_pair(changes)], [solution.jobs_found, solution.job_changes]),
        "unemployed": (jobless, flows.unemployed),
    }
    for name, (counts, shares) in tables.items():
        counts, expected = np.ravel(counts), workers * np.ravel(shares)
        large = expected > 5
        chi_square = ((counts - expected)[large] ** 2 / expected[large]).sum()
        assert stats.chi2.sf(chi_square, large.sum()) > 0.001, name
    for (j, k), pay in zip(PAIRS, flows.pay, strict=True):
        wages = seen.wage[changes[(seen.city[changes - 1] == j) & (seen.city[changes] == k)]]
        assert abs(wages.mean() - pay / solution.job_changes[j, k]) < 3.5 * stats.sem(wages)


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("myopic", [False, True])
@pytest.mark.parametrize("case", ECONOMIES)
def test_the_adjoint_matches_finite_differences(case, myopic, steady):
    rng = np.random.default_rng(2)
    parameters = [*ECONOMIES[case], ANYONE]
    data = Request(0.1, myopic, steady, EDGES, PAIRS).arguments(3)
    results = CITIES.solve(*parameters, *data)
    seeds = [rng.normal(size=result.shape) for result in results[: CITIES.outputs]]
    gradients = run_kernel(CITIES.adjoint, *seeds, *results, *parameters, *data)
    for i, parameter in enumerate(parameters):
        direction = rng.uniform(0.5, 1, parameter.shape) * (1 - np.eye(3) if i == 2 else 1)

        def total(step, i=i, direction=direction):
            moved = [*parameters[:i], parameters[i] + step * direction, *parameters[i + 1 :]]
            outputs = CITIES.solve(*moved, *data)
            return sum((seed * output).sum() for seed, output in zip(seeds, outputs, strict=False))

        # One-sided, since a cost of zero cannot fall; short, since the myopic rule has tiny kinks.
        slope = (4 * total(2e-8) - total(4e-8) - 3 * total(0)) / 4e-8
        assert (gradients[i] * direction).sum() == pytest.approx(slope, rel=2e-5, abs=2e-6), i


@pytest.mark.parametrize("shape", [0.5, 1, 3, 20, 100])
def test_the_grid_holds_every_offer_however_spread_out_cities_are(shape):
    economy = ECONOMIES["usual"]._replace(
        base_value=np.array([-30.0, 0, 25]),
        offer_shape=np.full(3, float(shape)),
        offer_scale=np.array([0.3, 0.6, 2.0]) / shape,
    )
    curves = Solution.at(economy, ANYONE, Request(0.05)).curves
    assert (curves.better[:4] == 1).all()
    assert (curves.better[-4:] == 0).all()
    below = stats.gamma.cdf(curves.wage, shape, scale=economy.offer_scale)
    np.testing.assert_allclose(curves.better, np.maximum(1 - below / (1 - 1e-4), 0), atol=1e-12)


def test_results_do_not_jump_when_the_grid_gains_a_node():
    lowest = (np.array([gap, 0.2, 0.4]) for gap in (-1e-10, 1e-10))
    before, after = (settle(ECONOMIES["usual"]._replace(base_value=z), 0.1) for z in lowest)
    assert before.grid.size == after.grid.size + 1
    np.testing.assert_allclose(before.flows.above, after.flows.above, rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"cost": np.eye(3) - 1}, Status.INVALID_PARAMETERS),
        ({"layoff": np.full(3, np.nan)}, Status.INVALID_PARAMETERS),
        ({"offer_shape": np.full(3, 1e4)}, Status.INVALID_PARAMETERS),
        ({"base_value": np.array([0, 0, 1e6])}, Status.OUTSIDE_GRID),
    ],
)
def test_what_cannot_be_solved_is_nan_with_a_reason(change, status):
    arguments = (*ECONOMIES["usual"]._replace(**change), ANYONE, *Request(0.1).arguments(3))
    *results, outcome = CITIES.attempt(*arguments)
    outputs = results[: CITIES.outputs]
    assert outcome[0] == status
    assert all(np.isnan(output).all() for output in outputs)
    assert np.isnan(run_kernel(CITIES.adjoint, *outputs, *results, *arguments)[0]).all()


def test_iterating_to_the_steady_state_agrees_with_solving_for_it():
    direct = settle(ECONOMIES["usual"])
    lost = ECONOMIES["usual"]._replace(base_value=np.array([2.0, -1, 0]))
    iterated = steady_state(lost, replace(direct.request, steady=False), direct.amenity)
    np.testing.assert_allclose(iterated.economy.base_value, direct.economy.base_value, atol=1e-7)
    np.testing.assert_allclose(iterated.labour_force, direct.labour_force, rtol=1e-7)
    assert direct.labour_force.sum() == pytest.approx(1)


def test_a_fast_ladder_gets_a_finer_grid():
    usual = ECONOMIES["usual"]
    fast = usual._replace(employed_offers=np.full((3, 3), 3.0))
    solution = resolved_steady_state(fast, Request(0.2), None)
    assert solution.request.step < 0.1
    np.testing.assert_allclose(solution.labour_force, settle(fast, 0.005).labour_force, rtol=0.02)


def test_a_city_whose_unemployed_never_work_has_no_steady_state():
    with pytest.raises(SolveError, match="accept no job"):
        steady_state(unlike_cities(benefit=9), Request(0.1))


@kernel
def shifted_product(left, start, matrix):
    result, terms = np.full((7, matrix.shape[1]), np.nan), len(matrix)
    multiply(left, start, 3, 1, 0, terms, in_strips(matrix), False, result[:6])
    return (result,)


@pytest.mark.parametrize("columns", [3, 16, 30, 33, 70])
@pytest.mark.parametrize("start", [-5, 0, 9])
def test_a_product_reads_zeros_past_either_end_and_writes_only_its_own_rows(columns, start):
    rng = np.random.default_rng(0)
    left, matrix = rng.normal(size=30) * (rng.random(30) < 0.7), rng.normal(size=(9, columns))
    rows = np.pad(left, 5)[5 + start + 3 * np.arange(6)[:, None] + np.arange(9)]
    (result,) = shifted_product(left, start, matrix)
    np.testing.assert_allclose(result[:6], rows @ matrix, atol=1e-13)
    assert np.isnan(result[6]).all()
