"""A file of polygons, as shapes with their properties."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_spatial.errors import InputError, located
from bayes_spatial.limits import MOST_FILE_BYTES
from bayes_spatial.tables import formats
from bayes_spatial.tables.cells import as_text, or_unreadable
from bayes_spatial.tables.source import Source, clean

BOUNDARIES, TEXT = "boundaries", "wkt"
DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class Features:
    origin: str  # the file, for messages
    properties: pd.DataFrame  # as text
    shapes: Any  # one for each row, or the reason why it cannot be read
    source: Source


def read_features(given: Any) -> Features:
    """From a path, a table with a `wkt` column, or anything with a `__geo_interface__`."""
    is_entry = isinstance(given, Mapping) and "features" not in given
    keys: dict[str, Any] = dict(given) if is_entry else {"path": given}
    held = keys.pop("path", None)
    is_path = isinstance(held, str) or hasattr(held, "__fspath__")
    with located(f"table '{BOUNDARIES}'"):
        source = Source(**keys, **({"path": held} if is_path else {}))
        for key in keys.keys() - {"columns", "member"}:
            raise InputError(f"the key '{key}' does not apply to polygons. Remove it.")
    origin = str(source.path) if is_path else f"the {BOUNDARIES} table"
    if is_path:
        properties, shapes, system = _from_file(source.path, source.member)
    elif hasattr(held, "__geo_interface__") or isinstance(held, Mapping):
        properties, shapes, system = _from_json(getattr(held, "__geo_interface__", held), origin)
        system = getattr(held, "crs", system)
    elif isinstance(held, pd.DataFrame):
        properties, shapes, system = _from_text(held, origin)
    else:
        raise InputError(f"{BOUNDARIES} should be the path of a polygon file, not {held!r}.")
    if not len(shapes):
        raise InputError(f"{origin}: there is no polygon in it. Give a file of boundaries.")
    words = properties.reset_index(drop=True).map(lambda x: clean(as_text(x)), "ignore").fillna("")
    return Features(origin, words, _in_degrees(shapes, system, origin), source)


def _from_file(path: Path, layer: str | None) -> tuple[pd.DataFrame, list[Any], Any]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path given for '{BOUNDARIES}'.")
    if path.stat().st_size > MOST_FILE_BYTES:
        raise formats.too_large(path, path.stat().st_size)
    with or_unreadable(str(path), "GeoJSON"):
        with path.open("rb") as file:
            start = file.read(200).lstrip(b"\xef\xbb\xbf \t\r\n")
        if start.startswith(b"{"):
            return _from_json(json.loads(path.read_bytes()), str(path))
        if path.suffix.lower() == ".csv":
            return _from_text(pd.read_csv(path, dtype=str, keep_default_na=False), str(path))
        pyogrio = _extra("pyogrio", str(path), "a shapefile or a GeoPackage")
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if layer not in layers and (layer or len(layers) > 1):
            raise InputError(
                f"{path}: its layers are {', '.join(layers)}. Name one with the key 'member'."
            )
        about, _, shapes, columns = pyogrio.raw.read(path, layer=layer or layers[0], force_2d=True)
    properties = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(shapes)))
    return properties, [_shape(shapely.from_wkb, shape) for shape in shapes], about["crs"]


def _from_json(contents: Any, origin: str) -> tuple[pd.DataFrame, list[Any], Any]:
    features = contents.get("features")
    if not isinstance(features, list | tuple) or not all(isinstance(f, Mapping) for f in features):
        raise InputError(
            f"{origin}: it is not a GeoJSON FeatureCollection. Save it as one, from QGIS or "
            "mapshaper."
        )
    rows = [{"id": each.get("id")} | dict(each.get("properties") or {}) for each in features]
    shapes = [_shape(shapely.geometry.shape, each.get("geometry")) for each in features]
    system = ((contents.get("crs") or {}).get("properties") or {}).get("name")
    return pd.DataFrame(rows, dtype=object), shapes, system


def _from_text(table: pd.DataFrame, origin: str) -> tuple[pd.DataFrame, list[Any], Any]:
    column = next((c for c in table if str(c).lower() in (TEXT, "geometry")), None)
    if column is None:
        raise InputError(
            f"{origin}: there is no column '{TEXT}'. Give GeoJSON, a shapefile or a GeoPackage."
        )
    shapes = [_shape(shapely.from_wkt, getattr(text, "wkt", text)) for text in table[column]]
    return table.drop(columns=column), shapes, None


def _shape(parse: Any, given: Any) -> Any:
    try:
        with np.errstate(invalid="ignore"):
            return shapely.force_2d(parse(given)) if given else "it has no geometry"
    except (
        shapely.errors.ShapelyError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
    ) as error:
        return f"its geometry cannot be read ({str(error).strip().rstrip('.')})"


def _in_degrees(shapes: list[Any], system: Any, origin: str) -> list[Any]:
    if not system or str(system).upper().endswith(("CRS84", ":4326")):
        return shapes
    pyproj = _extra("pyproj", origin, "a projected file")
    try:
        convert = pyproj.Transformer.from_crs(system, DEGREES, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{origin}: its coordinate system is unknown. Save it in longitude and latitude."
        ) from None
    return [
        shape if isinstance(shape, str) else shapely.transform(shape, convert, interleaved=False)
        for shape in shapes
    ]


def _extra(library: str, origin: str, what: str) -> Any:
    try:
        return import_module(library)
    except ImportError:
        raise InputError(
            f'{origin}: reading {what} needs pip install "bayes-spatial[maps]". Or save it as '
            "GeoJSON, in longitude and latitude."
        ) from None
