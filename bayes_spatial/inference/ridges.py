"""Coordinates that follow a density's ridges, so that a sampler meets nearly a standard normal.

Where the data pin down functions of the parameters, a change in a loose parameter must be made up
for by the others, along a curve. A linear whitening follows that curve only near the peak. Here the
others are moved along it, as measured beforehand. The density is unchanged: only a sampler's path
through it is.

Loose coordinates are of two kinds. The few `shared` ones act together, and their ridge is taken to
second order. Each `leading` one has a ridge of its own, which is traced to its ends and stretched
so that the density along it is normal.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import minimize
from scipy.special import ndtr

from bayes_spatial.inference.curvature import Target, Whitening
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.objective import Objective
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.solvers.base import Flags, Floats, Ints, Status

Reals = NDArray[np.floating[Any]]

PROBE = 1.3  # how far the shared bends are measured, in standard deviations
REACH = 4.0  # and beyond how many they fade
DEPTH = 9.0  # a ridge is traced until its log density has fallen by this much
MOST_POINTS, MOST_CLIMBS = 12, 8  # on each side of the peak, and to reach each point
SPACING = 0.5
KNOTS = np.arange(-3.5, 3.51, SPACING)  # standard normal scores; beyond them a ridge goes straight


@dataclass(frozen=True)
class Ridges:
    """x = origin + columns @ z + bends + detours. Neither of those moves a loose coordinate,
    except that a detour stretches its own leading one. So the Jacobian is triangular.

    The large arrays are in single precision, as reading them is most of the work."""

    origin: Floats
    columns: Reals  # shared coordinates first, then leading ones
    pairs: Ints  # (2, pair) of shared coordinates
    bends: Floats  # (pair, size)
    leading: Ints
    scores: Floats  # (leading, loose): from z to the place on each ridge
    detours: Reals  # (leading, knot, size): the control points of a cubic B-spline
    spreads: Floats  # (leading): each one's deviation, with the other loose ones held

    @classmethod
    def measure(cls, target: Target, mode: Mode, shared: Flags, leading: Flags) -> Self:
        order = np.argsort(np.where(shared, 0, np.where(leading, 1, 2)), kind="stable")
        few, loose = int(shared.sum()), int((shared | leading).sum())
        columns: Reals = np.empty((order.size, order.size), np.float32)
        columns[order] = np.linalg.qr(mode.whitening.columns[order].T, mode="r").T
        tight, leaders = np.ascontiguousarray(columns[:, loose:]), order[few:loose]
        pairs = np.array([*combinations_with_replacement(range(few), 2)], int).reshape(-1, 2).T
        bends = _bends(target, mode.x, columns[:, :few], tight, pairs)

        inverse = np.linalg.inv(columns[order[:loose], :loose].astype(float))[:, few:]
        spreads = 1 / np.linalg.norm(inverse, axis=0)
        tangents = list((columns[:, :loose] @ inverse * spreads).T)
        follow = partial(_detour, target, mode, tight)
        traced = map_in_order(follow, tangents, Progress("Following the ridges"))
        detours = np.array(traced, np.float32).reshape(leaders.size, KNOTS.size + 4, order.size)
        scores = columns[leaders, :loose] / spreads[:, None]
        return cls(mode.x, columns, pairs, bends, leaders, scores, detours, spreads)

    def as_arrays(self) -> Arrays:
        return vars(self)

    def point(self, z: Floats) -> Floats:
        return self._point(z, *self._on_ridges(z)[:2])

    def with_gradient(self, objective: Objective, z: Floats) -> tuple[float, Floats, Status]:
        """The log density of z, and its gradient."""
        controls, weights, slopes, curvatures = self._on_ridges(z)
        value, by_x, status = objective.with_gradient(self._point(z, controls, weights))
        own = controls[np.arange(self.leading.size), :, self.leading]
        stretches = self.spreads + (own * slopes).sum(axis=1)
        by_place = ((controls @ by_x.astype(np.float32)) * slopes).sum(axis=1)
        by_place += (own * curvatures).sum(axis=1) / stretches
        gradient = (by_x.astype(np.float32) @ self.columns).astype(float)
        gradient[: self.scores.shape[1]] += by_place @ self.scores
        (one, other), by_pair = _faded(z[self.pairs]), self.bends @ by_x
        fading = (1 + (z[self.pairs] / REACH) ** 2) ** -1.5
        np.add.at(gradient, self.pairs, by_pair * fading * [other, one])
        return value + float(np.log(stretches / self.spreads).sum()), gradient, status

    def _point(self, z: Floats, controls: Floats, weights: Floats) -> Floats:
        x = self.origin + self.columns @ z.astype(np.float32)
        x += _faded(z[self.pairs]).prod(axis=0) @ self.bends
        return np.asarray(x + np.tensordot(weights.astype(np.float32), controls, 2))

    def _on_ridges(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each ridge's four nearest control points, their weights, and two derivatives of those."""
        place = (self.scores @ z[: self.scores.shape[1]] - KNOTS[0]) / SPACING + 1
        inside = np.clip(np.nan_to_num(place), 0, KNOTS.size + 1 - 1e-9)
        cell = inside.astype(int)
        t = (inside - cell)[:, None] ** np.arange(4)
        slopes = (t[:, :3] * [1, 2, 3]) @ _B_SPLINE[1:]
        weights = t @ _B_SPLINE + (place - inside)[:, None] * slopes
        curvatures = (t[:, :2] * [2, 6]) @ _B_SPLINE[2:]
        controls = self.detours[np.arange(cell.size)[:, None], cell[:, None] + np.arange(4)]
        return controls, weights, slopes / SPACING, curvatures / SPACING**2


_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True)
class Straightened:
    """An objective in the ridges' coordinates."""

    inner: Objective
    ridges: Ridges

    def with_gradient(self, z: Floats) -> tuple[float, Floats, Status]:
        return self.ridges.with_gradient(self.inner, z)


class AlongRidges:
    """A density in the ridges' coordinates, as the sampler takes one."""

    def __init__(self, density: Density, ridges: Ridges) -> None:
        self.density, self.ridges, self.size = density, ridges, density.size
        self.objective = Straightened(density.objective, ridges)

    @property
    def mode(self) -> Mode:
        zeros, everything = np.zeros(self.size), np.ones(self.size, bool)
        identity = Whitening.guess(everything, scale=1)
        return Mode(zeros, self.objective.with_gradient(zeros)[0], identity, True)

    def dataset(self, positions: Floats) -> xr.Dataset:
        return self.density.dataset(np.apply_along_axis(self.ridges.point, -1, positions))


def _faded(z: Floats) -> Floats:
    return np.asarray(z / np.sqrt(1 + (z / REACH) ** 2))


def _bends(target: Target, x: Floats, axes: Reals, tight: Reals, pairs: Ints) -> Floats:
    """From the Newton steps back to the ridge, on both sides of the peak."""
    centre = target(x)[1]

    def curving(pair: Ints) -> Floats:
        z = np.zeros(axes.shape[1])
        z[pair] = PROBE / np.sqrt(len(set(pair)))
        (up, above), (down, below) = (target(x + sign * axes @ z) for sign in (1, -1))
        pull = (above + below) / 2 - centre if np.isfinite(up + down) else np.zeros(x.size)
        return np.asarray(tight @ (pull @ tight) / _faded(z).max() ** 2)

    bends = np.array(map_in_order(curving, list(pairs.T))).reshape(-1, x.size)
    is_mixed, squares = pairs[0] != pairs[1], bends[pairs[0] == pairs[1]]
    bends[is_mixed] -= squares[pairs[0, is_mixed]] + squares[pairs[1, is_mixed]]
    return bends


def _detour(target: Target, mode: Mode, tight: Reals, tangent: Floats) -> Floats:
    """(knot, size): how far the ridge is from its tangent, with two more knots at either end."""
    down, up = (_traced(target, mode, sign * tangent, tight) for sign in (-1, 1))
    if not (down and up):
        return np.zeros((KNOTS.size + 4, tangent.size))
    points = [(-t, *rest) for t, *rest in down[::-1]] + [(0, 0, np.zeros(tight.shape[1]))] + up
    along, falls, offsets = map(np.array, zip(*points, strict=True))
    # The root of a fall is straight where the density is normal.
    roots = PchipInterpolator(along, np.sign(along) * np.sqrt(falls - falls.min()))
    fine = np.linspace(along[0], along[-1], 400)
    mass = cumulative_trapezoid(np.exp(-(roots(fine) ** 2)) + 1e-12, fine, initial=0)
    places = np.interp(ndtr(KNOTS), mass / mass[-1], fine)
    detours = np.outer(places - KNOTS, tangent) + CubicSpline(along, offsets)(places) @ tight.T
    return np.pad(detours, ((2, 2), (0, 0)), "reflect", reflect_type="odd")


def _traced(
    target: Target, mode: Mode, tangent: Floats, tight: Reals
) -> list[tuple[float, float, Floats]]:
    """Points up one side of a ridge: how far along, how far fallen, and the tight coordinates."""
    points, step, heading = [(0.0, 0.0, np.zeros(tight.shape[1]))], 1.5, np.zeros(tight.shape[1])

    def fall_at(offset: Floats, along: float) -> tuple[float, Floats]:
        value, gradient = target(mode.x + along * tangent + tight @ offset.astype(np.float32))
        return min(mode.log_density - value, 1e6), (-gradient.astype(np.float32) @ tight).astype(
            float
        )

    limits = {"maxfun": MOST_CLIMBS, "maxiter": MOST_CLIMBS, "gtol": 0.05}
    for _ in range(MOST_POINTS):
        along, fall, offset = points[-1]
        start, there = offset + step * heading, (along + step,)
        best = minimize(fall_at, start, there, jac=True, method="L-BFGS-B", options=limits)
        if best.fun > fall + 1.5 * DEPTH:
            step /= 2
            continue
        points.append((along + step, best.fun, best.x))
        if best.fun > DEPTH:
            break
        heading, step = (best.x - offset) / step, step * (1.5 if best.fun < fall + 2 else 1)
    return points[1:]
