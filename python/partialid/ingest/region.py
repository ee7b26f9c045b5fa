"""A survey's state space: the one given, in the survey's coordinates, or a buffer from the data."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import shapely

from partialid.data import projection, units
from partialid.data.account import Account
from partialid.data.options import Options
from partialid.data.parts import Design, Parts, Records, movement, pooled_movement
from partialid.data.problems import Log, Problem
from partialid.data.projection import WGS84
from partialid.data.state_space import Automatic, StateSpace
from partialid.data.vocabulary import fold
from partialid.errors import DataError
from partialid.ingest import audit, masks, roles
from partialid.ingest.landscape import overlaid, to_survey, with_covariates
from partialid.ingest.selection import select
from partialid.ingest.spaces import from_pixels, read_polygon, unpacked
from partialid.io.files import JSON_SUFFIXES, RASTER_SUFFIXES, Source
from partialid.io.layers import holds_points
from partialid.io.reader import Reader, is_path
from partialid.io.shapes import coordinates, is_shape, is_wkt
from partialid.io.table import Table, is_table
from partialid.wording import number, option


def choose_buffer(log: Log, parts: Parts) -> float:
    spread, moves = pooled_movement(parts)
    design = sorted((design for design, _ in parts), key=lambda d: d.spacing)[len(parts) // 2]
    steps = 3 if not moves else 2 if moves < 10 else 1
    if 4 * spread >= steps * design.spacing and moves:
        width, why = (
            4 * spread,
            f"four times the spread of recaptures, {number(spread)} {design.units}",
        )
    elif design.spacing:
        width = steps * design.spacing
        why = f"{steps} × the station spacing, as recaptures show little about movement"
    else:
        width, why = 1000 / units.METRES[design.units], "a guess, as there is only one place"
    digits = 1 - math.floor(math.log10(width))
    width = round(math.ceil(round(width * 10**digits, 6)) / 10**digits, digits)
    log.choose(
        "buffer",
        f"No state space was given, so it is a buffer of {width:,g} {design.units} around the "
        f"stations ({why}); {option('buffer')} sets it.",
    )
    return float(width)


def _is_mask(reader: Reader, table: Table, options: Options) -> bool:
    """By the options, the columns and the points; the name settles what the points leave open."""
    if any(reader.find(table, role) for role in ("wkt", "part", "hole")):
        return False
    if options.pixel_area is not None or reader.find(table, "habitat"):
        return True
    found = coordinates(reader.quiet(), table)
    if found is None or np.isnan(found[0]).any():
        return False
    if masks.is_lattice(found[0]):
        return True
    named = any(
        word in fold(table.name) for word in ("mask", "habitat", "ssdf", "mascara", "masque")
    )
    steps = np.hypot(*np.diff(found[0], axis=0).T)
    even = len(steps) > 8 and np.isclose(steps, units.spacing(found[0]), rtol=0.5).mean() > 0.5
    return named and (even or len(steps) < 2 or not shapely.Polygon(found[0]).is_valid)


def _seems_in_degrees(space: StateSpace, design: Design) -> bool:
    """Whether a polygon that names no system holds the stations only as longitude and latitude."""
    if design.crs is None or space.kind not in ("polygon", "rectangle"):
        return False
    west, south, east, north = space.bounds
    if max(-west, east) > 180 or max(-south, north) > 90 or space.contains(design.xy).any():
        return False
    return bool(space.contains(projection.to_degrees(design.xy, design.crs, design.units)).any())


def _in_survey_coordinates(
    log: Log, space: StateSpace, design: Design
) -> tuple[StateSpace, Design]:
    source = space.crs or (WGS84 if _seems_in_degrees(space, design) else None)
    if source is None:
        return space, design
    if design.crs is None and source == WGS84 and space.contains(design.xy).any():
        log.choose(
            "state_space",
            "The state space's coordinates were taken to be the stations', not degrees.",
        )
        return replace(space, crs=None), design
    design = _with_system(log, source, design)
    if design.units == "m" and design.crs and projection.same(source, design.crs):
        return replace(space, crs=None), design
    moved = space._moved(lambda xy: to_survey(xy, source, design))
    if design.crs != source:
        log.choose(
            "state_space", f"The state space was projected from {projection.describe(source)}."
        )
    return moved, design


def _with_system(log: Log, source: str, design: Design) -> Design:
    """Stations that name no system are taken to be in that of a projected state space."""
    if design.crs is not None or projection.is_geographic(source):
        return design
    log.choose(
        "state_space",
        f"The stations were taken to be in the state space's {projection.describe(source)}.",
    )
    return replace(design, crs=projection.metric(source))


def _read_mask(
    reader: Reader, source: Table | Source, options: Options, design: Design
) -> tuple[StateSpace | None, Design]:
    given = options.pixel_area
    area = source.pixel_area if isinstance(source, Table) else None
    area = area if given is None else units.area(given, "pixel_area", design.units)
    pixels, corners = (
        (masks.read_pixels(reader, source), None)
        if isinstance(source, Table)
        else masks.raster_pixels(reader, source)
    )
    if pixels is None:
        return None, design
    if pixels.crs is not None:
        if area is None and corners is None and projection.is_geographic(pixels.crs):
            raise DataError(
                f"{source.name} is in longitude and latitude. Give {option('pixel_area')}."
            )
        design = _with_system(reader, pixels.crs, design)
        corners = None if corners is None else to_survey(corners, pixels.crs, design)
        pixels = replace(pixels, xy=to_survey(pixels.xy, pixels.crs, design))
    if corners is not None:
        area = area or float(abs(np.linalg.det(corners[1:] - corners[0])))
    elif isinstance(source, Table):
        audit.mask(reader, source)
    return from_pixels(reader, pixels, area), design


def _given(
    reader: Reader, source: Any, options: Options, design: Design
) -> tuple[StateSpace | None, Design]:
    """The polygon or mask that the user gave, in the survey's coordinates."""
    if isinstance(source, Real) or (
        isinstance(source, tuple) and all(isinstance(v, Real) for v in source)
    ):
        raise DataError(
            f"state_space is {source!r}. For a width around the stations give {option('buffer')}, "
            "and for a box give StateSpace.rectangle(xmin, ymin, xmax, ymax)."
        )
    source = unpacked(reader, source, "state_space")
    file = Source.of(source) if is_path(source) and not is_wkt(source) else None
    if file and file.suffix in RASTER_SUFFIXES:
        return _read_mask(reader, file, options, design)
    dotted = (
        file
        and file.suffix not in JSON_SUFFIXES
        and reader.once(file, "points", lambda _: holds_points(file))
    )
    if is_table(source) and (dotted or not is_shape(source)):
        table = roles.of_points(reader, reader.table(source, "state_space"))
        source = select(reader, table, "session")
        if _is_mask(reader, source, options):
            return _read_mask(reader, source, options, design)
    if options.pixel_area is not None:
        raise DataError(
            "pixel_area belongs to a table of mask points, and this state space is not one."
        )
    if isinstance(source, StateSpace):
        space = replace(source, automatic=None) if source.automatic else source
    elif shape := read_polygon(reader, source):
        space = StateSpace("polygon", shape.geometry, crs=shape.crs)
    else:
        return None, design
    for note in space.notes:
        reader.choose("state_space", note)
    reader.ledger.sources.update(dict.fromkeys(space.sources))
    return _in_survey_coordinates(reader, space, design)


def space_options(options: Options) -> dict[str, Any]:
    """The options with which a survey's state space can be laid out again."""
    of_other_tables = ("values", "ignore", "fill_down")
    return {k: getattr(options, k) for k in Options.FOR_SPACE if k not in of_other_tables}


def settle_state_space(
    reader: Reader, source: Any, options: Options, design: Design, records: Records
) -> tuple[StateSpace | None, Design]:
    """The state space, None if an error was logged; and the design, which may gain a crs."""
    space = automatic = None
    if source is not None:
        # With covariates to sample, `pixel_area` may be that of the mask that is laid out.
        laid_out = options.mask_covariates and (is_shape(source) or isinstance(source, StateSpace))
        space, design = _given(
            reader, source, replace(options, pixel_area=None) if laid_out else options, design
        )
        if space is None:
            return None, design
    elif options.pixel_area is not None and not options.mask_covariates:
        raise DataError("pixel_area belongs to a habitat mask. Give the mask as state_space.")
    if space is None or options.buffer is not None or options.buffer_shape is not None:
        given = options.buffer
        width = (
            choose_buffer(reader, [(design, records)])
            if given is None
            else units.length(given, "buffer", design.units)
        )
        if given is None:
            automatic = Automatic(width, source, space_options(options))
        around = StateSpace.buffer(design.xy, width, shape=options.buffer_shape or "circles")
        if space is not None:
            reader.choose(
                "state_space",
                f"The state space is the {around.describe(design.units)}, clipped to the "
                f"{space.kind} given.",
            )
        space = around if space is None else overlaid(space, around, inside=True, what="The buffer")
    if options.non_habitat is not None:
        holes, design = _given(
            reader, options.non_habitat, replace(options, pixel_area=None), design
        )
        if holes is None:
            return None, design
        whole, space = space.area, overlaid(space, holes, inside=False, what="The non-habitat")
        reader.choose(
            "non_habitat", f"Non-habitat took {1 - space.area / whole:.1%} of the state space."
        )
    if options.mask_covariates:
        space = with_covariates(reader, space, design, movement(design, records)[0])
    return replace(space, automatic=automatic) if automatic else space, design


def other_space(
    source: Any, options: Options, design: Design, records: Records, reader: Reader | None = None
) -> tuple[StateSpace, Design, Account, list[Problem]]:
    """Another state space for a survey that is already built."""
    reader = reader or Reader.of(options)
    space, design = settle_state_space(reader, source, options, design, records)
    reader.raise_errors()
    assert space is not None
    return space, design, reader.account(options), reader.problems
