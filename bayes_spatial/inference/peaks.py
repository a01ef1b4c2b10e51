"""Several peaks laid on top of one another, so that one chain visits them all.

A whitened point z stands for one point near each peak. Each peak answers for a share of the
density there, and the shares at any point add up to one. The sampler moves on the sum over peaks,
and each draw then picks its peak by its part in that sum. This is exact whatever the shares: it
is the Warp-U transformation of Wang, Jones and Meng (2022).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_spatial.inference.curvature import Target
from bayes_spatial.inference.mode import Mode
from bayes_spatial.solvers.base import Floats

TAILS = 10  # of the Student's t kernels that set the shares; normal ones would make steep walls


class Peaks:
    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes = [modes[0], *(_aligned(mode, modes[0]) for mode in modes[1:])]
        self.size = modes[0].x.size
        self._dense = dense = ~modes[0].whitening.local
        if len(modes) > 1:
            self._inverses = [np.linalg.inv(mode.whitening.columns[dense]) for mode in self.modes]
            self._heights = np.array([mode.log_density for mode in modes])
            self._volumes = np.array([mode.whitening.log_volume for mode in modes])

    def point(self, z: Floats, peak: int) -> Floats:
        return self.modes[peak].x + self.modes[peak].whitening.step(z)

    def whitened(self, target: Target) -> Callable[[Floats], tuple[float, Floats]]:
        """The log density of z, and its gradient."""

        def alone(z: Floats) -> tuple[float, Floats]:
            value, gradient = target(self.point(z, 0))
            return value, self.modes[0].whitening.pull(gradient)

        def together(z: Floats) -> tuple[float, Floats]:
            _, parts, gradients = self._parts(target, z)
            if not np.isfinite(parts).any():
                return -np.inf, np.zeros(z.size)
            return float(logsumexp(parts)), softmax(parts) @ gradients

        return alone if len(self.modes) == 1 else together

    def choose(self, target: Target, z: Floats, rng: np.random.Generator) -> tuple[int, float]:
        """The peak of this draw, and the target's value at the point that it then stands for."""
        values, parts, _ = self._parts(target, z)
        peak = int(rng.choice(len(parts), p=softmax(parts)))
        return peak, float(values[peak])

    def is_nearest(self, x: Floats, peak: int) -> bool:
        """Whether no other peak answers for more of the density at x."""
        shares = [self._log_share(x, each)[0] for each in range(len(self.modes))]
        return bool(np.argmax(shares) == peak)

    def _parts(self, target: Target, z: Floats) -> tuple[Floats, Floats, Floats]:
        values, parts, gradients = [], [], []
        for peak, mode in enumerate(self.modes):
            value, gradient = target(x := self.point(z, peak))
            share, slope = self._log_share(x, peak)
            values.append(value)
            parts.append(value + share + self._volumes[peak])
            gradients.append(mode.whitening.pull(gradient + slope))
        return np.array(values), np.array(parts), np.array(gradients)

    def _log_share(self, x: Floats, peak: int) -> tuple[float, Floats]:
        power = (TAILS + self._dense.sum()) / 2
        kernels, slopes = self._heights.copy(), np.zeros((len(self.modes), x.size))
        for other, (mode, inverse) in enumerate(zip(self.modes, self._inverses, strict=True)):
            offset = inverse @ (x - mode.x)[self._dense]
            kernels[other] -= power * np.log1p(offset @ offset / TAILS)
            slopes[other, self._dense] = -2 * power * offset @ inverse / (TAILS + offset @ offset)
        return kernels[peak] - logsumexp(kernels), slopes[peak] - softmax(kernels) @ slopes


def _aligned(mode: Mode, first: Mode) -> Mode:
    """With its axes turned towards the first peak's, so that a skew which both have lines up."""
    dense, columns = ~first.whitening.local, mode.whitening.columns
    left, _, right = np.linalg.svd(np.linalg.solve(columns[dense], first.whitening.columns[dense]))
    return replace(mode, whitening=replace(mode.whitening, columns=columns @ left @ right))
