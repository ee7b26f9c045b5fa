"""Random effects, which are columns of the draws but are kept out of the main tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from ..errors import PartialIdError
from ..models.parameters import LINK_UNITS
from ..models.posterior import Posterior
from ..wording import argument, listed
from .summary import summarise

if TYPE_CHECKING:
    from .fit import Fit

_LABELS = dict.fromkeys(("parameter", "term", "level"), pl.String)


def labels(posterior: Posterior) -> pl.DataFrame:
    """The ``parameter``, ``term`` and ``level`` of each random effect; perhaps none."""
    return posterior.tables.get("effects", pl.DataFrame(schema=_LABELS))


def main_draws(posterior: Posterior) -> pl.DataFrame:
    return posterior.draws.drop(labels(posterior)["parameter"].to_list())


def table(fit: Fit, level: float) -> pl.DataFrame:
    found = labels(fit.posterior)
    if not len(found):
        field = next(iter(fit.model.random_fields()), None)
        remedy = f" Add one, as in {argument(field, '~(1 | station)')}." if field else ""
        raise PartialIdError(
            f"This fit has no term such as (1 | station), and so no effects.{remedy}"
        )
    draws = fit.posterior.draws.select("chain", *found["parameter"])
    summary = summarise(draws, fit.posterior.units, level=level, known=fit._mixing)
    return found.drop("parameter").hstack(summary.drop("parameter"))


def at_stations(fit: Fit, term: str) -> pl.DataFrame | None:
    """Each station's x and y with its level's effect, if the term is a factor of the stations."""
    stations: pl.DataFrame = fit.data.stations
    factor = term.rpartition("|")[2]
    if factor not in stations.columns or factor == "session":
        return None
    own = fit.effects().filter(term=term).with_columns(pl.col("level").alias("key"))
    key = stations[factor]
    if key.dtype != pl.String:
        own, key = own.cast({"key": pl.Float64}), key.cast(pl.Float64)
    return (
        stations.select("x", "y", key=key)
        .unique(maintain_order=True)
        .join(own, "key", maintain_order="left")
    )


def acts_on(fit: Fit, term: str) -> str:
    """What a term's effects multiply, such as "sigma" or "the odds of phi"."""
    owner, _, factor = term.rpartition("|")
    model, terms = fit.model, {*labels(fit.posterior)["term"]}
    sharing = [
        name
        for name in model.random_fields()
        if factor in model.formula(name).groups and f"{name}|{factor}" not in terms
    ]
    is_rate = fit.posterior.units[f"sd[{term}]"] == LINK_UNITS["log"]
    return "the odds of " * (not is_rate) + listed([owner] if owner else sharing)
