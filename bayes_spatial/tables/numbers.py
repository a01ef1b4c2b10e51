"""Numbers as people write them, and what tells a decimal mark from a thousands separator."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.solvers.base import Flags, Floats

# What offices and programs write for a value that is hidden or absent. A dash is not among them,
# because it often means zero.
MISSING = frozenset(
    ["", ".", "..", "...", "…", ":", "x", "*", "**", "c", "[c]", "[x]", "(d)", "(x)", "na", "n/a",
     "n.a.", "#n/a", "nan", "null"]
)  # fmt: skip
TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
OTHER_MARK = {".": ",", ",": "."}
DASHES = frozenset(["-", "–", "—", "−", "--"])
# Eurostat's letters. Not k, m or bn, which would change the number.
_FLAGGED = re.compile(
    r"(?P<value>[-+−]?[\d.,' ]*\d|:)"
    r"(?: +(?!bn$)([bcdefinprsuz]{1,4})| ?[(\[]([bcdefinprsuz]{1,4})[)\]]| ?(\*{1,3}|†))"
    r"|: ?([a-z]{1,4}|[a-z]* ?@[A-Z])"
)
_SPACES = " \xa0\u202f\u2009'’"


@dataclass(frozen=True)
class Readings:
    """A column's distinct words, and their values under each decimal mark. NaN is no number."""

    words: "pd.Series[str]"
    by_mark: dict[str, Floats]

    @classmethod
    def of(cls, distinct: Any) -> "Readings":
        words = pd.Series(distinct, dtype="string[pyarrow]").str.replace("−", "-")
        return cls(words, {mark: _values(words, mark) for mark in OTHER_MARK})

    @property
    def ambiguous(self) -> Flags:
        """Such as 1.234, which is two different numbers."""
        differs: Flags = np.abs(self.by_mark["."] - self.by_mark[","]) > 0
        return differs

    def votes(self, mark: str) -> int:
        """How many words are numbers under this mark alone."""
        return int((~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark[OTHER_MARK[mark]])).sum())

    def proven_mark(self) -> str | None:
        mark = max(OTHER_MARK, key=self.votes)
        return mark if self.votes(mark) else None

    def separator(self) -> str:
        """The one in the first ambiguous word."""
        return "." if "." in self.words[self.ambiguous].iloc[0] else ","

    def looks_grouped(self) -> bool:
        """Whether the ambiguous words stand among short whole numbers only, as 1.234 beside 950."""
        bare = self.words[self.words.str.fullmatch(r"-?\d+")].str.lstrip("-")
        return bool(len(bare) and bare.str.len().max() <= 3)

    def keeps_zeros(self) -> bool:
        """A writer that gave 1.230 three decimals would have given 950 three too."""
        return bool(self.words[self.ambiguous].str.endswith("0").any())


def _values(words: "pd.Series[str]", mark: str) -> Floats:
    separators, decimal = OTHER_MARK[mark] + _SPACES, re.escape(mark)
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{3}})+)"
    number = rf"[+-]?(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    valid = words.str.fullmatch(number).to_numpy(bool)
    plain = words[valid].str.replace(f"[{separators}]", "", regex=True).str.replace(mark, ".")
    values = np.full(len(words), np.nan)
    values[valid] = plain.to_numpy(object).astype(float)
    return values


def most_hidden_by(word: str) -> int | None:
    """The largest count that a mark such as '<5' may stand for."""
    found = re.fullmatch(r"(<=?|≤) ?([0-9]{1,6})", word)
    return int(found[2]) - (found[1] == "<") if found else None


def unflagged(word: str) -> tuple[str, str]:
    """'344.3 p' as '344.3' and 'p'."""
    found = _FLAGGED.fullmatch(word)
    return (found["value"] or ":", found[found.lastindex or 0]) if found else (word, "")
