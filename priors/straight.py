"""Coordinates for a share or a size that the data measure on its own scale, and not in logs."""

import math
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class Straight(Transform):  # type: ignore[misc]
    """In logs or log odds, a small number with a normal error has a long tail, where chains linger.

    This map onto the numbers from zero to `upper` bends only within about `margin` of either end.
    """

    name = "straight"

    def __init__(self, margin: float, upper: float) -> None:
        self.margin, self.steps = margin, upper / margin

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.margin * (pt.softplus(value) - self._beyond_the_end(value))

    def forward(self, value: Any, *inputs: Any) -> Any:
        steps = value / self.margin
        return steps + pt.log(-pt.expm1(-steps)) - pt.log(-pt.expm1(steps - self.steps))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        constant = math.log(-math.expm1(-self.steps) * self.margin)
        return constant - pt.softplus(-value) - self._beyond_the_end(value)

    def _beyond_the_end(self, value: Any) -> Any:
        return pt.softplus(value - self.steps) if math.isfinite(self.steps) else 0
