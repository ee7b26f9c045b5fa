"""Telemetry: each collar's fixes as one Gaussian factor."""

from dataclasses import dataclass

import polars as pl

from ..classes import Classes


@dataclass(frozen=True)
class Collar:
    individual: str
    count: int
    centre: tuple[float, float]
    #: The sum of the fixes' squared distances from their centre.
    spread: float
    #: The classes that its known traits allow, as bits.
    classes: int
    #: Its row of the histories, if it has one.
    history: int | None


def collars_of(fixes: pl.DataFrame, individuals: pl.DataFrame, classes: Classes) -> list[Collar]:
    if fixes.is_empty():
        return []
    first = {t: pl.col(t).drop_nulls().first() for t in fixes.columns}
    traits = [first.get(t, pl.lit(None, pl.String).alias(t)) for t in classes.levels]
    squares = sum(((pl.col(axis) - pl.col(axis).mean()) ** 2).sum() for axis in "xy")
    table = fixes.group_by("individual", maintain_order=True).agg(
        pl.len(), pl.col("x", "y").mean(), *traits, _spread=squares
    )
    rows = {name: row for row, name in enumerate(individuals["individual"])}
    of_history, collars = classes.allowed(individuals), []
    listing = table.select("individual", "len", "x", "y", "_spread").rows()
    for (name, count, x, y, spread), allowed in zip(listing, classes.allowed(table), strict=True):
        row = rows.get(name)
        allowed = allowed if row is None else allowed & of_history[row] or of_history[row]
        collars.append(Collar(name, count, (x, y), spread, allowed, row))
    return collars
