"""The `[options]` of a study of cities."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from bayes_spatial.keys import Specified, hidden_counts

MANY_CITIES = 30
WIDEST_SUPPRESSION = 20
FINEST_STEP = 0.002
_PAPER_DESIGN = {"myopic": True, "interest_rate": 0.134 / 6}  # its r is for six years


class Options(Specified):
    minimum_wage: float = Field(default=10_200, gt=0)  # a year: the paper's €850 a month
    reference_wage: float = Field(default=26_000, gt=0)  # turns a cost in log wages into money
    interest_rate: float = Field(default=0.05, gt=0, le=1)
    myopic: bool = False
    covariates: tuple[str, ...] = Field(
        default=(), description="a list of columns of the cities table"
    )
    suppressed: Annotated[tuple[int, int] | None, hidden_counts(WIDEST_SUPPRESSION)] = Field(
        default=None, description="two counts, such as [1, 4]"
    )
    misclassified: float = Field(default=0.01, ge=0, lt=1)
    value_step: float | None = Field(default=None, ge=FINEST_STEP, le=1)
    panel_years: float = Field(default=6, gt=0, le=100)
    flow_balance: bool | None = None
    paper_design: bool = Field(default=False, strict=True)
    overdispersion: bool | None = None
    wage_errors: bool | None = None
    hidden_spells: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_choices(cls, given: dict[str, Any]) -> dict[str, Any]:
        return _PAPER_DESIGN | given if given.get("paper_design") is True else given

    def step_for(self, cities: int) -> float:
        return self.value_step or (0.125 if cities > MANY_CITIES else 0.05)
