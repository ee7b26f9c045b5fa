"""The data beside data simulated from the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..goodness import (
    DISTANCES,
    HISTORIES,
    PER_HISTORY,
    PER_SESSION,
    PER_STATION,
    REPLICATES,
    TIMING,
    Checks,
)
from .style import INK, SKY, VERMILION, Plot, fixed_panels, plain

if TYPE_CHECKING:
    from ..fit import Fit

_MOST_BARS = 12


def _compare(axes: Any, counts: Any, places: Any = None, width: float = 1.0) -> None:
    """``counts`` has the observed data in its first row, and a replicate in each other row."""
    observed, simulated = np.asarray(counts[0]), np.asarray(counts[1:])
    x = np.arange(1, len(observed) + 1) if places is None else places
    low, high = np.quantile(simulated, [0.025, 0.975], axis=0, method="inverted_cdf")
    half = width * (0.35 if len(x) <= 40 else 0.5)
    edges = np.column_stack([x - half, x + half, x + half]).ravel()
    band = (np.column_stack([y, y, y * np.nan]).ravel() for y in (low, high))
    axes.fill_between(edges, *band, color=SKY, alpha=0.45, lw=0.6, label="95% of simulated data")
    size = 24 if len(x) <= 20 else 12 if len(x) <= 120 else 3
    axes.scatter(x, observed, size, INK, label="observed", zorder=3, clip_on=False, linewidths=0)
    axes.set_ylim(bottom=0)
    for axis in (axes.xaxis, axes.yaxis)[places is not None :]:
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _types(axes: Any, checks: Checks) -> None:
    types = checks.types()
    if any(unidentified := [tally.unidentified for tally in checks.tallies]):
        types["unidentified\nsamples"] = unidentified
    _compare(axes, np.array(list(types.values())).T)
    labels = ["\n".join(plain(line, 16) for line in name.split("\n")) for name in types]
    axes.set_xticks(range(1, len(types) + 1), labels)
    axes.set(ylabel="number" if any(unidentified) else "histories", xlim=(0.3, len(types) + 0.7))


def _histogram(axes: Any, values: list[Any], top: float, step: float, start: float) -> None:
    """Values beyond ``top`` go in the last bar."""
    bars = int((top - start) // step) + 1
    counts = [
        np.bincount(((each - start) // step).astype(int).clip(0, bars - 1), minlength=bars)
        for each in values
    ]
    _compare(axes, counts, start + step * (np.arange(bars) + 0.5), step)


def _top(values: list[Any]) -> float:
    """The largest value observed, or a typical largest value simulated."""
    largest = [each.max(initial=0) for each in values]
    return float(max(largest[0], np.median(largest)))


def _per_history(axes: Any, checks: Checks) -> None:
    values = [tally.per_history for tally in checks.tallies]
    top = max(_top(values), 1)
    _histogram(axes, values, top, np.ceil(top / 25), 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="records", ylabel="histories")


def _per_station(axes: Any, checks: Checks) -> None:
    counts = np.array([tally.per_station for tally in checks.tallies])
    order = np.argsort(counts[1:].mean(axis=0), kind="stable")
    _compare(axes, counts[:, order])
    doubtful = checks.table().filter(check=PER_STATION)["p_value"] < 0.05
    for station in checks.odd_stations() if doubtful.any() else ():
        place = (order.tolist().index(station) + 1, counts[0, station])
        style = {"textcoords": "offset points", "ha": "right", "va": "center", "size": 8}
        axes.annotate(plain(checks.stations[station], 14), place, (-4, 0), **style)
    axes.set(xlabel="stations, by expected records", ylabel="records", xticks=[])


def _distances(axes: Any, checks: Checks) -> None:
    values = [tally.moves for tally in checks.tallies]
    top = _top(values) or 1.0
    _histogram(axes, values, top, 1.001 * top / 8, 0)
    axes.set(xlabel=f"range of a history's records ({checks.units})", ylabel="histories")


def _timing(axes: Any, checks: Checks) -> None:
    counts = np.array([tally.per_occasion for tally in checks.tallies])
    pooled = -(-counts.shape[1] // (2 * _MOST_BARS))
    starts = np.arange(0, counts.shape[1], pooled)
    _compare(axes, np.add.reduceat(counts, starts, axis=1), starts + (pooled + 1) / 2, pooled)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="occasion", ylabel="records" + f" per {pooled} occasions" * (pooled > 1))


def _per_session(axes: Any, checks: Checks) -> None:
    _compare(axes, np.array([tally.per_session for tally in checks.tallies]))
    names = list(checks.fit.data.sessions)
    axes.set(xlabel="sessions, in order", ylabel="records", xlim=(0.3, len(names) + 0.7))
    if len(names) <= 4:
        axes.set_xticks(range(1, len(names) + 1), [plain(name, 8) for name in names])


_PANELS = {
    HISTORIES: _types,
    PER_HISTORY: _per_history,
    PER_STATION: _per_station,
    DISTANCES: _distances,
    TIMING: _timing,
    PER_SESSION: _per_session,
}


def checks(fit: Fit, *, replicates: int = REPLICATES) -> Plot:
    found = fit._checks(replicates)
    table = found.table()
    names = table["check"].unique(maintain_order=True).to_list()
    figure, grid = fixed_panels(
        len(names), 2.35, 1.8, left=0.65, right=0.1, footer=0.35, shared_footer=True
    )
    for name, axes in zip(names, grid, strict=True):
        _PANELS[name](axes, found)
        flagged = table.filter(check=name)["flagged"].any()
        title = name.capitalize() + ": misfit" * flagged
        axes.set_title(title, color=VERMILION if flagged else INK)
    figure.legend(handles=grid[0].get_legend_handles_labels()[0], loc="lower center", ncols=2)
    return figure
