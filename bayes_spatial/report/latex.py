"""The estimates as a LaTeX table, which needs the booktabs package."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.fit.result import Result
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.models.robust import ROBUST_COLUMNS

_ESCAPES = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}  # fmt: skip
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
    lines = [
        rf"\begin{{tabular}}{{lrrc{'r' * len(errors)}{'c' * robust}}}",
        r"\toprule",
        _line(header),
        r"\midrule",
    ]
    for name, row in summary.iterrows():
        digits = _decimals(row["sd"], row["mean"])
        mean, sd, lower, upper, *extra = (
            ""
            if math.isnan(value)
            else f"{round(value, digits) + 0:,.{digits}f}".replace(",", "{,}")
            for value in row[["mean", "sd", "lower", "upper", *errors, *ends]]
        )
        figures = [mean, sd, f"[{lower}, {upper}]", *extra[: len(errors)]]
        figures += [f"[{', '.join(extra[len(errors) :])}]"] * robust
        label = re.sub(
            ".", lambda sign: _ESCAPES.get(sign[0], sign[0]), " ".join(str(name).split())
        )
        lines.append(_line([rf"\texttt{{{label}}}", *(f"${f}$" if f else "" for f in figures)]))
    lines.append(r"\bottomrule")
    if not result.converged:
        warning = r"\textbf{The fit failed its convergence checks.}"
        lines.append(_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{warning}}}"]))
    return "\n".join([*lines, r"\end{tabular}", ""])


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
