"""A posterior with several peaks: which of them matter, and what to tell the user."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_spatial.findings import Finding
from bayes_spatial.inference.advice import USE_NUTS, fixed_at
from bayes_spatial.inference.curvature import STEP, Target
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import SAME_PEAK, Mode, ascend, climb, distance, estimates_at
from bayes_spatial.models.base import Model
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import Runner
from bayes_spatial.solvers.base import Floats, Ints

RIVAL_GAP = 8.0  # in log weight: a peak lower than this has too little to matter
WORTH_SAYING = 0.01  # of the draws
SHALLOW = 2.0  # in log density: a chain crosses such a valley unaided
LOOKOUT = 4.0  # how far to look for a neighbour, in standard deviations
MOST_LOOKS, MOST_CLIMBS = 25, 4


def rivals(modes: Sequence[Mode]) -> list[Mode]:
    """The first peak, and each other distinct one whose weight could matter."""
    kept = [modes[0]]
    for other in modes[1:]:
        is_new = all(
            max(distance(other.x, mode), distance(mode.x, other)) > SAME_PEAK for mode in kept
        )
        if other.converged and is_new and _log_weight(kept[0]) - _log_weight(other) < RIVAL_GAP:
            kept.append(other)
    return kept


def _log_weight(mode: Mode) -> float:
    return mode.log_density + mode.whitening.log_volume


def without_bumps(target: Target, modes: Sequence[Mode]) -> list[Mode]:
    """A rough posterior has many small peaks on one hill. One chain covers them all, and taking
    them for rivals would multiply its cost."""
    return [modes[0], *(other for other in modes[1:] if not _is_bump(target, other, modes[0]))]


def _is_bump(target: Target, other: Mode, best: Mode) -> bool:
    dense, apart = ~best.whitening.local, other.x - best.x
    spreads = np.linalg.norm(best.whitening.columns[dense], axis=1)
    if (np.abs(apart[dense]) > SAME_PEAK * spreads).any():
        return False
    floor = min(best.log_density, other.log_density) - SHALLOW
    return all(target(best.x + share * apart)[0] > floor for share in np.linspace(0, 1, 21))


def with_own_curvature(
    model: Model[Any], density: Density, runner: Runner, modes: Sequence[Mode]
) -> list[Mode]:
    """The search lends a lower peak the curvature of a higher one, which a chain cannot use."""
    measured = [modes[0]]
    for number, mode in enumerate(modes[1:]):
        if not mode.whitening.local.any():
            kept = runner.once(
                f"rival_peak_{number}", partial(_climb, model, density, mode, mode.x)
            )
            mode = Mode.from_arrays(kept, density, density.size)
        measured.append(mode)
    return rivals(measured)


def _climb(model: Model[Any], density: Density, like: Mode, x: Floats) -> Arrays:
    held, step = density.coordinates_of(model.scale_parameters), model.curvature_step or STEP
    progress = Progress("Measuring another peak")
    return climb(density, x, like.whitening.local, held, progress, step).as_arrays()


def with_neighbours(
    model: Model[Any], density: Density, runner: Runner, modes: Sequence[Mode]
) -> list[Mode]:
    """Look out from the first peak along its loosest parameters, and climb where the density rises
    again. Chains would cross such a valley only by luck."""
    best, columns = modes[0], modes[0].whitening.columns
    dense = columns[~best.whitening.local]
    spreads = np.linalg.norm(dense, axis=1)
    loosest = np.argsort(-spreads)[:MOST_LOOKS]
    steps = LOOKOUT * (dense[loosest] / spreads[loosest, None]) @ columns.T
    steps = np.vstack([steps, -steps])

    def height_if_rising(step: Floats) -> float:
        value, gradient = density(best.x + step)
        return value - best.log_density if gradient @ step > 0 else -np.inf

    heights = np.array(map_in_order(height_if_rising, list(steps)))
    highest = [n for n in np.argsort(-heights)[:MOST_CLIMBS] if heights[n] > -RIVAL_GAP]
    if not highest:
        return list(modes)
    runner = replace(runner, prefix=f"{runner.prefix}neighbour_")
    return more_modes(model, density, runner, modes, best.x + steps[highest])


def more_modes(
    model: Model[Any], density: Density, runner: Runner, known: Sequence[Mode], points: Floats
) -> list[Mode]:
    """The known peaks, and any rival that a climb from one of these points reaches."""
    progress, best = Progress("Looking for another peak"), known[0]
    held, local = density.coordinates_of(model.scale_parameters), best.whitening.local
    search = replace(best.whitening, scales=best.whitening.scales * ~held[local])

    def peak(x: Floats) -> Arrays:
        x = np.where(held, best.x, x)
        x = ascend(density, x, density(x)[0], search, progress)
        if any(distance(x, mode) <= SAME_PEAK for mode in known):
            return best.as_arrays()
        return _climb(model, density, best, x)

    found = (runner.once(f"later_peak_{n}", partial(peak, x)) for n, x in enumerate(points))
    modes = [*known, *(Mode.from_arrays(kept, density, density.size) for kept in found)]
    return without_bumps(density, rivals(modes))


def judge_peaks(
    model: Model[Any], density: Density, modes: Sequence[Mode], peaks: Ints | None
) -> list[Finding]:
    """`peaks` has the one that each draw belongs to, if the draws cover them all."""
    if len(modes) == 1:
        return []
    title = "The posterior has more than one peak"
    if peaks is None:
        gap = modes[0].log_density - modes[1].log_density
        detail = (
            f"A search from another start reached a second peak, only {gap:.1f} log points "
            "lower. The draws may describe the higher peak alone."
        )
        return [Finding("warn", title, detail, *USE_NUTS)]
    shares = np.bincount(peaks, minlength=len(modes)) / peaks.size
    first, second, *_ = order = np.argsort(-shares)
    listed = " and ".join(f"{share:.0%}" for share in shares[order])
    detail = f"The draws give each its own weight: {listed}."
    if shares[second] < WORTH_SAYING:
        return [Finding("pass", "A second peak has next to no weight", detail)]
    detail += " Means and intervals mix them."
    remedy = "Look at the lesser peak alone, or add data or a prior that tells them apart."
    lines = _towards(model, density, modes[first], modes[second])
    return [Finding("warn", title, detail, remedy, lines)]


def _towards(model: Model[Any], density: Density, best: Mode, other: Mode) -> str:
    """Lines that fix the parameter in which the other peak differs most."""
    here, there = (
        estimates_at(model, density, best).set_index("parameter"),
        density.constrain(other.x),
    )
    gaps = {
        name: abs(there[name] - row["mode"]) / (row["upper"] - row["lower"])
        for name, row in here.iterrows()
        if name in there and row["upper"] > row["lower"]
    }
    name = str(max(gaps, key=lambda name: gaps[name], default=""))
    return name and fixed_at(model, name, float(there[name]))
