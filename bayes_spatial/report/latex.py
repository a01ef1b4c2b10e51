"""The estimates and the paper's tables for LaTeX, which needs the booktabs package."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.identification import PINNED_DOWN, SHARE
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.models.robust import ROBUST_COLUMNS

_ESCAPES = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}  # fmt: skip
DAGGER = r"$^\dagger$"
_HEADINGS = {"se_chain": "Chain s.e.", "se_sandwich": "Sandwich s.e."}


def latex_table(
    result: Result, parameters: Sequence[str] | None = None, robust: bool = False
) -> str:
    """`parameters` are whole parameters or single entries, in the order wanted."""
    summary = _chosen(result.summary(), parameters)
    errors = [column for column in _HEADINGS if column in summary]
    header = ["Parameter", "Mean", "S.d.", r"95\% interval", *map(_HEADINGS.__getitem__, errors)]
    ends = list(ROBUST_COLUMNS) * robust
    if robust and summary.reindex(columns=ends).isna().all(axis=None):
        raise InputError("This fit has no robust intervals: its report says why. Leave out robust.")
    header += [r"Robust 95\% interval"] * robust
    rows = []
    for name, row in summary.iterrows():
        mean, sd, lower, upper, *extra = _rounded(
            row[["mean", "sd", "lower", "upper", *errors, *ends]]
        )
        figures = [mean, sd, f"[{lower}, {upper}]", *extra[: len(errors)]]
        figures += [f"[{', '.join(extra[len(errors) :])}]"] * robust
        mark = DAGGER * bool(row.get(SHARE, 1) < PINNED_DOWN)
        rows.append(
            [rf"\texttt{{{_escaped(name)}}}{mark}", *(f"${f}$" if f else "" for f in figures)]
        )
    return _tabular(result, f"lrrc{'r' * len(errors)}{'c' * robust}", header, rows)


def printed_table(result: Result, name: str) -> str:
    """One of the paper's tables. Each figure has its standard error in brackets."""
    tables = result.check_tables()
    known = [each for each in result.model.printed_tables if each in tables]
    if name not in known:
        raise InputError(f"this fit has no table '{name}' for LaTeX. {suggest(name, known)}")
    table, across = tables[name], result.model.printed_tables[name]
    labels = [column for column in table.columns[: list(table).index("mean")] if column != across]
    errors = table.reindex(columns=["se", "sd"]).bfill(axis="columns")["se"]
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row, error in zip(table.to_dict("records"), errors, strict=True):
        mean, sd = _rounded([row["mean"], error])
        cell = (f"${mean}$" + f" $({sd})$" * bool(sd)) * bool(mean)
        cells.setdefault(tuple(row[label] for label in labels), {})[row[across]] = cell
    columns = list(table[across].unique())
    rows = [[*map(_words, key), *(row.get(c, "") for c in columns)] for key, row in cells.items()]
    header = [*[""] * len(labels), *map(_words, columns)]
    if min(result.posterior.columns.get(SHARE, {"": 1}).values()) < PINNED_DOWN:
        note = "Some of these errors may be set by the bounds or a prior: see the estimates."
        rows.append([rf"\multicolumn{{{len(header)}}}{{l}}{{{note}}}"])
    return _tabular(result, "l" * len(labels) + "r" * len(columns), header, rows)


def _tabular(result: Result, alignment: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", _line(header), r"\midrule"]
    lines += [*map(_line, rows), r"\bottomrule"]
    if any(DAGGER in cell for row in rows for cell in row):
        note = f"{DAGGER}The bounds or a prior set this error, more than the moments do."
        lines.append(_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{note}}}"]))
    if not result.converged:
        warning = r"\textbf{The fit failed its convergence checks.}"
        lines.append(_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{warning}}}"]))
    return "\n".join([*lines, r"\end{tabular}", ""])


def _rounded(figures: Iterable[float]) -> list[str]:
    """The first two are a mean and its standard deviation, which set the digits of all."""
    mean, sd, *rest = figures
    digits = _decimals(sd, mean)
    return [
        "" if math.isnan(x) else f"{round(x, digits) + 0:,.{digits}f}".replace(",", "{,}")
        for x in (mean, sd, *rest)
    ]


def _escaped(text: object) -> str:
    return re.sub(".", lambda sign: _ESCAPES.get(sign[0], sign[0]), " ".join(str(text).split()))


def _words(name: str) -> str:
    return _escaped(name.replace("_", " "))


def _chosen(summary: pd.DataFrame, parameters: Sequence[str] | None) -> pd.DataFrame:
    if parameters is None:
        return summary
    families, rows = summary.index.map(parameter_of), []
    for name in [parameters] if isinstance(parameters, str) else parameters:
        found = summary.index[(families == name) | (summary.index == name)]
        if found.empty:
            raise InputError(f"unknown parameter '{name}'. {suggest(name, families.unique())}")
        rows += list(found)
    return summary.loc[rows]


def _decimals(sd: float, mean: float) -> int:
    """Enough to show two digits of the standard deviation."""
    scale = sd if sd > 1e-9 * abs(mean) else abs(mean) / 10
    return min(max(1 - math.floor(math.log10(scale)), 0), 12) if scale > 0 else 0


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
