import numpy as np
import pytest

from bayes_spatial.errors import SolveError
from bayes_spatial.models.regional.dynamics import Dynamics
from bayes_spatial.models.regional.steady_state import SteadyState, stability
from tests.twins import regional as twin
from tests.twins.regional import BENCHMARK, LOPSIDED

NO_AGGLOMERATION = BENCHMARK._replace(living_cost_workers=0.0, business_cost_firms=0.0)
CLOSURE = np.array([0, -0.05, -0.05])
POLICIES = ["worker_subsidy", "firm_subsidy", "unemployment_benefits"]


def agglomeration(scale):
    return {"living_cost_workers": 200 * scale, "business_cost_firms": -1000 * scale}


def mobility(workers, firms):
    return {"worker_mobility": 1e-4 * workers, "firm_mobility": 1e-4 * firms}


def shared(share):
    return {"business_cost_firms": -1000 * (1 - share), "productivity_firms": 100 * share}


# Parameters, firms closed, workers (%) after 1, 5 and 10 years, the spike and its month.
TABLE_3 = {
    "benchmark": ({}, 0.05, (-0.21, -0.37, -0.30), -0.38, 48.4),
    "twice weaker": (agglomeration(0.5), 0.05, (-0.21, -0.37, -0.32), -0.37, 52.4),
    "ten times weaker": (agglomeration(0.1), 0.05, (-0.21, -0.39, -0.38), -0.39, 70.6),
    "half the firms": ({}, 0.025, (-0.11, -0.19, -0.15), -0.19, 48.4),
    "a tenth of the firms": ({}, 0.005, (-0.02, -0.04, -0.03), -0.04, 47.4),
    "more mobile": (mobility(10, 10), 0.05, (-0.31, -0.14, -0.04), -0.32, 13.1),
    "less mobile": (mobility(0.1, 0.1), 0.05, (-0.15, -0.41, -0.44), -0.44, 215.8),
    "firms twice as mobile": (mobility(1, 2), 0.05, (-0.14, -0.20, -0.15), -0.21, 38.3),
    "firms ten times as mobile": (mobility(1, 10), 0.05, (-0.04, -0.04, -0.03), -0.05, 21.2),
    "half shared": (shared(0.5), 0.05, (-0.21, -0.37, -0.29), -0.37, 47.4),
    "fully shared": (shared(1), 0.05, (-0.21, -0.36, -0.28), -0.37, 45.4),
}


def random_economies(count):
    rng = np.random.default_rng(3)
    for _ in range(count):
        terms = rng.normal(size=6) * [1000, 2000, 20000, 10000, 100, 100]
        mobilities = 10 ** rng.uniform(-7, -3) * np.exp(rng.normal(size=2))
        yield BENCHMARK._make([*terms, *mobilities, *BENCHMARK[8:]])


def test_steady_state_and_interaction_matrix_are_the_papers():
    steady = SteadyState(NO_AGGLOMERATION)
    assert round(steady.job_surplus, 1) == 91.7
    assert round(steady.tightness, 2) == 0.35
    assert np.round(steady.interactions).tolist() == [[-450, 450], [4683, -4683]]


@pytest.mark.parametrize("row", TABLE_3)
def test_table_3_worker_columns(row):
    changes, closed, workers, spike, spike_month = TABLE_3[row]
    dynamics, start = Dynamics(BENCHMARK._replace(**changes)), np.array([0, -closed, -0.05])
    months = np.array([11, 59, 119]) * (2 if row == "less mobile" else 1)
    np.testing.assert_allclose(100 * dynamics.path(start, months)[:, 0], workers, atol=0.01)
    month, depth = dynamics.trough(start)
    assert 100 * depth == pytest.approx(spike, abs=0.01)
    assert month == pytest.approx(spike_month, abs=2)


def test_table_3_unemployment_is_about_three_times_the_models():
    dynamics = Dynamics(BENCHMARK)
    points = 100 * dynamics.unemployment(dynamics.path(CLOSURE, np.arange(121)))
    assert points[0] == pytest.approx(4.7)
    assert (np.diff(points) < 0).all()
    assert np.round([6.16, 0.64, 0.22] / points[[11, 59, 119]], 1).tolist() == [3.1, 3.1, 3.2]


def test_the_benchmark_shock_cuts_tightness_by_83_percent():
    assert Dynamics(BENCHMARK).tightness(CLOSURE) == pytest.approx(-0.05 / 0.06)


@pytest.mark.parametrize("economy", [BENCHMARK, LOPSIDED])
@pytest.mark.parametrize("policy", POLICIES)
def test_long_run_effects_match_a_nonlinear_steady_state(economy, policy):
    up, down = (twin.nonlinear_steady_state(economy, **{policy: x}) for x in (1e-3, -1e-3))
    dynamics = Dynamics(economy)
    effect = dynamics.long_run(policy)
    ours = [*effect[:2], dynamics.unemployment(effect)]
    np.testing.assert_allclose(ours, (up - down) / 2e-3, rtol=1e-5)


@pytest.mark.parametrize("policy", POLICIES)
def test_long_run_effects_are_a_rest_point_of_the_printed_system(policy):
    pushes = {"worker_subsidy": [-1, 0, 0], "firm_subsidy": [0, -1, 0]}.get(policy, [-1, 0, 1])
    rest = -np.linalg.solve(twin.printed_system(LOPSIDED), [0, 0, 0, *pushes])
    dynamics = Dynamics(LOPSIDED)
    effect = dynamics.long_run(policy)
    np.testing.assert_allclose([*effect[:2], dynamics.tightness(effect)], rest[:3], rtol=1e-9)


def test_proposition_2_gives_the_sign_of_each_subsidy():
    for economy in random_economies(50):
        steady, dynamics = SteadyState(economy), Dynamics(economy)
        for_workers, for_firms = np.sum(steady.interactions, axis=1) / steady.determinant
        assert (dynamics.unemployment(dynamics.long_run("worker_subsidy")) < 0) == (for_firms > 0)
        assert (dynamics.unemployment(dynamics.long_run("firm_subsidy")) < 0) == (for_workers < 0)


def test_proposition_5_holds_with_the_inequality_of_its_statement():
    cases = set()
    for economy in random_economies(1000):
        ratio = np.sqrt(economy.worker_mobility / economy.firm_mobility)
        weighted = np.diag([ratio, 1 / ratio]) @ SteadyState(economy, False).interactions
        root = np.sort_complex(np.linalg.eigvals(weighted))[-1]
        bound = economy.worker_turnover / np.sqrt(economy.worker_mobility * economy.firm_mobility)
        predicted = root.real < 0 or root.imag**2 > bound * root.real
        verdict = stability(Dynamics(economy, lasting_jobs=False).roots)
        assert (verdict == "saddle-path stable") == predicted
        cases.add((root.imag != 0, root.real > 0, predicted))
    assert len(cases) == 5


def test_the_variant_is_the_limit_of_short_jobs_that_pay_at_once():
    """With separations at rate s, a flow of output s (y − b) is worth y − b a match."""
    s, finding = 1e7, SteadyState(LOPSIDED).job_finding_rate
    terms = {name: getattr(LOPSIDED, name) / s for name in LOPSIDED._fields[:4]}
    brief = LOPSIDED._replace(separation_rate=s, unemployment_rate=s / (s + finding), **terms)
    variant = SteadyState(LOPSIDED, lasting_jobs=False).interactions
    np.testing.assert_allclose(s * np.array(SteadyState(brief).interactions), variant, rtol=1e-5)


def test_the_variant_moves_at_its_stable_roots():
    dynamics = Dynamics(BENCHMARK._replace(business_cost_firms=-100.0), lasting_jobs=False)
    np.testing.assert_allclose(dynamics.half_lives, -np.log(2) / dynamics.roots[:2].real)


def test_a_stable_path_needs_a_positive_determinant():
    verdicts = [(stability(Dynamics(e).roots), SteadyState(e)) for e in random_economies(500)]
    stable = [steady.determinant for verdict, steady in verdicts if verdict == "saddle-path stable"]
    assert len(stable) > 50
    assert min(stable) > 0


def test_verdicts():
    assert stability(Dynamics(BENCHMARK).roots) == "saddle-path stable"
    assert stability(Dynamics(NO_AGGLOMERATION).roots) == "degenerate"
    assert stability(np.array([-3, -2, -1, 1.0])) == "indeterminate"
    with pytest.raises(SolveError, match="the steady state is unstable"):
        Dynamics(BENCHMARK._replace(business_cost_firms=-2000.0)).path(CLOSURE, 1)


def test_months_to_halve():
    dynamics, gap = Dynamics(BENCHMARK), np.array([1, 0, -1])
    month = dynamics.months_to_halve(CLOSURE, gap)
    assert dynamics.path(CLOSURE, month) @ gap == pytest.approx(0.025)
