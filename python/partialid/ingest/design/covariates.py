"""Covariates of occasions, and of stations on occasions."""

import numpy as np
import polars as pl

from partialid.data.arrays import Floats, Ints, frame_of, frozen
from partialid.data.log import Log
from partialid.errors import DataError
from partialid.ingest.columns.covariates import covariate
from partialid.ingest.columns.lookup import find, use
from partialid.ingest.design.effort import Effort
from partialid.ingest.design.operation import from_columns, read_grid
from partialid.ingest.design.stations import Stations
from partialid.ingest.layouts.oscr import covariates_by_occasion
from partialid.ingest.options import Options
from partialid.io.header import ROW_NAMES
from partialid.io.numbers import numbers
from partialid.io.table import Table
from partialid.io.times import parse_times


def occasion_table(
    log: Log, table: Table | None, n: int, pooled: Ints | None = None
) -> pl.DataFrame:
    """A row for each of `n` occasions. `pooled` says which rows of a longer table were kept."""
    if table is None:
        return frame_of([], n)
    number = use(log, table, "occasion")
    if not number and (day := find(table, "date")):
        table = table.take(np.argsort(parse_times(Log(), table, [day])[0].seconds, kind="stable"))
    if number:
        stated = numbers(log, table, number)
        if not np.array_equal(np.sort(stated), np.arange(1, len(table) + 1)):
            raise DataError(
                f"{table.name}: column {number!r} must hold each of 1 to {len(table)} once. "
                "Give a row for each occasion."
            )
        table = table.take(np.argsort(stated))
    if pooled is not None and n != len(table) == len(pooled) and (pooled >= 0).sum() == n:
        table = table.take(pooled >= 0)
    if len(table) != n and table.columns:
        raise DataError(
            f"{table.name} has {len(table):,} rows for {n:,} occasions. Give a row for each."
        )
    names = [
        name for name in table.columns if name not in (number, ROW_NAMES, find(table, "session"))
    ]
    return frame_of([covariate(log, table, name) for name in names], n)


def by_cell(log: Log, options: Options, stations: Stations, effort: Effort) -> dict[str, Floats]:
    """Arrays of stations by occasions. One with the operation table's columns is pooled like it."""
    arrays = {}
    n, pooled = effort.effort.shape[1], effort.pooled
    rows = stations.first_row[:, None].tolist()
    grids = {
        name: from_columns(log, stations.table, columns, rows, name)
        for name, columns in covariates_by_occasion(stations.table).items()
        if len(columns) >= n
    }
    for name, source in (options.station_occasion_covariates or {}).items():
        grids[name] = read_grid(log, source, str(name), stations)
    for name, grid in grids.items():
        values = np.where(np.isinf(grid.values), np.nan, grid.values)
        if values.shape[1] != n and pooled is not None and values.shape[1] == len(pooled):
            values = values[:, pooled >= 0]
            starts = np.searchsorted(pooled[pooled >= 0], np.arange(n))
            total, known = (
                np.add.reduceat(a, starts, axis=1)
                for a in (np.nan_to_num(values), 1.0 * ~np.isnan(values))
            )
            values = total / np.where(known > 0, known, np.nan)
            if (pooled >= 0).sum() > n:
                log.choose("operation", f"Covariate {name!r} was averaged within each occasion.")
        if values.shape[1] != n:
            raise DataError(
                f"{grid.file} has {values.shape[1]:,} columns for {n:,} occasions. "
                "Give a column for each."
            )
        if (blank := np.isnan(values) & (effort.effort > 0)).any() and grid.sound:
            cause = f"Covariate {name!r} is blank where the station worked."
            log.warn("blank-covariate", grid.at(blank), cause, "Fill it in before using it.")
        arrays[str(name)] = frozen(values)
    return arrays
