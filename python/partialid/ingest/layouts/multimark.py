"""multimark's spatial data: a row for each animal, and a column for each occasion at each trap."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import rows_with
from partialid.data.log import Log
from partialid.ingest.columns.lookup import (
    enter,
    find,
    name_column,
    station_names,
    use,
    with_columns,
)
from partialid.ingest.files import Files
from partialid.ingest.options import Options
from partialid.io.header import ROW_NAMES
from partialid.io.numbers import matrix
from partialid.io.table import Table
from partialid.io.values import labels, sample

_FLANKS = {1: "L", 2: "R", 3: "LR", 4: "B"}


def _split(table: Table, traps: Table) -> tuple[list[str], list[str]]:
    """The columns of the encounter matrix, and the operation columns of the traps."""
    placed = {ROW_NAMES, name_column(traps), *(find(traps, r) for r in ("x", "y", "cameras"))}
    about = {ROW_NAMES, *(find(table, role) for role in ("individual", "known", "sex"))}
    cells = [column for column in table.columns if column not in about]
    return cells, [column for column in traps.columns if column not in placed]


def open_matrix(log: Log, files: Files, source: Any, traps: Table) -> Table | None:
    """The encounter matrix, with or without a header; None if the source is not one."""
    grid = files.cells(Log(), source, "detections")
    if len(traps) < 2 or (grid is not None and grid.frame.width < len(traps)):
        return None
    if grid is not None and len(grid) and {"0"} <= set(grid.frame.row(0)) <= set("01234"):
        log.ledger.read(files.locate(log, source, "detections").files())
        source = grid.renamed([f"V{k + 1}" for k in range(grid.frame.width)])
    if (table := files.peek(source, "detections")) is None:
        return None
    cells, occasions = _split(table, traps)
    fits = 0 < len(cells) == len(traps) * len(occasions)
    is_found = fits and all(set(sample(table, column)) <= set("01234") for column in cells[:200])
    return files.table(log, source, "detections") if is_found else None


def records(log: Log, options: Options, table: Table, traps: Table) -> tuple[Table, Table]:
    """A row for each record; and the traps, which are pairs if both marks are seen at once."""
    columns, occasions = _split(table, traps)
    enter(log, table, columns, "occasion")
    codes = np.nan_to_num(matrix(log, table, columns)[0]).astype(np.int64)
    rows, cells = np.nonzero(codes)
    flanks = [_FLANKS.get(code, "?") for code in codes[rows, cells]]
    rows, cells = np.repeat([rows, cells], 1 + (codes[rows, cells] == 3), axis=1)
    own = use(log, table, "individual") or (ROW_NAMES if ROW_NAMES in table.columns else None)
    enter(log, table, [own], "individual")
    ids = labels(table, own).to_series("") if own else pl.Series(np.arange(len(table)) + 1)
    long = with_columns(
        table.with_frame(table.frame.drop(columns)).take(rows),
        individual=ids[rows].cast(pl.String),
        station=station_names(traps)[cells // len(occasions)],
        occasion=[str(cell % len(occasions) + 1) for cell in cells],
    )
    traps = replace(traps, occasion_columns=tuple(occasions))
    if codes.max(initial=0) < 2:
        return long, traps
    long = with_columns(long, flank=list("".join(flanks)))
    if not find(long, "known"):  # A row is one animal, whichever marks it has.
        linked = rows_with(codes % 2 == 1) & rows_with(codes > 1)
        long = with_columns(long, known=["yes" if linked[row] else None for row in rows])
    if not find(traps, "cameras") and options.cameras is None:
        paired = bool((codes == 4).any())
        traps = with_columns(traps, cameras=[str(1 + paired)] * len(traps))
        if paired:
            log.choose("stations", "The code 4 occurs, so every trap counts as a pair of cameras.")
    return long, traps
