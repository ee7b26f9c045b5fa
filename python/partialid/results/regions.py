"""The animals whose activity centres lie in a polygon."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from ..data.arrays import Bools
from ..errors import PartialIdError, PartialIdWarning
from ..models.labels import with_session
from ..survey import StateSpace, Survey
from ..wording import listed, plural
from .summary import density_unit, pooled_summary
from .view import SessionView

#: What names a draw. Each is repeated with new places for the animals, where those matter.
KEYS = ("chain", "draw", "repeat")


def named_regions(regions: object) -> Mapping[str, Any]:
    if not isinstance(regions, Mapping | None):
        raise PartialIdError("Give regions as names and polygons: {'Park': 'park.geojson'}.")
    return regions or {}


def placed(survey: Survey, source: Any, crs: str | int | None = None) -> StateSpace:
    """The polygon in the survey's coordinates."""
    space = source if isinstance(source, StateSpace) else StateSpace.polygon(source, crs=crs)
    return survey.with_state_space(space).state_space


def overlap(view: SessionView, region: Any) -> float:
    space = view.data.state_space
    if space.points is not None and space.pixel_area and not view.divides_pixels:
        return float(shapely.intersects_xy(region, *space.points.T).sum() * space.pixel_area)
    return float(region.intersection(space.geometry).area)


def _box(bounds: tuple[float, ...]) -> str:
    return "x {0:.7g} to {2:.7g}, y {1:.7g} to {3:.7g}".format(*bounds)


@dataclass(frozen=True)
class Counted:
    """One session's animals in some area."""

    view: SessionView
    #: The ``KEYS``, then N and N by class.
    draws: pl.DataFrame
    #: In km².
    area: float

    @classmethod
    def whole(cls, view: SessionView) -> Counted:
        draws = view.draws.select("chain", "draw", "N", *_classes(view))
        return cls(view, draws, view.data.state_space.area * view.data.km_per_unit**2)

    @classmethod
    def among(cls, view: SessionView, which: Bools, area: float) -> Counted:
        """Of the rows of the session's activity centres that are marked in ``which``."""
        weight, keys, by_class = pl.col("weight"), ["state", "repeat"], _classes(view)
        sums = {name: weight.filter(pl.col("class") == own).sum() for name, own in by_class.items()}
        found = view.populations.centres.filter(which).group_by(keys).agg(N=weight.sum(), **sums)
        every = view.populations.keys.join(found, keys, how="left", maintain_order="left")
        rows = view.draws.select("chain", "draw")[every["state"]]
        return cls(view, rows.hstack(every.drop("state").fill_null(0)), area)

    @property
    def keys(self) -> pl.DataFrame:
        return self.draws.select(name for name in KEYS if name in self.draws.columns)

    def with_density(self, per_km2: float) -> tuple[pl.DataFrame, dict[str, str]]:
        """The draws with ``density`` after N, and their units."""
        units = dict.fromkeys(self.draws.columns, "animals") | {"density": density_unit(per_km2)}
        density = (self.draws["N"] * per_km2 / self.area).alias("density")
        return self.draws.clone().insert_column(self.keys.width + 1, density), units

    def summary(self, level: float, per_km2: float) -> pl.DataFrame:
        draws, units = self.with_density(per_km2)
        table = pooled_summary(draws.drop(self.keys.columns), units, level)
        return table.with_columns(area_km2=self.area)


def _classes(view: SessionView) -> dict[str, str]:
    return {each.name: each.animal_class for each in view.labels.values() if each.animal_class}


def holds(view: SessionView, region: Any) -> Bools:
    """Which of the session's activity centres lie in a region."""
    shapely.prepare(region)
    centres = view.populations.centres
    return np.asarray(
        shapely.intersects_xy(region, centres["x"].to_numpy(), centres["y"].to_numpy())
    )


def count_in(view: SessionView, region: Any) -> Counted:
    area, whole = overlap(view, region) * view.data.km_per_unit**2, Counted.whole(view)
    if np.isclose(area, whole.area, rtol=1e-9):
        return whole
    return Counted.among(view, holds(view, region), area)


def aligned(counts: Sequence[Counted]) -> list[Counted]:
    """With the same draws in the same rows, so that sessions can be added or compared."""
    drawn = [each.keys for each in counts if "repeat" in each.draws.columns]
    if not drawn:
        return list(counts)
    keys = min(drawn, key=len)
    return [
        replace(each, draws=keys.join(each.draws, each.keys.columns, maintain_order="left"))
        for each in counts
    ]


def reached(
    views: Sequence[SessionView], source: Any, crs: str | int | None
) -> tuple[list[SessionView], Any]:
    """The sessions that a polygon has a part of, and the polygon in their coordinates."""
    region = placed(views[0].survey("Estimates for a region"), source, crs).geometry
    found = [view for view in views if overlap(view, region)]
    if not found:
        survey = views[0].data
        raise PartialIdError(
            f"The polygon holds no part of the state space{_whose(views[:1])}. Its bounds are "
            f"{_box(region.bounds)} and the state space's are {_box(survey.state_space.bounds)}, "
            f"in {survey.units}. Check its units, or name its coordinate system with crs=."
        )
    return found, region


def _whose(views: Sequence[SessionView]) -> str:
    names = [view.name for view in views]
    return f" of {plural('session', len(names))} {listed(names, 4)}" if any(names) else ""


def warn_of_outside(views: Sequence[SessionView], region: Any, covered: Any) -> None:
    if (outside := region.difference(covered).area / region.area) > 0.01:
        warnings.warn(
            f"{outside:.0%} of the polygon lies outside the state space{_whose(views)}. The "
            "estimates are for the part inside it only.",
            PartialIdWarning,
            stacklevel=5,
        )


def comparable_counts(
    views: Sequence[SessionView], source: Any, crs: str | int | None
) -> list[Counted]:
    """Without a polygon, whole sessions. With one, the part of it that every survey of a site
    covered, so that a change of state space is not taken for a change in the animals."""
    if source is None:
        return [Counted.whole(view) for view in views]
    found, region = reached(views, source, crs)
    sessions, counts = views[0].whole.data._sessions, dict[SessionView, Counted]()
    site = dict(zip(sessions.names, sessions.sites.number, strict=True))
    for number in dict.fromkeys(site[view.name] for view in found):
        own = [view for view in found if site[view.name] == number]
        covered = shapely.intersection_all([view.data.state_space.geometry for view in own])
        common = region.intersection(covered)
        if not all(overlap(view, common) for view in own):
            raise PartialIdError(
                f"No part of the polygon lies in every state space{_whose(own)}. Choose ground "
                "that they all cover, or give them one state space."
            )
        warn_of_outside(own, region, covered)
        counts |= {view: count_in(view, common) for view in own}
    return aligned([counts[view] for view in found])


def abundance_in(
    views: Sequence[SessionView],
    source: Any,
    crs: str | int | None,
    level: float,
    per_km2: float,
    *,
    draws: bool,
) -> pl.DataFrame:
    """Of the sessions that the polygon has a part of."""
    found, region = reached(views, source, crs)
    for view in found:
        warn_of_outside([view], region, view.data.state_space.geometry)
    counts = [count_in(view, region) for view in found]
    if draws:
        tables = [each.with_density(per_km2)[0] for each in aligned(counts)]
    else:
        tables = [each.summary(level, per_km2) for each in counts]
    named = (with_session(table, view.name) for table, view in zip(tables, found, strict=True))
    return pl.concat(named, how="vertical_relaxed")
