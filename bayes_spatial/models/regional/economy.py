"""Named parameter values, arranged as the solver takes them. Numbers and tensors alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.regional.system import Economy

# With no size the swings never reach the region, so their half-life can be anything.
NO_OUTSIDE_SHOCKS = {"worker_outside_shock": 0, "firm_outside_shock": 0, "outside_half_life": 24}


def common_economy(values: Mapping[str, Any]) -> Economy:
    """The parameters that all regions share, or vary around."""
    known = NO_OUTSIDE_SHOCKS | dict(values)
    return Economy._make(known[name] for name in Economy._fields)


def regional_economy(values: Mapping[str, Any]) -> Economy:
    """The same, with a vector for each parameter that varies by region."""
    common = common_economy(values)._asdict()
    return Economy._make(values.get(f"{name}_by_region", value) for name, value in common.items())


def economy_rows(values: Mapping[str, Any]) -> Floats:
    """One row of parameters, or one a region."""
    return np.column_stack(np.broadcast_arrays(*regional_economy(values))).astype(float)
