"""The report's look, and the figures that every model has."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import gaussian_kde

from bayes_spatial.fit.result import Result
from bayes_spatial.inference.entries import draws_by_entry

MODEL, DATA, MUTED = "#1f5c99", "#c8501e", "#8a8f98"  # still distinct to colour-blind readers
SERIES = (MODEL, DATA, "#3a8f5c", "#8a5fb0", MUTED)
WIDTH = 9.0  # inches
MOST_PANELS = 12
LONGEST_TITLE = 28  # characters

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # an area's name may hold a dollar sign
    "axes.formatter.useoffset": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b5b9c0",
    "axes.prop_cycle": mpl.rcsetup.cycler(color=SERIES),
    "xtick.color": "#555b66",
    "ytick.color": "#555b66",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "svg.hashsalt": "bayes-spatial",  # the same fit gives the same file
}


def styled() -> AbstractContextManager[None]:
    """Our look over matplotlib's defaults, whatever the user has set."""
    return mpl.style.context(["default", _STYLE])


class _Figure(Figure):
    """Shows itself in a notebook, which otherwise needs pyplot to have been started."""

    def draw(self, renderer: Any) -> None:
        with styled():  # ticks are made only now
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with styled():
            self.savefig(picture, format="png")
        return picture.getvalue()


def grid(panels: int, columns: int = 3, height: float = 2.2) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page. `height` is each row's, in inches."""
    rows = -(-panels // columns)
    figure = _Figure(figsize=(WIDTH, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(panels)]


def log_scale(axes: Axes, sides: str = "x") -> None:
    """With plain numbers: matplotlib's own are in TeX, which our style does not read."""
    for side in sides:
        axes.set(**{f"{side}scale": "log"})
        axis = getattr(axes, f"{side}axis")
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter("")


def _title(entry: object) -> str:
    """A long name goes on in a second line, or it would run into the next panel's title."""
    name = str(entry)
    cut = name.find("[", 0, LONGEST_TITLE + 1)
    cut = cut if cut > 0 else name.rfind("_", 0, LONGEST_TITLE)
    return f"{name[:cut]}\n{name[cut:]}" if len(name) > LONGEST_TITLE and cut > 0 else name


def band(axes: Axes, x: Any, table: pd.DataFrame, centre: str, label: str | None = None) -> None:
    """A line inside its interval, from columns `centre`, lower and upper."""
    axes.fill_between(x, table["lower"], table["upper"], color=MODEL, alpha=0.2, linewidth=0)
    axes.plot(x, table[centre], color=MODEL, label=label)


def against_data(axes: Axes, x: Any, comparison: pd.DataFrame) -> None:
    """A table from `models.predictive.compare`."""
    band(axes, x, comparison, "predicted", "model, with 95% range")
    if comparison["observed"].notna().any():
        axes.plot(x, comparison["observed"], "o", color=DATA, markersize=4, label="data")


def plot_estimates(result: Result) -> Figure:
    posterior = draws_by_entry(result.reported())
    has_prior = "prior" in result.posterior.idata.children
    prior = draws_by_entry(result.reported("prior")) if has_prior else pd.DataFrame()
    varying = [name for name in posterior if posterior[name].nunique() > 1] or list(posterior)
    names = sorted(varying, key=lambda name: "[" in str(name))[:MOST_PANELS]
    figure, panels = grid(len(names), 4 if len(names) in (4, 7, 8) or len(names) > 9 else 3, 1.7)
    for axes, name in zip(panels, names, strict=True):
        draws = posterior[name].to_numpy()
        low, high = np.quantile(draws, [0.002, 0.998])
        x = np.linspace(low - (high - low), high + (high - low), 200)
        axes.hist(
            draws, 30, range=(low, high), density=True, color=MODEL, alpha=0.75, label="posterior"
        )
        if name in prior:
            axes.plot(x, _density(prior[name].to_numpy(), x), color=DATA, label="prior")
        axes.set(title=_title(name), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(axis="x", scilimits=(-3, 6))  # long labels would run together
    panels[0].legend(loc="upper right", fontsize=8, handlelength=1)
    return figure


def _density(draws: Any, x: Any) -> Any:
    """A positive parameter is smoothed in logs, where its prior's long tail does no harm."""
    if draws.min() <= 0:
        return gaussian_kde(draws)(x)
    positive = np.where(x > 0, x, np.nan)
    return gaussian_kde(np.log(draws))(np.nan_to_num(np.log(positive))) / positive


def plot_traces(result: Result, names: list[str]) -> Figure:
    posterior = result.reported()
    draws, chains = draws_by_entry(posterior), posterior.sizes["chain"]
    figure, panels = grid(len(names), height=1.5)
    for axes, name in zip(panels, names, strict=True):
        axes.plot(draws[name].to_numpy().reshape(chains, -1).T, lw=0.4, alpha=0.7, rasterized=True)
        axes.set_title(_title(name))
    return figure


def plot_intervals(table: pd.DataFrame, by: str) -> Figure:
    """One panel a parameter: its mode and interval in each of the fits named in column `by`."""
    groups = list(table.groupby("parameter", sort=False))[:MOST_PANELS]
    fits = table[by].nunique()
    figure, panels = grid(len(groups), height=0.7 + 0.25 * fits if fits < 6 else 0.8 + 0.11 * fits)
    for number, (axes, (name, rows)) in enumerate(zip(panels, groups, strict=True)):
        y = np.arange(len(rows))
        axes.hlines(y, rows["lower"], rows["upper"], color=MODEL)
        axes.plot(rows["mode"], y, "o", color=MODEL, markersize=4)
        axes.set_yticks(y, rows[by] if number % 3 == 0 else [""] * len(y), fontsize=8)
        axes.set(title=_title(name), ylim=(len(y) - 0.4, -0.6))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        if rows["lower"].min() > 0 and rows["upper"].max() > 50 * rows["lower"].min():
            log_scale(axes)
            axes.minorticks_off()
    return figure
