"""The sessions of a survey laid end to end, so that one formula can span them all."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.arrays import Floats
from ...data.session import Session
from ...survey import Survey
from ..parameters import Predictor


class Stack:
    """Its arrays have a row for each station of each session, and the longest's occasions."""

    def __init__(self, survey: Survey) -> None:
        self.sessions = sessions = survey.parts
        sizes = [len(each.design.effort) for each in sessions]
        #: The session of each row.
        self.session = np.repeat(np.arange(len(sizes)), sizes)
        self.occasions = max(each.n_occasions for each in sessions)
        self.effort = self.cells((each.design.effort for each in sessions), 0.0)
        self.paired_effort = self.cells((each.design.paired_effort for each in sessions), 0.0)
        self.records = self.cells(map(_count_records, sessions), 0.0)

    def cells(self, arrays: Iterable[NDArray[Any]], blank: object) -> NDArray[Any]:
        """Stacks an array for each session, by station (or anything else) and occasion."""
        padded = [
            np.hstack([each, np.full((len(each), self.occasions - each.shape[1]), blank)])
            for each in arrays
        ]
        return np.vstack(padded)

    def cut(self, predictor: Predictor, number: int) -> Predictor:
        """One session's part of a predictor by group, experience, station and occasion."""
        index = predictor.index
        index = index[:, :, self.session == number] if index.shape[2] > 1 else index
        return replace(predictor, index=index[..., : self.sessions[number].n_occasions])


def _count_records(session: Session) -> Floats:
    station, occasion = session.records.detections.select("station_index", "occasion").to_numpy().T
    records = np.zeros(session.design.effort.shape)
    np.add.at(records, (station.astype(int), occasion.astype(int) - 1), 1)
    return records
