"""The words that offices use for our columns, and for a total."""

import re
import unicodedata
from collections.abc import Collection

from bayes_spatial.tables.source import heading

PLACE_COLUMNS = ("area", "region", "city", "location", "origin", "destination")
CALENDAR = ("year", "month", "quarter")  # from which a period is put together
UNNAMED = "unnamed:"
_GEO = ("geo", "ref_area")
# Each stands in only where the table lacks our own name.
SYNONYMS = {
    "neighbours": ("neighbors", "neighbor", "neighbour"),
    "labour_force": ("labor_force", "labourforce", "laborforce"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "region": _GEO,
    "area": _GEO,
    "year": ("yr", "année", "annee", "jahr", "año", "anno", "ano", "jaar", "vuosi", "år"),
    "month": ("mois", "monat", "mes", "mese", "maand", "kuukausi", "månad"),
    "quarter": ("qtr", "trimestre", "quartal", "kwartaal", "kvartal"),
}
TIME_COLUMNS = ("time_period", "ref_date", "time", "date")
VALUE_COLUMNS = ("value", "obs_value", "values", "valeur", "wert", "valor", "valore", "count")
# Words that say of a column only that it counts or names something.
FILLER = frozenset(
    ["total", "all", "number", "count", "persons", "people", "n", "no", "num", "of", "id", "ids",
     "code", "codes", "level", "list"]
)  # fmt: skip
_TOTALS = (
    "totals?|subtotals?|totaal|totale|totalt|insgesamt|gesamt|zusammen|summe|ensemble|yhteensa|"
    "ogołem|razem|celkem|osszesen|toplam|всего|итого|合計|総数|合计"
)
_KINDS = (
    "areas|regions|districts|municipalities|counties|states|cities|places|locations|modes|methods|"
    "categories|occupations|sectors|industries|activities|levels|groups|persons|periods|months"
)


def is_total(code: str) -> bool:
    """Whether the name can hardly be anything else."""
    whole = rf"(grand |sub )?({_TOTALS})|i alt|whole country|all ({_KINDS})\b.*"
    return code == "_T" or bool(re.fullmatch(whole, plain(code)))


def may_be_total(code: str) -> bool:
    """Such as 'All', 'T' or 'North, total', which might also be a category like any other."""
    short = r"all|alla|alle|tous|todos|t|tot|sum|sss|both sexes|national"
    return is_total(code) or mentions_total(code) or bool(re.fullmatch(short, plain(code)))


def mentions_total(code: str) -> bool:
    return bool(re.search(rf"\b({_TOTALS})\b", plain(code)))


def plain(code: str) -> str:
    """Without case, accents, width or punctuation."""
    word = code.casefold()
    if not word.isascii():
        letters = unicodedata.normalize("NFKD", word)
        word = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return " ".join(re.findall(r"[^\W_]+", word)) or code


def bare(code: str) -> str:
    """A code as a spreadsheet leaves it, without its leading zeros."""
    number = re.fullmatch(r"0*([0-9]+?)(\.0)?", code)
    return number[1] if number else code


def with_synonyms(names: Collection[str]) -> set[str]:
    return {*names, *(other for name in names for other in SYNONYMS.get(name, ()))}


def names_in(cell: object) -> list[str]:
    r"""A header cell's name, or the several in one such as 'freq,unit,geo\TIME_PERIOD'."""
    text = str(cell)
    return list(map(heading, re.split(r"[,\\]", text) if "\\" in text else [text]))
