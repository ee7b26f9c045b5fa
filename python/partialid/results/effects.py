"""Where random effects lie, and what they act on."""

import polars as pl

from ..models.labels import Label
from ..models.parameters import LINK_UNITS
from ..wording import listed
from .fitted import Fitted


def _uses(fit: Fitted, term: str) -> list[tuple[str, str]]:
    """The formulas that share a term's effects, each with the factor that it groups by."""
    model, terms = fit.model, {*fit.posterior.effects["term"]}
    return [
        (name, factor)
        for name in model.random_fields()
        for factor in model.formula(name).groups
        if term == (own if (own := f"{name}|{factor}") in terms else factor)
    ]


def at_stations(fit: Fitted, term: str) -> pl.DataFrame | None:
    """Each station's x and y with its level's effect, if the term is a factor of the stations."""
    stations: pl.DataFrame = fit.data.stations
    factor = _uses(fit, term)[0][1]
    if factor not in stations.columns or factor == "session":
        return None
    own = fit.effects().filter(term=term).with_columns(pl.col("level").alias("key"))
    key = stations[factor]
    if key.dtype != pl.String:
        own, key = own.cast({"key": pl.Float64}), key.cast(pl.Float64)
    places = stations.select("x", "y", key=key).unique(maintain_order=True)
    return places.join(own, "key", maintain_order="left")


def acts_on(fit: Fitted, term: str) -> str:
    """What a term's effects multiply, such as "sigma" or "the odds of phi"."""
    names = listed([name for name, _ in _uses(fit, term)])
    is_rate = fit.posterior.units[Label("sd", term=term).name] == LINK_UNITS["log"]
    return names if is_rate else f"the odds of {names}"
