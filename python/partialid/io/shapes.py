"""Polygons from vertices, WKT, GeoJSON and GIS files."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from partialid.data import limits
from partialid.data.arrays import Floats
from partialid.data.log import Log
from partialid.data.projection import WGS84
from partialid.data.state_space import Space
from partialid.errors import DataError
from partialid.io.files import LAYER_SUFFIXES, Source
from partialid.io.layers import one_layer, read_layers
from partialid.wording import counted, option, quoted

SHAPE_SUFFIXES = (*LAYER_SUFFIXES, ".wkt")
# The widest gap between the ends of a track that is still a ring, as a share of its length.
_OPEN_SHARE = 0.05
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
_WKT = re.compile(
    r"\s*(?:SRID=([0-9]+);)?\s*((?:(?:MULTI)?(?:POLYGON|POINT|LINESTRING)|GEOMETRYCOLLECTION)"
    r"\s*(?:ZM?|M)?\s*(?:\(|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)


def is_wkt(source: object) -> bool:
    return isinstance(source, str) and _WKT.fullmatch(source) is not None


def is_shape(source: object) -> bool:
    """Whether this is a geometry or a GIS file, as opposed to a table."""
    if isinstance(source, Mapping):
        return isinstance(source.get("type"), str)
    if isinstance(source, str | Source) or hasattr(source, "__fspath__"):
        return is_wkt(source) or Source.of(source).suffix in SHAPE_SUFFIXES
    return hasattr(source, "__geo_interface__")


def from_wkt(texts: Sequence[str], name: str, log: Log) -> Space:
    geometries, crs = [], None
    for text in texts:
        found = _WKT.fullmatch(text)
        try:
            if text.upper().count("GEOMETRYCOLLECTION") > 100:
                raise ValueError("collections are nested too deeply")
            with np.errstate(all="ignore"):
                geometries.append(shapely.from_wkt(found[2].strip() if found else text))
        except (shapely.errors.ShapelyError, ValueError, NotImplementedError) as error:
            raise DataError(
                f"{name} is not well-formed WKT ({str(error).strip()}). Write it as "
                "POLYGON ((x y, x y, ...)), ending each ring on its first vertex."
            ) from error
        crs = f"EPSG:{found[1]}" if found and found[1] else crs
    return Space("polygon", merge(geometries, name, log), crs=crs)


def from_geojson(content: Any, name: str, log: Log) -> Space:
    try:
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
        raw = [item["geometry"] if item["type"] == "Feature" else item for item in features]
        with np.errstate(all="ignore"):
            geometries = [shapely.geometry.shape(item) for item in raw if item is not None]
        crs = str(content["crs"]["properties"]["name"]) if content.get("crs") else None
    except (*_MALFORMED, shapely.errors.ShapelyError) as error:
        cause = f"{name} does not hold GeoJSON polygons ({type(error).__name__}: {error})."
        raise DataError(f"{cause} Export it again.") from error
    geometry = merge(geometries, name, log)
    degrees = (np.abs(geometry.bounds) <= (180, 90, 180, 90)).all()
    return Space("polygon", geometry, crs=crs or (WGS84 if degrees else None))


def from_layers(file: Source, log: Log) -> Space:
    layers = read_layers(file)
    for dimension in (2, 1, 0):
        if found := [layer for layer in layers if layer.of_dimension(dimension).any()]:
            layer = one_layer(file, found, "state space")
            return Space("polygon", merge(list(layer.geometries), file.name, log), crs=layer.crs)
    return Space("polygon", merge([], file.name, log))


def _polygons(geometry: Any) -> list[Any]:
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in _polygons(part)]
    return [geometry] if geometry.geom_type == "Polygon" and not geometry.is_empty else []


def _enclosed(geometry: Any, name: str, log: Log) -> list[Any]:
    """The areas inside lines that come back to their start, as a walked boundary does."""
    if shapely.get_dimensions(geometry) != 1:
        return []
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(geometry)]

    def closes(xy: Floats) -> bool:
        length = np.hypot(*np.diff(xy, axis=0).T).sum()
        return len(xy) > 3 and bool(np.hypot(*(xy[0] - xy[-1])) <= _OPEN_SHARE * length)

    # The segments of one track make a ring only together.
    rings = parts if all(map(closes, parts)) else list(filter(closes, [np.vstack(parts)]))
    if rings:
        log.choose("state_space", f"The closed line in {name} was read as a boundary.")
    return [shapely.Polygon(ring) for ring in rings]


def _valid(polygon: Any, name: str, log: Log) -> Any:
    """The polygon, with slips too small to change its area mended."""
    if not (np.abs(shapely.get_coordinates(polygon)) < 1e12).all():
        raise DataError(f"{name} has a blank or impossibly large coordinate. Correct it.")
    if polygon.is_valid:
        return polygon
    reason = shapely.is_valid_reason(polygon)
    mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    if not mended.area or abs(mended.area - polygon.area) > 1e-3 * mended.area:
        raise DataError(
            f"{name} crosses itself or encloses nothing ({reason}). List the vertices in their "
            f"order along the boundary; if they are the pixels of a habitat mask, give "
            f"{option('pixel_area')}."
        )
    said = f"{name} touched or crossed itself and was mended; its area is the same."
    log.choose("state_space", said)
    return mended


def merge(geometries: Sequence[Any], name: str, log: Log) -> Any:
    """One valid flat polygon or multipolygon that covers all the polygons given."""
    present = [geometry for geometry in geometries if geometry is not None]
    limits.require("vertices", sum(shapely.get_num_coordinates(present)), name)
    found = [_polygons(shapely.force_2d(geometry)) for geometry in present]
    if not any(found):
        found = [_enclosed(geometry, name, log) for geometry in present]
    polygons = [_valid(polygon, name, log) for group in found for polygon in group]
    if not polygons:
        kinds = quoted(geometry.geom_type for geometry in present if not geometry.is_empty)
        raise DataError(
            f"{name} holds no polygon{f', only {kinds}' if kinds else ''}. "
            "Give the outline of the area where animals can live; a track must end at its start."
        )
    if len(present) > 1:
        others = sum(not group for group in found)
        skipped = f"; {counted(others, 'feature')} without area had no part in it" if others else ""
        said = f"The {len(present) - others} polygons of {name} form one state space{skipped}."
        log.choose("state_space", said)
    return polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)


def _split_rings(xy: Floats) -> list[Floats]:
    """A ring ends where the list comes back to its first vertex."""
    rings, start = [], 0
    points = list(map(tuple, xy.tolist()))
    for i, point in enumerate(points):
        if i >= start + 3 and point == points[start]:
            rings.append(xy[start:i])
            start = i + 1
    rest = xy[start:]
    return [*rings, rest] if len(rest) and not (rings and (rest == xy[start - 1]).all()) else rings


def from_rings(rings: Sequence[Floats], holes: Sequence[Floats], name: str, log: Log) -> Any:
    """The area inside the rings and outside the holes. A ring within another is a hole too."""
    limits.require("vertices", sum(map(len, [*rings, *holes])), name)

    def closed(lists: Sequence[Floats]) -> list[Any]:
        split = [ring for xy in lists for ring in _split_rings(xy)]
        if any(len(ring) < 3 for ring in split):
            raise DataError(f"{name} has a ring of fewer than three vertices. List them all.")
        with np.errstate(all="ignore"):
            return [_valid(shapely.Polygon(ring), name, log) for ring in split]

    outer, cut = closed(rings), closed(holes)
    if not outer:
        raise DataError(f"{name} has no outer boundary. List at least three vertices.")
    if len(outer) == 1 and not cut:
        return outer[0]
    layers = np.array([*outer, *cut], dtype=object)
    around, within = shapely.STRtree(layers).query(layers, predicate="contains")
    nested = shapely.area(layers[around]) > shapely.area(layers[within])
    depth = np.bincount(within[nested], minlength=len(layers))
    is_hole = np.arange(len(layers)) >= len(outer) if cut else depth % 2 == 1
    if not cut and is_hole.any():
        inner = counted(int(is_hole.sum()), "ring")
        log.choose("state_space", f"In {name}, {inner} inside another became a hole.")
    area = shapely.Polygon()
    for level in np.unique(depth):
        area = area.union(shapely.union_all(layers[(depth == level) & ~is_hole]))
        area = area.difference(shapely.union_all(layers[(depth == level) & is_hole]))
    if not area.area:
        raise DataError(f"The holes of {name} cover all of it. Check which rings are holes.")
    return area
