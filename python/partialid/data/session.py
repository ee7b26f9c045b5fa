"""One session of a survey: a closed population with its design, records and state space."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from partialid.data import marks
from partialid.data.account import Account
from partialid.data.arrays import Floats, frozen
from partialid.data.parts import Design, Records
from partialid.data.state_space import Space
from partialid.data.units import METRES


@dataclass(frozen=True, eq=False)
class Session:
    name: str  # Empty in a survey of one session.
    design: Design
    records: Records
    space: Space
    account: Account

    @property
    def n_occasions(self) -> int:
        return int(self.design.effort.shape[1])

    @property
    def km_per_unit(self) -> float:
        return METRES[self.design.units] / 1000

    @property
    def traits(self) -> tuple[str, ...]:
        return tuple(self.records.individuals.columns[3:])

    @property
    def has_flanks(self) -> bool:
        return "flank" in self.records.detections.columns

    @property
    def roster(self) -> pl.DataFrame:
        return marks.roster(self.records, self.n_occasions)

    @property
    def worn(self) -> Floats:
        return frozen(marks.worn(self.records, self.n_occasions))

    @property
    def marking(self) -> marks.Marking | None:
        return marks.marking(self.design, self.records)

    @property
    def mark_resight(self) -> tuple[str, ...]:
        return marks.parts_in(self.design, self.records)
