"""Maps of the survey, of density and of activity centres."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from ...data import Survey
from ...errors import PartialIdError
from ...models.abundance import is_unbounded
from ..density import DensityMap
from ..families import MOST_SESSIONS
from ..populations import named_regions, placed, survey_of
from ..summary import density_unit
from ..tallies import side_names
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LINES,
    ORANGE,
    PALE,
    PURPLE,
    SKY,
    VERMILION,
    Plot,
    fixed_panels,
    legend_below,
    plain,
)

if TYPE_CHECKING:
    from ..fit import Fit

SIDE_STYLES = {"complete": (GREEN, "o"), "left": (BLUE, "<"), "right": (VERMILION, ">")}
_WIDTH, _MOST_FIXES = 5.2, 20_000
_MOST_LABELS, _LABEL_SIZE = 60, 7


def left_margin(survey: Survey) -> float:
    """Room in inches for the longest y coordinate."""
    _, ymin, _, ymax = survey.state_space.bounds
    return 0.55 + 0.085 * max(len(f"{ymin:.0f}"), len(f"{ymax:.0f}"), 3)


def map_canvas(survey: Survey, *, bar: bool = False) -> tuple[Plot, Any]:
    xmin, ymin, xmax, ymax = survey.state_space.bounds
    height = _WIDTH * float(np.clip((ymax - ymin) / (xmax - xmin), 0.45, 1.3))
    right, footer = (1.1, 0.35) if bar else (0.4, 0.65)
    figure, (axes,) = fixed_panels(
        1, _WIDTH, height, left=left_margin(survey), right=right, footer=footer
    )
    return figure, axes


def outline(rings: list[Any], **style: Any) -> PathPatch:
    closed = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings)
    return PathPatch(Path.make_compound_path(*closed), **style)


def draw_ground(axes: Any, survey: Survey, *, filled: bool = True) -> PathPatch:
    """The state space and the axes' labels."""
    fill = PALE if filled else "none"
    patch = outline(survey.state_space.rings(), facecolor=fill, edgecolor=GREY, linewidth=0.8)
    axes.add_patch(patch)
    axes.set(aspect="equal", xlabel=f"x ({survey.units})", ylabel=f"y ({survey.units})")
    axes.margins(0.02)
    axes.autoscale_view()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5 if survey.units == "m" else 7, steps=[1, 2, 5, 10]))
    return patch


def marker_area(survey: Survey) -> float:
    return float(np.clip(1500 / len(survey.stations), 3, 28))


def draw_stations(axes: Any, survey: Survey, *, faint: bool = False) -> None:
    stations, paired = survey.stations, np.asarray(survey.paired_effort.any(axis=1))
    kinds: dict[str, Any] = {"station": np.ones(len(stations), dtype=bool)}
    if len(survey.methods) == 2:
        kinds = {name: (stations["method"] == name).to_numpy() for name in survey.methods}
    elif paired.any() and not paired.all():
        kinds = {"single camera": ~paired, "paired cameras": paired}
    if faint:
        size = marker_area(survey)
        axes.scatter(*stations["x", "y"], size, GREY, marker="+", linewidths=0.7, label="station")
        return
    for (name, which), marker in zip(kinds.items(), "^s", strict=False):
        style = {"edgecolors": INK, "linewidths": 0.6, "zorder": 4, "label": plain(name)}
        x, y = stations.filter(which)["x", "y"]
        axes.scatter(x, y, marker_area(survey), "white", marker=marker, **style)


def label_places(axes: Any, places: pl.DataFrame, gap: float = 4) -> None:
    """Names each place at its first free corner. One with no room stays unnamed."""
    axes.apply_aspect()
    points = axes.transData.transform(places["x", "y"].to_numpy()) * 72 / axes.figure.dpi
    taken = [Bbox.from_bounds(x - 1.5, y - 1.5, 3, 3) for x, y in points]
    for (name, *place), (x, y) in zip(places.iter_rows(), points, strict=True):
        text = plain(name, 14)
        width, height = 0.65 * _LABEL_SIZE * len(text), _LABEL_SIZE
        for dx, dy in (
            (gap, 1),
            (-gap - width, 1),
            (gap, -1 - height),
            (-gap - width, -1 - height),
        ):
            if not (box := Bbox.from_bounds(x + dx, y + dy, width, height)).count_overlaps(taken):
                style = {"textcoords": "offset points", "size": _LABEL_SIZE, "zorder": 6}
                axes.annotate(text, place, (dx, dy + 1), **style)
                taken.append(box)
                break


def colour_bar(axes: Any, coloured: Any, label: str) -> Any:
    bar = axes.figure.colorbar(coloured, cax=axes.inset_axes([1.03, 0.1, 0.035, 0.8]), label=label)
    bar.outline.set_visible(False)
    return bar


def _disc_key(survey: Survey, counts: Any, noun: str, colour: str) -> tuple[float, list[Line2D]]:
    """The area of disc that stands for a count of one, and entries for a legend."""
    most = int(max(counts.max(initial=0), 1))
    scale = min(18 * marker_area(survey) / most, 5 * marker_area(survey))
    style: Any = {"marker": "o", "ls": "", "color": colour, "alpha": 0.6, "mew": 0}
    return scale, [
        Line2D([], [], ms=(n * scale) ** 0.5, label=f"{n:,} {noun}{'s' * (n > 1)}", **style)
        for n in sorted({max(most // 5, 1), most})
    ]


def located_records(survey: Survey) -> pl.DataFrame:
    detections = survey.detections
    return detections.hstack(survey.stations.select("x", "y")[detections["station_index"]])


def draw_survey(axes: Any, survey: Survey, key_columns: int = 3) -> None:
    draw_ground(axes, survey).set_label("state space")
    records = located_records(survey)
    counts = np.bincount(records["station_index"].to_numpy(), minlength=len(survey.stations))
    scale, key = _disc_key(survey, counts, "record", SKY)
    axes.scatter(*survey.stations["x", "y"], counts * scale, SKY, alpha=0.6, lw=0, zorder=2)
    named = records.drop_nulls("individual").sort("occasion", maintain_order=True)
    steps = named.select("x", "y", pl.col("x", "y").shift().over("individual").name.suffix("0"))
    moves = steps.drop_nulls().filter((pl.col("x") != pl.col("x0")) | (pl.col("y") != pl.col("y0")))
    if len(moves):
        segments = list(moves.to_numpy().reshape(-1, 2, 2))
        style: Any = {"color": VERMILION, "linewidth": 0.9, "alpha": 0.7, "zorder": 3}
        axes.add_collection(LineCollection(segments, label="move between stations", **style))
    if len(fixes := survey.telemetry):
        some = fixes.gather_every(-(-len(fixes) // _MOST_FIXES))
        style = {"linewidths": 0, "alpha": 0.45, "zorder": 1.5, "label": "collar fix"}
        axes.scatter(*some["x", "y"], 5, GREEN, **style)
        axes.autoscale_view()
    draw_stations(axes, survey)
    if len(survey.stations) <= _MOST_LABELS:
        label_places(axes, survey.stations["station", "x", "y"])
    axes.set_title("Stations and records")
    legend_below(
        axes,
        key_columns,
        handles=axes.get_legend_handles_labels()[0] + key,
        labelspacing=1.1,
        handlelength=2.6,
    )


def survey(fit: Fit) -> Plot:
    data = survey_of(fit, "Maps")
    if data.sessions:
        return _by_session(
            fit, lambda axes, view: draw_survey(axes, view.data, 2), right=0.2, below=1.6
        )
    figure, axes = map_canvas(data)
    draw_survey(axes, data)
    return figure


def _by_session(fit: Fit, draw: Callable[[Any, Fit], None], **margins: Any) -> Plot:
    shown = list(fit._views.items())[:MOST_SESSIONS]
    left = max(left_margin(view.data) for _, view in shown)
    figure, grid = fixed_panels(len(shown), 3.4, 3.4, columns=2, left=left, **margins)
    for axes, (session, view) in zip(grid, shown, strict=True):
        draw(axes, view)
        axes.set_title(plain(session, 30))
    if len(shown) < len(fit._views):
        remark = f"The first {len(shown)} of {len(fit._views)} sessions"
        figure.text(0.99, 0.001, remark, ha="right", va="bottom", style="italic")
    return figure


def _colour_scale(densities: Any) -> PowerNorm:
    top = float(np.nanmax(densities))
    return PowerNorm(0.5 if top > 3 * np.nanmedian(densities) else 1, vmin=0, vmax=top or 1)


def draw_density(
    axes: Any,
    fit: Fit,
    cell: float | str | None = None,
    per_km2: float = 100,
    regions: Any = None,
    scale: PowerNorm | None = None,
) -> None:
    from scipy.ndimage import distance_transform_edt

    cells = DensityMap.of(fit, cell)
    grid, image = cells.image(per_km2)
    edge = draw_ground(axes, cells.survey, filled=False)
    # Cells outside take the nearest value, so that the picture runs right up to the outline.
    nearest = distance_transform_edt(np.isnan(image), return_distances=False, return_indices=True)
    limits = axes.get_xlim(), axes.get_ylim()
    scale = scale or _colour_scale(image)
    picture = axes.imshow(
        image[tuple(nearest)],
        origin="lower",
        extent=grid.extent,
        cmap="viridis",
        norm=scale,
        interpolation="gaussian" if cell is None else "nearest",
    )
    picture.set_clip_path(edge)
    axes.set(xlim=limits[0], ylim=limits[1], title="Density of activity centres")
    draw_stations(axes, cells.survey)
    colour_bar(
        axes,
        picture,
        f"animals {density_unit(per_km2)}" + " (square-root scale)" * (scale.gamma < 1),
    )
    for place, (name, polygon) in enumerate(named_regions(regions).items()):
        style = {"edgecolor": (ORANGE, PURPLE, VERMILION)[place % 3], "linestyle": LINES[place % 4]}
        rings = placed(cells.survey, polygon).rings()
        axes.add_patch(outline(rings, fill=False, linewidth=1.8, label=plain(name, 20), **style))
    legend_below(axes, 4)


def density(
    fit: Fit, *, cell: float | str | None = None, per_km2: float = 100, regions: Any = None
) -> Plot:
    if survey_of(fit, "Maps").sessions:
        shown = list(fit._views.values())[:MOST_SESSIONS]
        bounded = [v for v in shown if not is_unbounded(v.posterior.draws["N"].to_numpy())] or shown
        maps = pl.concat(DensityMap.of(view, cell).frame(per_km2) for view in bounded)
        scale = _colour_scale(maps["density"].to_numpy())

        def draw(axes: Any, view: Fit) -> None:
            if view in bounded:
                return draw_density(axes, view, cell, per_km2, regions, scale)
            draw_ground(axes, view.data)
            draw_stations(axes, view.data)
            remark = "N has almost no upper limit,\nso its mean is not mapped"
            axes.text(0.5, 0.95, remark, transform=axes.transAxes, ha="center", va="top")

        return _by_session(fit, draw, right=0.95, below=0.9)
    figure, axes = map_canvas(fit.data, bar=True)
    draw_density(axes, fit, cell, per_km2, regions)
    return figure


def sources(fit: Fit) -> Plot:
    table, data = fit.sources(), survey_of(fit, "Maps")
    if not len(table):
        raise PartialIdError("There is nothing to plot: the survey has no unidentified samples.")
    unknown = pl.col("probability").filter(pl.col("individual").is_null()).sum()
    found = table.group_by("station", maintain_order=True).agg(pl.col("samples").first(), unknown)
    found = found.join(data.stations.select("station", "x", "y"), "station", maintain_order="left")
    figure, axes = map_canvas(data, bar=True)
    draw_ground(axes, data)
    draw_stations(axes, data, faint=True)
    scale, key = _disc_key(data, found["samples"].to_numpy(), "sample", GREY)
    x, y, samples, chance = found["x", "y", "samples", "probability"]
    style: Any = {"cmap": "cividis", "vmin": 0, "vmax": 1, "edgecolors": INK, "linewidths": 0.4}
    discs = axes.scatter(x, y, samples * scale, chance, **style)
    colour_bar(axes, discs, "chance of coming from an animal never identified")
    axes.set_title("Unidentified samples")
    legend_below(axes, handles=axes.get_legend_handles_labels()[0] + key)
    return figure


def centres(fit: Fit) -> Plot:
    data = survey_of(fit, "Maps")
    found = fit.activity_centres()
    figure, axes = map_canvas(data)
    draw_ground(axes, data)
    draw_stations(axes, data, faint=True)
    for side, name in side_names(data).items():
        own, (colour, marker) = found.filter(side=side), SIDE_STYLES[side]
        if not len(own):
            continue
        xy, (width, height) = own["x", "y"].to_numpy(), 2 * own["sd_x", "sd_y"].to_numpy().T
        style: Any = {"units": "xy", "facecolors": colour, "alpha": 0.1, "linewidths": 0}
        halos = EllipseCollection(width, height, 0, offsets=xy, **style)
        halos.set_offset_transform(axes.transData)
        axes.add_collection(halos, autolim=False)
        axes.scatter(*xy.T, 22 if len(found) < 300 else 5, colour, marker=marker, label=plain(name))
    if len(found) <= _MOST_LABELS:
        label_places(axes, found["individual", "x", "y"])
    axes.set_title("Activity centres (mean and one sd)")
    legend_below(axes, 4)
    return figure
