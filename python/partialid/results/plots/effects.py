"""The random effects of one term: in order of size, and on a map if they are the stations'."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from ...errors import PartialIdError, suggest
from ..effects import acts_on, at_stations
from .maps import colour_bar, draw_ground, label_places, left_margin, marker_area
from .style import BLUE, GREY, INK, VERMILION, Plot, fixed_panels, legend_below, plain

if TYPE_CHECKING:
    from ..fit import Fit

_MOST_NAMED = 40
_STANDS_OUT = (pl.col("lower") > 0) | (pl.col("upper") < 0)


def _as_ratios(axis: Any, reach: float) -> None:
    """Marks an axis of effects with the round factors that they multiply by."""
    for steps in ([1.1, 1.2, 1.3], [1.25, 1.5, 2], [2, 4, 8], [3, 10, 30], [10, 100, 1000]):
        if np.log(steps[-1]) > 0.8 * reach:
            break
    names = {0.0: "×1"}
    for step in steps:
        names |= {np.log(step): f"×{step:g}", -np.log(step): f"÷{step:g}"}
    axis.set_major_locator(FixedLocator(sorted(names)))
    axis.set_major_formatter(FuncFormatter(lambda effect, _: names.get(effect, "")))


def _draw_map(axes: Any, fit: Fit, places: pl.DataFrame, label: str) -> None:
    for view in fit._views.values():
        draw_ground(axes, view.data, filled=view is fit).set_zorder(0)
    reach = max(float(np.abs(places["median"].to_numpy()).max()), 0.1)
    clear = places.select(_STANDS_OUT).to_numpy().ravel()
    discs = axes.scatter(
        *places["x", "y"],
        max(3.2 * marker_area(fit.data), min(12_000 / len(places), 40)),
        places["median"],
        cmap="RdBu_r",
        norm=Normalize(-reach, reach),
        edgecolors=np.where(clear, INK, GREY),
        linewidths=np.where(clear, 1.6, 0.5),
    )
    _as_ratios(colour_bar(axes, discs, label).ax.yaxis, reach)
    named = places.filter(_STANDS_OUT).unique("level", maintain_order=True).head(_MOST_NAMED)
    label_places(axes, named["level", "x", "y"], gap=6)
    style: Any = {"marker": "o", "ls": "", "ms": 9, "mfc": "white", "mec": INK, "mew": 1.6}
    legend_below(axes, handles=[Line2D([], [], label="95% interval excludes no effect", **style)])


def _draw_intervals(axes: Any, table: pl.DataFrame, label: str) -> None:
    lower, middle, upper = table.sort("median")["lower", "median", "upper"].to_numpy().T
    colours = np.where(lower > 0, VERMILION, np.where(upper < 0, BLUE, GREY))
    rank, crowded = np.arange(1, len(table) + 1), len(table) > _MOST_NAMED
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.hlines(rank, lower, upper, colours, linewidth=0.5 if crowded else 1.2)
    axes.scatter(middle, rank, 4 if crowded else 14, colours, linewidths=0, zorder=3)
    if crowded:
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set_ylabel("rank")
    else:
        axes.set_yticks(rank, [plain(name, 10) for name in table.sort("median")["level"]], size=7)
    _as_ratios(axes.xaxis, max(-lower.min(), upper.max()))
    axes.set(xlabel=label, ylim=(0, len(table) + 1), title="Medians and 95% intervals")


def effects(fit: Fit, *, term: str | None = None) -> Plot:
    every = fit.effects()
    terms = every["term"].unique(maintain_order=True).to_list()
    if (term := terms[0] if term is None else term) not in terms:
        raise PartialIdError(f"There is no random term {term!r}. {suggest(str(term), terms)}")
    table, places = every.filter(term=term), at_stations(fit, term)
    label = f"effect on {acts_on(fit, term)}"
    title = f"Effects of {plain(term, 24)}"
    if places is None:
        figure, (axes,) = fixed_panels(
            1, 4.2, float(np.clip(0.12 * len(table), 1.5, 4.2)), left=0.95
        )
        _draw_intervals(axes, table, label)
        axes.set_title(f"{title} (median and 95% interval)")
        return figure
    margin = max(0.95, *(left_margin(view.data) for view in fit._views.values()))
    figure, (on_map, ranked) = fixed_panels(2, 3.6, 3.9, left=margin, right=0.85, footer=0.3)
    _draw_map(on_map, fit, places, label)
    on_map.set_title(title)
    _draw_intervals(ranked, table, label)
    return figure
