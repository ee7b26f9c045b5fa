"""Station-by-occasion tables: operation, and covariates of the same shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partialid.data import limits
from partialid.data.arrays import Bools, Floats, Ints, rows_with
from partialid.data.problems import Log, Place, option, quoted
from partialid.data.times import DAY
from partialid.data.vocabulary import fold_id
from partialid.errors import DataError
from partialid.ingest.directory import Directory
from partialid.ingest.layouts.linking import name_column, station_names
from partialid.ingest.stations import Stations, check_repeats, read_cameras
from partialid.io.header import ROW_NAMES, skip_title
from partialid.io.numbers import is_number, matrix, whole_numbers
from partialid.io.reader import Reader, is_path
from partialid.io.table import Table, from_memory, is_table
from partialid.io.times import parse_times
from partialid.io.values import Labels, labels
from partialid.io.wide import dated, occasion_columns


@dataclass(frozen=True, eq=False)
class Grid:
    """A value for each detector and column, NaN where the cell is blank."""

    values: Floats
    file: str
    rows: Ints  # The row of `file` for each detector, or for each cell (0 if it has none).
    dates: Floats | None = None  # When each column begins, if the header says.
    sound: bool = True  # False once an error has been logged.

    def at(self, cells: Bools) -> Place:
        rows = self.rows[cells if self.rows.ndim == 2 else rows_with(cells)]
        return Place.of(self.file, rows[rows > 0])


def _require_size(detectors: int, occasions: int, name: str) -> None:
    limits.require("occasions", occasions, name)
    limits.require("station-occasions", detectors * occasions, name)


def _header_dates(reader: Reader, table: Table, columns: Sequence[str]) -> Floats | None:
    if not dated(columns):
        return None
    header = from_memory({"date": [name.strip().lstrip("Xx") for name in columns]}, table.name)
    # Columns are evenly spaced and close together, which shows the order of day and month.
    readings = []
    for order in [reader.date_order] if reader.date_order else ["dmy", "mdy"]:
        seconds = parse_times(Reader(date_order=order), header, ["date"])[0].seconds
        if np.isfinite(seconds).all() and len(set(seconds)) == len(seconds):
            readings.append(seconds)
    if not readings:
        raise DataError(
            f"{table.name}: the dates in the header ({quoted(columns, 3)}) do not all read as "
            "different dates. Write them as 2024-03-31, once each."
        )
    if len(columns) == 1 and len(readings) == 2 and readings[0] != readings[1]:
        raise DataError(
            f"{table.name}: the date {columns[0]!r} could be day first or month first. "
            f"Give {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    return min(readings, key=lambda s: (len(set(np.diff(np.sort(s)))) > 1, np.ptp(s)))


def _from_columns(reader: Reader, table: Table, columns: Sequence[str], rows: Ints) -> Grid:
    _require_size(len(rows), len(columns), table.name)
    values, bad = matrix(reader, table, columns)
    dates = _header_dates(reader, table, columns)
    if dates is not None:
        values, dates = values[:, np.argsort(dates)], np.sort(dates)
    sound = not bad.any() and bool((rows >= 0).all())
    return Grid(values[rows], table.name, table.rows[rows], dates, sound)


def embedded(reader: Reader, stations: Stations) -> Grid:
    """The operation columns of the stations table itself."""
    if len(stations.first_row) < len(stations.table) and not reader.failed:
        raise DataError(
            f"{stations.table.name} has operation columns and several rows for one station. "
            "Give each station one row, with the number of working cameras on each occasion."
        )
    first, last = stations.occasion_columns[0], stations.occasion_columns[-1]
    reader.note(f"The columns {first!r} to {last!r} of {stations.table.name} are the operation.")
    return _from_columns(reader, stations.table, stations.occasion_columns, stations.first_row)


def _by_position(n: int, stations: Stations, name: str) -> Ints:
    """Rows in the order of the detectors, or of the sites if each serves both methods."""
    sites = {site: row for row, site in enumerate(dict.fromkeys(stations.names))}
    if n == len(stations.names):
        return np.arange(n)
    if n == len(sites):
        return np.array([sites[site] for site in stations.names])
    raise DataError(
        f"{name} has {n:,} rows for {len(stations.names):,} stations. Give a row for each "
        "station and a column for each occasion, with the names in a column called station."
    )


def _by_name(reader: Reader, table: Table, column: str, stations: Stations) -> Ints:
    """The row for each detector. A row that names no method serves all at its station."""
    methods = stations.method.to_list() if stations.method else None
    directory = Directory(stations.names, methods, stations.table.name)
    written = labels(table, column)
    if (blank := written.codes < 0).any():
        cause = f"Column {column!r} is blank."
        reader.error("blank-value", table.at(blank), cause, "Name the station, or delete the row.")
    names = directory.spell(reader, written, table.at).to_list()
    method = reader.find(table, "method") if methods else None
    ways = labels(table, method).map(fold_id).to_list() if method else [None] * len(table)
    rows = np.full(len(stations.names), -1)
    repeated = []
    for row, (name, way) in enumerate(zip(names, ways, strict=True)):
        for own, detector in directory.detectors[name].items() if name else ():
            if way in (None, own):
                repeated += [rows[detector], row] if rows[detector] >= 0 else []
                rows[detector] = row
    if repeated:
        cause = f"Station {quoted(names[row] for row in repeated)} has more than one row."
        reader.error("repeated-station", table.at(repeated), cause, "Keep one row for each.")
    if absent := [name for name, row in zip(stations.names, rows, strict=True) if row < 0]:
        _report_absent(reader, table, stations, absent)
    return rows


def _detectors(reader: Reader, table: Table, column: str, stations: Stations) -> Ints:
    """The detector of each row of a table that may have many rows for each."""
    methods = stations.method.to_list() if stations.method else None
    names = labels(table, column)
    if (blank := names.codes < 0).any():
        cause = f"Column {column!r} is blank."
        reader.error("blank-value", table.at(blank), cause, "Name the station, or delete the row.")
    method = reader.find(table, "method")
    directory = Directory(stations.names, methods, stations.table.name)
    detector = directory.find(reader, names, labels(table, method) if method else None, table.at)
    if len(absent := np.setdiff1d(np.arange(len(stations.names)), detector)):
        _report_absent(reader, table, stations, [stations.names[i] for i in absent])
    return detector


def _from_long(reader: Reader, table: Table, column: str, when: str, stations: Stations) -> Grid:
    """A row for each station and occasion (or date), with one column of values."""
    detector = _detectors(reader, table, column, stations)
    roles = {reader.find(table, role) for role in ("method", "session", "x", "y")}
    (value,) = set(table.columns) - {column, when, ROW_NAMES, *roles}
    first = None
    if reader.find(table, "occasion"):
        most = limits.LIMITS["occasions"]
        index = whole_numbers(reader, table, when, 1, most, "Number the occasions from 1.") - 1
    else:
        days = parse_times(reader, table, [when])[0].seconds // DAY
        if (blank := np.isnan(days)).any() and not reader.failed:
            reader.error("blank-value", table.at(blank), "The date is blank.", "Fill it in.")
        first = np.nanmin(days) if not blank.all() else 0.0
        index = days - first
    values, bad = matrix(reader, table, [value])
    usable = (detector >= 0) & ~np.isnan(index)
    shape = (len(stations.names), int(index[usable].max(initial=0)) + 1)
    _require_size(*shape, table.name)
    cell = np.ravel_multi_index((detector[usable], index[usable].astype(np.int64)), shape)
    if (repeated := np.bincount(cell)[cell] > 1).any():
        cause = "A station has more than one row for an occasion."
        reader.error("repeated-station", table.take(usable).at(repeated), cause, "Keep one.")
    grid, rows = np.full(shape, np.nan), np.zeros(shape, dtype=np.int64)
    grid.flat[cell], rows.flat[cell] = values[usable, 0], table.rows[usable]
    dates = None if first is None else DAY * (first + np.arange(shape[1]))
    return Grid(grid, table.name, rows, dates, bool(usable.all()) and not bad.any())


def with_deployments(reader: Reader, table: Table, stations: Stations) -> Stations:
    """The stations with their set-up and retrieval dates in a table of their own."""
    column = name_column(reader, table)
    if column is None:
        reader.missing(table, "station")
        return stations
    detector = _detectors(reader, table, column, stations)
    table, detector = table.take(detector >= 0), detector[detector >= 0]
    if not len(table):
        return stations
    check_repeats(reader, table, Labels(detector, stations.names), detector)
    cameras = read_cameras(reader, table)
    if cameras is None and reader.find(table, "camera"):
        cameras = np.ones(len(table))
    elif cameras is None and stations.cameras is not None:
        cameras = stations.cameras[stations.first_row][detector]
    return replace(stations, table=table, detector=detector, cameras=cameras)


def _report_absent(reader: Reader, table: Table, stations: Stations, names: list[str]) -> None:
    reader.error(
        "missing-station",
        table.at(),
        f"There is no row for station {quoted(names)} of {stations.table.name}.",
        "Add one, or remove the station if it never worked.",
    )


def open_table(reader: Reader, source: Any, what: str, stations: Table) -> Table:
    """The table. A bare matrix, as SPIM takes, has its occasions numbered."""
    table = reader.table(_with_header(reader, source, what, stations), what)
    # A frame made from an array has its library's own column names, which count from zero.
    if all(name in (str(k), f"column_{k}") for k, name in enumerate(table.columns)):
        return table.renamed([str(k + 1) for k in range(len(table.columns))])
    return table


def _with_header(reader: Reader, source: Any, what: str, stations: Table) -> Any:
    if not is_path(source) or (file := reader.locate(source, what)).kind == "parquet":
        return source
    grid = reader.grid(file)
    body = skip_title(grid, Log()) if len(grid) else grid
    names = station_names(reader, stations).to_list()
    if not len(body) or len(body) not in (len(names), len(set(names))):
        return source
    first, leading = body.frame.row(0), body.frame[:, 0]
    named = set(leading) == set(names) and len(first) > 1
    cells = first[named:]
    counting = len(cells) > 2 and list(cells) == [str(k + 1) for k in range(len(cells))]
    if counting or not all(is_number(cell) or cell == "NA" for cell in cells):
        return source
    reader.note(f"{grid.name} has no header, so its columns are occasions 1 to {len(cells)}.")
    names = ["station"] * named + [str(k + 1) for k in range(len(cells))]
    return skip_title(grid, reader).renamed(names)


def read_grid(reader: Reader, source: Any, what: str, stations: Stations) -> Grid:
    """A table with a column for each occasion, or an array in the order of the stations."""
    if not is_table(source):
        name = f"the {what} array"
        try:
            shape = np.shape(source)
            if len(shape) != 2 or not shape[1]:
                raise ValueError(f"its shape is {shape}")
            _require_size(shape[0], shape[1], name)
            values = np.array(source, dtype=np.float64)
        except DataError:
            raise
        except (TypeError, ValueError) as error:
            raise DataError(
                f"{what} must be numbers with a row for each station and a column for each "
                f"occasion, but {error}."
            ) from error
        rows = _by_position(len(values), stations, name)
        return Grid(values[rows], name, rows + 1)
    table = open_table(reader, source, what, stations.table)
    if not len(table):
        raise DataError(f"{table.name} has no rows. Give one for each station.")
    column = name_column(reader, table)
    if column == ROW_NAMES and not set(labels(table, column).levels) & set(stations.names):
        column = None
    others = [reader.find(table, role) for role in ("method", "session", "x", "y")]
    candidates = [name for name in table.columns if name not in (column, ROW_NAMES, *others)]
    long = reader.find(table, "occasion") or reader.find(table, "date")
    if column and long and len(candidates) == 2:
        return _from_long(reader, table, column, long, stations)
    if set(candidates) >= set(stations.names) and not any(map(is_number, stations.names)):
        raise DataError(
            f"{table.name} has a column for each station. Transpose it, so that it has a row for "
            "each station and a column for each occasion."
        )
    columns = occasion_columns(table, candidates, first=1)
    if unused := sorted(set(candidates) - set(columns)):
        reader.note(f"In {table.name}, {quoted(unused)} are not occasions and were not used.")
    if column:
        return _from_columns(reader, table, columns, _by_name(reader, table, column, stations))
    reader.choose(
        "operation", f"{table.name} names no stations, so its rows follow {stations.table.name}."
    )
    return _from_columns(reader, table, columns, _by_position(len(table), stations, table.name))
