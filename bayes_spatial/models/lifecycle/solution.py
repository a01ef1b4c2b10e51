"""The solved model, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.models.base import Frames
from bayes_spatial.models.lifecycle.cohort import follow
from bayes_spatial.models.lifecycle.economy import Equilibrium
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.lifecycle.vectors import UNEMPLOYED


def tables(setting: Setting, found: Equilibrium) -> Frames:
    return {
        "profiles": _profiles(setting, found),
        "values": _values(setting, found),
        "markets": _markets(setting, found),
    }


def profile_ages(setting: Setting, name: str) -> list[int]:
    """The ages of one of `Cohort.profiles`."""
    kept = {"wage": slice(1, None), "employment_rate": slice(None)}.get(name, slice(-1))
    return list(setting.ages[kept])


def _profiles(setting: Setting, found: Equilibrium) -> pd.DataFrame:
    profiles = follow(setting, found.rules).profiles()
    columns = {name: pd.Series(p, profile_ages(setting, name)) for name, p in profiles.items()}
    return pd.DataFrame(columns).reset_index(names="age")


def _cells(setting: Setting, columns: Mapping[str, Floats], **last: Sequence[Any]) -> pd.DataFrame:
    """Arrays by group, age, location and one more axis, from each group's entry on."""
    axes: dict[str, Any] = {"education": setting.groups, "age": setting.ages}
    axes |= {"location": setting.places, **last}
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    table = pd.DataFrame({name: array.ravel() for name, array in columns.items()}, index)
    has_entered = setting.ages >= setting.entry_ages[:, None]
    return table.loc[has_entered.repeat(len(table) // has_entered.size)].reset_index()


def _values(setting: Setting, found: Equilibrium) -> pd.DataFrame:
    """State 0 is unemployment, and the rest are matches from the worst up."""
    states = setting.options.quality_points + 1
    order = found.rules.output[..., :states].copy()
    order[..., UNEMPLOYED] = -np.inf
    columns = {
        "output": found.rules.output,
        "value": found.solved.value,
        "rent": found.solved.rent,
        "hire_rate": 1 - found.solved.remain,
    }
    ranked = {name: np.take_along_axis(a, order.argsort(), -1) for name, a in columns.items()}
    return _cells(setting, ranked, state=range(states))


def _markets(setting: Setting, found: Equilibrium) -> pd.DataFrame:
    """Where the unemployed are hired, and on what terms."""
    columns = {
        "hire_rate": found.solved.hire[..., UNEMPLOYED],
        "worker_share": 1 - found.solved.share[..., UNEMPLOYED],
    }
    table = _cells(setting, columns, destination=setting.places)
    return table.query(f"age < {setting.ages[-1]}").reset_index(drop=True)
