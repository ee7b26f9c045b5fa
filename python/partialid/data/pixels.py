"""The area that the points of a habitat mask cover."""

import math
from typing import Any

import numpy as np
import shapely

from partialid.data.arrays import Bools, Floats


def outline(points: Floats, pixel_area: float) -> Any:
    """The union of the pixels, with the slivers closed that a skewed lattice leaves."""
    side = math.sqrt(pixel_area)
    # Neighbours in a row merge first, which spares most of the work on a regular lattice.
    x, y = points[np.lexsort(points.T)].T
    starts = np.flatnonzero(np.append(True, (np.diff(y) != 0) | (np.diff(x) > 1.5 * side)))
    ends = np.append(starts[1:], len(x)) - 1
    reach = 0.75 * side
    grown = shapely.box(x[starts] - reach, y[starts] - reach, x[ends] + reach, y[ends] + reach)
    joined = shapely.union_all(grown).buffer(side / 2 - reach, join_style="mitre")
    return joined.simplify(1e-6 * side)


def near(points: Floats, pixel_area: float, xy: Floats) -> Bools:
    """Whether each of `xy` is within reach of a pixel's corner, found without the outline."""
    tree = shapely.STRtree(shapely.points(points))
    hits, _ = tree.query(shapely.points(xy), "dwithin", 0.75 * math.sqrt(pixel_area))
    return np.bincount(hits, minlength=len(xy)) > 0
