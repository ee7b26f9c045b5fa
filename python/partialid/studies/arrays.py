"""Shares a fixed number of cameras among single and paired stations."""

import math
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..models.designs import numbered_stations

#: For each kind of array, there is one paired station for this many cameras.
CAMERAS_PER_PAIR = {"single": math.inf, "hybrid": 5, "paired": 2}


def _spread_out(xy: NDArray[Any], count: int) -> list[int]:
    """Picks ``count`` stations so that every station is as near as may be to one of them."""
    distances = ((xy[:, None] - xy) ** 2).sum(axis=2).astype(float)
    picked: list[int] = []
    for place in [*range(count)] * 4:
        others = picked[:place] + picked[place + 1 :]
        nearest = distances[others].min(axis=0, initial=np.inf)
        cost = np.minimum(distances, nearest).sum(axis=1)
        cost[others] = np.inf
        picked[place : place + 1] = [int(cost.argmin())]
    return picked


def station_count(cameras: int, array: str) -> int:
    return cameras - int(cameras / CAMERAS_PER_PAIR[array])


def cameras_at(xy: NDArray[Any], cameras: int, array: str) -> NDArray[Any]:
    """One or two for each station."""
    pairs = cameras - len(xy)
    paired = range(pairs) if array == "paired" else _spread_out(xy, pairs)
    return np.asarray(1 + np.isin(np.arange(len(xy)), paired))


def lay_out(cameras: int, array: str) -> pl.DataFrame:
    """Stations at unit spacing on a near-square grid, which use up exactly ``cameras``."""
    count = station_count(cameras, array)
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    each = cameras_at(np.column_stack([column, row]), cameras, array)
    return numbered_stations(1.0 * column, 1.0 * row, each)
