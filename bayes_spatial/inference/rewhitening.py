"""Whitening again, from draws and their gradients.

The linear map that brings a target closest to a standard normal, in Fisher divergence, has as its
covariance the geometric mean of the draws' covariance and the gradients' precision (Seyboldt,
Carlson and Carpenter). For a normal target it is exact once the draws outnumber the dimensions.
"""

from dataclasses import dataclass

import numpy as np

from bayes_spatial.solvers.base import Floats

DRAWS_A_DIMENSION = 5  # with this many, every direction is estimated
CUTOFF = 2.0  # otherwise, only those whose variance is off by more than this factor
MOST_DIRECTIONS, MOST_DRAWS = 100, 1000
RIDGE = 1e-5  # leaves alone any direction that no draw has explored


@dataclass(frozen=True)
class Frame:
    """z = scales · (u, stretched along a few orthonormal directions). The sampler moves in u."""

    scales: Floats  # (size,)
    directions: Floats  # (size, rank)
    stretches: Floats  # (rank,)

    @classmethod
    def identity(cls, size: int) -> "Frame":
        return cls(np.ones(size), np.zeros((size, 0)), np.ones(0))

    def outward(self, u: Floats) -> Floats:
        return self.scales * self._stretched(u, self.stretches)

    def inward(self, z: Floats) -> Floats:
        return self._stretched(z / self.scales, 1 / self.stretches)

    def pull(self, gradient: Floats) -> Floats:
        """A gradient by z as a gradient by u."""
        return self._stretched(gradient * self.scales, self.stretches)

    def push(self, gradient: Floats) -> Floats:
        return self._stretched(gradient, 1 / self.stretches) / self.scales

    def _stretched(self, rows: Floats, by: Floats) -> Floats:
        return np.asarray(rows + ((rows @ self.directions) * (by - 1)) @ self.directions.T)

    def divergence(self, z: Floats, gradients: Floats) -> float:
        """The Fisher divergence of these draws from a standard normal, by dimension."""
        return float((self.inward(z) + self.pull(gradients)).var(axis=0).mean())


def fit_frame(z: Floats, gradients: Floats) -> Frame:
    """Both are (draws, size)."""
    every = -(-len(z) // MOST_DRAWS)
    z, gradients = (rows[::every] - rows.mean(axis=0) for rows in (z, gradients))
    with np.errstate(all="ignore"):
        scales = np.sqrt(z.std(axis=0) / gradients.std(axis=0))
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1)
    z, gradients = z / scales, gradients * scales
    basis = np.linalg.qr(np.vstack([z, gradients]).T)[0]
    spread, steepness = (
        part.T @ part / len(z) + RIDGE * np.eye(basis.shape[1])
        for part in (z @ basis, gradients @ basis)
    )
    root, inverse_root = _power(steepness, 0.5), _power(steepness, -0.5)
    variances, axes = np.linalg.eigh(
        inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
    )
    variances = variances.clip(RIDGE)
    off = np.abs(np.log(variances))
    kept = np.argsort(-off)[:MOST_DIRECTIONS]
    if len(z) < DRAWS_A_DIMENSION * scales.size:
        kept = kept[off[kept] > np.log(CUTOFF)]
    return Frame(scales, basis @ axes[:, kept], np.sqrt(variances[kept]))


def _power(matrix: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * values.clip(RIDGE**2) ** power) @ vectors.T)
