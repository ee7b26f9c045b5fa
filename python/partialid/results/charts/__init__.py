"""Charts as plain values. ``figures`` draws one with matplotlib, and ``svg`` writes one for a page.

Matplotlib takes longer to draw a report's charts than the model takes to fit, and its pictures
cannot be rearranged for a phone.
"""

from .colours import Scale
from .parts import Area, Axis, Bars, Chart, Image, Lines, Mark, Names, Panel, Points, Text
from .text import short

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
