"""Charts as plain values, which ``figures`` draws with matplotlib.

Places are in the units of the axes, and sizes in points. A mark with a ``label`` is listed in its
panel's key, even if it has nothing to draw.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from ...data.arrays import Floats
from .colours import INK, Dashes, Scale

SIZE = 9.5


def short(text: object, longest: int = 40) -> str:
    """A user's text, kept from crowding out the chart."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(shown) > longest:
        return f"{shown[: longest // 2]}…{shown[-(longest // 2 - 1) :]}"
    return shown


@dataclass(frozen=True)
class Lines:
    #: Each has a row of x and y for every point.
    paths: Sequence[Floats] | Floats
    colour: str
    width: float = 1.5
    _: KW_ONLY
    alpha: float = 1.0
    dashes: Dashes = ()
    label: str = ""

    @classmethod
    def through(cls, x: Any, y: Any, colour: str, width: float = 1.5, **style: Any) -> Lines:
        return cls([np.column_stack([x, y])], colour, width, **style)

    @classmethod
    def between(cls, start: Any, end: Any, colour: str, width: float) -> Lines:
        """Straight lines. ``start`` and ``end`` are each the x and the y of them all."""
        ends = np.column_stack(np.broadcast_arrays(*start, *end))
        return cls(ends.reshape(-1, 2, 2).astype(float), colour, width)


@dataclass(frozen=True)
class Area:
    #: Holes run the other way round.
    rings: Sequence[Floats] | Floats
    fill: str | None
    _: KW_ONLY
    #: Of the fill.
    alpha: float = 1.0
    edge: str | None = None
    width: float = 0.8
    dashes: Dashes = ()
    label: str = ""


@dataclass(frozen=True)
class Bars:
    edges: Floats
    heights: Floats
    fill: str
    alpha: float = 1.0


@dataclass(frozen=True)
class Points:
    x: Any
    y: Any
    #: The square of the width of each, or of all.
    area: Any
    #: A colour, or a number for each on ``scale``.
    fill: Any
    _: KW_ONLY
    marker: str = "o"
    #: One colour and width of outline, or one for each.
    edge: Any = None
    width: Any = 0.6
    alpha: float = 1.0
    scale: Scale | None = None
    label: str = ""


@dataclass(frozen=True)
class Image:
    #: By row and column, with NaN where there is nothing to show.
    values: Floats
    #: The x of the first and last columns' outer edges, then the y of the rows'.
    extent: tuple[float, float, float, float]
    scale: Scale
    _: KW_ONLY
    smooth: bool = False
    within: Sequence[Floats] | None = None


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    _: KW_ONLY
    size: float = SIZE
    colour: str = INK
    align: Literal["left", "center", "right"] = "center"
    #: Of the middle of its first line, to the right and up.
    shift: tuple[float, float] = (0, 0)


@dataclass(frozen=True)
class Names:
    """Each is written at the first free corner of its place. One with no room is left out."""

    names: Sequence[str]
    xy: Floats
    gap: float = 4


Mark = Lines | Area | Bars | Points | Image | Text | Names


@dataclass(frozen=True)
class Axis:
    label: str
    #: At the left or the bottom, then at the other end.
    limits: tuple[float, float]
    _: KW_ONLY
    #: Places and their words. By default they are round numbers.
    ticks: Mapping[float, str] | None = None
    whole: bool = False
    size: float = SIZE
    #: Whether the words of an x axis run upwards.
    turned: bool = False
    line: bool = True


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    #: Later ones lie on top.
    marks: Sequence[Mark]
    #: The width and height of what the axes enclose.
    size: tuple[float, float]
    _: KW_ONLY
    title_colour: str = INK
    #: Whether a unit is as long on one axis as on the other.
    to_scale: bool = False
    #: Whether its axes are the survey's coordinates.
    is_map: bool = False
    #: What a small screen shows, if this one has too much text to be drawn smaller.
    abridged: Panel | None = None
    #: Whether its key is that of all the chart's panels, and so is shown under the last alone.
    shares_key: bool = False
    key_title: str = ""

    @property
    def key(self) -> list[Lines | Area | Points]:
        return [m for m in self.marks if isinstance(m, Lines | Area | Points) and m.label]

    @property
    def bar(self) -> Scale | None:
        scales = (mark.scale for mark in self.marks if isinstance(mark, Image | Points))
        return next((scale for scale in scales if scale and scale.label), None)


@dataclass(frozen=True)
class Chart:
    panels: list[Panel]
    columns: int = 3
    #: What a figure says in its corner, of panels that were left out.
    remark: str = ""
