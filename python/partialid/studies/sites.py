"""Where stations may stand: on a free grid, on a grid inside a boundary, or at candidate sites."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely

from ..data import projection
from ..data.arrays import Floats, Ints
from ..errors import ModelError
from ..models.designs import numbered_stations
from ..survey import StateSpace, Survey
from ..wording import argument

#: A grid over a boundary is not laid out if it would have more points.
_MOST_POINTS = 2_000_000


def _from_middle(xy: Floats, middle: Floats) -> Ints:
    return np.argsort(np.hypot(*(xy - middle).T).round(9), kind="stable")


def _kept_apart(xy: Floats, spacing: float, count: int) -> Ints:
    """Up to ``count`` of the sites, from the middle outwards, of which no two are closer."""
    free, picked = _from_middle(xy, np.median(xy, axis=0)), list[int]()
    while len(free) and len(picked) < count:
        picked.append(int(free[0]))
        free = free[1:][np.hypot(*(xy[free[1:]] - xy[free[0]]).T) >= spacing * (1 - 1e-9)]
    return np.sort(picked)


def _grid_in(boundary: Any, spacing: float, count: int) -> Floats:
    """Up to ``count`` points of a square grid, as near the boundary's middle as may be."""
    middle, (low, high) = np.array(boundary.centroid.coords[0]), np.reshape(boundary.bounds, (2, 2))
    first, last = np.floor((low - middle) / spacing), np.ceil((high - middle) / spacing)
    if np.prod(last - first + 1) > _MOST_POINTS:
        raise ModelError(
            f"A spacing of {spacing:g} is tiny beside the boundary. Check the units of both."
        )
    xy = middle + spacing * (first + np.indices((last - first + 1).astype(int)).reshape(2, -1).T)
    xy = xy[shapely.intersects_xy(boundary, *xy.T)]
    return np.asarray(xy[np.sort(_from_middle(xy, middle)[:count])])


def _system_for(space: StateSpace, crs: str | None) -> str | None:
    if crs is not None or space.crs is None:
        return crs
    if projection.is_geographic(space.crs):
        return projection.choose(shapely.get_coordinates(space.geometry))
    return projection.metric(space.crs)


def _projected(space: StateSpace, crs: str | None, units: str) -> Any:
    if space.crs is None or crs is None:
        return space.geometry
    source = space.crs
    return space.moved(
        lambda xy: projection.project(xy, source, crs, units, "The boundary")
    ).geometry


@dataclass(frozen=True)
class Sites:
    """The user's stations and boundary, in one system of coordinates."""

    #: Each table of stations, as a survey. One that was given alone is called "given".
    given: Mapping[str, Survey]
    boundary: Any
    crs: str | None

    @staticmethod
    def read(stations: Any, boundary: Any, units: str, occasions: int | None, crs: Any) -> Sites:
        are_layouts = isinstance(stations, Mapping) and not any(
            isinstance(each, list | tuple | np.ndarray | pl.Series | range)
            for each in stations.values()
        )
        tables = stations if are_layouts else {} if stations is None else {"given": stations}
        space = boundary
        if boundary is not None and not isinstance(boundary, StateSpace):
            space = StateSpace.polygon(boundary)
        given, crs = {}, None if crs is None else str(crs)
        for name, table in tables.items():
            survey = table
            if not isinstance(table, Survey):
                survey = Survey(
                    None, table, None, space, units=units, occasions=needed(occasions), crs=crs
                )
            elif survey.sessions or survey.units != units:
                raise ModelError(f"The design {name!r} must have one session, and be in {units}.")
            given[str(name)], crs = survey, crs or survey.crs
        if space is None:
            return Sites(given, None, crs)
        if given and not isinstance(next(iter(tables.values())), Survey):
            outline = next(iter(given.values())).state_space.geometry
        else:
            crs = _system_for(space, crs)
            outline = _projected(space, crs, units)
        return Sites(given, outline, crs)

    def candidates(self) -> pl.DataFrame | None:
        """The stations to choose among, which are those inside any boundary."""
        if not self.given:
            return None
        if len(self.given) > 1:
            raise ModelError(
                f"Several tables of stations are finished designs. Leave {argument('cameras')} "
                "out, or give one table of candidates."
            )
        (survey,) = self.given.values()
        table = survey.stations
        if self.boundary is not None:
            table = table.filter(
                shapely.intersects_xy(self.boundary, table.select("x", "y").to_numpy())
            )
        if table.is_empty():
            raise ModelError("No station is inside the boundary. Check the coordinates of both.")
        return table

    def choose(self, count: int, spacing: float) -> pl.DataFrame:
        """``count`` stations at this spacing, or as many as there is room for."""
        if (table := self.candidates()) is not None:
            return table[_kept_apart(table.select("x", "y").to_numpy(), spacing, count)]
        x, y = _grid_in(self.boundary, spacing, count).T
        return numbered_stations(x, y, np.ones(len(x), int))

    def widest(self, count: int) -> float:
        """About the widest spacing, to two figures, that leaves room for ``count`` stations."""
        low, high = np.reshape(self.region().bounds, (2, 2))
        spacing = float(np.hypot(*(high - low))) or 1.0
        for _ in range(300):
            rounded = round(spacing, 1 - math.floor(math.log10(spacing)))
            if len(self.choose(count, rounded)) == count:
                return rounded
            spacing *= 0.96
        return rounded

    def region(self) -> Any:
        """The ground whose density every design is to estimate, before its buffer."""
        tables = (survey.stations.select("x", "y").to_numpy() for survey in self.given.values())
        if self.boundary is not None:
            return self.boundary
        return shapely.multipoints(np.vstack(list(tables))).convex_hull


def needed(occasions: int | None) -> int:
    if occasions is None:
        raise ModelError(f"Give {argument('occasions')}, the length of the survey.")
    return occasions
