"""Rasters with classes or oblong cells, codes for no data, and systems that stretch lengths."""

import json

import numpy as np
import pytest

from partialid import Survey

rasterio = pytest.importorskip("rasterio")
pyproj = pytest.importorskip("pyproj")

RECORDS = {"individual": ["a", "a", "b"], "station": ["P", "Q", "R"], "occasion": [1, 2, 1]}
STATIONS = {"station": ["P", "Q", "R"], "x": [501e3, 502e3, 502e3], "y": [1903e3, 1903e3, 1902e3]}
CODES = np.tile([1, 1, 1, 2, 2, 3], (6, 1))


def survey(**options):
    return Survey(RECORDS, STATIONS, units="m", **options)


def categories(*names):
    return f"<CategoryNames>{''.join(f'<Category>{n}</Category>' for n in names)}</CategoryNames>"


def attribute_table(*names):
    fields = "".join(
        f'<FieldDefn index="{k}"><Name>{name}</Name><Type>{kind}</Type><Usage>0</Usage></FieldDefn>'
        for k, (name, kind) in enumerate([("Value", 0), ("Count", 0), ("Class", 2)])
    )
    rows = "".join(
        f'<Row index="{k}"><F>{k + 1}</F><F>9</F><F>{name}</F></Row>'
        for k, name in enumerate(names[1:])
    )
    return f"<GDALRasterAttributeTable>{fields}{rows}</GDALRasterAttributeTable>"


@pytest.fixture
def raster(tmp_path):
    def raster(cells, labels="", width=1000):
        path, place = tmp_path / "cover.tif", rasterio.Affine(width, 0, 500e3, 0, -1000, 1906e3)
        size = {"height": len(cells), "width": cells.shape[1], "count": 1, "dtype": "uint8"}
        with rasterio.open(path, "w", crs="EPSG:32616", transform=place, **size) as file:
            file.write(cells.astype("uint8"), 1)
        band = f'<PAMDataset><PAMRasterBand band="1">{labels}</PAMRasterBand></PAMDataset>'
        path.with_suffix(".tif.aux.xml").write_text(band)
        return path

    return raster


@pytest.mark.parametrize("form", [categories, attribute_table])
def test_classes_are_names_and_some_are_not_habitat(raster, form):
    path = raster(CODES, form("", "forest", "grass", "Open water"))
    space = survey(state_space=path).state_space
    assert space.area == pytest.approx(30e6)
    assert space.covariates["cover"].to_list()[:5] == ["forest"] * 3 + ["grass"] * 2
    whole = survey(state_space=path, columns={"habitat": None}).state_space
    assert whole.area == pytest.approx(36e6)
    sampled = survey(buffer=900, mask_covariates={"cover": path}).state_space.covariates["cover"]
    assert set(sampled) == {"forest"}


def test_names_overrule_0_and_1(raster):
    path = raster(CODES == 3, categories("habitat", "non-habitat"))
    assert survey(state_space=path).state_space.area == pytest.approx(30e6)


@pytest.mark.parametrize("width", [250, 500, 3000])
def test_oblong_cells_cover_their_raster(raster, width):
    found = survey(state_space=raster(np.ones((6, 6000 // width)), width=width))
    assert found.state_space.area == pytest.approx(36e6) and not found.check().warnings
    assert found.state_space.bounds == pytest.approx((500e3, 1900e3, 506e3, 1906e3), abs=1e-3)


def test_oblong_cells_in_a_mask_table():
    x, y = np.meshgrid(np.arange(500.25, 506, 0.5), np.arange(1900.5, 1906))
    found = survey(state_space={"x": x.ravel() * 1e3, "y": y.ravel() * 1e3, "habitat": [1] * 72})
    assert found.state_space.area == pytest.approx(36e6) and not found.check().warnings


def test_codes_for_no_data_in_a_mask_table():
    x, y = (own.ravel() for own in np.meshgrid(np.arange(500, 505), np.arange(1900, 1905)))
    mask = {"x": x * 1e3, "y": y * 1e3, "habitat": [-9999] + [1] * 24}
    space = survey(state_space=mask | {"forest": [0.5] * 24 + [-9999.0]}).state_space
    assert space.area == 24e6 and space.covariates["forest"].to_list() == [0.5] * 23 + [None]


def test_an_equal_area_system_that_stretches_lengths(write):
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd([15] * 3, [61] * 3, [0, 90, 0], [0, 2000, 2000])
    x, y = pyproj.Transformer.from_crs(4326, 6933, always_xy=True).transform(lon, lat)
    stretched = Survey(RECORDS, STATIONS | {"x": x, "y": y}, units="m", crs="EPSG:6933")
    assert "lengths by 78%" in stretched.check().errors[0]
    points = [
        {
            "type": "Feature",
            "properties": {"station": name},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for name, *place in zip("PQR", x, y, strict=True)
    ]
    system = {"type": "name", "properties": {"name": "EPSG:6933"}}
    layer = json.dumps({"type": "FeatureCollection", "crs": system, "features": points})
    found = Survey(RECORDS, write({"s.geojson": layer}) / "s.geojson", units="m")
    xy = found.stations.select("x", "y").to_numpy()
    assert np.hypot(*(xy[1:] - xy[0]).T) == pytest.approx(2000, rel=1e-3) and found.check().ok
