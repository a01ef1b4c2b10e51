"""What a user may say about a table's file, where the file does not say it itself."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from bayes_spatial.keys import Keys

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Source(Keys):
    """The long form of a table's entry in `[data]`."""

    path: Path = Path()
    columns: dict[str, str] = Field(default_factory=dict)  # by our name, the file's
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    last_row: int | None = Field(default=None, ge=2)
    encoding: str | None = None
    delimiter: str | None = Field(
        default=None, pattern=r'^[^"\r\n]$', description='one character, such as ";"'
    )
    decimal: Literal[".", ","] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    missing: tuple[str, ...] = Field(default=(), description='a list of marks, such as ["-"]')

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
