"""Compares the ways to lay out a fixed number of cameras."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import ModelError, PartialIdError
from ..models.base import require_choice
from ..models.designs import numbered_stations
from ..models.labels import Label
from ..models.run import whole_number
from ..models.simulation import flatten
from ..models.spatial.model import SpatialModel, bind_design
from ..survey import Survey
from ..wording import aligned, with_remarks
from . import text
from .outcome import Study
from .runner import study
from .scenario import Scenario, require_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: For each kind of array, there is one paired station for this many cameras.
_CAMERAS_PER_PAIR = {"single": math.inf, "hybrid": 5, "paired": 2}
#: The state space reaches this many sigmas beyond the stations.
_BUFFER = 3.0


def _spread_out(xy: NDArray[Any], count: int) -> list[int]:
    """Picks ``count`` stations so that every station is as near as may be to one of them."""
    distances = ((xy[:, None] - xy) ** 2).sum(axis=2).astype(float)
    picked: list[int] = []
    for place in [*range(count)] * 4:
        others = picked[:place] + picked[place + 1 :]
        nearest = distances[others].min(axis=0, initial=np.inf)
        cost = np.minimum(distances, nearest).sum(axis=1)
        cost[others] = np.inf
        picked[place : place + 1] = [int(cost.argmin())]
    return picked


def lay_out(cameras: int, array: str) -> pl.DataFrame:
    """Stations at unit spacing on a near-square grid, which use up exactly ``cameras``."""
    pairs = int(cameras / _CAMERAS_PER_PAIR[array])
    count = cameras - pairs
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    xy = np.column_stack([column, row])
    paired = range(pairs) if array == "paired" else _spread_out(xy, pairs)
    return numbered_stations(1.0 * column, 1.0 * row, 1 + np.isin(np.arange(count), paired))


@dataclass(frozen=True, repr=False, eq=False)
class DesignComparison:
    """What ``compare_designs`` returns."""

    #: The replicates, with a scenario for each design.
    study: Study
    #: Each design as a survey with no records, under its scenario's name.
    designs: Mapping[str, Survey]
    _layouts: pl.DataFrame

    def summary(self, *, point: str = "median") -> pl.DataFrame:
        """How well each design estimates density, with the smallest relative RMSE first.

        Designs with failed fits come last, since their figures leave out their worst surveys.
        """
        figures = self.study.summary("density", point=point)
        errors = ("rmse", "rmse_mcse", "width", "width_mcse")
        kept = figures.select(
            "scenario",
            pl.col("^relative_bias.*$"),
            (pl.col(errors) / pl.col("truth")).name.prefix("relative_"),
            pl.col("^coverage.*$"),
            pl.col("replicates", "failed", "no_spatial_recaptures"),
        )
        seen = self.study.estimates.filter(parameter="n_detected").group_by("scenario")
        table = self._layouts.join(seen.agg(detected=pl.col("truth").mean()), "scenario", "left")
        blind = 2 * pl.col("no_spatial_recaptures") > pl.col("replicates")
        order = [(pl.col("failed") > 0) | blind, "relative_rmse", "scenario"]
        return table.join(kept, "scenario").sort(order, nulls_last=True)

    def plot(self, *, point: str = "median") -> Figure:
        """Precision and bias against spacing, with a line for each kind of array."""
        from .plots import plot_designs

        units = next(iter(self.designs.values())).units
        return plot_designs(self.summary(point=point), units, f"Posterior {point} of density")

    def __repr__(self) -> str:
        table = self.summary()
        plain = ("array", "spacing", "stations", "paired", "detected")
        columns = {name: text.plain(table[name]) for name in plain} | {
            "RMSE": text.with_error(table, "relative_rmse", ".0%"),
            "bias": text.with_error(table, "relative_bias", "+.0%"),
            "HPD width": text.with_error(table, "relative_width", ".0%"),
            "coverage": text.plain(table["coverage"], ".2f"),
            "failed": text.plain(table["failed"]),
            "no spatial recaptures": text.plain(table["no_spatial_recaptures"]),
        }
        heading = "Errors of the posterior median, as a share of the true density"
        text_of_table = aligned(columns, columns.keys() - {"array"})
        return with_remarks(f"{heading}\n\n{text_of_table}", (), self.study.warnings)


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def compare_designs(
    model: SpatialModel,
    parameters: Mapping[str, Any],
    /,
    *,
    cameras: int,
    occasions: int,
    spacings: Sequence[float],
    units: str,
    arrays: Sequence[str] = ("single", "hybrid", "paired"),
    **options: Any,
) -> DesignComparison:
    """Simulates each kind of array at each spacing, with the same cameras and the same animals.

    ``parameters`` holds ``density`` (per 100 km²) and the model's other parameters, as for
    ``simulate``. A hybrid array pairs a quarter of its stations. The other options are those of
    ``study``.
    """
    if not require_model(model, "The first argument of compare_designs").is_spatial:
        raise ModelError("compare_designs needs a spatial model, such as TwoFlank().")
    cameras = whole_number("cameras", cameras, 5, 1000)
    values = flatten(parameters, {})
    names = [name for name in values if Label.typed(name).family == "sigma"]
    sigmas = [_positive(name, values[name]) for name in names]
    if "density" not in values or "N" in values or not sigmas:
        raise ModelError(
            "Give sigma, and density per 100 km² in place of N: the designs cover different areas."
        )
    density = _positive("density", values.pop("density"))
    steps = dict.fromkeys(_positive("A spacing", step) for step in np.ravel(spacings).tolist())
    kinds = dict.fromkeys([arrays] if isinstance(arrays, str) else arrays)
    if not steps or not kinds:
        raise PartialIdError("Give at least one spacing and one kind of array.")

    def survey(stations: pl.DataFrame, spacing: float) -> Survey:
        return Survey(
            None,
            stations.with_columns(pl.col("x", "y") * spacing),
            units=units,
            occasions=occasions,
            buffer=_BUFFER * max(sigmas),
            buffer_shape="rectangle",
        )

    def needed(design: Survey) -> set[str]:
        return set(bind_design(model, design, None).parameters.units)

    when_paired = needed(survey(lay_out(cameras, "paired"), 1.0))
    designs, scenarios, layouts = {}, {}, []
    for array in kinds:
        require_choice("An array", array, *_CAMERAS_PER_PAIR)
        stations = lay_out(cameras, array)
        for spacing in steps:
            name = f"{array}, {spacing:.12g} {units}"
            designs[name] = design = survey(stations, spacing)
            unused = when_paired - needed(design)
            own = {key: value for key, value in values.items() if key not in unused}
            size = round(density * design.state_space.area * design.km_per_unit**2 / 100)
            if size < 1:
                raise ModelError(
                    f"A density of {density:g} per 100 km² puts no animal near the design "
                    f"{name!r}. Check the units of density, sigma and the spacings."
                )
            scenarios[name] = Scenario(model, design, own, N=size)
            layouts.append((name, array, spacing, len(stations), cameras - len(stations)))
    columns = ["scenario", "array", "spacing", "stations", "paired"]
    table = pl.DataFrame(layouts, columns, orient="row")
    return DesignComparison(study(scenarios, **options), designs, table)
