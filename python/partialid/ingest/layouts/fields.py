"""The columns that a published layout defines, under their standard names."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from partialid.data.problems import quoted
from partialid.data.vocabulary import MISSING, fold
from partialid.errors import DataError
from partialid.io.table import Table
from partialid.io.values import labels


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
