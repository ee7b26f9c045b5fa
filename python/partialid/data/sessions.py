"""A survey as plain values: one or more sessions, and what holds for them all."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from partialid.data import fixes, subset
from partialid.data.account import Account
from partialid.data.notes import Note, naming_sessions, said_once
from partialid.data.parts import Parts
from partialid.data.session import Session
from partialid.data.session_times import Times, times_of
from partialid.data.sites import Sites, sites_of
from partialid.data.storage import digest
from partialid.errors import DataError
from partialid.wording import listed, quoted, suggest


def _no_covariates() -> pl.DataFrame:
    return pl.DataFrame(schema={"session": pl.String})


@dataclass(frozen=True, eq=False)
class Sessions:
    each: tuple[Session, ...]
    account: Account = field(default_factory=Account)  # Beside each session's own.
    covariates: pl.DataFrame = field(default_factory=_no_covariates)  # No rows for one session.
    is_ordered: bool = True

    @property
    def first(self) -> Session:
        return self.each[0]

    @property
    def are_several(self) -> bool:
        return len(self.each) > 1

    @property
    def names(self) -> list[str]:
        return [session.name for session in self.each]

    @property
    def parts(self) -> Parts:
        return [(session.design, session.records) for session in self.each]

    @cached_property
    def times(self) -> Times:
        return times_of(self.each, self.covariates)

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.each, self.covariates)

    def alone(self, session: Session) -> Sessions:
        return Sessions((replace(session, name=""),), self.account)

    def map(self, change: Callable[[Session], Session]) -> Sessions:
        return replace(self, each=tuple(map(change, self.each)))

    def told(self, account: Account) -> Sessions:
        return replace(self, account=self.account + account)

    def retold(self, change: Callable[[Account], Account]) -> Sessions:
        """With a change to the survey's account and to that of each session."""
        each = tuple(replace(session, account=change(session.account)) for session in self.each)
        return replace(self, each=each, account=change(self.account))

    def stacked(self, frame_of: Callable[[Session], pl.DataFrame]) -> pl.DataFrame:
        """A frame of each session as one, which names the sessions if there are several."""
        if not self.are_several:
            return frame_of(self.first).clone()
        named = [
            frame_of(s).select(pl.lit(s.name).alias("session"), pl.exclude("session"))
            for s in self.each
        ]
        return pl.concat(named, how="diagonal_relaxed")

    @cached_property
    def whole_account(self) -> Account:
        """The survey's account with those of its sessions, in which each thing is said once."""
        whole = Account.joined([self.account, *(session.account for session in self.each)])
        own = naming_sessions({session.name: session.account.notes for session in self.each})
        notes = [*said_once(self.account.notes), *own]
        collars = [(s.records.telemetry, s.records.individuals) for s in self.each]
        if any(len(frame) for frame, _ in collars):
            files = [e.file for e in whole.entries if e.table == "telemetry" and not e.column]
            said = fixes.tally(listed(files, 3) or "the collars", collars)
            notes.append(Note("choice", "telemetry", said))
        return replace(whole, notes=tuple(dict.fromkeys(notes)))

    @cached_property
    def fingerprint(self) -> str:
        if not self.are_several:
            return self.first.fingerprint
        return digest([session.fingerprint for session in self.each], self.covariates)

    def only(self, names: Collection[str]) -> Sessions:
        """Some of the sessions."""
        if unknown := sorted(set(names) - set(self.names)):
            raise DataError(
                f"There is no session {unknown[0]!r}. {suggest(unknown[0], self.names)}"
            )
        kept = tuple(session for session in self.each if session.name in names)
        said = f"Only session {quoted(session.name for session in kept)} was kept."
        some = self.told(Account.of_choice("session", said))
        if len(kept) == 1:
            return some.alone(kept[0])
        return replace(
            some, each=kept, covariates=self.covariates.filter(pl.col("session").is_in(list(names)))
        )

    def filtered(
        self, conditions: Sequence[pl.Expr], values: Mapping[str, Any], about: str
    ) -> Sessions:
        """Some of the records. The note of what was left out is `about` an option or a table."""
        subset.require_values([frame for s in self.each for frame in s.records.frames], values)

        def some(session: Session) -> Session:
            records, note = subset.filter_records(session.records, conditions, values)
            return replace(session, records=records).told(Account.of_choice(about, note))

        return self.map(some)
