"""Slips of order and of unit that coordinates, areas and distances can show."""

import numpy as np
from scipy.spatial import KDTree

from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.cells import Cells
from bayes_spatial.tables.geography import EARTH_RADIUS_KM, Geography

ROUND_THE_EARTH_KM = 2 * np.pi * EARTH_RADIUS_KM
# Between one and the thousand of a slip of unit. No real map is this far out.
WILD_RATIO = 50


def check_degrees(cells: Cells, lat: Floats, lon: Floats) -> None:
    north, east = (np.nanmax(np.abs(axis), initial=0) for axis in (lat, lon))
    if 90 < north <= 360 and east <= 90:
        raise cells.error(
            f"lat reaches {north:g}, past the pole, while lon stays within 90, so the two seem "
            'swapped. Swap them, or set columns = { lat = "lon", lon = "lat" }.'
        )
    if (np.abs(lat) > 360).mean() > 0.5:
        raise cells.error(
            f"lat reaches {north:,.0f}, so it is not in degrees. For a map grid, name the columns "
            "x_km and y_km and give them in km. If the decimal mark was misread, set decimal."
        )


def check_km(cells: Cells, x: Floats, y: Floats) -> None:
    # Some grids start far from their land: an easting may carry its zone's number in front.
    farthest, span = np.abs([x, y]).max(), max(np.ptp(x), np.ptp(y))
    if farthest > 2 * ROUND_THE_EARTH_KM or span > ROUND_THE_EARTH_KM / 2:
        raise cells.error(
            f"x_km and y_km reach {farthest:,.0f} and span {span:,.0f}, more than the Earth "
            "does, so they seem to be in metres. Divide them by 1,000."
        )


def check_areas(cells: Cells, geography: Geography, area_km2: Floats) -> None:
    """Areas should be about as wide as their centres are apart."""
    if area_km2.sum() > 4 * np.pi * EARTH_RADIUS_KM**2:
        raise cells.error(
            f"area_km2 adds up to {area_km2.sum():.3g}, more than the Earth's surface, so it "
            "seems to be in square metres. Divide it by 1,000,000."
        )
    points, width = np.unique(geography.points, axis=0), np.sqrt(np.median(area_km2))
    if len(points) < 10 or width == 0:  # too few to have a typical spacing
        return
    apart = np.median(KDTree(points).query(points, k=2)[0][:, 1])
    found = f"neighbours are typically {apart:.3g} km apart, but areas {width:.3g} km wide"
    if apart > 4 * WILD_RATIO * width and not geography.on_globe:
        raise cells.error(f"{found}, so x_km and y_km seem to be in metres. Divide them by 1,000.")
    if width > WILD_RATIO * apart:
        raise cells.error(
            f"{found}. Give area_km2 in km², and name coordinates in degrees lat and lon."
        )


def check_distances(cells: Cells, km: Floats, straight_km: Floats) -> None:
    """A route is not many times the straight line."""
    apart = straight_km > 0
    ratio = np.median(km[apart] / straight_km[apart]) if apart.any() else 1
    if ratio > 4 * WILD_RATIO:
        raise cells.error(
            f"km is typically {ratio:,.0f} times the straight line between the two areas, so it "
            "seems to be in metres. Divide it by 1,000."
        )
