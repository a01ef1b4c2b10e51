"""Tables to predict. Beyond a worker's first row, any outcome may be absent or blank."""

from collections.abc import Mapping
from copy import copy

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError
from bayes_spatial.models.lifecycle import reading
from bayes_spatial.models.lifecycle.panel import Panel
from bayes_spatial.models.lifecycle.repairs import follows
from bayes_spatial.models.lifecycle.setting import Setting
from bayes_spatial.models.lifecycle.summaries import explained
from bayes_spatial.solvers.base import Flags, Floats
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.read import read_table
from bayes_spatial.tables.table import Table


def new_setting(fitted: Setting, tables: Mapping[str, Table]) -> Setting:
    """Borders, distances and entrants may differ. What the parameters belong to may not."""
    own = {"locations": fitted.locations, "entrants": fitted.entrants}
    opened = {n: tables[n] if n in tables else read_table(n, table) for n, table in own.items()}
    given = reading.read_locations(opened["locations"], fitted.options)["location"]
    for odd in sorted(set(given) ^ set(fitted.places)):
        raise opened["locations"].error(
            f"'{odd}' is in only one of this table and the fit's. Give the fitted locations."
        )
    frames = reading.read_tables(opened, fitted.options)
    frames["locations"] = frames["locations"].set_index("location").loc[fitted.places].reset_index()
    setting = Setting.of(frames, fitted.options)
    if (setting.groups, setting.proximity) != (fitted.groups, fitted.proximity):
        raise InputError(
            "data: the education groups, or the measure of proximity, are not those of the fit. "
            "Leave out entrants and locations, to use its own."
        )
    return setting


def as_first_seen(workers: pd.DataFrame, setting: Setting) -> pd.DataFrame:
    """Only what the likelihood conditions on: nobody's state changes, and no wage is missing."""
    first = workers.groupby("worker", sort=False)[["location", "employed"]].transform("first")
    wage = np.where(first["employed"] == 1, setting.options.typical_wage, np.nan)
    return workers.assign(
        location=first["location"], employed=first["employed"], new_job=0, wage=wage
    )


def read_new_workers(table: Table, setting: Setting) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The workers `as_first_seen`, and their `explained` outcomes, with infinity if unknown."""
    options = setting.options
    table.knows_only(*reading.WORKER_COLUMNS)
    join_spellings(table, "worker", ["age"], is_name=False)
    worker, age = pd.factorize(table.codes("worker"))[0], table.numbers("age")
    first = pd.Series(age).groupby(worker).transform("idxmin").to_numpy()
    is_placed = table.text("location") != ""
    table.respell("location", table.text("location")[np.where(is_placed, range(len(table)), first)])
    place = np.array(setting.places)[table.positions("location", setting.places, "locations")]
    employed = np.ones(len(table))
    if "employed" in table or not options.employed_only:
        employed = reading.yes_or_no(table, "employed", if_blank=None)
    table.refuse(
        np.isnan(employed) & (first == np.arange(len(table))),
        lambda _: "employed is blank in the worker's first row",
        "Fill it in: a prediction starts from there.",
    )
    new_job: Floats = np.full(len(table), np.nan)
    if "new_job" in table:
        new_job = reading.yes_or_no(table, "new_job", if_blank=None)
    wage = np.full(len(table), np.nan)
    if "wage" in table:
        wage = reading.read_wages(table, employed != 0, options)
    plain = copy(table)
    plain.replace(
        table.frame.assign(location=place[first], employed=employed[first], new_job=0, wage=np.nan)
    )
    design = reading.read_workers(plain, setting.places, setting.entrants, options)
    order = np.lexsort((age, worker))
    columns = {"location": place, "employed": employed, "new_job": new_job, "wage": wage}
    given = design.assign(**{name: column[order] for name, column in columns.items()})
    return as_first_seen(design, setting), _outcomes(given, is_placed[order], setting)


def _outcomes(given: pd.DataFrame, is_placed: Flags, setting: Setting) -> pd.DataFrame:
    """A blank stands in as a new job, which makes no row impossible."""
    employed, later = given["employed"].fillna(1), follows(given)
    new_job = given["new_job"].fillna(1) * employed
    panel = Panel.of(given.assign(employed=employed, new_job=new_job), setting)
    outcomes = explained(panel, panel.rows)
    unknown = {
        "employed": given["employed"].isna(),
        "new_job": given["new_job"].isna() & (employed == 1),
        "moved": pd.Series(~(is_placed & np.roll(is_placed, 1)), given.index),
    }
    for name, rows in unknown.items():
        outcomes.loc[rows & later, name] = np.inf
    return outcomes
