"""A column of periods or dates, whose other cells show what one cell cannot."""

import re
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.names import may_be_total
from bayes_spatial.tables.periods import (
    SPELLINGS,
    Period,
    fiscal_year,
    is_part_of_year,
    parse_date,
    possible_orders,
    within_year,
    zone_named,
)

_EPOCHS = {"excel": date(1899, 12, 30), "excel-1904": date(1904, 1, 1), "stata": date(1960, 1, 1)}
_MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}
_NUMBERED = re.compile(r"([12]\d{3})[-/. ]?(\d\d?)|(\d\d?)[-/. ]([12]\d{3})")
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}
_WHOLE_YEAR = re.compile(r"(?i).*\b(annual|average|mean|year|jahr|année)\b.*|(\d{4}\W?)?m13")


def read_periods(cells: Cells, name: str, or_labels: bool) -> NDArray[Any]:
    rows, written = pd.factorize(cells.filled(name))
    if not or_labels and "year" in cells and all(map(is_part_of_year, written)):
        rows, written = pd.factorize(with_year(cells, name))
    words = _as_dates(cells, name, written, monthly=True)
    order = _order(cells, name, words, monthly=True)
    periods = [Period.parse(word, order) for word in words]
    if cells.source.periods:
        months = _MONTHS_IN[cells.source.periods]
        periods = _of_length(words, periods, months)
    else:
        periods = _as_fiscal_years(cells, name, words, periods, or_labels)
        _suspect_quarters(cells, name, words, periods, or_labels)
    labels = [str(period or word) for period, word in zip(periods, words, strict=True)]
    lengths = [period.months if period else 0 for period in periods]
    usual = Counter(filter(None, lengths)).most_common(1)[0][0] if any(lengths) else 0
    odd = [word for word, months in zip(written, lengths, strict=True) if months != usual]
    if or_labels:
        _suspect_odd(cells, name, written, odd)
        if cells.may_be_saved:  # its fit may have labels such as 2017-T1 among its coordinates
            labels = [str(Period.parse(word, order, local=False) or word) for word in words]
        days = [parse_date(word, order) for word in words]
        dated = {day: period for day, period in zip(days, periods, strict=True) if day}
        if len(dated) > len(set(dated.values())):
            labels = [str(day or label) for day, label in zip(days, labels, strict=True)]
    else:
        advice = f" Or leave out the others. {cells.entry.advice(leave_out={name: odd})}"
        by_row, like = np.array(lengths)[rows], written[lengths.index(usual)]
        remedy = SPELLINGS + (advice if usual else _advice_on_spelling(cells, written))
        cells.refuse(by_row == 0, lambda row: f"{name} is '{written[rows[row]]}'", remedy)
        cells.refuse(
            by_row != usual,
            lambda row: f"{name} '{written[rows[row]]}' is not the same length as '{like}'",
            "Give only months, only quarters or only years." + advice,
        )
    return cells.respell(name, np.array(labels, dtype=object)[rows])


def read_dates(cells: Cells, name: str, blanks: set[str]) -> NDArray[np.datetime64]:
    rows, written = pd.factorize(cells.text(name))
    blank = np.array([word in blanks for word in written])
    words = _as_dates(cells, name, np.where(blank, "", written), monthly=False)
    order = _order(cells, name, words, monthly=False)
    days = np.array([parse_date(word, order) for word in words], dtype="datetime64[D]")
    cells.refuse(
        (np.isnat(days) & ~blank)[rows],
        lambda row: f"{name} is '{written[rows[row]]}', which is not a date",
        "Write it as 2002-01-31." + _advice_on_spelling(cells, written[~blank]),
    )
    return days[rows]


def with_year(cells: Cells, name: str) -> NDArray[Any]:
    """Labels from the column `year` and this one, of months or quarters."""
    rows, pairs = pd.MultiIndex.from_arrays([cells.filled("year"), cells.filled(name)]).factorize()
    is_month = name == "month"  # so that 1 to 4 are not in doubt
    parts = [f"M{int(part):02}" if is_month and part.isdecimal() else part for _, part in pairs]
    parts = [f"Q{int(part)}" if name == "quarter" and part.isdecimal() else part for part in parts]
    labels = [within_year(year, part) for (year, _), part in zip(pairs, parts, strict=True)]
    return np.asarray(np.array(labels, dtype=object)[rows])


def _advice_on_spelling(cells: Cells, words: NDArray[Any]) -> str:
    if all(re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", word) for word in words):
        if all(re.fullmatch(r"(19|20)\d\d[1-4]", word) for word in words):
            return f" These may be quarters. {cells.entry.advice(periods='quarters')}"
        kind = "excel" if min(words) > "25569" else "stata"  # Excel's 1970 is Stata's 2030
        return (
            ' These seem to be serial dates, counted in days: "excel" from 1900, or "stata" from '
            f"1960. {cells.entry.advice(dates=kind)}"
        )
    if all(_numbered(word) for word in words):
        return f" If these are quarters, say so. {cells.entry.advice(periods='quarters')}"
    return ""


def _as_dates(cells: Cells, name: str, words: NDArray[Any], monthly: bool) -> list[str]:
    """Serial numbers and times, as the days that they stand for."""
    if epoch := _EPOCHS.get(cells.source.dates or ""):
        serial = [re.fullmatch(r"(-?\d{1,6})([.,]\d+)?", word) for word in words]
        return [
            str(epoch + timedelta(int(found[1]))) if found and int(found[1]) > -9e4 else word
            for word, found in zip(words, serial, strict=True)
        ]
    times = [_time(word) for word in words]
    if cells.source.timezone:
        zone = zone_named(cells.source.timezone)
        return [
            str(time.replace(tzinfo=time.tzinfo or UTC).astimezone(zone).date()) if time else word
            for word, time in zip(words, times, strict=True)
        ]
    _suspect_utc(cells, name, [time for time in times if time], monthly)
    return list(words)


def _time(word: str) -> datetime | None:
    if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", word):
        return None
    try:
        return datetime.fromisoformat(word.replace(" UTC", "Z"))
    except ValueError:
        return None


def _suspect_utc(cells: Cells, name: str, times: list[datetime], monthly: bool) -> None:
    """East of Greenwich, a day that begins at midnight begins on the day before in UTC."""
    clock = {time.time() for time in times if not time.utcoffset()}
    late = [t for t in times if t.hour >= 11 and not t.utcoffset()]
    is_round = all(t.minute % 15 == 0 and t.second == 0 for t in clock)
    if not late or not is_round or len(clock) > 3 or {t.hour for t in clock} == {12}:
        return
    if monthly and any((time + timedelta(1)).day != 1 for time in late):
        return
    hours, minutes = divmod(24 * 60 - min(60 * t.hour + t.minute for t in late), 60)
    cells.suspect(
        "periods",
        f"{name} has times such as {late[0]:%H:%M}, which in UTC may be midnight of the next "
        + ("month" if monthly else "day"),
        'Give the time zone of the place, such as "Europe/Paris".',
        refuse=monthly or late[0].tzinfo is not None,
        timezone=f"+{hours:02}:{minutes:02}",
    )


def _order(cells: Cells, name: str, words: list[str], monthly: bool) -> str:
    given = cells.source.dates
    orders = [given] if given and given not in _EPOCHS else possible_orders(words, monthly)
    if len(orders) > 1:
        text = cells.text(name)
        unsure = [w for w in words if parse_date(w, orders[0]) != parse_date(w, orders[1])]
        cells.refuse(
            pd.Series(text).isin(unsure),
            lambda row: f"{name} is '{text[row]}', where the day or the month may come first",
            'Set dates = "day-first" or dates = "month-first".',
        )
    return orders[0]


def _numbered(word: str) -> tuple[int, int] | None:
    """A year and a number within it, which may be a month's or a quarter's."""
    word = re.sub(r"\b(I{1,3}|IV)\b", lambda found: _ROMAN[found[0]], word)
    found = _NUMBERED.fullmatch(word)
    return (int(found[1] or found[4]), int(found[2] or found[3])) if found else None


def _of_length(words: list[str], periods: list[Period | None], months: int) -> list[Period | None]:
    """As the key `periods` says. A month or a date stands for the period that it falls in."""
    numbered = list(map(_numbered, words))
    counts_quarters = months == 3 and all(n[1] <= 4 for n in numbered if n)
    found: list[Period | None] = []
    for word, period, number in zip(words, periods, numbered, strict=True):
        if months == 12 and (year := fiscal_year(word)):
            period = Period(12 * year, 12)
        elif number and number[1] and (counts_quarters or (months == 1 and number[1] <= 12)):
            period = Period(12 * number[0] + months * (number[1] - 1), months)
        elif period and period.months < months:
            period = Period(period.first // months * months, months)
        found.append(period)
    return found


def _as_fiscal_years(
    cells: Cells, name: str, words: list[str], periods: list[Period | None], or_labels: bool
) -> list[Period | None]:
    """2004-05 alone is May. Beside 2005-06 it is a year, since no series steps by 13 months."""
    years = list(map(fiscal_year, words))
    if not all(years) or (len(words) == 1 and periods[0]):
        return periods
    if cells.may_be_saved and or_labels:  # they keep their labels
        return _of_length(words, periods, 12)
    if cells.may_be_saved and all(periods):
        problem = f"{name} is read as months, though {listed(words, 2)} look like fiscal years"
        cells.suspect("periods", problem, "If they are, say so.", periods="years")
        return periods
    cells.note(f"{name}: fiscal years, each named for the year in which it begins")
    return _of_length(words, periods, 12)


def _suspect_quarters(
    cells: Cells, name: str, words: list[str], periods: list[Period | None], or_labels: bool
) -> None:
    numbered = [number for number in map(_numbered, words) if number]
    if len(numbered) < len(words) or not all(p and p.months == 1 for p in periods):
        return
    years, numbers = ({number[side] for number in numbered} for side in (0, 1))
    is_padded = all(re.search(r"(^|\D|^\d{4})0\d(\D|$)", word) for word in words)
    runs_on = len(years) > 1 and len(numbers) > 1 and max(numbers) <= 4
    # January and April of each year are a sample of months. Where periods are mere labels, so
    # are months that are written as months.
    if is_padded and (or_labels or numbers == {1, 4}):
        return
    if runs_on or (numbers == {1, 2, 3, 4} and not is_padded and not or_labels):
        cells.suspect(
            "periods",
            f"{name} has {listed(words, 2)}, which may be months or quarters: no year goes past "
            f"{max(numbers)}",
            'Set periods = "months" or "quarters".',
            refuse=runs_on and not or_labels,
            periods="quarters",
        )


def _suspect_odd(cells: Cells, name: str, words: NDArray[Any], odd: list[str]) -> None:
    """Among labels that may be anything, a year's average would pass for one more period."""
    named = [word for word in words if may_be_total(word) or _WHOLE_YEAR.fullmatch(word)]
    if sum(is_part_of_year(word) and not word.isdigit() for word in words) > len(words) / 2:
        named += [word for word in words if not is_part_of_year(word)]  # 2018 beside Jan and Feb
    named = named if len(set(named)) <= len(words) / 2 else []
    if found := list(dict.fromkeys(named + (odd if len(odd) <= len(words) / 2 else []))):
        cells.suspect(
            "periods",
            f"{name} {listed(found)} is not like the others, and may be their total or their "
            "annual average",
            "Leave it out.",
            leave_out={name: found},
        )
