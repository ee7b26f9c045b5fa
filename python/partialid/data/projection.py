"""Coordinate systems: longitude and latitude, and GIS layers, brought to the survey's own."""

from functools import lru_cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from partialid.data.arrays import Floats
from partialid.data.units import METRES
from partialid.errors import DataError
from partialid.wording import option

WGS84 = "EPSG:4326"


def library(name: str, purpose: str) -> Any:
    """One of those of the gis extra."""
    try:
        return import_module(name)
    except ImportError:
        raise DataError(f"{purpose} needs {name}. Run: pip install {name}") from None


_pyproj = partial(library, "pyproj", "Reading longitude, latitude or a coordinate system")


def _parse(crs: object) -> Any:
    try:
        return _pyproj().CRS.from_user_input(crs)
    except _pyproj().exceptions.CRSError:
        raise DataError(
            f"{str(crs)[:80]!r} is not a coordinate system. Give its code, such as "
            f"{option('crs', 'EPSG:32616')} for UTM zone 16 north."
        ) from None


def is_geographic(crs: object) -> bool:
    return bool(_parse(crs).is_geographic)


def same(one: object, other: object) -> bool:
    return bool(_parse(one) == _parse(other))


def is_metric(crs: object) -> bool:
    parsed = _parse(crs)
    return bool(parsed.is_projected and parsed.axis_info[0].unit_conversion_factor == 1)


@lru_cache(maxsize=64)  # A system without a code is looked for in the whole registry.
def metric(crs: str | int) -> str:
    """The standard name of a projected system in metres."""
    if not is_metric(parsed := _parse(crs)):
        raise DataError(
            f"The coordinate system {parsed.name} is not in metres. Give the stations as "
            "longitude and latitude, or in a system such as UTM."
        )
    return str(parsed.to_string())


def describe(crs: str) -> str:
    name = _parse(crs).name
    return crs if name == "unknown" else f"{name} ({crs})" if len(crs) < 20 else str(name)


def choose(lonlat: Floats) -> str:
    """The UTM zone of the points, or an equal-area projection on them if no zone fits."""
    radians = np.radians(lonlat[:, 0])
    centre = float(np.degrees(np.arctan2(np.sin(radians).mean(), np.cos(radians).mean())))
    latitude = float(lonlat[:, 1].mean())
    zone = int((centre + 180) // 6) % 60 + 1
    from_meridian = (lonlat[:, 0] - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(from_meridian).max() <= 4.5 and -80 <= latitude <= 84:
        return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
    return f"+proj=laea +lat_0={latitude:.2f} +lon_0={centre:.2f} +datum=WGS84 +units=m +type=crs"


def project(xy: Floats, source: object, target: str, units: str, name: str) -> Floats:
    """Points of another system in the survey's system and units."""
    try:
        change = _pyproj().Transformer.from_crs(_parse(source), _parse(target), always_xy=True)
        moved = np.column_stack(change.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    except _pyproj().exceptions.ProjError:
        moved = np.full_like(xy, np.inf)
    if not np.isfinite(moved[np.isfinite(xy).all(axis=1)]).all():
        raise DataError(
            f"{name} cannot be projected to {describe(target)}. Check the coordinate system, "
            "and whether longitude and latitude are swapped."
        )
    return np.asarray(moved / METRES[units])


def to_degrees(xy: Floats, crs: str, units: str) -> Floats:
    """Longitude and latitude, with points that the system does not reach put beyond the pole."""
    metres = xy * METRES[units]
    found = _pyproj().Proj(_parse(crs))(metres[:, 0].tolist(), metres[:, 1].tolist(), inverse=True)
    lonlat: Floats = np.column_stack(found)
    return np.where(np.isfinite(lonlat), lonlat, 999.0)


def distortion(xy: Floats, crs: str, units: str) -> float:
    """The largest relative error in area, or in length in any direction; infinite off the map."""
    lon, lat = to_degrees(xy[:: len(xy) // 100 + 1], crs, units).T.tolist()
    scale = _pyproj().Proj(_parse(crs)).get_factors(lon, lat)
    error = np.abs(
        np.array([scale.areal_scale, scale.tissot_semimajor, scale.tissot_semiminor]) - 1
    )
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf).max())
