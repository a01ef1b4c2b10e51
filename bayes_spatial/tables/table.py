"""A user's table, and the checks on its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.errors import count, suggest
from bayes_spatial.solvers.base import Flags, Floats, Ints
from bayes_spatial.tables.cells import Cells
from bayes_spatial.tables.columns import as_floats
from bayes_spatial.tables.coordinates import check_degrees, check_km
from bayes_spatial.tables.geography import Geography
from bayes_spatial.tables.numbers import MISSING, TRUTH, most_hidden_by
from bayes_spatial.tables.periods import SPELLINGS, Period, parse_date, possible_orders
from bayes_spatial.tables.sheet import Sheet
from bayes_spatial.tables.source import Source

LARGEST_NUMBER = 1e15  # beyond it, whole numbers are no longer exact


class Table(Cells):
    def __init__(
        self,
        contents: pd.DataFrame | list[Sheet],
        origin: str,
        source: Source | None = None,
        usual_point: bool = True,  # whether files of this kind have decimal points as a rule
    ) -> None:
        super().__init__(contents, origin, source)
        self._usual_point = usual_point
        self._marks = set(self.source.missing)  # of no value, besides the usual ones

    def codes(self, name: str) -> NDArray[Any]:
        codes = self.text(name)
        self.refuse(codes == "", lambda _: f"{name} is blank", "Fill it in, or remove the row.")
        return codes

    def places(self, name: str) -> NDArray[Any]:
        """The codes of a table that lists each place once. Results keep 'total' for their sum."""
        codes = self.codes(name)
        self.unique(name)
        self.refuse(
            [code.lower() == "total" for code in codes],
            lambda row: f"{name} is '{codes[row]}'",
            f"Remove the row if it sums the others, and otherwise rename the {name}.",
        )
        return codes

    def codes_or_blank(self, name: str, has_value: Flags) -> NDArray[Any]:
        """Codes, with '' for none. 'NA' is a code too, if any of its rows `has_value`."""
        codes = self.text(name).copy()
        for word in filter(self._is_missing, set(codes) - {""}):
            rows = codes == word
            if word in self.source.missing:
                codes[rows] = ""
            elif not has_value[rows].any():
                self.refuse(
                    rows,
                    lambda row: f"{name} is '{codes[row]}', which may be a code or may mean none",
                    f'If it means none, set missing = ["{word}"].',
                )
        return codes

    def positions(self, name: str, known: Sequence[str], listed_in: str) -> Ints:
        """Where each row's code stands in `known`. From here on it is spelled as it is there."""
        rows, codes = pd.factorize(self.codes(name))
        found = pd.Index(known).get_indexer(pd.Index(codes))
        if (found < 0).any():
            twins = _twins(codes[found < 0], known)
            matched = [twin[0] if len(twin) == 1 else -1 for twin in twins]
            if -1 in matched:
                first = twins[matched.index(-1)]
                found[found < 0] = matched
                either = " or ".join(f"'{known[twin]}'" for twin in first)
                hint = f"It could be {either}." if first else suggest(codes[found < 0][0], known)
                self.refuse(
                    found[rows] < 0,
                    lambda row: f"unknown {name} '{codes[rows[row]]}'",
                    f"{hint} Correct it, or add it to {listed_in}.",
                )
            found[found < 0] = matched
            self._texts[name] = np.array(known, dtype=object)[found[rows]]
            self.note(f"{name}: {count(len(twins), 'code')} matched but for leading zeros")
        positions: Ints = found[rows].astype(np.int64)
        return positions

    def numbers(
        self,
        name: str,
        *,
        lowest: float = -np.inf,
        highest: float = np.inf,
        positive: bool = False,
        whole: bool = False,
        if_blank: str | None = "Fill it in.",
        is_count: bool = False,
    ) -> Floats:
        """The column as floats. `if_blank` is the remedy for a blank; None reads one as NaN."""

        def allowed(values: Floats) -> Flags:
            return (lowest <= values) & (values <= highest) & ~(whole & (values % 1 > 0))

        def refuse(bad: Any, problem: str, remedy: str) -> None:
            self.refuse(bad, lambda row: f"{name} is '{self.text(name)[row]}', {problem}", remedy)

        values = as_floats(self, name, allowed, is_count or whole, self._usual_point)
        if (lowest, highest, whole) == (0, 1, True) and np.isnan(values).any():
            words = pd.Series(self.text(name)).str.lower().map(TRUTH).to_numpy(float)
            values = np.where(np.isnan(values), words, values)
        blank = self._blanks(name, values, if_blank)
        values[blank] = np.nan
        refuse(
            ~blank & ~np.isfinite(values),
            "which is not a number",
            "Correct it, or set decimal for a decimal mark, or missing for a mark of no value.",
        )
        below = "which is negative" if lowest == 0 else f"below {lowest:g}"
        refuse(values < lowest, below, "Correct the value.")
        refuse(values > highest, f"above {highest:g}", "Correct the value.")
        refuse(np.abs(values) > LARGEST_NUMBER, "which is too large", "Correct the value.")
        refuse(positive & (values <= 0), "but must be above zero", "Correct the value.")
        refuse(whole & (values % 1 > 0), "which is not a whole number", "Give a count.")
        return values

    def counts(self, name: str, *, suppressed: Sequence[int] | None, whole: bool = True) -> Floats:
        """Counts, with NaN for a blank or a mark such as '<5' if the user declared suppression."""
        remedy = "Fill it in or, if it hides a small count, set the option suppressed = [1, 4]."
        if not pd.api.types.is_numeric_dtype(self.column(name)):
            for word in pd.unique(self.text(name)):
                self._allow_bound(name, word, suppressed)
        if_blank = None if suppressed else remedy
        return self.numbers(name, lowest=0, whole=whole, if_blank=if_blank, is_count=True)

    def periods(self, name: str, *, or_labels: bool = False) -> NDArray[Any]:
        """Months, quarters or years, each spelled one way from here on.

        With `or_labels`, a column of anything else, weeks included, keeps its own labels.
        """
        rows, words = pd.factorize(self.codes(name))
        order = self._date_order(name, words, monthly=True)
        periods = [Period.parse(word, order) for word in words]
        labels = [str(period or word) for period, word in zip(periods, words, strict=True)]
        if or_labels:
            days = [parse_date(word, order) for word in words]
            dated = {day: period for day, period in zip(days, periods, strict=True) if day}
            if len(dated) > len(set(dated.values())):
                labels = [str(day or label) for day, label in zip(days, labels, strict=True)]
        else:
            lengths = np.array([period.months if period else 0 for period in periods])[rows]
            self.refuse(lengths == 0, lambda row: f"{name} is '{words[rows[row]]}'", SPELLINGS)
            self.refuse(
                lengths != lengths[0],
                lambda row: f"{name} '{words[rows[row]]}' is not the same length as '{words[0]}'",
                "Give only months, only quarters or only years.",
            )
        self._texts[name] = np.array(labels, dtype=object)[rows]
        return self._texts[name]

    def dates(self, name: str) -> NDArray[np.datetime64]:
        """Days, with NaT for a blank."""
        rows, words = pd.factorize(self.text(name))
        order = self._date_order(name, words, monthly=False)
        days = np.array([parse_date(word, order) for word in words], dtype="datetime64[D]")
        blank = np.array([self._is_missing(word) for word in words])
        self.refuse(
            (np.isnat(days) & ~blank)[rows],
            lambda row: f"{name} is '{words[rows[row]]}', which is not a date",
            "Write it as 2002-01-31.",
        )
        return days[rows]

    def unique(self, *names: str) -> None:
        """Refuse two rows that agree on all these columns."""
        keys = pd.DataFrame({name: self.text(name) for name in names})

        def problem(row: int) -> str:
            first = self.frame.index[int(keys.eq(keys.iloc[row]).all(axis="columns").argmax())]
            key = ", ".join(f"{name} '{keys[name].iloc[row]}'" for name in names)
            return f"duplicate of row {first}, with {key}"

        self.refuse(keys.duplicated(), problem, "Remove one of them, or add them up.")

    def at_most(self, most: int, found: int, things: str) -> None:
        if found > most:
            raise self.error(
                f"there are {found:,} {things}, and this model takes {most:,}. Merge or drop some."
            )

    def coordinates(self) -> dict[str, Floats]:
        """`lat` and `lon`, or `x_km` and `y_km`. `geography_of` reads them back."""
        if "x_km" in self or "y_km" in self:
            places = {name: self.numbers(name) for name in ("x_km", "y_km")}
            check_km(self, *places.values())
            return places
        if "lat" not in self and "lon" not in self:
            raise self.error(
                "the coordinates are missing. Add lat and lon, or x_km and y_km, or name yours "
                'with columns = { lat = "its name", lon = "its name" }.'
            )
        # The bounds help to read 60.123, but a breach of them has better explanations.
        degrees = [
            as_floats(self, name, lambda v: np.abs(v) <= 360, False, self._usual_point)
            for name in ("lat", "lon")
        ]
        check_degrees(self, *degrees)
        return {
            "lat": self.numbers("lat", lowest=-90, highest=90),
            "lon": self.numbers("lon", lowest=-180, highest=360),
        }

    def _allow_bound(self, name: str, word: str, suppressed: Sequence[int] | None) -> None:
        """A mark such as '<5' is a blank, if the declared range reaches that far."""
        most = most_hidden_by(word)
        if most is None:
            return
        declared = f"suppressed is {list(suppressed)}" if suppressed else "nothing is suppressed"
        self.refuse(
            (self.text(name) == word) & (not suppressed or suppressed[1] < most),
            lambda _: f"{name} is '{word}', but {declared}",
            f"If it hides 1 to {most}, set the option suppressed = [1, {most}].",
        )
        self._marks.add(word)

    def _is_missing(self, word: str) -> bool:
        return word.lower() in MISSING or word in self._marks

    def _blanks(self, name: str, values: Floats, remedy: str | None) -> Flags:
        """Cells with no value. One of the user's own marks may be a number, such as −99."""
        if not self._marks and not np.isnan(values).any():
            return np.zeros(len(self), bool)
        text = self.text(name)
        blank = pd.Series(text).isin([w for w in set(text) if self._is_missing(w)]).to_numpy()
        if remedy is not None:
            shown = "{} is '{}', a mark of no value".format
            self.refuse(
                blank, lambda r: shown(name, text[r]) if text[r] else f"{name} is blank", remedy
            )
        for mark, cells in Counter(text[blank & (text != "")]).items():
            self.note(f"{name}: {count(cells, 'cell')} marked '{mark}', read as blank")
        return blank

    def _date_order(self, name: str, words: NDArray[Any], monthly: bool) -> str:
        orders = [self.source.dates] if self.source.dates else possible_orders(words, monthly)
        if len(orders) > 1:
            text = self.text(name)
            unsure = [w for w in words if parse_date(w, orders[0]) != parse_date(w, orders[1])]
            self.refuse(
                pd.Series(text).isin(unsure),
                lambda row: f"{name} is '{text[row]}', where the day or the month may come first",
                'Set dates = "day-first" or dates = "month-first".',
            )
        return orders[0]


def geography_of(places: pd.DataFrame) -> Geography:
    if "lat" in places:
        return Geography.from_degrees(places["lat"].to_numpy(), places["lon"].to_numpy())
    return Geography.from_km(places["x_km"].to_numpy(), places["y_km"].to_numpy())


def _twins(codes: NDArray[Any], known: Sequence[str]) -> list[list[int]]:
    """For each code, the known ones that it is before or after a spreadsheet drops its zeros."""

    def bare(code: str) -> str:
        number = re.fullmatch(r"0*([0-9]+?)(\.0)?", code)
        return number[1] if number else code

    by_bare: dict[str, list[int]] = {}
    for position, code in enumerate(known):
        by_bare.setdefault(bare(code), []).append(position)
    return [
        [at for at in by_bare.get(bare(code), []) if "0" not in code[0] or "0" not in known[at][0]]
        for code in codes
    ]
