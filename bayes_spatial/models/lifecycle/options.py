"""The life-cycle model's `[options]`."""

from math import log
from typing import Annotated, Literal

from pydantic import Field

from bayes_spatial.keys import WithoutExtensions
from bayes_spatial.priors.lifecycle import PAPER_WAGE

YOUNGEST, OLDEST = 10, 90
HIGHEST_BARRIER, MOST_QUALITY_POINTS, WIDEST_QUALITY_RANGE = 0.1, 127, 1000
Age = Annotated[int, Field(ge=YOUNGEST, le=OLDEST)]

# In grid steps. It leaves ripples of e^(−2π²/4), or 0.7%, in the density of a job's mean wage.
SMOOTHING = 0.5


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
    def smoothing(self) -> float:
        """The standard deviation of a job's log output around its grid point."""
        return SMOOTHING * self.quality_step * self.smooth_quality
