"""Where places are, and how far apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_spatial.solvers.base import Floats

EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Geography:
    """Points in three dimensions, in km: on the globe, or on a plane."""

    points: Floats  # (places, 3)
    on_globe: bool

    @classmethod
    def from_degrees(cls, latitude: Any, longitude: Any) -> "Geography":
        north, east = np.radians(latitude), np.radians(longitude)
        unit = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        return cls(EARTH_RADIUS_KM * np.column_stack(unit), on_globe=True)

    @classmethod
    def from_km(cls, x: Any, y: Any) -> "Geography":
        return cls(np.column_stack([x, y, np.zeros(len(x))]).astype(float), on_globe=False)

    def between(self, first: Any, second: Any) -> Floats:
        """Great-circle or straight-line km between places given by index, which broadcast."""
        squared = sum((axis[first] - axis[second]) ** 2 for axis in self.points.T)
        chord: Floats = np.sqrt(squared)
        if not self.on_globe:
            return chord
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))

    def flattened(self) -> Floats:
        """(places, 2): km east and north, as seen from above the middle, for drawing."""
        if not self.on_globe:
            return self.points[:, :2]
        up = self.points.mean(axis=0)
        east = np.cross([0, 0, 1], up)
        axes = np.array([east, np.cross(up, east)])
        flat: Floats = self.points @ (axes.T / np.linalg.norm(axes, axis=1))
        return flat


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal one. It keeps areas, and has no seam at 180 degrees."""

    axes: Floats  # east, north and up at its centre

    @classmethod
    def around(cls, degrees: Floats) -> "Projection":
        """Arrays of degrees are (points, 2): longitude, then latitude."""
        up = _directions(degrees).mean(axis=0)
        east = np.cross([0, 0, 1], up)
        axes = np.array([east, np.cross(up, east), up])
        return cls(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def to_km(self, degrees: Floats) -> Floats:
        local = _directions(degrees) @ self.axes.T
        return np.asarray(EARTH_RADIUS_KM * local[:, :2] * np.sqrt(2 / (1 + local[:, 2:])))

    def to_degrees(self, km: Floats) -> Floats:
        squared = (km**2).sum(axis=1, keepdims=True) / EARTH_RADIUS_KM**2
        local = np.hstack([km / EARTH_RADIUS_KM * np.sqrt(1 - squared / 4), 1 - squared / 2])
        x, y, z = (local @ self.axes).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arcsin(z)]))


def _directions(degrees: Floats) -> Floats:
    return Geography.from_degrees(degrees[:, 1], degrees[:, 0]).points / EARTH_RADIUS_KM


def within_area_km(area_km2: Any) -> Floats:
    """The mean distance between two random points of a disc with this area."""
    km: Floats = 128 / (45 * np.pi**1.5) * np.sqrt(area_km2)
    return km
