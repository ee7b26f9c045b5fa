"""The rows of a table that are wanted: one species and session, and those that filters leave."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from partialid.data import limits
from partialid.data.arrays import Bools, n_distinct
from partialid.data.options import as_list
from partialid.data.vocabulary import MISSING, ROLES, UNKNOWN, fold, fold_id
from partialid.errors import DataError
from partialid.ingest.content import Column, station_key
from partialid.ingest.linking import station_names
from partialid.ingest.reshape import with_columns
from partialid.io.files import Source
from partialid.io.reader import Reader
from partialid.io.table import Table
from partialid.io.times import parse_times
from partialid.io.values import Labels, as_text, check_levels, labels, one_case
from partialid.wording import counted, option, quoted, suggest

_LONG = 10_000_000  # Bytes. No shorter file has too many records.
_NOT_RECORDS = 1000  # Rows that may be titles, comments or blank.
# Columns that the finished survey has, by which `only` filters it as `Survey.filter` does.
_OF_SURVEY = ("individual", "station", "occasion", "flank", "method", "sex", "side", "marked")


def _check_sessions(reader: Reader, table: Table, column: str, values: Labels) -> None:
    """A slip in a session's name makes a session of its own."""
    check_levels(reader, table, column, values)
    numbered = values.where(str.isdigit)
    odd = ~numbered & (values.codes >= 0)
    if 0 < odd.sum() < numbered.sum() / 2:
        cause = (
            f"The sessions are numbered, but for {quoted(values.present(odd))}, which stands apart."
        )
        reader.warn("odd-session", table.at(odd), cause, "Correct it if it is a slip.")


def select(reader: Reader, table: Table, role: str, *, required: bool = False) -> Table:
    """The rows of the species or the session asked for. Unasked, several are an error."""
    wanted = getattr(reader.options, role)
    column = reader.use(table, role)
    if column is None:
        if wanted is not None and required and len(table):
            raise DataError(
                f"{role} is {wanted!r}, but {table.name} has no {role} column. Leave the option "
                f"out, or name the column with {option('columns', {role: 'NAME'})}."
            )
        return table
    values = one_case(reader, table, column, labels(table, column).without(MISSING))
    if wanted is None:
        if len(values.levels) < 2:
            return table
        sizes = np.bincount(values.codes + 1, minlength=len(values.levels) + 1)[1:]
        tally = [f"{values.levels[i]!r} ({sizes[i]:,})" for i in np.argsort(-sizes, kind="stable")]
        raise DataError(
            f"{table.name} has rows of more than one {role}: {', '.join(tally[:20])}"
            f"{', ...' if len(tally) > 20 else ''}. Say which is meant, such as "
            f"{option(role, values.levels[sizes.argmax()])}; or, if they are all one, give "
            f"{option('columns', {role: None})}."
        )
    if role == "session":
        _check_sessions(reader, table, column, values)
    chosen = values.where(lambda level: fold_id(level) == fold_id(str(wanted)))
    one_of_several = role == "session" and reader.together is not None
    if not chosen.any() and required and not one_of_several:
        hint = suggest(str(wanted), values.levels)
        raise DataError(f"{table.name} has no {role} {str(wanted)!r}. {hint}")
    if (blank := values.codes < 0).any():
        cause = f"The {role} is blank, so the row was left out."
        reader.warn("blank-value", table.at(blank), cause, f"Fill it in if it is {str(wanted)!r}.")
    if not chosen.all() and not one_of_several:
        kept = counted(int(chosen.sum()), "row")
        reader.choose(
            role, f"Of {len(table):,} in {table.name}, {kept} of {role} {str(wanted)!r} were used."
        )
    return table.take(chosen)


def require_few_records(reader: Reader, source: Source) -> None:
    """Refuse a long file before it is read, unless only some of its rows may be wanted."""
    options = reader.options
    if options.species or options.only or options.without:
        return
    if not source.packed and source.kind == "text" and source.path.stat().st_size < _LONG:
        return
    rows, start = reader.once(source, "outline", lambda _: source.outline())
    if rows <= limits.LIMITS["records"] + _NOT_RECORDS:
        return
    cells = set(map(fold, re.split(r"[,;\t|\n]", start) + start.split()))
    # secr's files name their sessions without a header, and Camtrap DP has rows of blank images.
    parted = {*ROLES["session"], *map(fold, reader.mapped.get("session", ())), "deploymentid"}
    if cells & reader.header_words and not cells & parted:
        limits.require("records", rows, source.name)


def sessions_in(reader: Reader, table: Table) -> list[str]:
    column = reader.quiet().find(table, "session")
    return labels(table, column).without(MISSING).levels if column else []


def _matching(table: Table, column: str, wanted: Any) -> Bools:
    """The rows that hold one of some values, in any case; None stands for a blank."""
    values = as_list(wanted) or [None]
    keys = {station_key(as_text(value) or "") for value in values}
    cells = labels(table, column).without(UNKNOWN - keys)
    return cells.where(lambda level: station_key(level) in keys) | (
        (cells.codes < 0) & ("" in keys)
    )


def filtered(reader: Reader, table: Table) -> Table:
    """The records that `only` and `without` leave, before anything in them can be an error.

    `only` by a trait waits for the finished survey, where a blank takes its animal's value.
    """
    ids = reader.quiet().find(table, "individual")
    for kind in ("without", "only"):
        for key, wanted in (getattr(reader.options, kind) or {}).items():
            column = reader.column(table, key)
            if column is None:
                continue
            if kind == "only" and (
                key in _OF_SURVEY
                or (
                    ids
                    and column not in table.bookkeeping
                    and Column(table, ids).determines(column)
                )
            ):
                continue
            reader.applied.add((kind, key))
            reader.ledger.mark(table.name, [] if key in ROLES else [column], "role", "filter")
            matches = _matching(table, column, wanted)
            if kind == "only" and not matches.any():
                hint = suggest(str(as_list(wanted)[0]), labels(table, column).levels[:1000])
                raise DataError(f"No record of {table.name} has {key} {wanted!r}. {hint}")
            dropped = matches if kind == "without" else ~matches
            values = "not " * (kind == "only") + quoted(
                v or "blank" for v in as_list(wanted) or [None]
            )
            lost = counted(int(dropped.sum()), "record")
            reader.choose(kind, f"{table.at(dropped)}: dropped {lost} whose {key} is {values}.")
            table = table.without(dropped)
    return table


def sessions_by_station(reader: Reader, records: Table, stations: Table) -> Table:
    """Records without sessions take that of their station's deployment nearest in time."""
    quiet = reader.quiet()
    session, station = quiet.find(stations, "session"), quiet.find(records, "station")
    if not session or not station or quiet.find(records, "session") or not len(records):
        return records
    sessions = labels(stations, session)
    if len(sessions.levels) < 2 and reader.options.session is None:
        return records
    sites = Labels.of(station_names(quiet, stations).to_list()).map(station_key)
    seen = labels(records, station).map(station_key)
    when = quiet.find(records, "timestamp") or quiet.find(records, "date")
    ends = [column for role in ("setup", "retrieval") if (column := quiet.find(stations, role))]
    timed = when is not None and len(ends) == 2
    if timed:
        times = parse_times(reader, records, [str(when)])[0].seconds
        begin, end = (t.seconds for t in parse_times(reader, stations, ends))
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
        reader.error(
            "unknown-session",
            records.at(lost),
            cause,
            "Correct the station, or add a session column.",
        )
    reader.choose("detections", f"Each record took the session of its station in {stations.name}.")
    return with_columns(records, session=Labels(found, sessions.levels).to_series("")).without(lost)
