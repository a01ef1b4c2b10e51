"""Variables flattened into the rows of a summary: `name`, or `name[label]`."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def by_entry(statistics: xr.Dataset) -> "pd.Series[Any]":
    """A Dataset with no chain or draw dimension, as one value a row."""
    arrays = list(statistics.data_vars.values())
    names = [name for array in arrays for name in _names(array, array.dims)]
    return pd.Series(np.concatenate([array.to_numpy().ravel() for array in arrays]), names)


def draws_by_entry(draws: xr.Dataset) -> pd.DataFrame:
    """One column a row of the summary, and one row a draw, chain after chain."""
    arrays = [array.transpose("chain", "draw", ...) for array in draws.data_vars.values()]
    names = [name for array in arrays for name in _names(array, array.dims[2:])]
    total = draws.sizes["chain"] * draws.sizes["draw"]
    return pd.DataFrame(np.hstack([a.to_numpy().reshape(total, -1) for a in arrays]), columns=names)


def _names(array: xr.DataArray, dims: Any) -> list[str]:
    if not dims:
        return [str(array.name)]
    labels = itertools.product(*(map(str, array[dim].to_numpy()) for dim in dims))
    return [f"{array.name}[{', '.join(label)}]" for label in labels]
