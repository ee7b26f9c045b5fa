"""Every table of a reading, opened once and then split among its sessions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from partialid.data import projection
from partialid.data.arrays import as_list
from partialid.data.log import Log
from partialid.data.notes import Note, Place
from partialid.data.session_order import natural
from partialid.data.vocabulary import TABLES, fold_id
from partialid.errors import DataError
from partialid.ingest.animals.identities import complete_ids
from partialid.ingest.animals.marking import about_marking, marking_options
from partialid.ingest.columns.coordinates import coordinates
from partialid.ingest.columns.lookup import find, station_names
from partialid.ingest.design import counts, operation
from partialid.ingest.design.periods import is_period_name
from partialid.ingest.files import Files
from partialid.ingest.layouts.native import Native, open_more_stations, open_native
from partialid.ingest.options import LAYOUTS, OF_SURVEYS, Options
from partialid.ingest.rows.division import Division, chosen_sessions, sessions_in
from partialid.ingest.rows.session_files import PerSession
from partialid.ingest.stages import Inputs
from partialid.io.table import Table, is_path, is_table
from partialid.io.times import parse_times
from partialid.wording import listed, option, quoted

MARKING_TABLES = ("marking_detections", "marking_stations", "marking_operation")


def _one_source(source: Any, wanted: Sequence[str]) -> Any:
    if not isinstance(source, PerSession):
        return source
    return source.file_of(wanted[0] if len(wanted) == 1 else "")


def _any_source(source: Any, wanted: Sequence[str]) -> Any:
    return source.any_of(wanted) if isinstance(source, PerSession) else source


def _with_session_files(options: Options) -> Options:
    """The options with any table that is given as several files taken to be of the sessions."""
    given = {k: v for k, v in options.given(*OF_SURVEYS).items() if k in TABLES and k != "markocc"}
    # A list of records may be of the flanks, and a list of names may be the marked animals.
    if not isinstance(options.detections, Mapping):
        given.pop("detections", None)
    if all(isinstance(name, str) for name in as_list(options.marked)):
        given.pop("marked", None)
    given = {table: PerSession.of(table, value) or value for table, value in given.items()}
    return replace(options, **given)


def _session_names(files: Files, native: Native) -> list[str]:
    """Sessions without records are known from the stations, or else from the table of sessions."""
    options, names = files.options, list(native.sessions)
    if options.declines("session"):
        return []
    tables = [native.stations, *native.detections]
    has_own = find(native.stations, "session") or isinstance(options.stations, PerSession)
    if names and not has_own and is_table(options.sessions):
        tables.append(files.table(Log(), options.sessions, "sessions"))
    names += [name for table in tables for name in sessions_in(table)]
    if names and isinstance(sites := options.stations, PerSession) and sites.is_listed:
        names += [label for label, _ in sites.in_order(_in_order(names)).left_over(names)]
    return _in_order(names)


def _in_order(names: Sequence[str]) -> list[str]:
    return sorted({fold_id(name): name for name in reversed(names)}.values(), key=natural)


def _with_files_matched(log: Log, options: Options, names: Sequence[str]) -> Options:
    """The options with their files in the order of the sessions. None may be left over."""
    matched: dict[str, Any] = {}
    for table, own in options.given(*OF_SURVEYS).items():
        if not isinstance(own, PerSession) or len(names) < 2:
            continue
        matched[table] = own.in_order(names)
        if matched[table] is not own:
            pairs = listed(
                [f"{source.name} for {name!r}" for name, source in matched[table].files], 5
            )
            log.choose(table, f"The files were taken in the order of the sessions: {pairs}.")
        for _, source in matched[table].left_over(names):
            every = option(table, [each.address for each in own.sources])
            log.error(
                "unused-file",
                Place(source.name),
                "No record is of a session that this file is named for, so it was not used.",
                f"If that session recorded no animal, it still counts: give {every}. If it is no "
                f"part of the study, give {option('ignore', source.address)}.",
            )
    return replace(options, **matched)


def _division(options: Options, names: Sequence[str]) -> Division:
    wanted = options.wanted_sessions
    if options.split_sessions and len(names) > 1:
        raise DataError(
            "split_sessions cuts one long survey, and this one names its sessions "
            f"({quoted(names)}). Leave it out."
        )
    has_names = names or isinstance(options.detections, PerSession)
    may_be_cut = options.split_sessions or (not has_names and all(map(is_period_name, wanted)))
    if len(wanted) == 1 and not may_be_cut:
        return Division((wanted[0],))
    if len(names) < 2:
        return Division()
    return Division(tuple(chosen_sessions(names, wanted)), is_shared=True)


def _shared_crs(stations: Table) -> str | None:
    found = coordinates(Log(), stations)
    return (
        projection.choose(found[0]) if found and found[1] and np.isfinite(found[0]).all() else None
    )


def _with_date_order(log: Log, table: Table) -> Table:
    """A date in one session shows the order of day and month in all."""
    columns = [find(table, role) for role in ("timestamp", "date", "setup", "retrieval")]
    if table.date_order or not any(columns):
        return table
    parse_times(own := Log(), table, list(filter(None, columns)))
    shown = [note for note in own.notes if "date_order" in note.settles]
    log.notes += shown
    return replace(table, date_order=shown[0].settles["date_order"]) if shown else table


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
        table = (
            native.stations if source is first else open_more_stations(log, files, source, native)
        )
        return _with_date_order(log, table) if find(table, "session") else table

    sites = division.split(log, files.options.stations, open_stations)
    whole = [_with_date_order(log, t) if find(t, "session") else t for t in native.detections]
    records = [division.rows(log, table, required=not of_captures) for table in whole]
    unidentified = division.split(log, native.unidentified, lambda table: table)
    options = _other_tables(log, files, division, list(sites.values()))
    with_sessions = [] if of_captures else [table for table in whole if find(table, "session")]
    complete = frozenset().union(*(complete_ids(files.options, table) for table in with_sessions))
    crs = _shared_crs(native.stations) if division.is_shared else None
    inputs = {}
    for name in division.names:
        own = [rows[name] for rows in records]
        inputs[name] = Inputs(
            options=options[name],
            layout=native.layout,
            detections=tuple([table for table in own if len(table)] or own[:1]),
            unidentified=unidentified[name],
            stations=sites[name],
            occasions=native.occasions,
            is_shared=division.is_shared,
            complete=complete,
            crs=crs,
            of_captures=of_captures,
        )
    return inputs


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
    first = _any_source(traps, wanted)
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


def open_inputs(log: Log, files: Files) -> tuple[Files, Division, dict[str, Inputs]]:
    """The files matched to the sessions, the sessions that are read, and the tables of each."""
    options = _with_session_files(files.options)
    files = files.with_options(options)
    if options.stations is None:
        raise DataError("A survey needs a table of stations, with their names and coordinates.")
    detections = options.detections
    if isinstance(detections, PerSession) and not detections.is_listed:
        detections = _one_source(detections, options.wanted_sessions)
    first = _any_source(options.stations, options.wanted_sessions)
    native = open_native(log, files, detections, first)
    if native.layout != "native" or is_path(detections):
        said = f"The tables are in the {LAYOUTS[native.layout]} layout."
        log.notes.insert(0, Note("remark", "layout", said, settles={"layout": native.layout}))
    names = _session_names(files, native)
    options = _with_files_matched(log, options, names)
    if options.operation is None and native.operation is not None:
        options = replace(options, operation=native.operation)
    files, division = files.with_options(options), _division(options, names)
    inputs = _split(log, files, native, first, division)
    options.require_units()
    marking = _open_marking(log, files, division)
    return (
        files,
        division,
        {name: replace(own, marking=marking.get(name)) for name, own in inputs.items()},
    )
