"""The random effects of one term: in order of size, and on a map if they are the stations'."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...errors import PartialIdError
from ...wording import suggest
from ..charts import Axis, Chart, Lines, Mark, Panel, Points, short
from ..charts.colours import BLUE, GREY, INK, VERMILION, WHITE, Scale
from ..effects import acts_on, at_stations
from ..fitted import Fitted
from . import ground

_MOST_NAMED, _HEIGHT = 40, 280
_STANDS_OUT = (pl.col("lower") > 0) | (pl.col("upper") < 0)


def _ratios(reach: float) -> dict[float, str]:
    """Ticks for an axis of effects, at the round factors that they multiply by."""
    for steps in ([1.1, 1.2, 1.3], [1.25, 1.5, 2], [2, 4, 8], [3, 10, 30], [10, 100, 1000]):
        if np.log(steps[-1]) > 0.8 * reach:
            break
    names = {0.0: "×1"}
    for step in steps:
        names |= {np.log(step): f"×{step:g}", -np.log(step): f"÷{step:g}"}
    return names


def _map(fit: Fitted, places: pl.DataFrame, title: str, label: str) -> Panel:
    surveys = [view.data for view in fit._views]
    reach = max(float(np.abs(places["median"].to_numpy()).max()), 0.1)
    clear = places.select(_STANDS_OUT).to_numpy().ravel()
    discs = ground.at(
        places,
        max(3.2 * ground.marker_area(fit.data), min(12_000 / len(places), 40)),
        places["median"].to_numpy(),
        scale=Scale("RdBu_r", -reach, reach, label=label, ticks=_ratios(reach)),
        edge=np.where(clear, INK, GREY),
        width=np.where(clear, 1.6, 0.5),
    )
    named = places.filter(_STANDS_OUT).unique("level", maintain_order=True).head(_MOST_NAMED)
    marks: list[Mark] = [
        *(ground.state_space(survey, filled=len(surveys) == 1) for survey in surveys),
        discs,
        ground.names(named, "level", gap=6),
        Points([], [], 81, WHITE, edge=INK, width=1.6, label="95% interval excludes no effect"),
    ]
    return ground.frame(title, surveys, marks, (ground.NARROW, _HEIGHT))


def _intervals(table: pl.DataFrame, label: str, size: tuple[float, float]) -> Panel:
    table = table.sort("median")
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    rank, crowded = np.arange(1, len(table) + 1), len(table) > _MOST_NAMED
    marks: list[Mark] = [Lines.through([0, 0], [0, len(table) + 1], INK, 0.8)]
    signs = {VERMILION: lower > 0, BLUE: upper < 0, GREY: (lower <= 0) & (upper >= 0)}
    for colour, own in signs.items():
        ends = (lower[own], rank[own]), (upper[own], rank[own])
        marks.append(Lines.between(*ends, colour, 0.5 if crowded else 1.2))
        marks.append(Points(middle[own], rank[own], 4 if crowded else 14, colour))
    y = Axis("rank", (0, len(table) + 1), whole=True)
    if not crowded:
        ticks: Any = dict(enumerate((short(name, 10) for name in table["level"]), 1))
        y = Axis("", y.limits, ticks=ticks, size=7)
    low, high = min(lower.min(), 0), max(upper.max(), 0)
    room = 0.05 * (high - low) or 1
    x = Axis(label, (low - room, high + room), ticks=_ratios(max(-low, high)))
    return Panel("Medians and 95% intervals", x, y, marks, size)


def effects(fit: Fitted, *, term: str | None = None) -> Chart:
    every = fit.effects()
    terms = every["term"].unique(maintain_order=True).to_list()
    if (term := terms[0] if term is None else term) not in terms:
        raise PartialIdError(f"There is no random term {term!r}. {suggest(str(term), terms)}")
    table, places = every.filter(term=term), at_stations(fit, term)
    label = f"effect on {acts_on(fit, term)}"
    title = f"Effects of {short(term, 24)}"
    if places is None:
        ranked = _intervals(table, label, (300, float(np.clip(9 * len(table), 110, 300))))
        return Chart([replace(ranked, title=f"{title} (95% intervals)")])
    ranked = _intervals(table, label, (ground.NARROW, _HEIGHT))
    return Chart([_map(fit, places, title, label), ranked])
