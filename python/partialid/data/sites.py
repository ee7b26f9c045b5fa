"""Which sessions are surveys of one site, and which are of different sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from partialid.data.arrays import Bools, Ints
from partialid.data.session import Session
from partialid.data.session_times import column_called

#: Two arrays are on the same ground if they share this much of the smaller.
_SHARED = 0.5


@dataclass(frozen=True, eq=False)
class Sites:
    #: The site of each session, numbered from 0 as they first occur.
    number: Ints
    #: For each two sessions, whether the coordinates of their stations cover the same ground.
    same_ground: Bools

    @property
    def count(self) -> int:
        return int(self.number.max()) + 1

    @property
    def members(self) -> list[Ints]:
        """The places of each site's sessions."""
        return [np.flatnonzero(self.number == site) for site in range(self.count)]


def _same_ground(sessions: Sequence[Session]) -> Bools:
    hulls = shapely.convex_hull([shapely.multipoints(each.design.xy) for each in sessions])
    # A margin gives an area to a line of stations, or to a single one.
    margins = [
        each.design.spacing / 2 if hull.length else each.space.area**0.5 / 100
        for each, hull in zip(sessions, hulls, strict=True)
    ]
    grounds = shapely.buffer(hulls, np.maximum(margins, shapely.length(hulls) / 1000), quad_segs=2)
    first, second = shapely.STRtree(grounds).query(grounds)
    areas = shapely.area(grounds)
    shared = shapely.area(shapely.intersection(grounds[first], grounds[second]))
    same = np.eye(len(sessions), dtype=bool)
    same[first, second] = shared > _SHARED * np.minimum(areas[first], areas[second])
    return same


def sites_of(sessions: Sequence[Session], table: pl.DataFrame) -> Sites:
    """By the `site` of each session in `table`, or else by where the stations stood."""
    same = _same_ground(sessions)
    if (named := column_called(table, "site")) is not None:
        names = named.to_list()
        firsts = np.array([names.index(name) for name in names])
    else:
        firsts = np.arange(len(sessions))
        for row in same:
            firsts[np.isin(firsts, firsts[row])] = firsts[row].min()
    return Sites(np.unique(firsts, return_inverse=True)[1], same)
