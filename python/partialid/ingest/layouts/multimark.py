"""multimark's spatial data: a row for each animal, and a column for each occasion at each trap."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import rows_with
from partialid.errors import DataError
from partialid.ingest.linking import name_column, station_names
from partialid.ingest.reshape import with_columns
from partialid.io.header import ROW_NAMES
from partialid.io.numbers import matrix
from partialid.io.reader import Reader
from partialid.io.table import Table
from partialid.io.values import labels, sample

_FLANKS = {1: "L", 2: "R", 3: "LR", 4: "B"}


def _split(reader: Reader, table: Table, traps: Table) -> tuple[list[str], list[str]]:
    """The columns of the encounter matrix, and the operation columns of the traps."""
    quiet = reader.quiet()
    placed = {
        ROW_NAMES,
        name_column(quiet, traps),
        *(quiet.find(traps, r) for r in ("x", "y", "cameras")),
    }
    about = {ROW_NAMES, *(quiet.find(table, role) for role in ("individual", "known", "sex"))}
    return [c for c in table.columns if c not in about], [
        c for c in traps.columns if c not in placed
    ]


def is_matrix(reader: Reader, table: Table, traps: Table) -> bool:
    cells, occasions = _split(reader, table, traps)
    if len(traps) < 2 or not cells or len(cells) != len(traps) * len(occasions):
        return False
    return all(set(sample(table, column)) <= set("01234") for column in cells[:200])


def open_matrix(reader: Reader, source: Any, traps: Table) -> Table | None:
    """The encounter matrix, with or without a header; None if the source is not one."""
    quiet = reader.quiet()
    grid = quiet.cells(source, "detections")
    if (len(traps) if grid is None else grid.frame.width) < len(traps) or len(traps) < 2:
        return None
    if (
        grid is not None
        and len(grid)
        and set(grid.frame.row(0)) <= set("01234")
        and "0" in grid.frame.row(0)
    ):
        reader.opened(reader.locate(source, "detections"))
        source = grid.renamed([f"V{k + 1}" for k in range(grid.frame.width)])
    try:
        found = is_matrix(quiet, quiet.table(source, "detections"), traps)
    except DataError:
        return None
    return reader.table(source, "detections") if found else None


def records(reader: Reader, table: Table, traps: Table) -> tuple[Table, Table]:
    """A row for each record; and the traps, which are pairs if both marks are seen at once."""
    columns, occasions = _split(reader, table, traps)
    reader.ledger.mark(table.name, columns, "role", "occasion")
    codes = np.nan_to_num(matrix(reader, table, columns)[0]).astype(np.int64)
    found = [
        (row, cell, flank)
        for row, cell in np.argwhere(codes)
        for flank in _FLANKS.get(codes[row, cell], "?")
    ]
    rows, cells = (np.array([entry[k] for entry in found], dtype=np.int64) for k in (0, 1))
    own = reader.use(table, "individual") or (ROW_NAMES if ROW_NAMES in table.columns else None)
    reader.ledger.mark(table.name, [own], "role", "individual")
    ids = labels(table, own).to_series("") if own else pl.Series(np.arange(len(table)) + 1)
    long = with_columns(
        table.with_frame(table.frame.drop(columns)).take(rows),
        individual=ids[rows].cast(pl.String),
        station=station_names(reader, traps)[cells // len(occasions)],
        occasion=[str(cell % len(occasions) + 1) for cell in cells],
    )
    traps = replace(traps, occasion_columns=tuple(occasions))
    if codes.max(initial=0) < 2:
        return long, traps
    long = with_columns(long, flank=[entry[2] for entry in found])
    if not reader.find(long, "known"):  # A row is one animal, whichever marks it has.
        linked = rows_with(codes % 2 == 1) & rows_with(codes > 1)
        long = with_columns(long, known=["yes" if linked[row] else None for row in rows])
    if not reader.find(traps, "cameras") and reader.options.cameras is None:
        paired = bool((codes == 4).any())
        traps = with_columns(traps, cameras=[str(1 + paired)] * len(traps))
        if paired:
            reader.choose(
                "stations", "The code 4 occurs, so every trap counts as a pair of cameras."
            )
    return long, traps
