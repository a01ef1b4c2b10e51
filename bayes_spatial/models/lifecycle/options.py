"""The life-cycle model's `[options]`."""

from math import log
from typing import Annotated, Literal

from pydantic import Field

from bayes_spatial.keys import WithoutExtensions
from bayes_spatial.priors.lifecycle import PAPER_WAGE

YOUNGEST, OLDEST = 10, 90
HIGHEST_BARRIER, MOST_QUALITY_POINTS, WIDEST_QUALITY_RANGE = 0.1, 127, 1000
Age = Annotated[int, Field(ge=YOUNGEST, le=OLDEST)]

# In grid steps. Less of either lets the grid show, and more blurs the link from wages to quits.
SMOOTHING, SPAN = 0.4, 0.75


class Options(WithoutExtensions):
    typical_wage: float = Field(PAPER_WAGE, ge=1e-6, le=1e12)
    entry_age: Age | dict[str, Age] | None = Field(
        None,
        description=f"an age from {YOUNGEST} to {OLDEST}, or one for each education group, such "
        "as { school = 18, college = 22 }",
    )
    retirement_age: Age = 60
    proximity: Literal["borders", "distance", "none"] | None = None
    impossible_rows: Literal["refuse", "new_job", "cut"] = "refuse"
    employed_only: bool = False
    jobs_in_progress: Literal["approximate", "exact"] = "approximate"
    quality_points: int = Field(31, ge=2, le=MOST_QUALITY_POINTS)
    quality_range: float = Field(5, gt=1, le=WIDEST_QUALITY_RANGE)
    smooth_quality: bool = True
    barrier: float = Field(0.001, ge=0, le=HIGHEST_BARRIER)

    @property
    def euro(self) -> float:
        """One of the paper's euros, in the units of these wages."""
        return self.typical_wage / PAPER_WAGE

    @property
    def quality_step(self) -> float:
        """In log output."""
        return log(self.quality_range) / self.quality_points

    @property
    def quality_span(self) -> float:
        """The range of log output over which a point's chances of a hire are averaged."""
        return SPAN * self.quality_step * self.smooth_quality

    @property
    def smoothing(self) -> float:
        """The least blur, as a standard deviation, with which a job's wages show its log output."""
        return SMOOTHING * self.quality_step * self.smooth_quality
