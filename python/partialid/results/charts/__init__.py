"""Charts as plain values, which ``figures`` draws with matplotlib."""

from .colours import Scale
from .parts import Area, Axis, Bars, Chart, Image, Lines, Mark, Names, Panel, Points, Text, short

__all__ = [
    "Area",
    "Axis",
    "Bars",
    "Chart",
    "Image",
    "Lines",
    "Mark",
    "Names",
    "Panel",
    "Points",
    "Scale",
    "Text",
    "short",
]
