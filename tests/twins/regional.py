"""Wilemme (2017) the slow way: as printed, in tightness, with eigenvectors and statsmodels."""

import numpy as np
from scipy import linalg, optimize, stats
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from bayes_spatial.solvers.regional.system import Economy

# Table 2, unrounded, and the benchmark of section 3.2. The paper itself has no shocks.
BENCHMARK = Economy(
    living_cost_workers=200.0,
    living_cost_firms=0.0,
    business_cost_workers=0.0,
    business_cost_firms=-1000.0,
    productivity_workers=0.0,
    productivity_firms=0.0,
    worker_mobility=1e-4,
    firm_mobility=1e-4,
    worker_turnover=-np.log(0.9) / 12,
    firm_turnover=-np.log(0.9) / 12,
    separation_rate=-np.log(0.9) / 3,
    job_filling_rate=-np.log(0.95) * 365 / 12,
    unemployment_rate=0.06,
    matching_elasticity=0.5,
    bargaining_power=0.5,
    jobs_per_firm=10.0,
    firm_closure_shock=0.002,
    job_destruction_shock=0.001,
    labour_force_shock=0.0015,
    worker_outside_shock=8.0,
    firm_outside_shock=60.0,
    outside_half_life=24.0,
)
# No symmetry and no zero to hide a slip.
LOPSIDED = BENCHMARK._replace(
    living_cost_firms=-30.0,
    business_cost_workers=150.0,
    productivity_workers=12.0,
    productivity_firms=25.0,
    worker_mobility=3e-4,
    firm_turnover=0.013,
    matching_elasticity=0.4,
    bargaining_power=0.65,
)


def rates(e):
    s, q = e.separation_rate, e.job_filling_rate
    finding = s * (1 - e.unemployment_rate) / e.unemployment_rate
    return s, q, finding, s + finding, s + q


def printed_system(e):
    """Equations (21) and (22): workers, firms, tightness, then U, E and S."""
    s, q, f, zeta_u, zeta_e = rates(e)
    eta, beta, alpha = e.matching_elasticity, e.bargaining_power, e.jobs_per_firm
    surplus = 100 / (s + beta * f + (1 - beta) * q)
    move_u, move_e = e.worker_mobility * e.worker_turnover, e.firm_mobility * e.firm_turnover
    both = zeta_u * zeta_e / s
    nn = [[0, 0, 0], [0, 0, 0], [-both, both, -((1 - eta) * zeta_u + eta * zeta_e)]]
    nr = [[move_u, 0, 0], [0, move_e, 0], [-zeta_u * move_u / s, zeta_e * move_e / s, 0]]
    gain, loss = beta * eta * f * surplus, (1 - beta) * (1 - eta) * q * surplus
    rn = [
        [e.living_cost_workers, e.living_cost_firms, -gain],
        [e.business_cost_workers, e.business_cost_firms, alpha * loss],
        [-e.productivity_workers, -e.productivity_firms, gain - loss],
    ]
    rr = [
        [e.worker_turnover, 0, -beta * f],
        [0, e.firm_turnover, -alpha * (1 - beta) * q],
        [0, 0, beta * zeta_u + (1 - beta) * zeta_e],
    ]
    return np.block([[np.array(nn), np.array(nr)], [np.array(rn), np.array(rr)]])


def drift(e):
    """Of workers, firms, jobs and the two outside options, from the stable eigenvectors."""
    s, _, _, zeta_u, zeta_e = rates(e)
    system, own = np.zeros((8, 8)), [0, 1, 2, 5, 6, 7]
    system[np.ix_(own, own)] = printed_system(e)
    system[3, 3] = system[4, 4] = -np.log(2) / e.outside_half_life
    system[5, 3], system[6, 4] = e.worker_outside_shock, e.firm_outside_shock
    roots, vectors = np.linalg.eig(system)
    stable = roots.real < 0
    to_tightness = np.eye(5)
    to_tightness[2, :3] = np.array([-zeta_u, zeta_e, zeta_u - zeta_e]) / s
    shapes = np.linalg.solve(to_tightness, vectors[:5, stable])
    return (shapes * roots[stable] @ np.linalg.inv(shapes)).real


def motion(e, months):
    """The transition, the covariance of a period's shocks, and the long-run covariance."""
    outside = np.sqrt(2 * np.log(2) / e.outside_half_life)
    impacts = np.zeros((5, 5))
    impacts[[1, 2], 0], impacts[2, 1] = e.firm_closure_shock, e.job_destruction_shock
    impacts[0, 2], impacts[3, 3], impacts[4, 4] = e.labour_force_shock, outside, outside
    rate = drift(e)
    long_run = linalg.solve_continuous_lyapunov(rate, -impacts @ impacts.T)
    transition = linalg.expm(rate * months)
    return transition, long_run - transition @ long_run @ transition.T, long_run


def statsmodels_region(data, regressors, loadings, errors, transition, shocks, long_run):
    """One region, with its levels and trends as exactly diffuse states."""
    regressors = regressors[:, :, np.abs(regressors[~np.isnan(data)]).sum(axis=0) > 0]
    periods, _, coefficients = regressors.shape
    model = MLEModel(data, k_states=5 + coefficients, k_posdef=5)
    design = np.concatenate([np.tile(loadings, (periods, 1, 1)), regressors], axis=2)
    model["design"], model["obs_cov"] = design.transpose(1, 2, 0).copy(), np.diag(errors)
    model["transition"] = linalg.block_diag(transition, np.eye(coefficients))
    model["selection"], model["state_cov"] = np.eye(5 + coefficients, 5), shocks
    start = Initialization(5 + coefficients)
    start.set((0, 5), "known", stationary_cov=long_run)
    if coefficients:
        start.set((5, 5 + coefficients), "diffuse")
    model.ssm.initialization, model.ssm.tolerance, model.ssm.filter_univariate = start, 0, True
    return model.ssm


def flexible_covariance(e, values, cycle, step, window, turbulence):
    """Of one region's three series, period by period, written out in full with no filter.

    `turbulence` is each average's extra variance, and `step` the months in a period of the table.
    """
    transition, shocks, long_run = motion(e, step)
    periods, passing = len(cycle), values["turbulence_passing"]
    fine = periods * window
    # Each state is a sum of the start and of the shocks since.
    powers = [np.linalg.matrix_power(transition, k) for k in range(fine + 1)]
    sums = np.block(
        [[powers[t - s] * (s <= t) for s in range(fine + 1)] for t in range(1, fine + 1)]
    )
    measured = np.array([[1.0, 0, 0, 0, 0], [-1, 0, 1, 0, 0], [0, 1, 0, 0, 0]])
    weights = np.kron(np.kron(np.eye(periods), np.full(window, 1 / window)), measured) @ sums
    scales = np.repeat(1 + (1 - passing) * turbulence, window)
    total = weights @ linalg.block_diag(long_run, *(s * shocks for s in scales)) @ weights.T

    first = weights[:3, 5 : 5 * (window + 1)]
    usual = np.diag(first @ np.kron(np.eye(window), shocks) @ first.T)
    series = ("labour_force", "employment_rate", "firms")
    errors = np.array([values[f"{name}_error"] for name in series]) ** 2 / window
    total += np.diag((errors + passing * np.outer(turbulence, usual)).ravel())

    spreads = np.array([values[f"{name}_exposure_spread"] for name in series])
    total += np.kron(np.outer(cycle, cycle), np.diag(spreads**2))

    months = step * window
    growth = linalg.toeplitz(0.5 ** (months * np.arange(periods) / values["trend_half_life"]))
    trend = (values["trend_spread"] * months / 12) ** 2 * growth.cumsum(axis=0).cumsum(axis=1)
    return total + np.kron(trend, np.outer([1, 0, 1], [1, 0, 1]))


def log_density_less_levels(data, covariance, regressors):
    """A normal density whose mean has flat priors on `regressors`. NaN is a gap."""
    seen = np.isfinite(data)
    data, covariance, regressors = data[seen], covariance[np.ix_(seen, seen)], regressors[seen]
    regressors = regressors[:, regressors.any(axis=0)]
    contrasts = linalg.null_space(regressors.T)
    density = stats.multivariate_normal(cov=contrasts.T @ covariance @ contrasts)
    return density.logpdf(data @ contrasts) - np.linalg.slogdet(regressors.T @ regressors)[1] / 2


def nonlinear_steady_state(e, worker_subsidy=0.0, firm_subsidy=0.0, unemployment_benefits=0.0):
    """Log workers, log firms and the unemployment rate that solve equations (18) to (20).

    Matching is Cobb–Douglas, and costs and output are linear in log workers and log firms.
    """
    s, q0, f0, _, _ = rates(e)
    eta, beta, alpha = e.matching_elasticity, e.bargaining_power, e.jobs_per_firm

    def market(workers, firms, tightness, benefits):
        q, f = q0 * np.exp((eta - 1) * tightness), f0 * np.exp(eta * tightness)
        net = 100 + e.productivity_workers * workers + e.productivity_firms * firms - benefits
        surplus = net / (s + beta * f + (1 - beta) * q)
        living = e.living_cost_workers * workers + e.living_cost_firms * firms
        business = e.business_cost_workers * workers + e.business_cost_firms * firms
        return np.array(
            [
                beta * f * surplus + benefits - living,
                alpha * (1 - beta) * q * surplus - business,
                np.log((s + q) / (s + f) * f / q) - firms + workers,
            ]
        )

    outside = market(0, 0, 0, 0) - [worker_subsidy, firm_subsidy, 0]
    found = optimize.root(lambda x: market(*x, unemployment_benefits) - outside, np.zeros(3))
    assert np.abs(found.fun).max() < 1e-10
    workers, firms, tightness = found.x
    return np.array([workers, firms, s / (s + f0 * np.exp(eta * tightness))])
