"""Telemetry fixes: their frame, their tally, and how far apart they are independent."""

import math
import re
from collections.abc import Sequence

import polars as pl

from partialid.wording import counted

SCHEMA = pl.Schema(
    {"individual": pl.String(), "x": pl.Float64(), "y": pl.Float64(), "time": pl.Datetime("ms")}
)
# With this correlation between successive fixes, they tell about a sixth less than they seem to.
_CORRELATED = 0.3


def no_fixes() -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMA)


def tally(source: str, sessions: Sequence[tuple[pl.DataFrame, pl.DataFrame]]) -> str:
    """The note on the fixes, from those of each session and its individuals."""
    collared = {name for fixes, _ in sessions for name in fixes["individual"]}
    linked: set[str] = set()
    for fixes, known in sessions:
        linked |= {*fixes["individual"]} & {*known["individual"]}
    total = counted(sum(len(fixes) for fixes, _ in sessions), "fix", "fixes")
    source = re.sub("^the ", "The ", source)
    return (
        f"{source} gave {total} of {counted(len(collared), 'animal')}, of which "
        f"{len(linked):,} {'is' if len(linked) == 1 else 'are'} among the records or the marked "
        "animals."
    )


def steps_between(fixes: pl.DataFrame) -> tuple[float, float] | None:
    """If successive fixes are correlated: how much, and how many steps apart they no longer are."""
    away = [(pl.col(axis) - pl.col(axis).mean()) for axis in "xy"]
    sums = fixes.group_by("individual").agg(
        lagged=sum((d * d.shift()).sum() for d in away),
        squares=sum((d * d).sum() for d in away),
        steps=pl.len() - 1,
    )
    steps, squares = sums["steps"].sum(), sums["squares"].sum()
    r = float(sums["lagged"].sum()) / float(squares) if squares else 0.0
    if r < max(_CORRELATED, 3 / math.sqrt(2 * float(steps) or 1)):
        return None
    return r, math.log(_CORRELATED / 3) / math.log(min(r, 0.99))


def independent_hours(fixes: pl.DataFrame, steps: float) -> int | None:
    """The usual time that so many steps take, if every fix has a time."""
    gap = fixes.select(pl.col("time").diff().over("individual").dt.total_seconds().median()).item()
    return math.ceil(gap * steps / 3600) if gap and not fixes["time"].null_count() else None
