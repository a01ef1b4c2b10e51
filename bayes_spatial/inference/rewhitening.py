"""Whitening again, from draws and their gradients.

The linear map that brings a target closest to a standard normal, in Fisher divergence, has as its
covariance the geometric mean of the draws' covariance and the gradients' precision (Seyboldt,
Carlson and Carpenter). For a normal target it is exact once the draws outnumber the dimensions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_spatial.solvers.base import Floats

MOST_DIRECTIONS, MOST_DRAWS = 200, 1000
# The weight of a standard normal beside the draws. With few draws a dimension, most of what looks
# like a long or a short direction is chance.
RIDGES = (1e-5, 0.1, 1, 10)


@dataclass(frozen=True)
class Frame:
    """z = centre + scales · (u, stretched along a few orthonormal directions).

    The sampler moves in u.
    """

    centre: Floats  # (size,)
    scales: Floats  # (size,)
    directions: Floats  # (size, rank)
    stretches: Floats  # (rank,)

    @classmethod
    def identity(cls, size: int) -> "Frame":
        return cls(np.zeros(size), np.ones(size), np.zeros((size, 0)), np.ones(0))

    def outward(self, u: Floats) -> Floats:
        return self.centre + self.step(u)

    def step(self, u: Floats) -> Floats:
        return self.scales * self._stretched(u, self.stretches)

    def inward(self, z: Floats) -> Floats:
        return self._stretched((z - self.centre) / self.scales, 1 / self.stretches)

    def pull(self, gradient: Floats) -> Floats:
        """A gradient by z as a gradient by u."""
        return self._stretched(gradient * self.scales, self.stretches)

    def push(self, gradient: Floats) -> Floats:
        return self._stretched(gradient, 1 / self.stretches) / self.scales

    def _stretched(self, rows: Floats, by: Floats) -> Floats:
        return np.asarray(rows + ((rows @ self.directions) * (by - 1)) @ self.directions.T)

    def divergence(self, z: Floats, gradients: Floats) -> float:
        """The Fisher divergence of these draws from a standard normal, by dimension."""
        return float(((self.inward(z) + self.pull(gradients)) ** 2).mean())


def best_frame(current: Frame, z: Floats, gradients: Floats) -> tuple[Frame, float]:
    """The frame that suits draws which it has not seen, and their divergence in it.

    Both arrays are (draws, size), one chain after another.
    """
    every = -(-len(z) // MOST_DRAWS)
    z, gradients = z[::every], gradients[::every]
    halves = list(zip(np.array_split(z, 2), np.array_split(gradients, 2), strict=True))
    held_out = np.mean(
        [
            [frame.divergence(*unseen) for frame in _fit_frames(*seen, RIDGES)]
            for seen, unseen in (halves, halves[::-1])
        ],
        axis=0,
    )
    if not held_out.min() < (divergence := current.divergence(z, gradients)):
        return current, divergence
    return _fit_frames(z, gradients, [RIDGES[held_out.argmin()]])[0], float(held_out.min())


def _fit_frames(z: Floats, gradients: Floats, ridges: Sequence[float]) -> list[Frame]:
    mean, slope = z.mean(axis=0), gradients.mean(axis=0)
    with np.errstate(all="ignore"):
        scales = np.sqrt(z.std(axis=0) / gradients.std(axis=0))
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1)
    z, gradients = (z - mean) / scales, (gradients - slope) * scales
    basis = np.linalg.qr(np.vstack([z, gradients]).T)[0]
    spread, steepness = (part.T @ part / len(z) for part in (z @ basis, gradients @ basis))
    steepnesses, turn = np.linalg.eigh(steepness)
    basis, spread, frames = basis @ turn, turn.T @ spread @ turn, []
    for ridge in ridges:
        roots = np.sqrt(steepnesses.clip(0) + ridge)
        both = np.outer(roots, roots)
        squares, vectors = np.linalg.eigh((spread + ridge * np.eye(len(spread))) * both)
        variances, axes = np.linalg.eigh((vectors * squares.clip(0) ** 0.5) @ vectors.T / both)
        variances = variances.clip(RIDGES[0])
        kept = np.argsort(-np.abs(np.log(variances)))[:MOST_DIRECTIONS]
        frame = Frame(mean, scales, basis @ axes[:, kept], np.sqrt(variances[kept]))
        # The mean gradient says where the draws' mean has strayed to by chance.
        frames.append(replace(frame, centre=frame.outward(frame.pull(slope))))
    return frames
