"""The options that change cells as a table is opened: `ignore`, `fill_down` and `values`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl

from partialid.data.vocabulary import TABLES, fold, fold_id
from partialid.io.table import Table
from partialid.io.values import as_text, labels
from partialid.wording import counted

if TYPE_CHECKING:
    from partialid.io.reader import Reader


def _filled_down(reader: Reader, table: Table, column: str) -> pl.Series:
    cells = labels(table, column).to_series(column)
    filled = cells.fill_null(strategy="forward")
    blanks = counted(filled.count() - cells.count(), "blank cell")
    reader.choose("fill_down", f"In {table.name}, {blanks} of {column!r} took the value above.")
    return filled


def _respelt(reader: Reader, table: Table, column: str, meanings: Mapping[Any, Any]) -> pl.Series:
    new = {fold_id(as_text(old) or ""): as_text(value) for old, value in meanings.items()}
    cells = labels(table, column).to_list()
    keys = {cell: fold_id(cell or "") for cell in set(cells)}
    listed = ", ".join(f"{old!r} as {value or 'blank'!r}" for old, value in meanings.items())
    changed = counted(sum(keys[cell] in new for cell in cells), "cell")
    reader.choose(
        "values", f"In {table.name}, column {column!r} was read with {listed} ({changed})."
    )
    return pl.Series(column, [new.get(keys[cell], cell) for cell in cells], dtype=pl.String)


def corrected(reader: Reader, table: Table) -> Table:
    """Each correction is made once, as soon as its column or its role is known."""
    options = reader.options
    for name in options.ignore or ():
        if name not in TABLES and (columns := table.by_folded_name.get(fold(name))):
            reader.applied.add(("ignore", name))
            reader.ledger.mark(table.name, columns, "ignored", "as asked")
            table = table.with_frame(table.frame.drop(columns))
    for kind, keys in (("fill_down", options.fill_down or ()), ("values", options.values or {})):
        for key in keys:
            if key == "history":  # Its values are single codes, which `history_rows` maps.
                continue
            if (kind, key) in table.corrections or not (column := reader.column(table, key)):
                continue
            reader.applied.add((kind, key))
            if isinstance(keys, Mapping):
                cells = _respelt(reader, table, column, keys[key])
            else:
                cells = _filled_down(reader, table, column)
            done = table.corrections | {(kind, key)}
            table = replace(table, frame=table.frame.with_columns(cells), corrections=done)
    return table
