import json

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

import bayes_spatial as bs
from bayes_spatial.errors import DataWarning, InputError

CODES = ["A", "B", "C", "D"]
SQUARES = [shapely.box(x, y, x + 0.1, y + 0.1) for y in (60, 60.1) for x in (25, 25.1)]
AREAS = pd.DataFrame({"area": CODES})
MARKETS = AREAS.assign(period=1, unemployed=50, vacancies=20)


def geojson(folder, shapes=SQUARES, codes=CODES):
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"Town {code}", "CODE": code},
            "geometry": shape if isinstance(shape, dict | None) else shape.__geo_interface__,
        }
        for code, shape in zip(codes, shapes, strict=True)
    ]
    path = folder / "outlines.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def areas_from(boundaries):
    return bs.Ripple(AREAS, MARKETS, boundaries=boundaries)._model.tables["areas"]


def test_polygons_give_names_centres_and_areas_that_the_table_lacks(tmp_path):
    model = bs.Ripple(AREAS, MARKETS, boundaries=geojson(tmp_path))._model
    areas, globe = model.tables["areas"], pyproj.Geod(ellps="WGS84")
    true_areas = [abs(globe.geometry_area_perimeter(square)[0]) / 1e6 for square in SQUARES]
    np.testing.assert_allclose(areas["area_km2"], true_areas, rtol=0.01)
    np.testing.assert_allclose(areas[["lon", "lat"]].iloc[3], [25.15, 60.15], atol=1e-3)
    assert model.places.label("B") == "Town B (B)"


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_a_projected_file_gives_what_geojson_does(tmp_path, suffix):
    project = pyproj.Transformer.from_crs(4326, 3067, always_xy=True).transform
    shapes = shapely.to_wkb([shapely.transform(s, project, interleaved=False) for s in SQUARES])
    path, keys = tmp_path / f"outlines.{suffix}", {"crs": "EPSG:3067", "geometry_type": "Polygon"}
    pyogrio.raw.write(path, shapes, [np.array(CODES, object)], ["code"], **keys)
    columns = ["lat", "lon", "area_km2"]
    np.testing.assert_allclose(
        areas_from(path)[columns], areas_from(geojson(tmp_path))[columns], 1e-5
    )


def test_lifecycle_neighbours_share_a_border_and_not_just_a_corner(tmp_path):
    locations = pd.DataFrame({"location": CODES})
    entrants = locations.assign(education="all", age=18, workers=10)
    model = bs.LifeCycle(locations=locations, entrants=entrants, boundaries=geojson(tmp_path))
    listed = locations.assign(neighbours=["B;C", "A;D", "A;D", "B;C"])
    expected = bs.LifeCycle(locations=listed, entrants=entrants)
    columns = [each._model.tables["locations"]["neighbours"] for each in (model, expected)]
    pd.testing.assert_series_equal(*columns)


def test_codes_that_do_not_match_are_listed_both_ways(tmp_path):
    areas = AREAS.assign(lat=[60, 60, 60.1, 60.1], lon=[25, 25.1] * 2, area_km2=60)
    path = geojson(tmp_path, codes=["A", "B", "C", "Z"])
    with pytest.warns(DataWarning, match="has none for 'D'"):
        model = bs.Ripple(areas, MARKETS, boundaries=path)
    assert "left out: 'Z'" in model._repr_html_().replace("&#x27;", "'")
    assert model.counterfactual(bs.scenarios.AddVacancies(area="D", factor=2)).plot().axes
    with pytest.raises(InputError, match="no polygon for 'D', and the table has no coordinates"):
        areas_from(path)


@pytest.mark.parametrize(
    ("shape", "problem"),
    [
        (shapely.Polygon([(25, 60), (26, 61), (26, 60), (25, 61)]), "self-intersection"),
        (shapely.Point(25, 60), "it is a Point"),
        (None, "it has no geometry"),
        ({"type": "Polygon", "coordinates": [[[25, 60], [26, 61]]]}, "cannot be read"),
    ],
)
def test_a_broken_polygon_is_named(tmp_path, shape, problem):
    with pytest.raises(InputError, match=rf"'D' \(feature 4\) is broken: .*{problem}"):
        areas_from(geojson(tmp_path, [*SQUARES[:3], shape]))


def test_a_file_cut_short_gets_one_message(tmp_path):
    path = geojson(tmp_path)
    path.write_text(path.read_text()[:300])
    with pytest.raises(InputError, match="Save it again as GeoJSON"):
        areas_from(path)


def test_finlands_polygons_agree_with_its_published_areas(real_data):
    folder = real_data / "finland"
    published = pd.read_csv(folder / "areas.csv")
    keys = {"markets": folder / "markets_2007.csv", "suppressed": (1, 4)}
    model = bs.Ripple(published[["area"]], **keys, boundaries=folder / "boundaries.geojson")
    found = model._model.tables["areas"].set_index("area").loc[published["area"]]
    assert np.median(found["area_km2"].to_numpy() / published["area_km2"]) == pytest.approx(
        1, abs=0.1
    )
    assert np.median(np.abs(found["lat"].to_numpy() - published["lat"])) < 0.03


def test_regional_finds_every_us_state_its_polygon(real_data):
    folder = real_data / "us_states"
    places = bs.Regional(
        folder / "regions.csv", boundaries=folder / "boundaries.geojson"
    )._model.places
    km2 = dict(zip(places.codes, shapely.area(places.shapes), strict=True))
    assert not np.isnan(list(km2.values())).any()
    assert km2["Colorado"] == pytest.approx(269_600, rel=0.02)
