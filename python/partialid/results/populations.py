"""Whole populations drawn from a spatial fit: activity centres, and the animals in a region."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import shapely

from ..errors import PartialIdError, PartialIdWarning
from ..models.parameters import split_name
from ..survey import StateSpace, Survey
from .summary import density_unit, summarise

if TYPE_CHECKING:
    from .fit import Fit

_FEWEST_STATES, _MOST_STATES = 200, 1000
#: Each animal of each state costs an integral, and each repeat of it little more than memory.
_ANIMALS, _CENTRES, _MOST_REPEATS = 100_000, 800_000, 20


@dataclass(frozen=True)
class Populations:
    #: As ``SpatialModel.centres`` gives them.
    centres: pl.DataFrame
    #: ``state`` and ``repeat`` of each population.
    keys: pl.DataFrame

    @classmethod
    def draw(cls, fit: Fit) -> Populations:
        survey_of(fit, "Activity centres")
        whole, session = fit._whole
        # Many sessions get fewer centres each, but not so few that their maps turn to noise.
        size = max(mean_abundance(fit), 1) * len(whole._views) ** 0.5
        states = int(np.clip(_ANIMALS / size, _FEWEST_STATES, _MOST_STATES))
        repeats = int(np.clip(_CENTRES / (states * size), 1, _MOST_REPEATS))
        model: Any = fit.model
        centres = model.centres(
            whole.data,
            whole.posterior,
            seed=fit.seed,
            states=states,
            repeats=repeats,
            session=session,
        )
        # A state whose N is zero has no rows, yet it counts.
        kept = fit.posterior.arrays["states"]
        count = min(states, len(kept))
        chosen = pl.DataFrame({"state": kept[np.arange(count) * len(kept) // count]})
        return cls(centres, chosen.join(pl.DataFrame({"repeat": range(repeats)}), how="cross"))

    def of(self, individual: str) -> pl.DataFrame:
        """The centres of one history's animal, with the history joined to it as ``partner``."""
        own = self.centres.filter(individual=individual).select("partner", "x", "y")
        joined = self.centres.filter(partner=individual)
        return pl.concat([own, joined.select(pl.col("individual").alias("partner"), "x", "y")])


def survey_of(fit: Fit, what: str) -> Survey:
    if not isinstance(fit.data, Survey):
        raise PartialIdError(
            f"{what} need a spatial model, and {type(fit.model).__name__} has no places in it. "
            "Fit a model such as TwoFlank or SCR to a Survey."
        )
    return fit.data


def mean_abundance(fit: Fit) -> float:
    return float(fit.posterior.draws["N"].to_numpy().mean())


def activity_centres(fit: Fit) -> pl.DataFrame:
    centres = fit._populations.centres
    both = pl.concat(
        centres.select(pl.col(column).alias("individual"), "x", "y").drop_nulls()
        for column in ("individual", "partner")
    )
    x, y = pl.col("x"), pl.col("y")
    radius = ((x - x.mean()) ** 2 + (y - y.mean()) ** 2).sqrt().quantile(0.95)
    found = both.group_by("individual").agg(
        x.mean(), y.mean(), sd_x=x.std(), sd_y=y.std(), radius=radius
    )
    histories: pl.DataFrame = fit._analysed.individuals.select("individual", "side")
    return histories.join(found, on="individual", maintain_order="left")


def named_regions(regions: object) -> Mapping[str, Any]:
    if not isinstance(regions, Mapping | None):
        raise PartialIdError("Give regions as names and polygons: {'Park': 'park.geojson'}.")
    return regions or {}


def placed(survey: Survey, source: Any, crs: str | int | None = None) -> StateSpace:
    """The polygon in the survey's coordinates."""
    space = source if isinstance(source, StateSpace) else StateSpace.polygon(source, crs=crs)
    return survey.with_state_space(space).state_space


def _overlap(fit: Fit, region: Any) -> float:
    space = fit.data.state_space
    if space.points is not None and space.pixel_area and not fit._divides_pixels:
        return float(shapely.intersects_xy(region, *space.points.T).sum() * space.pixel_area)
    return float(region.intersection(space.geometry).area)


def reached(
    views: dict[str | None, Fit], source: Any, crs: str | int | None
) -> dict[str | None, Fit]:
    """The sessions that a polygon has a part of; or all, to say why, if it misses every one."""
    if len(views) == 1:
        return views
    return {
        session: view
        for session, view in views.items()
        if _overlap(view, placed(view.data, source, crs).geometry)
    } or views


def _area_inside(fit: Fit, region: Any) -> float:
    """The km² that the region shares with the state space."""
    survey, session = fit.data, fit._whole[1]
    space, whose = survey.state_space, "" if session is None else f" of session {session}"
    if not (area := _overlap(fit, region)):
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
            stacklevel=7,
        )
    return float(area * survey.km_per_unit**2)


def _box(bounds: tuple[float, ...]) -> str:
    return "x {0:.7g} to {2:.7g}, y {1:.7g} to {3:.7g}".format(*bounds)


def abundance_in(
    fit: Fit, source: Any, *, crs: str | int | None, level: float, per_km2: float
) -> pl.DataFrame:
    survey, unit = survey_of(fit, "Estimates for a region"), density_unit(per_km2)
    region = placed(survey, source, crs).geometry
    shapely.prepare(region)
    area = _area_inside(fit, region)
    by_class = [name for name in fit.posterior.units if split_name(name)[0] == "N" != name]
    if np.isclose(area, survey.state_space.area * survey.km_per_unit**2, rtol=1e-9):
        counts = fit.posterior.draws.select("N", *by_class)
    else:
        centres, weight = fit._populations.centres, pl.col("weight")
        inside = shapely.intersects_xy(region, centres["x"].to_numpy(), centres["y"].to_numpy())
        found = (
            centres.filter(inside)
            .group_by("state", "repeat")
            .agg(
                weight.sum().alias("N"),
                *(
                    weight.filter(pl.col("class") == split_name(n)[1]).sum().alias(n)
                    for n in by_class
                ),
            )
        )
        every = fit._populations.keys.join(
            found, ["state", "repeat"], how="left", maintain_order="left"
        )
        counts = every.select("N", *by_class).fill_null(0)
    draws = counts.clone().insert_column(1, (counts["N"] * per_km2 / area).alias("density"))
    units = dict.fromkeys(counts.columns, "animals") | {"density": unit}
    summary = summarise(draws.with_columns(chain=0), units, level=level, diagnostics=False)
    return summary.with_columns(area_km2=area)
