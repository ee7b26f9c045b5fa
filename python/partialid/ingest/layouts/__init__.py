"""Other tools' layouts, recognised and rewritten as native tables that keep their row numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from partialid.ingest import reshape, roles, selection
from partialid.ingest.fields import first_named
from partialid.ingest.layouts import camtrap_dp, camtrapr, multimark, oscr, secr, wildbook
from partialid.ingest.linking import by_coordinates, by_row_number, station_names
from partialid.ingest.reshape import flank_of
from partialid.io.files import Source
from partialid.io.reader import Reader, is_path
from partialid.io.table import Table
from partialid.io.values import sample


@dataclass(frozen=True, eq=False)
class Native:
    """Tables whose columns the native names, or `Table.roles`, now find."""

    layout: str
    detections: tuple[Table, ...]
    stations: Table
    occasions: int | None = None  # If only the layout says how many there are.
    unidentified: Table | None = None
    unseen: Table | None = None  # Marked animals without records, which secr gives occasion 0.
    sessions: tuple[str, ...] = ()  # Those of the records before any species or filter is chosen.


def _recognise(reader: Reader, records: Table, stations: Table, *, headerless: bool) -> str:
    """By the columns that are peculiar to each layout, so that mapping the others does no harm."""
    quiet, names = reader.quiet(), records.by_folded_name.keys()
    if {"deploymentid", "eventstart"} <= names:
        return "camtrap-dp"
    if any(column.casefold().startswith("encounter.") for column in records.columns):
        return "wildbook"
    if {"locid", "animalid", "so"} <= names:
        return "spacecap"
    if "type" in names and len(names & {"id", "trap", "traps", "occ"}) > 1:
        kinds = sample(records, records.by_folded_name["type"][0])
        if {"id", "trap", "occ"} <= names or set(kinds) <= set("BLR"):
            return "spim"
    if "datetimeoriginal" in names:
        return "camtrapr"
    if headerless:
        return "secr"
    if "/" in stations.columns:
        return "oscr"
    if [quiet.find(records, r) for r in ("session", "individual", "occasion")] == records.columns[
        :3
    ]:
        return "oscr" if quiet.find(records, "station") in ("trap", "Trap") else "secr"
    return "native"


def _rewritten(
    reader: Reader,
    source: Any,
    sites: Table,
    located: dict[str, str],
    *,
    anonymous: bool = False,
    flank: str | None = None,
) -> Native:
    """One table of records with the roles of its columns settled, and the stations to match."""
    options = reader.options

    sessions: list[str] = []

    def choose(table: Table) -> Table:
        sessions.extend(selection.sessions_in(reader, table))
        table = selection.select(reader, table, "species", required=not anonymous)
        return selection.filtered(reader, table)

    what = "unidentified" if anonymous else "detections"
    if is_path(source):
        selection.require_few_records(reader, reader.quiet().locate(source, what))
    layout, occasions = options.layout, None
    if (records := multimark.open_matrix(reader, source, sites)) is not None:
        layout = "multimark"
        records, sites = multimark.records(reader, records, sites)
    else:
        records, headerless = secr.open_captures(reader, source, sites, what)
        layout = layout or _recognise(reader, records, sites, headerless=headerless)
    if layout == "camtrap-dp":
        unnamed = anonymous or options.unidentified is True
        records = camtrap_dp.records(reader, records, located, choose, anonymous=unnamed)
    elif layout == "wildbook":
        records = wildbook.records(reader, records, choose)
    elif layout == "camtrapr":
        records = camtrapr.records(records)
    elif layout == "spim":
        records = records.with_frame(records.frame, flank=first_named(records, "type"))
        sites = sites.with_frame(sites.frame, effort=first_named(sites, "tf"))
    sites = oscr.without_row_names(reader, sites, by_number=layout == "spim")
    records, occasions = reshape.from_wide(reader, records, station_names(reader, sites).to_list())
    records, sites = roles.station_columns(reader, records, sites)
    records = reshape.from_flank_ids(reader, records)
    if flank:
        records = reshape.of_one_flank(reader, records, flank)
    records = roles.of_records(reader, records, sites, anonymous=anonymous)
    if layout not in ("camtrap-dp", "wildbook"):
        records = choose(records)
    records = selection.sessions_by_station(reader, records, sites)
    return Native(layout, (records,), sites, occasions, sessions=tuple(sessions))


def open_tables(reader: Reader, detections: Any, stations: Any, *, scheduled: bool) -> Native:
    """The records and stations of any layout, with all their sessions.

    `scheduled` says that a table of its own gives the operation.
    """
    sites = secr.open_traps(reader, stations)
    located: dict[str, str] = {}
    if first_named(sites, "deploymentid") and first_named(sites, "deploymentstart"):
        camtrap_dp.check_precision(reader, sites, stations)
        sites, located = camtrap_dp.locations(reader, sites)
    native = Native("native", (), roles.of_stations(reader, sites, scheduled=scheduled))
    several = (
        isinstance(detections, list | tuple) and bool(detections) and all(map(is_path, detections))
    )
    for source in detections if several else [] if detections is None else [detections]:
        flank = flank_of(Source.of(source))[0] if several else None
        one = _rewritten(reader, source, native.stations, located, flank=flank)
        native = replace(
            one,
            detections=native.detections + one.detections,
            sessions=native.sessions + one.sessions,
        )
    if not isinstance(source := reader.options.unidentified, bool | None):
        one = _rewritten(reader, source, native.stations, located, anonymous=True)
        native = replace(native, unidentified=one.detections[0])
    return native


def of_session(reader: Reader, native: Native) -> Native:
    """The rows of the session that is being read, with every record at a named station."""
    sites = selection.select(reader, native.stations, "session")
    occasions, unseen = native.occasions, None

    def chosen(records: Table, *, required: bool) -> Table:
        nonlocal occasions, unseen
        records = selection.select(reader, records, "session", required=required)
        if native.layout in ("secr", "oscr"):
            if reader.options.markocc is not None:
                records, unseen = secr.without_unseen(reader, records)
            records, stated = secr.without_markers(reader, records)
            occasions = occasions or stated
        if native.layout in ("spim", "oscr"):
            records = by_row_number(reader, records, sites)
        return by_coordinates(reader, records, sites)

    detections = tuple(chosen(records, required=True) for records in native.detections)
    extra = None if native.unidentified is None else chosen(native.unidentified, required=False)
    return Native(native.layout, detections, sites, occasions, extra, unseen)
