"""The posterior mean number of activity centres in each cell of a map."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from ..data import units
from ..data.arrays import Floats, Ints
from ..errors import PartialIdError
from ..models.labels import with_session
from ..survey import StateSpace, Survey
from .summary import density_unit

MOST_CELLS = 1_000_000
#: By default, about this many cells lie in the state space.
_CELLS = 2500


@dataclass(frozen=True)
class Grid:
    """Square cells, numbered by row from the lower left."""

    corner: Floats
    cell: float
    rows: int
    columns: int

    @classmethod
    def over(cls, space: StateSpace, cell: float, *, through: Any = (0, 0)) -> Grid:
        """The grid that covers ``space`` and has lines through the point ``through``."""
        low, high = np.reshape(space.bounds, (2, 2))
        corner = through + np.floor((low - through) / cell + 1e-6) * cell
        columns, rows = np.maximum(np.ceil((high - corner) / cell - 1e-6), 1)
        if rows * columns > MOST_CELLS:
            raise PartialIdError(
                f"Cells {cell:g} wide make a map of {rows * columns:,.0f} cells, and the limit "
                f"is {MOST_CELLS:,}. Give a larger cell, in the units of the coordinates."
            )
        return cls(corner, cell, int(rows), int(columns))

    def __len__(self) -> int:
        return self.rows * self.columns

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        x, y = map(float, self.corner)
        return x, x + self.columns * self.cell, y, y + self.rows * self.cell

    def middles(self) -> Floats:
        row, column = np.divmod(np.arange(len(self)), self.columns)
        return np.asarray(self.corner + (np.column_stack([column, row]) + 0.5) * self.cell)

    def index(self, xy: Floats) -> Ints:
        steps = (xy - self.corner) / self.cell + 1e-9
        column, row = steps.clip(0, (self.columns - 1, self.rows - 1)).astype(np.intp).T
        return np.asarray(row * self.columns + column)


def squares(middles: Floats, side: float) -> Any:
    return shapely.box(*(middles - side / 2).T, *(middles + side / 2).T)


def clipped(boxes: Any, geometry: Any) -> Any:
    """The part of each box that lies in ``geometry``."""
    shapely.prepare(geometry)
    parts = np.where(shapely.intersects(geometry, boxes), boxes, shapely.Polygon())
    edge = ~shapely.is_empty(parts) & ~shapely.covers(geometry, boxes)
    # Cutting out a neighbourhood first is far quicker on a long coastline, but not always valid.
    for index in np.flatnonzero(edge):
        near = shapely.clip_by_rect(geometry, *boxes[index].bounds)
        parts[index] = near if near.is_valid else boxes[index].intersection(geometry)
    return parts


def _default_cell(space: StateSpace) -> float:
    """A round width, such as 0.25 or 500."""
    xmin, ymin, xmax, ymax = space.bounds
    width = math.sqrt(max(space.area / _CELLS, 4 * (xmax - xmin) * (ymax - ymin) / MOST_CELLS))
    power = 10.0 ** math.floor(math.log10(width))
    return power * min((1, 2, 2.5, 4, 5, 10), key=lambda n: abs(math.log(n * power / width)))


@dataclass(frozen=True)
class DensityMap:
    survey: Survey
    #: None if the cells are the pixels of the survey's mask.
    grid: Grid | None
    middles: Floats
    #: The part of each cell that is in the state space.
    area_km2: Floats
    abundance: Floats

    #: The columns of ``frame`` that a raster holds, and what its first is.
    bands: ClassVar[tuple[str, ...]] = ("density",)
    subject: ClassVar[str] = "Posterior mean density of activity centres"

    @classmethod
    def count(
        cls,
        survey: Survey,
        centres: pl.DataFrame,
        total: float,
        cell: float | str | None,
        *,
        divides_pixels: bool,
    ) -> DensityMap:
        """The cells share ``total`` animals as they do the weighted ``centres``."""
        space = survey.state_space
        if cell is None and space.points is not None:
            grid, middles = None, space.points
        else:
            width = _default_cell(space) if cell is None else _width(cell, survey)
            grid = Grid.over(space, width)
            middles = grid.middles()
        xy = centres["x", "y"].to_numpy()
        index = _nearest(middles, xy) if grid is None else grid.index(xy)
        counts: NDArray[Any] = np.bincount(index, centres["weight"].to_numpy(), len(middles))
        if space.points is not None and space.pixel_area and not (grid and divides_pixels):
            pixels = np.arange(len(middles)) if grid is None else grid.index(space.points)
            areas = np.bincount(pixels, minlength=len(middles)) * space.pixel_area
        else:
            assert grid is not None
            areas = shapely.area(clipped(squares(middles, grid.cell), space.geometry))
            areas[areas < 1e-9 * min(grid.cell**2, space.area)] = 0
            counts = _steady_slivers(grid, counts, areas)
        inside = areas > 0
        # The populations come from some of the draws, and the mean of N from all of them.
        abundance = counts[inside] * total / (counts[inside].sum() or 1)
        return cls(survey, grid, middles[inside], areas[inside] * survey.km_per_unit**2, abundance)

    @property
    def side(self) -> float:
        return self.grid.cell if self.grid else math.sqrt(self.survey.state_space.pixel_area or 0)

    def frame(self, per_km2: float) -> pl.DataFrame:
        density_unit(per_km2)
        x, y = self.middles.T
        columns = {"x": x, "y": y, "area_km2": self.area_km2, "abundance": self.abundance}
        return pl.DataFrame(columns | {"density": self.abundance / self.area_km2 * per_km2})

    def image(self, per_km2: float, band: str = "density") -> tuple[Grid, Floats]:
        """Density by row (from the bottom) and column; NaN outside the state space."""
        density, space = self.frame(per_km2)[band].to_numpy(), self.survey.state_space
        grid = self.grid or Grid.over(space, self.side, through=self.middles[0] - self.side / 2)
        steps = (self.middles - grid.corner) / grid.cell - 0.5
        if np.abs(steps - steps.round()).max() < 0.02:
            image = np.full(len(grid), np.nan)
            image[grid.index(self.middles)] = density
        else:
            # A mask off the lattice: finer cells each take the value of the nearest pixel.
            grid = Grid.over(space, self.side / np.clip((MOST_CELLS / 2 / len(grid)) ** 0.5, 1, 3))
            middles = grid.middles()
            inside = space.contains(middles)
            image = np.full(len(grid), np.nan)
            image[inside] = density[_nearest(self.middles, middles[inside])]
        return grid, image.reshape(grid.rows, grid.columns)


def map_table(maps: Mapping[str, DensityMap], per_km2: float) -> pl.DataFrame:
    """``maps`` are by the names of their sessions."""
    return pl.concat(with_session(cells.frame(per_km2), name) for name, cells in maps.items())


def _width(cell: object, survey: Survey) -> float:
    width = units.length(cell, "cell", survey.units)
    if not width:
        raise PartialIdError("cell must be above 0. Give a width such as '500 m'.")
    return width


def _nearest(points: Floats, xy: Floats) -> Ints:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(xy)[1])


def _steady_slivers(grid: Grid, counts: NDArray[Any], areas: Floats) -> Floats:
    """A cell that is mostly outside takes its neighbourhood's density, as it holds few centres."""

    def pooled(values: NDArray[Any]) -> Floats:
        padded = np.pad(values.reshape(grid.rows, grid.columns), 1)
        windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
        return np.asarray(windows.sum(axis=(2, 3)).ravel())

    total = counts.sum()
    few = (areas < 0.25 * grid.cell**2) & (areas * total < 50 * areas.sum())
    return np.where(few, areas * pooled(counts) / np.maximum(pooled(areas), 1e-300), counts)
