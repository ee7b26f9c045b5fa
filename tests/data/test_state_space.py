"""State spaces: their areas, rings and samples, and the files that they come from."""

import json
import math
import sys

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from partialid import StateSpace, Survey
from partialid.errors import DataError

SQUARE = [(0, 0), (0, 4), (4, 4), (4, 0)]
HOLE = [(1, 1), (2, 1), (2, 2), (1, 2)]
ISLAND = [(6, 0), (7, 0), (7, 2)]
REGION = shapely.MultiPolygon([shapely.Polygon(SQUARE, [HOLE]), shapely.Polygon(ISLAND)])
UTM = {"station": ["A", "B"], "x": [300_000.0, 301_000], "y": [1_900_000.0, 1_900_000]}
PARK = shapely.box(295_000, 1_895_000, 305_000, 1_905_000)
TO_DEGREES = pyproj.Transformer.from_crs(32616, 4326, always_xy=True)


def in_degrees(geometry):
    return shapely.transform(geometry, TO_DEGREES.transform, interleaved=False)


def design(space=None, stations=UTM, units="m", **options):
    return Survey(None, stations, None, space, units=units, occasions=1, **options)


def table(*rings, **columns):
    x, y = np.vstack(rings).T
    return {"x": x, "y": y} | {
        k: np.repeat(v, [len(ring) for ring in rings]) for k, v in columns.items()
    }


def signed_area(ring):
    x, y = ring.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize(
    "source",
    [
        REGION,
        REGION.wkt,
        REGION.__geo_interface__,
        [SQUARE, HOLE, ISLAND],
        table(SQUARE, HOLE, ISLAND, part=[1, 1, 2], hole=["no", "yes", "no"]),
        table(SQUARE, HOLE, ISLAND, part=["a", "b", "c"]),
        table(*([*ring, ring[0]] for ring in (SQUARE, HOLE, ISLAND))),
        {"WKT": [part.wkt for part in REGION.geoms]},
    ],
)
def test_a_region_with_a_hole_and_an_island(source):
    space = StateSpace.polygon(source)
    assert (space.area, space.bounds) == (16, (0, 0, 7, 4))
    assert sorted([signed_area(ring) for ring in part] for part in space.parts()) == [[1], [16, -1]]
    assert space.contains([(3, 3), (1.5, 1.5), (5, 1), (6.9, 0.5), (0, 0)]).tolist() == [
        True,
        False,
        False,
        True,
        True,
    ]


def test_holes_given_apart_and_overlapping_parts():
    assert StateSpace.polygon(SQUARE, holes=[HOLE]).area == 15
    assert StateSpace.polygon([SQUARE, np.add(SQUARE, 2)]).area == 28


@pytest.mark.parametrize(
    ("shape", "area"),
    [("circles", 2 * math.pi), ("hull", math.pi + 10), ("rectangle", 30)],
)
def test_buffers(shape, area):
    assert StateSpace.buffer([(0, 0), (3, 4)], 1, shape=shape).area == pytest.approx(area, rel=5e-4)


@pytest.mark.parametrize("gap", [0, 1000])
def test_samples_are_uniform(gap):
    space = StateSpace.polygon([SQUARE, HOLE, np.add(ISLAND, gap)])
    points = space.sample(40_000, np.random.default_rng(1))
    assert points.shape == (40_000, 2) and space.contains(points).all()
    assert (points[:, 0] > 5).mean() == pytest.approx(1 / 16, abs=0.004)
    assert (points[:, 0] < 1).mean() == pytest.approx(4 / 16, abs=0.007)


def test_a_mask_off_any_lattice():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    points = np.array([(i, j) for i in range(12) for j in range(12)]) @ turn
    habitat = np.arange(144) < 120
    space = StateSpace.mask(
        {"X": points[:, 0], "Y": points[:, 1], "HABITAT": 1 * habitat, "cover": np.arange(144)}
    )
    assert (space.kind, space.pixel_area, space.area) == (
        "mask",
        pytest.approx(1),
        pytest.approx(120),
    )
    np.testing.assert_array_equal(space.points, points[habitat])
    assert space.covariates["cover"].to_list() == list(range(120))
    assert len(space.rings()) == 1 and space.geometry.area == pytest.approx(120, rel=0.1)
    assert space.contains(points).tolist() == habitat.tolist()
    drawn = space.sample(50, 1, weights=np.arange(120) == 7)
    assert (drawn == points[7]).all()


def test_pixel_area_in_the_wrong_unit():
    pixels = {"x": 300_000 + 500 * (np.arange(25) % 5), "y": 1_900_000 + 500 * (np.arange(25) // 5)}
    with pytest.raises(DataError, match="about 250,000 each"):
        design(pixels, pixel_area=0.25)
    assert design(pixels, pixel_area="25 ha").state_space.area == 25 * 250_000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StateSpace.polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: StateSpace.polygon([(0, 0), (1, 1)]), "fewer than three"),
        (lambda: StateSpace.polygon([(0, 0), (1, 1), (2, 2)]), "encloses nothing"),
        (lambda: StateSpace.polygon([(0, 0), (1, np.nan), (2, 0)]), "finite"),
        (lambda: StateSpace.polygon("POLYGON ((0 0, 1 1"), "not well-formed WKT"),
        (lambda: StateSpace.polygon("LINESTRING (0 0, 1 1)"), "no polygon, only 'LineString'"),
        (lambda: StateSpace.polygon(HOLE, holes=[SQUARE]), "no polygon"),
        (lambda: StateSpace.rectangle(0, 5, 0, 9), "no area"),
        (lambda: StateSpace.buffer(SQUARE, -1), "positive"),
        (lambda: StateSpace.buffer(SQUARE, 0), "no area"),
        (lambda: StateSpace.buffer(SQUARE, 1, shape="hul"), "Did you mean 'hull'"),
        (lambda: StateSpace.mask([*SQUARE, (0, 0)], 16), "row 5: The same point"),
        (lambda: StateSpace.mask(SQUARE, 16, {"cover": [1]}), "one row for each point"),
        (lambda: design(3000), "give buffer="),
    ],
)
def test_bad_regions(make, message):
    with pytest.raises(DataError, match=message):
        make()


def save(path, geometry, crs, **options):
    kind = geometry.geom_type
    pyogrio.raw.write(
        path, np.array([geometry.wkb], dtype=object), [], [], geometry_type=kind, crs=crs, **options
    )
    return path


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "wkt", "csv"])
def test_files_in_degrees_are_projected(tmp_path, suffix):
    path, park = tmp_path / f"park.{suffix}", in_degrees(PARK)
    texts = {
        "geojson": json.dumps({"type": "Feature", "geometry": park.__geo_interface__}),
        "wkt": f"SRID=4326;{park.wkt}",
        "csv": "lon,lat\n" + "".join(f"{x},{y}\n" for x, y in park.exterior.coords),
    }
    path.write_text(texts[suffix]) if suffix in texts else save(path, park, "EPSG:4326")
    space = design(path, crs=32616).state_space
    assert space.area == pytest.approx(1e8, rel=1e-4) and space.crs is None
    assert space.bounds == pytest.approx(PARK.bounds, abs=1)
    with pytest.raises(DataError, match=r"coordinate system is unknown.*crs="):
        design(path)


def test_stations_take_the_system_of_a_projected_file(tmp_path):
    kilometres = UTM | {"x": [300, 301], "y": [1900, 1900]}
    survey = design(save(tmp_path / "park.shp", PARK, "EPSG:32616"), kilometres, "km")
    assert (survey.crs, survey.state_space.area) == ("EPSG:32616", pytest.approx(100))
    assert survey.check().ok


def test_a_geopackage_with_two_layers(tmp_path):
    path = save(tmp_path / "a.gpkg", PARK, "EPSG:32616", layer="park")
    save(path, PARK.buffer(-1000), "EPSG:32616", layer="core")
    with pytest.raises(DataError, match=r"layers 'park', 'core'.*#LAYER"):
        design(path)
    assert design(f"{path}#core").state_space.area == pytest.approx(6.4e7)


def test_gis_files_that_cannot_be_read(tmp_path, monkeypatch):
    path = tmp_path / "park.shp"
    path.write_text("not a shapefile")
    with pytest.raises(DataError, match=r"park.shp cannot be read"):
        design(path)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(DataError, match=r"park.shp needs pyogrio. Run: pip install pyogrio"):
        design(path)


@pytest.mark.parametrize(
    ("longitude", "latitude", "crs"),
    [
        ([-88.9, -88.8], [17.2, 17.3], "EPSG:32616"),
        ([179.95, -179.9], [-16.5, -16.6], "EPSG:32701"),
        ([10, 22], [60, 61], "+proj=laea"),
    ],
)
def test_longitude_and_latitude_keep_their_distances(longitude, latitude, crs):
    survey = design(stations={"lon": longitude, "lat": latitude}, units="km")
    assert survey.crs.startswith(crs)
    true = pyproj.Geod(ellps="WGS84").line_length(longitude, latitude) / 1000
    assert math.dist(*survey.stations.select("x", "y").rows()) == pytest.approx(true, rel=1e-3)


def test_systems_that_do_not_measure_true_metres():
    with pytest.raises(DataError, match="not in metres"):
        design(crs="EPSG:2227")
    mercator = design(stations={"lon": [10, 10.01], "lat": [60, 60]}, crs="EPSG:3857")
    assert "distorts areas" in mercator.check().errors[0]


def test_the_buffer_follows_the_recaptures():
    stations = {"station": range(4), "x": [0, 1, 2, 9], "y": [0, 0, 0, 0]}
    records = {"individual": list("aabb"), "station": [0, 2, 0, 3], "occasion": [1, 2, 1, 2]}
    # Squared deviations 1 + 1 + 4.5² + 4.5² over 2 degrees of freedom in each of two directions.
    assert Survey(records, stations, units="km").state_space.distance == math.ceil(
        4 * math.sqrt(42.5 / 4)
    )
    unmoved = Survey(records | {"station": [0, 0, 1, 1]}, stations, units="km")
    assert unmoved.state_space.distance == 3 and "buffer of 3 km" in unmoved.notes[-1]


def test_a_bare_polygon_in_degrees_is_recognised():
    survey = design(in_degrees(PARK).wkt, crs=32616)
    assert survey.state_space.area == pytest.approx(1e8, rel=1e-4)
    assert "projected from WGS 84" in survey.notes[-1]
