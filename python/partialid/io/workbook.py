"""The sheets of Excel and OpenDocument workbooks, as grids of text."""

import datetime as dt
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl
from python_calamine import CalamineWorkbook, CellError

from partialid.errors import DataError
from partialid.io.sheet_outline import Merge, outline_of, require_size
from partialid.io.table import SHEET, Table
from partialid.io.text import damaged
from partialid.wording import suggest

UNZIPPING = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
_DAY_ZERO = dt.datetime(1899, 12, 31)  # The date that a spreadsheet gives a time of day.


@contextmanager
def _opened(data: bytes, file: str) -> Iterator[CalamineWorkbook]:
    try:
        require_size(data, file)
        with warnings.catch_warnings(action="ignore"):
            yield CalamineWorkbook.from_filelike(io.BytesIO(data))
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file can fail in any way, even by a Rust panic.
        raise damaged(file, "a workbook", error) from error


def sheet_names(data: bytes, file: str) -> list[str]:
    with _opened(data, file) as book:
        return book.sheet_names


def _text(value: object) -> str | None:
    match value:
        case None | str():
            return value
        case float():
            return f"{value:.9f}".rstrip("0").removesuffix(".")
        case dt.datetime():
            return value.isoformat(" ", "milliseconds").removesuffix(".000")
        case dt.date():
            return f"{value} 00:00:00"
        case dt.time():
            return _text(dt.datetime.combine(_DAY_ZERO, value))
        case dt.timedelta():
            return _text(_DAY_ZERO + value)
        case CellError():
            return value.value
    return str(value).lower()


def _streamed(data: bytes, position: int) -> Iterable[Sequence[Any]]:
    """The rows of an xlsx sheet, slowly, but without memory for the gaps between its cells."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheet = book[book.sheetnames[position]]
    sheet.reset_dimensions()
    yield from sheet.values


def _table(rows: Iterable[Sequence[Any]], merged: Sequence[Merge], name: str) -> Table:
    """The rows that hold anything. A cell that is merged down several belongs to each of them."""
    cells = {n: list(map(_text, row)) for n, row in enumerate(rows) if row.count(None) < len(row)}
    width = max(map(len, cells.values()), default=0)
    for row in cells.values():
        row.extend([None] * (width - len(row)))
    numbers = np.array(list(cells), dtype=np.int64)
    for column, top, bottom in merged:
        if top in cells and column < width:
            first, end = numbers.searchsorted([top, bottom])
            for number in numbers[first:end]:
                cells[number][column] = cells[top][column]
    columns = [pl.Series(column, dtype=pl.String) for column in zip(*cells.values(), strict=True)]
    return Table(pl.DataFrame(columns), name, numbers + 1, SHEET)


def read_sheet(data: bytes, file: str, sheet: str, name: str) -> Table:
    """Every cell of a sheet as text, with the sheet's own row numbers."""
    with _opened(data, file) as book:
        folded = [title.casefold() for title in book.sheet_names]
        if sheet.casefold() not in folded:
            raise DataError(f"{file} has no sheet {sheet!r}. {suggest(sheet, book.sheet_names)}")
        position = folded.index(sheet.casefold())
        outline = outline_of(data, position, name)
        if outline.is_sparse:
            return _table(_streamed(data, position), outline.merged, name)
        rows = book.get_sheet_by_index(position, load_merged_cells=False).to_python(
            skip_empty_area=False, preserve_errors=True, empty_as_none=True
        )
        return _table(rows, outline.merged, name)
