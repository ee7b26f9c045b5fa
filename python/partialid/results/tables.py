"""Tables as aligned text."""

from typing import Any

import polars as pl

from ..wording import aligned, printable, with_remarks

MOST_ROWS = 100
FORMATS = dict.fromkeys(("mean", "sd", "median", "lower", "upper", "mode"), ".4g")
FORMATS |= {"ess_bulk": ".0f", "r_hat": ".3f"}


def cells(column: pl.Series) -> list[str]:
    if not column.dtype.is_float():
        return list(map(str, column))
    spec = FORMATS.get(column.name, ".4g")
    return ["" if x is None else format(x, ".0f" if 9999 < abs(x) < 1e9 else spec) for x in column]


class Whole(pl.DataFrame):
    """A short table that prints all its rows and columns, where Polars would hide the middle.

    A last column called ``note`` is printed under the others.
    """

    def __str__(self) -> str:
        if len(self) > MOST_ROWS or not self.width:
            return printable(super().__str__())
        numeric = [column.name for column in self if column.dtype.is_numeric()]
        columns = {column.name: cells(column) for column in self}
        notes = (
            dict.fromkeys(columns.pop("note"))
            if self.width > 1 and self.columns[-1] == "note"
            else {}
        )
        return printable(with_remarks(aligned(columns, numeric), notes, ()))

    def _repr_html_(self, **options: Any) -> str:
        with pl.Config(tbl_rows=MOST_ROWS, tbl_cols=-1, fmt_str_lengths=500):
            return super()._repr_html_(**options)
