"""Each session's state space: the one given or a buffer, clipped, cut and with its covariates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partialid.data import units
from partialid.data.log import Log
from partialid.data.parts import movement, pooled_movement
from partialid.data.state_space import Automatic, Space
from partialid.errors import DataError
from partialid.ingest.files import Files
from partialid.ingest.options import OF_SPACE, Options
from partialid.ingest.rows.division import Division
from partialid.ingest.space.given import in_survey, open_space
from partialid.ingest.space.landscape import overlaid, with_covariates
from partialid.ingest.stages import Unfinished
from partialid.wording import number, option


def _choose_buffer(sessions: Sequence[Unfinished]) -> float:
    parts = [(own.design, own.records) for own in sessions]
    spread, moves = pooled_movement(parts)
    design = sorted((design for design, _ in parts), key=lambda d: d.spacing)[len(parts) // 2]
    steps = 3 if not moves else 2 if moves < 10 else 1
    if 4 * spread >= steps * design.spacing and moves:
        width = 4 * spread
        why = f"four times the spread of recaptures, {number(spread)} {design.units}"
    elif design.spacing:
        width = steps * design.spacing
        why = f"{steps} × the station spacing, as recaptures show little about movement"
    else:
        width, why = 1000 / units.METRES[design.units], "a guess, as there is only one place"
    digits = 1 - math.floor(math.log10(width))
    width = round(math.ceil(round(width * 10**digits, 6)) / 10**digits, digits)
    said = (
        f"No state space was given, so it is a buffer of {width:,g} {design.units} around the "
        f"stations ({why}); {option('buffer')} sets it."
    )
    for own in sessions:
        own.log.choose("buffer", said)
    return float(width)


def _shaped(
    own: Unfinished, files: Files, given: Any, holes: Any, width: float | None
) -> Space | None:
    """None if an error was logged. The session's design may gain a coordinate system."""
    log, options, space = own.log, files.options, None
    if options.state_space is not None:
        # With covariates to sample, `pixel_area` may be that of the mask that is laid out.
        is_laid_out = options.mask_covariates and isinstance(given, Space)
        pixel_area = None if is_laid_out else options.pixel_area
        space, own.design = in_survey(log, given, pixel_area, own.design)
        if space is None:
            return None
    if width is not None:
        around = Space.around(own.design.xy, width, options.buffer_shape or "circles")
        if space is not None:
            buffer = around.describe(own.design.units)
            said = f"The state space is the {buffer}, clipped to the {space.kind} given."
            log.choose("state_space", said)
        space = around if space is None else overlaid(space, around, inside=True, what="The buffer")
    assert space is not None
    if options.non_habitat is not None:
        holes, own.design = in_survey(log, holes, None, own.design)
        if holes is None:
            return None
        whole, space = space.area, overlaid(space, holes, inside=False, what="The non-habitat")
        lost = 1 - space.area / whole
        log.choose("non_habitat", f"Non-habitat took {lost:.1%} of the state space.")
    if options.mask_covariates:
        return with_covariates(log, files, space, own.design, movement(own.design, own.records)[0])
    return space


def options_of_space(options: Options) -> dict[str, Any]:
    """The options with which a survey's state space can be laid out again."""
    of_other_tables = ("values", "ignore", "fill_down")
    return {k: v for k, v in options.given(*OF_SPACE).items() if k not in of_other_tables}


def settle_spaces(
    log: Log, files: Files, division: Division, sessions: Sequence[Unfinished]
) -> None:
    """Give each session its state space. A buffer that the data choose is one width for all."""
    options, width, automatic = files.options, None, None
    may_be_mask = options.state_space is not None or options.mask_covariates
    if options.pixel_area is not None and not may_be_mask:
        raise DataError("pixel_area belongs to a habitat mask. Give the mask as state_space.")
    given, holes = (
        division.split(log, source, partial(open_space, log, files))
        for source in (options.state_space, options.non_habitat)
    )
    if options.buffer is not None:
        width = units.length(options.buffer, "buffer", sessions[0].design.units)
    elif options.state_space is None or options.buffer_shape is not None:
        width = _choose_buffer(sessions)
        automatic = Automatic(width, options_of_space(options), division.names[0])
    for own in sessions:
        own.space = None
        with own.log.catching():
            space = _shaped(own, files, given[own.name], holes[own.name], width)
            own.space = replace(space, automatic=automatic) if space and automatic else space
