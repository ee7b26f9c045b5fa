"""What the stages of a reading hand on to each other."""

from __future__ import annotations

from dataclasses import dataclass, field

from partialid.data.account import Account
from partialid.data.log import Log
from partialid.data.parts import Design, Records
from partialid.data.session import Session
from partialid.data.state_space import Space
from partialid.ingest.options import Options
from partialid.io.table import Table


@dataclass(frozen=True, eq=False)
class Inputs:
    """The open tables of one session."""

    options: Options  # Each table that they give is open too, and has only this session's rows.
    layout: str
    detections: tuple[Table, ...]
    unidentified: Table | None
    stations: Table
    occasions: int | None  # If only the layout says how many there are.
    is_shared: bool  # Whether the tables serve other sessions too.
    complete: frozenset[str]  # The folded IDs that any session shows to be complete.
    crs: str | None  # The one system to which the degrees of all sessions are projected.
    of_captures: bool  # Whether these are the marking tables.
    marking: Inputs | None = None
    unseen: Table | None = None  # Marked animals without records, which secr gives occasion 0.


@dataclass(eq=False)
class Unfinished:
    """A session that the later steps complete."""

    name: str
    log: Log
    design: Design
    records: Records
    space: Space | None = None
    earlier: Account = field(default_factory=Account)

    @classmethod
    def of(cls, log: Log, session: Session) -> Unfinished:
        own = log.of_session(session.name)
        return cls(
            session.name, own, session.design, session.records, session.space, session.account
        )

    def finished(self) -> Session:
        assert self.space is not None
        return Session(
            self.name, self.design, self.records, self.space, self.earlier + self.log.account()
        )
