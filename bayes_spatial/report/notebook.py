"""How models, fits and effects look in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from bayes_spatial.findings import Finding
from bayes_spatial.report.wording import number

MOST_ROWS = 30


def as_html(title: str, *parts: str | pd.DataFrame, findings: Iterable[Finding] = ()) -> str:
    """A title, the findings that are not passes, then sentences and tables."""
    doubts = "".join(
        f"<li><strong>{escape(f.title)}.</strong> {escape(f'{f.detail} {f.remedy}')}</li>"
        for f in findings
        if f.level != "pass"
    )
    body = "".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else _table(part) for part in parts
    )
    # The classes keep MathJax from reading a dollar sign in a name as mathematics.
    opening = f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>'
    return f"{opening}{f'<ul>{doubts}</ul>' if doubts else ''}{body}</div>"


def _table(table: pd.DataFrame) -> str:
    return table.dropna(axis="columns", how="all").to_html(
        float_format=number,
        na_rep="",
        index=table.index.name is not None,
        max_rows=MOST_ROWS,
        show_dimensions=len(table) > MOST_ROWS,
        border=0,
    )
