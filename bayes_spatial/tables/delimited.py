"""Text files: their encoding, their delimiter and their cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import islice

from charset_normalizer.md import mess_ratio

from bayes_spatial.errors import InputError
from bayes_spatial.limits import MOST_COLUMNS, MOST_ROWS, require_memory
from bayes_spatial.tables import aligned
from bayes_spatial.tables.sheet import HEADER_SEARCH, Sheet, Watch, names_found
from bayes_spatial.tables.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In order of preference, where the text reads equally well in several.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949")
DELIMITERS = "\t;|,"
_BYTES_A_CELL, _BYTES_A_ROW = 60, 200


def decode(raw: bytes, declared: str | None, origin: str) -> tuple[str, str]:
    """The text and its encoding. A byte-order mark outranks what the user declared."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if not marked and _is_binary(raw[:2000]):
        raise InputError(f"{origin}: this is neither text nor a known format. Save it as CSV.")
    encoding = marked or declared or _unmarked(raw, origin)
    try:
        text = raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{origin}, row {line}: the text is not {encoding}. Save it as UTF-8, or set its "
            'encoding, such as encoding = "cp1250".'
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{origin}, row {line}: there is a NUL character. Remove it.")
    return text, encoding


def _is_binary(start: bytes) -> bool:
    """Text has few control characters, unless its zero bytes fall in step as UTF-16's do."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return False
    return len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1e]", start)) > max(len(start) / 50, 2)


def _unmarked(raw: bytes, origin: str) -> str:
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > min(len(raw), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii() or _reads(raw, "utf-8") is not None:
        return "utf-8"
    found = re.finditer(rb"[^\x00-\x3f\x80-\xff]{0,20}[\x80-\xff][^\x00-\x3f]*", raw)
    words = list(dict.fromkeys(word[0] for word in islice(found, 5000)))
    # Files joined from several sources: any one reading would split a code in two.
    if sum(_reads(word, "utf-8") is not None for word in words) >= len(words) / 2:
        return "utf-8"
    texts = {page: _reads(b" ".join(words), page) for page in CODE_PAGES}
    mess = {page: _mess(text) for page, text in texts.items() if text is not None}
    likely = [page for page in mess if mess[page] <= min(mess.values()) + 0.1] or ["utf-8"]
    # European pages differ in a few accents, but these two share no letter.
    if likely[0] == "gbk" and "cp949" in likely:
        raise InputError(
            f'{origin}: the text may be Chinese or Korean. Set encoding = "gbk" or "cp949".'
        )
    return likely[0]


def _reads(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _mess(text: str) -> float:
    """How unlike names the text is. A wrong code page puts symbols or other scripts in words."""
    words = text.split()
    odd = sum(
        bool(
            re.search(
                r"[^\W\d][^\w\x00-\x7f’–—°€]|[^\w\x00-\x7f’–—°€“©][^\W\d]|[³¹¼½¾]\w|[ｦ-ﾟ]", word
            )
        )
        or bool(re.search("[A-Za-z]", word) and re.search("[\u0370-\uffff]", word.replace("’", "")))
        for word in words
    )
    return mess_ratio(text, maximum_threshold=10) + odd / max(len(words), 1)


class Text:
    """It is split into cells only when the names to look for are known."""

    def __init__(self, text: str, source: Source, origin: str) -> None:
        hint = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)  # Excel's first line
        self._text = text[hint.end() :] if hint else text
        self._declared = source.delimiter or (hint[1] if hint else None)
        self._widths, self._origin = source.widths, origin
        self.delimiter = self._declared or max(DELIMITERS, key=lambda d: _fit(self._text, d))
        _require_room(self._text, self.delimiter, origin)

    def sheets(self, expected: Collection[str], watch: Watch | None) -> list[Sheet]:
        if self._widths or self._declared == " " or self._is_spaced(expected):
            sheet = aligned.split(self._text, self._widths, expected)
        else:
            sheet = self._split(watch)
        return [sheet] if sheet.rows else []

    def _is_spaced(self, expected: Collection[str]) -> bool:
        lines = [line for line in self._text[:200_000].splitlines() if line.strip()][:HEADER_SEARCH]
        cells = ([cell.strip('" ') for cell in line.split(self.delimiter)] for line in lines)
        if self._declared or any(len(row) > 1 and names_found(row, expected) for row in cells):
            return False
        if _fit(self._text, self.delimiter) < len(lines) / 2:
            return True
        # Commas may be in every row as thousands, or semicolons in a list of neighbours.
        rows = map(aligned.words, lines)
        return any(names_found(row, expected) >= max(2, len(row) / 2) for row in rows)

    def _split(self, watch: Watch | None) -> Sheet:
        reader = csv.reader(
            io.StringIO(self._text, newline=""),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        quotes = self._text[:200_000].count('\n"') > self._text[:200_000].count("\n") / 2
        sheet, last = Sheet([], [], quotes_first_cells=quotes, has_commas=self.delimiter == ","), 0
        rows, numbers, next_look = sheet.rows, sheet.numbers, watch.rows if watch else 0
        seen: dict[str, str] = {}  # one object for each distinct cell, since most repeat
        try:
            for row in reader:
                if "".join(row).strip():
                    rows.append(list(map(seen.setdefault, row, row)))
                    numbers.append(last + 1)
                    if watch and len(rows) == next_look:
                        watch.look(sheet)
                        next_look *= 2
                last = reader.line_num
        except csv.Error:
            raise InputError(
                f"{self._origin}, row {last + 1}: a quotation mark is out of place, or is never "
                "closed. Correct it, or set delimiter if the cells are not split where they "
                "should be."
            ) from None
        return sheet


def _fit(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the same number of cells."""
    lines = text[:200_000].splitlines()[:300]
    widths = Counter(re.sub(r'"[^"]*"', "", line).count(delimiter) for line in lines)
    return max((rows for width, rows in widths.items() if width), default=0)


def _require_room(text: str, delimiter: str, origin: str) -> None:
    rows, cells = max(text.count("\n"), text.count("\r"), 1), text.count(delimiter)
    if rows > MOST_ROWS or cells > MOST_COLUMNS * rows:
        raise InputError(
            f"{origin}: a table may have {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns, and this "
            f"has {rows:,} and {cells // rows + 1:,}. Keep only those that the study needs."
        )
    needed = 6 * len(text) + _BYTES_A_CELL * cells + _BYTES_A_ROW * rows
    require_memory(needed, f"{origin}: reading it", "Leave out unused columns, or use Parquet.")
