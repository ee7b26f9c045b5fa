"""Tables as aligned text."""

from typing import Any

import polars as pl

from ..wording import aligned, printable

MOST_ROWS = 100
FORMATS = dict.fromkeys(("mean", "sd", "median", "lower", "upper", "mode"), ".4g")
FORMATS |= {"ess_bulk": ".0f", "r_hat": ".3f"}


def cells(column: pl.Series) -> list[str]:
    if not column.dtype.is_float():
        return list(map(str, column))
    spec = FORMATS.get(column.name, ".4g")
    return ["" if x is None else format(x, ".0f" if 9999 < abs(x) < 1e9 else spec) for x in column]


class Whole(pl.DataFrame):
    """A short table that prints all its rows and columns, where Polars would hide the middle."""

    def __str__(self) -> str:
        if len(self) > MOST_ROWS or not self.width:
            return printable(super().__str__())
        numeric = [column.name for column in self if column.dtype.is_numeric()]
        return printable(aligned({column.name: cells(column) for column in self}, numeric))

    def _repr_html_(self, **options: Any) -> str:
        with pl.Config(tbl_rows=MOST_ROWS, tbl_cols=-1, fmt_str_lengths=60):
            return super()._repr_html_(**options)
