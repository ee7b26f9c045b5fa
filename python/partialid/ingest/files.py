"""The tables of one reading, opened with its options. Each file is read only once."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from partialid.data import limits
from partialid.data.log import Log
from partialid.data.vocabulary import KNOWN_NAMES, ROLES, TABLES, fold
from partialid.errors import DataError
from partialid.ingest.columns.corrections import corrected
from partialid.ingest.objects import saved
from partialid.ingest.options import Options
from partialid.io.files import (
    LAYER_SUFFIXES,
    R_SUFFIXES,
    RASTER_SUFFIXES,
    TABLE_SUFFIXES,
    Source,
    members,
    read_cells,
    read_parquet,
    sheets,
)
from partialid.io.header import bare_points, header_row, with_header
from partialid.io.layers import read_points
from partialid.io.table import Table, from_memory, is_path
from partialid.wording import quoted

T = TypeVar("T")
_POINTS = ("stations", "state_space", "mask")
_LONG = 10_000_000  # Bytes. No shorter file has too many records.
_NOT_RECORDS = 1000  # Rows that may be titles, comments or blank.


def _member(archive: Source, what: str) -> Source:
    """The file in an archive that is named for `what`, or its only table or map."""
    every = members(archive)
    choices = [
        file for file in every if file.suffix in (*LAYER_SUFFIXES, *RASTER_SUFFIXES)
    ] or every
    tables = [file for file in every if file.suffix in TABLE_SUFFIXES]
    choices = [file for file in tables if fold(file.stem) in TABLES.get(what, ())] or choices
    if len(choices) != 1:
        raise DataError(
            f"{archive.name} holds {quoted(file.member for file in choices) or 'nothing'}. Say "
            f'which is the {what} by adding it to the path: "{archive.name}#FILE".'
        )
    return choices[0]


def _in_r_file(source: Source, what: str) -> Source:
    """The table of an R file or object that is named for `what`, or its only one."""
    every = saved.tables(source)
    masks = saved.contents_of(source).masks if what in ("state_space", "mask") else []
    words = list(TABLES.get("state_space" if what == "mask" else what.removeprefix("marking_"), ()))
    words += ["encmat"] if what == "histories" else []
    choices = [one for one in every if fold(one.stem) in words or one.sheet in masks]
    choices = choices or [s for s in every if any(len(w) > 3 and w in fold(s.stem) for w in words)]
    if len(choices := choices or every) > 1:
        raise DataError(
            f"{source.name} holds {quoted((one.sheet for one in choices), 20)}. Say which is the "
            f'{what.replace("_", " ")} by adding it to the path, as in "{choices[0].address}".'
        )
    return choices[0]


@dataclass(frozen=True, eq=False)
class Files:
    options: Options = field(default_factory=Options)
    _done: dict[tuple[Source, str], tuple[Any, Log]] = field(default_factory=dict)
    of_r: list[Source] = field(default_factory=list)  # The tables of R files that were opened.

    def with_implied(self, **sources: Any) -> Files:
        """With the options that the R objects of these tables state, unless they are given."""
        options = self.options
        for what, source in sources.items():
            if is_path(source) and Source.of(source).suffix in R_SUFFIXES:
                own = self.locate(Log(), source, what)
                implied = saved.contents_of(own).tables[own.sheet or ""].implied
                unset = {k: v for k, v in implied.items() if getattr(options, k) is None}
                options = replace(options, **unset)
        return self.with_options(options)

    def with_options(self, options: Options) -> Files:
        """The same files, already read, for options that read text in the same way."""
        return replace(self, options=options)

    @cached_property
    def header_words(self) -> frozenset[str]:
        """Folded names by which a header row is told from a title above it."""
        by_hand = (self.options.columns or {}).values()
        return KNOWN_NAMES | {fold(name) for names in by_hand for name in names}

    def _with_options(self, table: Table) -> Table:
        own = self.options
        return replace(
            table, mapped=own.columns or {}, decimal=own.decimal, date_order=own.date_order
        )

    def locate(self, log: Log, source: Any, what: str) -> Source:
        """A file, or the sheet of a workbook that is named for `what` or is its only one."""
        found = Source.of(source)
        if found.kind == "archive":
            found = _member(found, what)
        if found.kind == "r":
            return _in_r_file(found, what)
        if found.sheet or found.kind != "workbook":
            return found
        every = sheets(found)
        words = TABLES.get(what, ())
        choices = [sheet for sheet in every if fold(sheet.stem) in words]
        choices = choices or [
            s for s in every if any(len(w) > 3 and w in fold(s.stem) for w in words)
        ]
        if len(choices) != 1:
            grids = {sheet: self.grid(Log(), sheet) for sheet in every}
            choices = [s for s, grid in grids.items() if len(grid) > 1 and grid.frame.width > 1]
            headed = [s for s in choices if header_row(grids[s], self.header_words) is not None]
            choices = headed or choices or every[:1]
        if len(choices) != 1:
            raise DataError(
                f"{found.name} has the sheets {quoted(sheet.stem for sheet in every)}. Say which "
                f'holds the {what} by adding it to the path: "{found.name}#SHEET".'
            )
        for sheet in every:
            log.ledger.pass_over(sheet.name)
        return choices[0]

    def once(self, log: Log, source: Source, step: str, work: Callable[[Log], T]) -> T:
        """Do a step on a file only once, however often it is peeked at, and say what it found."""
        if (source, step) not in self._done:
            self._done[source, step] = (work(own := Log()), own)
        result, own = self._done[source, step]
        log.notes += own.notes
        log.ledger.read(source.files())
        return cast(T, result)

    def grid(self, log: Log, source: Source) -> Table:
        """The cells of a text file or a sheet, header and titles included."""
        encoding, words = self.options.encoding, self.header_words
        cells = self.once(
            log, source, "cells", lambda own: read_cells(source, own, encoding, words)
        )
        return self._with_options(cells)

    def cells(self, log: Log, source: Any, what: str) -> Table | None:
        """The grid of a text file or a sheet, whose header may be absent; else None."""
        file = self.locate(log, source, what) if is_path(source) else None
        return self.grid(log, file) if file and file.kind in ("text", "workbook") else None

    def table(self, log: Log, source: Any, what: str) -> Table:
        """The table in a file or a frame; `what` names a frame in messages and picks a sheet."""
        if isinstance(source, Table):
            table = source
        elif is_path(source):
            table = self._read(log, self.locate(log, source, what), what)
        elif what in _POINTS and isinstance(source, np.ndarray) and source.shape[1:] == (2,):
            table = from_memory({"x": source[:, 0], "y": source[:, 1]}, f"the {what} array")
        else:
            table = from_memory(source, f"the {what} table")
        # Polars takes such a name for a pattern. Folding ignores the space.
        patterns = {c: f"{c} " for c in table.columns if c == "*" or (c[:1], c[-1:]) == ("^", "$")}
        table = table.renamed([patterns.get(c, c) for c in table.columns]) if patterns else table
        log.ledger.open(table.name, what, table.columns)
        return corrected(log, self.options, self._with_options(table))

    def peek(self, source: Any, what: str = "") -> Table | None:
        """A table opened only to see what it is; None if it cannot be read."""
        try:
            return self.table(Log(), source, what)
        except DataError:
            return None

    def _read(self, log: Log, source: Source, what: str) -> Table:
        log.ledger.read(source.files())
        if source.kind == "parquet":
            return self.once(log, source, "table", lambda _: read_parquet(source))
        if source.kind == "r":
            self.of_r.append(source)
            return saved.read_table(log, self.options, source)
        if source.kind == "layers":
            return read_points(source, what)
        grid = self.grid(log, source)
        points = bare_points(grid, log, covariates=what != "stations") if what in _POINTS else None
        words = self.header_words
        return points or self.once(log, source, "table", lambda own: with_header(grid, own, words))


def require_few_records(files: Files, source: Source) -> None:
    """Refuse a long file before it is read, unless only some of its rows may be wanted."""
    options = files.options
    if options.species or options.only or options.without:
        return
    if not source.packed and source.kind == "text" and source.path.stat().st_size < _LONG:
        return
    rows, start = files.once(Log(), source, "outline", lambda _: source.outline())
    if rows <= limits.LIMITS["records"] + _NOT_RECORDS:
        return
    cells = set(map(fold, re.split(r"[,;\t|\n]", start) + start.split()))
    # secr's files name their sessions without a header, and Camtrap DP has rows of blank images.
    parted = {
        *ROLES["session"],
        *map(fold, (options.columns or {}).get("session", ())),
        "deploymentid",
    }
    if cells & files.header_words and not cells & parted:
        limits.require("records", rows, source.name)
