"""State spaces that are made before any survey, from a polygon or from points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from partialid.data import units
from partialid.data.log import Log
from partialid.data.state_space import Space, as_points
from partialid.errors import DataError
from partialid.ingest.files import Files
from partialid.ingest.space import masks
from partialid.ingest.space.polygons import points_from, read_polygon
from partialid.io import shapes
from partialid.io.table import is_table


def _with_account(log: Log, space: Space) -> Space:
    notes = tuple(str(note) for note in log.account().notes if not note.is_problem)
    return replace(space, notes=notes, sources=tuple(log.ledger.sources))


def polygon_from(source: Any, holes: Sequence[ArrayLike], crs: str | int | None) -> Space:
    log, files = Log(), Files()
    shape = read_polygon(log, files, source)
    log.report().raise_errors()
    assert shape is not None
    outline = shape.outline
    if len(holes):
        cut = [points_from(hole, "A hole") for hole in holes]
        outline = outline.difference(shapes.from_rings(cut, [], "A hole", log))
        outline = shapes.merge([outline], "The polygon without its holes", log)
    system = shape.crs if crs is None else str(crs)
    return _with_account(log, Space("polygon", outline, crs=system))


def mask_from(points: Any, pixel_area: float | None, covariates: Any) -> Space:
    log, files = Log(), Files()
    table = files.table(log, points if is_table(points) else as_points(points, "The mask"), "mask")
    extra = None if covariates is None else files.table(log, covariates, "mask covariates")
    pixels = masks.read_pixels(log, table, extra)
    if pixels is not None and pixels.crs is not None:
        raise DataError(
            "This mask is in longitude and latitude, or in a GIS file. Give it to Survey as "
            "state_space, with pixel_area, so that it is projected with the stations."
        )
    size = table.pixel_area if pixel_area is None else units.area(pixel_area, "pixel_area")
    space = None if pixels is None else masks.from_pixels(log, pixels, size)
    log.report().raise_errors()
    assert space is not None
    return _with_account(log, space)
