"""Polygons matched to a table's places, and what they say of where those are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_spatial.errors import InputError, count, suggest
from bayes_spatial.findings import Finding
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.cells import listed
from bayes_spatial.tables.codes import twins
from bayes_spatial.tables.geography import Projection
from bayes_spatial.tables.shape_files import TEXT, Features
from bayes_spatial.tables.source import heading

MOST_POINTS = 300_000  # that are kept; finer outlines are simplified, once they have been measured
MOST_REPAIR = 0.02  # of a polygon's area: a larger change would be a guess
TOUCHING = 1e-3  # of a typical place's width
MOST_LISTED = 20


@dataclass(frozen=True)
class Outlines:
    """Of the places that have a polygon."""

    table: pd.DataFrame  # code, name and on_globe
    shapes: Any

    @classmethod
    def kept_in(cls, table: pd.DataFrame) -> "Outlines":
        return cls(table.drop(columns=TEXT), shapely.from_wkt(table[TEXT].to_numpy()))

    @property
    def on_globe(self) -> bool:
        return bool(self.table["on_globe"].iloc[0])

    @cached_property
    def projection(self) -> Projection:
        return Projection.around(shapely.get_coordinates(shapely.point_on_surface(self.shapes)))

    @cached_property
    def flat(self) -> Any:
        """In km, with true areas."""
        return (
            shapely.transform(self.shapes, self.projection.to_km) if self.on_globe else self.shapes
        )

    def as_table(self) -> pd.DataFrame:
        shapes, span = self.shapes, np.median(np.sqrt(shapely.area(self.shapes)))
        for tolerance in span * 2.0 ** np.arange(-10, 0):
            if shapely.get_num_coordinates(shapes).sum() <= MOST_POINTS:
                break
            shapes = shapely.simplify(self.shapes, tolerance)
        digits = int(np.ceil(-np.log10(np.sqrt(shapely.area(shapes).min()) / 1e4)).clip(0, 12))
        return self.table.assign(**{TEXT: shapely.to_wkt(shapes, rounding_precision=digits)})


class Boundaries:
    def __init__(self, features: Features, place: str) -> None:
        self.features, self.place = features, place
        self.notes: list[str] = []
        self.doubts: list[Finding] = []
        self._matched: dict[tuple[str, ...], Outlines] = {}

    def matched(self, codes: Sequence[str], km: Floats | None = None) -> Outlines:
        """`km` is where the table itself puts the places, if it does so on a plane."""
        if tuple(codes) not in self._matched:
            self._matched[tuple(codes)] = self._match(list(codes), km)
        return self._matched[tuple(codes)]

    def centres(self, codes: Sequence[str]) -> dict[str, Floats]:
        outlines = self._of_all(codes, "coordinates")
        lon, lat = outlines.projection.to_degrees(
            shapely.get_coordinates(shapely.centroid(outlines.flat))
        ).T
        return {"lat": lat, "lon": lon}

    def areas_km2(self, codes: Sequence[str]) -> Floats:
        return np.asarray(shapely.area(self._of_all(codes, "area_km2").flat))

    def neighbours(self, codes: Sequence[str]) -> list[list[str]]:
        """Those that share a length of border. A corner is not enough."""
        shapes = shapely.make_valid(self._of_all(codes, "neighbours", in_km=False).flat)
        gap = TOUCHING * np.median(np.sqrt(shapely.area(shapes)))
        wider = shapely.buffer(shapes, gap, quad_segs=1)
        one, other = shapely.STRtree(wider).query(wider, "intersects")
        one, other = one[one < other], other[one < other]
        is_border = shapely.area(shapely.intersection(wider[one], wider[other])) > 20 * gap**2
        found: list[list[str]] = [[] for _ in codes]
        for a, b in zip(one[is_border], other[is_border], strict=True):
            found[a].append(codes[b])
            found[b].append(codes[a])
        return list(map(sorted, found))

    def _of_all(self, codes: Sequence[str], wanted: str, in_km: bool = True) -> Outlines:
        outlines, origin = self.matched(codes), self.features.origin
        if absent := sorted(set(codes) - set(outlines.table["code"])):
            raise InputError(
                f"{origin}: there is no polygon for {listed(absent, MOST_LISTED)}, and the table "
                f"has no {wanted}. Add the polygons, or that to the table."
            )
        if in_km and not outlines.on_globe:
            raise InputError(
                f"{origin}: it is not in degrees and names no coordinate system, so it cannot give "
                f"{wanted}. Save it in longitude and latitude, or add that to the table."
            )
        self.notes.append(f"gave each {self.place} its {wanted}")
        return outlines

    def _match(self, codes: list[str], km: Floats | None) -> Outlines:
        features, (column, found) = self.features, self._positions(codes)
        given = features.properties[column]
        self.notes.insert(0, f"{count(len(given), 'feature')}, matched by '{column}'")
        if (found < 0).any():
            self.notes.append(
                f"not in the study, so left out: {listed(list(given[found < 0]), MOST_LISTED)}"
            )
        if absent := [codes[i] for i in np.setdiff1d(range(len(codes)), found)]:
            missing = listed(absent, MOST_LISTED)
            detail = f"{features.origin} has none for {missing}, so maps leave a gap."
            title, remedy = "Some places have no polygon", "Check their codes, and the file's year."
            self.doubts.append(Finding("warn", title, detail, remedy))
        rows = pd.Series(range(found.size))[found >= 0].groupby(found[found >= 0]).agg(list)
        parts = {row: self._sound(row, given[row]) for each in rows for row in each}
        if repaired := [given[row] for row in parts if parts[row] is not features.shapes[row]]:
            self.notes.append(
                f"repaired where an outline crossed itself: {listed(repaired, MOST_LISTED)}"
            )
        shapes = np.array(
            [parts[r[0]] if len(r) == 1 else shapely.union_all([*map(parts.get, r)]) for r in rows]
        )
        named = features.source.columns.get("name") or next(
            (c for c in features.properties if heading(c) == "name"), None
        )
        names = self._property(named)[rows.str[0]].to_numpy() if named else ""
        table = pd.DataFrame({"code": np.array(codes)[rows.index], "name": names})
        on_globe = self._is_on_globe(shapes, None if km is None else km[rows.index])
        return Outlines(table.assign(on_globe=int(on_globe)), shapes)

    def _positions(self, codes: list[str]) -> tuple[str, Any]:
        """The property that holds the codes, and the place of each feature's, or −1."""
        features, asked = self.features, self.features.source.columns
        for key in asked.keys() - {self.place, "name"}:
            hint = suggest(key, [self.place, "name"])
            raise InputError(f"{features.origin}: unknown key '{key}' in `columns`. {hint}")
        found = {}
        for column in [asked[self.place]] if self.place in asked else features.properties:
            words = self._property(column).to_numpy()
            at = pd.Index(codes).get_indexer(pd.Index(words))
            if (is_open := (at < 0) & (words != "")).any():
                at[is_open] = [t[0] if len(t) == 1 else -1 for t in twins(words[is_open], codes)]
            found[str(column)] = at
        matches = {column: np.unique(at[at >= 0]).size for column, at in found.items()}
        best = max(matches, key=lambda c: (matches[c], heading(c) == self.place), default="")
        if not matches.get(best):
            first = ", ".join(f"{c} = '{self._property(c)[0]}'" for c in list(found)[:8])
            raise InputError(
                f"{features.origin}: no feature carries a code such as '{codes[0]}'. The first has "
                f"{first or 'no properties'}. Give the file the table's codes."
            )
        return best, found[best]

    def _property(self, name: Any) -> "pd.Series[str]":
        properties = self.features.properties
        if name not in properties:
            hint = suggest(name, map(str, properties))
            raise InputError(f"{self.features.origin}: there is no property '{name}'. {hint}")
        return properties[str(name)]

    def _sound(self, row: int, code: str) -> Any:
        shape = problem = self.features.shapes[row]
        if not isinstance(shape, str):
            if shapely.get_dimensions(shape) < 2 or shape.is_empty:
                problem = f"it is {'empty' if shape.is_empty else f'a {shape.geom_type}'}"
            elif not np.isfinite(shapely.get_coordinates(shape)).all():
                problem = "a coordinate is no number"
            elif shape.is_valid:
                return shape
            else:
                mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
                if abs(mended.area - shape.area) < MOST_REPAIR * mended.area:
                    return mended
                problem = shapely.is_valid_reason(shape).replace("[", " at ").strip("]").lower()
        raise InputError(
            f"{self.features.origin}: the polygon of '{code}' (feature {row + 1}) is broken: "
            f"{problem}. Mend it, as QGIS's Fix geometries does, or remove it."
        )

    def _is_on_globe(self, shapes: Any, km: Floats | None) -> bool:
        if "on_globe" in self.features.properties:  # as a saved fit keeps it
            return bool(self.features.properties["on_globe"][0] == "1")
        west, south, east, north = shapely.total_bounds(shapes)
        if not (west >= -360 and east <= 360 and south >= -90 and north <= 90):
            return False
        return km is None or not shapely.contains_xy(shapes, *km.T).mean() > 0.5
