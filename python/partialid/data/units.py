"""Lengths and areas in the units of a survey, and the spacing of a set of points."""

import math
import re
from numbers import Real

import numpy as np

from partialid.data.arrays import Floats
from partialid.errors import DataError

METRES = {"m": 1.0, "km": 1000.0}
_SQUARE_METRES = {"m2": 1.0, "ha": 1e4, "km2": 1e6}
_QUANTITY = re.compile(r"([0-9]*\.?[0-9]+(?:e[+-]?[0-9]+)?)\s*([a-z]+2?)?")


def _quantity(value: object, name: str, sizes: dict[str, float], own: float | None) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if isinstance(value, str):
        found = _QUANTITY.fullmatch(value.strip().lower().replace("²", "2").replace("^2", "2"))
        if found and not found[2]:
            number = float(found[1])
        elif found and own and found[2] in sizes:
            number = float(found[1]) * sizes[found[2]] / own
    if not 0 <= number < 1e15:
        with_unit = f", or text with a unit ({', '.join(sizes)}) such as '3 {list(sizes)[-1]}'"
        raise DataError(
            f"{name} is {value!r}. Give a positive number in the units of the coordinates"
            f"{with_unit if own else ''}."
        )
    return number


def length(value: object, name: str, units: str | None = None) -> float:
    """A number in the survey's units, or text such as "3 km"."""
    return _quantity(value, name, METRES, METRES[units] if units else None)


def area(value: object, name: str, units: str | None = None) -> float:
    """A number in the survey's units squared, or text such as "0.336 km2"."""
    size = _quantity(value, name, _SQUARE_METRES, METRES[units] ** 2 if units else None)
    if size == 0:
        raise DataError(f"{name} is zero. Give the area that each point stands for.")
    return size


def spacing(xy: Floats) -> float:
    """The median distance from a point to its nearest distinct neighbour; 0 if there is none."""
    x, y = xy[:, 0].copy(), xy[:, 1].copy()
    probes = np.arange(0, len(xy), -(-len(xy) // 200) or 1)
    nearest = []
    for some in np.array_split(probes, max(1, len(probes) * len(xy) // 100_000)):
        squared = (x[some, None] - x) ** 2 + (y[some, None] - y) ** 2
        nearest.append(np.where(squared > 0, squared, np.inf).min(axis=1, initial=np.inf))
    found = np.concatenate(nearest)
    return float(np.sqrt(np.median(found))) if len(found) and np.isfinite(found).all() else 0.0
