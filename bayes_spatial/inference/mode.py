"""Finding the posterior's peak."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bayes_spatial.errors import InputError
from bayes_spatial.inference.curvature import STEP, Target, Whitening, measure_curvature
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.entries import draws_by_entry
from bayes_spatial.models.base import Model
from bayes_spatial.models.predictive import by_reason
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Flags, Floats

ROUNDS, SHORTCUTS = 12, 10
CLOSE_ENOUGH = 0.02  # the Newton step that remains, in standard deviations
NEAR = 3  # times that, by the curvature before, and it is measured with care
SAME_PEAK = 3.0  # standard deviations apart


@dataclass(frozen=True)
class Mode:
    x: Floats
    log_density: float
    whitening: Whitening
    converged: bool

    def as_arrays(self) -> Arrays:
        parts = vars(self) | vars(self.whitening)
        return {name: np.asarray(part) for name, part in parts.items() if name != "whitening"}

    @classmethod
    def from_arrays(cls, kept: Arrays, target: Target, size: int) -> "Mode":
        """What a user adds to the PyMC model has no fingerprint, so the density is checked."""
        x, log_density = kept["x"], float(kept["log_density"])
        if x.size != size or not np.isclose(target(x)[0], log_density, rtol=1e-10, atol=1e-4):
            raise InputError(
                "The unfinished run was of another posterior. Undo the change to the model, or "
                "remove that run's folder to start again."
            )
        whitening = Whitening(kept["columns"], kept["scales"], kept["local"], bool(kept["is_peak"]))
        return cls(x, log_density, whitening, bool(kept["converged"]))


def find_modes(
    model: Model[Any],
    density: Density,
    progress: Progress,
    weights: Floats | None = None,
    runner: Runner = LOCAL,
    effects_from: Mode | None = None,
) -> list[Mode]:
    """The peak reached from each of the model's starts, highest first.

    With `effects_from`, hierarchical effects stay where that peak has them.
    """

    def target(x: Floats) -> tuple[float, Floats]:
        return density(x, weights)

    starts = [density.unconstrain(start) for start in model.starts()]
    held = density.coordinates_of(model.scale_parameters)
    local = held | density.coordinates_of(model.local_parameters)
    if effects_from:
        starts, held = [np.where(local, effects_from.x, x) for x in starts], local
    usable = [x for x in starts if np.isfinite(target(x)[0])] or [_any_start(target, density)]
    modes: list[Mode] = []

    def peak(x: Floats) -> Arrays:
        step = model.curvature_step or STEP
        if modes and modes[0].converged and not local.any():
            found = _beside(modes[0], target, x, progress, close_enough(step))
            if found.converged and found.log_density <= modes[0].log_density:
                return found.as_arrays()
            x = found.x
        return climb(target, x, local, held, progress, step).as_arrays()

    name = "peak" if weights is None else f"peak_of_source_{weights.argmax()}"
    for number, start in enumerate(usable):
        kept = runner.once(f"{name}_{number}", partial(peak, start))
        modes.append(Mode.from_arrays(kept, target, density.size))
        modes.sort(key=lambda mode: -mode.log_density)
    return modes


def _beside(best: Mode, target: Target, x: Floats, progress: Progress, close: float) -> Mode:
    """Climb with the best peak's curvature. Measuring it is most of a search's cost, and a peak
    that is no higher needs none of its own."""
    for _ in range(SHORTCUTS):
        x = ascend(target, x, target(x)[0], best.whitening, progress)
        if distance(x, best) <= SAME_PEAK:
            return best
        value, gradient = target(x)
        if has_stopped := bool(np.abs(best.whitening.pull(gradient)).max() < close):
            break
    return Mode(x, value, best.whitening, has_stopped)


def close_enough(step: float) -> float:
    """Kinks that call for a long step also keep the gradient from vanishing."""
    return max(CLOSE_ENOUGH, step / 4)


def climb(
    target: Target, x: Floats, local: Flags, held: Flags, progress: Progress, step: float = STEP
) -> Mode:
    """Alternate between measuring the curvature and L-BFGS in the coordinates that it whitens."""
    whitening, close = Whitening.guess(local, scale=0.01), close_enough(step)
    search = whitening
    for attempt in range(ROUNDS + 1):
        value, gradient = target(x)
        # The first curvature comes from arbitrary step sizes, so it is never the last.
        may_be_last = attempt == ROUNDS or (
            attempt > 0 and np.abs(search.pull(gradient)).max() < NEAR * close
        )
        rough = None if may_be_last else gradient
        whitening = measure_curvature(target, x, whitening, held, progress, step, rough)
        search = replace(whitening, scales=whitening.scales * ~held[local])
        remaining = np.abs(search.pull(gradient)).max()
        if attempt == ROUNDS or (may_be_last and remaining < close):
            break
        x = ascend(target, x, value, search, progress, close)
    return Mode(x, value, whitening, converged=whitening.is_peak and remaining < close)


def ascend(
    target: Target,
    x: Floats,
    value: float,
    search: Whitening,
    progress: Progress,
    close: float = CLOSE_ENOUGH,
) -> Floats:
    def loss(z: Floats) -> tuple[float, Floats]:
        there, gradient = target(x + search.step(z))
        if not np.isfinite(there):
            return 1.0, np.zeros(z.size)  # worse than the start; the line search cannot take inf
        progress.update(f"log density {there:,.1f}")
        return value - there, -search.pull(gradient)

    limits = {"maxiter": 30 + x.size // 5, "gtol": close / 10, "ftol": 0, "maxcor": 30}
    best = minimize(loss, np.zeros(x.size), jac=True, method="L-BFGS-B", options=limits)
    return x + search.step(best.x)


def distance(x: Floats, mode: Mode) -> float:
    """In the mode's standard deviations, leaving out local parameters."""
    dense = ~mode.whitening.local
    return float(
        np.linalg.norm(np.linalg.solve(mode.whitening.columns[dense], (x - mode.x)[dense]))
    )


def _any_start(target: Target, density: Density) -> Floats:
    centre, rng = density.unconstrain({}), np.random.default_rng(0)
    for spread in np.linspace(0, 2, 50):
        x = centre + spread * rng.uniform(-1, 1, centre.size)
        if np.isfinite(target(x)[0]):
            return x
    raise InputError(
        f"The model could not be evaluated at any starting point ({by_reason(density.failures)})."
        " Check the units of the data, the fixed values and the priors; `bayes-spatial check"
        " --priors` shows how much of the prior solves."
    )


def estimates_at(model: Model[Any], density: Density, mode: Mode) -> pd.DataFrame:
    """The mode, with a rough 95% interval from the curvature there."""
    unsearched = {*model.local_parameters, *model.scale_parameters}
    names = [p.name for p in model.free if p.name not in unsearched]
    z = np.random.default_rng(0).standard_normal((400, density.size))
    points = np.array([mode.x, *(mode.x + mode.whitening.step(row) for row in z)])
    draws = draws_by_entry(density.dataset(points[None])[names])
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {"parameter": draws.columns, "mode": draws.to_numpy()[0], "lower": lower, "upper": upper}
    )
