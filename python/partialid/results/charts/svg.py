"""Writes a panel as an SVG picture. Its coordinates are tenths of a point."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import PIL.Image

from . import layout
from .colours import GREY, INK, Scale
from .layout import LEADING, PAD, TICK, Key, Margins
from .parts import Area, Bars, Dashes, Floats, Image, Lines, Mark, Names, Panel, Points, Text
from .text import KEY_SIZE, SIZE, TITLE_SIZE, width

_FONTS = "system-ui,'Segoe UI',Roboto,Helvetica,Arial,sans-serif"
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
#: The corners of each marker that is not round, in half widths to the right and down.
_CORNERS: dict[str, list[tuple[float, float]]] = {
    "^": [(0, -1), (1, 1), (-1, 1)],
    "v": [(0, 1), (1, -1), (-1, -1)],
    "<": [(-1, 0), (1, 1), (1, -1)],
    ">": [(1, 0), (-1, 1), (-1, -1)],
    "s": [(-1, -1), (1, -1), (1, 1), (-1, 1)],
    "D": [(0, -1.4), (1.4, 0), (0, 1.4), (-1.4, 0)],
    "+": [(-1, 0), (1, 0), (0, 0), (0, -1), (0, 1), (0, 0)],
}
#: An image is enlarged to about this many pixels across, so that a browser hardly blurs it.
_SMOOTH_PIXELS, _SHARP_PIXELS = 300, 1200
#: The place in an image's palette that is transparent.
_CLEAR = 255


@dataclass(frozen=True)
class Drawing:
    svg: str
    #: In points.
    width: float
    height: float

    @classmethod
    def of(cls, elements: Sequence[str], width: float, height: float) -> Drawing:
        size = f'width="{width:.1f}pt" height="{height:.1f}pt"'
        return cls(
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {10 * width:.0f} '
            f'{10 * height:.0f}" font-family="{_FONTS}" fill="{INK}" stroke-linejoin="round">'
            f'<rect width="100%" height="100%" fill="#fff"/>{"".join(elements)}</svg>',
            width,
            height,
        )


def _tenths(points: Any) -> Any:
    return np.rint(np.clip(points, -1e6, 1e6) * 10).astype(np.int64)


def _path(points: Any, *, closed: bool = False) -> str:
    whole = _tenths(points)
    steps = np.diff(whole, axis=0)
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())).replace(" -", "-")
    return f"M{whole[0, 0]} {whole[0, 1]}l{moves or '0 0'}{'z' * closed}"


def _stroke(colour: str | None, width: float, dashes: Dashes = ()) -> str:
    lengths = " ".join(f"{10 * width * each:.0f}" for each in dashes)
    dashed = f' stroke-dasharray="{lengths}"' * bool(dashes)
    return f' stroke="{colour}" stroke-width="{10 * width:.3g}"{dashed}' if colour else ""


def _words(
    x: float,
    y: float,
    text: str,
    size: float = SIZE,
    align: str = "center",
    *,
    turned: bool = False,
    style: str = "",
) -> str:
    """``y`` is the middle of the first line."""
    across, down = _tenths([x, y])
    style += f' transform="rotate(-90 {across} {down})"' * turned
    return "".join(
        f'<text x="{across}" y="{down + 10 * size * (0.35 + LEADING * row):.0f}" '
        f'font-size="{10 * size:g}" text-anchor="{_ANCHORS[align]}"{style}>{escape(line)}</text>'
        for row, line in enumerate(text.split("\n"))
        if line
    )


def _rules(paths: Sequence[Any]) -> str:
    return _lines(Lines([], GREY, 0.8), paths)


def _lines(mark: Lines, paths: Any) -> str:
    style = f'{_stroke(mark.colour, mark.width, mark.dashes)} stroke-opacity="{mark.alpha:g}"'
    return f'<path d="{"".join(map(_path, paths))}" fill="none"{style}/>'


def _outline(rings: Any) -> str:
    return "".join(_path(ring, closed=True) for ring in rings)


def _area(mark: Area, rings: Any) -> str:
    fill = f'fill="{mark.fill or "none"}" fill-opacity="{mark.alpha:g}"'
    return f'<path d="{_outline(rings)}" {fill}{_stroke(mark.edge, mark.width, mark.dashes)}/>'


def _points(mark: Points, xy: Floats) -> str:
    fills = mark.scale.colours(mark.fill) if mark.scale else mark.fill
    columns = (np.broadcast_to(each, len(xy)).tolist() for each in (fills, mark.edge, mark.width))
    radii = np.broadcast_to(np.sqrt(mark.area) / 2, len(xy))
    alike: dict[tuple[Any, ...], list[str]] = {}
    for (x, y), radius, *look in zip(xy.tolist(), radii.tolist(), *columns, strict=True):
        if mark.marker == "o":
            shape = f'<circle cx="{10 * x:.0f}" cy="{10 * y:.0f}" r="{10 * radius:.0f}"/>'
        else:
            corners = (
                f"{10 * (x + radius * right):.0f},{10 * (y + radius * down):.0f}"
                for right, down in _CORNERS[mark.marker]
            )
            shape = f'<polygon points="{" ".join(corners)}"/>'
        alike.setdefault(tuple(look), []).append(shape)
    return "".join(
        f'<g fill="{fill or "none"}" fill-opacity="{mark.alpha:g}"{_stroke(edge, line)}>'
        f"{''.join(shapes)}</g>"
        for (fill, edge, line), shapes in alike.items()
    )


def _bitmap(shares: Floats, scale: Scale, corner: Any, far: Any, style: str = "") -> str:
    """``shares`` of the scale's ramp, whose first row and column lie at ``corner``."""
    (left, top), (across, down) = (
        _tenths(np.minimum(corner, far)),
        _tenths(np.subtract(far, corner)),
    )
    places = np.nan_to_num(shares * (_CLEAR - 1), nan=_CLEAR).round().astype(np.uint8)
    picture = PIL.Image.fromarray(places[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1])
    picture.putpalette(scale.along(np.arange(_CLEAR + 1) / (_CLEAR - 1)).tobytes())
    picture.save(packed := io.BytesIO(), "png", transparency=_CLEAR)
    return (
        f'<image x="{left}" y="{top}" width="{abs(across)}" height="{abs(down)}"{style} '
        'preserveAspectRatio="none" '
        f'href="data:image/png;base64,{base64.b64encode(packed.getvalue()).decode()}"/>'
    )


def _spread(cells: int, factor: int) -> Floats:
    """The weight of each cell in each of ``factor`` times as many: normal, with sd half a cell."""
    distances = (np.arange(cells * factor)[:, None] + 0.5) / factor - 0.5 - np.arange(cells)
    weights = np.exp(-2 * np.minimum(distances**2, 100))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _enlarged(image: Image) -> Floats:
    values = image.values
    factor = max((_SMOOTH_PIXELS if image.smooth else _SHARP_PIXELS) // max(values.shape), 1)
    if image.smooth:
        rows, columns = (_spread(cells, factor) for cells in values.shape)
        return image.scale.shares(rows @ values @ columns.T)
    return image.scale.shares(values).repeat(factor, axis=0).repeat(factor, axis=1)


class _Sheet:
    """A panel within its margins."""

    def __init__(self, panel: Panel, margins: Margins) -> None:
        self.panel, (self.across, self.up) = panel, panel.size
        self.left, self.top = margins.left, margins.above
        self.right, self.bottom = self.left + self.across, self.top + self.up

    def at(self, xy: Any) -> Floats:
        inside = layout.located(self.panel, np.asarray(xy, dtype=float))
        return np.asarray(inside * [1, -1] + [self.left, self.bottom])

    def mark(self, mark: Mark) -> str:
        match mark:
            case Lines():
                return self._clipped(_lines(mark, map(self.at, mark.paths)))
            case Area():
                return self._clipped(_area(mark, map(self.at, mark.rings)))
            case Bars():
                return self.mark(mark.area)
            case Points():
                xy = self.at(np.column_stack([mark.x, mark.y]))
                drawn = _points(mark, xy)
                return self._clipped(drawn) if self.panel.to_scale else drawn
            case Image():
                corners, cut = self.at(np.reshape(mark.extent, (2, 2)).T), ""
                if mark.within is not None:
                    outline = _outline(map(self.at, mark.within))
                    cut = f'<clipPath id="within"><path d="{outline}"/></clipPath>'
                style = ' clip-path="url(#within)"' * bool(cut)
                return cut + _bitmap(_enlarged(mark), mark.scale, corners[0], corners[1], style)
            case Text():
                x, y = self.at([mark.x, mark.y]) + np.multiply(mark.shift, [1, -1])
                colour = f' fill="{mark.colour}"'
                return _words(x, y, mark.text, mark.size, mark.align, style=colour)
            case Names():
                return "".join(map(self.mark, layout.written(self.panel, mark)))

    @staticmethod
    def _clipped(element: str) -> str:
        return f'<g clip-path="url(#axes)">{element}</g>'

    def frame(self) -> str:
        corners = [[self.left, self.top], [self.right, self.top], [self.right, self.bottom]]
        outline = _outline([[*corners, [self.left, self.bottom]]])
        style = f' font-weight="bold" fill="{self.panel.title_colour}"'
        title = _words(self.left, self.top - 11, self.panel.title, TITLE_SIZE, "left", style=style)
        return f'<clipPath id="axes"><path d="{outline}"/></clipPath>{title}'

    def x_axis(self) -> Iterator[str]:
        axis, y = self.panel.x, self.bottom
        ticks = layout.ticks(axis, self.across, across=True)
        places = [float(self.at([tick, 0])[0]) for tick in ticks]
        if axis.line:
            yield _rules(
                [[[self.left, y], [self.right, y]], *([[x, y], [x, y + TICK]] for x in places)]
            )
        start = y + TICK * axis.line + PAD
        for x, words in zip(places, ticks.values(), strict=True):
            if axis.turned:
                yield _words(x, start, words, axis.size, "right", turned=True)
            else:
                yield _words(x, start + axis.size / 2, words, axis.size)
        below = layout.reach(ticks, axis, across=True) + PAD + SIZE / 2
        yield _words(self.left + self.across / 2, y + below, axis.label)

    def y_axis(self) -> Iterator[str]:
        axis, x = self.panel.y, self.left
        ticks = layout.ticks(axis, self.up, across=False)
        places = [float(self.at([0, tick])[1]) for tick in ticks]
        if axis.line:
            yield _rules(
                [[[x, self.top], [x, self.bottom]], *([[x, y], [x - TICK, y]] for y in places)]
            )
        for y, words in zip(places, ticks.values(), strict=True):
            yield _words(x - TICK * axis.line - PAD, y, words, axis.size, "right")
        beside = layout.reach(ticks, axis, across=False) + PAD + SIZE / 2
        yield _words(x - beside, self.top + self.up / 2, axis.label, turned=True)

    def bar(self, scale: Scale) -> Iterator[str]:
        length, left = layout.BAR_SHARE * self.up, self.right + layout.BAR_GAP
        foot, right = self.bottom - (self.up - length) / 2, left + layout.BAR_WIDTH
        yield _bitmap(np.linspace(0, 1, 128)[:, None], scale, [left, foot], [right, foot - length])
        for tick, words in layout.bar_ticks(scale).items():
            y = foot - length * float(scale.shares(tick))
            yield _rules([[[right, y], [right + TICK, y]]])
            yield _words(right + TICK + PAD, y, words, align="left")
        x = self.right + layout.bar_reach(scale) + PAD + SIZE / 2
        size = min(SIZE, SIZE * (self.up + 2 * self.top) / width(scale.label))
        yield _words(x, self.top + self.up / 2, scale.label, size, turned=True)


def _key(key: Key, middle: float, top: float) -> Iterator[str]:
    left, row = middle - key.width / 2, key.row
    yield _words(middle, top + row / 2, key.title, KEY_SIZE)
    for column, room in zip(key.columns, key.widths, strict=True):
        for place, entry in enumerate(column, bool(key.title)):
            y, right = top + (place + 0.5) * row, left + layout.SAMPLE
            if isinstance(entry, Lines):
                yield _lines(entry, [[[left, y], [right, y]]])
            elif isinstance(entry, Area):
                yield _area(entry, [[[left, y - 4], [right, y - 4], [right, y + 4], [left, y + 4]]])
            else:
                yield _points(entry.sample, np.array([[(left + right) / 2, y]]))
            yield _words(right + layout.SAMPLE_GAP, y, entry.label, KEY_SIZE, "left")
        left += room


def draw(panel: Panel, margins: Margins) -> Drawing:
    """With its key, unless that is shared."""
    sheet = _Sheet(panel, margins)
    elements = [sheet.frame(), *map(sheet.mark, panel.marks), *sheet.x_axis(), *sheet.y_axis()]
    elements += sheet.bar(panel.bar) if panel.bar else []
    across, down = sheet.right + margins.right, sheet.bottom + margins.below
    if panel.key and not panel.shares_key:
        key = Key.of(panel, across)
        elements += _key(key, key.middle(sheet.left + sheet.across / 2, across), down)
        down += key.height
    return Drawing.of(elements, across, down)


def draw_key(panel: Panel, room: float) -> Drawing:
    key = Key.of(panel, room)
    return Drawing.of([*_key(key, key.width / 2 + 1, 0)], key.width + 2, key.height)
