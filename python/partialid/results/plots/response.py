"""Response curves: a parameter against one covariate, with its band and the sampled values."""

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...errors import PartialIdError
from ...wording import argument, suggest
from ..charts import Area, Axis, Chart, Lines, Mark, Panel, Points, short
from ..charts.colours import COLOURS, DASHED, INK, WHITE
from ..fitted import Fitted
from ..predictions import as_word, levels_in_words, predicted, usual_rows
from ..responses import Response

_MOST_PANELS, _MOST_TICKS, _MOST_NAMED = 12, 200, 30
#: The height of the ticks of the sampled values, as a share of the axis.
_RUG = 0.04
_EDGES = {"x": "western", "y": "southern"}
_BEYOND = "outside the sampled range"
Series = dict[str, pl.DataFrame]


def _series(response: Response, covariate: str, level: float, per_km2: float) -> tuple[Series, int]:
    """The estimates for the first few combinations of the other factors, and how many there are.

    The covariate is the column ``along``.
    """
    rows = usual_rows(response, None if response.is_discrete(covariate) else covariate)
    others = [name for name in rows.columns if name != covariate and response.is_discrete(name)]
    parts = rows.partition_by(others, maintain_order=True) if others else [rows]
    series = {}
    for own in parts[: len(COLOURS)]:
        name = levels_in_words(own.row(0, named=True), others)
        table = predicted(response, own, level, per_km2)
        series[name] = table.select(
            "median", "lower", "upper", "unit", "extrapolated", along=own[covariate]
        )
    return series, len(parts)


def _top(series: Series) -> float:
    """A band that soars beyond the data must not flatten the part that the data support."""
    every = pl.concat(series.values())
    inside = every.filter(~pl.col("extrapolated"))
    highest = float(every["upper"].to_numpy().max())
    if len(inside):
        highest = min(highest, 1.5 * float(inside["upper"].to_numpy().max()))
    return 1.05 * highest or 1.0


def _curves(series: Series, sampled: Floats, origin: float, top: float) -> list[Mark]:
    bands, lines = list[Mark](), list[Mark]()
    for colour, (name, table) in zip(COLOURS, series.items(), strict=False):
        along, middle, lower, upper = table["along", "median", "lower", "upper"].to_numpy().T
        along, inside = along - origin, ~table["extrapolated"].to_numpy()
        ring = np.column_stack([[*along, *along[::-1]], [*lower, *upper[::-1]]])
        bands.append(Area([ring], colour, alpha=0.16))
        lines.append(Lines.through(along, middle, colour, 1.1, dashes=DASHED))
        lines.append(Lines.through(along[inside], middle[inside], colour, 1.9, label=short(name)))
    ticks = np.unique(sampled)
    if len(ticks) > _MOST_TICKS:
        ticks = np.quantile(sampled, np.linspace(0, 1, _MOST_TICKS), method="nearest")
    rug = Lines.between((ticks - origin, -_RUG * top), (ticks - origin, 0), INK, 0.5)
    lines += [rug, Points([], [], 40, None, marker="|", edge=INK, label="sampled values")]
    if any(table["extrapolated"].any() for table in series.values()):
        lines.append(Lines([], INK, 1.1, dashes=DASHED, label=_BEYOND))
    return bands + lines


def _intervals(series: Series, levels: list[object]) -> list[Mark]:
    marks: list[Mark] = []
    for number, (colour, (name, table)) in enumerate(zip(COLOURS, series.items(), strict=False)):
        shift = 0.12 * (number - (len(series) - 1) / 2)
        along = np.array([levels.index(each) for each in table["along"]]) + shift
        middle, lower, upper = table["median", "lower", "upper"].to_numpy().T
        beyond = table["extrapolated"].to_numpy()
        marks.append(Lines.between((along, lower), (along, upper), colour, 1.3))
        marks.append(Points(along[~beyond], middle[~beyond], 24, colour, label=short(name)))
        marks.append(Points(along[beyond], middle[beyond], 24, WHITE, edge=colour, width=1.2))
    if any(table["extrapolated"].any() for table in series.values()):
        marks.append(Points([], [], 24, WHITE, edge=INK, width=1.2, label=_BEYOND))
    return marks


def _level_axis(covariate: str, levels: list[object]) -> Axis:
    step = -(-len(levels) // _MOST_NAMED)
    ticks = {float(k): short(as_word(each), 14) for k, each in enumerate(levels) if k % step == 0}
    is_crowded = len(ticks) * max(map(len, ticks.values())) > 36
    limits = -0.6, len(levels) - 0.4
    return Axis(
        short(covariate), limits, ticks=ticks, turned=is_crowded, size=7 if is_crowded else 9.5
    )


def response_panel(
    fit: Fitted,
    parameter: str,
    covariate: str,
    size: tuple[float, float] = (260, 180),
    *,
    level: float = 0.95,
    per_km2: float = 100,
    coordinates: bool = False,
) -> Panel:
    """Without ``coordinates``, x and y are distances from the lowest that is shown."""
    response = fit._responses[parameter]
    series, count = _series(response, covariate, level, per_km2)
    every, top = pl.concat(series.values()), _top(series)
    unit, bottom = every[0, "unit"], 0.0
    top = min(top, 1.02) if unit == "probability" else top
    if response.is_discrete(covariate):
        known = response.covariates[covariate]
        order = known.used_levels() if known.levels else np.unique(known.values).tolist()
        levels: list[object] = [each for each in order if each in every["along"]]
        x, marks = _level_axis(covariate, levels), _intervals(series, levels)
    else:
        low, high = np.quantile(every["along"].to_numpy(), [0, 1]).tolist()
        origin, label = 0.0, short(covariate)
        if covariate in _EDGES and fit.model.is_spatial and not coordinates:
            origin, label = low, f"{covariate} from the {_EDGES[covariate]} end"
        x = Axis(label, (low - origin, high - origin if high > low else high - origin + 1))
        marks, bottom = (
            _curves(series, response.sampled[covariate].values, origin, top),
            -_RUG * top,
        )
    y = Axis(f"{parameter} ({unit})", (bottom, top))
    shown = f"{len(series)} of {count} combinations" if count > len(series) else ""
    title = f"{parameter.replace('density', 'Expected density')} by {short(covariate, 18)}"
    return Panel(title, x, y, marks, size, key_title=shown)


def response_pairs(fit: Fitted) -> list[tuple[str, str]]:
    """Each parameter with each covariate of its formula, density first."""
    responses = fit._responses
    return [(name, own) for name in responses.with_covariates for own in responses[name].covariates]


def _chosen(fit: Fitted, parameter: str | None, covariate: str | None) -> list[tuple[str, str]]:
    if parameter is None:
        pairs, whose = response_pairs(fit), "This fit's formulas have"
    else:
        response = fit._responses[parameter]
        pairs = [(parameter, name) for name in response.covariates]
        whose = f"The formula of {parameter} ({response.known.formula}) has"
    if not pairs:
        example = argument(parameter or fit._responses.names[0], "~forest")
        raise PartialIdError(f"{whose} no covariate to plot. Fit one, as in {example}.")
    if not (found := [pair for pair in pairs if covariate in (None, pair[1])]):
        hint = suggest(str(covariate), dict.fromkeys(name for _, name in pairs))
        raise PartialIdError(f"{whose} no covariate {covariate!r}. {hint}")
    return found


def response(
    fit: Fitted,
    *,
    parameter: str | None = None,
    covariate: str | None = None,
    level: float = 0.95,
    per_km2: float = 100,
    coordinates: bool = False,
) -> Chart:
    pairs = _chosen(fit, parameter, covariate)
    size = (375, 220) if len(pairs) == 1 else (245, 170)
    panels = [
        response_panel(fit, *pair, size, level=level, per_km2=per_km2, coordinates=coordinates)
        for pair in pairs[:_MOST_PANELS]
    ]
    remark = f"Medians and {100 * level:g}% intervals"
    if len(pairs) > len(panels):
        remark += f", for the first {len(panels)} of {len(pairs)} covariates"
    return Chart(panels, 2, remark)
