"""Plots of the parameters: traces, posteriors, and the curves that follow from them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...errors import PartialIdError
from ...models.spatial.latent import detection_curve
from ...wording import figure as written
from ...wording import suggest
from ..charts import Area, Axis, Bars, Chart, Lines, Mark, Panel, Points, Text, short
from ..charts.colours import BLUE, COLOURS, DASHES, INK, SKY, Scale
from ..families import MOST_PLOTTED, foremost
from ..fitted import Fitted
from ..occasions import PROBABILITY_NAMES
from ..summary import by_chain, hpd_interval
from ..view import SessionView

#: Of one parameter's traces.
_MOST_POINTS = 4000
_MOST_CURVES = 12


def _chosen(fit: Fitted, parameters: str | Sequence[str] | None) -> list[str]:
    valid = list(fit.posterior.units)
    if parameters is None:
        return foremost(fit._main_parameters, fit.posterior.index, MOST_PLOTTED)
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in names or [""]:
        if name not in valid:
            raise PartialIdError(f"There is no parameter {name!r}. {suggest(str(name), valid)}")
    return names


def _chart(panels: list[Panel], fit: Fitted, parameters: object) -> Chart:
    total = len(fit._main_parameters)
    partial = parameters is None and total > MOST_PLOTTED
    return Chart(panels, remark=f"{MOST_PLOTTED} of {total} parameters" if partial else "")


def trace(fit: Fitted, *, parameters: str | Sequence[str] | None = None) -> Chart:
    names, panels = _chosen(fit, parameters), []
    draws = by_chain(fit.posterior.draws.select("chain", *dict.fromkeys(names)))
    for name in names:
        length = draws[name].shape[1]
        shown = np.arange(0, length, -(-draws[name].size // _MOST_POINTS))
        values = draws[name][:, shown]
        lines = [
            Lines.through(shown, own, COLOURS[chain % len(COLOURS)], 0.4, alpha=0.6)
            for chain, own in enumerate(values)
        ]
        room = 0.05 * np.ptp(values) or 1
        x = Axis("draw", (0, max(length - 1, 1)), whole=True)
        y = Axis(fit.posterior.units[name], (values.min() - room, values.max() + room))
        panels.append(Panel(short(name, 24), x, y, lines, (155, 86)))
    return _chart(panels, fit, parameters)


def posterior_panel(fit: Fitted, name: str, size: tuple[float, float] = (190, 94)) -> Panel:
    values = fit.posterior.draws[name].to_numpy()
    lower, upper = hpd_interval(values)
    low, high = hpd_interval(values, 0.997)
    # N is whole and density is a multiple of it: bars must hold equally many of their values.
    gaps = np.diff(np.unique(values))
    grain = float(gaps.min()) if 0 < len(gaps) < 0.9 * len(values) else 0.0
    whole = bool((values == values.round()).all())
    if whole or (grain and np.allclose(gaps / grain, np.round(gaps / grain), atol=1e-4)):
        grain = 1.0 if whole else grain
        step = grain * max(np.ceil((high - low) / grain / 60), 1)
        edges = np.arange(low - grain / 2, high + step, step)
    else:
        edges = np.histogram_bin_edges(values, 50, (low, high))
    heights, middles = np.histogram(values, edges)[0], (edges[1:] + edges[:-1]) / 2
    median, top, room = float(np.median(values)), heights.max(), 0.04 * np.ptp(edges)
    is_narrow = whole and high - low < 2
    limits = (low - 2, high + 2) if is_narrow else (edges[0] - room, edges[-1] + room)
    y = Axis("", (0, top * size[1] / (size[1] - 16)), ticks={}, line=False)
    label = f"{written(median)} (95%: {written(lower)} to {written(upper)})"
    marks: list[Mark] = [
        Bars(edges, heights.astype(float), SKY, 0.4),
        Bars(edges, heights * ((middles >= lower) & (middles <= upper)), BLUE, 0.85),
        Lines.through([median, median], [0, 1.02 * top], INK, 1),
        Text(limits[0], y.limits[1], label, size=8.5, align="left", shift=(0, -4)),
    ]
    x = Axis(fit.posterior.units[name], limits, whole=whole)
    return Panel(short(name, 26), x, y, marks, size)


def posterior(fit: Fitted, *, parameters: str | Sequence[str] | None = None) -> Chart:
    panels = [posterior_panel(fit, name) for name in _chosen(fit, parameters)]
    return _chart(panels, fit, parameters)


def detection_panel(view: SessionView, size: tuple[float, float] = (375, 195)) -> Panel:
    survey, part, draws = view.survey("Detection curves"), view.bound, view.whole.posterior.draws
    some = draws.gather_every(-(-len(draws) // 500))

    # sigma may be reported on a link scale, so the curves themselves say how far they reach.
    xmin, ymin, xmax, ymax = survey.state_space.bounds
    probes = np.hypot(xmax - xmin, ymax - ymin) * np.geomspace(1e-5, 3, 400)
    probed = detection_curve(part, some.gather_every(10), probes)
    typical = [curve.mean(axis=0) for curve in probed.values()]
    reach = max(probes[max((curve > 0.004 * curve[0]).sum() - 1, 0)] for curve in typical)
    distances = np.linspace(0, reach, 80)
    curves = detection_curve(part, some, distances)
    alike: dict[bytes, list[str]] = {}
    for name, curve in curves.items():
        alike.setdefault(curve.tobytes(), []).append(name)
    curves = {", and likewise ".join(names): curves[names[0]] for names in alike.values()}
    bands, lines, top = list[Mark](), list[Mark](), 0.0
    for place, (name, curve) in enumerate(list(curves.items())[:_MOST_CURVES]):
        colour, dashes = COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]
        low, middle, high = np.quantile(curve, [0.025, 0.5, 0.975], axis=0)
        ring = np.column_stack([[*distances, *distances[::-1]], [*low, *high[::-1]]])
        bands.append(Area([ring], colour, alpha=0.15))
        lines.append(Lines.through(distances, middle, colour, dashes=dashes, label=short(name)))
        top = max(top, high.max())
    x = Axis(f"distance from the activity centre ({survey.units})", (0, reach))
    is_count = part.model.observation.is_count
    label = "records per occasion" if is_count else "chance of a record on one occasion"
    hidden = f"{_MOST_CURVES} of {len(curves)}" if len(curves) > _MOST_CURVES else ""
    title, y = "Detection (median and 95% band)", Axis(label, (0, 1.05 * top or 1))
    return Panel(title, x, y, bands + lines, size, key_title=hidden)


def detection(view: SessionView) -> Chart:
    return Chart([detection_panel(view)])


def probability_panel(fit: Fitted, parameter: str, size: tuple[float, float] = (230, 175)) -> Panel:
    """Capture and recapture share their limits, so that they can be compared by eye."""
    every = fit.probabilities()
    table = every.filter(parameter=parameter)
    alike = table if parameter == "phi" else every.filter(pl.col("parameter") != "phi")
    keys = [name for name in ("class", "cohort") if name in table.columns]
    series = table.partition_by(keys, maintain_order=True)
    marks: list[Mark] = []
    for place, rows in enumerate(series):
        x, middle, lower, upper = rows["occasion", "median", "lower", "upper"].to_numpy().T
        colour, label = BLUE, ""
        if len(series) > 1:
            x = x + min(0.6, 0.2 * len(series) - 0.2) * (place / (len(series) - 1) - 0.5)
            (colour,) = Scale("viridis").colours([0.85 * place / (len(series) - 1)])
            colour = COLOURS[place] if len(series) <= 4 else colour
            if place % -(-len(series) // 6) == 0:
                own = rows.row(0, named=True)
                cohort = own["cohort"] and f"cohort {own['cohort']}"
                label = short(", ".join(filter(None, [own.get("class"), cohort])))
        marks.append(Lines.between((x, lower), (x, upper), colour, 1.2))
        marks.append(Points(x, middle, 20, colour, label=label))
    occasions, top = alike["occasion"].to_numpy(), alike["upper"].to_numpy().max()
    across = "occasion at the start of the interval" if parameter == "phi" else "occasion"
    title = f"{PROBABILITY_NAMES.get(parameter, 'Probability')} ({parameter})"
    x_axis = Axis(across, (occasions.min() - 0.6, occasions.max() + 0.6), whole=True)
    y_axis = Axis("probability (median, 95% interval)", (0, min(1.02, 1.3 * top) or 1))
    return Panel(title, x_axis, y_axis, marks, size)


def probabilities(fit: Fitted) -> Chart:
    names = fit._probabilities.labels["parameter"].unique(maintain_order=True)
    return Chart([probability_panel(fit, name) for name in names])
