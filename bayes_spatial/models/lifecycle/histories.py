"""The panel's histories under the model: their likelihood, and others drawn in their place."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import SolveError
from bayes_spatial.likelihoods.lifecycle import draw_wages
from bayes_spatial.models.lifecycle.economy import equilibrium
from bayes_spatial.models.lifecycle.panel import Panel
from bayes_spatial.models.lifecycle.quality import contract_classes
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.models.parameters import Values
from bayes_spatial.ops.lifecycle import FILTER
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.lifecycle.flows import Rules
from bayes_spatial.solvers.lifecycle.simulation import DRAWS_A_YEAR, simulate_histories
from bayes_spatial.solvers.lifecycle.wages import NEW_JOB, NO_JOB, Rows


def filter_arguments(setting: Setting, panel: Panel, rules: Rules) -> tuple[Any, ...]:
    """What `ops.lifecycle.FILTER` takes."""
    options = setting.options
    method = (options.smoothing, options.jobs_in_progress == "exact", contract_classes(setting))
    return *rules, *setting.entry, *method, *panel.rows, *panel.sample, panel.blocks


def log_likelihoods(setting: Setting, panel: Panel, values: Values) -> Floats:
    """By history, in the order of the workers table."""
    rules = equilibrium(setting, values).rules
    return FILTER.solve(*filter_arguments(setting, panel, rules))[0][panel.table_order]


def draw_rows(setting: Setting, panel: Panel, rules: Rules, rng: np.random.Generator) -> Rows:
    """Each history keeps its ages, its first location and employment, and its missing wages."""
    seen, (starts, given, _) = panel.rows, panel.sample
    uniforms = rng.random((given.size + panel.years_since.sum(), DRAWS_A_YEAR))
    location, job, state, share = run_kernel(
        simulate_histories, *rules, *setting.entry, *seen, starts, given, panel.blocks, uniforms
    )
    must_work = (seen.job != NO_JOB) & (panel.begins | setting.options.employed_only)
    if (job[must_work] == NO_JOB).any():
        raise SolveError("simulated panel", "nobody can be in work where the panel says so")
    cell = np.ravel_multi_index((panel.group, seen.age, location, state), rules.output.shape)
    output = rules.output.ravel()[cell]
    is_blank = (job == NO_JOB) | (np.isnan(seen.wage) & (seen.job != NO_JOB))
    wage = draw_wages(
        np.where(is_blank, np.nan, output - share * rules.rent.ravel()[cell]),
        output,
        np.cumsum(job == NEW_JOB),
        setting.options.smoothing,
        rules.wage_error[0],
        rng,
    )
    return Rows(seen.age, location, job, wage)


def outcomes(panel: Panel, rows: Rows) -> pd.DataFrame:
    """What the model explains in each row, in the order of the workers table."""
    columns = {
        "employed": rows.job != NO_JOB,
        "new_job": (rows.job == NEW_JOB) & ~panel.begins,
        "moved": (np.diff(rows.location, prepend=0) != 0) & ~panel.begins,
        "wage": rows.wage,
    }
    return pd.DataFrame(columns, dtype=float).iloc[np.argsort(panel.source)]


def as_table(workers: pd.DataFrame, setting: Setting, panel: Panel, rows: Rows) -> pd.DataFrame:
    """The workers table with these rows in place of its own."""
    back = np.argsort(panel.source)
    job, begins, worker = rows.job[back], panel.begins[back], workers["worker"]
    if setting.options.impossible_rows == "cut":  # each part was simulated as a worker of its own
        part = pd.Series(begins).groupby(worker).cumsum()
        worker = worker.where(part == 1, worker + " part " + part.astype(str))
    return workers.assign(
        worker=worker,
        location=pd.Index(setting.places)[rows.location[back]],
        employed=(job != NO_JOB).astype(np.int8),
        new_job=((job == NEW_JOB) & ~begins).astype(np.int8),
        wage=rows.wage[back],
    )
