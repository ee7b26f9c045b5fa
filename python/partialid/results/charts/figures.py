"""Draws charts as matplotlib figures."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox

from ...data.arrays import Floats
from . import SIZE, Area, Axis, Bars, Chart, Image, Lines, Mark, Names, Panel, Points, Text, short
from .colours import GREY, INK, Dashes, Scale

_DOTS_PER_INCH = 150
_POINTS_PER_INCH = 72
_MOST_STEPS = 6
#: More room, in points, than any panel's labels and key take.
_SHEET_MARGIN = 500.0
_EDGE, _NAME_SIZE, _KEY_SIZE = 5.0, 7.0, 9.0
#: The width of an entry in a key without its words, and the room that a key has beyond its axes.
_KEY_ENTRY, _KEY_OVERHANG = 39.0, 50.0

SETTINGS: Any = {
    "font.size": SIZE,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": _KEY_SIZE,
    "legend.columnspacing": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "partialid",
}


class Plot(Figure):
    """A figure that pyplot does not hold on to, but that shows in a notebook or a window."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            adopt: Any = lambda **_: self  # noqa: E731
            pyplot.figure(FigureClass=adopt)
        pyplot.show()


def canvas(width: float, height: float) -> Plot:
    """A figure that makes room for its labels by itself."""
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08)
    return Plot(figsize=(width, height), dpi=_DOTS_PER_INCH, layout=layout)


def panels(count: int, columns: int, width: float, height: float) -> tuple[Plot, list[Any]]:
    """A canvas with ``count`` axes, each ``width`` by ``height`` inches with its labels."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = canvas(columns * width, rows * height)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def plain(text: object, longest: int = 40) -> str:
    """A user's text, kept from being read as mathematics or from crowding out the plot."""
    return _literal(short(text, longest))


def _literal(text: str) -> str:
    # A legend skips labels that start with an underscore.
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def _dashes(dashes: Dashes) -> Any:
    return (0, dashes) if dashes else "-"


def _outline(rings: Any) -> Path:
    closed = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings)
    return Path.make_compound_path(*closed)


@lru_cache(maxsize=1024)
def _width(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


def _patch(mark: Area) -> PathPatch:
    return PathPatch(
        _outline(mark.rings),
        facecolor=(mark.fill, mark.alpha) if mark.fill else "none",
        edgecolor=mark.edge or "none",
        linewidth=mark.width,
        linestyle=_dashes(mark.dashes),
        label=_literal(mark.label),
    )


def _line_style(mark: Lines) -> dict[str, Any]:
    style = {"color": mark.colour, "linewidth": mark.width, "linestyle": _dashes(mark.dashes)}
    return style | {"alpha": mark.alpha, "label": _literal(mark.label)}


def _marker_style(mark: Points) -> dict[str, Any]:
    style = {"marker": mark.marker, "ms": mark.area**0.5, "ls": "", "mfc": mark.fill or "none"}
    style |= {"mec": mark.edge or "none", "mew": mark.width, "alpha": mark.alpha}
    return style | {"label": _literal(mark.label)}


def _placed(panel: Panel, names: Names) -> Iterator[Text]:
    start, end = np.transpose([panel.x.limits, panel.y.limits])
    points = (names.xy - start) / (end - start) * panel.size
    taken = [Bbox([point - 1.5, point + 1.5]) for point in points]
    for name, (x, y), point in zip(names.names, names.xy, points, strict=True):
        wide = _width(name, _NAME_SIZE)
        for rise, side in product((1, -1 - _NAME_SIZE), (names.gap, -names.gap - wide)):
            box = Bbox.from_bounds(point[0] + side, point[1] + rise, wide, _NAME_SIZE)
            if not box.count_overlaps(taken):
                taken.append(box)
                shift = side + wide / 2, rise + _NAME_SIZE / 2
                yield Text(x, y, name, size=_NAME_SIZE, shift=shift)
                break


def _draw_mark(axes: Any, panel: Panel, mark: Mark) -> Any:
    match mark:
        case Lines(paths=[path]):
            return axes.add_line(Line2D(path[:, 0], path[:, 1], **_line_style(mark)))
        case Lines():
            return axes.add_collection(LineCollection(list(mark.paths), **_line_style(mark)))
        case Area():
            return axes.add_artist(_patch(mark)) if len(mark.rings) else None
        case Bars():
            style = {"fill": True, "color": mark.fill, "alpha": mark.alpha, "linewidth": 0}
            return axes.stairs(mark.heights, mark.edges, **style)
        case Points() if not len(mark.x):
            return None
        case Points(area=float() | int(), scale=None) if not panel.to_scale:
            return axes.add_line(Line2D(mark.x, mark.y, clip_on=False, **_marker_style(mark)))
        case Points():
            style = {"facecolors": mark.fill or "none"} if mark.scale is None else {}
            style |= {"c": mark.fill, **mark.scale.colouring} if mark.scale else {}
            if mark.marker == "+":
                style = {"color": mark.edge}
            else:
                style["edgecolors"] = "none" if mark.edge is None else mark.edge
            style |= {"marker": mark.marker, "linewidths": mark.width, "alpha": mark.alpha}
            style |= {"clip_on": panel.to_scale, "label": _literal(mark.label)}
            return axes.scatter(np.asarray(mark.x), np.asarray(mark.y), mark.area, **style)
        case Image():
            style = {"origin": "lower", "extent": mark.extent, "aspect": "auto"}
            blur = "gaussian" if mark.smooth else "none"
            image = axes.imshow(mark.values, interpolation=blur, **style, **mark.scale.colouring)
            if mark.within is not None:
                image.set_clip_path(_outline(mark.within), axes.transData)
            return image
        case Text():
            style = {"size": mark.size, "color": mark.colour, "ha": mark.align, "va": "center"}
            style |= {"textcoords": "offset points", "annotation_clip": False}
            return axes.annotate(_literal(mark.text), (mark.x, mark.y), mark.shift, **style)
        case Names():
            for each in _placed(panel, mark):
                _draw_mark(axes, panel, each).set_zorder(len(panel.marks))


def _round_numbers(axis: Axis, length: float, *, across: bool) -> MaxNLocator:
    locator = MaxNLocator(_MOST_STEPS, steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=1)
    longest = max((f"{tick:.10g}" for tick in locator.tick_values(*axis.limits)), key=len)
    room = _width(longest, axis.size) + 9 if across else 25
    locator.set_params(nbins=int(np.clip(length // room, 2, _MOST_STEPS)))
    return locator


def _draw_axis(axes: Any, name: str, axis: Axis, length: float) -> None:
    own, across = getattr(axes, f"{name}axis"), name == "x"
    own.set_tick_params(labelsize=axis.size, length=3.5 * axis.line, rotation=90 * axis.turned)
    if axis.ticks is None:
        own.set_major_formatter(ScalarFormatter())
        own.set_major_locator(_round_numbers(axis, length, across=across))
    else:
        own.set_ticks(list(axis.ticks), [_literal(words) for words in axis.ticks.values()])
    axes.set(**{f"{name}lim": axis.limits, f"{name}label": _literal(axis.label)})
    axes.spines["bottom" if across else "left"].set_visible(axis.line)


def _draw_bar(axes: Any, panel: Panel, scale: Scale, coloured: Any) -> None:
    beside = axes.inset_axes([1 + 10 / panel.size[0], 0.1, 11 / panel.size[0], 0.8])
    locator = MaxNLocator(_MOST_STEPS, steps=[1, 2, 5, 10])
    bar = axes.figure.colorbar(coloured, cax=beside, ticks=locator)
    label = _literal(scale.label)
    bar.set_label(label, size=min(SIZE, SIZE * 1.2 * panel.size[1] / _width(label, SIZE)))
    if scale.ticks:
        ticks = {at: words for at, words in scale.ticks.items() if scale.low <= at <= scale.high}
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.outline.set_visible(False)


def _sample(entry: Lines | Area | Points) -> Any:
    if isinstance(entry, Area):
        return _patch(entry)
    if isinstance(entry, Lines):
        return Line2D([], [], **_line_style(entry))
    return Line2D([], [], **_marker_style(replace(entry, area=max(entry.area, 9))))


def _draw_key(axes: Any, panel: Panel, below: float) -> Any:
    """In as few rows as will fit, ``below`` points under the axes."""
    widths = [_KEY_ENTRY + _width(entry.label, _KEY_SIZE) for entry in panel.key]
    counts, room = range(1, len(widths) + 1), panel.size[0] + _KEY_OVERHANG
    fitting = [count for count in counts if sum(map(max, np.array_split(widths, count))) < room]
    tallest = max((each.area**0.5 for each in panel.key if isinstance(each, Points)), default=0)
    return axes.legend(
        handles=[_sample(entry) for entry in panel.key],
        title=_literal(panel.key_title) or None,
        loc="upper center",
        bbox_to_anchor=(0.5, -below / panel.size[1]),
        ncols=max(fitting, default=1),
        borderaxespad=0,
        labelspacing=max(0.5, tallest / _KEY_SIZE - 1),
    )


def _margins(axes: Any, around: Bbox) -> Floats:
    """How far a box reaches left, below, right and above the axes, in points."""
    reach = (around.extents - axes.bbox.extents) * [-1, -1, 1, 1]
    return np.asarray(reach * _POINTS_PER_INCH / axes.figure.dpi + _EDGE)


def _draw_panel(axes: Any, panel: Panel, *, is_last: bool) -> Floats:
    """Gives the axes the panel's size, but not yet its place, and returns their margins."""
    across, up = panel.size / axes.figure.get_size_inches() / _POINTS_PER_INCH
    axes.set_position((0, 0, across, up))
    axes.set_autoscale_on(False)
    for order, mark in enumerate(panel.marks):
        if (drawn := _draw_mark(axes, panel, mark)) is not None:
            drawn.set_zorder(order)
        if isinstance(mark, Image | Points) and mark.scale and mark.scale is panel.bar:
            _draw_bar(axes, panel, mark.scale, drawn)
    _draw_axis(axes, "x", panel.x, panel.size[0])
    _draw_axis(axes, "y", panel.y, panel.size[1])
    axes.set_title(_literal(panel.title), color=panel.title_colour)
    axes.set_aspect("equal" if panel.to_scale else "auto")
    around: Any = axes.get_tightbbox(bbox_extra_artists=axes.child_axes)
    if panel.key and (is_last or not panel.shares_key):
        key = _draw_key(axes, panel, _margins(axes, around)[1] - _EDGE)
        around = Bbox.union([around, key.get_window_extent()])
    return _margins(axes, around)


def _blank() -> Plot:
    figure = Plot(dpi=_DOTS_PER_INCH)
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    return figure


def _put(axes: Any, corner: Any, panel: Panel, whole: Floats) -> None:
    axes.figure.set_size_inches(whole / _POINTS_PER_INCH)
    axes.set_position((*(corner / whole), *(panel.size / whole)))


@contextmanager
def _drawing(*styles: str) -> Iterator[None]:
    with matplotlib.style.context([*styles, SETTINGS]), warnings.catch_warnings():
        # The tables spell out every name, so a letter that the font lacks loses nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def figure_of(chart: Chart) -> Plot:
    with _drawing():
        figure, last = _blank(), chart.panels[-1]
        drawn = [figure.add_axes((0, 0, 1, 1)) for _ in chart.panels]
        pairs = list(zip(drawn, chart.panels, strict=True))
        margins = np.array(
            [_draw_panel(axes, panel, is_last=panel is last) for axes, panel in pairs]
        )
        columns = min(chart.columns, len(drawn))
        sizes = np.array([panel.size for panel in chart.panels])
        lefts = [margins[column::columns, 0].max() for column in range(columns)]
        rights = [(sizes[:, 0] + margins[:, 2])[column::columns].max() for column in range(columns)]
        above = margins[:, 3].max()
        heights = np.maximum.reduceat(sizes[:, 1] + margins[:, 1], range(0, len(drawn), columns))
        x, y = np.cumsum([0, *np.add(lefts, rights)]), np.cumsum([0, *(above + heights)])
        whole = np.array([x[-1], y[-1] + 14 * bool(chart.remark)])
        for place, (axes, panel) in enumerate(pairs):
            row, column = divmod(place, columns)
            corner = x[column] + lefts[column], whole[1] - y[row] - above - panel.size[1]
            _put(axes, corner, panel, whole)
        if chart.remark:
            figure.text(0.99, 3 / whole[1], chart.remark, ha="right", va="bottom", style="italic")
    return figure


def _empty_axes(used: Any) -> Any:
    """The ``used`` ones if they can be wiped, as their ticks take long to make."""
    if used is None or used.child_axes:
        return _blank().add_axes((0, 0, 1, 1))
    marks = *used.lines, *used.collections, *used.patches, *used.images, *used.texts
    for artist in filter(None, [*marks, used.get_legend()]):
        artist.remove()
    return used


def _cropped(svg: bytes, left: float, top: float, width: float, height: float) -> bytes:
    size = f'width="{width:.2f}pt" height="{height:.2f}pt"'
    box = f'{size} viewBox="{left:.2f} {top:.2f} {width:.2f} {height:.2f}"'
    return re.sub(rb'width="[^"]+" height="[^"]+" viewBox="[^"]+"', box.encode(), svg, count=1)


def svgs(panels: Sequence[Panel]) -> list[tuple[bytes, float]]:
    """A picture of each panel and its width, with margins that line them up side by side.

    One pair of axes draws them all in turn on a large sheet, which is then cropped.
    """
    with _drawing("default"):
        axes, sheets, margins = None, [], []
        for panel in panels:
            axes, sheet = _empty_axes(axes), io.BytesIO()
            margins.append(_draw_panel(axes, panel, is_last=panel is panels[-1]))
            _put(axes, _SHEET_MARGIN, panel, np.add(panel.size, 2 * _SHEET_MARGIN))
            # The resolution is that of smoothed images alone, which need little.
            axes.figure.savefig(sheet, format="svg", dpi=72, metadata={"Date": None})
            sheets.append(sheet.getvalue())
    left, _, _, above = np.max(margins, axis=0)
    beside = [own[2] for own, panel in zip(margins, panels, strict=True) if not panel.bar]
    pictures = []
    for svg, (_, below, right, _), panel in zip(sheets, margins, panels, strict=True):
        whole = np.add(panel.size, (left + (right if panel.bar else max(beside)), below + above))
        pictures.append(
            (_cropped(svg, _SHEET_MARGIN - left, _SHEET_MARGIN - above, *whole), whole[0])
        )
    return pictures


def png(figure: Figure) -> bytes:
    with _drawing("default"):
        figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()
