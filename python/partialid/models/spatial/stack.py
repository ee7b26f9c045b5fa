"""The sessions of a survey laid end to end, so that one formula can span them all."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.models.spatial.records import RecordArrays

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
        self.records = np.zeros(self.effort.shape)
        for number, own in enumerate(map(RecordArrays.of, sessions)):
            np.add.at(self.records, (sum(sizes[:number]) + own.station, own.occasion), 1)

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
        return predictor.rows(index[..., : self.sessions[number].n_occasions])
