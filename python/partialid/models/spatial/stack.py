"""The sessions of a survey laid end to end, so that one formula can span them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...survey import Survey
from ..parameters import Floats, Predictor


def sessions_of(survey: Survey) -> dict[str | None, Survey]:
    """Each session under its name. The only one has none."""
    return dict(survey.sessions.items()) or {None: survey}


def each_session(survey: Survey, change: Callable[[Survey], Survey]) -> Survey:
    """The survey with the same change made to every session."""
    changed = {name: change(session) for name, session in survey.sessions.items()}
    return survey.with_sessions(changed) if changed else change(survey)


class Stack:
    """Its arrays have a row for each station of each session, and the longest's occasions."""

    def __init__(self, survey: Survey) -> None:
        self.sessions = sessions_of(survey)
        surveys = self.sessions.values()
        sizes = [len(each.effort) for each in surveys]
        #: The session of each row.
        self.session = np.repeat(np.arange(len(sizes)), sizes)
        self.occasions = max(each.n_occasions for each in surveys)
        self.effort = self.cells((each.effort for each in surveys), 0.0)
        self.paired_effort = self.cells((each.paired_effort for each in surveys), 0.0)
        self.records = self.cells(map(_count_records, surveys), 0.0)

    def cells(self, arrays: Iterable[NDArray[Any]], blank: object) -> NDArray[Any]:
        """Stacks an array for each session, by station (or anything else) and occasion."""
        padded = [
            np.hstack([each, np.full((len(each), self.occasions - each.shape[1]), blank)])
            for each in arrays
        ]
        return np.vstack(padded)

    def cut(self, predictor: Predictor, number: int) -> Predictor:
        """One session's part of a predictor by group, experience, station and occasion."""
        survey, index = list(self.sessions.values())[number], predictor.index
        index = index[:, :, self.session == number] if index.shape[2] > 1 else index
        return replace(predictor, index=index[..., : survey.n_occasions])


def _count_records(survey: Survey) -> Floats:
    station, occasion = survey.detections.select("station_index", "occasion").to_numpy().T
    records = np.zeros(survey.effort.shape)
    np.add.at(records, (station.astype(int), occasion.astype(int) - 1), 1)
    return records
