"""Sessions side by side, and the change between two."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import polars as pl

from ..survey import Survey
from .regions import comparable_counts, reached
from .summary import in_area, pooled_summary
from .view import SessionView, stacked


def by_session(views: Sequence[SessionView], level: float, per_km2: float) -> pl.DataFrame:
    def table(view: SessionView) -> pl.DataFrame:
        draws, units = in_area(view.draws, view.units, per_km2)
        area = view.data.state_space.area * view.data.km_per_unit**2
        return pooled_summary(draws, units, level).with_columns(area_km2=area)

    return stacked(views, table).select("session", pl.exclude("session"))


def successive(survey: Survey) -> list[tuple[str, str]]:
    """Each session with the next one of its site, if the sessions are in order."""
    names, sites = list(survey.sessions), survey._sessions.sites
    pairs = [pair for own in sites.members for pair in pairwise(own)]
    return [(names[a], names[b]) for a, b in pairs] if survey.sessions_are_ordered else []


def change_draws(
    views: Sequence[SessionView], region: Any, crs: str | int | None, per_km2: float
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The draws of the change, with their units. A ratio needs some animals in every draw."""
    if region is not None:
        for view in views:
            reached([view], region, crs)
    counts = comparable_counts(views, region, crs)
    (before, units), (after, _) = (each.with_density(per_km2) for each in counts)
    columns = {"density_difference": after["density"] - before["density"]}
    if (before["density"] > 0).all():
        columns["density_ratio"] = after["density"] / before["density"]
    columns["N_difference"] = after["N"] - before["N"]
    draws = counts[0].keys.with_columns(**columns)
    return draws, {"density_difference": units["density"], "N_difference": units["N"]}


def change_table(draws: pl.DataFrame, units: Mapping[str, str], level: float) -> pl.DataFrame:
    table = pooled_summary(draws.drop("repeat", strict=False), units, level)
    # Equal densities can differ in their last digit.
    unchanged = {name: (name == "density_ratio") + 1e-12 for name in table["parameter"]}
    rises = [(draws[name] > limit).mean() for name, limit in unchanged.items()]
    return table.with_columns(probability_of_increase=pl.Series(rises))
