"""Stations and boundaries from GPS and GIS files, archives and rasters."""

import gzip
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

from partialid import DataError, StateSpace, Survey, read_survey
from support.cats import (
    RECORDS,
    STATIONS,
    TRUTH,
    cats,
    figures,
    rows,
    text_of,
    without_columns,
)

UTM = "EPSG:32736"
NAMES = [row[0] for row in rows(STATIONS)[1:]]
XY = np.array([row[1:3] for row in rows(STATIONS)[1:]], dtype=float)
PARK = np.array(
    [(396e3, 8296e3), (406e3, 8296e3), (406e3, 8306e3), (396e3, 8306e3), (396e3, 8296e3)]
)


def moved(xy, crs="EPSG:4326"):
    return np.column_stack(pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*xy.T))


def layer(path, geometries, crs, **columns):
    values = [np.array(cells, dtype=object) for cells in columns.values()]
    kind = geometries[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(geometries), values, list(columns), crs=crs, geometry_type=kind
    )


def kml(placemarks):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{placemarks}</Document></kml>'


def gpx(content):
    return (
        f'<gpx version="1.1" creator="" xmlns="http://www.topografix.com/GPX/1/1">{content}</gpx>'
    )


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    "form",
    [
        "{d}°{m}'{s:.4f}″{h}",
        "{h} {d} {minutes:.6f}",
        "{sign}{d}:{m}:{s:.4f}",
        "{d}d{m}m{s:.4f}s {h}",
        "{whole:.8f}° {h}",
    ],
)
def test_degrees_minutes_and_seconds(read, form):
    def written(angle, letters):
        d, minutes = divmod(60 * abs(angle), 60)
        return form.format(
            d=int(d),
            m=int(minutes),
            s=minutes % 1 * 60,
            minutes=minutes,
            whole=abs(angle),
            h=letters[int(angle < 0)],
            sign="-" * int(angle < 0),
        )

    table = [
        (name, written(lon, "EW"), written(lat, "NS"))
        for name, (lon, lat) in zip(NAMES, moved(XY), strict=True)
    ]
    survey = read(cats(stations=text_of([("station", "lon", "lat"), *table])), units="m", cameras=2)
    np.testing.assert_allclose(survey.stations.select("x", "y"), XY, atol=0.05)


def test_a_hemisphere_shows_swapped_columns(read):
    with pytest.raises(DataError, match="not a longitude"):
        read(cats(stations="station,lon,lat\nN1,15°20'S,32°04'E\n"), units="m")


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("name", ["stations.shp", "camera_sites.gpkg"])
def test_stations_from_a_layer(write, crs, name):
    folder = write({"detections.csv": RECORDS})
    columns = {
        head: cells for head, *cells in zip(*rows(without_columns(STATIONS, "x", "y")), strict=True)
    }
    layer(folder / name, shapely.points(moved(XY, crs)), crs, **columns)
    survey = read_survey(folder, units="km")
    np.testing.assert_allclose(survey.stations.select("x", "y"), XY / 1000, atol=1e-5)
    assert figures(survey) == TRUTH and survey.crs == UTM
    assert set(survey.sources) == {path.resolve() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", ["kml", "kmz", "gpx"])
def test_stations_and_boundary_from_one_gps_file(write, suffix):
    places, ring = list(zip(NAMES, moved(XY), strict=True)), moved(PARK)
    if suffix == "gpx":
        track = "".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in ring)
        points = "".join(
            f'<wpt lon="{x}" lat="{y}"><time>2025-05-01T10:00:00Z</time><name>{name}</name></wpt>'
            for name, (x, y) in places
        )
        text = gpx(f"{points}<trk><trkseg>{track}</trkseg></trk>")
    else:
        marks = [
            f"<Placemark><name>{name}</name><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
            for name, (x, y) in places
        ]
        outline = " ".join(f"{x},{y}" for x, y in ring)
        text = kml(
            f"<Folder><name>south</name>{''.join(marks[:2])}</Folder><Folder><name>north</name>{''.join(marks[2:])}</Folder>"
            f"<Folder><name>park</name><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>{outline}</coordinates>"
            "</LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>"
        )
    file = write({"detections.csv": RECORDS, f"map.{suffix}": text}) / f"map.{suffix}"
    if suffix == "kmz":
        zipped(file, {"doc.kml": text})
    survey = read_survey(file.parent, units="m", stations=file, state_space=file, cameras=2)
    np.testing.assert_allclose(survey.stations.select("x", "y"), XY, atol=0.01)
    assert survey.state_space.area == pytest.approx(1e8, rel=1e-4) and not survey.check().warnings


def test_an_open_track_is_no_boundary(read):
    track = "".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in moved(PARK)[:-1])
    with pytest.raises(DataError, match="must end at its start"):
        read(cats(boundary_gpx=gpx(f"<trk><trkseg>{track}</trkseg></trk>")), units="m", crs=UTM)


def test_a_zipped_shapefile_and_one_without_a_defined_system(write):
    folder, parts = write(cats()), write({})
    layer(parts / "park.shp", [shapely.Polygon(PARK)], UTM)
    zipped(folder / "gis.zip", {f"maps/{path.name}": path.read_bytes() for path in parts.iterdir()})
    survey = read_survey(folder, units="m", state_space="gis.zip")
    assert survey.state_space.area == pytest.approx(1e8) and survey.crs == UTM
    assert (folder / "gis.zip").resolve() in survey.sources and not survey.check().warnings
    (parts / "park.prj").write_text('LOCAL_CS["Unknown",UNIT["metre",1]]')
    assert read_survey(folder, units="m", state_space=parts / "park.shp").crs is None


def test_a_boundary_in_degrees_suggests_the_zone_of_the_stations(follow):
    files = cats(boundary_csv=text_of([("lon", "lat"), *moved(PARK)]))
    assert follow(files, "system is unknown", "--crs").state_space.area == pytest.approx(
        1e8, rel=1e-4
    )


def test_tables_in_zip_and_gzip(write):
    packed = {f"{name}.gz": gzip.compress(text.encode()) for name, text in cats().items()}
    folder = write(packed)
    assert figures(read_survey(folder, units="m")) == TRUTH
    zipped(folder / "all.zip", {f"export/{name}": content for name, content in packed.items()})
    assert figures(read_survey(folder / "all.zip", units="m")) == TRUTH
    with pytest.raises(DataError, match=r"holds no 'records\.csv'"):
        read_survey(folder / "all.zip#records.csv", units="m")
    with pytest.raises(DataError, match="cannot be read as an archive"):
        read_survey(
            write(cats(None) | {"detections.csv.gz": packed["detections.csv.gz"][:40]}), units="m"
        )


def raster(path, values, crs, nodata=None, corner=(396e3, 8306e3), size=1000):
    transform = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    shape = {"height": len(values), "width": len(values[0]), "count": 1, "dtype": "float32"}
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        crs=crs,
        transform=transform,
        nodata=nodata,
        compress="lzw",
        **shape,
    ) as file:
        file.write(np.array(values, dtype="float32"), 1)


@pytest.mark.parametrize(("outside", "nodata"), [(0, None), (-9999, -9999), (np.nan, None)])
@pytest.mark.parametrize(("crs", "units", "scale"), [(None, "m", 1), (UTM, "km", 1000)])
def test_a_raster_mask(write, outside, nodata, crs, units, scale):
    table = [[name, x / scale, y / scale] for name, (x, y) in zip(NAMES, XY, strict=True)]
    folder = write(cats(stations=text_of([("station", "x", "y"), *table])))
    raster(folder / "habitat.tif", [[outside] * 10] * 2 + [[1] * 10] * 8, crs, nodata)
    space = read_survey(folder, units=units, cameras=2).state_space
    assert space.area * scale**2 == pytest.approx(8e7)
    np.testing.assert_allclose(np.multiply(space.bounds, scale), (396e3, 8296e3, 406e3, 8304e3))


def test_a_raster_of_values_in_degrees(write):
    folder = write(cats())
    raster(
        folder / "cover.tif",
        np.arange(1, 101).reshape(10, 10),
        "EPSG:4326",
        corner=moved(PARK)[3],
        size=0.01,
    )
    space = read_survey(folder, units="m", crs=UTM, state_space="cover.tif").state_space
    west, north = moved(PARK)[3]
    true, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(
        shapely.box(west, north - 0.1, west + 0.1, north)
    )
    assert space.area == pytest.approx(true, rel=2e-3) and space.covariates["cover"][11] == 12


@pytest.mark.parametrize(
    ("name", "header"),
    [("statespace.csv", [("X", "Y", "Tr")]), ("ssDF.csv", [("X", "Y", "Tr")]), ("mask.txt", [])],
)
def test_a_grid_of_points_is_a_mask_under_any_name(read, name, header):
    grid = [(399_000 + 500 * i, 8_299_000 + 500 * j, 1) for i in range(9) for j in range(9)]
    space = read(cats() | {name: text_of([*header, *grid])}, units="m").state_space
    assert space.kind == "mask" and space.area == 81 * 500**2


def test_an_outline_is_a_polygon_under_any_name(read):
    turns = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    circle = XY.mean(axis=0) + 5000 * np.column_stack([np.cos(turns), np.sin(turns)])
    for name, ring in (("statespace.csv", circle), ("habitat.csv", PARK[:-1])):
        space = read(cats() | {name: text_of([("x", "y"), *ring])}, units="m").state_space
        assert space.area == pytest.approx(shapely.Polygon(ring).area)


def test_a_buffer_is_clipped_and_non_habitat_is_cut_out(read):
    coast = StateSpace.rectangle(3e5, 82e5, 402_500, 84e5)
    options = {"units": "m", "buffer": "3 km", "buffer_shape": "rectangle"}
    assert read(cats(), state_space=coast, **options).state_space.area == 5500 * 8000
    lake = shapely.box(400_500, 8_300_500, 401_500, 8_301_500)
    assert read(cats(), non_habitat=lake, **options).state_space.area == 8000**2 - 1000**2
    points = [(390_500 + 1000 * i, 8_290_500 + 1000 * j) for i in range(20) for j in range(20)]
    mask = StateSpace.mask(points, covariates={"k": range(400)})
    space = read(cats(), state_space=mask, **options).state_space
    assert space.area == 8000**2 and space.covariates["k"][0] == 7 * 20 + 7
    with pytest.raises(DataError, match="leaves nothing"):
        read(cats(), state_space=StateSpace.rectangle(0, 0, 1, 1), **options)


def test_a_state_space_mostly_out_of_reach(follow):
    region = text_of([("x", "y"), *shapely.box(3e5, 82e5, 5e5, 84e5).exterior.coords])
    survey = follow(
        cats(region_csv=region),
        "from any station",
        "--buffer",
        flags="--units m --state-space region.csv",
    )
    assert survey.state_space.area < 1e9


def test_covariates_are_sampled_from_maps(write):
    folder = write(cats())
    raster(folder / "height.tif", [range(10)] * 10, UTM)
    halves = [shapely.box(396e3, south, 406e3, south + 5e3) for south in (8296e3, 8301e3)]
    layer(
        folder / "land.gpkg",
        [shapely.transform(half, moved) for half in halves],
        "EPSG:4326",
        cover=["grass", "wood"],
    )
    layer(folder / "reserve.shp", halves[:1], UTM)
    maps = {"height": "height.tif", "cover": "land.gpkg", "protected": "reserve.shp"}
    survey = read_survey(
        folder,
        units="m",
        crs=UTM,
        buffer=3000,
        buffer_shape="rectangle",
        pixel_area="25 ha",
        mask_covariates=maps,
    )
    space = survey.state_space
    x, y = space.points.T
    assert space.area == 8000**2 and not survey.check().warnings
    np.testing.assert_array_equal(space.covariates["height"], (x - 396e3) // 1000)
    np.testing.assert_array_equal(space.covariates["cover"] == "wood", y > 8301e3)
    np.testing.assert_array_equal(space.covariates["protected"], y < 8301e3)
    wider = survey.with_state_space(buffer=5000, mask_covariates={"height": folder / "height.tif"})
    assert "took that of the nearest" in wider.check().warnings[0]


@pytest.mark.parametrize(
    ("encoding", "declared"), [("cp1252", "windows-1252"), ("utf-16", "UTF-16")]
)
def test_map_files_saved_in_other_encodings(write, encoding, declared):
    points = [("Río", 32.1, -15.3), ("Q", 32.11, -15.3)]
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
        for name, x, y in points
    )
    waypoints = "".join(f'<wpt lat="{y}" lon="{x}"><name>{n}</name></wpt>' for n, x, y in points)
    for name, text in (("stations.kml", kml(marks)), ("stations.gpx", gpx(waypoints))):
        text = f'<?xml version="1.0" encoding="{declared}"?>' + text[text.index("<" + name[-3:]) :]
        survey = Survey(None, write({name: text.encode(encoding)}) / name, occasions=2, units="m")
        assert survey.stations["station"].to_list() == ["Río", "Q"]


def test_a_shapefile_without_its_code_page_and_a_station_without_a_place(tmp_path):
    points = list(shapely.points(XY[:2]))
    layer(tmp_path / "traps.shp", points, UTM, name=["Río", "Q"])
    (tmp_path / "traps.cpg").unlink()
    survey = Survey(None, tmp_path / "traps.shp", occasions=2, units="m")
    assert survey.stations["station"].to_list() == ["Río", "Q"]
    layer(tmp_path / "traps.gpkg", [points[0], None, points[1]], UTM, name=["P", "lost", "Q"])
    with pytest.raises(DataError, match=r"traps.gpkg row 2: .*Fill in the coordinate"):
        Survey(None, tmp_path / "traps.gpkg", occasions=2, units="m")


def test_a_raster_is_sampled_in_strips_with_its_scale_and_its_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("partialid.io.rasters._STRIP_CELLS", 4)
    values = np.arange(30, dtype=np.int16).reshape(1, 5, 6)
    values[0, 0, 0] = -9999
    form = {"width": 6, "height": 5, "count": 1, "dtype": "int16"}
    place = rasterio.Affine(1000, 0, 0, 0, -1000, 5000)
    with rasterio.open(tmp_path / "ndvi.tif", "w", "GTiff", transform=place, **form) as file:
        file.write(values)
        file.scales = (0.5,)
    stations = {"x": [2000, 3000], "y": [2000, 2000]}
    maps = {"again": tmp_path / "ndvi.tif"}
    space = Survey(
        None, stations, None, maps["again"], units="m", occasions=2, mask_covariates=maps
    ).state_space
    assert space.points[[0, -1]].tolist() == [[1500, 4500], [5500, 500]]
    assert space.covariates.rows() == [(k / 2, k / 2) for k in range(1, 30)]
