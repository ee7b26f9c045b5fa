"""A density map as a file for a GIS: GeoJSON polygons or a GeoTIFF raster."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..data import projection
from ..data.units import METRES
from ..errors import PartialIdError, PartialIdWarning
from ..wording import argument
from .density import DensityMap, clipped, map_table, squares
from .files import PathLike, as_path, atomic, data_files, write_csv
from .fitted import Fitted
from .summary import density_unit

#: The map of each session by its name.
Maps = dict[str, DensityMap]

_NO_DATA = -9999
_USER_DEFINED = 32767
# TIFF tags and GeoTIFF keys, by the numbers that the GeoTIFF standard and GDAL give them.
_PIXEL_SCALE, _TIE_POINT, _GDAL_METADATA, _GDAL_NO_DATA = 33550, 33922, 42112, 42113
_KEY_DIRECTORY, _KEY_TEXT = 34735, 34737
_MODEL_TYPE, _RASTER_TYPE, _CITATION = 1024, 1025, 1026
_PROJECTED_CRS, _LINEAR_UNITS = 3072, 3076


def export_density(
    fit: Fitted,
    path: PathLike,
    make_maps: Callable[[], Maps],
    per_km2: float,
    crs: str | int | None,
) -> Path:
    target, survey = as_path(path), fit._views[0].survey("Density maps")
    suffix = target.suffix.lower()
    if suffix not in (*_WRITERS, ".csv"):
        raise PartialIdError(
            f"The name {target.name!r} does not say what to write. End it in .geojson for "
            "polygons, .tif for a raster, .zip for a raster of each session, or .csv for a table."
        )
    system = survey.crs if crs is None else projection.metric(crs)
    if survey.crs not in (None, system):
        raise PartialIdError(
            f"The survey is in {projection.describe(survey.crs or '')}. Leave crs out: it is only "
            "for naming the system of a survey that has none."
        )
    maps = make_maps()
    read = (file for cells in maps.values() for file in data_files(cells.survey))
    inputs = {**dict.fromkeys(read, "a file of the state space"), **fit._inputs}
    if suffix == ".csv":
        write_csv(map_table(maps, per_km2), target, inputs)
        return target
    if len(maps) > 1 and _WRITERS[suffix] is _one_raster:
        raise PartialIdError(
            f"A raster holds one session, and this fit has {len(maps)}. Give "
            f"{argument('session', next(iter(maps)))}, or end the name in .zip for a raster of "
            "each."
        )
    with atomic(target, inputs) as file:
        file.write(_WRITERS[suffix](maps, per_km2, system))
    if system is None:
        warnings.warn(
            f"The survey has no coordinate system, so {target.name} is in the stations' own x and "
            f"y ({survey.units}) and will not line up with a base map. Name the system, such as "
            "crs='EPSG:32616', here or when reading the survey.",
            PartialIdWarning,
            stacklevel=3,
        )
    return target


def _title(cells: DensityMap, per_km2: float) -> str:
    return f"{cells.subject}, in animals {density_unit(per_km2)}"


def _to_degrees(shapes: Any, crs: str, metres: float) -> Any:
    """Longitude and latitude, cut at the antimeridian as RFC 7946 asks."""
    moved = shapely.transform(
        shapes, lambda xy: projection.project(xy * metres, crs, "EPSG:4326", "m", "The map")
    )
    west, _, east, _ = shapely.bounds(moved).T
    for index in np.flatnonzero(east - west > 180):
        whole = shapely.transform(moved[index], lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
        near, far = (shapely.clip_by_rect(whole, x, -90, x + 180, 90) for x in (0, 180))
        moved[index] = near.union(shapely.transform(far, lambda xy: xy - np.array([360, 0])))
    return moved


def _features(cells: DensityMap, session: str, per_km2: float, crs: str | None) -> list[str]:
    survey = cells.survey
    shapes = squares(cells.middles, cells.side)
    if survey.state_space.points is None:
        shapes = clipped(shapes, survey.state_space.geometry)
    if crs is not None:
        shapes = _to_degrees(shapes, crs, METRES[survey.units])
    # Rounding gives neighbouring cells the very same corners.
    rounded = shapely.set_precision(shapes, 1e-8 if crs else 1e-3 / METRES[survey.units])
    shapes = shapely.orient_polygons(np.where(shapely.is_empty(rounded), shapes, rounded))
    rows = cells.frame(per_km2).iter_rows(named=True)
    named = {"session": session} if session else {}
    return [
        f'{{"type":"Feature","properties":{json.dumps(row | named)},"geometry":{geometry}}}'
        for row, geometry in zip(rows, shapely.to_geojson(shapes), strict=True)
    ]


def _geojson(maps: Maps, per_km2: float, crs: str | None) -> bytes:
    first = next(iter(maps.values()))
    header: dict[str, Any] = {"type": "FeatureCollection", "description": _title(first, per_km2)}
    if crs is None:
        # Without this member, a GIS would take the numbers for degrees.
        units = first.survey.units
        unit = {"m": "metre", "km": "kilometre"}[units]
        local = f'LOCAL_CS["Survey coordinates",UNIT["{unit}",{METRES[units]:g}]]'
        header["crs"] = {"type": "name", "properties": {"name": local}}
        header["description"] += f". Coordinates are the survey's own ({units}), not WGS84"
    features = ",\n".join(
        feature for name, cells in maps.items() for feature in _features(cells, name, per_km2, crs)
    )
    return f'{json.dumps(header)[:-1]}, "features": [\n{features}\n]}}\n'.encode()


def _geo_keys(code: int | None, units: str) -> dict[int, int | str]:
    pixel_is_area, projected, metre, kilometre = 1, 1, 9001, 9036
    keys: dict[int, int | str] = {_MODEL_TYPE: _USER_DEFINED, _RASTER_TYPE: pixel_is_area}
    if code is None:
        unit = metre if units == "m" else kilometre
        return keys | {_CITATION: "Survey coordinates", _LINEAR_UNITS: unit}
    return keys | {_MODEL_TYPE: projected, _PROJECTED_CRS: code}


def _code(crs: str) -> int | None:
    """The EPSG code that says all that the system does, if a GeoTIFF can hold one."""
    import pyproj

    system = pyproj.CRS(crs)
    code = None if system.is_bound else system.to_epsg(100)
    return code if code and code < _USER_DEFINED else None


def _with_system(raster: bytes, crs: str) -> bytes:
    """GDAL spells out a system that has no code, with its datum shift."""
    try:
        from rasterio import CRS, MemoryFile
    except ImportError:
        raise PartialIdError(
            "A GeoTIFF in a coordinate system without an EPSG code needs rasterio. Install it, or "
            "export a .geojson file."
        ) from None
    with MemoryFile(raster) as plain, plain.open() as source, MemoryFile() as placed:
        with placed.open(**source.profile | {"crs": CRS.from_user_input(crs)}) as target:
            target.write(source.read())
            target.descriptions = source.descriptions
            target.update_tags(**source.tags())
        return bytes(placed.read())


def geotiff(cells: DensityMap, per_km2: float, crs: str | None) -> bytes:
    import tifffile

    grids, images = zip(*(cells.image(per_km2, band) for band in cells.bands), strict=True)
    grid, image = grids[0], np.stack(images)[:, ::-1]
    scale = METRES[cells.survey.units] if crs else 1
    code = _code(crs) if crs else None
    keys = _geo_keys(code, cells.survey.units)
    directory, text = [1, 1, 0, len(keys)], ""
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            directory += [key, _KEY_TEXT, len(value) + 1, len(text)]
            text += value.encode("ascii", "replace").decode() + "|"
        else:
            directory += [key, 0, 1, value]
    left, _, _, top = grid.extent
    tags: list[Any] = [
        (_PIXEL_SCALE, "d", 3, (grid.cell * scale, grid.cell * scale, 0), True),
        (_TIE_POINT, "d", 6, (0, 0, 0, left * scale, top * scale, 0), True),
        (_KEY_DIRECTORY, "H", len(directory), directory, True),
        (_GDAL_NO_DATA, "s", 0, str(_NO_DATA), True),
    ]
    if text:
        tags.append((_KEY_TEXT, "s", 0, text, True))
    if has_bands := len(images) > 1:
        item = '<Item name="DESCRIPTION" sample="{}" role="description">{}</Item>'
        names = "".join(item.format(*each) for each in enumerate(cells.bands))
        tags.append((_GDAL_METADATA, "s", 0, f"<GDALMetadata>{names}</GDALMetadata>", True))
    tifffile.imwrite(
        packed := io.BytesIO(),
        np.nan_to_num(image if has_bands else image[0], nan=_NO_DATA).astype(np.float32),
        planarconfig="separate" if has_bands else None,
        photometric="minisblack",
        compression="zlib",
        description=_title(cells, per_km2).replace("²", "2"),
        software="partialid",
        metadata=None,
        extratags=tags,
    )
    return _with_system(packed.getvalue(), crs) if crs and not code else packed.getvalue()


def _one_raster(maps: Maps, per_km2: float, crs: str | None) -> bytes:
    (cells,) = maps.values()
    return geotiff(cells, per_km2, crs)


def _rasters(maps: Maps, per_km2: float, crs: str | None) -> bytes:
    """The files are numbered, since two sessions' names may differ only in what a file's cannot."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for number, (session, cells) in enumerate(maps.items(), 1):
            name = re.sub(r"[^\w-]+", "_", session or "density")
            member = zipfile.ZipInfo(f"{number:02}_{name}.tif")
            archive.writestr(member, geotiff(cells, per_km2, crs))
    return packed.getvalue()


_WRITERS = {
    ".geojson": _geojson,
    ".json": _geojson,
    ".tif": _one_raster,
    ".tiff": _one_raster,
    ".zip": _rasters,
}
