"""A user's table, and checks on its columns that name the file, the row and the remedy."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_spatial.errors import InputError, count, suggest
from bayes_spatial.tables.geography import Floats, Geography

Ints = NDArray[np.int64]


@dataclass
class Table:
    frame: pd.DataFrame  # as read, indexed by row number
    origin: str  # the file, for messages
    renamed: tuple[str, ...] = ()  # the columns that the user mapped to ours

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin}: {problem}")

    def refuse(self, bad: Any, problem: Callable[[int], str], remedy: str) -> None:
        """Raise for the first row where `bad`. `problem` is given that row's position."""
        rows = np.flatnonzero(bad)
        if rows.size:
            others = f" ({count(rows.size - 1, 'more row')} like it)" if rows.size > 1 else ""
            where = f"{self.origin}, row {self.frame.index[rows[0]]}"
            raise InputError(f"{where}: {problem(int(rows[0]))}{others}. {remedy}")

    def knows_only(self, *columns: str) -> None:
        """Refuse a `columns` mapping to a name that means nothing, such as a mistyped one."""
        for name in self.renamed:
            if name not in columns:
                raise self.error(f"unknown key '{name}' in `columns`. {suggest(name, columns)}")

    def column(self, name: str) -> "pd.Series[Any]":
        found = list(self.frame.columns)
        if found.count(name) > 1:
            raise self.error(f"two columns are named '{name}'. Remove or rename one.")
        if name not in found:
            guess = [*difflib.get_close_matches(name, found, n=1), "its name"][0]
            raise self.error(
                f"the column '{name}' is missing (found: {', '.join(found)}). Add it, or name "
                f'yours with columns = {{ {name} = "{guess}" }}.'
            )
        return self.frame[name]

    def text(self, name: str) -> NDArray[Any]:
        """The column as trimmed text, with '' for a blank."""
        positions, values = pd.factorize(self.column(name))
        words: NDArray[Any] = np.array([*map(_as_text, values), ""], dtype=object)[positions]
        return words

    def codes(self, name: str) -> NDArray[Any]:
        codes = self.text(name)
        self.refuse(codes == "", lambda _: f"{name} is blank", "Fill it in, or remove the row.")
        return codes

    def positions(self, name: str, known: Sequence[str], listed_in: str) -> Ints:
        """Where each row's code stands in `known`."""
        codes = self.codes(name)
        positions: Ints = pd.Index(known).get_indexer(pd.Index(codes)).astype(np.int64)
        if (positions < 0).any():
            hint = suggest(codes[positions.argmin()], known)
            self.refuse(
                positions < 0,
                lambda row: f"unknown {name} '{codes[row]}'",
                f"{hint} Correct it, or add it to {listed_in}.",
            )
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
    ) -> Floats:
        """The column as floats. `if_blank` is the remedy for a blank; None reads one as NaN."""
        text = self.text(name)
        positions, distinct = pd.factorize(text)
        values: Floats = np.array([_as_number(word) for word in distinct])[positions]

        def refuse(bad: Any, problem: str, remedy: str) -> None:
            self.refuse(bad, lambda row: f"{name} is '{text[row]}', {problem}", remedy)

        if if_blank is not None:
            self.refuse(text == "", lambda _: f"{name} is blank", if_blank)
        plainly = "Write it with a decimal point and no thousands separator."
        refuse((text != "") & ~np.isfinite(values), "which is not a number", plainly)
        below = "which is negative" if lowest == 0 else f"below {lowest:g}"
        refuse(values < lowest, below, "Correct the value.")
        refuse(values > highest, f"above {highest:g}", "Correct the value.")
        refuse(positive & (values <= 0), "but must be above zero", "Correct the value.")
        refuse(whole & (values % 1 > 0), "which is not a whole number", "Give a count.")
        return values

    def counts(self, name: str, *, suppressed: bool, whole: bool = True) -> Floats:
        """Counts, with NaN for a blank where the user has declared suppression."""
        remedy = "Fill it in or, if blanks hide small counts, set the option suppressed = [1, 4]."
        text = self.text(name)
        grouped = {word for word in set(text) if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", word)}
        rest = set(text) - grouped - {""}
        if grouped and rest and all(re.fullmatch(r"\d{1,3}", word) for word in rest):
            self.refuse(
                np.isin(text, list(grouped)),
                lambda row: f"{name} is '{text[row]}', where the point may mark thousands",
                "Write counts with no thousands separator, and fractions with four decimals.",
            )
        return self.numbers(name, lowest=0, whole=whole, if_blank=None if suppressed else remedy)

    def unique(self, *names: str) -> None:
        """Refuse two rows that agree on all these columns."""
        keys = pd.DataFrame({name: self.text(name) for name in names})

        def problem(row: int) -> str:
            first = self.frame.index[int(keys.eq(keys.iloc[row]).all(axis="columns").argmax())]
            key = ", ".join(f"{name} '{keys[name].iloc[row]}'" for name in names)
            return f"duplicate of row {first}, with {key}"

        self.refuse(keys.duplicated(), problem, "Remove one of them, or add them up.")

    def coordinates(self) -> dict[str, Floats]:
        """`lat` and `lon`, or `x_km` and `y_km`. `geography_of` reads them back."""
        if "x_km" in self or "y_km" in self:
            return {name: self.numbers(name) for name in ("x_km", "y_km")}
        if "lat" not in self and "lon" not in self:
            raise self.error("the coordinates are missing. Add lat and lon, or x_km and y_km.")
        return {
            "lat": self.numbers("lat", lowest=-90, highest=90),
            "lon": self.numbers("lon", lowest=-180, highest=360),
        }


def geography_of(places: pd.DataFrame) -> Geography:
    if "lat" in places:
        return Geography.from_degrees(places["lat"].to_numpy(), places["lon"].to_numpy())
    return Geography.from_km(places["x_km"].to_numpy(), places["y_km"].to_numpy())


def _as_text(value: object) -> str:
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))  # pandas turns a column of codes into floats if one is missing
    return str(value).strip().removesuffix(" 00:00:00")


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
