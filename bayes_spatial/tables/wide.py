"""Tables whose headers hold a column's values: periods, destinations or categories."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_spatial.errors import count, suggest
from bayes_spatial.limits import MOST_ROWS
from bayes_spatial.tables.cells import Cells, as_text
from bayes_spatial.tables.names import (
    FILLER,
    PLACE_COLUMNS,
    UNNAMED,
    bare,
    is_total,
    plain,
    with_synonyms,
)
from bayes_spatial.tables.periods import Period, fiscal_year, is_part_of_year
from bayes_spatial.tables.source import heading

VALUE = "value"  # the column of figures, where the headers do not say what they measure
ABSENT = "(not given)"  # a cell that the table lacks, which is not one that it suppresses
_PAIRS = (("origin", "destination"), ("first", "second"))
_COUNTED = ("age", "month")  # a worker's row has a blank for each in which she was not seen
_CATEGORIES = ("mode", "occupation", "sector", "education", "group")
_DESTINATIONS = re.compile(r"to|work|(destination|workplace|(place|area) of work)( (code|area))?")
_SPARSE = ("km", "covariance")  # one triangle of the matrix is enough


class Header(NamedTuple):
    measure: str
    label: str


def headers_to_rows(cells: Cells) -> None:
    given = heading(cells.source.across or "")
    if given and (given in cells or given not in cells.expected):
        absent = [name for name in cells.expected if name not in cells]
        raise cells.error(
            f"across is '{given}', but must name the column that the headers stand for. "
            + suggest(given, absent)
        )
    if not given and (not cells.measures or cells.measures[0] in cells):
        return
    if _from_matrix(cells, given):
        return
    others = {name: cells.written.get(name, name) for name in cells.unused}
    keys = ("period", *_COUNTED, *_CATEGORIES, *PLACE_COLUMNS)
    absent = [given] if given else [k for k in keys if k in cells.expected and k not in cells]
    for key in absent:
        if key == "period":
            headers = _periods(cells, others)
        else:
            headers = _after_measures(cells, others, numbered=key in _COUNTED)
        if given and not headers:
            headers = {n: Header(VALUE, w) for n, w in others.items() if has_figures(cells, n)}
        if len({label for _, label in headers.values()}) > 1 - bool(given):
            cells.note(f"read as a wide table, whose headers give the {key}")
            _melt(cells, key, headers)
            _name_the_corner(cells)
            return
    absent = [key for key in absent if key in cells.expected[:3]]
    if absent and sum(has_figures(cells, name) for name in others) > 1:
        advice = cells.entry.advice(across=absent[0])
        cells.layout_advice = f" If the table is wide, with a column for each {absent[0]}, say so. "
        cells.layout_advice += advice


def _name_the_corner(cells: Cells) -> None:
    """A wide table's first column of names often has no header."""
    place, first = cells.expected[0], cells.frame.columns[0]
    is_sought = place not in cells and place not in map(heading, cells.source.columns)
    if is_sought and first.startswith(UNNAMED) and not all(map(str.isdigit, cells.text(first))):
        cells.note(f"{place} is the first column, which has no header")
        cells.replace(cells.frame.rename(columns={first: place}))


def has_figures(cells: Cells, name: str) -> bool:
    """Whether the column holds numbers and marks, where another holds names or codes."""
    if name.startswith(UNNAMED) or name == heading(cells.source.measures or ""):
        return False
    first = cells.frame.iloc[:200, list(cells.frame.columns).index(name)].dropna()
    words = [word for word in map(as_text, first) if word]
    return sum(bool(re.search(r"[^\W\d]{3}|^[^\W\d]+\d", w)) for w in words) <= len(words) / 2


def _measure_names(cells: Cells) -> set[str]:
    theirs = map(heading, cells.source.columns.values())
    return {name for name in (*with_synonyms(cells.expected), *theirs) if name not in cells}


def _periods(cells: Cells, others: dict[str, str]) -> dict[str, Header]:
    """Headers such as 2018M01, unemployed_2018 or, beside a column of years, Jan."""
    named = _measure_names(cells)
    found = {name: _with_period(written, "year" in cells) for name, written in others.items()}
    headers = {name: header for name, header in found.items() if header}
    measured = {
        name: Header(measure, header.label)
        for name, header in headers.items()
        if (measure := header.measure if header.measure in named else _telling(header.measure))
        in named
    }
    # R and Stata put a letter before a name that would begin with a digit.
    unnamed = {n: Header(VALUE, h.label) for n, h in headers.items() if len(h.measure) < 2}
    if measured or unnamed:
        if passed := [others[name] for name in headers if name not in (measured or unnamed)]:
            cells.note(f"{count(len(passed), 'column')} not read, such as '{passed[0]}'")
        cells.replace(cells.frame.drop(columns=list(map(heading, passed))))
    return measured or unnamed or headers


def _telling(name: str) -> str:
    return "_".join(word for word in name.split("_") if word not in FILLER)


def _with_period(header: str, has_year: bool) -> Header | None:
    """The longest period that the header is, ends with or begins with."""

    def is_period(word: str) -> bool:
        return bool(
            Period.parse(word, "day-first")
            or Period.parse(word, "month-first")
            or fiscal_year(word)
            or (has_year and is_part_of_year(word))
        )

    text = header.replace("_", "-")
    cuts = [cut.start() for cut in re.finditer(r"\b|(?<=[^\W\d])(?=\d)", text)]
    splits = [(header[:at], text[at:]) for at in cuts] + [(header[at:], text[:at]) for at in cuts]
    for rest, word in sorted(splits, key=lambda split: -len(split[1])):
        if is_period(label := word.strip(" -.,:()")):
            return Header(heading(rest.strip(" _-.,:()")), label)
    return None


def _after_measures(cells: Cells, others: dict[str, str], numbered: bool) -> dict[str, Header]:
    """Headers such as wage25 or vacancies_clerks."""
    names = sorted(_measure_names(cells), key=len, reverse=True)
    measure = "|".join(re.escape(name).replace("_", r"[\s_.-]+") for name in names)
    label, gap = (r"\d+", r"[\s_.:-]*") if numbered else (".+?", r"[\s_.:,-]+")
    forms = [
        rf"(?P<measure>{measure}){gap}(?P<label>{label})",
        rf"(?P<label>{label}){gap}(?P<measure>{measure})",
    ]
    headers = {}
    for name, written in others.items():
        matches = (re.fullmatch(form, written, re.IGNORECASE) for form in forms)
        if found := next(filter(None, matches), None):
            headers[name] = Header(heading(found["measure"].replace(".", "_")), found["label"])
    if numbered and not headers:
        return {name: Header(VALUE, word) for name, word in others.items() if word.isdigit()}
    first = cells.measures[0]
    theirs = {heading(k): heading(v) for k, v in cells.source.columns.items()}.get(first, first)
    has_first = any(header.measure in with_synonyms([theirs]) for header in headers.values())
    return headers if has_first else {}


def _from_matrix(cells: Cells, given: str) -> bool:
    """Whether the headers repeat one column's codes, as those of a square matrix do."""
    pair = next((pair for pair in _PAIRS if set(pair) <= set(cells.expected)), None)
    if pair is None or all(end in cells for end in pair) or given not in ("", *pair):
        return False
    names = list(cells.frame.columns)
    for at, name in enumerate(names[:3]):
        codes = {key(code): code for key in (_as_r_name, bare, str) for code in cells.text(name)}
        after = {n: cells.written.get(n, n) for n in names[at + 1 :] if n in cells.unused}
        spelled = {n: codes.get(word, codes.get(bare(word))) for n, word in after.items()}
        matched = sum(code is not None for code in spelled.values())
        if name in pair if given else matched >= max(2, min(len(after), len(cells)) / 2):
            break
    else:
        return False
    corner = plain(re.split(r"[\\/|]", name)[0])
    is_turned = given == pair[0] or corner == pair[1] or bool(_DESTINATIONS.fullmatch(corner))
    rows, columns = reversed(pair) if is_turned else pair
    headers = {
        n: Header(VALUE, word if re.fullmatch(r"\d+", word) else spelled[n] or word)
        for n, word in after.items()
        if spelled[n] is not None or has_figures(cells, n)
    }
    cells.replace(cells.frame.rename(columns={name: rows}))
    cells.note(f"read as a matrix: each row is one {rows}, and each column one {columns}")
    _melt(cells, columns, headers)
    margins = [end for end in pair for code in set(cells.text(end)) if is_total(code)]
    for end in margins:
        cells.keep_rows(np.array([not is_total(code) for code in cells.text(end)]))
        cells.note(f"set aside: the total over each {end}")
    if cells.measures[0] in _SPARSE:
        cells.keep_rows(cells.text(VALUE) != "")
    return True


def _as_r_name(code: str) -> str:
    return re.sub(r"[^\w.]", ".", f"X{code}" if code[:1].isdigit() else code)


def _melt(cells: Cells, key: str, headers: dict[str, Header]) -> None:
    """A row for each of the table's rows and each label, in the order in which they are read."""
    frame = cells.frame
    labels = list(dict.fromkeys(label for _, label in headers.values()))
    measures = list(dict.fromkeys(measure for measure, _ in headers.values()))
    cells.at_most(MOST_ROWS, len(frame) * len(labels), "cells for each measure")
    if len(set(headers.values())) < len(headers):
        twice = next(h for h in headers.values() if list(headers.values()).count(h) > 1)
        raise cells.error(f"two columns are for {key} '{twice.label}'. Remove or rename one.")
    blocks = {m: np.full((len(frame), len(labels)), ABSENT, dtype=object) for m in measures}
    places = {label: at for at, label in enumerate(labels)}
    for name, (measure, label) in headers.items():
        column = cells.column(name)
        if column.dtype == np.float32:
            column = column.astype(str).astype(float)
        blocks[measure][:, places[label]] = column.to_numpy(object)
    rest = frame.drop(columns=[*headers, *measures], errors="ignore")
    long = rest.iloc[np.repeat(np.arange(len(frame)), len(labels))]
    blocks[key] = np.tile(np.array(labels, dtype=object), (len(frame), 1))
    made = {n: pd.Series(block.ravel(), long.index, dtype=object) for n, block in blocks.items()}
    cells.replace(long.assign(**made))
    cells.is_rearranged = True
    if key in _COUNTED:
        seen = np.any([~np.isin(cells.text(m), ["", ABSENT, "NA", "."]) for m in measures], axis=0)
        cells.note(f"set aside: {count(int((~seen).sum()), key)} with nothing filled in")
        cells.keep_rows(seen)
