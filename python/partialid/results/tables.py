"""Tables as aligned text."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

import polars as pl

from ..wording import printable

MOST_ROWS = 100
FORMATS = dict.fromkeys(("mean", "sd", "median", "lower", "upper", "mode"), ".4g")
FORMATS |= {"ess_bulk": ".0f", "r_hat": ".3f"}


def cell_text(value: float | None, spec: str) -> str:
    if value is None:
        return ""
    return format(value, ".0f" if 9999 < abs(value) < 1e9 else spec)


def aligned_lines(columns: list[list[str]], numeric: Container[str]) -> list[str]:
    """The lines of a table, from each column's heading and cells."""
    padded = [
        [(str.rjust if column[0] in numeric else str.ljust)(cell, width) for cell in column]
        for column in columns
        for width in [max(map(len, column))]
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


class Whole(pl.DataFrame):
    """A short table that prints all its rows and columns, where Polars would hide the middle."""

    def __str__(self) -> str:
        if len(self) > MOST_ROWS or not self.width:
            return printable(super().__str__())
        columns = [
            [
                column.name,
                *(cell_text(x, spec) if column.dtype.is_float() else str(x) for x in column),
            ]
            for column in self
            for spec in [FORMATS.get(column.name, ".4g")]
        ]
        numeric = [column.name for column in self if column.dtype.is_numeric()]
        return printable("\n".join(aligned_lines(columns, numeric)))

    def _repr_html_(self, **options: Any) -> str:
        with pl.Config(tbl_rows=MOST_ROWS, tbl_cols=-1, fmt_str_lengths=60):
            return super()._repr_html_(**options)
