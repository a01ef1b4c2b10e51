"""Tables that stray from the model, wages with errors, and tables from a yearly panel."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.integrate import quad

from bayes_spatial.api.cities import Cities
from bayes_spatial.errors import InputError
from bayes_spatial.inference.density import Density
from bayes_spatial.likelihoods.cities import bin_terms, count_terms, suppress
from bayes_spatial.models.cities import example
from bayes_spatial.models.cities.data import Data
from bayes_spatial.models.cities.economy import economy_of
from bayes_spatial.models.cities.expected import NO_PAIRS, expect
from bayes_spatial.models.cities.made_up import zipf_sizes
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.cities.reading import FLOWS
from bayes_spatial.models.cities.simulation import simulate_tables
from bayes_spatial.models.cities.solution import Solution
from bayes_spatial.models.cities.tabulate import tabulate
from bayes_spatial.models.cities.workers import simulate_workers

FLEXIBLE = {"specification": "flexible", "value_step": 0.1}
NOISE = {
    "layoff_dispersion": 0.3,
    "flow_dispersion": 0.3,
    "wage_dispersion": 0.3,
    "wage_error": 0.2,
}


@pytest.fixture(scope="module")
def world():
    rng = np.random.default_rng(0)
    places = example.made_up_places(8, rng)
    data, values = example.made_up_world(places, zipf_sizes(8), Options(), rng)
    return data, values, example.true_state(data, values)


def simulated(world, workers, **noise):
    data, values, state = world
    data = Data(data.tables, data.options.model_copy(update={"wage_errors": "wage_error" in noise}))
    return simulate_tables(data, state, workers, np.random.default_rng(1), values | noise)


def negative_binomial(mean, dispersion):
    return stats.nbinom(dispersion**-2, 1 / (1 + dispersion**2 * mean))


def evaluated(terms):
    return terms.eval(mode="FAST_COMPILE")


def test_counts_are_negative_binomial_and_a_hidden_one_is_summed_over_its_range():
    mean, counts = np.array([0.2, 3, 7, 900]), np.array([0, np.nan, np.nan, 1200])
    law = negative_binomial(mean, 0.4)
    exact = np.where(np.isnan(counts), np.log(law.cdf(4) - law.cdf(0)), law.logpmf(counts))
    terms = count_terms(pt.constant(mean), counts, (1, 4), pt.constant(0.4, dtype=float))
    np.testing.assert_allclose(evaluated(terms), exact, rtol=1e-7)


def test_a_wage_table_has_its_total_integrated_out():
    shares, counts = np.array([0.01, 0.09, 0.2, 0.4, 0.3]), np.array([np.nan, 30, 33, 150, 61])

    def exact(dispersion):
        def density(log_total):
            law = negative_binomial(np.exp(log_total) * shares, dispersion)
            return law.pmf(counts)[1:].prod() * (law.cdf(4) - law.cdf(0))[0]

        return np.log(quad(density, 3, 9, points=[5.6], epsabs=0)[0])

    def ours(dispersion):
        given = (
            pt.constant(shares),
            counts,
            np.zeros(5, int),
            (1, 4),
            pt.constant(dispersion, dtype=float),
        )
        return evaluated(bin_terms(*given)).sum()

    assert np.ptp([ours(dispersion) - exact(dispersion) for dispersion in (0.02, 0.2, 0.4)]) < 0.05


def test_with_no_noise_it_is_the_papers_model(world):
    tables, values = simulated(world, 20_000), world[1]
    paper, flexible = CitiesModel(tables, {"value_step": 0.1}), CitiesModel(tables, FLEXIBLE)
    terms = [
        model.pointwise_log_likelihood(model.values(values | noise))
        for model, noise in (
            (paper, {}),
            (flexible, dict.fromkeys([*NOISE, "hidden_spell_share"], 0)),
        )
    ]
    for name, exact in terms[0].items():
        np.testing.assert_allclose(terms[1][name], exact, atol=2e-4)


def test_wages_with_errors_fall_into_bins_as_simulated_workers_do(world):
    data, values, _ = world
    bins = data.tables["wages"].replace({"lower": {13_000: 9000}, "upper": {13_000: 9000}})
    low = Data(data.tables | {"wages": bins}, Options(misclassified=0))
    tables = simulated((low, *world[1:]), 300_000, wage_error=0.2)
    seen = CitiesModel(tables, {"wage_errors": True, "misclassified": 0}).data
    solution = Solution.at(economy_of(values, seen.setting), seen.exposure[0], seen.request())
    workers, table = seen.bins.workers, seen.bins.table

    def chi_square(error):
        given = values | {"wage_error": error}
        shares = expect(solution.flows, given, seen.exposure, seen.bins, NO_PAIRS).shares
        means = np.bincount(table, workers)[table] * shares
        return (4 * (np.sqrt(workers + 0.375) - np.sqrt(means + 0.375)) ** 2).sum()

    assert workers[seen.bins.frame["upper"] == 9000].sum() > 1000  # under the minimum wage
    assert chi_square(0.2) < stats.chi2.ppf(0.999, table.size - table.max() - 1) < chi_square(0.17)


def test_hidden_spells_are_counted_as_they_would_be_among_simulated_workers(world):
    (data, values, state), rng = world, np.random.default_rng(2)
    whole = simulate_workers(state, 200_000, 6, data.options.minimum_wage, rng)
    spells = np.intersect1d(whole.layoffs, whole.hires - 1)  # with a job on either side
    kept = ~np.isin(np.arange(whole.worker.size), spells[rng.random(spells.size) < 0.4])
    columns = ("worker", "city", "start", "end", "wage")
    seen = replace(whole, **{name: getattr(whole, name)[kept] for name in columns})
    share = 1 - seen.layoffs.size / whole.layoffs.size
    true, tables = (
        tabulate(each, data.tables["cities"], data.bins, data.bins.place(each, rng), None)
        for each in (whole, seen)
    )
    tables["cities"] = true["cities"].assign(layoffs=tables["cities"]["layoffs"])
    tables["sectors"] = data.tables["sectors"]
    model = CitiesModel(tables, {"hidden_spells": True}, fixed={"benefit": values["benefit"]})

    def fit(share):
        terms = model.pointwise_log_likelihood(model.values(values | {"hidden_spell_share": share}))
        return np.array([terms[name].sum() for name in ("layoffs", *FLOWS, "wages")])

    assert (fit(share) > fit(share - 0.05)).all()
    assert (fit(share) > fit(share + 0.05)).all()
    means_only = tables | {"wages": tables["wages"].query("group == 'stock'")}
    with pytest.raises(InputError, match="needs the wages in bins"):
        CitiesModel(means_only, {"hidden_spells": True})


@pytest.mark.parametrize("extra", ["mean_wage_dispersion", "hidden_spell_share"])
def test_the_gradient_matches_finite_differences_with_suppressed_cells(world, extra):
    tables = simulated(world, 6000, **NOISE)
    wages, flows = tables["wages"], tables["flows"]
    if extra == "mean_wage_dispersion":
        wages = wages[wages["group"] != "mover_job_to_job"]
    tables["wages"] = wages.assign(workers=suppress(wages["workers"].to_numpy(float), (1, 4)))
    hires = suppress(flows["from_unemployment"].to_numpy(float), (1, 4))
    tables["flows"] = flows.assign(from_unemployment=hires)
    model = CitiesModel(tables, FLEXIBLE | {"suppressed": (1, 4)})
    assert extra in {p.name for p in model.free}
    density = Density(model.pymc_model)
    x, along = (
        density.unconstrain(model.starts()[0]),
        np.random.default_rng(0).normal(size=density.size),
    )
    difference = (density(x + 1e-6 * along)[0] - density(x - 1e-6 * along)[0]) / 2e-6
    assert density(x)[1] @ along == pytest.approx(difference, rel=1e-5)


def test_the_scatter_of_noisy_tables_is_doubted_unless_it_is_allowed_for(world):
    tables, values = simulated(world, 100_000, **NOISE), world[1]

    def doubts(options, noise):
        model = CitiesModel(tables, options)
        none_hidden = {"hidden_spell_share": 0} if options else {}
        findings = model.check([model.values(values | noise | none_hidden)] * 100, 0).findings
        return [f for f in findings if f.title.startswith("The model misses")]

    assert not doubts(FLEXIBLE, NOISE)
    assert len(doubts(FLEXIBLE, NOISE | {"flow_dispersion": 0.1, "wage_dispersion": 0.15})) == 2
    assert ['specification = "flexible"' in f.lines for f in doubts({}, {})] == [True, True]


def test_moments_cannot_estimate_dispersions(world):
    with pytest.raises(InputError, match="overdispersion = false"):
        Cities(**simulated(world, 5000), **FLEXIBLE).fit("laplace-mcmc")


PLACES = pd.DataFrame({"city": ["A", "B"], "x_km": [0, 100], "y_km": [0, 0]})
PANEL = pd.DataFrame(
    [
        (1, 2001, "A", "x", 15_000),
        (1, 2002, "A", "x", 16_000),
        (1, 2003, "B", "y", 30_000),  # moves from job to job
        (1, 2004, "B", None, None),  # is laid off
        (1, 2005, "B", "y", None),  # is hired, at a wage that is not known
        (2, 2001, "A", None, None),
        (2, 2002, "B", "z", 21_000),  # moves from unemployment
        (2, 2003, "A", "z", 22_000),  # moves with no new job
        (2, 2005, "A", "w", 25_000),  # after a gap
        (3, 2002, "A", "v", 12_000),
        (3, 2003, "A", "u", 14_000),  # changes job at home
    ],
    columns=["worker", "year", "city", "employer", "wage"],
)


def test_a_yearly_panel_is_counted_between_consecutive_years(caplog):
    with caplog.at_level(logging.INFO, "bayes_spatial"):
        tables = Cities.tables_from_panel(
            PANEL.sample(frac=1, random_state=0), PLACES, wage_edges=[20_000]
        )
    counts = tables["cities"][["unemployed_years", "employed_years", "layoffs"]]
    assert counts.to_numpy().tolist() == [[1, 3, 0], [1, 2, 1]]
    flows = tables["flows"].iloc[:, :4].to_numpy().tolist()
    assert flows == [["A", "A", 0, 1], ["A", "B", 1, 1], ["B", "B", 1, 0]]
    wages = tables["wages"].query("workers > 0")[["city", "group", "lower", "workers"]]
    assert wages.to_numpy().tolist() == [
        ["A", "stock", 0, 2],
        ["A", "local_job_to_job", 0, 1],
        ["B", "stock", 20_000, 1],
        ["B", "mover_from_unemployment", 20_000, 1],
        ["B", "mover_job_to_job", 20_000, 1],
    ]
    for note in ("1 moves brought no new job", "1 hires have no wage", "is that of 2002"):
        assert note in caplog.text


def test_it_says_how_many_layoffs_a_yearly_view_misses(caplog):
    rng, lose, find = np.random.default_rng(0), 0.2, 0.8
    works, layoffs, years = rng.random(5000) < 0.8, 0, []
    for year in range(4):
        rows = {"worker": range(5000), "year": year, "city": np.tile(["A", "B"], 2500)}
        years.append(pd.DataFrame(rows | {"employer": np.where(works, "x", ""), "wage": np.nan}))
        for _ in range(200 * (year < 3)):
            changes = rng.random(5000) < np.where(works, lose, find) / 200
            works, layoffs = works ^ changes, layoffs + (changes & works).sum()
    with caplog.at_level(logging.INFO, "bayes_spatial"):
        tables = Cities.tables_from_panel(pd.concat(years), PLACES, wage_edges=[20_000])
    said = float(caplog.text.partition("misses about ")[2].partition("%")[0]) / 100
    assert said == pytest.approx(1 - tables["cities"]["layoffs"].sum() / layoffs, abs=0.03)


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (PANEL.assign(year=2 * PANEL["year"]), "two consecutive years"),
        (PANEL.assign(wage=20_000), "a wage, but no employer"),
        (PANEL.assign(city="C"), "unknown city 'C'"),
    ],
)
def test_a_panel_that_cannot_be_counted_is_refused(panel, message):
    with pytest.raises(InputError, match=message):
        Cities.tables_from_panel(panel, PLACES, wage_edges=[20_000])


def test_where_nobody_would_move_the_gradient_is_finite(world):
    tables = simulated(world, 20_000)
    tables["flows"] = tables["flows"].query("origin == destination")
    tables["wages"].loc[tables["wages"]["group"].str.startswith("mover"), "workers"] = 0
    model = CitiesModel(tables, {"value_step": 0.1})
    density = Density(model.pymc_model)
    value, gradient = density(
        density.unconstrain(model.starts()[0] | {"moving_cost": np.array(40)})
    )
    assert np.isfinite(value)
    assert gradient.any()


def test_a_calibration_keeps_the_exposures_that_the_priors_are_built_on(world):
    model = CitiesModel(simulated(world, 20_000))
    values = model.values(world[1] | {"unemployed_origin_effect": -9})
    again = model.with_tables(model.redraw(values, np.random.default_rng(0))).data
    np.testing.assert_array_equal(again.design, model.data.design)
    expected = again.exposure[1] @ values["layoff_rate"]
    assert again.by_city("layoffs").sum() == pytest.approx(expected, abs=4 * expected**0.5)

    def movers(data):
        is_theirs = data.bins.frame["group"] == "mover_from_unemployment"
        return data.hires[0].sum() - np.trace(data.hires[0]), data.bins.workers[is_theirs].sum()

    assert min(movers(model.data)) > 500
    assert max(movers(again)) < 50


def test_a_calibration_gives_nobody_a_movers_wage_where_nobody_moves(world):
    model = CitiesModel(simulated(world, 20_000))
    values = model.values(world[1] | {"moving_cost": 40})
    in_stock = model.tables["wages"].groupby("group")["workers"].sum()["stock"]
    for seed in range(5):
        wages = model.redraw(values, np.random.default_rng(seed))["wages"]
        workers = wages.groupby("group")["workers"].sum()
        assert workers.filter(like="mover").tolist() == [0, 0]
        assert workers["stock"] == pytest.approx(in_stock, rel=0.05)
