"""A fit of several sessions: each on its own, side by side, and the change between two."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from ..errors import PartialIdError
from ..models.parameters import split_name
from ..models.spatial.names import in_session
from ..wording import suggest
from .summary import in_area, summarise

if TYPE_CHECKING:
    from .fit import Fit

#: What each session has its own of.
_OWN = ("N", "density", "n_detected", "N_marked", "N_unmarked")


def _own_names(fit: Fit, session: str) -> dict[str, str]:
    """A session's columns of the draws, under the names that a fit of it alone would have."""
    units, prefix = fit.posterior.units, f"{session}:"
    classes = [
        f"{family}[{term.removeprefix(prefix)}]"
        for family, term in map(split_name, units)
        if family == "N" and term.startswith(prefix) and term not in fit.data.sessions
    ]
    return {name: own for name in (*_OWN, *classes) if (own := in_session(name, session)) in units}


def views(fit: Fit) -> dict[str | None, Fit]:
    """Each session as a fit with only its own animals. A fit without sessions is its own view."""
    if not (fit.model.is_spatial and fit.data.sessions):
        return {None: fit}
    whole, found = fit.posterior, dict[str | None, "Fit"]()
    for session, survey in fit.data.sessions.items():
        names = _own_names(fit, session)
        posterior = replace(
            whole,
            draws=whole.draws.select("chain", "draw", **names),
            units={name: whole.units[own] for name, own in names.items()},
            tables={
                name: table.filter(session=session).drop("session")
                for name, table in whole.tables.items()
                if "session" in table.columns
            },
        )
        found[session] = replace(fit, data=survey, posterior=posterior, _part_of=(fit, session))
    return found


def chosen(fit: Fit, session: object) -> dict[str | None, Fit]:
    """The view of one session, or all the views."""
    if session is None:
        return fit._views
    names = require_sessions(fit)
    if str(session) not in names:
        raise PartialIdError(f"There is no session {session!r}. {suggest(str(session), names)}")
    return {str(session): fit._views[str(session)]}


def require_sessions(fit: Fit) -> list[str]:
    if None in fit._views:
        raise PartialIdError(
            "This fit has one session. Fit a spatial model to a survey with a session column."
        )
    return list(fit.data.sessions)


def stacked(parts: dict[str | None, Fit], table: Callable[[Fit], pl.DataFrame]) -> pl.DataFrame:
    """The table of each view, with a last column ``session`` if the fit has sessions."""
    return pl.concat(
        table(view) if session is None else table(view).with_columns(session=pl.lit(session))
        for session, view in parts.items()
    )


def by_session(fit: Fit, level: float, per_km2: float) -> pl.DataFrame:
    def table(view: Fit) -> pl.DataFrame:
        draws, units = in_area(view.posterior.draws, view.posterior.units, per_km2)
        area = view.data.state_space.area * view.data.km_per_unit**2
        return summarise(draws, units, level=level, diagnostics=False).with_columns(area_km2=area)

    require_sessions(fit)
    return stacked(fit._views, table).select("session", pl.exclude("session"))


def change_draws(
    fit: Fit, first: object, second: object, per_km2: float
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The draws of the change, with their units. A ratio needs some animals in every draw."""
    if first is None or second is None or str(first) == str(second):
        raise PartialIdError(f"Name two different sessions. {suggest('', require_sessions(fit))}")
    (before, units), (after, _) = (
        in_area(view.posterior.draws, view.posterior.units, per_km2)
        for session in (first, second)
        for view in chosen(fit, session).values()
    )
    columns = {"density_difference": after["density"] - before["density"]}
    if (before["density"] > 0).all():
        columns["density_ratio"] = after["density"] / before["density"]
    columns["N_difference"] = after["N"] - before["N"]
    draws = before.select("chain", "draw").with_columns(**columns)
    return draws, {"density_difference": units["density"], "N_difference": units["N"]}


def change(fit: Fit, first: object, second: object, level: float, per_km2: float) -> pl.DataFrame:
    draws, units = change_draws(fit, first, second, per_km2)
    table = summarise(draws, units, level=level, diagnostics=False)
    # Equal densities can differ in their last digit.
    rises = [
        (draws[name] > (name == "density_ratio") + 1e-12).mean() for name in table["parameter"]
    ]
    return table.with_columns(probability_of_increase=pl.Series(rises))
