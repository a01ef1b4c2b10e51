"""Holding out whole workers from a panel."""

import numpy as np
import pandas as pd

from bayes_spatial.models.prediction import HeldOut

HELD_OUT_SHARE = 0.25


def split_workers(
    workers: pd.DataFrame, group: str, rng: np.random.Generator
) -> HeldOut[pd.DataFrame]:
    """A quarter of each value of the column `group`, so that the fit keeps every one."""
    groups = workers.groupby("worker")[group].first()
    held = groups.groupby(groups).sample(frac=HELD_OUT_SHARE, random_state=rng).index
    is_held = workers["worker"].isin(held)
    said = f"Fitted without {len(held):,} workers of {len(groups):,}, and asked for those."
    return HeldOut(workers[~is_held], {"workers": workers[is_held]}, said)
