"""Plots of the parameters: traces, posteriors, and the curves that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from ...errors import PartialIdError, suggest
from ...wording import figure as written
from ..families import MOST_PLOTTED, foremost
from ..occasions import PROBABILITY_NAMES
from ..populations import survey_of
from ..summary import by_chain, hpd_interval
from .style import BLUE, COLOURS, INK, LINES, SKY, Plot, fixed_panels, legend_below, plain

if TYPE_CHECKING:
    from ..fit import Fit

_MOST_POINTS = 1000
_MOST_CURVES = 12


def _chosen(fit: Fit, parameters: str | Sequence[str] | None) -> list[str]:
    valid = list(fit.posterior.units)
    if parameters is None:
        return foremost(fit._main_parameters, MOST_PLOTTED)
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in names or [""]:
        if name not in valid:
            raise PartialIdError(f"There is no parameter {name!r}. {suggest(str(name), valid)}")
    return names


def _finish(figure: Plot, fit: Fit, parameters: object) -> Plot:
    if parameters is None and (total := len(fit._main_parameters)) > MOST_PLOTTED:
        remark = f"{MOST_PLOTTED} of {total} parameters"
        figure.text(0.99, 0.001, remark, ha="right", va="bottom", style="italic")
    return figure


def trace(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Plot:
    names = _chosen(fit, parameters)
    draws = by_chain(fit.posterior.draws.select("chain", *dict.fromkeys(names)))
    figure, grid = fixed_panels(len(names), 2.15, 1.2)
    for name, axes in zip(names, grid, strict=True):
        shown = np.arange(0, draws[name].shape[1], -(-draws[name].shape[1] // _MOST_POINTS))
        for chain, values in enumerate(draws[name]):
            axes.plot(shown, values[shown], color=COLOURS[chain % len(COLOURS)], lw=0.4, alpha=0.6)
        axes.set(title=plain(name, 26), xlabel="draw", ylabel=fit.posterior.units[name], xmargin=0)
        axes.locator_params(nbins=4)
    return _finish(figure, fit, parameters)


def draw_posterior(axes: Any, fit: Fit, name: str) -> None:
    values = fit.posterior.draws[name].to_numpy()
    lower, upper = hpd_interval(values)
    low, high = hpd_interval(values, 0.997)
    # N is whole and density is a multiple of it: bars must hold equally many of their values.
    gaps = np.diff(np.unique(values))
    grain = float(gaps.min()) if 0 < len(gaps) < 0.9 * len(values) else 0.0
    whole = (values == values.round()).all()
    if whole or (grain and np.allclose(gaps / grain, np.round(gaps / grain), atol=1e-4)):
        grain = 1.0 if whole else grain
        step = grain * max(np.ceil((high - low) / grain / 60), 1)
        edges = np.arange(low - grain / 2, high + step, step)
    else:
        edges = np.histogram_bin_edges(values, 50, (low, high))
    if whole and high - low < 2:
        axes.set_xlim(low - 2, high + 2)
    axes.xaxis.set_major_locator(MaxNLocator(7 if whole else 5, integer=whole, steps=[1, 2, 5, 10]))
    heights, middles = np.histogram(values, edges)[0], (edges[1:] + edges[:-1]) / 2
    axes.stairs(heights, edges, fill=True, color=SKY, alpha=0.4)
    within = (middles >= lower) & (middles <= upper)
    axes.stairs(heights * within, edges, fill=True, color=BLUE, alpha=0.85)
    median = float(np.median(values))
    axes.axvline(median, color=INK, linewidth=1, ymax=0.87)
    label = f"{written(median)} (95%: {written(lower)} to {written(upper)})"
    axes.text(0, 1, label, transform=axes.transAxes, va="top", size=8.5)
    axes.set(title=plain(name, 26), xlabel=fit.posterior.units[name], yticks=[])
    axes.set_ylim(0, 1.18 * heights.max())
    axes.spines["left"].set_visible(False)


def posterior(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Plot:
    names = _chosen(fit, parameters)
    figure, grid = fixed_panels(len(names), 2.6, 1.3, left=0.25, right=0.25)
    for name, axes in zip(names, grid, strict=True):
        draw_posterior(axes, fit, name)
    return _finish(figure, fit, parameters)


def draw_detection(axes: Any, fit: Fit) -> None:
    survey, (whole, session) = survey_of(fit, "Detection curves"), fit._whole
    draws = whole.posterior.draws
    model: Any = fit.model
    some = draws.gather_every(-(-len(draws) // 500))

    def curves_at(rows: Any, distances: Any) -> Any:
        return model.detection_curve(whole.data, rows, distances, seed=fit.seed, session=session)

    # sigma may be reported on a link scale, so the curves themselves say how far they reach.
    xmin, ymin, xmax, ymax = survey.state_space.bounds
    probes = np.hypot(xmax - xmin, ymax - ymin) * np.geomspace(1e-5, 3, 400)
    typical = [c.mean(axis=0) for c in curves_at(some.gather_every(10), probes).values()]
    reach = max(probes[max((curve > 0.004 * curve[0]).sum() - 1, 0)] for curve in typical)
    distances = np.linspace(0, reach, 80)
    curves = curves_at(some, distances)
    alike: dict[bytes, list[str]] = {}
    for name, curve in curves.items():
        alike.setdefault(curve.tobytes(), []).append(name)
    curves = {", and likewise ".join(names): curves[names[0]] for names in alike.values()}
    for place, (name, curve) in enumerate(list(curves.items())[:_MOST_CURVES]):
        colour = COLOURS[place % len(COLOURS)]
        low, middle, high = np.quantile(curve, [0.025, 0.5, 0.975], axis=0)
        axes.fill_between(distances, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(distances, middle, LINES[place % len(LINES)], color=colour, label=plain(name))
    counted = model.counts_records
    axes.set(
        title="Detection by distance (median and 95% band)",
        xlabel=f"distance from the activity centre ({survey.units})",
        ylabel="records per occasion" if counted else "chance of a record on one occasion",
        xlim=(0, reach),
        ylim=(0, None),
    )
    hidden = len(curves) > _MOST_CURVES
    axes.legend(loc="upper right", title=f"{_MOST_CURVES} of {len(curves)}" if hidden else None)


def detection(fit: Fit) -> Plot:
    figure, (axes,) = fixed_panels(1, 5.2, 2.7, left=0.95)
    draw_detection(axes, fit)
    return figure


def draw_probability(axes: Any, fit: Fit, parameter: str) -> None:
    """Capture and recapture share their limits, so that they can be compared by eye."""
    every = fit.probabilities()
    table = every.filter(parameter=parameter)
    alike = table if parameter == "phi" else every.filter(pl.col("parameter") != "phi")
    keys = [name for name in ("class", "cohort") if name in table.columns]
    series = table.partition_by(keys, maintain_order=True)
    for place, rows in enumerate(series):
        x, middle, lower, upper = rows["occasion", "median", "lower", "upper"].to_numpy().T
        colour, label = BLUE, None
        if len(series) > 1:
            x = x + min(0.6, 0.2 * len(series) - 0.2) * (place / (len(series) - 1) - 0.5)
            colour = to_hex(colormaps["viridis"](0.85 * place / (len(series) - 1)))
            if place % -(-len(series) // 6) == 0:
                own = rows.row(0, named=True)
                cohort = own["cohort"] and f"cohort {own['cohort']}"
                label = ", ".join(filter(None, [own.get("class"), cohort]))
        axes.vlines(x, lower, upper, color=colour, linewidth=1.2)
        axes.plot(x, middle, "o", color=colour, markersize=4, label=label)
    if len(series) > 1:
        legend_below(axes)
    xlabel = "occasion at the start of the interval" if parameter == "phi" else "occasion"
    title = f"{PROBABILITY_NAMES.get(parameter, 'Probability')} ({parameter})"
    axes.set(title=title, xlabel=xlabel, ylabel="probability (median, 95% interval)")
    axes.set_ylim(0, min(1.02, 1.3 * alike["upper"].to_numpy().max()))
    occasions = alike["occasion"].to_numpy()
    axes.set_xlim(occasions.min() - 0.6, occasions.max() + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))


def probabilities(fit: Fit) -> Plot:
    labels = fit._probabilities.labels
    names = labels["parameter"].unique(maintain_order=True).to_list()
    has_legend = labels["cohort"].n_unique() > 1 or "class" in labels.columns
    figure, grid = fixed_panels(len(names), 3.2, 2.4, footer=0.6 * has_legend)
    for name, axes in zip(names, grid, strict=True):
        draw_probability(axes, fit, name)
    return figure
