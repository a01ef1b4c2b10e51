"""Observations, as a likelihood's graph holds them."""

from typing import Any

import numpy as np
import pytensor


def shared(array: Any) -> Any:
    """Shared rather than constant, so that one compiled graph serves every data set."""
    return pytensor.shared(np.ascontiguousarray(array), borrow=True)
