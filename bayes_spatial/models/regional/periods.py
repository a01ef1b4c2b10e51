"""Months, quarters and years, as counts of months."""

import re
from typing import NamedTuple

SPELLINGS = "Write periods as 2007-01, 2007M01, 2007Q1, 2007 or a date such as 2007-01-31."
_PERIOD = re.compile(
    r"(?P<year>[12]\d{3})"
    r"(?:[- ]?Q(?P<quarter>[1-4])|(?:-|-?M)(?P<month>0?[1-9]|1[0-2])(?:-[0-3]\d)?)?",
    re.IGNORECASE,
)


class Period(NamedTuple):
    first: int  # months since January of the year zero
    months: int

    @classmethod
    def parse(cls, text: str) -> "Period | None":
        found = _PERIOD.fullmatch(text.strip())
        if found is None:
            return None
        january = 12 * int(found["year"])
        if found["quarter"]:
            return cls(january + 3 * (int(found["quarter"]) - 1), 3)
        return cls(january + int(found["month"]) - 1, 1) if found["month"] else cls(january, 12)

    def __str__(self) -> str:
        year, month = divmod(self.first, 12)
        return f"{year}" + {1: f"-{month + 1:02}", 3: f"Q{month // 3 + 1}", 12: ""}[self.months]


def months_of(span: str) -> range:
    """The months of a period, or of a stretch such as '2020-03/2021'."""
    ends = [Period.parse(part) for part in span.split("/", 1)]
    if ends[0] is None or ends[-1] is None:
        raise ValueError(f"'{span}' is not a period. {SPELLINGS}")
    months = range(ends[0].first, ends[-1].first + ends[-1].months)
    if not months:
        raise ValueError(f"'{span}' ends before it starts. Swap the two.")
    return months
