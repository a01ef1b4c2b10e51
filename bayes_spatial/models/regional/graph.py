"""The regional model as PyTensor graphs."""

import numpy as np
import pytensor.tensor as pt

from bayes_spatial.ops.regional import LINEAR_SYSTEMS, SADDLE_PATHS
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.regional.system import Economy


def stable_paths(economy: Economy, months: int) -> list[Tensor]:
    """The results of `saddle_paths`: one row, or one a region."""
    columns = [pt.as_tensor(value).astype("float64") for value in economy]
    rows = pt.stack([c if c.ndim == 0 else pt.constant(0.0, dtype=float) for c in columns])[None]
    for position, column in enumerate(columns):
        if column.ndim:
            rows = rows + column[:, None] * np.eye(len(columns))[position]
    return SADDLE_PATHS(*LINEAR_SYSTEMS(rows), np.float64(months))


def half_lives(economy: Economy) -> Tensor:
    drift = stable_paths(economy, 1)[3][0, :3, :3]
    solved = ~pt.isnan(drift).any()
    roots = pt.linalg.eig(pt.where(solved, drift, -np.eye(3)))[0]
    return pt.where(solved, pt.sort(-np.log(2) / pt.real(roots)), np.nan)
