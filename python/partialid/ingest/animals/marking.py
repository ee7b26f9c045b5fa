"""The marking tables: a small survey of their own, read by the same steps as the sightings."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data import projection
from partialid.data.log import Log
from partialid.data.notes import Note, Place
from partialid.data.parts import Design, Listing, no_captures
from partialid.errors import DataError
from partialid.ingest.animals.roster import Roster
from partialid.ingest.design.placing import on_design, place
from partialid.ingest.options import FILES, Options
from partialid.ingest.rows.draft import Draft
from partialid.ingest.stages import Inputs
from partialid.io.table import Table
from partialid.wording import option


def marking_options(options: Options) -> Options:
    """The options that hold for the marking tables too."""
    columns = {**(options.columns or {}), "flank": (), "method": (), "status": ()}
    return replace(
        Options(**options.given(FILES)),
        columns=columns,
        units=options.units,
        timezone=options.timezone,
        match_case=options.match_case,
        traits=options.traits,
        merge_within=0,
    )


@contextmanager
def about_marking(log: Log) -> Iterator[Log]:
    """A log whose notes go to `log` as being of the marking, to which few options apply."""
    own = Log()
    own.ledger = log.ledger
    try:
        yield own
    finally:
        for note in own.notes:
            if note.code == "outside-survey":
                note = replace(note, remedy="Correct the capture, or the marking operation.")
            elif not note.is_problem:
                note = Note(note.level, "marking_stations", f"Marking: {note.cause}")
            log.notes.append(note)


def _require_ids(log: Log, captures: Draft) -> Draft:
    if (blank := captures.individual.codes < 0).any():
        cause = "A capture has no ID."
        remedy = "Fill it in; delete the row if the animal was released without a mark."
        log.error("blank-value", captures.at(blank), cause, remedy)
    return captures.take(np.repeat(np.arange(len(captures)), captures.copies.astype(int) * ~blank))


def read_marking(log: Log, inputs: Inputs, crs: str | None) -> tuple[Design | None, Draft | None]:
    """The traps and the captures; `crs` is that of the stations."""
    marking, given = inputs.marking, inputs.options.crs
    if marking is None or not any(map(len, (marking.stations, *marking.detections))):
        return None, None
    in_degrees = given is not None and projection.is_geographic(given)
    options = replace(marking.options, crs=given if in_degrees else crs)
    with about_marking(log) as own:
        placed = place(own, replace(marking, options=options, crs=crs))
        if placed is None or placed.effort is None:
            return None, None
        traps = placed.design()
        if traps.crs != crs and np.isfinite(traps.xy).all():
            own.error(
                "crs",
                Place(traps.file),
                "The marking traps and the stations are not in one known coordinate system.",
                f"Give both in the same way, or name that of the stations with {option('crs')}.",
            )
        return traps, _require_ids(own, placed.draft) if marking.detections else None


def other_captures(
    log: Log, options: Options, table: Table | None, traps: Design | None
) -> Draft | None:
    """Captures with occasion numbers, at traps that are already read."""
    if table is None or (traps is None and not len(table)):
        return None
    if traps is None:
        raise DataError(
            "marking_detections needs a survey that has marking traps. Build one with "
            f"{option('marking_stations')}."
        )
    options = marking_options(options)
    with about_marking(log) as own:
        placed = on_design(own, options, replace(table, mapped=options.columns or {}), traps)
        return None if placed is None else _require_ids(own, placed[0])


def with_captures(roster: Roster | None, captures: Draft | None) -> Roster | None:
    """Without a roster, the animals that were caught are those that were marked."""
    if roster is not None or captures is None or not len(captures):
        return roster
    traits = {name: values for name, values in captures.traits.items() if name == "sex"}
    return Roster(captures.individual, traits, captures.origins)


def listing(captures: Draft | None, traps: Design | None) -> Listing:
    if captures is None or traps is None or not len(captures):
        return no_captures()
    assert captures.detector is not None and captures.occasion is not None
    columns = [
        captures.individual.to_series("individual"),
        traps.stations["station"].gather(captures.detector),
        pl.Series("station_index", captures.detector, dtype=pl.Int64),
        pl.Series("occasion", captures.occasion.astype(np.int64)),
        pl.Series("(row)", captures.origins.row),
    ]
    return Listing(captures.origins.files[0], pl.DataFrame(columns))
