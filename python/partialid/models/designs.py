"""Ready-made station layouts to simulate on."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ..errors import ModelError
from ..survey import Survey
from .run import whole_number


def station_grid(
    columns: int,
    rows: int,
    *,
    occasions: int,
    spacing: float = 1.0,
    buffer: float | None = None,
    cameras: int | str | ArrayLike = 1,
    units: str = "km",
) -> Survey:
    """A survey with no records yet: a square grid of stations inside a rectangle.

    ``cameras`` is 1, 2, one number per station, or ``"hybrid"``, which pairs every second station
    of every second row. ``buffer`` is two spacings unless given.
    """
    shape = whole_number("rows", rows, 1, 1000), whole_number("columns", columns, 1, 1000)
    row, column = (axis.ravel() for axis in np.indices(shape))
    if not spacing > 0:
        raise ModelError(f"spacing must be above 0, not {spacing!r}.")
    if isinstance(cameras, str) and cameras == "hybrid":
        cameras = 1 + (row % 2) * (column % 2)
    counts = np.ravel(cameras)
    if len(counts) not in (1, len(row)) or not np.isin(counts, (1, 2)).all():
        raise ModelError(
            f"cameras must be 1, 2, 'hybrid', or 1 or 2 for each of {len(row)} stations."
        )
    x, y = column * float(spacing), row * float(spacing)
    stations = numbered_stations(x, y, np.resize(counts, len(row)))
    buffer = 2 * spacing if buffer is None else buffer
    return Survey(
        None, stations, units=units, occasions=occasions, buffer=buffer, buffer_shape="rectangle"
    )


def numbered_stations(x: NDArray[Any], y: NDArray[Any], cameras: NDArray[Any]) -> pl.DataFrame:
    names = [f"S{number + 1:0{len(str(len(x)))}}" for number in range(len(x))]
    return pl.DataFrame({"station": names, "x": x, "y": y, "cameras": cameras})
