"""The activity centres within reach of a design, over which expected numbers are summed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.state_space import Space
from ..errors import ModelError

#: Points lie at most this many sigmas apart.
_STEP = 0.5
#: Where a cell is probed, in steps from its middle, to find how much of it is habitat.
_PROBES = (np.indices((3, 3)).reshape(2, -1).T - 1) / 3


@dataclass(frozen=True)
class Lattice:
    """One more point than ``xy`` has stands for all the habitat that is out of reach."""

    xy: Floats
    #: Each point's share of the state space.
    weights: Floats
    #: A row for each detector: the points near it, and its offsets from them along a last axis.
    near: Ints
    offsets: Floats

    @staticmethod
    def around(detectors: Floats, space: Space, sigma: float, reach: float) -> Lattice:
        """``reach`` is in sigmas. The cells divide the state space's bounds exactly."""
        low, high = np.reshape(space.bounds, (2, 2))
        if (high - low).max() < sigma:
            raise ModelError("The state space is narrower than sigma. Check the units of both.")
        step = (high - low) / np.ceil((high - low) / (_STEP * sigma))
        most = np.ceil(reach * sigma / step).astype(np.int64)
        moves = np.indices(tuple(2 * most + 1)).reshape(2, -1).T - most
        moves = moves[np.hypot(*(moves * step).T) <= reach * sigma]
        cells = np.floor((detectors - low) / step)[:, None] + moves
        distinct, near = np.unique(cells[..., 0] + 1j * cells[..., 1], return_inverse=True)
        xy = low + (np.column_stack([distinct.real, distinct.imag]) + 0.5) * step
        habitat = np.mean([space.contains(xy + probe * step) for probe in _PROBES], axis=0)
        weights = habitat * step.prod() / space.area
        weights /= max(weights.sum(), 1.0)
        near = near.reshape(len(detectors), -1)
        weights = np.append(weights, max(1 - weights.sum(), 0.0))
        return Lattice(xy, weights, near, detectors[:, None] - xy[near])

    def total(self, detectors: Ints, values: Any) -> Floats:
        """The sum at each point of ``values``, which have a row for each of ``detectors``."""
        near = self.near[detectors].ravel()
        return np.asarray(np.bincount(near, np.ravel(values), len(self.weights)), float)
