from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_spatial.errors import SolveError
from bayes_spatial.models.lifecycle.cohort import follow
from bayes_spatial.models.lifecycle.economy import equilibrium, primitives
from bayes_spatial.ops.lifecycle import FILTER, FILTER_WITH_GRADIENT, INDUCTION
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.lifecycle.histories import FAINT
from tests import lifecycle_cases as cases

NAN = np.nan


@pytest.mark.parametrize(
    "options",
    [
        {"barrier": 0},
        {"barrier": 0, "smooth_quality": False},
        {"proximity": "distance"},
        {"quality_points": 17, "barrier": 0.01},
    ],
)
def test_the_solver_matches_numerical_maximisation(options):
    model = cases.model(**options)
    values = cases.values(model)
    solved, twin = equilibrium(model.setting, values).solved, cases.twin(model, values, group=1)
    states = (twin.multiples - 1) % twin.points + 1

    def cell(age, place, z, *destination):
        return 1, age - twin.ages[0], place, *destination, 0 if z is None else states[z]

    for key, value in twin.value.items():
        assert solved.value[cell(*key)] == pytest.approx(value, rel=1e-7)
        if key[2] is not None:
            wage = twin.output(key[0], key[2]) - 0.3 * solved.rent[cell(*key)]
            assert wage == pytest.approx(twin.wage(*key, share=0.3), rel=1e-6)
    for key, chance in twin.hire.items():
        assert solved.hire[cell(*key)] == pytest.approx(chance, abs=1e-6)
        assert solved.share[cell(*key)] == pytest.approx(twin.share[key], rel=1e-5)
    closed = np.mean([chance < 1e-9 for chance in twin.hire.values()])
    assert (0.1 < closed < 0.9) if options.get("barrier") == 0 else closed == 0


def _class_of(source):
    """With only four qualities, each has a class to itself."""
    return source


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jobs_in_progress": "exact"},
        {"employed_only": True},
        {"smooth_quality": False, "proximity": "distance"},
    ],
)
def test_the_filter_matches_one_that_goes_row_by_row(options):
    model = cases.simulated(14, seed=2, **options)
    workers, values, setting = model.tables["workers"], cases.values(model), model.setting
    assert workers.groupby("worker")["age"].diff()[workers["new_job"] == 1].max() > 1
    assert workers["wage"][workers["employed"] == 1].isna().any()
    twins, expected = [cases.twin(model, values, group) for group in (0, 1)], []
    class_of = None if options.get("jobs_in_progress") else _class_of
    for _, rows in workers.groupby("worker", sort=False):
        g = setting.groups.index(rows["education"].iloc[0])
        rows = rows.assign(location=rows["location"].map(cases.PLACES.index))
        listed = list(rows[cases.COLUMNS[2:]].itertuples(index=False))
        entry = setting.entry_ages[g], setting.entry_counts[g]
        expected.append(
            twins[g].log_likelihood(listed, *entry, class_of, model.options.employed_only)
        )
    # The twin's maximiser finds each tightness to about eight digits.
    np.testing.assert_allclose(cases.log_likelihoods(model, values), expected, atol=2e-5)


def _every_history(first, ages, employed_only):
    """Those that the model can produce, without their wages."""
    states = [(1, 0), (1, 1)] + [(0, 0)] * (not employed_only)
    rows = []
    for number, path in enumerate(product(product(cases.PLACES, states), repeat=len(ages) - 1)):
        history = [(ages[0], *first, 0)] + [
            (age, place, *state) for age, (place, state) in zip(ages[1:], path, strict=True)
        ]
        is_possible = all(
            now[3] or (now[1:3] == was[1:3] if now[2] else now[1] == was[1] or now[0] > was[0] + 1)
            for was, now in zip(history, history[1:], strict=False)  # noqa: RUF007
        )
        rows += [(number, "low", *row, NAN) for row in history] * is_possible
    return rows


@pytest.mark.parametrize(
    ("first", "options"),
    [
        (("A", 0), {}),
        (("B", 1), {}),
        (("B", 1), {"jobs_in_progress": "exact", "quality_points": 20}),
        (("C", 1), {"employed_only": True}),
    ],
)
def test_the_histories_sum_to_one_and_are_drawn_as_often(first, options):
    ages, workers = [55, 56, 59, 60], 30_000
    model = cases.model(_every_history(first, ages, options.get("employed_only")), **options)
    values = cases.values(model)
    chances = np.exp(cases.log_likelihoods(model, values))
    assert chances.sum() == pytest.approx(1, abs=1e-12)

    def coded(table):
        code = 4 * table["location"].map(cases.PLACES.index) + 2 * table["employed"]
        return (code + table["new_job"]).to_numpy().reshape(-1, len(ages)) @ 12 ** np.arange(4)

    rows = [(worker, "low", age, *first, 0, NAN) for worker in range(workers) for age in ages]
    drawn = cases.model(rows, **options).simulate(values, np.random.default_rng(0))["workers"]
    counts = pd.Series(coded(drawn)).value_counts().reindex(coded(model.tables["workers"]))
    counts, is_rare = counts.fillna(0).to_numpy(), workers * chances < 5
    assert counts.sum() == workers
    pooled = ([*a[~is_rare], a[is_rare].sum() + 1] for a in (counts, workers * chances))
    assert stats.chisquare(*pooled).pvalue > 0.001


def test_wages_integrate_to_one():
    grid = np.arange(-22.25, 50, 0.5)
    first, second = (axis.ravel() for axis in np.meshgrid(grid, grid))

    def chances(pairs):
        rows = [
            row
            for n, (a, b) in enumerate(pairs)
            for row in [(n, "low", 56, "A", 1, 0, a), (n, "low", 58, "B", 1, 1, b)]
        ]
        model = cases.model(rows)
        return np.exp(cases.log_likelihoods(model, cases.values(model)))

    density = chances(zip(first, second, strict=True))
    assert density.sum() * 0.5**2 == pytest.approx(chances([(NAN, NAN)])[0], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"employed_only": True}])
def test_simulated_workers_have_a_score_of_zero(options):
    model = cases.simulated(12_000, seed=3, jobs_in_progress="exact", **options)
    values, scores = cases.values(model), []
    for name in cases.VALUES:
        step = 1e-5 * (np.arange(values[name].size) == 0).reshape(values[name].shape)
        up, down = (values | {name: values[name] + sign * step} for sign in (1, -1))
        scores.append(cases.log_likelihoods(model, up) - cases.log_likelihoods(model, down))
    total = np.sum(scores, axis=1)
    statistic = total @ np.linalg.solve(np.inner(scores, scores), total)
    assert stats.chi2.sf(statistic, len(scores)) > 0.001


def _check_gradients(function, arguments, gradients):
    """Along a random direction for each differentiable argument."""
    rng = np.random.default_rng(0)
    assert len(gradients) == 10
    for i, gradient in enumerate(gradients):
        step = 1e-6 * arguments[i] * rng.normal(size=gradient.shape)
        up, down = (
            function(*arguments[:i], arguments[i] + sign * step, *arguments[i + 1 :])
            for sign in (1, -1)
        )
        change = np.sum(up - down) / 2
        assert change != 0
        assert np.sum(gradient * step) == pytest.approx(change, rel=2e-5, abs=0), i


@pytest.mark.parametrize(("points", "span"), [(4, 0.3), (20, 0.06), (20, 0.0)])
def test_the_solver_s_adjoint_matches_finite_differences(points, span):
    model, rng = cases.model(quality_points=points), np.random.default_rng(1)
    arguments = [*primitives(model.setting, cases.values(model)), 0.05, span]
    results = INDUCTION.solve(*arguments)
    weights = [rng.normal(size=result.shape) for result in results[: INDUCTION.outputs]]

    def weighted(*changed):
        pairs = zip(weights, INDUCTION.solve(*changed), strict=False)
        return np.concatenate([np.ravel(weight * result) for weight, result in pairs])

    gradients = run_kernel(INDUCTION.adjoint, *weights, *results, *arguments)[:-1]
    _check_gradients(weighted, arguments, gradients)


@pytest.mark.parametrize(
    "options", [{}, {"jobs_in_progress": "exact"}, {"employed_only": True, "quality_points": 20}]
)
def test_the_filter_s_gradient_matches_finite_differences(options):
    model = cases.simulated(200, seed=4, **options)
    arguments = cases.arguments(model, cases.values(model))
    terms, *gradients = FILTER_WITH_GRADIENT.solve(*arguments)
    np.testing.assert_allclose(terms, FILTER.solve(*arguments)[0], rtol=1e-13, atol=1e-13)
    _check_gradients(lambda *changed: FILTER.solve(*changed)[0], arguments, gradients)


def test_the_expected_cohort_matches_simulated_workers():
    rows = [
        (f"{group}{place}{n}", group, age, place, 0, 0, NAN)
        for group, place, entry, size in cases.ENTRANTS.itertuples(index=False)
        for n in range(1000 * size)
        for age in range(entry, 61)
    ]
    model = cases.model(rows)
    values = cases.values(model)
    profiles = follow(model.setting, equilibrium(model.setting, values).rules).profiles()
    drawn = model.simulate(values, np.random.default_rng(5))["workers"]
    after = drawn.groupby("worker").shift(-1)
    moves = (after["location"] != drawn["location"]).where(after["age"].notna())
    columns = {"move_rate": moves, "new_job_rate": after["new_job"], "wage": drawn["wage"]}
    for name, column in (columns | {"employment_rate": drawn["employed"]}).items():
        found = column.astype(float).groupby(drawn["age"]).agg(["mean", "sem"]).dropna()
        assert (np.abs(found["mean"] - profiles[name]) <= 4 * found["sem"]).all(), name


def test_a_wild_wage_does_not_underflow():
    rows = [(1, "low", 56, "A", 1, 0, 900.0), (1, "low", 57, "B", 1, 1, 0.5)]
    model = cases.model(rows + [(2, "low", age, "A", 1, 0, 11.0) for age in (56, 57, 58)])
    wild, usual = cases.log_likelihoods(model, cases.values(model, wage_error=0.1))
    assert -np.inf < wild < -1000 < usual


def test_the_gradient_holds_where_wages_fit_too_badly_for_the_usual_unit():
    model = cases.simulated(30, seed=4, smooth_quality=False)
    arguments = cases.arguments(model, cases.values(model, wage_error=0.1))
    assert (FILTER.solve(*arguments)[0] < 2 * np.log(FAINT)).any()
    gradients = FILTER_WITH_GRADIENT.solve(*arguments)[1:]
    _check_gradients(lambda *changed: FILTER.solve(*changed)[0], arguments, gradients)


def test_a_move_into_a_closed_market_needs_the_barrier_or_forced_moves():
    rows = [(1, "low", 58, "A", 0, 0, NAN), (1, "low", 59, "C", 1, 1, NAN)]

    def chance(barrier, forced):
        model = cases.model(rows, barrier=barrier)
        values = cases.values(model, moving_cost=100, forced_move_rate=forced)
        return np.exp(cases.log_likelihoods(model, values)[0])

    assert chance(barrier=0, forced=0.01) == pytest.approx(0.005)
    assert 0 < chance(barrier=0.001, forced=0) < 1e-4
    with pytest.raises(SolveError, match="vanished"):
        chance(barrier=0, forced=0)


@pytest.mark.parametrize("change", [{"taste_scale": 0}, {"vacancy_cost": 0}, {"productivity": 800}])
def test_parameters_with_no_solution_are_a_counted_failure(change):
    model = cases.model()
    with pytest.raises(SolveError), np.errstate(all="ignore"):
        model.solve(cases.values(model, **change))
