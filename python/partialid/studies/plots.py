"""Pictures of a study's performance, of calibration ranks, of competing designs and of power."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..results.charts.colours import BLUE, COLOURS, GREY, VERMILION
from ..results.charts.figures import SETTINGS, canvas, panels, plain
from ..wording import counted

_MARKERS = "osD^vPX"
_BINS = 10
_BARS = "bars span two Monte Carlo errors each way"


def _look(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def _with_bars(rows: pl.DataFrame, name: str) -> tuple[Any, Any]:
    return rows[name].to_numpy(), 2 * rows[f"{name}_mcse"].fill_null(0).to_numpy()


def _finish(figure: Figure, title: str, key: str = _BARS) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4))
    figure.suptitle(f"{plain(title, 60)} ({key})", x=0.01, ha="left")
    return figure


def plot_performance(summary: pl.DataFrame, title: str, level: float) -> Figure:
    """``summary`` holds one parameter's rows of ``Study.summary``."""
    scenarios = summary["scenario"].unique(maintain_order=True).to_list()
    estimators = summary.partition_by("estimator", maintain_order=True)
    measures = {
        "bias": ("Bias", 0.0),
        "rmse": ("RMSE", 0.0),
        "coverage": (f"Coverage of {100 * level:g}% interval", level),
        "width": ("Interval width", 0.0),
    }
    with matplotlib.rc_context(SETTINGS):
        figure = canvas(10.5, min(1.6 + len(scenarios) * (0.2 + 0.14 * len(estimators)), 60))
        row_of_axes = figure.subplots(1, len(measures), sharey=True)
        for axes, (name, (heading, ideal)) in zip(row_of_axes, measures.items(), strict=True):
            axes.axvline(ideal, color=GREY, linewidth=0.8)
            for place, rows in enumerate(estimators):
                offset = 0.7 * (place + 0.5) / len(estimators) - 0.35
                heights = [scenarios.index(scenario) + offset for scenario in rows["scenario"]]
                values, errors = _with_bars(rows, name)
                label = plain(rows[0, "estimator"])
                axes.errorbar(values, heights, xerr=errors, ls="", label=label, **_look(place))
            for boundary in range(1, len(scenarios)):
                axes.axhline(boundary - 0.5, color=GREY, linewidth=0.3)
            axes.set_title(heading)
        row_of_axes[0].set_yticks(range(len(scenarios)), [plain(name) for name in scenarios])
        row_of_axes[0].set_ylim(len(scenarios) - 0.5, -0.5)
        return _finish(figure, title)


def plot_ranks(estimates: pl.DataFrame, tests: pl.DataFrame, draws: int) -> Figure:
    """Each truth was ranked among so many ``draws``."""
    from scipy.stats import binom

    with matplotlib.rc_context(SETTINGS):
        figure, each = panels(len(tests), 4, 2.6, 2.0)
        for axes, test in zip(each, tests.iter_rows(named=True), strict=True):
            keys = {key: test[key] for key in ("scenario", "estimator", "parameter")}
            ranks = estimates.filter(**keys)["rank"].drop_nulls().to_numpy()
            edges = np.linspace(0, draws + 1, _BINS + 1)
            colour = BLUE if test["passed"] else VERMILION
            axes.hist(ranks, edges, color=colour, rwidth=0.9)
            axes.axhspan(*binom.interval(0.99, len(ranks), 1 / _BINS), color=GREY, alpha=0.3, lw=0)
            verdict = "" if test["passed"] else ", failed"
            axes.set_title(f"{plain(test['parameter'], 24)}\np = {test['p_value']:.2g}{verdict}")
        figure.supxlabel(
            f"Rank of the truth among {draws} draws; 99% of bars should end in the band",
            fontsize="medium",
        )
        figure.supylabel("Replicates", fontsize="medium")
        return figure


def plot_designs(summary: pl.DataFrame, units: str, title: str) -> Figure:
    """``summary`` is that of a ``DesignComparison``, with or without simulated figures."""
    measures = {"relative_rmse": "RMSE", "relative_bias": "Bias", "relative_width": "HPD width"}
    if is_quick := "relative_rmse" not in summary.columns:
        measures = {
            "approximate_rse": "Standard error",
            "expected_animals": "Animals identified",
            "expected_recaptures": "Recaptures",
        }
    by_spacing = not summary["spacing"].has_nulls()
    arrays = summary.sort("paired", "spacing").partition_by("array", maintain_order=True)
    with matplotlib.rc_context(SETTINGS):
        figure, each = panels(len(measures), len(measures), 3.3, 3.4)
        for axes, (name, heading) in zip(each, measures.items(), strict=True):
            axes.axhline(0, color=GREY, linewidth=0.8)
            for place, rows in enumerate(arrays if by_spacing else summary.iter_slices(1)):
                label = plain(rows[0, "array" if by_spacing else "scenario"])
                label += f" ({rows[0, 'stations']} stations)"
                values = (rows[name],) if is_quick else _with_bars(rows, name)
                at = rows["spacing"] if by_spacing else [place]
                axes.errorbar(at, *values, label=label, **_look(place))
            axes.set(title=heading, xlabel=f"Spacing ({units})")
            if not by_spacing:
                axes.set(xlabel="Design", xticks=[], xlim=(-0.5, len(summary) - 0.5))
            if not name.startswith("expected"):
                axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            if name == "approximate_rse":
                # A hopeless design must not flatten the others.
                axes.set_ylim(
                    0, min(axes.get_ylim()[1], max(1, 2 * summary[name].to_numpy().min()))
                )
        each[0].set_ylabel("Share of the true density")
        return _finish(figure, title, "no survey was simulated" if is_quick else _BARS)


def plot_power(curves: pl.DataFrame, asked: Sequence[float], enough: float) -> Figure:
    """A line for each span of years; or with several designs, a panel for each span."""
    several = curves["scenario"].n_unique() > 1
    groups = curves.partition_by("years", maintain_order=True) if several else [curves]
    with matplotlib.rc_context(SETTINGS):
        figure, each = panels(len(groups), 2, 7 if len(groups) == 1 else 4.5, 4.4)
        for axes, group in zip(each, groups, strict=True):
            axes.axhline(enough, color=GREY, linewidth=0.8, linestyle="--")
            lines = group.partition_by("scenario", "years", maintain_order=True)
            for place, rows in enumerate(lines):
                span = f"{counted(rows[0, 'years'], 'year')}, {rows[0, 'surveys']} surveys"
                label = plain(rows[0, "scenario"]) if several else span
                marked = rows["decline"].is_in(list(asked)).to_list()
                look = _look(place) | {"label": label, "markevery": marked}
                axes.plot(rows["decline"], rows["power"], **look)
            axes.set(title=span if several else "", ylim=(0, 1.02), ylabel="Power")
            axes.set_xlabel("Decline from the first survey to the last")
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        return _finish(figure, "The chance of showing a decline", f"the dashes mark {enough:.0%}")
