"""Hamiltonian Monte Carlo on paths of a set length, for targets where NUTS wastes its gradients.

Near a standard normal, a quarter of a turn leads to an independent draw. NUTS goes on to the U-turn
and then picks a point on the way, at twice the cost.

A long tail in a few of many directions is the other case. NUTS turns back when most directions do,
and forgets where it was heading, so it crosses that tail by a random walk. A chain that keeps its
momentum (Horowitz 1991) glides along it. A rejection turns the chain round, so rejections are made
to come in clusters, with long runs between them (Neal 2020).
"""

from dataclasses import dataclass, replace
from math import cos, exp, inf, log, sin, sqrt

import numpy as np

from bayes_spatial.inference.curvature import Target
from bayes_spatial.parallel import stop_if_abandoned
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.solvers.base import Floats

DIVERGENT = 1000  # an error in the energy, as in NUTS


@dataclass(frozen=True)
class Paths:
    length: float  # in radians of a standard normal's orbit
    jitter: float  # of that length, either way, as a share of it
    a_draw: int = 1
    friction: float = inf  # the rate at which the momentum is forgotten
    drift: float | None = None  # of the level that a path must clear; if None it is drawn afresh


QUARTER_TURNS = Paths(1.7, jitter=0.3)  # a little over, since the tails are slower
GLIDES = Paths(0.8, jitter=0.5, a_draw=3, friction=0.13, drift=0.08)


@dataclass(frozen=True)
class _State:
    z: Floats
    momentum: Floats
    log_density: float
    gradient: Floats

    @property
    def energy(self) -> float:
        return float(self.momentum @ self.momentum / 2 - self.log_density)


def sample_paths(
    target: Target, start: Floats, draws: int, kind: Paths, step: float, depth: int,
    rng: np.random.Generator,
) -> Arrays:  # fmt: skip
    """The draws `z`, with each one's `gradient` and statistics. None takes 2**depth steps."""
    state, level = _State(start, rng.normal(size=start.size), *target(start)), rng.uniform(-1, 1)
    paths = min(kind.a_draw, 2**depth - 1)
    most_steps = (2**depth - 1) // paths
    usual_steps = min(kind.length / step, most_steps)
    kept, rows = exp(-kind.friction * usual_steps * step), []
    for _ in range(draws):
        stop_if_abandoned()
        errors, taken = np.empty(paths), 0
        for path in range(paths):
            fresh = sqrt(1 - kept**2) * rng.normal(size=start.size)
            state = replace(state, momentum=kept * state.momentum + fresh)
            steps = round(usual_steps * rng.uniform(1 - kind.jitter, 1 + kind.jitter))
            end, steps = _follow(target, state, step, min(max(steps, 1), most_steps))
            errors[path] = np.nan_to_num(end.energy - state.energy, nan=np.inf)
            taken += steps
            level = (level + kind.drift + 1) % 2 - 1 if kind.drift else rng.random()
            if log(abs(level) or 1e-300) < -errors[path]:
                state, level = end, level * exp(errors[path])
            else:
                state = replace(state, momentum=-state.momentum)
        rows.append(
            {
                "z": state.z,
                "gradient": state.gradient,
                "lp": state.log_density,
                "energy": state.energy,
                "diverging": errors.max() > DIVERGENT,
                "acceptance_rate": np.exp(-errors.clip(0)).mean(),
                "n_steps": np.uint64(taken),
                "tree_depth": np.uint64(taken.bit_length()),
                "maxdepth_reached": usual_steps == most_steps,
                "step_size": step,
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _follow(target: Target, start: _State, step: float, steps: int) -> tuple[_State, int]:
    """A standard normal's orbit, with kicks for the target's departure from it. Returns its end,
    and the steps taken, which are fewer if it diverged."""
    state, limit = start, start.energy + DIVERGENT
    for taken in range(1, steps + 1):
        momentum = state.momentum + step / 2 * (state.gradient + state.z)
        z = cos(step) * state.z + sin(step) * momentum
        momentum = cos(step) * momentum - sin(step) * state.z
        value, gradient = target(z)
        state = _State(z, momentum + step / 2 * (gradient + z), value, gradient)
        if not state.energy <= limit:
            return state, taken
    return state, steps
