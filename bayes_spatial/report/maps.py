"""A figure for each place, on a map: polygons where there are boundaries, and otherwise dots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from bayes_spatial.models.places import Places
from bayes_spatial.report.figures import DATA, MUTED
from bayes_spatial.report.wording import number
from bayes_spatial.solvers.base import Floats

FEWEST_IN_VIEW = 60  # so that the reader can still tell where she is
MOST_CIRCLED = 10
ONE_WAY = 0.01  # of the largest figure: less than this, of the other sign, needs no colour
FAINTEST = 30  # on a log scale, the largest figure over the smallest that shows
NO_FIGURE = "#e4e6ea"


@dataclass(frozen=True)
class Layer:
    """What a map shows. Both series are by place."""

    title: str
    figures: "pd.Series[float]"
    is_uncertain: "pd.Series[bool] | None" = None
    unit: str = ""
    is_logged: bool = False

    @classmethod
    def of_intervals(cls, title: str, rows: pd.DataFrame, centre: str, **rest: Any) -> "Layer":
        """From rows by place. A sign is uncertain if the interval holds both, and is no trace."""
        lower, upper = rows["lower"], rows["upper"]
        matters = upper - lower > ONE_WAY * rows[centre].abs().max()
        return cls(title, rows[centre], (lower < 0) & (upper > 0) & matters, **rest)

    @classmethod
    def of_residuals(cls, title: str, rows: pd.DataFrame, **rest: Any) -> "Layer":
        """From a comparison by place, of shares. Observed less predicted, in points."""
        gaps = -100 * rows[["predicted", "upper", "lower"]].sub(rows["observed"], axis="index")
        return cls.of_intervals(
            title, gaps.set_axis(["gap", "lower", "upper"], axis=1), "gap", **rest
        )


def key_to(places: Places, meaning: str = "the sign is in doubt, unless the change is tiny") -> str:
    return f"A place is {'hollow' if places.shapes is None else 'hatched'} where {meaning}."


def draw_map(
    axes: Axes,
    places: Places,
    layer: Layer,
    circled: Sequence[str] = (),
    radius_km: float | None = None,
) -> None:
    """With `radius_km`, it zooms in on that distance around the `circled` places."""
    figures = np.asarray(layer.figures.reindex(places.codes), np.float64)
    is_uncertain = np.zeros(figures.size, bool)
    if layer.is_uncertain is not None:
        is_uncertain = layer.is_uncertain.reindex(places.codes, fill_value=False).to_numpy(bool)
    centres, colours = _centres(places), _colours(figures, layer.is_logged)
    targets = centres[places.positions(circled)]
    targets = targets[np.isfinite(targets).all(axis=1)]
    in_view = np.isfinite(centres).all(axis=1)
    if radius_km is not None and len(targets):
        away = np.abs(centres - (targets.min(axis=0) + targets.max(axis=0)) / 2).max(axis=1)
        reach = radius_km + np.ptp(targets, axis=0).max() / 2
        in_view &= away <= max(reach, np.sort(away[in_view])[:FEWEST_IN_VIEW][-1])
    if places.shapes is None:
        drawn = _dots(axes, centres[in_view], figures[in_view], is_uncertain[in_view], colours)
    else:
        drawn = _polygons(
            axes, places.shapes[in_view], figures[in_view], is_uncertain[in_view], colours
        )
    if len(targets) <= MOST_CIRCLED:
        axes.plot(*targets.T, "o", ms=11, mfc="none", mec=DATA, mew=1.3)
    axes.set(title=layer.title, xticks=[], yticks=[])
    axes.set_aspect("equal", adjustable="datalim")
    axes.spines[:].set_visible(False)
    _add_key(axes, drawn, layer)


def _centres(places: Places) -> Floats:
    if places.shapes is None:
        return np.asarray(places.points)
    inside = shapely.point_on_surface(places.shapes)
    return np.column_stack([shapely.get_x(inside), shapely.get_y(inside)])


def _colours(figures: Floats, is_logged: bool) -> dict[str, Any]:
    known = np.append(figures[np.isfinite(figures)], 0)
    limit = max(np.abs(known).max(), 1e-12)
    falls = known.min() < -ONE_WAY * limit
    rises = known.max() > ONE_WAY * limit or not falls
    ends = {"vmin": -limit * falls, "vmax": limit * rises}
    norm = SymLogNorm(limit / FAINTEST, 0.5, **ends) if is_logged else Normalize(**ends)
    return {"norm": norm, "cmap": "RdBu" if falls and rises else "Reds_r" if falls else "Blues"}


def _dots(axes: Axes, at: Floats, figures: Floats, is_uncertain: Any, colours: Any) -> Any:
    (x, y), size = at.T, float(np.clip(9000 / len(at), 4, 130))
    look: dict[str, Any] = {
        "linewidths": 0.3 if len(at) < 1000 else 0.05,
        "rasterized": len(at) > 1000,
    }
    dots = axes.scatter(x, y, size, figures, edgecolors=MUTED, **colours, **look)
    axes.scatter(x[is_uncertain], y[is_uncertain], 0.35 * size, "white", edgecolors=MUTED, **look)
    axes.margins(0.08)
    return dots


def _polygons(axes: Axes, shapes: Any, figures: Floats, is_uncertain: Any, colours: Any) -> Any:
    """As a picture, since outlines would make the page many times larger."""
    paths, width = _paths(shapes), float(np.clip(6 / np.sqrt(len(shapes)), 0.03, 0.5))
    filled = PathCollection(paths, array=figures, edgecolors=MUTED, linewidths=width, **colours)
    filled.set_cmap(filled.get_cmap().with_extremes(bad=NO_FIGURE))
    unsure = [path for path, is_so in zip(paths, is_uncertain, strict=True) if is_so]
    hatched = PathCollection(
        unsure, facecolors="none", edgecolors=MUTED, linewidths=0, hatch="////"
    )
    for collection in (filled, hatched):
        collection.set_rasterized(True)
        axes.add_collection(collection, autolim=False)
    axes.update_datalim(shapely.total_bounds(shapes).reshape(2, 2))
    axes.margins(0.01)
    axes.autoscale_view()
    return filled


def _paths(shapes: Any) -> list[Path]:
    """In normal form a hole winds the other way, which is what leaves it unfilled."""
    parts, owners = shapely.get_parts(shapely.normalize(shapes), return_index=True)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    points, of_ring = shapely.get_coordinates(rings, return_index=True)
    steps = np.where(np.diff(of_ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    cuts = np.searchsorted(owners[of_part][of_ring], np.arange(1, len(shapes)))
    return list(map(Path, np.split(points, cuts), np.split(steps, cuts)))


def _add_key(axes: Axes, drawn: Any, layer: Layer) -> None:
    figure, low, high = axes.figure, drawn.norm.vmin, drawn.norm.vmax
    assert figure is not None
    bar = figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.8, aspect=28, pad=0.02)
    if layer.is_logged:
        shares = (0.9, 0.15) if low < 0 < high else (0.9, 0.3, 0.1)
        sizes = [float(f"{max(-low, high) * share:.0e}") for share in shares]
        candidates = np.array([0, *sizes, *np.negative(sizes)])
    else:
        candidates = np.asarray(MaxNLocator(4).tick_values(low, high))
    ticks = [float(tick) for tick in np.unique(candidates) if low <= tick <= high]
    labels = [number(t) if abs(t) >= 1000 else f"{t:z.3g}".replace("-", "−") for t in ticks]
    bar.set_ticks(ticks, labels=[label + layer.unit for label in labels], fontsize=8)
    bar.minorticks_off()
    bar.ax.spines[:].set_visible(False)
