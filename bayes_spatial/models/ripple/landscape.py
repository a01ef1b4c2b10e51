"""Made-up regions: towns in open country, with their unemployed and vacancies."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from bayes_spatial.solvers.base import Floats

# Table A1 of Manning and Petrongolo (2017).
KM2_PER_AREA, MEAN_UNEMPLOYED, MEAN_VACANCIES = 17.0, 106.5, 91.9
MEAN_WAGE, WAGE_SD = 9.08, 0.90


def make_areas(
    size: int, rng: np.random.Generator, km2_per_area: float = KM2_PER_AREA
) -> pd.DataFrame:
    """Areas in an oval of England's proportions, three in five of them in towns of Zipf sizes."""
    half_width = np.sqrt(size * km2_per_area / (1.75 * np.pi))

    def anywhere(points: int) -> Floats:
        radius, angle = np.sqrt(rng.random(points)), rng.uniform(0, 2 * np.pi, points)
        across = half_width * radius
        return np.column_stack([across * np.cos(angle), 1.75 * across * np.sin(angle)])

    urban, weights = int(0.6 * size), 1 / np.arange(1, max(size // 30, 3) + 1)
    shares = weights / weights.sum()
    town = np.sort(rng.choice(shares.size, urban, p=shares))
    radius = np.sqrt(0.012 * km2_per_area * urban * shares[town])
    in_towns = 0.9 * anywhere(shares.size)[town] + radius[:, None] * rng.normal(size=(urban, 2))
    points = np.vstack([in_towns, anywhere(size - urban)])
    room = KDTree(points).query(points, 6)[0][:, -1] ** 2
    return pd.DataFrame(
        {
            "area": [f"A{number:0{len(str(size))}}" for number in range(1, size + 1)],
            "x_km": (points[:, 0] + half_width).round(3),
            "y_km": (points[:, 1] + 1.75 * half_width).round(3),
            "area_km2": (room * km2_per_area / room.mean()).round(3),
            "wage": (MEAN_WAGE * rng.lognormal(0, WAGE_SD / MEAN_WAGE, size)).round(2),
        }
    )


def make_boundaries(areas: pd.DataFrame) -> pd.DataFrame:
    """Each area holds the land that is nearest to its centre."""
    centres = shapely.multipoints(areas[["x_km", "y_km"]].to_numpy())
    coast = shapely.concave_hull(centres, 0.3).buffer(np.sqrt(areas["area_km2"].mean()) / 2)
    cells = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=coast, ordered=True))
    outlines = shapely.to_wkt(shapely.intersection(cells, coast), rounding_precision=3)
    return areas[["area"]].assign(wkt=outlines)


def make_markets(
    areas: "pd.Series[str]", population: Floats, periods: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Counts with Table A1's means, and about its spread between and within areas."""

    def counts(mean: float, between: float, within: float) -> Floats:
        level = population * rng.lognormal(0, between, len(areas))
        panel = level * rng.lognormal(0, within, (periods, len(areas)))
        return np.asarray((panel * mean / panel.mean()).round().ravel())

    months = pd.period_range("2004-05", periods=periods, freq="M").astype(str)
    return pd.DataFrame(
        {
            "area": np.tile(areas, periods),
            "period": np.repeat(months, len(areas)),
            "unemployed": counts(MEAN_UNEMPLOYED, 0.7, 0.1).astype(int),
            "vacancies": counts(MEAN_VACANCIES, 1.2, 0.3).astype(int),
        }
    )
