"""Sessions side by side: sites in order of density, and years with their trend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ...models.labels import Label
from ..charts import Area, Axis, Chart, Lines, Mark, Panel, Points, short
from ..charts.colours import BLUE, COLOURS, GREY, INK, VERMILION
from ..fitted import Fitted
from ..summary import density_unit, pooled_summary
from ..trends import Trend, log_densities, trend_of
from ..view import SessionView

_MOST_NAMED = 30
#: The height of a site's row, in points.
_ROW = 13


def densities(fit: Fitted, per_km2: float = 100) -> pl.DataFrame:
    """Each session's density: that of the sampled ground, if density follows the habitat."""
    varies = Label("density_sampled").name in fit.posterior.units
    return fit.by_session(per_km2=per_km2).filter(
        parameter="density_sampled" if varies else "density"
    )


def _title(table: pl.DataFrame) -> str:
    name = "Density" if table[0, "parameter"] == "density" else "Sampled density"
    return f"{name} (median, 95% interval)"


def _in_order(table: pl.DataFrame, height: float) -> Panel:
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    places = np.arange(len(table))
    marks: list[Mark] = [
        Lines.between((places, lower), (places, upper), BLUE, 1.6),
        Points(places, middle, 42 if len(table) < 15 else 20, BLUE),
    ]
    names = list(enumerate(short(name, 22) for name in table["session"]))
    ticks: Any = dict(names[:: -(-len(table) // _MOST_NAMED)])
    crowded = (max(map(len, ticks.values())) + 1) * len(ticks) > 36
    style: Any = {"turned": crowded, "size": 7.5 if len(ticks) > 20 else 9}
    x = Axis("", (-0.6, len(table) - 0.4), ticks=ticks, **style)
    y = Axis(f"animals {table[0, 'unit']}", (0, 1.08 * upper.max() or 1))
    width = float(np.clip(14 * len(table), 300, 560))
    return Panel(_title(table), x, y, marks, (width, height))


def _ranked(table: pl.DataFrame, views: Sequence[SessionView]) -> Panel:
    table = table.filter(pl.col("session").is_in([view.name for view in views])).sort(
        "median", maintain_order=True
    )
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    places = np.arange(len(table))
    marks: list[Mark] = [
        Lines.between((lower, places), (upper, places), BLUE, 1.6),
        Points(middle, places, 26, BLUE),
    ]
    # One site whose N has no upper limit must not squeeze the others into a corner.
    reach = min(1.05 * upper.max(), max(4 * np.median(upper), 1.5 * middle.max())) or 1
    ticks: Any = dict(enumerate(short(name, 20) for name in table["session"]))
    x = Axis(f"animals {table[0, 'unit']}", (0, reach))
    y = Axis("", (-0.7, len(table) - 0.3), ticks=ticks, size=8.5)
    title = _title(table).partition(" (")[0] + " (95% intervals)"
    return Panel(title, x, y, marks, (320, max(_ROW * len(table), 110)))


def sessions_panel(fit: Fitted, per_km2: float = 100, height: float = 200) -> Panel:
    table = densities(fit, per_km2)
    return _in_order(table, height) if fit._outlook.has_repeats else _ranked(table, fit._views)


def sessions(fit: Fitted, *, per_km2: float = 100) -> Chart:
    return Chart([sessions_panel(fit, per_km2)])


def sites(fit: Fitted, *, per_km2: float = 100) -> Chart:
    return Chart([_ranked(densities(fit, per_km2), fit._outlook.latest)])


def trend_panel(fit: Fitted, found: Trend, per_km2: float = 100, height: float = 200) -> Panel:
    every, unit = fit._outlook.sessions, density_unit(per_km2)
    places = [every.names.index(each.view.name) for each in found.counts]
    times, site = every.times.values[places], every.sites.number[places]
    draws = {each.view.name: each.draws["N"] * per_km2 / each.area for each in found.counts}
    table = pooled_summary(pl.DataFrame(draws), {}, 0.95)
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    steps, level = (
        np.linspace(times.min(), times.max(), 30),
        log_densities(found.counts).mean(axis=1),
    )
    lines = per_km2 * np.exp(level[:, None] + np.outer(found.slopes, steps - times.mean()))
    low, line, high = np.quantile(lines, [0.025, 0.5, 0.975], axis=0)
    ring = np.column_stack([[*steps, *steps[::-1]], [*low, *high[::-1]]])
    numbers, span = np.unique(site), np.ptp(times)
    colour = VERMILION if len(numbers) == 1 else INK
    marks: list[Mark] = [
        Area([ring], colour, alpha=0.15),
        Lines.through(steps, line, colour, 1.8, label="trend, with 95% band"),
    ]
    for k, number in enumerate(numbers):
        own = site == number
        at = times[own] + 0.05 * span * ((k + 0.5) / len(numbers) - 0.5)
        colour = COLOURS[k] if len(numbers) <= len(COLOURS) else GREY
        label = "" if k else "session, with 95% interval"
        if 1 < len(numbers) <= len(COLOURS):
            label = f"site of {short(np.array([*draws])[own][0], 20)}"
        if len(numbers) > 1:
            marks.append(Lines.through(at, middle[own], colour, 0.7, alpha=0.6))
        marks.append(Lines.between((at, lower[own]), (at, upper[own]), colour, 1.4))
        marks.append(Points(at, middle[own], 30, colour, label=label))
    are_whole = bool((times == times.round()).all() or span > 2)
    x = Axis(found.unit, (times.min() - 0.07 * span, times.max() + 0.07 * span), whole=are_whole)
    y = Axis(f"animals {unit}", (0, 1.08 * max(upper.max(), line.max()) or 1))
    return Panel("Trend in density", x, y, marks, (375, height))


def trend(
    fit: Fitted, *, region: Any = None, crs: str | int | None = None, per_km2: float = 100
) -> Chart:
    return Chart([trend_panel(fit, trend_of(fit._several, region, crs), per_km2)])
