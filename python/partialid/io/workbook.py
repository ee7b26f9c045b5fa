"""The sheets of Excel and OpenDocument workbooks, as grids of text."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from partialid.data.arrays import Ints
from partialid.data.limits import MAX_FILE_BYTES
from partialid.errors import DataError
from partialid.io.table import SHEET, Table
from partialid.io.text import damaged, require_cells
from partialid.wording import suggest

Merge = tuple[int, int, int]  # A column, its top row and the row after its last, all from zero.
UNZIPPING = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,9}):[A-Z]{1,3}([0-9]{1,9})"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DIMENSION = re.compile(rb'<dimension ref="(?:[A-Z]+[0-9]+:)?([A-Z]{1,3})([0-9]{1,9})"')
_CELL = rb'<c r="([A-Z]{1,3})([0-9]{1,9})"'
_FILLED_CELL = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR_CELL = re.compile(_CELL + rb'[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[^<]*)')


@contextmanager
def _opening(file: str) -> Iterator[None]:
    import fastexcel

    try:
        yield
    except DataError:
        raise
    except (fastexcel.FastExcelError, ElementTree.ParseError, *UNZIPPING) as error:
        raise damaged(file, "a workbook", error) from error
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Each Rust library has its own such class.
            raise
        raise damaged(file, "a workbook", error) from error


def _open(file: str, data: bytes) -> Any:
    import fastexcel

    if data.startswith(b"PK"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_FILE_BYTES:
            raise DataError(
                f"{file} unpacks to {unpacked:,} bytes, and the limit is "
                f"{MAX_FILE_BYTES:,}. Export the sheets that you need as CSV."
            )
    return fastexcel.read_excel(data)


def sheet_names(data: bytes, file: str) -> list[str]:
    with _opening(file):
        return list(_open(file, data).sheet_names)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_xml(data: bytes, position: int) -> bytes:
    """The XML of a sheet of an xlsx file; nothing for the other kinds of workbook."""
    if not data.startswith(b"PK"):
        return b""
    archive = zipfile.ZipFile(io.BytesIO(data))
    try:
        listed = re.findall(
            rb'<(?:\w+:)?sheet [^>]*?\w+:id="([^"]*)"', archive.read("xl/workbook.xml")
        )
        links = re.findall(rb"<Relationship [^>]*>", archive.read("xl/_rels/workbook.xml.rels"))
        (link,) = (link for link in links if b'Id="%s"' % listed[position] in link)
        target = re.findall(rb'Target="(?:/?xl/)?([^"]*)"', link)[0]
        return archive.read("xl/" + target.decode())
    except (LookupError, ValueError):
        return b""


def _require_extent(xml: bytes, name: str) -> None:
    """One stray cell in a far corner would make the library allocate all that lies between."""
    declared = _DIMENSION.search(xml, 0, 4000)
    if declared and _column_number(declared[1]) * int(declared[2]) < 20 * len(xml):
        return
    cells = [(found[1], int(found[2])) for found in _FILLED_CELL.finditer(xml)]
    columns = max(map(_column_number, {letters for letters, _ in cells}), default=0)
    require_cells(name, max((row for _, row in cells), default=0), columns)


def _with_errors(frame: pl.DataFrame, xml: bytes, left: int) -> pl.DataFrame:
    """The library reads #REF! and its like as blank, which would hide a broken formula."""
    columns = frame.get_columns()
    for found in _ERROR_CELL.finditer(xml):
        column, row = _column_number(found[1]) - 1 - left, int(found[2]) - 1
        if 0 <= column < len(columns) and 0 <= row < frame.height:
            columns[column] = columns[column].scatter(row, found[3].decode())
    return pl.DataFrame(columns)


def _ods_layout(data: bytes, position: int) -> tuple[int, list[Merge]]:
    """The first filled column of an OpenDocument sheet that has merged cells, and those cells."""
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    xml = archive.read("content.xml") if archive and "content.xml" in archive.namelist() else b""
    if b"number-rows-spanned" not in xml:
        return 0, []
    sheet = list(ElementTree.fromstring(xml).iter(_ODS + "table"))[position]
    filled, merged, row = set(), [], 0
    for line in sheet.iter(_ODS + "table-row"):
        column = 0
        for cell in line:
            filled |= {column} if len(cell) else set()
            merged.append((column, row, row + int(cell.get(_ODS + "number-rows-spanned", 1))))
            column += int(cell.get(_ODS + "number-columns-repeated", 1))
        row += int(line.get(_ODS + "number-rows-repeated", 1))
    return min(filled, default=0), merged


def _unmerged(frame: pl.DataFrame, merged: Sequence[Merge], left: int) -> pl.DataFrame:
    """A cell that is merged down several rows belongs to each of them."""
    shown: dict[int, Ints] = {}
    for column, top, bottom in merged:
        if bottom > top + 1 and 0 <= column - left < frame.width:
            shown.setdefault(column - left, np.arange(frame.height))[top:bottom] = top
    return frame.with_columns(frame[:, column].gather(rows) for column, rows in shown.items())


def read_sheet(data: bytes, file: str, sheet: str, name: str) -> Table:
    """Every cell of a sheet as text, with the sheet's own row numbers."""
    with _opening(file):
        book = _open(file, data)
        folded = [title.casefold() for title in book.sheet_names]
        if sheet.casefold() not in folded:
            hint = suggest(sheet, book.sheet_names)
            raise DataError(f"{file} has no sheet {sheet!r}. {hint}")
        position = folded.index(sheet.casefold())
        xml = _sheet_xml(data, position)
        _require_extent(xml, name)
        frame = book.load_sheet(position, header_row=None, skip_rows=0, dtypes="string").to_polars()
        left, merged = _ods_layout(data, position)
        if b't="e"' in xml or b"mergeCell" in xml:
            used = {found[1] for found in _FILLED_CELL.finditer(xml)}
            left = min(map(_column_number, used), default=1) - 1
            frame = _with_errors(frame, xml, left)
            merged = [
                (_column_number(c) - 1, int(a) - 1, int(b)) for c, a, b in _MERGED.findall(xml)
            ]
        frame = _unmerged(frame, merged, left)
    return Table(frame, name, np.arange(1, frame.height + 1, dtype=np.int64), SHEET)
