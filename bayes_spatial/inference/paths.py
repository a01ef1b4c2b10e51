"""Hamiltonian Monte Carlo on paths of a set length, for targets where NUTS wastes its gradients.

Near a standard normal, a quarter of a turn leads to an independent draw. NUTS goes on to the U-turn
and then picks a point on the way, at twice the cost.

A long tail in a few of many directions is the other case. NUTS turns back when most directions do,
and forgets where it was heading, so it crosses that tail by a random walk. A chain that keeps its
momentum (Horowitz 1991) glides along it. A rejection turns the chain round, so rejections are made
to come in clusters, with long runs between them (Neal 2020).

A cliff or a narrow neck calls for short steps there alone. So a path that does not keep its energy
is followed again in shorter ones. Bou-Rabee, Carpenter, Kleppe and Liu (2025) do so step by step,
but then most paths through a neck cannot be retraced.
"""

from dataclasses import dataclass, replace
from math import cos, exp, inf, log, sin, sqrt
from typing import NamedTuple

import numpy as np

from bayes_spatial.inference.curvature import Target
from bayes_spatial.parallel import stop_if_abandoned
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.solvers.base import Floats

DIVERGENT = 1000  # an error in the energy, as in NUTS
ROUGH = 3  # a range of energy over a path, beyond which its steps are taken in parts


@dataclass(frozen=True)
class Paths:
    length: float  # in radians of a standard normal's orbit
    jitter: float  # of that length, either way, as a share of it
    a_draw: int = 1
    friction: float = inf  # the rate at which the momentum is forgotten
    drift: float | None = None  # of the level that a path must clear; if None it is drawn afresh
    parts: tuple[int, ...] = (1, 3, 9, 27)  # that each step may be taken in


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

    @property
    def reversed(self) -> "_State":
        return replace(self, momentum=-self.momentum)


class _Path(NamedTuple):
    end: _State
    error: float  # in the energy; infinite if the end cannot be moved to
    has_diverged: bool = False


def sample_paths(
    target: Target, start: Floats, draws: int, kind: Paths, step: float, depth: int,
    rng: np.random.Generator,
) -> Arrays:  # fmt: skip
    """The draws `z`, with each one's `gradient` and statistics. None takes 2**depth whole steps."""
    state, level = _State(start, rng.normal(size=start.size), *target(start)), rng.uniform(-1, 1)
    paths = min(kind.a_draw, 2**depth - 1)
    most_steps = (2**depth - 1) // paths
    usual_steps = min(kind.length / step, most_steps)
    kept, rows = exp(-kind.friction * usual_steps * step), []
    for _ in range(draws):
        stop_if_abandoned()
        followed, taken = [], 0
        for _ in range(paths):
            fresh = sqrt(1 - kept**2) * rng.normal(size=start.size)
            state = replace(state, momentum=kept * state.momentum + fresh)
            steps = round(usual_steps * rng.uniform(1 - kind.jitter, 1 + kind.jitter))
            steps = min(max(steps, 1), most_steps)
            followed.append(path := _follow(target, state, step, steps, kind.parts))
            taken += steps
            level = (level + kind.drift + 1) % 2 - 1 if kind.drift else rng.random()
            if log(abs(level) or 1e-300) < -path.error:
                state, level = path.end, level * exp(path.error)
            else:
                state = state.reversed
        rows.append(
            {
                "z": state.z,
                "gradient": state.gradient,
                "lp": state.log_density,
                "energy": state.energy,
                "diverging": any(path.has_diverged for path in followed),
                "acceptance_rate": sum(exp(-max(path.error, 0)) for path in followed) / paths,
                "n_steps": np.uint64(taken),
                "tree_depth": np.uint64(taken.bit_length()),
                "maxdepth_reached": usual_steps == most_steps,
                "step_size": step,
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _follow(
    target: Target, start: _State, step: float, steps: int, choices: tuple[int, ...]
) -> _Path:
    """With each step in the fewest parts that keep the energy, or else in the most."""

    def attempt(origin: _State, parts: int) -> _State | None:
        allowed = DIVERGENT if parts == choices[-1] else ROUGH
        return _end_of(target, origin, step / parts, steps * parts, allowed)

    for tried, parts in enumerate(choices):
        if end := attempt(start, parts):
            # The way back must choose the same parts, or the move could not be undone.
            if any(attempt(end.reversed, fewer) for fewer in choices[:tried]):
                return _Path(start, inf)
            return _Path(end, end.energy - start.energy)
    return _Path(start, inf, has_diverged=True)


def _end_of(
    target: Target, state: _State, step: float, steps: int, allowed: float
) -> _State | None:
    """A standard normal's orbit, with kicks for the target's departure from it. None if the energy
    ranges over more than is `allowed`."""
    lowest = highest = state.energy
    for _ in range(steps):
        momentum = state.momentum + step / 2 * (state.gradient + state.z)
        z = cos(step) * state.z + sin(step) * momentum
        momentum = cos(step) * momentum - sin(step) * state.z
        value, gradient = target(z)
        state = _State(z, momentum + step / 2 * (gradient + z), value, gradient)
        energy = state.energy
        if not highest - allowed <= energy <= lowest + allowed:
            return None
        lowest, highest = min(lowest, energy), max(highest, energy)
    return state
