"""Records in a table that has a column for each occasion, as a row for each record."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from partialid.data.log import Log
from partialid.data.times import show_time
from partialid.data.vocabulary import MISSING
from partialid.errors import DataError
from partialid.ingest.columns.content import Column, station_key
from partialid.ingest.columns.lookup import enter, find, station_names, with_columns
from partialid.ingest.columns.roles import Casting
from partialid.ingest.columns.wide import (
    dated,
    embedded_occasions,
    header_dates,
    heads_occasion,
    occasion_columns,
)
from partialid.ingest.options import Options
from partialid.io.table import Table, from_memory
from partialid.io.values import labels
from partialid.wording import counted, quoted

_BETWEEN_ENTRIES = re.compile(r"\s*[,;|/+&]\s*")
_NOT_SEEN = MISSING | {"0"}


def _entries_in(cell: str, stations: Collection[str]) -> list[str]:
    if station_key(cell) in stations:
        return [cell]
    are_stations = all(station_key(part) in stations for part in cell.split())
    return cell.split() if are_stations else _BETWEEN_ENTRIES.split(cell.replace("_&_", "&"))


def _role_of(cast: Casting, content: Column, stations: Collection[str]) -> str:
    """What the cells give: a row is an animal, a station, or an animal at a station."""
    if cast.find("station"):
        are_ids = (
            not cast.find("individual") and not content.is_numeric and not content.is_yes_or_no
        )
        return "flank" if content.sides else "individual" if are_ids else "count"
    if content.share_among(stations) >= 0.5 and len(content.levels) > 1:
        return "station"
    raise DataError(
        f"{cast.table.name} is wide, with a column for each occasion, but its cells "
        f"({quoted(content.levels, 3)}) are not stations. Write the station in each cell, or give "
        "a row for each record; read_histories takes histories without places."
    )


def _days_off(table: Table, columns: Sequence[str], sites: Table) -> Table | None:
    """The operation, if a row is a station whose days without a record have 0 and not a blank."""
    cells = [labels(table, column).without(MISSING) for column in columns]
    has_own = embedded_occasions(sites) or find(sites, "setup") or find(sites, "effort")
    if has_own or find(table, "individual") or not any("0" in own.levels for own in cells):
        return None
    if not find(table, "station") or all((own.codes >= 0).all() for own in cells):
        return None
    keys = [table.frame[column] for role in ("station", "session") if (column := find(table, role))]
    worked = [pl.Series(c, own.codes >= 0, pl.Int8) for c, own in zip(columns, cells, strict=True)]
    return table.with_frame(pl.DataFrame([*keys, *worked]))


def from_wide(
    log: Log, options: Options, table: Table, sites: Table
) -> tuple[Table, int | None, Table | None]:
    """The records, the number of occasions unless the columns are dated, and any operation."""
    cast = Casting(log, table, "detections")
    spare = [column.name for column in cast.spare]
    if not cast.lacks("occasion", "timestamp", "date") or sum(map(heads_occasion, spare)) < 2:
        return table, None, None
    columns = occasion_columns(table, spare, first=None)
    keys = set(map(station_key, station_names(sites).drop_nulls()))
    entries = [
        (row, k, entry)
        for k, column in enumerate(columns)
        for row, cell in enumerate(labels(table, column).without(_NOT_SEEN - keys).to_list())
        for entry in (_entries_in(cell, keys) if cell else ())
    ]
    if not entries:
        return table, None, None
    rows, occasions, cells = zip(*sorted(entries), strict=True)
    role = _role_of(cast, Column(from_memory({"cell": cells}, table.name), "cell"), keys)
    enter(log, table, columns, "occasion")
    log.choose(
        "detections",
        f"{table.name} has a column for each occasion ({columns[0]!r} to {columns[-1]!r}), whose "
        f"cells gave the {role} of {counted(len(rows), 'record')}.",
    )
    operation = None if options.operation is not None else _days_off(table, columns, sites)
    if operation is not None:
        log.choose(
            "operation", f"A blank or NA in {table.name} is a day on which the station was off."
        )
    long = with_columns(
        table.with_frame(table.frame.drop(columns)).take(np.array(rows)), **{role: cells}
    )
    if dated(columns):
        starts = header_dates(table, columns)
        return with_columns(long, date=[show_time(starts[k]) for k in occasions]), None, operation
    return with_columns(long, occasion=[str(k + 1) for k in occasions]), len(columns), operation
