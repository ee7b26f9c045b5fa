"""The sessions of a reading, and the rows or the file of each in any of its tables."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import n_distinct
from partialid.data.log import Log
from partialid.data.vocabulary import FLANKS, MISSING, flank_in, fold_id, plain
from partialid.errors import DataError
from partialid.ingest.columns.content import station_key
from partialid.ingest.columns.covariates import covariate
from partialid.ingest.columns.lookup import find, require_column, station_names, with_columns
from partialid.ingest.files import Files
from partialid.ingest.options import Options
from partialid.ingest.rows.selection import choosing_column, rows_of_one
from partialid.ingest.rows.session_files import PerSession
from partialid.io.header import ROW_NAMES
from partialid.io.table import Table
from partialid.io.times import parse_times
from partialid.io.values import Labels, check_levels, labels
from partialid.wording import option, quoted, suggest


@dataclass(frozen=True)
class Division:
    """The sessions that are read. A survey that names none has the one name ""."""

    names: tuple[str, ...] = ("",)
    #: Whether the tables serve other sessions too, so that one may have no rows in them.
    is_shared: bool = False

    def rows(self, log: Log, table: Table, *, required: bool = False) -> dict[str, Table]:
        """The rows of each session. A table without sessions serves them all."""
        values = choosing_column(log, table, "session", self.names[0], required=required)
        if values is None:
            return dict.fromkeys(self.names, table)
        _check_names(log, table, values)
        if not self.is_shared:
            (name,) = self.names
            return {name: rows_of_one(log, table, "session", values, name, required=required)}
        values = values.map(fold_id)
        order = np.argsort(values.codes, kind="stable")
        starts = np.searchsorted(values.codes[order], np.arange(len(values.levels)))
        rows = dict(zip(values.levels, np.split(order, starts)[1:], strict=True))
        return {name: table.take(rows.get(fold_id(name), order[:0])) for name in self.names}

    def split(self, log: Log, source: Any, open_one: Callable[[Any], Any]) -> dict[str, Any]:
        """What each session has of an input, which is opened once. Only tables have rows."""
        if isinstance(source, PerSession):
            return {
                name: replace(self, names=(name,)).split(log, source.file_of(name), open_one)[name]
                for name in self.names
            }
        opened = None if source is None else open_one(source)
        if isinstance(opened, Table):
            return self.rows(log, opened)
        return dict.fromkeys(self.names, opened)


def _check_names(log: Log, table: Table, values: Labels) -> None:
    """A slip in a session's name makes a session of its own."""
    check_levels(log, table, str(find(table, "session")), values)
    numbered = values.where(str.isdigit)
    odd = ~numbered & (values.codes >= 0)
    if 0 < odd.sum() < numbered.sum() / 2:
        cause = (
            f"The sessions are numbered, but for {quoted(values.present(odd))}, which stands apart."
        )
        log.warn("odd-session", table.at(odd), cause, "Correct it if it is a slip.")


def sessions_in(table: Table) -> list[str]:
    column = find(table, "session")
    return labels(table, column).without(MISSING).levels if column else []


def chosen_sessions(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    keys = set(map(fold_id, wanted))
    if unknown := keys - set(map(fold_id, names)):
        raise DataError(f"There is no session {min(unknown)!r}. {suggest(min(unknown), names)}")
    return [name for name in names if not wanted or fold_id(name) in keys]


def sessions_by_station(log: Log, options: Options, records: Table, stations: Table) -> Table:
    """Records without sessions take that of their station's deployment nearest in time."""
    session, station = find(stations, "session"), find(records, "station")
    if not session or not station or find(records, "session") or not len(records):
        return records
    sessions = labels(stations, session)
    if len(sessions.levels) < 2 and options.session is None:
        return records
    sites = Labels.of(station_names(stations).to_list()).map(station_key)
    seen = labels(records, station).map(station_key)
    when = find(records, "timestamp") or find(records, "date")
    ends = [column for role in ("setup", "retrieval") if (column := find(stations, role))]
    timed = when is not None and len(ends) == 2
    if timed:
        times = parse_times(log, records, [str(when)])[0].seconds
        begin, end = (t.seconds for t in parse_times(log, stations, ends))
    found = np.full(len(records), -1)
    for code, name in enumerate(seen.levels):
        rows, own = seen.codes == code, np.flatnonzero(sites.equals(name))
        if n_distinct(sessions.codes[own]) == 1:
            found[rows] = sessions.codes[own[0]]
        elif len(own) and timed:
            away = np.maximum(begin[own] - times[rows, None], times[rows, None] - end[own])
            found[rows] = sessions.codes[own[np.nan_to_num(away, nan=np.inf).argmin(axis=1)]]
    if (lost := found < 0).any():
        cause = (
            f"The records have no session column, and {stations.name} does not show the session "
            f"of station {quoted(labels(records, station).present(lost))}."
        )
        log.error(
            "unknown-session",
            records.at(lost),
            cause,
            "Correct the station, or add a session column.",
        )
    log.choose("detections", f"Each record took the session of its station in {stations.name}.")
    return with_columns(records, session=Labels(found, sessions.levels).to_series("")).without(lost)


def session_table(
    log: Log, files: Files, source: Any, names: Collection[str], *, by_position: bool = False
) -> pl.DataFrame | None:
    """The covariates of the sessions, in the rows that name them."""
    if source is None:
        return None
    table = files.table(log, source, "sessions")
    if not find(table, "session") and len(table) == len(names) and by_position:
        table = with_columns(table, session=list(names))
    column = require_column(log, table, "session")
    log.report().raise_errors()
    spelling = {fold_id(name): name for name in names}
    own = labels(table, str(column)).map(lambda name: spelling.get(fold_id(name)))
    sizes = Counter(own.to_list())
    if wrong := [name for name in names if sizes[name] != 1]:
        raise DataError(
            f"{table.name} must have exactly one row for session {quoted(wrong)}. Correct it."
        )
    table = table.take(own.codes >= 0)
    values = [
        covariate(log, table, name) for name in table.columns if name not in (column, ROW_NAMES)
    ]
    log.report().raise_errors()
    return pl.DataFrame([own.take(own.codes >= 0).to_series("session"), *values])


def check_flanks_as_sessions(log: Log, records: Table) -> None:
    """secr's users fit the two flanks of one population as two sessions."""
    names = [] if find(records, "flank") or records.declines("flank") else sessions_in(records)
    sides = {FLANKS.get(plain(name)) if len(name) == 1 else flank_in(name) for name in names}
    if {"L", "R"} <= sides and None not in sides:
        column = str(find(records, "session"))
        as_flank = option("columns", {"flank": column, "session": None})
        are_bare = all(plain(name) in FLANKS for name in names)
        log.error(
            "flank-sessions",
            records.at(),
            f"The sessions {quoted(names)} seem to be the flanks of the same animals.",
            f"If so, {f'give {as_flank}' if are_bare else 'add a flank column and join them'}. If "
            f"they are separate populations, give {option('columns', {'flank': None})}.",
        )
