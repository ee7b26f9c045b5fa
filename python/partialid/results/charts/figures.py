"""Draws charts as matplotlib figures."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import PIL.Image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from . import layout
from .colours import GREY, INK, Scale
from .layout import Key, Margins
from .parts import Area, Axis, Bars, Chart, Dashes, Image, Lines, Mark, Names, Panel, Points, Text
from .text import KEY_SIZE, SIZE, TITLE_SIZE, short

_DOTS_PER_INCH = 150
_GUTTER = 8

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
    "axes.titlesize": TITLE_SIZE,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": KEY_SIZE,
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
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _dashes(dashes: Dashes) -> Any:
    return (0, dashes) if dashes else "-"


def _outline(rings: Any) -> Path:
    closed = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings)
    return Path.make_compound_path(*closed)


def _colouring(scale: Scale) -> dict[str, Any]:
    return {"cmap": scale.ramp, "norm": PowerNorm(scale.power, scale.low, scale.high)}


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
            style |= {"c": mark.fill, **_colouring(mark.scale)} if mark.scale else {}
            if mark.marker == "+":
                style = {"color": mark.edge}
            else:
                style["edgecolors"] = "none" if mark.edge is None else mark.edge
            style |= {"marker": mark.marker, "linewidths": mark.width, "alpha": mark.alpha}
            style |= {"clip_on": panel.to_scale, "label": _literal(mark.label)}
            return axes.scatter(np.asarray(mark.x), np.asarray(mark.y), mark.area, **style)
        case Image():
            style = {"origin": "lower", "extent": mark.extent, "aspect": "auto"}
            blur = "gaussian" if mark.smooth else "nearest"
            image = axes.imshow(mark.values, interpolation=blur, **style, **_colouring(mark.scale))
            if mark.within is not None:
                image.set_clip_path(_outline(mark.within), axes.transData)
            return image
        case Text():
            style = {"size": mark.size, "color": mark.colour, "ha": mark.align, "va": "center"}
            style |= {"textcoords": "offset points", "annotation_clip": False}
            return axes.annotate(_literal(mark.text), (mark.x, mark.y), mark.shift, **style)
        case Names():
            for each in layout.written(panel, mark):
                _draw_mark(axes, panel, each).set_zorder(len(panel.marks))


def _draw_axis(axes: Any, name: str, axis: Axis, length: float) -> None:
    own, across = getattr(axes, f"{name}axis"), name == "x"
    axes.tick_params(name, labelsize=axis.size, length=layout.TICK * axis.line)
    if axis.turned:
        axes.tick_params(name, labelrotation=90)
    if axis.ticks is None:
        most = layout.most_ticks(axis, length, across=across)
        steps = [1, 2, 5, 10]
        own.set_major_locator(MaxNLocator(most, steps=steps, integer=axis.whole, min_n_ticks=1))
    else:
        own.set_ticks(list(axis.ticks), [_literal(words) for words in axis.ticks.values()])
    axes.set(**{f"{name}lim": axis.limits, f"{name}label": _literal(axis.label)})
    axes.spines["bottom" if across else "left"].set_visible(axis.line)


def _draw_bar(axes: Any, panel: Panel, scale: Scale, coloured: ScalarMappable) -> None:
    across, share = panel.size[0], layout.BAR_SHARE
    place = [1 + layout.BAR_GAP / across, (1 - share) / 2, layout.BAR_WIDTH / across, share]
    bar = axes.figure.colorbar(coloured, cax=axes.inset_axes(place), label=_literal(scale.label))
    ticks = layout.bar_ticks(scale)
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.outline.set_visible(False)


def _sample(entry: layout.Entry) -> Any:
    if isinstance(entry, Area):
        return _patch(entry)
    if isinstance(entry, Lines):
        return Line2D([], [], **_line_style(entry))
    return Line2D([], [], **_marker_style(entry.sample))


def _draw_key(owner: Any, key: Key, top_middle: Sequence[float]) -> None:
    """``top_middle`` is in shares of the figure."""
    owner.legend(
        handles=[_sample(entry) for column in key.columns for entry in column],
        title=key.title or None,
        loc="upper center",
        bbox_to_anchor=top_middle,
        bbox_transform=owner.figure.transFigure,
        ncols=len(key.columns),
        borderaxespad=0,
        borderpad=0.3,
        handlelength=layout.SAMPLE / KEY_SIZE,
        handletextpad=layout.SAMPLE_GAP / KEY_SIZE,
        columnspacing=layout.COLUMN_GAP / KEY_SIZE,
        labelspacing=key.row / KEY_SIZE - 1.1,
    )


def _draw_panel(axes: Any, panel: Panel) -> None:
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


def figure_of(chart: Chart) -> Plot:
    columns = min(chart.columns, len(chart.panels))
    stacks = [chart.panels[column::columns] for column in range(columns)]
    margins = [Margins.around(stack) for stack in stacks]
    widths = [
        own.left + max(panel.size[0] for panel in stack) + own.right + _GUTTER
        for own, stack in zip(margins, stacks, strict=True)
    ]
    keys = [Key.of(panel, widths[place % columns]) for place, panel in enumerate(chart.panels)]
    row = max(
        own.above + panel.size[1] + own.below + key.height * (not panel.shares_key)
        for place, (panel, key) in enumerate(zip(chart.panels, keys, strict=True))
        for own in [margins[place % columns]]
    )
    shared = Key.of(chart.panels[0], sum(widths)) if chart.panels[0].shares_key else None
    footer = (shared.height if shared else 0) + 14 * bool(chart.remark)
    size = np.array([sum(widths), -(-len(chart.panels) // columns) * row + footer])
    with matplotlib.rc_context(SETTINGS):
        figure = Plot(figsize=tuple(size / 72), dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")
        for place, (panel, key) in enumerate(zip(chart.panels, keys, strict=True)):
            down, column = divmod(place, columns)
            own, left = margins[column], sum(widths[:column])
            corner = np.array([left + own.left, size[1] - down * row - own.above - panel.size[1]])
            axes = figure.add_axes((*(corner / size), *(np.divide(panel.size, size))))
            _draw_panel(axes, panel)
            if key.columns and not panel.shares_key:
                middle = left + key.middle(own.left + panel.size[0] / 2, widths[column])
                _draw_key(axes, key, np.array([middle, corner[1] - own.below]) / size)
        if shared:
            _draw_key(figure, shared, (0.5, footer / size[1]))
        if chart.remark:
            figure.text(0.99, 3 / size[1], chart.remark, ha="right", va="bottom", style="italic")
    return figure


def png(figure: Figure) -> bytes:
    with warnings.catch_warnings():
        # The tables spell out every name, so a letter that the font lacks loses nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    picture = PIL.Image.frombytes("RGBA", size, pixels).convert("RGB")
    picture.save(packed := io.BytesIO(), "png", compress_level=3)
    return packed.getvalue()
