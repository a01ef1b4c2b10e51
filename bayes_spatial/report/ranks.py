"""A calibration's rank plots."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_spatial.inference.ranks import FALSE_ALARM, GRID, band, coverage
from bayes_spatial.report.figures import DATA, MODEL, MUTED, grid

MOST_PANELS = 32


def plot_ranks(ranks: pd.DataFrame) -> Figure:
    """Each quantity's share of ranks below a point, less that point. Of many, the least uniform."""
    ranks = ranks[ranks["converged"]] if ranks["converged"].any() else ranks.assign(converged=True)
    table = coverage(ranks)
    shown = table[table.index.isin(table["p_value"].nsmallest(MOST_PANELS).index)]
    figure, panels = grid(len(shown), min(len(shown), 4), height=1.8 if len(shown) > 4 else 2.6)
    x = np.pad(GRID, 1, constant_values=(0, 1))
    for axes, (name, row) in zip(panels, shown.iterrows(), strict=True):
        own = np.sort(ranks.loc[ranks["quantity"] == name, "rank"])
        low, high = (np.pad(edge - GRID, 1) for edge in band(len(own), 0.05))
        is_wrong = row["p_value"] < FALSE_ALARM / len(table)
        axes.fill_between(x, low, high, color=MUTED, alpha=0.25, linewidth=0)
        axes.plot(x, np.searchsorted(own, x) / len(own) - x, color=DATA if is_wrong else MODEL)
        scenario, _, quantity = str(name).rpartition(": ")
        about = f"{scenario}, " * bool(scenario) + f"covered {row['coverage']:.0%}"
        axes.set_title(f"{quantity}\n{about}", fontsize=8.5)
        axes.set_xticks([0, 0.5, 1])
    figure.supxlabel(
        "The truth's rank among the draws. Uniform ranks stay in the band 19 times in 20.\n"
        "Up then down: intervals too narrow. A hump: estimates too high. A dip: too low.",
        fontsize=9,
    )
    return figure
