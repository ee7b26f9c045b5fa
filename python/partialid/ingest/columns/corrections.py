"""The options that change cells as a table is opened: `ignore`, `fill_down` and `values`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import TABLES, fold, fold_id
from partialid.ingest.columns.lookup import column_for
from partialid.ingest.options import Options
from partialid.io.table import Table
from partialid.io.values import as_text, labels
from partialid.wording import counted, suggest


def _filled_down(log: Log, table: Table, column: str) -> pl.Series:
    cells = labels(table, column).to_series(column)
    filled = cells.fill_null(strategy="forward")
    blanks = counted(filled.count() - cells.count(), "blank cell")
    log.choose("fill_down", f"In {table.name}, {blanks} of {column!r} took the value above.")
    return filled


def _respelt(log: Log, table: Table, column: str, meanings: Mapping[Any, Any]) -> pl.Series:
    new = {fold_id(as_text(old) or ""): as_text(value) for old, value in meanings.items()}
    cells = labels(table, column).to_list()
    keys = {cell: fold_id(cell or "") for cell in set(cells)}
    listed = ", ".join(f"{old!r} as {value or 'blank'!r}" for old, value in meanings.items())
    changed = counted(sum(keys[cell] in new for cell in cells), "cell")
    log.choose("values", f"In {table.name}, column {column!r} was read with {listed} ({changed}).")
    return pl.Series(column, [new.get(keys[cell], cell) for cell in cells], dtype=pl.String)


def corrected(log: Log, options: Options, table: Table) -> Table:
    """Each correction is made once, as soon as its column or its role is known."""
    for name in options.ignore or ():
        if name not in TABLES and (columns := table.by_folded_name.get(fold(name))):
            log.ledger.applied.add(("ignore", name))
            log.ledger.mark(table.name, columns, "ignored", "as asked")
            table = table.with_frame(table.frame.drop(columns))
    for kind, keys in (("fill_down", options.fill_down or ()), ("values", options.values or {})):
        for key in keys:
            if key == "history":  # Its values are single codes, which the reader of histories maps.
                continue
            if (kind, key) in table.corrections or not (column := column_for(table, key)):
                continue
            log.ledger.applied.add((kind, key))
            if isinstance(keys, Mapping):
                cells = _respelt(log, table, column, keys[key])
            else:
                cells = _filled_down(log, table, column)
            done = table.corrections | {(kind, key)}
            table = replace(table, frame=table.frame.with_columns(cells), corrections=done)
    return table


def check_names(log: Log, options: Options) -> None:
    """Log the names that options gave, but that are in none of the tables."""
    columns, applied = log.ledger.columns(), log.ledger.applied
    seen = set(map(fold, columns))
    lost = [
        (role, name)
        for role, names in (options.columns or {}).items()
        for name in names
        if fold(name) not in seen and ("columns", name) not in applied
    ]
    for kind in ("ignore", "fill_down", "values", "without"):
        lost += [
            (kind, name) for name in getattr(options, kind) or () if (kind, name) not in applied
        ]
    for purpose, name in lost:
        cause = f"No table has the column {name!r} that was given for {purpose!r}."
        log.error("missing-column", (), cause, suggest(name, dict.fromkeys(columns)))
