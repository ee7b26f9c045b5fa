"""A state space, as users make one from their own files and frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any
from weakref import WeakKeyDictionary

import shapely
from numpy.typing import ArrayLike

from partialid.data import units
from partialid.data.arrays import Bools
from partialid.data.state_space import BUFFER_SHAPES, Space, as_points
from partialid.errors import DataError
from partialid.ingest.space.polygons import points_from
from partialid.ingest.space.standalone import mask_from, polygon_from
from partialid.wording import suggest

_MADE: WeakKeyDictionary[Space, StateSpace] = WeakKeyDictionary()


class StateSpace(Space):
    """Where activity centres can lie. Make one with `rectangle`, `buffer`, `polygon` or `mask`.

    Coordinates are those of the stations. One that comes from a GIS file or from longitude and
    latitude has a `crs`, and a survey that is given it projects it to its own coordinates.
    """

    @classmethod
    def of(cls, space: Space) -> StateSpace:
        """The one `StateSpace` of a plain value, which surveys that share that value share too."""
        if isinstance(space, StateSpace):
            return space
        if space not in _MADE:
            _MADE[space] = cls(**{own.name: getattr(space, own.name) for own in fields(space)})
        return _MADE[space]

    @classmethod
    def rectangle(cls, xmin: float, ymin: float, xmax: float, ymax: float) -> StateSpace:
        """The rectangle with these lower-left and upper-right corners."""
        low, high = as_points([(xmin, ymin), (xmax, ymax)], "The rectangle")
        if (low >= high).any():
            raise DataError(
                f"The rectangle from ({xmin}, {ymin}) to ({xmax}, {ymax}) has no area. "
                "Give xmin, ymin, xmax and ymax, in that order."
            )
        return cls("rectangle", shapely.box(*low, *high))

    @classmethod
    def buffer(cls, stations: Any, distance: float, *, shape: str = "circles") -> StateSpace:
        """All within `distance` of the stations, of their convex "hull" or of their "rectangle".

        `stations` is a table with x and y, or an array of points.
        """
        if shape not in BUFFER_SHAPES:
            raise DataError(f"{shape!r} is not a buffer shape. {suggest(shape, BUFFER_SHAPES)}")
        width = units.length(distance, "The buffer")
        return cls.around(points_from(stations, "The stations"), width, shape)

    @classmethod
    def polygon(
        cls, source: Any, *, holes: Sequence[ArrayLike] = (), crs: str | int | None = None
    ) -> StateSpace:
        """A polygon, which may be concave, have holes and come in several parts.

        `source` is an array of vertices or a list of such arrays; a table with x and y (and
        perhaps `part` and `hole`); WKT; a shapely or GeoJSON object; or the path of a table,
        GeoJSON file, shapefile or GeoPackage. `crs` names its coordinate system if it does not.
        """
        return cls.of(polygon_from(source, holes, crs))

    @classmethod
    def mask(
        cls, points: Any, pixel_area: float | None = None, covariates: Any = None
    ) -> StateSpace:
        """Habitat pixels, each a square of `pixel_area` (units squared) about its point.

        `points` is an array, or a table with x, y, perhaps a 0/1 `habitat`, and covariates. They
        need not lie on a lattice. Without `pixel_area`, it is the square of their spacing.
        """
        return cls.of(mask_from(points, pixel_area, covariates))

    def contains(self, xy: Any) -> Bools:
        """Whether each point, of an array or of a table, is inside or on the boundary."""
        return super().contains(points_from(xy, "The points"))
