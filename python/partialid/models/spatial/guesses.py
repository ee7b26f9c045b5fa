"""Rough values from a glance at the data. They only start the search for the mode."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from ...survey import Survey


def station_xy(survey: Survey) -> np.ndarray:
    return np.column_stack([survey.stations["x"].to_numpy(), survey.stations["y"].to_numpy()])


def extent(survey: Survey, buffer: float | None = None) -> float:
    """The diagonal of the box around the stations and the state space, as far as a ``buffer``."""
    xy, box = station_xy(survey), np.reshape(survey.state_space.bounds, (2, 2))
    if buffer is not None and buffer < (survey.state_space.distance or 0):
        box = box.clip(xy.min(axis=0) - buffer, xy.max(axis=0) + buffer)
    corners = np.vstack([xy, box])
    return float(np.hypot(*np.ptp(corners, axis=0)))


def _distances_from_a_few(survey: Survey) -> np.ndarray:
    xy = station_xy(survey)
    few = xy[:: len(xy) // 50 + 1]
    return np.asarray(np.hypot(few[:, :1] - xy[:, 0], few[:, 1:] - xy[:, 1]))


def spacing(survey: Survey) -> float:
    """About the median distance to the nearest other station."""
    distances = _distances_from_a_few(survey)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def pooled(guess: Callable[[Survey], float], sessions: Collection[Survey]) -> float:
    """The mean of the sessions' guesses, weighted by their recaptures."""
    indices = [own.individual_index[own.individual_index >= 0] for own in sessions]
    weights = [len(index) - len(np.unique(index)) + 0.01 for index in indices]
    return float(np.average([guess(own) for own in sessions], weights=weights))


def guess_sigma(survey: Survey) -> float:
    """The pooled spread of each history's records, or else a third of the station spacing."""
    identified = survey.individual_index >= 0
    history = survey.individual_index[identified]
    at = station_xy(survey)[survey.detections["station_index"].to_numpy()[identified]]
    counts = np.bincount(history)
    squares = sum(
        float(((axis - np.bincount(history, axis)[history] / counts[history]) ** 2).sum())
        for axis in at.T
    )
    spread = (squares / max(2 * (len(history) - int(np.count_nonzero(counts))), 1)) ** 0.5
    if spread > 1e-7 * extent(survey):
        return float(spread)
    return min(spacing(survey) / 3, extent(survey) / 8)


def guess_rate(survey: Survey, sigma: float) -> float:
    """Recaptures per history, over the effort that an animal at a station is exposed to."""
    history = survey.individual_index[survey.individual_index >= 0]
    histories = np.count_nonzero(np.bincount(history))
    closeness = np.exp(-0.5 * (_distances_from_a_few(survey) / sigma) ** 2)
    exposure = float((closeness @ (survey.effort + survey.paired_effort).sum(axis=1)).mean())
    return float((len(history) - histories + 1) / (histories + 1) / (exposure or 1.0))
