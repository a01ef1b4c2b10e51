"""A model's equations are written once, and run on arrays or on PyTensor's tensors alike."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from bayes_spatial.ops.solver import Solver, Tensor, as_tensor


class Backend(NamedTuple):
    math: Any  # the module
    data: Callable[[Any], Tensor]  # an array that does not depend on the parameters
    # (solver, *arguments). On arrays a failed solve raises `SolveError`; on tensors it is NaN.
    run: Callable[..., Sequence[Tensor]]


ARRAYS = Backend(np, np.asarray, Solver.solve)
TENSORS = Backend(pt, as_tensor, Solver.__call__)


def backend_for(*values: Tensor) -> Backend:
    return TENSORS if any(isinstance(value, Variable) for value in values) else ARRAYS
