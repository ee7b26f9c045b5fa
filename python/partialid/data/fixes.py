"""Telemetry fixes: their frame, and checks that they are independent and near the survey."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from partialid.data.problems import Log, count, option, quoted
from partialid.data.state_space import StateSpace

SCHEMA = pl.Schema(
    {"individual": pl.String(), "x": pl.Float64(), "y": pl.Float64(), "time": pl.Datetime("ms")}
)
TALLY = re.compile(r"(.*) gave [0-9,]+ fix(?:es)? of .* the marked animals\.")
# With this correlation between successive fixes, they tell about a sixth less than they seem to.
_CORRELATED = 0.3


def no_fixes() -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMA)


def tally(source: str, sessions: Sequence[tuple[pl.DataFrame, pl.DataFrame]]) -> str:
    """The note on the fixes, from those of each session and its individuals."""
    collared = {name for fixes, _ in sessions for name in fixes["individual"]}
    linked = {
        name
        for fixes, known in sessions
        for name in {*fixes["individual"]} & {*known["individual"]}
    }
    total = count(sum(len(fixes) for fixes, _ in sessions), "fix", "fixes")
    source = re.sub("^the ", "The ", source)
    return (
        f"{source} gave {total} of {count(len(collared), 'animal')}, of which "
        f"{len(linked):,} {'is' if len(linked) == 1 else 'are'} among the records or the marked "
        "animals."
    )


def _check_correlation(log: Log, fixes: pl.DataFrame) -> None:
    away = [(pl.col(axis) - pl.col(axis).mean()) for axis in "xy"]
    sums = fixes.group_by("individual").agg(
        lagged=sum((d * d.shift()).sum() for d in away),
        squares=sum((d * d).sum() for d in away),
        steps=pl.len() - 1,
    )
    steps, squares = sums["steps"].sum(), sums["squares"].sum()
    r = float(sums["lagged"].sum()) / float(squares) if squares else 0.0
    if r < max(_CORRELATED, 3 / math.sqrt(2 * float(steps) or 1)):
        return
    gap = fixes.select(pl.col("time").diff().over("individual").dt.total_seconds().median()).item()
    remedy = f"Keep fewer of them, or add their times and give {option('fix_interval')}."
    if gap:
        hours = math.ceil(gap * math.log(_CORRELATED / 3) / math.log(min(r, 0.99)) / 3600)
        remedy = f"Keep fewer of them, as with {option('fix_interval', f'{hours}h')}."
    log.warn(
        "correlated-fixes",
        (),
        f"Successive telemetry fixes are correlated (r = {r:.2f}). The models take them as "
        "independent, so they count for too much against the records, and sigma looks too certain.",
        remedy,
    )


def check_fixes(log: Log, fixes: pl.DataFrame, space: StateSpace) -> None:
    if not fixes.height:
        return
    _check_correlation(log, fixes)
    xy = fixes.select("x", "y").to_numpy()
    low, high = np.reshape(space.bounds, (2, 2))
    beyond = np.hypot(*np.maximum(np.maximum(low - xy, xy - high), 0).T)
    if (far := beyond > np.hypot(*(high - low)) / 2).any():
        log.warn(
            "stray-fixes",
            (),
            f"{count(int(far.sum()), 'telemetry fix', 'telemetry fixes')} of "
            f"{quoted(fixes['individual'].filter(far))} lie far outside the state space.",
            "Check their coordinates and units, and delete those of a dispersal: they inflate "
            "sigma.",
        )
