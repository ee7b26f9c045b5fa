"""Rough values from a glance at the data. They only start the search for the mode."""

from collections.abc import Callable, Collection

import numpy as np

from ...data.session import Session


def extent(session: Session, buffer: float | None = None) -> float:
    """The diagonal of the box around the stations and the state space, as far as a ``buffer``."""
    xy, box = session.design.xy, np.reshape(session.space.bounds, (2, 2))
    if buffer is not None and buffer < (session.space.distance or 0):
        box = box.clip(xy.min(axis=0) - buffer, xy.max(axis=0) + buffer)
    corners = np.vstack([xy, box])
    return float(np.hypot(*np.ptp(corners, axis=0)))


def _distances_from_a_few(session: Session) -> np.ndarray:
    xy = session.design.xy
    few = xy[:: len(xy) // 50 + 1]
    return np.asarray(np.hypot(few[:, :1] - xy[:, 0], few[:, 1:] - xy[:, 1]))


def spacing(session: Session) -> float:
    """About the median distance to the nearest other station."""
    distances = _distances_from_a_few(session)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def _histories(session: Session) -> np.ndarray:
    """That of each identified record."""
    index = session.records.individual_index
    return index[index >= 0]


def pooled(guess: Callable[[Session], float], sessions: Collection[Session]) -> float:
    """The mean of the sessions' guesses, weighted by their recaptures."""
    indices = map(_histories, sessions)
    weights = [len(index) - len(np.unique(index)) + 0.01 for index in indices]
    return float(np.average([guess(own) for own in sessions], weights=weights))


def guess_sigma(session: Session) -> float:
    """The pooled spread of each history's records, or else a third of the station spacing."""
    history, stations = _histories(session), session.records.detections["station_index"].to_numpy()
    at = session.design.xy[stations[session.records.individual_index >= 0]]
    counts = np.bincount(history)
    squares = sum(
        float(((axis - np.bincount(history, axis)[history] / counts[history]) ** 2).sum())
        for axis in at.T
    )
    spread = (squares / max(2 * (len(history) - int(np.count_nonzero(counts))), 1)) ** 0.5
    if spread > 1e-7 * extent(session):
        return float(spread)
    return min(spacing(session) / 3, extent(session) / 8)


def guess_rate(session: Session, sigma: float) -> float:
    """Recaptures per history, over the effort that an animal at a station is exposed to."""
    history = _histories(session)
    histories = np.count_nonzero(np.bincount(history))
    closeness = np.exp(-0.5 * (_distances_from_a_few(session) / sigma) ** 2)
    effort = session.design.effort + session.design.paired_effort
    exposure = float((closeness @ effort.sum(axis=1)).mean())
    return float((len(history) - histories + 1) / (histories + 1) / (exposure or 1.0))
