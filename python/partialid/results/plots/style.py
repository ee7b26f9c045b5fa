"""The look that all plots share, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import offset_copy

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE = "#56B4E9", "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, PALE = "#1f2933", "#7b8794", "#f2f4f5"
LINES = ("-", "--", ":", "-.")

SETTINGS: Any = {
    "font.size": 9.5,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class Plot(Figure):
    """A figure that pyplot does not hold on to, but that shows in a notebook or a window."""

    #: The left, bottom, right and top of each panel with its labels, in inches, if they are fixed.
    cells: Sequence[tuple[float, float, float, float]] = ()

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
    return Plot(figsize=(width, height), dpi=150, layout=layout)


def panels(count: int, columns: int, width: float, height: float) -> tuple[Plot, list[Any]]:
    """A canvas with ``count`` axes, each ``width`` by ``height`` inches with its labels."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = canvas(columns * width, rows * height)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def fixed_panels(
    count: int,
    width: float,
    height: float,
    *,
    columns: int = 3,
    left: float = 0.8,
    right: float = 0.2,
    below: float = 0.55,
    footer: float = 0.0,
    shared_footer: bool = False,
) -> tuple[Plot, list[Any]]:
    """``count`` axes, each ``width`` by ``height`` within its own margins, all in inches.

    The footer holds each panel's key, or one key for all if it is shared.
    Fixed margins halve the time to draw, and automatic ones clip the labels of maps.
    """
    columns = min(count, columns)
    rows = -(-count // columns)
    across, up = left + width + right, below + height + 0.35
    size = np.array([columns * across, rows * up + footer])
    figure = Plot(figsize=tuple(size), dpi=150)
    figure.set_layout_engine("none")
    corners = [
        (column * across + left, footer + (rows - 1 - row) * up + below)
        for row, column in (divmod(place, columns) for place in range(count))
    ]
    own = 0.0 if shared_footer else footer
    figure.cells = [
        (x - left, y - below - own, x - left + across, y - below + up) for x, y in corners
    ]
    return figure, [figure.add_axes((*(at / size), *((width, height) / size))) for at in corners]


def plain(text: object, longest: int = 40) -> str:
    """A user's text, kept from being read as mathematics or from crowding out the plot."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[-(longest // 2 - 1) :]}"
    # A legend skips labels that start with an underscore.
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def legend_below(axes: Any, columns: int = 3, **options: Any) -> None:
    """Clear of the axis labels, whatever the height of the axes."""
    below = offset_copy(axes.transAxes, axes.figure, y=-30, units="points")
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.4,
        **options,
    )
