"""Exported maps, read back by GDAL (through pyogrio) and by tifffile."""

import json

import numpy as np
import polars as pl
import pytest
import rasterio
import shapely
import tifffile

import partialid as pid

pyproj = pytest.importorskip("pyproj")
pyogrio = pytest.importorskip("pyogrio")


@pytest.fixture(scope="module")
def moved(fit_of, quick):
    """The usual fit with its stations shifted, in a coordinate system."""

    def make(east, north, crs, units="km", space=None):
        survey, scale = fit_of("two-flank").data, 1000 if units == "m" else 1
        stations = survey.stations.with_columns(
            (pl.col("x") + east) * scale, (pl.col("y") + north) * scale
        )
        where = {"buffer": 2 * scale} if space is None else {"state_space": space}
        detections = survey.detections.drop("station_index")
        placed = pid.Survey(detections, stations, units=units, crs=crs, occasions=5, **where)
        return quick(pid.TwoFlank(), placed, draws=10)

    return make


@pytest.fixture(scope="module")
def belize(moved):
    return moved(310, 1940, "EPSG:32616")


def read_features(path):
    meta, _, geometry, fields = pyogrio.raw.read(path)
    return meta["crs"], shapely.from_wkb(geometry), dict(zip(meta["fields"], fields, strict=True))


def read_raster(path):
    with tifffile.TiffFile(path) as file:
        return file.asarray(), file.geotiff_metadata, file.pages[0].nodata


def test_geojson_is_in_degrees_with_true_areas(belize, tmp_path):
    path = belize.export_density(tmp_path / "map.geojson", cell=0.5)
    crs, shapes, fields = read_features(path)
    assert crs == "EPSG:4326" and "crs" not in json.loads(path.read_text())
    assert shapely.is_valid(shapes).all()
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(shapes))).all()
    west, south, east, north = shapely.total_bounds(shapes)
    assert -88.82 < west < east < -88.73 and 17.51 < south < north < 17.6
    areas = [pyproj.Geod(ellps="WGS84").geometry_area_perimeter(s)[0] / 1e6 for s in shapes]
    assert areas == pytest.approx(fields["area_km2"], rel=2e-3, abs=1e-6)
    assert fields["abundance"].sum() == pytest.approx(belize.draws["N"].mean())


def test_geojson_is_cut_at_the_antimeridian(moved, tmp_path):
    fiji = moved(817, 8140, "EPSG:32760")
    _, shapes, _ = read_features(fiji.export_density(tmp_path / "map.geojson", cell=1))
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes)).T
    assert (west.min(), east.max()) == (-180, 180)
    assert (east - west).max() < 0.02 and shapely.is_valid(shapes).all()


@pytest.mark.parametrize("units", ["km", "m"])
def test_the_raster_is_in_metres_and_the_right_way_up(moved, tmp_path, units):
    fit = moved(310, 1940, "EPSG:32616", units)
    image, keys, no_data = read_raster(fit.export_density(tmp_path / "map.tif", cell="500 m"))
    assert keys["ProjectedCSTypeGeoKey"] == 32616
    assert keys["ModelPixelScale"][:2] == [500, 500]
    assert keys["ModelTiepoint"][3:5] == [308_000, 1_945_000]
    cells = fit.density_map(cell="500 m")
    x, y = cells["x", "y"].to_numpy().T * (1000 if units == "km" else 1)
    found = image[((1_945_000 - y) // 500).astype(int), ((x - 308_000) // 500).astype(int)]
    assert found == pytest.approx(cells["density"].to_numpy(), rel=1e-6)
    assert (image != no_data).sum() == len(cells) < image.size


@pytest.mark.parametrize("datum", ["+datum=WGS84", "+ellps=intl +towgs84=-288,175,-376"])
def test_a_system_without_a_code_is_spelled_out_with_its_datum(moved, tmp_path, datum):
    crs = f"+proj=laea +lat_0=17.5 +lon_0=-88.8 {datum} +units=m +type=crs"
    with rasterio.open(moved(0, 0, crs).export_density(tmp_path / "map.tif")) as file:
        stored = file.crs.to_wkt()
        assert file.nodata == -9999 and file.read(1).max() > 0
    ours, theirs = (
        pyproj.Transformer.from_crs(each, 4326).transform(1000, 2000) for each in (stored, crs)
    )
    assert ours == pytest.approx(theirs, abs=1e-7)


def test_a_skewed_mask_is_resampled_without_gaps(moved, tmp_path):
    lattice = np.mgrid[-4:4:0.5, -4:4:0.5].reshape(2, -1).T
    points = lattice @ np.array([[0.98, 0.199], [-0.199, 0.98]]) + [311.5, 1941.5]
    fit = moved(310, 1940, "EPSG:32616", space=pid.StateSpace.mask(points, 0.25))
    image, keys, no_data = read_raster(fit.export_density(tmp_path / "map.tif", per_km2=1))
    km2 = (keys["ModelPixelScale"][0] / 1000) ** 2
    assert (image != no_data).sum() * km2 == pytest.approx(64, rel=0.05)
    assert image[image != no_data].sum() * km2 == pytest.approx(fit.draws["N"].mean(), rel=0.05)


def test_without_a_system_the_file_and_a_warning_say_so(fit, tmp_path):
    with pytest.warns(pid.PartialIdWarning, match="no coordinate system"):
        crs, shapes, _ = read_features(fit.export_density(tmp_path / "map.geojson", cell=1))
    assert pyproj.CRS(crs).is_engineering
    assert shapely.total_bounds(shapes).tolist() == [-2, -2, 5, 5]
    _, keys, _ = read_raster(fit.export_density(tmp_path / "map.tif", crs=32616))
    assert keys["ProjectedCSTypeGeoKey"] == 32616


def test_a_park_in_degrees_is_projected(belize, tmp_path):
    park = shapely.box(310, 1940, 312, 1943)
    to_degrees = pyproj.Transformer.from_crs(32616, 4326, always_xy=True).transform
    degrees = shapely.transform(park, lambda xy: np.column_stack(to_degrees(*xy.T * 1000)))
    (path := tmp_path / "park.geojson").write_text(shapely.to_geojson(degrees))
    expected = belize.abundance_in(park)["mean", "area_km2"].to_numpy()
    assert belize.abundance_in(path)["mean", "area_km2"].to_numpy() == pytest.approx(expected, 2e-3)


def test_bad_exports_write_nothing(belize, tmp_path):
    with pytest.raises(pid.PartialIdError, match=r"End it in \.geojson"):
        belize.export_density(tmp_path / "map.shp")
    with pytest.raises(pid.PartialIdError, match="Leave crs out"):
        belize.export_density(tmp_path / "map.tif", crs=32617)
    assert not list(tmp_path.iterdir())
