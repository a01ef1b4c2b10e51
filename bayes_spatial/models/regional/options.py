"""The regional model's options."""

from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bayes_spatial.errors import suggest
from bayes_spatial.keys import Keys
from bayes_spatial.solvers.regional.system import Economy
from bayes_spatial.tables.periods import months_of

AGGLOMERATION, MOBILITIES = Economy._fields[:6], Economy._fields[6:8]


def _span(given: Any) -> str:
    text = given.strftime("%Y-%m") if isinstance(given, date) else str(given)
    months_of(text)
    return text


Span = Annotated[str, BeforeValidator(_span)]


class RegionalOptions(Keys):
    start: Span | None = None
    end: Span | None = None
    step_months: int | None = Field(None, ge=1, le=120)
    exclude: tuple[Span, ...] = Field((), description='a list such as ["2020-03/2021-12"]')
    nation: Annotated[str, BeforeValidator(str)] | None = None
    vary: tuple[str, ...] = Field((), description='a list such as ["worker_mobility"]')
    outside_shocks: bool = True
    lasting_jobs: bool = True

    @field_validator("vary")
    @classmethod
    def _can_vary(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        allowed = AGGLOMERATION + MOBILITIES
        for name in names:
            if name not in allowed:
                raise ValueError(f"'{name}' cannot vary by region. {suggest(name, allowed)}")
        return tuple(name for name in allowed if name in names)
