"""The columns that a published layout defines, found by their standard names."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import MISSING, SEX_UNKNOWN, SEXES, fold
from partialid.errors import DataError
from partialid.ingest.columns.lookup import enter
from partialid.io.table import Table
from partialid.io.values import labels
from partialid.wording import quoted


def fields(table: Table, needed: Sequence[str], optional: Sequence[str]) -> pl.DataFrame:
    """These columns as text, whatever their letter case; an absent optional one is all null."""
    spelling = {fold(column): column for column in table.columns}
    if absent := [name for name in needed if fold(name) not in spelling]:
        raise DataError(
            f"{table.name} lacks the column {quoted(absent)}, which its layout requires. "
            "Export it again with every column."
        )
    return pl.DataFrame(
        labels(table, spelling[fold(name)]).without(MISSING).to_series(name)
        if fold(name) in spelling
        else pl.repeat(None, len(table), dtype=pl.String, eager=True).alias(name)
        for name in (*needed, *optional)
    )


def first_named(table: Table, *names: str) -> str | None:
    """The column that has the first of some folded names."""
    return next((table.by_folded_name[n][0] for n in names if n in table.by_folded_name), None)


def with_roles(table: Table, **names: str) -> Table:
    """The table with the roles that a layout gives to the first of some folded names."""
    found = {role: first_named(table, *own.split()) for role, own in names.items()}
    return table.with_frame(table.frame, **{role: name for role, name in found.items() if name})


def enter_fields(log: Log, table: Table, names: Iterable[str], role: str) -> None:
    """Enter in the ledger the fields from which a layout makes the column of a role."""
    enter(log, table, (first_named(table, fold(name)) for name in names), role)


_PROBLEM = re.compile(
    r"problem[ae]?([0-9]*)(from|f|start|desde|inicio|debut|to|t|end|hasta|fin|fim)"
)


def problem_columns(table: Table) -> dict[str, dict[str, str]]:
    """For each numbered problem period, its "from" and "to" columns."""
    periods: dict[str, dict[str, str]] = {}
    for column in table.columns:
        if found := _PROBLEM.fullmatch(fold(column)):
            end = "from" if found[2] in ("from", "f", "start", "desde", "inicio", "debut") else "to"
            periods.setdefault(found[1], {})[end] = column
    return periods


def names_for_covariates(cells: list[pl.Series], written: list[str]) -> list[str]:
    """The names written for some columns; or covariate1, covariate2, ..., with sex by content."""
    if len(written) == len(cells):
        return written
    names = [f"covariate{k + 1}" for k in range(len(cells))]
    for k, column in enumerate(cells):
        values = {value.casefold() for value in column.drop_nulls().unique()} - SEX_UNKNOWN
        if values and values <= SEXES.keys() and "sex" not in names:
            names[k] = "sex"
    return names
