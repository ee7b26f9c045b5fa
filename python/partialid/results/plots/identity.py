"""Plots of who is who: the match matrix, one partial history, and unidentified samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.patches import Patch

from ...errors import PartialIdError, suggest
from ...wording import percent
from ..populations import survey_of
from ..tallies import side_names
from .maps import draw_ground, draw_stations, left_margin, located_records
from .style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    VERMILION,
    Plot,
    canvas,
    fixed_panels,
    legend_below,
    plain,
)

if TYPE_CHECKING:
    from ..fit import Fit

_MOST_SHOWN = 30
#: With fewer centres than this, a contour would show only noise.
_FEWEST_CENTRES = 50


def _matches(fit: Fit) -> pl.DataFrame:
    matches = fit.matches()
    if not len(matches):
        raise PartialIdError(
            "There is no match to plot: this fit joined no left history to a right one."
        )
    return matches


def _shown(fit: Fit, most: int) -> tuple[list[str], list[str]]:
    """Left and right histories, ordered so that the likeliest pairs run down the diagonal."""
    lefts: dict[str, None] = {}
    rights: dict[str, None] = {}
    for left, right, _ in _matches(fit).iter_rows():
        if left not in lefts and right not in rights:
            lefts[left] = rights[right] = None
    for name, side, _ in fit.unmatched().sort("probability", maintain_order=True).iter_rows():
        (lefts if side == "left" else rights).setdefault(name)
    return list(lefts)[:most], list(rights)[:most]


def draw_matches(axes: Any, fit: Fit, most: int = _MOST_SHOWN) -> None:
    lefts, rights = _shown(fit, most)
    chance = {(left, right): p for left, right, p in fit.matches().iter_rows()}
    alone = dict(fit.unmatched()["individual", "probability"].iter_rows())
    table = np.array(
        [[chance.get((left, right), 0) for right in rights] + [alone[left]] for left in lefts]
        + [[alone[right] for right in rights] + [np.nan]]
    )
    axes.imshow(table, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    size = 8 if max(table.shape) <= 18 else 6.5
    for row, column in np.argwhere(table >= 0.095):
        value = table[row, column]
        style = {"ha": "center", "va": "center", "color": "white" if value > 0.6 else INK}
        axes.text(column, row, f"{min(100 * value, 99):.0f}", size=size, **style)
    for axis, names in ((axes.xaxis, rights), (axes.yaxis, lefts)):
        axis.set_ticks(range(len(names) + 1), [*(plain(name, 16) for name in names), "none"])
    axes.tick_params(length=0, labelsize=size + 0.5)
    axes.tick_params("x", labelrotation=90)
    axes.axvline(len(rights) - 0.5, color="white", linewidth=3)
    axes.axhline(len(lefts) - 0.5, color="white", linewidth=3)
    axes.spines[:].set_visible(False)
    sides, total = side_names(fit.data), fit.unmatched()["side"].to_list()
    for side, shown, label in (
        ("left", lefts, axes.set_ylabel),
        ("right", rights, axes.set_xlabel),
    ):
        part = f" ({len(shown)} of {total.count(side):,})" * (len(shown) < total.count(side))
        label(f"histories, {plain(sides[side])}{part}")
    axes.set_title("Chance of being one animal (%)")


def matches(fit: Fit) -> Plot:
    rows, columns = map(len, _shown(fit, _MOST_SHOWN))
    cell = min(0.4, 7 / (max(rows, columns) + 1))
    figure = canvas(max(cell * (columns + 1) + 1.2, 4.2), max(cell * (rows + 1) + 1.3, 2.8))
    draw_matches(figure.add_subplot(), fit)
    return figure


def _partners(fit: Fit, individual: str) -> list[tuple[str, float]]:
    partial = fit.unmatched()["individual"].to_list()
    if individual not in partial:
        raise PartialIdError(
            f"{individual!r} is not a partial history. {suggest(str(individual), partial)}"
        )
    return [
        (right if left == individual else left, probability)
        for left, right, probability in fit.matches().iter_rows()
        if individual in (left, right)
    ]


def _draw_records(axes: Any, records: pl.DataFrame, place: int, label: str | None) -> None:
    """The first history is a dot and its partners are rings, so that none hides another."""
    colour = (BLUE, VERMILION, PURPLE, ORANGE)[place]
    style = {"facecolors": "none" if place else colour, "edgecolors": colour, "linewidths": 1.6}
    x, y = records["x", "y"].unique(maintain_order=True)
    axes.scatter(
        x, y, (45, 140, 250, 400)[place], marker="oosD"[place], label=label, zorder=5, **style
    )


def _draw_centre(axes: Any, xy: Any, colour: str, line: Any, label: str) -> list[Patch]:
    """The regions that hold the centre with probability 0.5 and 0.9; returns their key."""
    from scipy.ndimage import gaussian_filter

    if len(xy) < _FEWEST_CENTRES:
        return []
    width = max(float(xy.std(axis=0).mean()) * len(xy) ** (-1 / 6), 1e-9) * 1.2
    span = list(zip(xy.min(axis=0) - 4 * width, xy.max(axis=0) + 4 * width, strict=True))
    counts, x, y = np.histogram2d(xy[:, 0], xy[:, 1], 120, span)
    smooth = gaussian_filter(counts, [width / (x[1] - x[0]), width / (y[1] - y[0])])
    ordered = np.sort(smooth, axis=None)
    levels = np.unique(ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), [0.1, 0.5])])
    surface = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, smooth.T
    axes.contourf(*surface, [levels[-1], 2 * ordered[-1]], colors=colour, alpha=0.25)
    axes.contour(*surface, levels[:1], colors=colour, linestyles=line, linewidths=1.3)
    return [Patch(facecolor=(colour, 0.25), edgecolor=colour, linestyle=line, label=label)]


def history(fit: Fit, *, individual: str | None = None, partner: str | None = None) -> Plot:
    survey = survey_of(fit, "Maps")
    individual = _matches(fit)["left"][0] if individual is None else individual
    partners = _partners(fit, individual)
    if partner is not None and partner not in dict(partners):
        raise PartialIdError(
            f"No draw joined {individual!r} to {partner!r}. {suggest(str(partner), dict(partners))}"
        )
    partners.sort(key=lambda each: each[0] != partner)
    partners = partners[:1] + [each for each in partners[1:3] if each[1] >= 0.02]
    records, name = located_records(survey), plain(individual, 16)
    figure, (left, right) = fixed_panels(2, 3.8, 3.8, left=left_margin(survey), footer=0.85)
    right.sharex(left)
    right.sharey(left)
    for axes in (left, right):
        draw_ground(axes, survey)
        draw_stations(axes, survey, faint=True)
    labels = [name, *(f"{plain(other, 16)} ({percent(p)})" for other, p in partners)]
    names = [individual, *(other for other, _ in partners)]
    for place, (each, label) in enumerate(zip(names, labels, strict=True)):
        _draw_records(left, records.filter(individual=each), place, label)
        if place < 2:
            _draw_records(right, records.filter(individual=each), place, None)

    own = fit._populations.of(individual)
    clouds = [(own, BLUE, "--", name)]
    if partners:
        best, other = plain(names[1], 16), fit._populations.of(names[1])
        joined = pl.col("partner").eq_missing(names[1])
        clouds = [
            (own.filter(joined), GREEN, "-", f"{name} and {best} as one animal"),
            (own.filter(~joined), BLUE, "--", f"{name} if not {best}"),
            (
                other.filter(pl.col("partner").ne_missing(individual)),
                VERMILION,
                ":",
                f"{best} if not {name}",
            ),
        ]
    key = [
        patch
        for centres, *style in clouds
        for patch in _draw_centre(right, centres["x", "y"].to_numpy(), *style)
    ]
    near = records.filter(pl.col("individual").is_in(names))["x", "y"].to_numpy()
    spreads = [cloud[0]["x", "y"].to_numpy() for cloud in clouds if len(cloud[0])]
    points = np.vstack([near, *(np.quantile(xy, [0.005, 0.995], axis=0) for xy in spreads)])
    low, high = points.min(axis=0), points.max(axis=0)
    reach = 0.6 * (high - low).max() or 1.0
    x, y = (low + high) / 2
    left.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
    left.set_title(f"Records of {name}" + " and its likely partners" * bool(partners))
    right.set(title="Activity centre (50% shaded, 90% outlined)")
    legend_below(left, 2 + (len(names) < 3), labelspacing=1.4)
    if key:
        legend_below(right, 1, handles=key)
    return figure
