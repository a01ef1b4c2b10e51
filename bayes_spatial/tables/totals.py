"""A table in a few figures a column, so that its owner can see a misreading."""

import pandas as pd


def column_totals(table: pd.DataFrame) -> list[str]:
    """Aligned lines. A lowest or highest value may be one person's, so only `check` shows them."""
    rows = [("column", "filled", "distinct", "total", "lowest", "highest")]
    for name, column in table.items():
        filled = column.dropna()
        figures = ["", "", ""]
        if pd.api.types.is_numeric_dtype(column) and len(filled):
            values = filled.astype(float)
            figures = [f"{figure:,.10g}" for figure in (values.sum(), values.min(), values.max())]
        rows.append((str(name), f"{len(filled):,}", f"{filled.nunique():,}", *figures))  # type: ignore[arg-type]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
