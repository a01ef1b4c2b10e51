"""Reading the tables, and the likelihood of what they hold."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

from bayes_spatial.api.cities import Cities
from bayes_spatial.errors import InputError
from bayes_spatial.likelihoods.cities import bin_terms, count_terms, mean_wage_terms
from bayes_spatial.models.cities.model import CitiesModel


@pytest.fixture(scope="module")
def tables():
    return CitiesModel.example("small", 0).tables


def evaluate(tensor):
    return tensor.eval(mode="FAST_COMPILE")


@pytest.mark.parametrize("interval", [(1, 4), (0, 2), (3, 3)])
def test_a_suppressed_count_has_the_probability_of_its_interval(interval):
    mean, counts = np.array([0.01, 2.5, 40, 3, 7]), np.array([np.nan, np.nan, np.nan, 0, 9])
    inside = stats.poisson.pmf(np.arange(interval[0], interval[1] + 1)[:, None], mean).sum(axis=0)
    expected = np.where(np.isnan(counts), np.log(inside), stats.poisson.logpmf(counts, mean))
    terms = evaluate(count_terms(pt.constant(mean), counts, interval))
    np.testing.assert_allclose(terms, expected, atol=1e-8)


def test_wage_bins_are_multinomial():
    counts, table = np.array([5.0, 0, 12, 7, 3]), np.array([0, 0, 0, 1, 1])
    gaps = [
        evaluate(bin_terms(pt.constant(shares), counts, table, None)).sum()
        - sum(
            stats.multinomial.logpmf(counts[r], counts[r].sum(), shares[r])
            for r in (table == 0, table == 1)
        )
        for shares in np.array([[0.2, 0.3, 0.5, 0.6, 0.4], [0.7, 0.1, 0.2, 0.1, 0.9]])
    ]
    assert gaps[0] == pytest.approx(gaps[1])


def test_a_table_with_suppressed_bins_takes_its_most_likely_total():
    counts, shares = np.array([np.nan, 6, np.nan, 0, np.nan]), np.array([0.1, 0.5, 0.3, 0.05, 0.05])

    def loss(total):
        return -evaluate(count_terms(pt.constant(total * shares), counts, (1, 4))).sum()

    best = optimize.minimize_scalar(loss, bounds=(6, 20), options={"xatol": 1e-3})
    terms = bin_terms(pt.constant(shares), counts, np.zeros(5, int), (1, 4))
    assert evaluate(terms).sum() == pytest.approx(-best.fun, abs=1e-3)


def test_a_mean_wage_is_lognormal_around_the_models():
    error = np.sqrt(np.log1p(0.5**2 / 20))
    expected = stats.norm.logpdf(np.log(30_000), np.log(28_000) - error**2 / 2, error)
    terms = mean_wage_terms(pt.constant([28e3]), *np.array([[30e3], [15e3], [20]]))
    assert evaluate(terms)[0] == pytest.approx(expected, rel=1e-6)


def cell(column, value, row=0):
    def change(frame):
        frame = frame.astype({column: object})
        frame.loc[row, column] = value
        return frame

    return change


@pytest.mark.parametrize(
    ("table", "change", "options", "message"),
    [
        ("cities", cell("employed_years", 0), {}, "employed_years is '0', but must be above zero"),
        ("cities", cell("employed_years", 3), {}, "Give exposures in worker-years"),
        ("cities", cell("city", "C002"), {}, "duplicate of row"),
        ("cities", lambda f: f, {"covariates": ["firms"]}, "the column 'firms' is missing"),
        ("cities", lambda f: f.assign(k=1), {"covariates": ["k"]}, "the same in every city"),
        ("cities", lambda f: f, {"suppressed": [4, 1]}, "smallest and largest hidden count"),
        ("flows", cell("origin", "C07"), {}, "unknown origin 'C07'"),
        ("flows", cell("job_to_job", None), {}, "set the option suppressed"),
        ("flows", cell("job_to_job", 0), {}, "a mean_wage, but no count"),
        ("flows", cell("mean_wage", 2100), {}, "Give wages a year"),
        ("flows", lambda f: f.iloc[1:], {}, "no row has 'C001' as both"),
        ("wages", cell("group", "stocks"), {}, "Did you mean 'stock'"),
        ("wages", lambda f: f.drop(3), {}, "List every bin"),
        ("wages", cell("upper", 1, row=1), {}, "upper is not above lower"),
        ("wages", lambda f: f.assign(lower=f.lower / 12, upper=f.upper / 12), {}, "wages a year"),
        ("sectors", lambda f: f[f.city != "C003"], {}, "'C003' has no workers"),
    ],
)
def test_bad_tables_are_refused(tables, table, change, options, message):
    with pytest.raises(InputError, match=message):
        Cities(**tables | {table: change(tables[table])}, **options)


def test_the_order_of_rows_does_not_matter(tables):
    shuffled = {
        name: tables[name].sample(frac=1, random_state=0) for name in ("flows", "wages", "sectors")
    }
    ours, theirs = CitiesModel(tables).data, CitiesModel(tables | shuffled).data
    np.testing.assert_array_equal(ours.hires, theirs.hires)
    np.testing.assert_array_equal(ours.setting.dissimilarity, theirs.setting.dissimilarity)
    pd.testing.assert_frame_equal(ours.bins.frame, theirs.bins.frame)


def test_dissimilarity_is_the_duncan_index():
    places = pd.DataFrame({"city": ["A", "B"], "x_km": [0, 300], "y_km": [0, 400]})
    sectors = pd.DataFrame({"city": list("AAB"), "sector": list("xyy"), "workers": [1, 3, 7]})
    model = Cities(places, sectors=sectors)
    pairs = model.solve(
        employed_origin_effect=0.3,
        employed_destination_effect=[0, -0.1],
        employed_distance=-2,
        employed_distance_squared=1,
        employed_dissimilarity=-1,
        employed_dissimilarity_squared=0.4,
        moving_cost_distance_squared=-0.04,
    )["pairs"].iloc[1]
    logit = 0.3 - 0.1 - 2 * 0.5 + 0.25 - 0.5 + 0.4 * 0.25
    assert pairs["employed_reach"] == pytest.approx(1 / (1 + np.exp(-logit)))
    assert pairs["moving_cost"] == pytest.approx(26_000 * (0.33 + 0.05 - 0.01))


def test_coordinates_are_enough_to_solve_but_not_to_fit(tables):
    model = Cities(tables["cities"][["city", "x_km", "y_km"]])
    solved = model.solve(moving_cost=0, moving_cost_distance=0)
    assert solved["cities"]["labour_force"].sum() == pytest.approx(1)
    gaps = solved["myopic_gap"]
    np.testing.assert_allclose(gaps["value"][gaps["rule"] == "gap"], 0, atol=1e-8)
    for method in ("nuts", "laplace-mcmc"):
        with pytest.raises(InputError, match="needs the table 'flows'"):
            model.fit(method)


def test_myopia_understates_the_premium_and_overstates_moves(tables):
    gaps = Cities(**tables).solve()["myopic_gap"].set_index(["rule", "outcome"])["value"]["gap"]
    assert gaps["required_log_wage_premium"] < 0 < gaps["moves_job_to_job"]


def test_friction_slopes_are_derivatives_of_the_reach():
    def solved(km):
        return Cities(pd.DataFrame({"city": ["A", "B"], "x_km": [0, km], "y_km": 0})).solve()

    near, far = (solved(km)["pairs"]["unemployed_reach"][1] for km in (299.5, 300.5))
    assert solved(300)["friction_slopes"]["value"][0] == pytest.approx(
        1000 * (far - near), rel=1e-5
    )


def test_the_french_example_reproduces_the_counts_of_table_6():
    folder = Path(__file__).parents[2] / "examples" / "cities"
    written = CitiesModel({name: folder / f"{name}.csv" for name in ("cities", "flows", "wages")})
    made = CitiesModel(runpy.run_path(str(folder / "make_tables.py"))["tables"]())
    for name, table in made.tables.items():
        pd.testing.assert_frame_equal(written.tables[name], table)
    printed = [
        [36739, 351, 221, 166, 164],
        [338, 3945, 56, 17, 24],
        [217, 62, 2162, 15, 12],
        [147, 19, 18, 2386, 4],
        [177, 23, 8, 12, 2466],
    ]
    np.testing.assert_array_equal(written.data.hires[1, :5, :5], printed)
