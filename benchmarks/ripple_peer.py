"""The ripple log-density in jitted float64 JAX, with a dense K and implicit differentiation.

It has every advantage that does not depend on tiles: stored distances, K built once a call,
the same Newton-scaled step, Anderson mixing and tolerances.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jax.scipy.stats import norm

jax.config.update("jax_enable_x64", True)

DEPTH = 5


def anderson(step: Callable[[Any], Any], start: Any, tolerance: Any) -> Any:
    shape, start = start.shape, start.ravel()

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        n, x, last_step, last_point, step_changes, point_changes = state
        this_step = step(x.reshape(shape)).ravel()
        point, slot, seen = x + this_step, (n - 1) % DEPTH, n > 0
        step_changes = step_changes.at[slot].set(seen * (this_step - last_step))
        point_changes = point_changes.at[slot].set(seen * (point - last_point))
        overlaps = step_changes @ step_changes.T
        overlaps += jnp.diag(1e-10 * jnp.diag(overlaps) + 1e-100)
        weights = jnp.linalg.solve(overlaps, step_changes @ this_step)
        return n + 1, point - weights @ point_changes, this_step, point, step_changes, point_changes

    def unfinished(state: tuple[Any, ...]) -> Any:
        return (state[0] == 0) | ((jnp.abs(state[2]).max() > tolerance) & (state[0] < 400))

    history = jnp.zeros((DEPTH, start.size))
    end = jax.lax.while_loop(unfinished, advance, (0, start, start, start, history, history))
    return end[1].reshape(shape)


def _times(weights: Any, by_area: Any) -> Any:
    """K is symmetric, so each goes the quicker way round."""
    return weights @ by_area if by_area.ndim == 1 else by_area @ weights


def residual(log_applications: Any, weights: Any, market: tuple[Any, ...]) -> Any:
    log_scale, returns, appeal, unemployed, vacancies = market
    log_x = appeal + jnp.log(-jnp.expm1(-jnp.exp(log_applications))) - log_applications
    prospects = _times(weights, vacancies * jnp.exp(log_x))
    pressure = _times(weights, unemployed * prospects ** (returns - 1))
    return log_scale + log_x + jnp.log(pressure) - log_applications


def own_slope(log_applications: Any) -> Any:
    applications = jnp.exp(log_applications)
    return 2 - applications / jnp.expm1(applications)


@jax.custom_vjp
def solve(weights: Any, market: tuple[Any, ...]) -> Any:
    return anderson(
        lambda u: residual(u, weights, market) / own_slope(u), jnp.zeros(market[-1].shape), 1e-9
    )


def _forward(weights: Any, market: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    solution = solve(weights, market)
    return solution, (solution, weights, market)


def _backward(saved: tuple[Any, ...], seed: Any) -> Any:
    solution, weights, market = saved
    by_state, slope = (
        jax.vjp(lambda u: residual(u, weights, market), solution)[1],
        own_slope(solution),
    )
    multipliers = anderson(
        lambda mu: (seed + by_state(mu)[0]) / slope, seed / slope, 1e-7 * jnp.abs(seed).max()
    )
    return jax.vjp(lambda *inputs: residual(solution, *inputs), weights, market)[1](multipliers)


solve.defvjp(_forward, _backward)


def beta_ratio(mean: Any, total: Any, count: Any, trials: Any) -> Any:
    alpha, beta = total * mean, total * (1 - mean)
    after = gammaln(count + alpha) + gammaln(trials - count + beta) - gammaln(trials + total)
    return after - gammaln(alpha) - gammaln(beta) + gammaln(total)


def log_density(x: Any, data: dict[str, Any], modes: tuple[tuple[float, float], ...]) -> Any:
    """x is log δ, logit (γ + 1)/2, ρ, logit λ, log c and the logit of the dispersion."""
    returns, efficiency, dispersion = jax.nn.sigmoid(x[jnp.array([1, 3, 5])])
    prior = norm.logpdf(x[0], -1.6) + norm.logpdf(x[2], 1) + norm.logpdf(x[4])
    prior += sum(jnp.log(share * (1 - share)) for share in (returns, efficiency, dispersion))
    weights = sum(jnp.exp(a + (b - jnp.exp(x[0])) * data["km"]) for a, b in ((0, 0), *modes))
    trials, filled = data["vacancies"], data["filled"]
    market = x[4], 2 * returns - 1, x[2] * data["log_wage"], data["unemployed"], trials
    rate = -efficiency * jnp.expm1(-jnp.exp(solve(weights, market)))
    total = (1 - dispersion) / (dispersion + 1e-9)
    ways = gammaln(trials + 1) - gammaln(filled + 1) - gammaln(trials - filled + 1)
    return prior + (ways + beta_ratio(rate, total, filled, trials)).sum()


def value_and_gradient(
    arrays: dict[str, Any], modes: tuple[tuple[float, float], ...]
) -> Callable[[Any], tuple[float, Any]]:
    data = jax.device_put(arrays)
    compiled = jax.jit(jax.value_and_grad(log_density), static_argnums=2)

    def evaluate(x: Any) -> tuple[float, Any]:
        value, gradient = compiled(x, data, modes)
        return float(value), np.asarray(gradient)

    return evaluate
