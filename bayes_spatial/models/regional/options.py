"""The regional model's options."""

from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bayes_spatial.errors import suggest
from bayes_spatial.keys import Specified
from bayes_spatial.solvers.regional.system import Economy
from bayes_spatial.tables.periods import months_of

AGGLOMERATION, MOBILITIES = Economy._fields[:6], Economy._fields[6:8]
EXTENSIONS = ("turbulence", "exposure", "drifting_trends", "smoothed")


def _span(given: Any) -> str:
    text = given.strftime("%Y-%m") if isinstance(given, date) else str(given)
    months_of(text)
    return text


Span = Annotated[str, BeforeValidator(_span)]


class RegionalOptions(Specified):
    start: Span | None = None
    end: Span | None = None
    step_months: int | None = Field(None, ge=1, le=120)
    exclude: tuple[Span, ...] = Field((), description='a list such as ["2020-03/2021-12"]')
    nation: Annotated[str, BeforeValidator(str)] | None = None
    vary: tuple[str, ...] = Field((), description='a list such as ["worker_mobility"]')
    outside_shocks: bool = True
    lasting_jobs: bool = True
    turbulence: bool | None = None
    exposure: bool | None = None  # "flexible" leaves it out: it forecasts worse
    drifting_trends: bool | None = None
    smoothed: bool | None = None
    turbulent_periods: tuple[Span, ...] | None = Field(
        None, description='a list such as ["2020-03/2021-12"]'
    )

    def uses(self, extension: str) -> bool:
        """Naming turbulent periods turns turbulence on, unless its own option is false."""
        if extension == "exposure":
            return bool(self.exposure)
        if extension == "turbulence" and self.turbulent_periods:
            return self.turbulence is not False
        return super().uses(extension)

    @field_validator("vary")
    @classmethod
    def _can_vary(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        allowed = AGGLOMERATION + MOBILITIES
        for name in names:
            if name not in allowed:
                raise ValueError(f"'{name}' cannot vary by region. {suggest(name, allowed)}")
        return tuple(name for name in allowed if name in names)
