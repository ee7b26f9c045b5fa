"""An account in the making: the notes and the ledger of one reading."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from partialid.data.account import Account, Entry, Use
from partialid.data.notes import Level, Note, Place, naming_sessions
from partialid.data.report import RefusedError, Report
from partialid.errors import DataError
from partialid.wording import option


class Ledger:
    """A column counts as ignored until the step that uses it says otherwise."""

    def __init__(self, earlier: Ledger | None = None) -> None:
        self.sources: dict[Path, None] = {}
        # Each option that names a column or a file, with the names that have been found.
        self.applied: set[tuple[str, str]] = earlier.applied if earlier else set()
        self._own: dict[tuple[str, str | None], Entry] = {}
        self._every: Mapping[tuple[str, str | None], Entry] = ChainMap(
            self._own, earlier._own if earlier else {}
        )

    def open(self, file: str, table: str, columns: Iterable[str] = ()) -> None:
        head = self._every.get((file, None))
        if head is None or head.use != "table":
            head = self._own[file, None] = Entry(file, table, None, "table")
        for column in columns:
            entry = self._every.get((file, column), Entry(file, None, column, "ignored"))
            if entry.table is None:
                self._own[file, column] = entry._replace(table=head.table)

    def read(self, paths: Iterable[Path]) -> None:
        """Count files among those that the data came from."""
        self.sources.update(dict.fromkeys(paths))

    def pass_over(self, file: str, why: str | None = None) -> None:
        """Enter a file or sheet that gave nothing."""
        head = self._own.get((file, None))
        if head is None or (why and head.use == "ignored"):
            self._own[file, None] = Entry(file, None, None, "ignored", why)

    def is_explained(self, file: str) -> bool:
        """Whether a file was read after all, or there is a reason for passing it over."""
        head = self._every.get((file, None))
        return head is not None and (head.use == "table" or head.detail is not None)

    def mark(
        self, file: str, columns: Iterable[str | None], use: Use, detail: str | None = None
    ) -> None:
        """Say what columns were used for. A role, once given, stands."""
        for column in filter(None, columns):
            entry = self._every.get((file, column), Entry(file, None, column, "ignored"))
            if entry.use != "role":
                self._own[file, column] = entry._replace(use=use, detail=detail)

    def has_role(self, file: str, column: str | None) -> bool:
        entry = self._every.get((file, column))
        return entry is not None and entry.use == "role"

    def columns(self) -> list[str]:
        return [entry.column for entry in self._every.values() if entry.column and entry.table]

    def entries(self) -> tuple[Entry, ...]:
        """The tables, without columns that a layout made; then the files that were passed over."""
        used = [entry for entry in self._own.values() if entry.table is not None]
        return (*used, *(e for e in self._own.values() if e.table is None and e.column is None))


class Log:
    """Gathers what there is to say, so that all problems are reported together."""

    def __init__(self, accepted: Sequence[str] = (), whole: Log | None = None) -> None:
        self.accepted = tuple(accepted)
        self.notes: list[Note] = []
        self.ledger: Ledger = Ledger(whole.ledger if whole else None)
        self.sessions: dict[str, Log] = {}
        self._whole = whole

    def of_session(self, name: str) -> Log:
        """A log for what concerns one session alone."""
        return self.sessions.setdefault(name, Log(self.accepted, self))

    def remark(self, code: str, sentence: str, **settles: Any) -> None:
        """Say how something was read, with any options that would have said so."""
        self.notes.append(Note("remark", code, sentence, settles=settles))

    def guess(self, where: Place, sentence: str, otherwise: str, **settles: Any) -> None:
        """Say what was guessed, which options confirm it, and what to do if it is wrong."""
        confirm = " and ".join(option(name, value) for name, value in settles.items())
        remedy = f"If that is right, give {confirm}; if not, {otherwise}."
        self.notes.append(
            Note("guess", "guessed-role", sentence, remedy, (where,), settles=settles)
        )

    def choose(self, about: str, sentence: str, remedy: str = "", **settles: Any) -> None:
        """Say what changed the data that a model sees; `about` is the option or the table."""
        self.notes.append(Note("choice", about, sentence, remedy, settles=settles))

    def add(
        self, level: Level, code: str, where: Place | Sequence[Place], cause: str, remedy: str
    ) -> None:
        places = (where,) if isinstance(where, Place) else tuple(where)
        self.notes.append(Note(level, code, cause, remedy, places))

    def error(self, code: str, where: Place | Sequence[Place], cause: str, remedy: str) -> None:
        self.add("error", code, where, cause, remedy)

    def warn(self, code: str, where: Place | Sequence[Place], cause: str, remedy: str) -> None:
        self.add("warning", code, where, cause, remedy)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Log the error that ends a step, so that it is reported with the others."""
        try:
            yield
        except RefusedError as refusal:
            self.notes += refusal.report
        except DataError as error:
            self.error("unreadable", (), str(error), "")

    @property
    def failed(self) -> bool:
        own = any(note.level == "error" for note in self.notes)
        return own or (self._whole is not None and self._whole.failed)

    def report(self) -> Report:
        """The problems so far, with those of the sessions."""
        by_session = {name: log.notes for name, log in self.sessions.items()}
        return Report([*self.notes, *naming_sessions(by_session)], self.accepted)

    def account(self) -> Account:
        ledger = self.ledger
        own = Account(tuple(self.notes), ledger.entries(), tuple(ledger.sources), self.accepted)
        return Account.joined([own])
