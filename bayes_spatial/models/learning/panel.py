"""Workers month by month from their first job: read from a table, or simulated."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError, count
from bayes_spatial.models.learning.expected import Equilibrium
from bayes_spatial.models.learning.parameters import CITIES
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import Flags, Floats, Ints
from bayes_spatial.solvers.learning.economy import WAGE_ERROR
from bayes_spatial.solvers.learning.workers import simulate_careers
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.table import Table

UNSEEN = -1
FEWEST_WORKERS = 20  # in any month
FEWEST_EARNERS = 5  # a published mean that rests on fewer could reveal a wage


@dataclass(frozen=True)
class Panel:
    """By (worker, month of experience), except `college`."""

    college: Ints
    city: Ints  # `UNSEEN` in a month with no row
    job: Ints  # a number for each employer, and 0 for none
    log_wage: Floats  # NaN if unknown

    @property
    def seen(self) -> Flags:
        seen: Flags = self.city != UNSEEN
        return seen

    def __len__(self) -> int:
        return len(self.college)

    def __getitem__(self, workers: slice) -> Self:
        return type(self)(
            self.college[workers], self.city[workers], self.job[workers], self.log_wage[workers]
        )

    def with_gaps_of(self, other: "Panel") -> "Panel":
        """Hide the months and the wages that are missing from another panel of this size."""
        hidden = ~other.seen | ((other.job > 0) & np.isnan(other.log_wage))
        city = np.where(other.seen, self.city, UNSEEN)
        return Panel(
            self.college, city, self.job * other.seen, np.where(hidden, np.nan, self.log_wage)
        )

    def as_table(self) -> pd.DataFrame:
        worker, month = np.nonzero(self.seen)
        job = self.job[worker, month]
        jobs = ["", *map(str, range(1, job.max() + 1))]
        return pd.DataFrame(
            {
                "worker": worker + 1,
                "month": month,
                "college": self.college[worker],
                "city": np.array(CITIES, dtype=object)[self.city[worker, month]],
                "employer": np.array(jobs, dtype=object)[job],
                "wage": np.exp(self.log_wage[worker, month]).round(5),
            }
        )


def simulate_panel(
    state: Equilibrium, workers: int, months: int, rng: np.random.Generator
) -> Panel:
    economy, seed = state.economy, int(rng.integers(2**32))
    solved = state.primitives, state.value, state.mass, economy.levels, economy.cells
    college, city, job, wage = run_kernel(simulate_careers, *solved, workers, months, seed)
    error = rng.logistic(0, economy.scalars[WAGE_ERROR], wage.shape)
    return Panel(college, city, job, np.log(np.where(job > 0, wage, np.nan)) + error)


def read_workers(table: Table) -> pd.DataFrame:
    table.knows_only("worker", "month", "college", "city", "employer", "wage")
    wage = table.numbers("wage", positive=True, if_blank=None)
    months = table.months("month", within="worker")
    table.codes_or_blank("employer", has_value=~np.isnan(wage))
    for name, by in (("worker", ["month"]), ("employer", ["worker", "month"])):
        join_spellings(table, name, by, is_name=False)
    workers = pd.DataFrame(
        {
            "worker": table.codes("worker"),
            "month": months,
            "college": table.numbers("college", lowest=0, highest=1, whole=True).astype(np.int64),
            "city": pd.Series(table.codes("city"), dtype=str).str.lower(),
            "employer": table.text("employer"),
            "wage": wage,
        }
    )
    table.refuse(
        ~workers["city"].isin(CITIES),
        lambda row: f"city is '{workers['city'][row]}'",
        "Write large or small.",
    )
    table.unique("worker", "month")
    table.refuse(
        workers["college"] != workers.groupby("worker")["college"].transform("first"),
        lambda _: "college differs from this worker's first row",
        "Give the highest education in every row.",
    )
    table.refuse(
        (workers["employer"] == "") & workers["wage"].notna(),
        lambda _: "there is a wage but no employer",
        "Name the employer, or leave both blank for a month out of work.",
    )
    return workers


def panel_of(workers: pd.DataFrame, months: int) -> tuple[Panel, list[str]]:
    """The panel, and lines that say what it holds and what was set aside."""
    employed = workers["employer"] != ""
    start = workers["month"].where(employed).groupby(workers["worker"]).transform("min")
    experience = workers["month"] - start
    kept = workers[experience.between(0, months - 1)]
    worker, codes = pd.factorize(kept["worker"])
    at, shape = (worker, experience[kept.index].to_numpy(np.int64)), (len(codes), months)
    _refuse_thin_months(np.bincount(at[1][kept["wage"].notna()], minlength=months))
    panel = Panel(
        np.zeros(len(codes), np.int64),
        np.full(shape, UNSEEN),
        np.zeros(shape, np.int64),
        np.full(shape, np.nan),
    )
    panel.college[worker] = kept["college"]
    panel.city[at] = kept["city"] == CITIES[1]
    panel.job[at] = (pd.factorize(kept["employer"])[0] + 1) * employed[kept.index]
    panel.log_wage[at] = np.log(kept["wage"])
    set_aside = {
        "of workers who never have a job": start.isna().sum(),
        "before a first job": (experience < 0).sum(),
        f"after month {months} of experience": (experience >= months).sum(),
    }
    lines = _describe(panel)
    lines += [f"set aside: {count(n, 'row')} {why}" for why, n in set_aside.items() if n]
    return panel, lines


def _refuse_thin_months(wages: Ints) -> None:
    thin = np.flatnonzero(wages < FEWEST_WORKERS)
    if thin.size:
        raise InputError(
            f"workers: fewer than {FEWEST_WORKERS} workers have a wage in month {thin[0] + 1} of "
            "their experience. Number the months consecutively, with a row for each; if the panel "
            f"is shorter than {wages.size} months, lower the option months."
        )


def _describe(panel: Panel) -> list[str]:
    employed, followed = panel.job > 0, (panel.job[:, :-1] > 0) & panel.seen[:, 1:]
    laid_off = followed & (panel.job[:, 1:] == 0)
    rates = [
        laid_off[panel.college == e].sum() / max(followed[panel.college == e].sum(), 1)
        for e in (0, 1)
    ]
    lines = [
        f"{count(len(panel), 'worker')} in {count(int(panel.seen.sum()), 'month')}",
        f"graduates are {panel.college.mean():.4f} of them (compare college_share)",
        f"a month later, {rates[0]:.4f} of employed non-graduates are out of work, and "
        f"{rates[1]:.4f} of graduates (layoff_rate is about a tenth higher)",
    ]
    if not panel.seen.all():
        lines.append(f"{1 - panel.seen.mean():.1%} of months are missing; the rest are reweighted")
    if unpaid := int((employed & np.isnan(panel.log_wage)).sum()):
        lines.append(f"no wage in {count(unpaid, 'month')} of work, which wage moments leave out")
    return lines


def measured_premium(panel: Panel) -> Floats:
    """100 times the large city's lead in mean log wages, in each year of experience."""
    years, means = np.arange(0, panel.city.shape[1], 12), []
    for city in (0, 1):
        paid = (panel.city == city) & ~np.isnan(panel.log_wage)
        total = np.add.reduceat(np.where(paid, panel.log_wage, 0).sum(axis=0), years)
        earners = np.logical_or.reduceat(paid, years, axis=1).sum(axis=0)
        months = np.add.reduceat(paid.sum(axis=0), years)
        means.append(total / np.where(earners >= FEWEST_EARNERS, months, np.nan))
    return np.asarray(100 * (means[0] - means[1]))
