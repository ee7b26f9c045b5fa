"""The trap tables of oSCR and SPIM, whose columns R knows by their place."""

import re
from dataclasses import replace

import polars as pl

from partialid.data.log import Log
from partialid.ingest.columns.lookup import enter, find, name_column
from partialid.ingest.columns.wide import embedded_occasions, numbered_series
from partialid.io.header import ROW_NAMES
from partialid.io.table import Table
from partialid.io.times import looks_like_date
from partialid.io.values import labels
from partialid.wording import option, quoted


def _after_coordinates(table: Table) -> list[str]:
    columns = table.columns
    placed = [find(table, role) for role in ("x", "y")]
    return columns[max((columns.index(name) for name in placed if name), default=2) + 1 :]


def with_operation(log: Log, table: Table) -> Table:
    """Name, X, Y, the operation, and then covariates after a column of slashes."""
    slashes = [
        c.name for c in table.frame if c.dtype == pl.String and len(c) and c[0] in ("/", " /")
    ]
    if slashes and "/" not in table.columns:
        table = table.with_frame(table.frame.rename({slashes[0]: "/"}))
    rest = _after_coordinates(table)
    if "/" in rest:
        enter(log, table, [*slashes[:1], "/"], "divider")
        before, after = rest[: rest.index("/")], rest[rest.index("/") + 1 :]
        own = embedded_occasions(table.with_frame(table.frame.select(before)))
        bare = [name for name in after if name.isdigit() or looks_like_date(name)]
        return replace(table, occasion_columns=tuple(own or before or bare))
    # R calls a column without a name V and then its place.
    named = [column for column in table.columns if column != ROW_NAMES]
    default = [name for k, name in enumerate(named, 1) if name in rest and name == f"V{k}"]
    return replace(table, occasion_columns=tuple(default)) if len(default) > 1 else table


def covariates_by_occasion(table: Table) -> dict[str, list[str]]:
    """After the slashes, day.1, day.2, ... are the covariate `day` on each occasion."""
    columns = table.columns
    series = numbered_series(columns[columns.index("/") + 1 :] if "/" in columns else [])
    return {
        re.sub(r"[\s._-]*[0-9]+$", "", found[0][1]): [column for _, column in found]
        for prefix, found in series.items()
        if prefix
        and len(found) > 1
        and found[0][1].endswith(".1")
        and [k for k, _ in found] == list(range(1, len(found) + 1))
    }


def without_row_names(log: Log, traps: Table, *, by_number: bool) -> Table:
    """Sorting a table in R keeps its old row numbers as names, which SPIM takes no notice of."""
    if name_column(traps) != ROW_NAMES:
        return traps
    names = labels(traps, ROW_NAMES).to_list()
    if not all(name and name.isdigit() for name in names) or names == [
        str(k + 1) for k in range(len(names))
    ]:
        return traps
    if ROW_NAMES not in traps.mapped.get("station", ()):
        log.warn(
            "row-names",
            traps.at(),
            f"The row names ({quoted(names, 4)}) are not the rows' numbers. A number in the "
            f"records was read as {'the number of a row' if by_number else 'a row name'}.",
            f"For row numbers, give {option('ignore', ROW_NAMES)}; for row names, head their "
            "column station.",
        )
    return traps.with_frame(traps.frame.drop(ROW_NAMES)) if by_number else traps
