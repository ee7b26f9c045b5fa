"""What became of a user's files: their paths, a ledger of their columns, and every choice."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl

from partialid.wording import counted, option

Use = Literal["table", "role", "covariate", "trait", "ignored"]
# The notes by which data saved without their choices show them.
_OLD_CHOICES = re.compile(
    r"dropped|became|merged with|left out|were used|pooled|each mean one|were each split"
    r"|No state space was given|No operation table"
)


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

    notes: tuple[str, ...] = ()
    # The notes that tell of a change to the data, each with the option or table that it is about.
    choices: Mapping[str, str] = field(default_factory=dict)
    entries: tuple[Entry, ...] = ()
    sources: tuple[Path, ...] = ()
    # The codes of the errors and warnings that the user accepted.
    accepted: tuple[str, ...] = ()

    def __add__(self, later: Account) -> Account:
        return Account(
            tuple(dict.fromkeys(self.notes + later.notes)),
            {**self.choices, **later.choices},
            tuple(dict.fromkeys(self.entries + later.entries)),
            tuple(dict.fromkeys(self.sources + later.sources)),
            tuple(dict.fromkeys(self.accepted + later.accepted)),
        )

    def without(self, topics: Collection[str], *, plain_notes: bool = True) -> Account:
        """What still holds once the tables and options in `topics` have been replaced."""
        choices = {text: about for text, about in self.choices.items() if about not in topics}
        notes = [n for n in self.notes if n in choices or (plain_notes and n not in self.choices)]
        entries = [entry for entry in self.entries if entry.table not in topics]
        return replace(self, notes=tuple(notes), choices=choices, entries=tuple(entries))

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
            "notes": list(self.notes),
            "choices": dict(self.choices),
            "ledger": [list(entry) for entry in self.entries],
            "sources": [str(path) for path in self.sources],
            "accepted": list(self.accepted),
        }

    @classmethod
    def from_json(cls, meta: Mapping[str, Any]) -> Account:
        notes, accepted = tuple(meta["notes"]), tuple(meta.get("accepted", ()))
        if "choices" not in meta:
            old = filter(_OLD_CHOICES.search, notes)
            choices = {n: "buffer" if "a buffer" in n else "detections" for n in old}
            return cls(notes, choices, accepted=accepted)
        entries = tuple(Entry(*entry) for entry in meta["ledger"])
        sources = tuple(map(Path, meta["sources"]))
        return cls(notes, dict(meta["choices"]), entries, sources, accepted)

    @classmethod
    def of_choice(cls, about: str, sentence: str) -> Account:
        return cls((sentence,), {sentence: about})


def kept_off_days(n: int, total: int) -> str:
    return (
        f"{n:,} of {counted(total, 'record')} fell when the station was not working, and "
        f"{'was' if n == 1 else 'were'} kept, as {option('off_days', 'keep')} asks."
    )
