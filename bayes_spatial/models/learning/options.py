"""The `[options]` of a study of learning in cities."""

from pydantic import Field, PositiveFloat

from bayes_spatial.keys import WithoutExtensions

MOST_CELLS, MOST_LEVELS = 79, 80


class Options(WithoutExtensions):
    # The step is part of the model, because learning moves a worker up by one.
    human_capital_step: float = Field(default=0.4, ge=0.05, le=1)
    human_capital_levels: int = Field(default=17, ge=3, le=MOST_LEVELS)
    match_cells: int = Field(default=30, ge=8, le=MOST_CELLS)
    # 1990: one city of 2.2 million for every 9.5 of 140,000.
    population: float = Field(default=3_530_000, gt=0)
    small_cities: float = Field(default=9.5, gt=0)
    months: int = Field(default=240, ge=24, le=480)
    sample_size: int = Field(default=1532, ge=200, le=100_000)
    model_error: dict[str, PositiveFloat] = Field(
        default={}, description="a positive number for each moment, such as { wage_gap = 3 }"
    )
