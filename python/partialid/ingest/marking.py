"""The marking tables: a small survey of their own, read by the same steps as the sightings."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data import projection
from partialid.data.options import Options
from partialid.data.parts import Design, Listing, no_captures
from partialid.data.problems import Place
from partialid.errors import DataError
from partialid.ingest.draft import Draft
from partialid.ingest.placing import Tables, on_design, place
from partialid.ingest.roster import Roster
from partialid.ingest.selection import sessions_in
from partialid.io.reader import Reader, Together, is_path
from partialid.io.table import is_table
from partialid.wording import option

TABLES = ("marking_stations", "marking_operation", "marking_detections")
_SHARED = (*Options.FOR_FILES, "units", "date_order", "timezone", "match_case", "traits")


def _named(reader: Reader, name: str) -> Any:
    """A table under its own name in the ledger. A file stays a file, for it may have no header."""
    source = getattr(reader.options, name)
    if is_path(source):
        source = reader.locate(source, name)
        reader.ledger.open(source.name, name)
        return source
    return reader.table(source, name) if is_table(source) else source


def _has(reader: Reader, source: Any, role: str) -> bool:
    quiet = reader.quiet()
    try:
        return source is not None and bool(quiet.find(quiet.table(source, ""), role))
    except DataError:
        return False


@contextmanager
def _apart(reader: Reader, **options: Any) -> Iterator[Reader]:
    """A reader that knows none of the options about the sightings, and reports to `reader`."""
    own = reader.quiet()
    shared = {name: getattr(reader.options, name) for name in _SHARED}
    own.options = Options(**shared, **options)
    own.ledger, own.applied, own.of_captures = reader.ledger, reader.applied, True
    own.mapped = {**reader.mapped, "flank": (), "method": (), "status": ()}
    try:
        yield own
    finally:
        reader.problems += [
            replace(p, remedy="Correct the capture, or the marking operation.")
            if p.code == "outside-survey"
            else p
            for p in own.problems
        ]
        for note in (note for note in own.notes if not note.startswith("The tables are in")):
            said = f"Marking: {note}".replace(
                f"; {option('occasion_length', '7d')} changes this", ""
            )
            reader.choose("marking_stations", said) if note in own.choices else reader.note(said)


def _require_ids(reader: Reader, captures: Draft) -> Draft:
    if (blank := captures.individual.codes < 0).any():
        cause = "A capture has no ID."
        remedy = "Fill it in; delete the row if the animal was released without a mark."
        reader.error("blank-value", captures.at(blank), cause, remedy)
    return captures.take(np.repeat(np.arange(len(captures)), captures.copies.astype(int) * ~blank))


def read_marking(reader: Reader, crs: str | None) -> tuple[Design | None, Draft | None]:
    """The traps and the captures; `crs` is that of the stations."""
    options = reader.options
    if not options.mark_resight or all(getattr(options, name) is None for name in TABLES):
        return None, None
    if options.marking_stations is None:
        raise DataError(
            "The marking tables need the places of the traps, with those that caught nothing. "
            f"Give {option('marking_stations')}; or leave the marking out with "
            f"{option('ignore', [name for name in TABLES if getattr(options, name) is not None])}."
        )
    stations, operation, detections = (_named(reader, name) for name in TABLES)
    by_session = options.session is not None and _has(reader, detections, "session")
    if by_session and _has(reader, stations, "session"):
        quiet = reader.quiet()
        listed = sessions_in(quiet, quiet.table(stations, ""))
        if str(options.session).casefold() not in map(str.casefold, listed):
            return None, None
    elif reader.together and not by_session and detections is not None:
        reader.error(
            "shared-captures",
            Place(detections.name),
            "The captures name no session, so each would count once in every session.",
            "Add a session column to the marking tables.",
        )
    geographic = options.crs is not None and projection.is_geographic(options.crs)
    with _apart(
        reader,
        crs=options.crs if geographic else crs,
        merge_within=0,
        session=options.session if by_session or _has(reader, stations, "session") else None,
        species=options.species if _has(reader, detections, "species") else None,
    ) as own:
        own.together = Together(crs=crs)
        placed = place(own, Tables(detections, stations, operation), own.options)
        if placed is None or placed.effort is None:
            return None, None
        traps = placed.design(own.options)
        if traps.crs != crs and np.isfinite(traps.xy).all():
            own.error(
                "crs",
                Place(traps.file),
                "The marking traps and the stations are not in one known coordinate system.",
                f"Give both in the same way, or name that of the stations with {option('crs')}.",
            )
        return traps, None if detections is None else _require_ids(own, placed.draft)


def other_captures(reader: Reader, traps: Design | None) -> Draft | None:
    """Captures with occasion numbers, at traps that are already read."""
    if reader.options.marking_detections is None:
        return None
    if traps is None:
        raise DataError(
            "marking_detections needs a survey that has marking traps. Build one with "
            f"{option('marking_stations')}."
        )
    table = reader.table(reader.options.marking_detections, "marking_detections")
    with _apart(reader) as own:
        placed = on_design(own, table, traps)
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
