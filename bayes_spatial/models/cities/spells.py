"""From a file of job spells to work histories, by the rules of the paper's section 2.2."""

import warnings
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_spatial.errors import DataWarning, InputError, count
from bayes_spatial.keys import Keys
from bayes_spatial.models.cities.histories import Histories
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.table import Table

DAYS_A_YEAR = 365.25


class Edges(Keys):
    wage_edges: tuple[float, ...] = Field(min_length=1, description="a list of wages a year")


class Rules(Edges):
    start: date
    end: date  # the window's last day
    job_to_job_days: int = Field(default=15, ge=1)  # a shorter gap is not unemployment
    recall_days: int = Field(default=91, ge=1)  # nor is a shorter gap with the same employer


@dataclass(frozen=True)
class Spells:
    histories: Histories
    notes: list[str]  # what was joined, cut or left out


def read_spells(table: Table, codes: list[str], rules: Rules) -> Spells:
    days = (rules.end - rules.start).days + 1
    if days < 1:
        raise InputError("The window ends before it starts. Swap start and end.")
    read = _jobs(table, codes, rules)
    for doubt in table.doubts:  # no model is made from this table, to warn of them
        warnings.warn(f"{doubt}\n{doubt.lines}".strip(), DataWarning, stacklevel=4)
    main = _main_jobs(read)
    jobs = _join_recalls(main, rules.recall_days)
    episodes, bridged = _with_unemployment(jobs, rules.job_to_job_days, days)
    seen = episodes[(episodes["end"] > 0) & (episodes["start"] < days)]
    if seen.empty:
        raise table.error(f"no spell begins by {rules.end}. Check start and end.")
    start, end = (seen[side].clip(0, days).to_numpy() / DAYS_A_YEAR for side in ("start", "end"))
    worker, city, wage = (seen[name].to_numpy() for name in ("worker", "city", "wage"))
    late = int((seen.groupby("worker")["start"].min() > 0).sum())
    notes = [
        f"{count(len(read), 'spell')} of {count(read['worker'].nunique(), 'worker')}",
        f"{len(read) - len(main):,} lay within another job, and were left out",
        f"{len(main) - len(jobs):,} continued a job with the same employer in the same city",
        f"{bridged:,} changes of job had a gap under {rules.job_to_job_days} days",
        f"{read['worker'].nunique() - seen['worker'].nunique():,} workers began after the window",
        f"{late:,} workers count only from their first job, since where they lived is unknown",
    ]
    return Spells(Histories(worker, city, start, end, wage, len(codes), days / DAYS_A_YEAR), notes)


def _jobs(table: Table, codes: list[str], rules: Rules) -> pd.DataFrame:
    """Days since the window opened. A job ends as the day after its last begins."""
    table.knows_only("worker", "city", "employer", "start", "end", "wage")
    start, end = (_days(table, side, rules.start) for side in ("start", "end"))
    table.refuse(np.isnan(start), lambda _: "start is blank", "Fill it in.")
    table.refuse(end < start, lambda _: "the job ends before it starts", "Correct the dates.")
    for name in filter(table.__contains__, ("worker", "employer")):
        join_spellings(table, name, ["start"], is_name=False)
    employer = (
        pd.factorize(table.codes("employer"))[0] if "employer" in table else range(len(table))
    )
    jobs = {
        "worker": pd.factorize(table.codes("worker"))[0],
        "city": table.positions("city", codes, "cities"),
        "employer": employer,
        "start": start,
        "end": np.where(np.isnan(end), np.inf, end + 1),
        "wage": table.numbers("wage", positive=True),
    }
    order = ["worker", "start", "end", "wage"]
    return pd.DataFrame(jobs).sort_values(order, ascending=[True, True, False, False])


def _days(table: Table, name: str, origin: date) -> Floats:
    return np.asarray((table.dates(name) - np.datetime64(origin)) / np.timedelta64(1, "D"))


def _main_jobs(jobs: pd.DataFrame) -> pd.DataFrame:
    """Leave out a job that ends no later than one begun before it."""
    latest = jobs.groupby("worker")["end"].cummax().groupby(jobs["worker"]).shift()
    return jobs[~(jobs["end"] <= latest)]


def _join_recalls(jobs: pd.DataFrame, recall_days: int) -> pd.DataFrame:
    """A job keeps the wage that it began with, as it does in the model."""
    keys = ["worker", "employer", "city"]
    is_same = (jobs[keys] == jobs[keys].shift()).all(axis="columns")
    continues = is_same & (jobs["start"] - jobs["end"].shift() < recall_days)
    firsts = dict.fromkeys(["worker", "city", "start", "wage"], "first")
    return jobs.groupby((~continues).cumsum().to_numpy()).agg(firsts | {"end": "last"})


def _with_unemployment(jobs: pd.DataFrame, shortest: int, days: int) -> tuple[pd.DataFrame, int]:
    """Gaps become unemployment in the city of the job before; short ones belong to that job."""
    following = jobs.groupby("worker")["start"].shift(-1)
    direct = following - jobs["end"] < shortest
    jobs = jobs.assign(end=jobs["end"].mask(direct, following))
    gaps = jobs.assign(start=jobs["end"], end=following.fillna(days), wage=np.nan)
    episodes = pd.concat([jobs, gaps[gaps["start"] < gaps["end"]]])
    return episodes.sort_values(["worker", "start"]), int(direct.sum())
