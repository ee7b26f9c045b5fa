"""The ledger of one reading: every table that was opened, and what became of each column."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from partialid.data.account import Entry, Use


class Ledger:
    """A column counts as ignored until the step that uses it says otherwise."""

    def __init__(self) -> None:
        self.sources: dict[Path, None] = {}
        self._tables: dict[str, tuple[str, dict[str, None]]] = {}
        self._uses: dict[tuple[str, str | None], tuple[Use, str | None]] = {}

    def open(self, file: str, table: str, columns: Iterable[str] = ()) -> None:
        self._tables.setdefault(file, (table, {}))[1].update(dict.fromkeys(columns))
        self._uses[file, None] = ("table", None)

    def pass_over(self, file: str, why: str | None = None) -> None:
        """Enter a file or sheet that gave nothing."""
        self._uses.setdefault((file, None), ("ignored", why))

    def mark(
        self, file: str, columns: Iterable[str | None], use: Use, detail: str | None = None
    ) -> None:
        """Say what columns were used for. A role, once given, stands."""
        for column in columns:
            if column and not self.has_role(file, column):
                self._uses[file, column] = (use, detail)

    def has_role(self, file: str, column: str) -> bool:
        return self._uses.get((file, column), ("ignored",))[0] == "role"

    def columns(self) -> list[str]:
        return [column for _, columns in self._tables.values() for column in columns]

    def entries(self) -> tuple[Entry, ...]:
        used = [
            Entry(file, table, column, *self._uses.get((file, column), ("ignored", None)))
            for file, (table, columns) in self._tables.items()
            for column in (None, *columns)
        ]
        files = [file for file, column in self._uses if not column and file not in self._tables]
        return (*used, *(Entry(file, None, None, *self._uses[file, None]) for file in files))
