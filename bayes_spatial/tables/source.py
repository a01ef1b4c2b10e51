"""What a user may say about a table's file, where the file does not say it itself."""

import codecs
import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, field_validator, model_validator

from bayes_spatial.keys import Keys
from bayes_spatial.tables.periods import zone_named

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


Check = Literal["totals", "spellings", "long_codes", "marks", "blanks", "periods", "columns"]
EVERY_COLUMN, PLACE = "", "place"  # what a plain list of marks, or of places, stands under


def _as_words(given: Any) -> Any:
    """One word serves for a list of it, and a number for its digits."""
    items = given if isinstance(given, list | tuple | set) else [given]
    return tuple(clean(str(w)) if isinstance(w, str | Real | date) else w for w in items)


def _by_column(default: str) -> Any:
    def spread(given: Any) -> Any:
        lists = given if isinstance(given, Mapping) else {default: given}
        return {heading(column): words for column, words in lists.items()}

    return BeforeValidator(spread)


Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]
Marks = Annotated[dict[str, Words], _by_column(EVERY_COLUMN)]
_MARKS = 'a list of marks, such as ["-"], or a list for each column, such as { wage = ["-9"] }'


@dataclass(frozen=True)
class StudyPath:
    """A path as a study file has it, so that a message can write the entry again."""

    folder: Path
    written: str

    def __fspath__(self) -> str:
        return str(self.folder / os.path.expanduser(self.written))  # noqa: PTH111


class Source(Keys):
    """The long form of a table's entry in `[data]`. docs/tables.md explains each key."""

    path: Path = Path()
    columns: dict[str, str] = Field(default_factory=dict)  # by our name, the file's
    member: str | None = None
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    header_rows: tuple[PositiveInt, ...] = Field(default=(), description="a list such as [3, 4]")
    header: Words = ()
    last_row: int | None = Field(default=None, ge=2)
    encoding: str | None = None
    delimiter: str | None = Field(
        default=None, pattern=r'^[^"\r\n]$', description='one character, such as ";"'
    )
    widths: tuple[PositiveInt, ...] = Field(default=(), description="a list such as [8, 7, 10]")
    decimal: Literal[".", ","] | None = None
    dates: Literal["day-first", "month-first", "excel", "excel-1904", "stata"] | None = None
    periods: Literal["months", "quarters", "years"] | None = None
    timezone: str | None = None
    labels: bool = True
    missing: Marks = Field(default_factory=dict, description=_MARKS)
    zero: Marks = Field(default_factory=dict, description=_MARKS)
    fill_down: Words = ()
    keep: dict[str, Words] = Field(default_factory=dict, description='such as { sex = "T" }')
    leave_out: Annotated[dict[str, Words], _by_column(PLACE)] = Field(
        default_factory=dict, description='a list of places, or such as { mode = ["Total"] }'
    )
    across: str | None = None
    measures: str | None = None
    values: str | None = None
    repeats: Literal["sum"] | None = None
    join_spellings: bool = False
    accept: Annotated[tuple[Check, ...], BeforeValidator(_as_words)] = ()

    @field_validator("path", mode="before")
    @classmethod
    def _from_home(cls, path: Any) -> Any:
        # Path.expanduser would raise on a name such as Excel's ~$book.xlsx.
        return os.path.expanduser(path) if isinstance(path, str | os.PathLike) else path  # noqa: PTH111

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        zone_named(name or "UTC")
        return name

    @model_validator(mode="after")
    def _has_one_header(self) -> Self:
        if self.header_rows and (self.header_row or self.header):
            raise ValueError("header_rows replaces header_row and header. Keep one of them.")
        return self

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is no encoding. Try one such as 'cp1250'.") from None
        return encoding


def clean(text: str) -> str:
    """Trimmed, and with one spelling of each accented letter."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ")
    return text.strip()


def heading(cell: object) -> str:
    """A column's name as we spell it: 'Labour  Force' is 'labour_force'."""
    return re.sub(r"[\s-]+", "_", clean(str(cell)).lower())
