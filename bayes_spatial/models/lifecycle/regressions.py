"""The paper's auxiliary regressions, (26) to (33), for real and simulated rows alike.

Each has a cubic in age and an effect for each education group, and is run for each location.
"Before" is the worker's previous row, which is the year before unless there is a gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spatial.models.lifecycle.economy import PIVOT_AGE
from bayes_spatial.models.lifecycle.panel import Panel
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.solvers.base import Flags, Floats, Ints
from bayes_spatial.solvers.lifecycle.wages import NEW_JOB, NO_JOB, Rows

EQUATIONS = {
    26: "new job",
    27: "still employed",
    28: "moves, given a new job",
    29: "arrives here, given a new job",
    30: "log wage in a new job",
    31: "lives here",
    32: "employed",
    33: "log wage",
}
AGE_TERMS = 3
EMPLOYED_BEFORE, WAGE_BEFORE, HERE_BEFORE = "employed before", "log wage before", "here before"


class _Sample(NamedTuple):
    equation: int
    place: int
    rows: Ints
    outcome: Floats | Flags
    extra: dict[str, Floats | Flags]  # regressors beside age and education


def coefficients(setting: Setting, panel: Panel, rows: Rows) -> pd.DataFrame:
    """Indexed by equation, location and term. `rows` counts those that the estimate rests on."""
    decades = (setting.ages - PIVOT_AGE) / 10
    by_age = np.tile(decades[:, None] ** np.arange(1, AGE_TERMS + 1), (len(setting.groups), 1))
    common = np.hstack([by_age, np.repeat(np.eye(len(setting.groups)), decades.size, axis=0)])
    terms = ["age", "age²", "age³", *(f"education {group}" for group in setting.groups)]
    cell = panel.group * decades.size + rows.age
    keys, results = [], []
    for sample in _samples(setting, panel, rows):
        names = [*terms, *sample.extra, "residual sd"]
        keys += [(sample.equation, setting.places[sample.place], name) for name in names]
        results.append(_least_squares(common, cell[sample.rows], sample))
    index = pd.MultiIndex.from_tuples(keys, names=["equation", "location", "term"])
    return pd.DataFrame(np.vstack(results), index, ["estimate", "rows"])


def _least_squares(common: Floats, cell: Ints, sample: _Sample) -> Floats:
    """`common` has the regressors of each cell of group and age, so they need only its sums."""
    rest = np.array([*sample.extra.values(), sample.outcome], dtype=float)
    counts = np.bincount(cell, minlength=len(common))
    across = np.array([np.bincount(cell, column, len(common)) for column in rest]) @ common
    products = np.block([[common.T * counts @ common, across.T], [across, rest @ rest.T]])
    estimates = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-11)[0]
    residual = max(products[-1, -1] - estimates @ products[:-1, -1], 0) / max(cell.size, 1)
    return np.column_stack([np.append(estimates, residual**0.5), _support(common, counts, sample)])


def _support(common: Floats, counts: Ints, sample: _Sample) -> list[int]:
    """The rows behind each estimate. The rare side of a dummy alone may settle the intercepts."""
    size, used = sample.rows.size, [int(np.count_nonzero(x)) for x in sample.extra.values()]
    extra = [
        min(n, size - n) if x.dtype == bool else n
        for n, x in zip(used, sample.extra.values(), strict=True)
    ]
    by_term = counts @ (common != 0)
    by_term[AGE_TERMS:] = by_term[AGE_TERMS:].clip(max=min([size, *extra]))
    return [*by_term, *extra, size]


def _samples(setting: Setting, panel: Panel, rows: Rows) -> Iterator[_Sample]:
    place, employed, new_job = rows.location, rows.job != NO_JOB, rows.job == NEW_JOB
    paid = rows.wage > 0
    log_wage = np.log(rows.wage, where=paid, out=np.zeros(paid.size))
    was_employed, was_in = np.roll(employed, 1), np.roll(place, 1)
    wage_before = np.roll(log_wage - np.log(setting.options.typical_wage) * paid, 1)
    has_past = ~panel.begins & np.roll(paid | ~employed, 1)
    sees_unemployment = not setting.options.employed_only

    def past(at: Ints) -> dict[str, Floats | Flags]:
        employment = {EMPLOYED_BEFORE: was_employed[at]} if sees_unemployment else {}
        return {**employment, WAGE_BEFORE: wage_before[at]}

    hired, every = np.flatnonzero(has_past & new_job), np.arange(place.size)
    for k in range(len(setting.places)):
        left, here = np.flatnonzero(has_past & (was_in == k)), np.flatnonzero(place == k)
        yield _Sample(26, k, left, new_job[left], past(left))
        if sees_unemployment:
            at = left[was_employed[left]]
            yield _Sample(27, k, at, employed[at], {WAGE_BEFORE: wage_before[at]})
            yield _Sample(32, k, here, employed[here], {})
        at = left[new_job[left]]
        yield _Sample(28, k, at, place[at] != k, past(at))
        yield _Sample(
            29, k, hired, place[hired] == k, past(hired) | {HERE_BEFORE: was_in[hired] == k}
        )
        at = hired[(place[hired] == k) & paid[hired]]
        yield _Sample(30, k, at, log_wage[at], past(at) | {HERE_BEFORE: was_in[at] == k})
        yield _Sample(31, k, every, place == k, {})
        at = here[paid[here]]
        yield _Sample(33, k, at, log_wage[at], {})
