"""Keeping the user's global settings out of our results."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import pytensor

# PyTensor's defaults, for the flags that change what a graph computes or whether it compiles.
_FLAGS = {
    "floatX": "float64",
    "warn_float64": "ignore",
    "cast_policy": "numpy+floatX",
    "mode": "Mode",
    "linker": "auto",
    "numba__fastmath": True,
    "on_opt_error": "warn",
    "on_shape_error": "warn",
}


@contextmanager
def isolated() -> Iterator[None]:
    """Outside any `with model:` block, and with PyTensor's and NumPy's usual settings.

    All are put back afterwards. As a decorator, it goes on whatever a user calls.
    """
    changed = {flag: v for flag, v in _FLAGS.items() if getattr(pytensor.config, flag) != v}
    with (
        pytensor.config.change_flags(**changed),
        pm.Model(model=None),
        np.errstate(divide="warn", over="warn", under="ignore", invalid="warn"),
    ):
        yield
