"""A survey's records in the form that one observation model can score."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.arrays import Bools, Ints
from ...data.session import Session
from ...errors import ModelError
from ...wording import counted, model_call

FLANKS = ("B", "L", "R")
BOTH, LEFT, RIGHT = range(3)


def locate(session: Session, rows: ArrayLike) -> str:
    """Where some of a session's detections came from."""
    return "; ".join(map(str, session.records.origins.at(rows)))


@dataclass(frozen=True)
class RecordArrays:
    """Parallel arrays, with an entry per record. ``row`` is its row in the survey's detections."""

    row: Ints
    history: Ints
    station: Ints
    occasion: Ints
    flank: Ints
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, session: Session) -> RecordArrays:
        detections = session.records.detections
        flank = np.zeros(len(detections), dtype=np.intp)
        if session.has_flanks:
            for code in (LEFT, RIGHT):
                flank[(detections["flank"] == FLANKS[code]).fill_null(False).to_numpy()] = code
        return cls(
            np.arange(len(detections)),
            session.records.individual_index.astype(np.intp),
            detections["station_index"].to_numpy().astype(np.intp),
            detections["occasion"].to_numpy().astype(np.intp) - 1,
            flank,
        )

    def __len__(self) -> int:
        return len(self.row)

    def take(self, keep: Bools | Ints) -> RecordArrays:
        arrays = self.row[keep], self.history[keep], self.station[keep], self.occasion[keep]
        return RecordArrays(*arrays, self.flank[keep], self.notes)

    def noting(self, note: str) -> RecordArrays:
        return replace(self, notes=(*self.notes, note))

    def without_flanks(self) -> RecordArrays:
        return replace(self, flank=np.zeros_like(self.flank))

    def _visit(self) -> Ints:
        """A number for each combination of history, station and occasion."""
        stations, occasions = self.station.max(initial=0) + 1, self.occasion.max(initial=0) + 1
        return np.asarray((self.history * stations + self.station) * occasions + self.occasion)

    def once_each(self) -> RecordArrays:
        """Binary models only ask whether there was a record."""
        _, first = np.unique(self._visit() * 3 + self.flank, return_index=True)
        if len(first) == len(self):
            return self
        return self.take(np.sort(first)).noting(
            f"{len(self) - len(first)} repeat records of an animal at one station and "
            "occasion were counted once, because this model's records are yes or no."
        )

    def one_per_visit(self, session: Session) -> RecordArrays:
        """Joins an animal's flanks at one station and occasion into a both-side record."""
        _, first, visit, counts = np.unique(
            self._visit(), return_index=True, return_inverse=True, return_counts=True
        )
        joined = counts[visit] > 1
        if not joined.any():
            return self
        cell = self.station, self.occasion
        is_single = (session.design.paired_effort[cell] == 0) & (session.design.effort[cell] > 0)
        if (lone := joined & is_single).any():
            raise ModelError(
                f"{locate(session, self.row[lone].tolist())}: both flanks of one animal were "
                "recorded on one occasion by a single camera, which this model does not allow. "
                f"Keep one of the records, use shorter occasions, or fit {model_call('TwoFlank')}."
            )
        both = replace(self, flank=np.where(joined, BOTH, self.flank))
        return both.take(np.sort(first)).noting(
            f"On {counted(int((counts > 1).sum()), 'occasion')} an animal had records of different "
            "flanks at one station. Each was counted as one both-side record."
        )

    def has_recaptures(self) -> bool:
        return len(np.unique(self.history)) < len(self)


@dataclass(frozen=True)
class Observation:
    """What a station records of an animal."""

    #: The engine's name for it.
    name: str
    #: Whether an animal leaves at most one record at a station on one occasion.
    one_record_per_visit: bool = False
    #: Whether partial histories come from two methods, and not from two flanks.
    sides_are_methods: bool = False

    @property
    def is_count(self) -> bool:
        """Whether records are counted, and not only present or absent on an occasion."""
        return self.name == "count"

    @property
    def has_flanks(self) -> bool:
        return self.name not in ("binary", "count")

    def scored(self, records: RecordArrays, session: Session) -> RecordArrays:
        if not self.has_flanks:
            records = records.without_flanks()
        if not self.is_count:
            records = records.once_each()
        return records.one_per_visit(session) if self.one_record_per_visit else records


@dataclass(frozen=True)
class Catalogue:
    """What a check of fit needs of one session, real or simulated."""

    #: As the model scores them.
    records: RecordArrays
    #: The side of each history: complete, left or right.
    sides: NDArray[np.str_]
    #: In mark-resight, each record's kind of sample, and the captures of each animal caught.
    kinds: Ints | None = None
    captures: Ints | None = None

    @staticmethod
    def of(session: Session, records: RecordArrays) -> Catalogue:
        return Catalogue(records, session.records.individuals["side"].to_numpy().astype(str))
