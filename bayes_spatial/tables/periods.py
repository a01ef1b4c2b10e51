"""Months, quarters, years and dates, in the spellings that files have."""

import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

SPELLINGS = "Write periods as 2007-01, 2007M01, Jan 2007, 2007Q1, 2007 or a date."
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_NAMES.split(), 1) for n in (3, 4, None)}
_PARTS = {
    "Y": r"(?P<year>[12]\d{3})",
    "y": r"(?P<year>[12]\d{3}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"(?P<month>[a-z]{3,9})\.?",
    "D": r"(?P<day>\d\d?)",
    "K": r"(?P<month>\d\d)",  # where no separator ends it
    "E": r"(?P<day>\d\d)",
    "Q": r"q(?P<quarter>[1-4])",
    "_": r"[-/. ]",
}


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile("".join(_PARTS.get(c, c) for c in form), re.ASCII) for form in forms]


# Not 2007.1, which may be January, the first quarter, or October without its zero.
_PERIODS = _patterns(
    "Y", "Y_?Q", "Q_?Y", "Y_?mM", "Y[-/ ]M", r"Y\.K", "M_Y", "Y_?N", "N_?Y", "N-y", "YK"
)
_DATES = _patterns("Y_M_D", "YKE", "D_?N_?y", "N D,? Y", r"D\.M\.y")
_BY_ORDER = {"day-first": _patterns("D[-/]M[-/]y"), "month-first": _patterns("M[-/]D[-/]y")}
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(z|[+-]\d\d:?\d\d)?$")


class Period(NamedTuple):
    first: int  # months since January of the year zero
    months: int

    @classmethod
    def parse(cls, text: str, order: str | None = None) -> "Period | None":
        """A date stands for its month."""
        if day := parse_date(text, order):
            return cls(12 * day.year + day.month - 1, 1)
        parts = _parts(text, _PERIODS)
        if parts is None or not 1 <= parts.get("month", 1) <= 12:
            return None
        january = 12 * parts["year"]
        if "quarter" in parts:
            return cls(january + 3 * (parts["quarter"] - 1), 3)
        return cls(january + parts["month"] - 1, 1) if "month" in parts else cls(january, 12)

    def __str__(self) -> str:
        year, month = divmod(self.first, 12)
        return f"{year}" + {1: f"-{month + 1:02}", 3: f"Q{month // 3 + 1}", 12: ""}[self.months]


def parse_date(text: str, order: str | None = None) -> date | None:
    """01/02/2007 is a date only in a given `order`."""
    parts = _parts(text, _DATES + _BY_ORDER.get(order or "", []))
    try:
        return date(**parts) if parts else None
    except ValueError:
        return None


def possible_orders(words: Iterable[str], monthly: bool) -> list[str]:
    """The orders of day and month under which the most words are dates, if they differ."""
    open_ = [word for word in words if _parts(word, _BY_ORDER["day-first"])]
    dates = {order: [parse_date(word, order) for word in open_] for order in _BY_ORDER}
    if dates["day-first"] == dates["month-first"]:
        return ["day-first"]

    def merit(order: str) -> tuple[int, bool]:
        days = [day.day for day in dates[order] if day]
        # Periods may all begin on the first of a month, but would not all lie in January.
        return len(days), monthly and len(days) > 1 and set(days) == {1}

    return [order for order in _BY_ORDER if merit(order) == max(map(merit, _BY_ORDER))]


def _parts(text: str, patterns: list[re.Pattern[str]]) -> dict[str, int] | None:
    word = _TIME.sub("", " ".join(text.lower().split()))
    found = next((match for pattern in patterns if (match := pattern.fullmatch(word))), None)
    if found is None:
        return None
    parts = {k: int(v) if v.isdigit() else _MONTHS.get(v, 0) for k, v in found.groupdict().items()}
    if parts["year"] < 100:  # as spreadsheets take two digits
        parts["year"] += 2000 if parts["year"] < 50 else 1900
    return parts


def months_of(span: str) -> range:
    """The months of a period, or of a stretch such as '2020-03/2021'."""
    parts = [span] if Period.parse(span) else span.split("/", 1)
    ends = [Period.parse(part) for part in parts]
    if ends[0] is None or ends[-1] is None:
        raise ValueError(f"'{span}' is not a period. {SPELLINGS}")
    months = range(ends[0].first, ends[-1].first + ends[-1].months)
    if not months:
        raise ValueError(f"'{span}' ends before it starts. Swap the two.")
    return months
