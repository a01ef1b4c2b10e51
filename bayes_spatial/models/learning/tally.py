"""A panel's moments, and their covariance from resampling whole workers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_spatial.models.learning.dates import LONG_TENURE
from bayes_spatial.models.learning.panel import Panel
from bayes_spatial.models.learning.statistics import Sums, periods, sampled_moments
from bayes_spatial.solvers.base import Flags, Floats, Ints

RESAMPLES = 1000
BATCH = 2000  # workers tallied at once, to bound the memory
_FLOWS, _PERIODS = 7, 4  # the first fields of `Sums`, and the rows of `periods`


@dataclass(frozen=True)
class Tally:
    """Each worker's own sums, so that any sample's are one product away."""

    college: Ints
    first_wage: Floats  # in logs; NaN if unknown
    sums: Floats  # (worker, sum)
    months: int

    @classmethod
    def of(cls, panel: Panel) -> Self:
        """Months in which fewer workers are seen weigh more, as if none had been missed."""
        weights = len(panel) / np.maximum(panel.seen.sum(axis=0), 1)
        parts = [_own_sums(panel[i : i + BATCH], weights) for i in range(0, len(panel), BATCH)]
        return cls(panel.college, panel.log_wage[:, 0].copy(), np.vstack(parts), weights.size)

    @classmethod
    def joined(cls, tallies: Iterable[Self]) -> Self:
        college, first_wage, sums, months = zip(
            *((t.college, t.first_wage, t.sums, t.months) for t in tallies), strict=True
        )
        return cls(np.concatenate(college), np.concatenate(first_wage), np.vstack(sums), months[0])

    def moments(self, workers: Ints | slice = slice(None)) -> Floats:
        """In the order of `SAMPLED`. One that these workers leave undefined is NaN."""
        college = self.college[workers]
        first_wage = self.first_wage[workers]
        own = self.sums[workers]
        entry = np.array([_summarise(first_wage[college == e]) for e in (0, 1)])
        # A worker whose first wage is unknown is in neither half, and has a third row.
        half = np.where(np.isnan(first_wage), 2, first_wage > entry[college, 1])
        by_class = (np.eye(6)[2 * half + college].T @ own).reshape(3, 2, -1)
        by_city, tenure = np.split(by_class, [2 * (_FLOWS + 2 * _PERIODS)], axis=-1)
        by_city = by_city.reshape(3, 2, 2, -1).transpose(3, 0, 2, 1)  # (sum, half, city, education)
        flows, earners, log_wages = np.split(by_city, [_FLOWS, _FLOWS + _PERIODS])
        by_year = tenure.sum(axis=(0, 1)).reshape(2, 2, -1).transpose(2, 0, 1)
        sums = Sums._make([*flows.sum(axis=1), earners, log_wages, by_year, entry])
        with np.errstate(all="ignore"):
            moments: Floats = sampled_moments(sums, self.months)
        return moments

    def resampled(self, workers: int, rng: np.random.Generator) -> Floats:
        """(resample, moment), in samples of this many workers."""
        samples = (rng.integers(len(self.college), size=workers) for _ in range(RESAMPLES))
        return np.array([self.moments(sample) for sample in samples])


def _summarise(first_wages: Floats) -> Floats:
    known = first_wages[~np.isnan(first_wages)]
    if not known.size:
        return np.full(4, np.nan)
    return np.append(np.quantile(known, [0.25, 0.5, 0.75]), known.mean())


def _own_sums(panel: Panel, weights: Floats) -> Floats:
    """By city, the flows and then earners and log wages by period; last, tenure by year."""
    job, city, months = panel.job, panel.city, weights.size
    month, paid = np.arange(months), ~np.isnan(panel.log_wage)
    log_wage, starts = np.nan_to_num(panel.log_wage), _job_starts(job)
    gain = np.diff(panel.log_wage)
    changed = starts[:, 1:] & ~np.isnan(gain) & (city[:, 1:] == city[:, :-1])
    by_period, columns = (periods(months) * weights).T, []
    for place in (0, 1):
        here = city == place
        exposed = here[:, :-1] & panel.seen[:, 1:]
        stocks = [here, here & (job == 0), here & starts]
        flows = [
            exposed & ~here[:, 1:],
            exposed,
            exposed & changed,
            np.where(exposed & changed, gain, 0),
        ]
        columns += [x @ weights for x in stocks] + [x @ weights[1:] for x in flows]
        columns += [(here & paid) @ by_period, (here * log_wage) @ by_period]
    # A job began, on average, half a month before it was first seen.
    tenure = month - np.maximum.accumulate(starts * month, axis=1) + 0.5
    held = paid & (tenure > LONG_TENURE * month)
    by_year = np.eye(-(-months // 12))[month // 12] * weights[:, None]
    columns += [x @ by_year for x in (held, held * log_wage, paid, log_wage)]
    return np.column_stack(columns)


def _job_starts(job: Ints) -> Flags:
    """Months in which the employer is not the last one seen, so a recall is no new job."""
    last_worked = np.maximum.accumulate((job > 0) * np.arange(job.shape[1]), axis=1)
    last_job = np.take_along_axis(job, last_worked, axis=1)
    starts: Flags = np.diff(last_job, prepend=0) != 0
    return starts
