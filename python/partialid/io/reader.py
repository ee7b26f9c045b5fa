"""One reading of a user's files: its settings, its log, and which column plays which role."""

from __future__ import annotations

import copy
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from partialid.data.account import Account
from partialid.data.options import ColumnMap, Options
from partialid.data.problems import Log, option, quoted
from partialid.data.vocabulary import KNOWN_NAMES, ROLES, TABLES, fold
from partialid.errors import DataError, suggest
from partialid.io.files import Source, read_grid, read_parquet, sheets
from partialid.io.header import bare_points, header_row, with_header
from partialid.io.table import Table, from_memory

_POINTS = ("stations", "state_space", "mask")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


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
        self._grids: dict[Source, tuple[Table, list[str]]] = {}
        self._seen: dict[str, None] = {}
        self.sources: dict[Path, None] = {}

    @classmethod
    def of(cls, options: Options) -> Reader:
        return cls(
            columns=options.columns,
            encoding=options.encoding,
            decimal=options.decimal,
            date_order=options.date_order,
        )

    @property
    def header_words(self) -> frozenset[str]:
        """Folded names by which a header row is told from a title above it."""
        return KNOWN_NAMES | self._claimed

    def locate(self, source: Any, what: str) -> Source:
        """A file, or the sheet of a workbook that is named for `what` or is its only one."""
        found = Source.of(source)
        if found.sheet or found.kind != "workbook":
            return found
        every = sheets(found.path)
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
        return choices[0]

    def opened(self, source: Source) -> None:
        """Count a file among those that the data came from."""
        self.sources.update(dict.fromkeys(source.files()))

    def account(self, options: Options) -> Account:
        """The story of the reading, in which every option that was given has its sentence."""
        told = set(self.choices.values())
        stated = {text: name for name, text in options.stated().items() if name not in told}
        notes = (*self.notes[:1], *stated, *self.notes[1:])
        return Account(notes, self.choices | stated, (), tuple(self.sources))

    def grid(self, source: Source) -> Table:
        """The cells of a text file or a sheet, header and titles included."""
        self.opened(source)
        if source not in self._grids:
            log = Log()
            self._grids[source] = (
                read_grid(source, log, self.encoding, self.header_words),
                log.notes,
            )
        grid, notes = self._grids[source]
        for note in notes:
            self.note(note)
        return grid

    def table(self, source: Any, what: str) -> Table:
        """The table in a file or a frame; `what` names a frame in messages and picks a sheet."""
        if isinstance(source, Table):
            table = source
        elif is_path(source):
            source = self.locate(source, what)
            if source.kind == "parquet":
                self.opened(source)
                table = read_parquet(source)
            else:
                grid = self.grid(source)
                points = bare_points(grid, self) if what in _POINTS else None
                table = points or with_header(grid, self, self.header_words)
        elif what in _POINTS and isinstance(source, np.ndarray) and source.shape[1:] == (2,):
            table = from_memory({"x": source[:, 0], "y": source[:, 1]}, f"the {what} array")
        else:
            table = from_memory(source, f"the {what} table")
        self._seen.update(dict.fromkeys(table.columns))
        return table

    def find(self, table: Table, role: str) -> str | None:
        """The column that plays a role: the one mapped by hand, else the likeliest by name."""
        if self.mapped.get(role) == ():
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

    def require(self, table: Table, role: str) -> str | None:
        """As `find`, but a missing column is logged as an error."""
        column = self.find(table, role)
        if column is None:
            self.missing(table, role)
        return column

    def missing(self, table: Table, role: str, instead: str = "") -> None:
        self.error(
            "missing-column",
            table.at(),
            f"There is no {role!r} column{instead}; the columns are "
            f"{quoted(table.columns, 12) or 'absent'}.",
            f"Rename the right one, or name it with {option('columns', {role: 'NAME'})}.",
        )

    def quiet(self) -> Reader:
        """A reader with the same settings and files, whose notes and problems go nowhere."""
        other = copy.copy(self)
        other.notes, other.problems, other._seen = [], [], {}
        other.choices, other.sources = {}, {}
        return other

    def check_mapping(self) -> None:
        """Log the columns that were mapped by hand but are in none of the tables."""
        seen = {fold(column) for column in self._seen}
        for role, names in self.mapped.items():
            for name in names:
                if fold(name) not in seen:
                    cause = f"No table has the column {name!r} that was given for {role!r}."
                    self.error("missing-column", (), cause, suggest(name, self._seen))
