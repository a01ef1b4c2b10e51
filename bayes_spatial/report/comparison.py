"""A figure of fits side by side."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_spatial.fit.comparison import EFFECT, ESTIMATE, FIGURES, HELD_OUT
from bayes_spatial.report.figures import MUTED, SERIES, grid

MOST_PANELS = {ESTIMATE: 9, EFFECT: 9, HELD_OUT: 6}


def plot_side_by_side(table: pd.DataFrame, names: Sequence[str]) -> Figure:
    """A panel for each quantity, first those that the most fits have."""
    present = table[[f"{name}_mean" for name in names]].notna().sum(axis="columns")
    ranked = table[present >= min(present.max(), 2)].set_index("quantity", drop=False)
    is_score = ranked["quantity"].str.endswith((": coverage_95", ": interval_score"))
    ranked = ranked[(ranked["kind"] != HELD_OUT) | is_score]
    rows = [
        row
        for kind, most in MOST_PANELS.items()
        for row in ranked[ranked["kind"] == kind].head(most).to_dict("records")
    ]
    figure, panels = grid(len(rows), height=0.8 + 0.25 * len(names))
    scores = table.set_index("quantity")
    for number, (axes, row) in enumerate(zip(panels, rows, strict=True)):
        for y, name in enumerate(names):
            mean, lower, upper = (row[f"{name}_{column}"] for column in FIGURES)
            axes.plot([lower, upper], [y, y], mean, y, "o", color=SERIES[y % len(SERIES)], ms=4)
        title = row["quantity"] if row["kind"] != HELD_OUT else f"held out {row['quantity']}"
        if title.endswith("coverage_95"):
            axes.axvline(0.95, color=MUTED, ls=":")
        elif title.endswith("interval_score"):
            naive = row["quantity"].replace(": interval_score", ": naive_interval_score")
            axes.axvline(scores.loc[naive].iloc[1:].dropna().mean(), color=MUTED, ls=":")
            title += " (dots: naive rule)"
        axes.set_yticks(range(len(names)), names if number % 3 == 0 else [""] * len(names))
        axes.set(title=textwrap.fill(title, 36), ylim=(len(names) - 0.4, -0.6))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure
