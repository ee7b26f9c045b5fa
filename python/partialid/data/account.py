"""What became of a user's files: their paths, a ledger of their columns, and every choice."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl

from partialid.data.notes import Note
from partialid.wording import counted, option

Use = Literal["table", "role", "covariate", "trait", "ignored"]


class Entry(NamedTuple):
    """One line of the ledger: a file or sheet as a whole, or one of its columns."""

    file: str
    table: str | None
    column: str | None
    use: Use
    detail: str | None = None  # The role, or the reason for ignoring it.


def _in_brief(entries: Sequence[Entry]) -> str:
    parts = []
    for detail, run in groupby(entries, lambda entry: entry.detail):
        names = [str(entry.column) for entry in run]
        long = len(names) > (3 if entries[0].use == "role" else 40)
        text = f"{names[0]} to {names[-1]}, {len(names):,} columns" if long else ", ".join(names)
        parts.append(text if detail in (None, text.lower()) else f"{text} ({detail})")
    return ", ".join(parts)


@dataclass(frozen=True)
class Account:
    """The story of one reading. No model sees it, so it is not part of a fingerprint."""

    notes: tuple[Note, ...] = ()
    entries: tuple[Entry, ...] = ()
    sources: tuple[Path, ...] = ()
    # The codes of the errors and warnings that the user accepted.
    accepted: tuple[str, ...] = ()

    @classmethod
    def of_choice(cls, about: str, sentence: str) -> Account:
        return cls((Note("choice", about, sentence),))

    @classmethod
    def joined(cls, accounts: Sequence[Account]) -> Account:
        """Each thing once. A column that any of the accounts used is not ignored."""
        files: dict[str, dict[str | None, Entry]] = {}
        for account in accounts:
            for entry in account.entries:
                own = files.setdefault(entry.file, {})
                if entry.column not in own or own[entry.column].use == "ignored":
                    own[entry.column] = entry
        return cls(
            tuple(dict.fromkeys(note for account in accounts for note in account.notes)),
            tuple(entry for own in files.values() for entry in own.values()),
            tuple(dict.fromkeys(path for account in accounts for path in account.sources)),
            tuple(dict.fromkeys(code for account in accounts for code in account.accepted)),
        )

    def __add__(self, later: Account) -> Account:
        return self.joined([self, later])

    @property
    def choices(self) -> Account:
        """The account without its problems and remarks, which concern the tables as they were."""
        return replace(self, notes=tuple(note for note in self.notes if note.level == "choice"))

    def without(self, topics: Collection[str]) -> Account:
        """What still holds once the tables and options in `topics` have been replaced."""
        notes = tuple(note for note in self.notes if note.code not in topics)
        entries = tuple(entry for entry in self.entries if entry.table not in topics)
        return replace(self, notes=notes, entries=entries)

    def about(self, topics: Collection[str]) -> Account:
        notes = tuple(note for note in self.notes if note.code in topics)
        entries = tuple(entry for entry in self.entries if entry.table in topics)
        return replace(self, notes=notes, entries=entries)

    def ledger(self) -> pl.DataFrame:
        schema = dict.fromkeys(Entry._fields, pl.String)
        return pl.DataFrame(list(map(tuple, self.entries)), schema=schema, orient="row")

    def lines(self) -> list[tuple[str, str, str]]:
        """The ledger in brief: for each file, its table and then its columns by their use."""
        lines: list[tuple[str, str, str]] = []
        for file, group in groupby(self.entries, lambda entry: entry.file):
            head, *columns = group
            lines.append((file, head.use, head.table or head.detail or ""))
            for use in ("role", "covariate", "trait", "ignored"):
                if own := [entry for entry in columns if entry.use == use]:
                    lines.append((file, use, _in_brief(own)))
        return lines

    def to_json(self) -> dict[str, Any]:
        return {
            "notes": [note.to_json() for note in self.notes],
            "ledger": [list(entry) for entry in self.entries],
            "sources": [str(path) for path in self.sources],
            "accepted": list(self.accepted),
        }

    @classmethod
    def from_json(cls, meta: Mapping[str, Any]) -> Account:
        return cls(
            tuple(map(Note.from_json, meta["notes"])),
            tuple(Entry(*entry) for entry in meta["ledger"]),
            tuple(map(Path, meta["sources"])),
            tuple(meta["accepted"]),
        )


def kept_off_days(n: int, total: int) -> str:
    return (
        f"{n:,} of {counted(total, 'record')} fell when the station was not working, and "
        f"{'was' if n == 1 else 'were'} kept, as {option('off_days', 'keep')} asks."
    )
