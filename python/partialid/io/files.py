"""The kind of a file by its first bytes, and its cells whichever kind it is."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import polars as pl

from partialid.data.problems import Log
from partialid.io import delimited, workbook
from partialid.io.header import tidy, without_frills
from partialid.io.table import Table, from_memory
from partialid.io.text import damaged, decode, read_bytes, require_cells

Kind = Literal["workbook", "parquet", "text"]
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg")}


@dataclass(frozen=True)
class Source:
    """A file, or one sheet of a workbook."""

    path: Path
    sheet: str | None = None

    @classmethod
    def of(cls, source: Any) -> Source:
        """From a path, which may end in a sheet's name: "survey.xlsx#stations"."""
        if isinstance(source, Source):
            return source
        path = Path(source)
        path = Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else path
        book, mark, sheet = path.name.partition("#")
        if mark and Path(book).suffix.lower() in (*WORKBOOK_SUFFIXES, ".gpkg"):
            return cls(path.with_name(book), sheet)
        return cls(path)

    def __fspath__(self) -> str:
        return str(self.path)

    def files(self) -> list[Path]:
        """The resolved paths of the file and of those that belong with it."""
        endings = _SIDECARS.get(self.path.suffix.lower(), ())
        beside = [self.path.with_suffix(case) for e in endings for case in (e, e.upper())]
        return [path.resolve() for path in (self.path, *beside) if path.is_file()]

    @property
    def name(self) -> str:
        return f"{self.path.name} sheet {self.sheet!r}" if self.sheet else self.path.name

    @property
    def stem(self) -> str:
        return self.sheet or self.path.stem

    @property
    def kind(self) -> Kind:
        start = read_bytes(self.path, 4)
        if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return "workbook"
        return "parquet" if start == b"PAR1" else "text"


WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def sheets(path: Path) -> list[Source]:
    return [Source(path, name) for name in workbook.sheet_names(path)]


def read_parquet(source: Source) -> Table:
    try:
        scan = pl.scan_parquet(source.path, glob=False)
        rows = scan.select(pl.len()).collect().item()
        require_cells(source.name, rows, len(scan.collect_schema()))
        return from_memory(scan, source.name)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise damaged(source.path, "Parquet", error) from error


def read_grid(source: Source, log: Log, encoding: str | None, words: Collection[str]) -> Table:
    """The cells of a text file or a sheet, as text, before any header is looked for."""
    if source.kind == "workbook":
        return without_frills(
            tidy(workbook.read_sheet(source.path, source.sheet or "", source.name)), log
        )
    text = decode(read_bytes(source.path), source.name, log, encoding)
    return without_frills(tidy(delimited.split(text, source.name, words)), log)
