"""A polygon or a mask that the user gave: opened once, and put in each session's coordinates."""

import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import shapely

from partialid.data import projection, units
from partialid.data.log import Log
from partialid.data.parts import Design
from partialid.data.projection import WGS84
from partialid.data.state_space import Space
from partialid.data.vocabulary import fold
from partialid.errors import DataError
from partialid.ingest.columns import audit, roles
from partialid.ingest.columns.coordinates import coordinates
from partialid.ingest.columns.lookup import find
from partialid.ingest.files import Files
from partialid.ingest.space import masks
from partialid.ingest.space.landscape import to_survey
from partialid.ingest.space.polygons import from_table, out_of_archive, read_polygon
from partialid.io.files import JSON_SUFFIXES, RASTER_SUFFIXES, Source
from partialid.io.layers import holds_points
from partialid.io.shapes import is_shape, is_wkt
from partialid.io.table import Table, is_path, is_table
from partialid.wording import option


def _is_mask(table: Table, pixel_area: object) -> bool:
    """By the options, the columns and the points; the name settles what the points leave open."""
    if any(find(table, role) for role in ("wkt", "part", "hole")):
        return False
    if pixel_area is not None or find(table, "habitat"):
        return True
    found = coordinates(Log(), table)
    if found is None or np.isnan(found[0]).any():
        return False
    if masks.is_lattice(found[0]):
        return True
    named = re.search("mask|habitat|ssdf|mascara|masque", fold(table.name)) is not None
    steps = np.hypot(*np.diff(found[0], axis=0).T)
    even = len(steps) > 8 and np.isclose(steps, units.spacing(found[0]), rtol=0.5).mean() > 0.5
    return named and (even or len(steps) < 2 or not shapely.Polygon(found[0]).is_valid)


def _seems_in_degrees(space: Space, design: Design) -> bool:
    """Whether a polygon that names no system holds the stations only as longitude and latitude."""
    if design.crs is None or space.kind not in ("polygon", "rectangle"):
        return False
    if (np.abs(space.bounds) > (180, 90, 180, 90)).any() or space.contains(design.xy).any():
        return False
    return bool(space.contains(projection.to_degrees(design.xy, design.crs, design.units)).any())


def _in_survey_coordinates(log: Log, space: Space, design: Design) -> tuple[Space, Design]:
    source = space.crs or (WGS84 if _seems_in_degrees(space, design) else None)
    if source is None:
        return space, design
    if design.crs is None and source == WGS84 and space.contains(design.xy).any():
        said = "The state space's coordinates were taken to be the stations', not degrees."
        log.choose("state_space", said)
        return replace(space, crs=None), design
    design = _with_system(log, source, design)
    if design.units == "m" and design.crs and projection.same(source, design.crs):
        return replace(space, crs=None), design
    moved = space.moved(lambda xy: to_survey(xy, source, design))
    if design.crs != source:
        system = projection.describe(source)
        log.choose("state_space", f"The state space was projected from {system}.")
    return moved, design


def _with_system(log: Log, source: str, design: Design) -> Design:
    """Stations that name no system are taken to be in that of a projected state space."""
    if design.crs is not None or projection.is_geographic(source):
        return design
    system = projection.describe(source)
    log.choose("state_space", f"The stations were taken to be in the state space's {system}.")
    return replace(design, crs=projection.metric(source))


def _placed_mask(
    log: Log, pixels: masks.Pixels, given: object, design: Design
) -> tuple[Space, Design]:
    corners, area = pixels.corners, pixels.table.pixel_area
    if given is not None:
        area = units.area(given, "pixel_area", design.units)
    if pixels.crs is not None:
        if area is None and corners is None and projection.is_geographic(pixels.crs):
            raise DataError(f"{pixels.table.name} is in degrees. Give {option('pixel_area')}.")
        design = _with_system(log, pixels.crs, design)
        corners = None if corners is None else to_survey(corners, pixels.crs, design)
        pixels = replace(pixels, xy=to_survey(pixels.xy, pixels.crs, design), corners=corners)
    if corners is None:
        audit.mask(log, pixels.table)
    return masks.from_pixels(log, pixels, area), design


def open_space(log: Log, files: Files, source: Any) -> Table | masks.Pixels | Space | None:
    """A table of points, the cells of a raster, or a polygon; None if an error was logged."""
    values = source if isinstance(source, tuple) else (source,)
    if all(isinstance(value, Real) for value in values):
        raise DataError(
            f"state_space is {source!r}. For a width around the stations give {option('buffer')}, "
            "and for a box give StateSpace.rectangle(xmin, ymin, xmax, ymax)."
        )
    source = out_of_archive(log, files, source, "state_space")
    file = Source.of(source) if is_path(source) and not is_wkt(source) else None
    if file and file.suffix in RASTER_SUFFIXES:
        return masks.raster_pixels(log, files.options, file)
    dotted = file is not None and file.suffix not in JSON_SUFFIXES and holds_points(file)
    if is_table(source) and (dotted or not is_shape(source)):
        return roles.of_points(log, files.options, files.table(log, source, "state_space"))
    if isinstance(source, Space):
        for note in source.notes:
            log.choose("state_space", note)
        log.ledger.read(source.sources)
        return replace(source, automatic=None) if source.automatic else source
    return read_polygon(log, files, source)


def in_survey(
    log: Log, opened: Table | masks.Pixels | Space | None, pixel_area: object, design: Design
) -> tuple[Space | None, Design]:
    """What `open_space` gave, in the stations' coordinates; and the design, with any new crs."""
    if isinstance(opened, Table) and _is_mask(opened, pixel_area):
        opened = masks.read_pixels(log, opened)
    if isinstance(opened, masks.Pixels):
        return _placed_mask(log, opened, pixel_area, design)
    if opened is not None and pixel_area is not None:
        raise DataError("pixel_area belongs to a table of mask points, and this is not one.")
    if isinstance(opened, Table):
        opened = from_table(log, opened)
    return (None, design) if opened is None else _in_survey_coordinates(log, opened, design)
