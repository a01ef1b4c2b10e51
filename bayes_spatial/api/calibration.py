"""A calibration, as users hold it."""

import pandas as pd
from matplotlib.figure import Figure

from bayes_spatial.inference.calibration import Replicates
from bayes_spatial.inference.ranks import coverage, judge
from bayes_spatial.report.figures import styled
from bayes_spatial.report.notebook import as_html
from bayes_spatial.report.ranks import plot_ranks


class Calibration:
    """Whether intervals hold the truth on data simulated from a design, from `calibrate`."""

    def __init__(self, replicates: Replicates) -> None:
        self._replicates, self._findings = replicates, judge(replicates)

    @property
    def passed(self) -> bool:
        """Whether enough fits converged, and the truth's ranks among their draws are uniform."""
        return all(finding.level != "fail" for finding in self._findings)

    def summary(self) -> pd.DataFrame:
        """Coverage, bias and the test of uniform ranks, by parameter and scenario total."""
        return coverage(self._replicates.ranks)

    def ranks(self) -> pd.DataFrame:
        """One row for each replicate and quantity."""
        return self._replicates.ranks.copy()

    def verdict(self) -> pd.DataFrame:
        """What was found: level (fail, warn or pass), title, detail and remedy."""
        return pd.DataFrame(self._findings)

    def plot(self) -> Figure:
        """The ranks' distribution, inside the band that uniform ones would keep to."""
        with styled():
            return plot_ranks(self._replicates.ranks)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3f}".format, na_rep="", max_rows=40)
        return f"{self._findings[0].title}. {self._findings[0].detail}\n{table}"

    def _repr_html_(self) -> str:
        first, *others = self._findings
        return as_html(f"Calibration: {first.title}", first.detail, self.summary(), findings=others)
