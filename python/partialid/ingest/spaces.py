"""State spaces from polygons, masks and points in any of their forms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partialid.data import units
from partialid.data.arrays import Floats, frozen
from partialid.data.state_space import StateSpace, as_points
from partialid.errors import DataError
from partialid.ingest import masks
from partialid.io import shapes
from partialid.io.files import Source
from partialid.io.reader import Reader, is_path
from partialid.io.table import is_table


def unpacked(reader: Reader, source: Any, what: str) -> Any:
    """The map or the table inside, if the source is a zip archive."""
    return (
        reader.locate(source, what)
        if is_path(source) and not shapes.is_shape(source) and Source.of(source).suffix == ".zip"
        else source
    )


def from_pixels(reader: Reader, pixels: masks.Pixels, pixel_area: float | None) -> StateSpace:
    return StateSpace(
        "mask",
        points=frozen(pixels.xy[pixels.habitat]),
        pixel_area=masks.settle_area(reader, pixels, pixel_area),
        covariates=pixels.covariates,
    )


def read_polygon(reader: Reader, source: Any, what: str = "state_space") -> shapes.Shape | None:
    """A polygon from any of its sources; None if an error was logged."""
    source = unpacked(reader, source, what)
    if shapes.is_shape(source):
        return shapes.read_shape(reader, source, what)
    if is_table(source):
        return shapes.from_table(reader, reader.table(source, what))
    try:
        several = np.ndim(source[0][0]) > 0
    except (TypeError, LookupError, ValueError):
        several = False
    rings = [points_from(ring, "The polygon") for ring in (source if several else [source])]
    return shapes.Shape(shapes.from_rings(rings, [], "The polygon", reader))


def polygon_from(source: Any, holes: Sequence[ArrayLike], crs: str | int | None) -> StateSpace:
    reader = Reader()
    shape = read_polygon(reader, source)
    reader.raise_errors()
    assert shape is not None
    outline = shape.geometry
    if len(holes):
        cut = [points_from(hole, "A hole") for hole in holes]
        outline = outline.difference(shapes.from_rings(cut, [], "A hole", reader))
        outline = shapes.merge([outline], "The polygon without its holes", reader)
    system = shape.crs if crs is None else str(crs)
    return StateSpace(
        "polygon",
        outline,
        crs=system,
        notes=tuple(reader.notes),
        sources=tuple(reader.ledger.sources),
    )


def mask_from(points: Any, pixel_area: float | None, covariates: Any) -> StateSpace:
    reader = Reader()
    if not is_table(points):
        xy = points_from(points, "The mask")
        points = {"x": xy[:, 0], "y": xy[:, 1]}
    table = reader.table(points, "mask")
    pixels = masks.read_pixels(reader, table, covariates)
    if pixels is not None and pixels.crs is not None:
        raise DataError(
            "This mask is in longitude and latitude, or in a GIS file. Give it to Survey as "
            "state_space, with pixel_area, so that it is projected with the stations."
        )
    size = table.pixel_area if pixel_area is None else units.area(pixel_area, "pixel_area")
    space = None if pixels is None else from_pixels(reader, pixels, size)
    reader.raise_errors()
    assert space is not None
    return replace(space, notes=tuple(reader.notes), sources=tuple(reader.ledger.sources))


def points_from(source: Any, name: str) -> Floats:
    if is_table(source):
        reader = Reader()
        found = shapes.coordinates(reader, reader.table(source, "stations"))
        reader.raise_errors()
        if found is None or found[1]:
            raise DataError(f"{name} must have x and y. For longitude and latitude, use Survey.")
        return found[0]
    return as_points(source, name)
