"""One reading of a user's files: its settings, its log, and which column plays which role."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from partialid.data.account import Account
from partialid.data.options import ColumnMap, Options
from partialid.data.problems import Log, Report
from partialid.data.vocabulary import KNOWN_NAMES, ROLES, TABLES, fold
from partialid.errors import DataError
from partialid.io.corrections import corrected
from partialid.io.files import (
    LAYER_SUFFIXES,
    RASTER_SUFFIXES,
    TABLE_SUFFIXES,
    Source,
    members,
    read_grid,
    read_parquet,
    sheets,
)
from partialid.io.header import bare_points, header_row, with_header
from partialid.io.layers import read_points
from partialid.io.ledger import Ledger
from partialid.io.r import files as r
from partialid.io.table import Table, from_memory
from partialid.wording import option, quoted, suggest

T = TypeVar("T")

_POINTS = ("stations", "state_space", "mask")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _member(archive: Source, what: str) -> Source:
    """The file in an archive that is named for `what`, or its only table or map."""
    every = members(archive)
    choices = [
        file for file in every if file.suffix in (*LAYER_SUFFIXES, *RASTER_SUFFIXES)
    ] or every
    choices = [
        file
        for file in every
        if file.suffix in TABLE_SUFFIXES and fold(file.stem) in TABLES.get(what, ())
    ] or choices
    if len(choices) != 1:
        raise DataError(
            f"{archive.name} holds {quoted(file.member for file in choices) or 'nothing'}. Say "
            f'which is the {what} by adding it to the path: "{archive.name}#FILE".'
        )
    return choices[0]


def _in_r_file(source: Source, what: str) -> Source:
    """The table of an R file or object that is named for `what`, or its only one."""
    every = r.tables(source)
    masks = r.contents_of(source).masks if what in ("state_space", "mask") else []
    words = TABLES.get("state_space" if what == "mask" else what.removeprefix("marking_"), ())
    words += ("encmat",) * (what == "histories")
    choices = [one for one in every if fold(one.stem) in words or one.sheet in masks]
    choices = choices or [s for s in every if any(len(w) > 3 and w in fold(s.stem) for w in words)]
    if len(choices := choices or every) > 1:
        raise r.ambiguous(source, [str(one.sheet) for one in choices], what.replace("_", " "))
    return choices[0]


@dataclass(frozen=True)
class Together:
    """What the reading of one session must know of the others."""

    complete: frozenset[str] = frozenset()  # The folded IDs that any session shows to be complete.
    crs: str | None = None  # The one system to which longitude and latitude are projected.


class Reader(Log):
    """Opens tables and finds their columns, and gathers what there is to say about them."""

    def __init__(
        self,
        *,
        columns: ColumnMap | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        super().__init__()
        self.options = Options()
        self.ledger = Ledger()
        self.together: Together | None = None  # Set while one of several sessions is read.
        self.of_captures = False  # Set while the marking tables are read.
        # Each option that names a column or a file, with the names that have been found.
        self.applied: set[tuple[str, str]] = set()
        self.encoding = encoding
        self.decimal = decimal
        self.date_order = date_order
        self.mapped: dict[str, tuple[str, ...]] = {}
        for role, names in (columns or {}).items():
            if role not in ROLES:
                raise DataError(
                    f"columns maps a role to your column's name, and {role!r} is not a role. "
                    + suggest(str(role), ROLES)
                )
            several = isinstance(names, Collection) and not isinstance(names, str)
            listed: Any = () if names is None else names if several else (names,)
            self.mapped[role] = tuple(map(str, listed))
        self._claimed = {fold(name) for names in self.mapped.values() for name in names}
        self._done: dict[tuple[Source, str], tuple[Any, Log]] = {}

    @classmethod
    def of(cls, options: Options) -> Reader:
        reader = cls(
            columns=options.columns,
            encoding=options.encoding,
            decimal=options.decimal,
            date_order=options.date_order,
        )
        reader.options = options
        return reader

    @property
    def header_words(self) -> frozenset[str]:
        """Folded names by which a header row is told from a title above it."""
        return KNOWN_NAMES | self._claimed

    def locate(self, source: Any, what: str) -> Source:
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
            grids = {sheet: self.quiet().grid(sheet) for sheet in every}
            choices = [s for s, grid in grids.items() if len(grid) > 1 and grid.frame.width > 1]
            choices = (
                [s for s in choices if header_row(grids[s], self.header_words) is not None]
                or choices
                or every[:1]
            )
        if len(choices) != 1:
            raise DataError(
                f"{found.name} has the sheets {quoted(sheet.stem for sheet in every)}. Say which "
                f'holds the {what} by adding it to the path: "{found.name}#SHEET".'
            )
        for sheet in every:
            self.ledger.pass_over(sheet.name)
        return choices[0]

    def opened(self, source: Source) -> None:
        """Count a file among those that the data came from."""
        self.ledger.sources.update(dict.fromkeys(source.files()))

    def account(self, options: Options) -> Account:
        """The story of the reading, in which every option that was given has its sentence."""
        told = {*self.choices.values(), *(("session", "sessions") if self.together else ())}
        stated = {text: name for name, text in options.stated().items() if name not in told}
        notes = (*self.notes[:1], *stated, *self.notes[1:])
        entries, sources = self.ledger.entries(), tuple(self.ledger.sources)
        return Account(notes, self.choices | stated, entries, sources, options.accepted)

    def raise_errors(self) -> None:
        Report(self.problems, self.options.accepted).raise_errors()

    def once(self, source: Source, step: str, work: Callable[[Log], T]) -> T:
        """Do a step on a file only once, for every peek and session, and say what it found."""
        if (source, step) not in self._done:
            self._done[source, step] = (work(log := Log()), log)
        result, log = self._done[source, step]
        for note in log.notes:
            self.note(note)
        self.choices |= log.choices
        self.problems += log.problems
        return cast(T, result)

    def grid(self, source: Source) -> Table:
        """The cells of a text file or a sheet, header and titles included."""
        self.opened(source)
        return self.once(
            source, "cells", lambda log: read_grid(source, log, self.encoding, self.header_words)
        )

    def table(self, source: Any, what: str) -> Table:
        """The table in a file or a frame; `what` names a frame in messages and picks a sheet."""
        if isinstance(source, Table):
            table = source
        elif is_path(source):
            source = self.locate(source, what)
            table = self._read(source, what)
        elif what in _POINTS and isinstance(source, np.ndarray) and source.shape[1:] == (2,):
            table = from_memory({"x": source[:, 0], "y": source[:, 1]}, f"the {what} array")
        else:
            table = from_memory(source, f"the {what} table")
        self.ledger.open(table.name, what, table.columns)
        return corrected(self, table)

    def _read(self, source: Source, what: str) -> Table:
        self.opened(source)
        if source.kind == "parquet":
            return read_parquet(source)
        if source.kind == "r":
            return r.read_table(self, source)
        if source.kind == "layers":
            return read_points(source, what)
        grid = self.grid(source)
        points = bare_points(grid, self, covariates=what != "stations") if what in _POINTS else None
        return points or self.once(
            source, "header", lambda log: with_header(grid, log, self.header_words)
        )

    def cells(self, source: Any, what: str) -> Table | None:
        """The grid of a text file or a sheet, whose header may be absent; else None."""
        file = self.locate(source, what) if is_path(source) else None
        return self.grid(file) if file and file.kind in ("text", "workbook") else None

    def find(self, table: Table, role: str) -> str | None:
        """The column that plays a role: the one mapped by hand, else the likeliest by name."""
        if self.declined(role):
            return None
        folded = table.by_folded_name
        wanted = [fold(name) for name in self.mapped.get(role, ())]
        if not any(name in folded for name in wanted):
            if role in table.roles:
                return table.roles[role]
            taken = self._claimed | {fold(name) for name in table.roles.values() if name}
            wanted = [name for name in ROLES[role] if name not in taken]
        for name in wanted:
            if name not in folded:
                continue
            matches = folded[name]
            exact = [column for column in matches if column in self.mapped.get(role, ())]
            if len(matches) > 1 and not exact:
                self.error(
                    "repeated-column",
                    table.at(),
                    f"The columns {quoted(matches)} could each be the {role} column.",
                    "Delete or rename all but one.",
                )
            return (exact or matches)[0]
        return None

    def column(self, table: Table, key: str) -> str | None:
        """The column that an option means, by its name or else by its role."""
        named = [key] if key in table.columns else table.by_folded_name.get(fold(key))
        return named[0] if named else self.find(table, key) if key in ROLES else None

    def use(self, table: Table, role: str) -> str | None:
        """As `find`, for a step that reads the column: it enters the ledger with this role."""
        column = self.find(table, role)
        self.ledger.mark(table.name, [column], "role", role)
        return column

    def declined(self, role: str) -> bool:
        """Whether the user has said that no column has this role."""
        return self.mapped.get(role) == ()

    def require(self, table: Table, role: str) -> str | None:
        """As `use`, but a missing column is logged as an error."""
        column = self.use(table, role)
        if column is None:
            self.missing(table, role)
        return column

    def missing(self, table: Table, role: str, instead: str = "") -> None:
        self.error(
            "missing-column",
            table.at(),
            f"There is no {role!r} column{instead}; the columns are "
            f"{quoted(table.written_columns, 12) or 'absent'}.",
            f"Rename the right one, or name it with {option('columns', {role: 'NAME'})}.",
        )

    def quiet(self) -> Reader:
        """A reader with the same settings and files, whose notes and problems go nowhere."""
        other = copy.copy(self)
        Log.__init__(other)
        other.ledger, other.applied = Ledger(), set()
        return other

    def for_session(self, name: str, together: Together) -> Reader:
        """A reader of one of several sessions, which starts with what this one has found."""
        other = self.quiet()
        other.options, other.together = replace(self.options, session=name), together
        other.notes, other.choices = list(self.notes), dict(self.choices)
        other.ledger, other.applied = copy.deepcopy(self.ledger), set(self.applied)
        return other

    def check_mapping(self) -> None:
        """Log the names that options gave, but that are in none of the tables."""
        columns = self.ledger.columns()
        seen = set(map(fold, columns))
        lost = [
            (role, name)
            for role, names in self.mapped.items()
            for name in names
            if fold(name) not in seen and ("columns", name) not in self.applied
        ]
        for kind in ("ignore", "fill_down", "values", "only", "without"):
            named = getattr(self.options, kind) or ()
            lost += [(kind, name) for name in named if (kind, name) not in self.applied]
        for purpose, name in lost:
            cause = f"No table has the column {name!r} that was given for {purpose!r}."
            self.error("missing-column", (), cause, suggest(name, dict.fromkeys(columns)))
