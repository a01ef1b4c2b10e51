"""The moments of new workers from the same population."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError
from bayes_spatial.models.base import Frames
from bayes_spatial.models.holding_out import split_workers
from bayes_spatial.models.learning.data import GIVEN, OFFSETS, Data, moment_names
from bayes_spatial.models.learning.expected import equilibrium_at, expected_moments
from bayes_spatial.models.learning.panel import (
    UNSEEN,
    Panel,
    panel_of,
    read_workers,
    simulate_panel,
)
from bayes_spatial.models.learning.pilot import Noise
from bayes_spatial.models.learning.statistics import NAMES, SAMPLED
from bayes_spatial.models.learning.tally import Tally
from bayes_spatial.models.parameters import Values
from bayes_spatial.models.prediction import HeldOut, Predictor, naive_interval
from bayes_spatial.solvers.base import Flags, Floats
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.table import Table

MOST_SIMULATED = 4000  # workers a draw; beyond this, sampling error just shrinks with the sample
_OUTCOMES = ("college", "city", "employer", "wage")


class LearningPredictor(Predictor):
    """Model error is the same in every sample, so it is drawn given what the fit has seen of it."""

    naive_rule = (
        "The naive rule is the fitted workers' own moment, with both samples' sampling error."
    )

    def __init__(self, fitted: Data, noise: Noise, tables: Mapping[str, Table]) -> None:
        self.fitted, self.noise = fitted, noise
        observed, seen = _read(fitted, tables)
        # A fitted target has no sampling error, so the fit knows it already.
        observed = observed.drop([n for n in fitted.names if n not in SAMPLED], errors="ignore")
        if observed.empty:
            raise InputError("data: there is no moment to predict. Give the table workers.")
        self.positions = pd.Index(NAMES).get_indexer(observed.index)
        self.workers = len(seen)
        self.design = _with_only(seen[:: -(-len(seen) // MOST_SIMULATED)])
        self.offsets = np.pad(fitted.tables[OFFSETS]["offset"], (0, len(NAMES) - len(SAMPLED)))
        self.model_error = fitted.all_model_errors.to_numpy()
        self.sampling = noise.covariance - np.diag(fitted.model_error**2)
        own = pd.DataFrame({"value": fitted.observed, "variance": np.diag(self.sampling)})
        value, variance = own.set_axis(fitted.names).reindex(observed.index).to_numpy().T
        sd = np.sqrt(variance.clip(0) * (1 + fitted.workers / self.workers))
        keys = {"outcome": "value", "unit": observed.index, "period": "all"}
        self.cells = pd.DataFrame(
            keys | {"observed": observed.to_numpy()} | naive_interval(value, sd)
        )

    def draw(self, values: Values, rng: np.random.Generator) -> Floats:
        months, state = self.fitted.options.months, equilibrium_at(values, self.fitted.options)
        expected = expected_moments(values, state, months) + self.offsets
        panel = simulate_panel(state, len(self.design), months, rng).with_gaps_of(self.design)
        drawn = expected + self._model_error(expected, rng)
        sampling = Tally.of(panel).moments() - expected[: len(SAMPLED)]
        drawn[: len(SAMPLED)] += sampling * np.sqrt(len(panel) / self.workers)
        return np.asarray(drawn[self.positions])

    def _model_error(self, expected: Floats, rng: np.random.Generator) -> Floats:
        """A draw from its prior, corrected by its share of what the residuals leave unexplained."""
        fitted, error = self.fitted, rng.normal(0, self.model_error)
        sampling = rng.multivariate_normal(
            np.zeros(len(self.sampling)), self.sampling, check_valid="ignore"
        )
        surprise = fitted.observed - (expected + error)[fitted.positions] - sampling
        weights = np.linalg.solve(self.noise.covariance, surprise)
        error[fitted.positions] += fitted.model_error**2 * weights
        return error


def split(data: Data, rng: np.random.Generator) -> HeldOut[Frames]:
    """The part works out its own covariance and offsets, which depend on the data."""
    if data.panel is None:
        raise InputError(
            "Only workers can be held out, and there is no workers table. Moments cannot: they "
            "share their workers, and each is needed for some parameter. Give the panel, or give "
            "predict the moments of another sample."
        )
    parts = split_workers(data.tables["workers"], "college", rng)
    try:
        held = len(panel_of(parts.tables["workers"], data.options.months)[0])
    except InputError:
        raise InputError(
            "A quarter of these workers is too few to measure the moments in every month. Give "
            "more workers, or lower the option months."
        ) from None
    tables = {name: data.tables[name] for name in data.tables.keys() & {"moments", GIVEN}}
    if GIVEN in tables:
        grown = tables[GIVEN]["covariance"] * data.workers / (data.workers - held)
        tables[GIVEN] = tables[GIVEN].assign(covariance=grown)
    return HeldOut(tables | {"workers": parts.model}, parts.tables, parts.description)


def _read(fitted: Data, tables: Mapping[str, Table]) -> tuple["pd.Series[float]", Flags]:
    """The moments to predict, with NaN if unknown, and the months in which each worker is seen."""
    months = fitted.options.months
    observed = fitted.moments["value"]
    seen = np.ones((fitted.workers, months), bool) if fitted.panel is None else fitted.panel.seen
    if "moments" in tables:
        table = tables["moments"]
        observed = pd.Series(np.nan, moment_names(table))
        if "value" in table:
            observed[:] = table.numbers("value", if_blank=None, any_value=True)
    if "workers" in tables:
        panel, has_outcomes = _read_panel(tables["workers"], months)
        sampled = pd.Series(Tally.of(panel).moments() if has_outcomes else np.nan, SAMPLED)
        observed, seen = pd.concat([sampled, observed.drop(SAMPLED, errors="ignore")]), panel.seen
    return observed, seen


def _read_panel(table: Table, months: int) -> tuple[Panel, bool]:
    """Without outcomes, a worker's first row is taken to be the start of the first job."""
    table.knows_only("worker", "month", *_OUTCOMES)
    if all(name in table for name in _OUTCOMES) and (table.text("wage") != "").any():
        return panel_of(read_workers(table), months)[0], True
    month = table.months("month", within="worker")
    join_spellings(table, "worker", ["month"], is_name=False)
    table.unique("worker", "month")
    rows = pd.DataFrame({"worker": table.codes("worker"), "month": month})
    return panel_of(rows.assign(college=0, city="", employer="any", wage=1.0), months)[0], False


def _with_only(seen: Flags) -> Panel:
    """A panel that says no more than in which months its workers are seen."""
    nothing = np.zeros(seen.shape, np.int64)
    return Panel(nothing[:, 0], np.where(seen, 0, UNSEEN), nothing, np.zeros(seen.shape))
