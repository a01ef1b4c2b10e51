"""Months, quarters, years and dates, in the spellings that files have."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

SPELLINGS = "Write periods as 2007-01, 2007M01, Jan 2007, 2007Q1, 2007 or a date."
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_NAMES.split(), 1) for n in (3, 4, None)}
_OTHER_NAMES = (
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_LOCAL_MONTHS = {
    name[:n]: i
    for names in _OTHER_NAMES
    for i, name in enumerate(names.split(), 1)
    for n in (3, 4, None)
    if name[:n] != "jui"  # June or July
} | {"maj": 5, "mrz": 3, "mrt": 3}
_QUARTER = r"(?:q|t|k|kv|qtr|trim|quarter|quartal|trimestre|kvartal|kwartaal)\.?"
_NTH = r"(?:st|nd|rd|th|er|e|eme|o|\.)?"
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
# Each is rewritten to a spelling of `_PERIODS`.
_REWRITES = [
    (r"\s*(\*+|\([pre]\))$", ""),  # provisional or revised
    (r"\s+de\s+", " "),
    (rf"\b(i{{1,3}}|iv)(?=\.? ?{_QUARTER} )", lambda found: _ROMAN[found[1]]),
    (rf"^(\d{{4}})[-/. :]*{_QUARTER}[- ]?0?([1-4])$", r"\1q\2"),
    (r"^(\d{4})kw0([1-4])$", r"\1q\2"),  # the Dutch office's; a German KW is a week
    (rf"^(\d{{4}})[-/. ,]+([1-4]){_NTH} ?{_QUARTER}$", r"\1q\2"),
    (rf"^{_QUARTER} ?([1-4])[-/. ,]*(\d{{4}})$", r"\2q\1"),
    (rf"^([1-4]){_NTH} ?{_QUARTER}[-/. ,]*(\d{{4}})$", r"\2q\1"),
    (r"^(\d{4})(?:mm|年)(\d\d?)月?$", r"\1m\2"),
    (r"^m(\d\d?)[-/. ](\d{4})$", r"\2m\1"),
    (r"^(?:fy ?)?(\d{4})(?:jj00|年)?$", r"\1"),
    (r"[a-z]{3,9}", lambda found: _in_english(found[0])),
]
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
    def parse(cls, text: str, order: str | None = None, local: bool = True) -> "Period | None":
        """A date stands for its month. `local` allows other languages, as in 2017-T1."""
        found = cls._parse(text, order)
        return cls._parse(_rewritten(text), order) if local and not found else found

    @classmethod
    def _parse(cls, text: str, order: str | None) -> "Period | None":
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


def _rewritten(text: str) -> str:
    letters = unicodedata.normalize("NFKD", " ".join(text.lower().split()))
    word = "".join(letter for letter in letters if not unicodedata.combining(letter))
    for pattern, replacement in _REWRITES:
        word = re.sub(pattern, replacement, word)  # type: ignore[call-overload]
    return word


def _in_english(word: str) -> str:
    return _NAMES.split()[_LOCAL_MONTHS[word] - 1] if word in _LOCAL_MONTHS else word


def within_year(year: str, part: str) -> str:
    """One label from a year and a month or quarter of it, which a file has in two columns."""
    return f"{year}{part}" if re.fullmatch(r"[MQ]\d+", part) else f"{year}-{part}"


def is_part_of_year(word: str) -> bool:
    """Such as M01, Q1, 7 or March."""
    return Period.parse(within_year("2000", word)) is not None


def fiscal_year(word: str) -> int | None:
    """The year in which one such as 2004-05 or 2004/2005 begins."""
    found = re.fullmatch(r"(?:fy ?)?([12]\d{3}) ?[-/–] ?(\d\d|\d{4})", word.lower())
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def zone_named(name: str) -> tzinfo:
    try:
        offset = datetime.strptime(name, "%z").tzinfo if name.startswith(("+", "-")) else None
        return offset or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is no time zone. Try 'Europe/Paris' or '+01:00'.") from None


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
