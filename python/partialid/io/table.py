"""A table of cells that remembers the file and row from which each of its rows came."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import Bools, Ints
from partialid.data.notes import Place
from partialid.data.vocabulary import fold
from partialid.errors import DataError

SHEET = ""
# What R makes of a # or a byte-order mark before a name.
_MANGLED = re.compile(r"(?:X|ï|X\.U\.FEFF)\.+(?=[A-Za-z]{2})")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were written: text from files, or the types that a frame came with."""

    frame: pl.DataFrame
    name: str
    rows: Ints
    delimiter: str | None = None  # SHEET for a workbook, None for a frame.
    # Columns whose role a layout has settled: role -> column, or None for "has no such column".
    roles: Mapping[str, str | None] = field(default_factory=dict)
    # Columns that a layout has, but that are neither traits nor covariates.
    bookkeeping: frozenset[str] = frozenset()
    occasion_columns: tuple[str, ...] | None = None  # Where a layout has settled them.
    crs: str | None = None  # Of the points of a GIS layer.
    pixel_area: float | None = None  # Of the points of a mask that states it.
    # What the user's options say of it: their names for roles, and how it writes its values.
    mapped: Mapping[str, Sequence[str]] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    corrections: frozenset[tuple[str, str]] = frozenset()  # The options already applied to it.

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    @property
    def written_columns(self) -> list[str]:
        """The user's own columns, without those made for a role, such as "(flank)"."""
        return [name for name in self.columns if name[1:-1] not in self.roles]

    @cached_property
    def by_folded_name(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for column in self.columns:
            names.setdefault(fold(column), []).append(column)
        for column in self.columns:
            if found := _MANGLED.match(column):
                names.setdefault(fold(column[found.end() :]), [column])
        return names

    def declines(self, role: str) -> bool:
        """Whether the user has said that no column has this role."""
        return self.mapped.get(role) == ()

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, which: Bools | Ints | Sequence[int] | None = None) -> Place:
        """The place of some of the rows, or of the table as a whole."""
        return Place(self.name) if which is None else Place.of(self.name, self.rows[which])

    def take(self, which: Bools | Ints) -> Table:
        index = np.flatnonzero(which) if which.dtype == np.bool_ else which
        frame = self.frame[index] if self.frame.width else self.frame
        return replace(self, frame=frame, rows=self.rows[index])

    def without(self, which: Bools) -> Table:
        return self.take(~which) if which.any() else self

    def renamed(self, names: Sequence[str]) -> Table:
        return self.with_frame(self.frame.rename(dict(zip(self.columns, names, strict=True))))

    def with_frame(self, frame: pl.DataFrame, **roles: str | None) -> Table:
        """Other columns for the same rows."""
        return replace(self, frame=frame, roles={**self.roles, **roles})


def from_memory(source: Any, name: str) -> Table:
    """A Polars or pandas frame, a dict of columns, a list of dicts or an Arrow table."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if not isinstance(source, pl.DataFrame):
        source = _to_polars(source, name)
    return Table(source, name, np.arange(1, source.height + 1, dtype=np.int64))


def is_pandas(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def _to_polars(source: Any, name: str) -> pl.DataFrame:
    records = isinstance(source, list) and all(isinstance(row, Mapping) for row in source)
    try:
        if is_pandas(source):
            return _from_pandas(source)
        if isinstance(source, Mapping):
            return pl.DataFrame([_series(str(key), values) for key, values in source.items()])
        if records:
            keys = dict.fromkeys(key for row in source for key in row)
            return _to_polars({key: [row.get(key) for row in source] for key in keys}, name)
        if hasattr(source, "__arrow_c_stream__") and not isinstance(source, pl.Series):
            return pl.DataFrame(source)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError) as error:
        raise DataError(
            f"{name} cannot be read as a table ({error}). "
            "Give every column its own name and the same length."
        ) from error
    raise DataError(
        f"{name} is a {type(source).__name__}, not a table. "
        "Give a file path, a Polars or pandas frame, or a dict of columns."
    )


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    if isinstance(values, np.ndarray) and values.dtype != object:
        return pl.Series(name, values)
    if isinstance(values, str):
        raise TypeError(f"column {name!r} is one string, not a list of values")
    cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in values]
    cells = [None if cell is None or cell != cell else cell for cell in cells]
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds == {int, float}:
        return pl.Series(name, cells, dtype=pl.Float64, strict=False)
    if len(kinds) > 1:
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells)


def _from_pandas(source: Any) -> pl.DataFrame:
    """Column by column, because `pl.from_pandas` needs pyarrow and refuses mixed columns."""
    if any(source.index.names) or source.index.dtype.kind not in "iu":
        source = source.reset_index(allow_duplicates=True)
    columns = []
    for position, name in enumerate(source.columns):
        column = source.iloc[:, position]
        if getattr(column.dtype, "tz", None) is not None:
            column = column.dt.tz_localize(None)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            values = column.to_numpy()
        elif column.dtype.kind == "M":
            values = column.to_numpy().astype("datetime64[us]")
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
        columns.append(_series(str(name), values))
    return pl.DataFrame(columns)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_table(source: object) -> bool:
    """Whether this is a table or the path of one, as opposed to an array or a list."""
    if isinstance(source, list):
        return bool(source) and isinstance(source[0], Mapping)
    named = isinstance(source, str | Mapping | Table | pl.DataFrame | pl.LazyFrame)
    arrow = hasattr(source, "column_names")
    return named or arrow or is_pandas(source) or hasattr(source, "__fspath__")
