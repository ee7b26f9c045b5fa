"""Other tools' layouts, recognised and rewritten as native tables that keep their row numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from partialid.data.vocabulary import fold
from partialid.ingest.layouts import camtrap_dp, secr, wildbook
from partialid.ingest.layouts.linking import by_coordinates, by_row_number
from partialid.io.reader import Reader
from partialid.io.table import Table

_CAMTRAPR_BOOKKEEPING = ("deltatime", "metadata", "hierarchicalsubject", "model", "make", "nimages")


@dataclass(frozen=True, eq=False)
class Native:
    """Tables whose columns the native names, or `Table.roles`, now find."""

    layout: str
    detections: Table | None
    stations: Table
    occasions: int | None = None  # If only the layout says how many there are.


def _column(table: Table, *names: str) -> str | None:
    return next((column for column in table.columns if fold(column) in names), None)


def _recognise(reader: Reader, records: Table, stations: Table, *, headerless: bool) -> str:
    names = [fold(column) for column in records.columns]
    if {"deploymentid", "eventstart"} <= set(names):
        return "camtrap-dp"
    if any(column.casefold().startswith("encounter.") for column in records.columns):
        return "wildbook"
    if {"locid", "animalid", "so"} <= set(names):
        return "spacecap"
    if {"id", "trap", "occ", "type"} <= set(names):
        return "spim"
    if "datetimeoriginal" in names:
        return "camtrapr"
    if headerless:
        return "secr"
    if names[:1] == ["session"] or "/" in stations.columns:
        roles = ("session", "individual", "occasion")
        if [reader.find(records, role) for role in roles] == records.columns[:3]:
            oscr = "/" in stations.columns or reader.find(records, "station") in ("trap", "Trap")
            return "oscr" if oscr else "secr"
    return "oscr" if "/" in stations.columns else "native"


def _camtrapr(records: Table) -> Table:
    tagged = {
        "sex": _column(records, "sex", "metadatasex"),
        "flank": _column(records, "flank", "side", "metadataflank", "metadataside"),
        "individual": _column(records, "individual") or _column(records, "metadataindividual"),
    }
    own = [column for column in records.columns if fold(column).startswith(_CAMTRAPR_BOOKKEEPING)]
    roles = {role: column for role, column in tagged.items() if column}
    return replace(records, roles=roles, bookkeeping=frozenset(own))


def to_native(
    reader: Reader,
    detections: Any,
    stations: Any,
    choose: Callable[[Table], Table],
    *,
    layout: str | None = None,
    anonymous: bool = False,
) -> Native:
    """The two main tables of any layout.

    `choose` keeps one species and session. `anonymous` says that no IDs are expected.
    """
    sites = secr.open_traps(reader, stations)
    if detections is None:
        is_package = _column(sites, "deploymentid") and _column(sites, "deploymentstart")
        sites = camtrap_dp.locations(reader, sites)[0] if is_package else sites
        return Native("native", None, sites)
    records, headerless = secr.open_captures(reader, detections, sites)
    layout = layout or _recognise(reader, records, sites, headerless=headerless)
    occasions = None
    if layout == "camtrap-dp":
        sites, located = camtrap_dp.locations(reader, sites)
        records = camtrap_dp.records(reader, records, located, choose, anonymous=anonymous)
    elif layout == "wildbook":
        records = wildbook.records(reader, records, choose)
    else:
        records = choose(_camtrapr(records) if layout == "camtrapr" else records)
    if layout == "spim":
        records = records.with_frame(records.frame, flank=_column(records, "type"))
    if layout in ("secr", "oscr"):
        records, occasions = secr.without_markers(reader, records)
    if layout in ("spim", "oscr"):
        records = by_row_number(reader, records, sites)
    return Native(layout, by_coordinates(reader, records, sites), sites, occasions)
