"""The `[options]` of a study of cities."""

from pydantic import Field, field_validator

from bayes_spatial.keys import Keys

MANY_CITIES = 30
WIDEST_SUPPRESSION = 20


class Options(Keys):
    minimum_wage: float = Field(
        default=10_200, gt=0
    )  # a year: the paper drops pay below €850 a month
    reference_wage: float = Field(default=26_000, gt=0)  # turns a cost in log wages into money
    interest_rate: float = Field(default=0.05, gt=0, le=1)
    myopic: bool = False
    covariates: tuple[str, ...] = Field(
        default=(), description="a list of columns of the cities table"
    )
    suppressed: tuple[int, int] | None = Field(
        default=None, description="two counts, such as [1, 4]"
    )
    misclassified: float = Field(default=0.01, ge=0, lt=1)
    value_step: float | None = Field(default=None, ge=0.002, le=1)
    panel_years: float = Field(default=6, gt=0, le=100)
    flow_balance: bool | None = None

    @field_validator("suppressed")
    @classmethod
    def _is_an_interval(cls, interval: tuple[int, int] | None) -> tuple[int, int] | None:
        if interval and not 0 <= interval[0] <= interval[1] <= WIDEST_SUPPRESSION:
            raise ValueError(
                f"give the lowest and highest hidden count, from 0 to {WIDEST_SUPPRESSION}."
            )
        return interval

    def step_for(self, cities: int) -> float:
        return self.value_step or (0.125 if cities > MANY_CITIES else 0.05)
