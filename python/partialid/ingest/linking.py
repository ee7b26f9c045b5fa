"""Records that point at their station by its coordinates or its row number, not by its name."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from partialid.data.arrays import Floats, Ints
from partialid.data.vocabulary import fold
from partialid.io.header import ROW_NAMES
from partialid.io.reader import Reader
from partialid.io.shapes import coordinates
from partialid.io.table import Table
from partialid.io.values import labels

# Enough for rounding in print, and too little to take one station for another.
_TOLERANCE = 0.01
_TOLERANCE_DEGREES = 1e-5


def name_column(reader: Reader, stations: Table) -> str | None:
    """The column of station names, which a table of stations may also call "name" or "id"."""
    plain = [
        column
        for column in stations.columns
        if fold(column) in ("name", "id", "nombre", "nome", "nom")
    ]
    fallback = plain or [column for column in stations.columns if column == ROW_NAMES]
    return reader.find(stations, "station") or next(iter(fallback), None)


def station_names(reader: Reader, stations: Table) -> pl.Series:
    column = name_column(reader, stations)
    if column is None:
        return pl.Series("station", np.arange(1, len(stations) + 1)).cast(pl.String)
    return labels(stations, column).to_series("station")


def nearest(points: Floats, stations: Floats, tolerance: float = _TOLERANCE) -> Ints:
    """The row of the station at each point, or -1."""
    found = np.full(len(points), -1, dtype=np.int64)
    usable, targets = (np.flatnonzero(np.isfinite(xy.sum(axis=1))) for xy in (points, stations))
    if len(usable) and len(targets):
        tree = shapely.STRtree(shapely.points(stations[targets]))
        hits = tree.query_nearest(shapely.points(points[usable]), tolerance, all_matches=False)
        found[usable[hits[0]]] = targets[hits[1]]
    return found


def by_coordinates(reader: Reader, records: Table, stations: Table) -> Table:
    """Records with coordinates in place of a station get the name of the station there."""
    if reader.find(records, "station"):
        return records
    if not (reader.find(records, "x") or reader.find(records, "longitude")):
        return records
    points = coordinates(reader, records)
    sites = points and coordinates(reader, stations, prefer_degrees=points[1])
    if not points or not sites:
        return records
    row = nearest(points[0], sites[0], _TOLERANCE_DEGREES if points[1] else _TOLERANCE)
    if (lost := (row < 0) & np.isfinite(points[0].sum(axis=1))).any():
        cause = f"No station of {stations.name} has the coordinates of this record."
        reader.error("unknown-station", records.at(lost), cause, "Correct one or the other.")
    reader.choose(
        "detections",
        f"The records of {records.name} were matched to stations by their coordinates.",
    )
    records = records.take(row >= 0)
    names = station_names(reader, stations)[row[row >= 0]].alias("(station)")
    return records.with_frame(records.frame.with_columns(names), station="(station)")


def by_row_number(reader: Reader, records: Table, stations: Table) -> Table:
    """Traps that are numbers, where the stations have other names, are rows of the stations."""
    column = reader.find(records, "station")
    if column is None:
        return records
    written, names = labels(records, column), station_names(reader, stations).to_list()
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if not written.levels or not set(written.levels) <= by_number.keys() - set(names):
        return records
    reader.choose(
        "detections", f"The traps in {records.name} were read as row numbers of {stations.name}."
    )
    named = written.map(by_number.__getitem__).to_series(column)
    return records.with_frame(records.frame.with_columns(named))
