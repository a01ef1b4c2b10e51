import functools
import itertools

import numpy as np
import pytest

from bayes_spatial.inference.prior import draw_prior, spaced_draws
from bayes_spatial.models.learning import dates
from bayes_spatial.models.learning.economy import flatten, primitives_of
from bayes_spatial.models.learning.expected import (
    careers_in,
    equilibrium_at,
    expected_moments,
    moments_at,
)
from bayes_spatial.models.learning.model import LearningModel
from bayes_spatial.models.learning.options import Options
from bayes_spatial.models.learning.panel import simulate_panel
from bayes_spatial.models.learning.results import solved_tables, vacancy_costs
from bayes_spatial.models.learning.statistics import SAMPLED
from bayes_spatial.models.learning.tally import Tally
from bayes_spatial.ops.learning import CAREERS, EQUILIBRIUM
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import Status
from tests.twins import learning as twin

PAPER, VALUES = Options(), LearningModel({}).values()
# Rungs that fill their lanes exactly, and rungs that spill one into a second row of lanes.
SMALL = [Options(match_cells=cells, human_capital_levels=7, months=120) for cells in (15, 16)]


def as_twin(by_state, options=PAPER):
    return by_state[..., : options.match_cells + 1].swapaxes(0, 1)


@pytest.fixture(scope="module")
def state():
    return equilibrium_at(VALUES, PAPER)


@pytest.mark.parametrize("options", SMALL)
def test_the_equilibrium_and_the_moments_are_the_twins(options):
    state = equilibrium_at(VALUES, options)
    value, mass, gap = twin.equilibrium(twin.economy(VALUES, options))
    np.testing.assert_allclose(as_twin(state.value, options), value, rtol=1e-6)
    np.testing.assert_allclose(as_twin(state.mass, options), mass, atol=1e-9)
    assert state.rents[0] - state.rents[1] == pytest.approx(gap, abs=1e-7)
    ours = expected_moments(VALUES, state, options.months)
    np.testing.assert_allclose(ours, twin.moments(VALUES, options), rtol=1e-6)


def test_every_job_has_the_value_that_the_paper_prints(state):
    """(2.5) with its sharp maxima and no choice of the twin's, down to jobs that nobody starts."""
    e, value, mass = twin.economy(VALUES, PAPER), as_twin(state.value), as_twin(state.mass)
    learning = twin.learning_rates(e, mass.sum(axis=2) / mass.sum(axis=(0, 2)))[..., 1:]
    quantiles = (np.arange(200) + 0.5) / 200
    costs = e.cost + e.scale * np.log(quantiles / (1 - quantiles))
    for kind, city in itertools.product((1, 8, 20, 37, 60), (0, 1)):
        (u, *_), v, f = value[kind, city], value[kind, city, 1:], e.chance[1:]
        u_away, v_away = value[kind, 1 - city, 0], value[kind, 1 - city, 1:, None]
        jobless = u_away - v[:, None, None] - costs
        poached = e.share * (v_away - v[:, None, None] - costs)
        four_ways = e.share * (v_away - u_away) + jobless, poached, jobless, 0
        away = functools.reduce(np.maximum, four_ways).mean(axis=-1) @ f
        flow = e.quality[1:] * e.human[kind] - e.housing[kind] * (city == 0) * -np.diff(state.rents)
        flow += e.layoff[kind] * (u - v) - e.ageing[kind] * v + e.far[city, 1] * away
        flow += e.near[city, 1] * np.maximum(e.share * (v - v[:, None]), 0) @ f
        if e.young[kind]:
            flow += learning[kind, city] * (value[kind + 1, city, 1:] - v)
            flow += e.ageing[kind] * value[kind + e.levels, city, 1:]
        assert (v < u).sum() > 5
        np.testing.assert_allclose(flow, e.discount * v, rtol=5e-3)


def test_workers_leave_a_poor_job_for_any_better_one(state):
    """(2.9), summed over the kinds, on each rung that lies well below the reservation quality."""
    e, value, mass = twin.economy(VALUES, PAPER), as_twin(state.value), as_twin(state.mass)
    offers, moves, _ = twin.choices(e, value)
    for rung in range(2, 8):
        z, there = mass[:, 0, rung], e.far[0, 1] * (offers[:, 1] * moves[:, 0, rung]).sum(axis=-1)
        arrivals = e.near[0, 0] * mass[:, 0, 0] + (
            e.far[1] * mass[:, 1] * moves[:, 1, :, rung]
        ).sum(1)
        inflow = arrivals @ offers[:, 0, rung]
        inflow += e.near[0, 1] * e.chance[rung] * mass[:, 0, 1:rung].sum()
        leaving = e.near[0, 1] * e.chance[rung + 1 :].sum() + e.layoff + e.ageing * ~e.young + there
        assert inflow == pytest.approx(z @ leaving, rel=1e-4, abs=0)


def test_mass_is_conserved(state):
    assert state.mass.min() >= 0
    assert state.mass.sum() == pytest.approx(1, abs=1e-8)
    assert 9.5 * state.mass[0].sum() / state.mass[1].sum() == pytest.approx(15.6, rel=1e-8)
    by_class = state.mass.reshape(2, 2, 2, -1).sum(axis=(0, 3))
    np.testing.assert_allclose(by_class, np.outer([0.7479, 0.2521], [0.46, 0.54]), atol=1e-8)


def test_the_equilibrium_is_found_where_graduates_sort_on_each_other():
    options = Options(match_cells=15)
    values = LearningModel({}).values({
        "meeting_rate": 1.597, "matching_returns": 0.0885, "search_on_the_job": 0.313,
        "search_across_cities": 0.0629, "match_tail": 5.92, "bargaining_power": 0.356,
        "benefit_ratio": 1.001, "moving_cost": 6.32, "moving_cost_spread": 4.91,
        "idea_returns": -0.0825, "imitation": [0.009, 0.0941], "horizontal_share": [0.125, 0.205],
        "learning_by_doing": [0.014, 0.0112], "learning_decay": 1.925, "young_share": 0.468,
        "college_human_capital": 0.174, "human_capital_spread": [0.32, 0.486], "size_ratio": 14.6,
        "college_housing": 2.12,
    })  # fmt: skip
    economy = primitives_of(values, options)
    value, mass, *_, (status, rounds) = EQUILIBRIUM.attempt(flatten(economy), 17, 15)
    assert (status, rounds > 120) == (Status.OK, True)  # mixing alone did not find it
    away = twin.transitions(twin.economy(values, options), as_twin(value, options))[1]
    leaving = (as_twin(mass, options) * away.sum(axis=-1)).sum(axis=(0, 2))
    assert leaving[0] == pytest.approx(leaving[1], rel=1e-6)


@pytest.mark.parametrize("cells", [15, 30])
def test_unemployment_rises_evenly_as_the_reservation_quality_passes_the_rungs(cells):
    options = Options(match_cells=cells, human_capital_levels=4)
    given = [{"benefit_ratio": ratio, "meeting_rate": 1.2} for ratio in np.linspace(1.1, 1.6, 41)]
    rates = [moments_at(LearningModel({}).values(each), options)[0] for each in given]
    rises = np.diff(np.log(rates))
    assert rises.min() > 0
    assert np.abs(np.diff(np.log(rises))).max() < 0.1


def test_net_migration_is_zero(state):
    away = twin.transitions(twin.economy(VALUES, PAPER), as_twin(state.value))[1]
    leaving = (as_twin(state.mass) * away.sum(axis=-1)).sum(axis=(0, 2))
    assert leaving[0] > 5e-4
    assert leaving[0] == pytest.approx(leaving[1], rel=1e-7)


@pytest.mark.parametrize(
    ("city", "education", "level"), [("large", "high_school", 1), ("small", "college", 3)]
)
def test_simulated_lifetime_income_is_the_value_of_unemployment(state, city, education, level):
    start = 34 * (education == "college") + level, int(city == "small")
    solved = twin.economy(VALUES, PAPER), as_twin(state.value), as_twin(state.mass), state.rents
    incomes = twin.lifetime_incomes(*solved, start, 5000, np.random.default_rng(0))
    states = solved_tables(VALUES, PAPER)["states"].set_index(["city", "education", "age"])
    unemployed = states[states["match_quality"] == 0].sort_index().loc[city, education, "young"]
    error = incomes.std() / np.sqrt(incomes.size)
    assert error < 0.015 * incomes.mean()
    assert incomes.mean() == pytest.approx(unemployed["value"].iloc[level], abs=3 * error)


def test_a_vacancy_costs_what_it_earns(state):
    """(4.3) and (A.3), with the surplus from movers by quadrature over their costs."""
    e, value, mass = twin.economy(VALUES, PAPER), as_twin(state.value), as_twin(state.mass)
    offers, effort = twin.choices(e, value)[0], np.where(e.employed, 0.4, 1)
    quantiles = (np.arange(60) + 0.5) / 60
    for city, people in enumerate(3.53e6 / 25.1 * np.array([15.6, 1])):
        local, distant = effort * mass[:, city], 0.08 * effort * mass[:, 1 - city]
        jobs, met = value[:, city, None, 1:], offers[:, city, None, 1:]
        taken = np.where(e.employed[:, None], e.chance[1:], met)
        surplus = (local[..., None] * taken * np.maximum(jobs - value[:, city, :, None], 0)).sum()
        for cost in e.cost + e.scale * np.log(quantiles / (1 - quantiles)):
            threat = np.maximum(value[:, 1 - city, :, None] + cost, value[:, city, :1, None])
            surplus += (distant[..., None] * met * np.maximum(jobs - threat, 0)).sum() / 60
        earned = people**0.2 / 0.07 * 0.8 * surplus / (local.sum() + distant.sum())
        assert vacancy_costs(state, VALUES, PAPER)[city] == pytest.approx(earned, rel=2e-3)


def test_forward_moments_agree_with_simulated_workers(state):
    rng = np.random.default_rng(0)
    tally = Tally.joined(Tally.of(simulate_panel(state, 2000, 240, rng)) for _ in range(20))
    errors = tally.resampled(1532, rng).std(axis=0) * np.sqrt(1532 / 40_000)
    gaps = tally.moments() - expected_moments(VALUES, state, 240)[: len(SAMPLED)]
    # A month can hold a change of job and then a raise, which only the panel sees as one.
    changes = np.char.startswith(SAMPLED, "job_change_gain")
    assert np.abs(gaps / errors)[~changes].max() < 3.5
    assert ((gaps[changes] > 0) & (gaps[changes] < 1.2)).all()


def test_first_wages_have_quartiles_whatever_their_spread():
    """Their distribution has several modes, between which plain Newton steps can cycle."""
    options = Options(match_cells=8, human_capital_levels=4, months=120)
    state = equilibrium_at(VALUES, options)
    for spread in np.linspace(0.15, 0.35, 400):
        values = VALUES | {"human_capital_spread": np.array([spread, spread + 0.2])}
        primitives = flatten(primitives_of(values, options))
        quartiles = careers_in(state._replace(primitives=primitives), 120).entry[:, :3]
        assert (np.diff(quartiles) > 0).all()


def test_waits_combine_into_dates():
    calendar, decay = dates.calendar(240), np.array([0, 0.001, 0.004, 0.015, 0.05, 0.2])
    pace = calendar.clock.paces[0]
    waited = (pace / (pace + decay)) ** np.arange(calendar.months.shape[1])[:, None]
    errors = calendar.months @ waited - np.exp(-np.outer(np.arange(240), decay))
    assert np.abs(errors.reshape(20, 12, -1).mean(axis=1)).max() < 2e-3
    assert np.abs(errors[:, 0]).max() < 1e-10


def weighted_results(values, options, seeds=None):
    """A sum of every result of both solvers, and its gradient by the primitives."""
    with np.errstate(all="ignore"):
        primitives = flatten(primitives_of(values, options))
    sizes = options.human_capital_levels, options.match_cells
    *solved, first = EQUILIBRIUM.attempt(primitives, *sizes)
    arguments = primitives, *solved[:2], *sizes, *dates.calendar(options.months).clock
    *followed, second = CAREERS.attempt(*arguments)
    results = [*solved, *followed[:3]]
    if seeds is None:
        rng = np.random.default_rng(0)
        seeds = [rng.normal(size=r.shape) * (r != 0) / np.linalg.norm(r) for r in results]
    direct, d_value, d_mass, third = run_kernel(CAREERS.adjoint, *seeds[4:], *followed, *arguments)
    cotangents = seeds[0] + d_value, seeds[1] + d_mass, *seeds[2:4]
    indirect, fourth = run_kernel(EQUILIBRIUM.adjoint, *cotangents, *solved, primitives, *sizes)
    total = sum((seed * result).sum() for seed, result in zip(seeds, results, strict=True))
    statuses = [Status(outcome[0]) for outcome in (first, second, third, fourth)]
    return total, direct + indirect, primitives, seeds, statuses


@pytest.mark.parametrize("options", SMALL)
def test_gradients_match_finite_differences(options):
    _, gradient, _, seeds, _ = weighted_results(VALUES, options)
    unused = {"rent", "housing_elasticity", "vacancy_elasticity"}
    for name in sorted(VALUES.keys() - unused):
        for entry in np.eye(VALUES[name].size).reshape(-1, *VALUES[name].shape):
            step = 1e-5 * entry * np.maximum(VALUES[name], 1e-3)
            up, down = (
                weighted_results(VALUES | {name: VALUES[name] + change}, options, seeds)
                for change in (step, -step)
            )
            measured, predicted = (up[0] - down[0]) / 2e-5, gradient @ (up[2] - down[2]) / 2e-5
            assert predicted == pytest.approx(measured, rel=1e-3, abs=2e-5), name


def test_every_draw_from_the_prior_gives_a_gradient_or_a_counted_failure():
    model = LearningModel({})
    draws = spaced_draws(model, draw_prior(model, 60, seed=0), 60)
    hopeless = [
        {"search_across_cities": 0.0},
        {"moving_cost_spread": 0.0},
        {"meeting_rate": 1e200},
        {"young_share": 1.0},
        {"college_share": 1.0},
    ]
    draws += [VALUES | {name: np.array(x) for name, x in bad.items()} for bad in hopeless]
    solved = []
    for values in draws:
        total, gradient, _, _, statuses = weighted_results(values, SMALL[0])
        solved.append(set(statuses) == {Status.OK})
        assert np.isfinite([total, *gradient]).all() == solved[-1]
    assert sum(solved[:60]) >= 57
    assert not any(solved[60:63])
