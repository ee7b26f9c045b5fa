"""Maps whose axes show distances from their own corner, and so do not say where the animals are."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from . import Area, Axis, Bars, Chart, Image, Lines, Mark, Names, Panel, Points, Text


def _moved(mark: Mark, origin: Floats) -> Mark:
    x, y = origin.tolist()
    match mark:
        case Lines():
            return replace(mark, paths=[path - origin for path in mark.paths])
        case Area():
            return replace(mark, rings=[ring - origin for ring in mark.rings])
        case Points() | Text():
            return replace(mark, x=np.subtract(mark.x, x), y=np.subtract(mark.y, y))
        case Names():
            return replace(mark, xy=mark.xy - origin)
        case Image():
            left, right, bottom, top = mark.extent
            within = mark.within and [ring - origin for ring in mark.within]
            return replace(mark, extent=(left - x, right - x, bottom - y, top - y), within=within)
        case Bars():
            raise AssertionError("a map has no bars")


def _from_zero(axis: Axis) -> Axis:
    label = axis.label and axis.label.replace(" (", " from the corner (")
    return replace(axis, label=label, limits=(0.0, axis.limits[1] - axis.limits[0]))


def _panel(panel: Panel) -> Panel:
    if not panel.is_map:
        return panel
    origin = np.array([panel.x.limits[0], panel.y.limits[0]])
    return replace(
        panel,
        x=_from_zero(panel.x),
        y=_from_zero(panel.y),
        marks=[_moved(mark, origin) for mark in panel.marks],
        abridged=panel.abridged and _panel(panel.abridged),
    )


def from_corners(chart: Chart) -> Chart:
    return replace(chart, panels=[_panel(panel) for panel in chart.panels])
