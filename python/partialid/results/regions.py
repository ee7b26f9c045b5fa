"""The animals whose activity centres lie in a polygon."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
import shapely

from ..errors import PartialIdError, PartialIdWarning
from ..models.labels import with_session
from ..survey import StateSpace, Survey
from .summary import density_unit, pooled_summary
from .view import SessionView


def named_regions(regions: object) -> Mapping[str, Any]:
    if not isinstance(regions, Mapping | None):
        raise PartialIdError("Give regions as names and polygons: {'Park': 'park.geojson'}.")
    return regions or {}


def placed(survey: Survey, source: Any, crs: str | int | None = None) -> StateSpace:
    """The polygon in the survey's coordinates."""
    space = source if isinstance(source, StateSpace) else StateSpace.polygon(source, crs=crs)
    return survey.with_state_space(space).state_space


def _overlap(view: SessionView, region: Any) -> float:
    space = view.data.state_space
    if space.points is not None and space.pixel_area and not view.divides_pixels:
        return float(shapely.intersects_xy(region, *space.points.T).sum() * space.pixel_area)
    return float(region.intersection(space.geometry).area)


def _area_inside(view: SessionView, region: Any) -> float:
    """The km² that the region shares with the state space."""
    survey, space = view.data, view.data.state_space
    whose = f" of session {view.name}" if view.name else ""
    if not (area := _overlap(view, region)):
        raise PartialIdError(
            f"The polygon holds no part of the state space. Its bounds are {_box(region.bounds)} "
            f"and the state space's are {_box(space.bounds)}, in {survey.units}. Check its units, "
            "or name its coordinate system with crs=."
        )
    outside = region.difference(space.geometry).area / region.area
    if outside > 0.01:
        warnings.warn(
            f"{outside:.0%} of the polygon lies outside the state space{whose}. The estimates are "
            "for the part inside it only.",
            PartialIdWarning,
            stacklevel=5,
        )
    return float(area * survey.km_per_unit**2)


def _box(bounds: tuple[float, ...]) -> str:
    return "x {0:.7g} to {2:.7g}, y {1:.7g} to {3:.7g}".format(*bounds)


def _abundance_in(view: SessionView, region: Any, level: float, per_km2: float) -> pl.DataFrame:
    survey, unit = view.data, density_unit(per_km2)
    shapely.prepare(region)
    area = _area_inside(view, region)
    by_class = {each.name: each.animal_class for each in view.labels.values() if each.animal_class}
    if np.isclose(area, survey.state_space.area * survey.km_per_unit**2, rtol=1e-9):
        counts = view.draws.select("N", *by_class)
    else:
        centres, weight = view.populations.centres, pl.col("weight")
        inside = shapely.intersects_xy(region, centres["x"].to_numpy(), centres["y"].to_numpy())
        sums = {name: weight.filter(pl.col("class") == own).sum() for name, own in by_class.items()}
        keys = ["state", "repeat"]
        found = centres.filter(inside).group_by(keys).agg(N=weight.sum(), **sums)
        every = view.populations.keys.join(found, keys, how="left", maintain_order="left")
        counts = every.select("N", *by_class).fill_null(0)
    draws = counts.clone().insert_column(1, (counts["N"] * per_km2 / area).alias("density"))
    units = dict.fromkeys(counts.columns, "animals") | {"density": unit}
    return pooled_summary(draws, units, level).with_columns(area_km2=area)


def abundance_in(
    views: Sequence[SessionView], source: Any, crs: str | int | None, level: float, per_km2: float
) -> pl.DataFrame:
    """Of the sessions that the polygon has a part of. If it misses all, the first says why."""
    surveys = {view: view.survey("Estimates for a region") for view in views}
    regions = {view: placed(survey, source, crs).geometry for view, survey in surveys.items()}
    tables = []
    for view in [view for view in views if _overlap(view, regions[view])] or views:
        tables.append(with_session(_abundance_in(view, regions[view], level, per_km2), view.name))
    return pl.concat(tables)
