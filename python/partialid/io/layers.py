"""The layers of GIS files as geometries and as tables of points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from partialid.data.arrays import Bools, Floats, frame_of
from partialid.data.limits import MAX_VERTICES
from partialid.data.problems import quoted
from partialid.data.projection import WGS84
from partialid.data.vocabulary import ROLES, fold
from partialid.errors import DataError, suggest
from partialid.io.files import LAYER_SUFFIXES, Source
from partialid.io.table import Table, from_memory

# What GDAL adds to every KML or GPX feature, or a GPS to every waypoint.
_BOILERPLATE = {
    "id", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility",
    "drawOrder", "icon", "snippet", "time", "sym", "type",
}  # fmt: skip
_GPS_SUFFIXES = (".kml", ".kmz", ".gpx")


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    geometries: NDArray[np.object_]
    attributes: pl.DataFrame
    crs: str | None

    def of_dimension(self, dimension: int) -> Bools:
        """Which features are points (0), lines (1) or polygons (2)."""
        return np.asarray(shapely.get_dimensions(self.geometries) == dimension)


def library(name: str, source: Source) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise DataError(f"Reading {source.name} needs {name}. Run: pip install {name}") from None


def defined(crs: object, xy: Floats) -> str | None:
    """A file's coordinate system, unless it is a placeholder or degrees that cannot be."""
    text = str(crs or "")
    if not text or re.match(r'LOCAL_CS|ENGCRS|\w+\["(?:GCS_)?Undefined', text):
        return None
    return None if text == WGS84 and (np.abs(xy) > (360, 90)).any() else text


def read_layers(source: Source) -> list[Layer]:
    """Every layer that has features, or the one that the path names."""
    pyogrio, path = library("pyogrio", source), source.for_gdal
    layers, large = [], source.packed or source.path.stat().st_size > MAX_VERTICES
    try:
        names = [str(name) for name, kind in pyogrio.list_layers(path) if kind]
        # These repeat the vertices of a GPX file's routes and tracks.
        names = [name for name in names if name not in ("route_points", "track_points")]
        if source.sheet and source.sheet not in names:
            hint = suggest(source.sheet, names)
            raise DataError(f"{source.file} has no layer {source.sheet!r}. {hint}")
        for name in [source.sheet] if source.sheet else names:
            features = pyogrio.read_info(path, layer=name)["features"] if large else 0
            if features > MAX_VERTICES:
                raise DataError(
                    f"{source.name} has {features:,} features, and the limit is {MAX_VERTICES:,}. "
                    "Clip it to the study area."
                )
            meta, _, shapes, values = pyogrio.raw.read(
                path, layer=name, force_2d=True, datetime_as_string=True
            )
            geometries = shapely.from_wkb(shapes, on_invalid="fix")
            idle = _BOILERPLATE if source.suffix in _GPS_SUFFIXES else ()
            columns = {k: v for k, v in zip(meta["fields"], values, strict=True) if k not in idle}
            frame = from_memory(columns, source.name).frame.fill_nan(None)
            attributes = frame_of([column for column in frame if column.count()], len(geometries))
            crs = defined(meta["crs"], shapely.get_coordinates(geometries))
            layers += [Layer(name, geometries, attributes, crs)] if len(geometries) else []
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise DataError(
            f"{source.name} cannot be read ({error}). A shapefile needs its .shx and .dbf files "
            "beside it; otherwise export the layer again."
        ) from error
    return layers


def one_layer(source: Source, layers: Sequence[Layer], what: str) -> Layer:
    if len(layers) > 1:
        raise DataError(
            f"{source.name} has the layers {quoted(layer.name for layer in layers)}. Say which is "
            f'the {what} by adding it to the path: "{source.file}#LAYER".'
        )
    return layers[0]


def holds_points(source: Source) -> bool:
    """Whether a GIS file has points and nothing else."""
    layers = read_layers(source) if source.suffix in LAYER_SUFFIXES else []
    return bool(layers) and all(layer.of_dimension(0).all() for layer in layers)


def read_points(source: Source, what: str) -> Table:
    """A row for each point, with its attributes. KML folders together make one table."""
    layers = [layer for layer in read_layers(source) if layer.of_dimension(0).any()]
    if not layers:
        raise DataError(f"{source.name} holds no points. Give a point for each of the {what}.")
    if source.suffix not in _GPS_SUFFIXES:
        layers = [one_layer(source, layers, f"table of {what}")]
    frames = []
    for layer in layers:
        points = layer.of_dimension(0)
        xy, feature = shapely.get_coordinates(layer.geometries[points], return_index=True)
        rows = np.flatnonzero(points)[feature]
        place = [pl.Series(name, xy[:, i]) for i, name in enumerate(("(x)", "(y)"))]
        frames.append(pl.DataFrame([*(column[rows] for column in layer.attributes), *place]))
    table = from_memory(pl.concat(frames, how="diagonal_relaxed"), source.name)
    roles = {"x": "(x)", "y": "(y)", "longitude": None, "latitude": None}
    copies = [c for c in table.columns for role in roles if c[0] != "(" and fold(c) in ROLES[role]]
    return replace(table, roles=roles, bookkeeping=frozenset(copies), crs=layers[0].crs)
