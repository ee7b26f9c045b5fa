"""Every table of a reading, opened once and then split among its sessions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from partialid.data import projection
from partialid.data.log import Log
from partialid.data.notes import Note, Place
from partialid.data.session_order import natural
from partialid.data.vocabulary import fold_id
from partialid.errors import DataError
from partialid.ingest.animals.identities import complete_ids
from partialid.ingest.animals.marking import about_marking, marking_options
from partialid.ingest.columns.coordinates import coordinates
from partialid.ingest.columns.lookup import find, station_names
from partialid.ingest.design import counts, operation
from partialid.ingest.design.periods import is_period_name
from partialid.ingest.files import Files
from partialid.ingest.layouts.native import Native, open_more_stations, open_native
from partialid.ingest.options import LAYOUTS, Options
from partialid.ingest.rows.division import Division, PerSession, chosen_sessions, sessions_in
from partialid.ingest.stages import Inputs, Together
from partialid.io.table import Table, is_path, is_table
from partialid.wording import option, quoted

MARKING_TABLES = ("marking_detections", "marking_stations", "marking_operation")


def _one_source(source: Any, wanted: Sequence[str], *, any_will_do: bool = False) -> Any:
    if not isinstance(source, PerSession):
        return source
    named = source.named_for(wanted[0]) if wanted else []
    if any_will_do:
        return next(iter(named or source.sources))
    return source.of(wanted[0] if len(wanted) == 1 else "")


def _session_names(files: Files, native: Native) -> list[str]:
    """Sessions without records are known from the stations, or else from the table of sessions."""
    options, names = files.options, list(native.sessions)
    if options.declines("session") or isinstance(options.detections, PerSession):
        return []
    tables = [native.stations, *native.detections]
    has_own = find(native.stations, "session") or isinstance(options.stations, PerSession)
    if names and not has_own and is_table(options.sessions):
        tables.append(files.table(Log(), options.sessions, "sessions"))
    names += [name for table in tables for name in sessions_in(table)]
    return sorted({fold_id(name): name for name in reversed(names)}.values(), key=natural)


def _division(files: Files, native: Native) -> Division:
    options, names = files.options, _session_names(files, native)
    wanted = options.wanted_sessions
    if options.split_sessions and len(names) > 1:
        raise DataError(
            "split_sessions cuts one long survey, and this one names its sessions "
            f"({quoted(names)}). Leave it out."
        )
    if len(wanted) == 1 and not options.split_sessions:
        may_be_cut = is_period_name(wanted[0]) and not isinstance(options.detections, PerSession)
        if names or not may_be_cut:
            return Division((wanted[0],))
    if len(names) < 2:
        return Division()
    return Division(tuple(chosen_sessions(names, wanted)), is_shared=True)


def _together(options: Options, native: Native) -> Together:
    found = coordinates(Log(), native.stations)
    in_degrees = found is not None and found[1] and np.isfinite(found[0]).all()
    complete = frozenset().union(*(complete_ids(options, table) for table in native.detections))
    return Together(complete, projection.choose(found[0]) if found and in_degrees else None)


def _other_tables(
    log: Log, files: Files, division: Division, sites: Sequence[Table]
) -> dict[str, Options]:
    """For each session, the options with its own rows in place of each table that they give."""
    options = files.options
    stations = [station_names(own).to_list() for own in dict.fromkeys(sites)]

    def plain(what: str, source: Any) -> Any:
        may_be_a_list = what != "occasion_covariates" and not is_table(source)
        return source if may_be_a_list else files.table(log, source, what)

    def by_station(what: str, source: Any) -> Any:
        return (
            operation.open_table(log, files, source, what, stations) if is_table(source) else source
        )

    def counted_by_station(what: str, source: Any) -> Any:
        return counts.open_secr(log, files, source, what, stations) or by_station(what, source)

    openers = {
        **dict.fromkeys(("operation", "paired_effort"), by_station),
        **dict.fromkeys(("marked", "markocc", "occasion_covariates"), plain),
        **dict.fromkeys(counts.STATUS_OF, counted_by_station),
    }
    tables = {
        what: division.split(log, getattr(options, what), partial(opener, what))
        for what, opener in openers.items()
    }
    by_cell = {
        what: division.split(log, source, partial(by_station, str(what)))
        for what, source in (options.station_occasion_covariates or {}).items()
    }
    return {
        name: replace(
            options,
            station_occasion_covariates={what: own[name] for what, own in by_cell.items()},
            **{what: own[name] for what, own in tables.items()},
        )
        for name in division.names
    }


def _split(
    log: Log,
    files: Files,
    native: Native,
    first: Any,
    division: Division,
    *,
    of_captures: bool = False,
) -> dict[str, Inputs]:
    """`first` is the source of the stations that `native` has."""

    def open_stations(source: Any) -> Table:
        return (
            native.stations if source is first else open_more_stations(log, files, source, native)
        )

    sites = division.split(log, files.options.stations, open_stations)
    records = [division.rows(log, table, required=not of_captures) for table in native.detections]
    unidentified = division.split(log, native.unidentified, lambda table: table)
    options = _other_tables(log, files, division, list(sites.values()))
    together = _together(files.options, native) if division.is_shared else None
    return {
        name: Inputs(
            options=options[name],
            layout=native.layout,
            detections=tuple(own[name] for own in records),
            unidentified=unidentified[name],
            stations=sites[name],
            occasions=native.occasions,
            together=together,
            of_captures=of_captures,
        )
        for name in division.names
    }


def _open_marking(log: Log, files: Files, division: Division) -> dict[str, Inputs]:
    """The marking tables are a small survey of their own, which shares only some options."""
    options, wanted = files.options, division.names
    given = {name: getattr(options, name) for name in MARKING_TABLES}
    if not options.mark_resight or all(source is None for source in given.values()):
        return {}
    if options.marking_stations is None:
        raise DataError(
            "The marking tables need the places of the traps, with those that caught nothing. "
            f"Give {option('marking_stations')}; or leave the marking out with "
            f"{option('ignore', [name for name, source in given.items() if source is not None])}."
        )
    given["marking_detections"] = _one_source(options.marking_detections, wanted)
    captures, traps, schedule = (_under_own_name(log, files, *item) for item in given.items())
    peeked = files.peek(captures) if captures is not None else None
    if division.is_shared and captures is not None and not (peeked and find(peeked, "session")):
        cause = "The captures name no session, so each would count once in every session."
        log.error(
            "shared-captures",
            Place(captures.name),
            cause,
            "Add a session column to the marking tables.",
        )
    species = options.species if peeked and find(peeked, "species") else None
    files = files.with_options(
        replace(marking_options(options), stations=traps, operation=schedule, species=species)
    )
    first = _one_source(traps, wanted, any_will_do=True)
    with about_marking(log) as own:
        native = open_native(own, files, captures, first)
        return _split(
            own, files, native, first, replace(division, is_shared=True), of_captures=True
        )


def _under_own_name(log: Log, files: Files, name: str, source: Any) -> Any:
    """Enter a table in the ledger. A file stays a file, for it may have no header."""
    if is_path(source):
        source = files.locate(log, source, name)
        log.ledger.open(source.name, name)
        return source
    return files.table(log, source, name) if is_table(source) else source


def open_inputs(log: Log, files: Files) -> tuple[Division, dict[str, Inputs]]:
    """The sessions that are read, and the tables of each."""
    options = files.options
    if options.stations is None:
        raise DataError("A survey needs a table of stations, with their names and coordinates.")
    detections = _one_source(options.detections, options.wanted_sessions)
    first = _one_source(options.stations, options.wanted_sessions, any_will_do=True)
    native = open_native(log, files, detections, first)
    if native.layout != "native" or is_path(detections):
        log.notes.insert(
            0, Note("remark", "layout", f"The tables are in the {LAYOUTS[native.layout]} layout.")
        )
    division = _division(files, native)
    inputs = _split(log, files, native, first, division)
    options.require_units()
    marking = _open_marking(log, files, division)
    return division, {name: replace(own, marking=marking.get(name)) for name, own in inputs.items()}
