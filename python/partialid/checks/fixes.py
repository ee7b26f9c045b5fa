"""Checks that telemetry fixes are independent and near the survey."""

import math

import numpy as np
import polars as pl

from partialid.data.arrays import Bools, Floats
from partialid.data.fixes import independent_hours, steps_between
from partialid.data.log import Log
from partialid.data.notes import Level
from partialid.data.state_space import Space
from partialid.wording import counted, option, quoted

_FAR_SIGMAS = 4.0
# A stray fix is this many times as far out as the next.
_GAP = 1.75
_MOST_LENT = 4
# What far fixes count as, if they are rarer than a chance and raise sigma by more than a share.
_STRAY_LEVELS: tuple[tuple[Level, float, float], ...] = (
    ("error", 1e-4, 0.1),
    ("warning", 5e-3, 0.05),
)


def _check_correlation(log: Log, fixes: pl.DataFrame) -> None:
    if (found := steps_between(fixes)) is None:
        return
    r, steps = found
    remedy = f"Leave out {option('fix_interval')}, and they are thinned."
    if hours := independent_hours(fixes, steps):
        remedy = f"Keep fewer of them, as with {option('fix_interval', f'{hours}h')}."
    log.warn(
        "correlated-fixes",
        (),
        f"Successive telemetry fixes are correlated (r = {r:.2f}). The models take them as "
        "independent, so they count for too much against the records, and sigma looks too certain.",
        remedy,
    )


def _far(xy: Floats) -> Bools:
    """Which of one collar's fixes are several sigmas from the rest, few, and cut off by a wide gap.
    An animal's own excursions are seldom all three."""
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    # Half of the fixes lie within 1.18 sigma.
    far = distance > _FAR_SIGMAS * np.median(distance) / 1.18
    furthest = np.sort(distance)[::-1][: max(2, len(xy) // 20) + 1]
    before_gaps = furthest[:-1][furthest[:-1] > _GAP * furthest[1:]]
    far &= distance >= before_gaps.min(initial=np.inf)
    return np.asarray(far & ((~far).sum() >= 3))


def _chance(xy: Floats, far: Bools, others: pl.DataFrame) -> float:
    """That of the furthest fix, if a collar's were all normal about one centre. The `others`
    lend a few fixes' worth of evidence on sigma, but never lower it."""
    rest = xy[~far]
    own = float(rest.var(axis=0, ddof=1).mean())
    lent = min(len(others) - others["individual"].n_unique(), _MOST_LENT)
    variance, steps = max(own, _sigma(others) ** 2 if lent else 0.0), len(rest) - 1 + lent
    if not variance:
        return 1.0
    excess = ((xy[far] - rest.mean(axis=0)) ** 2).sum(axis=1).max() / (1 + 1 / len(rest))
    # The tail of an F law, for each way in which the far ones could have been chosen.
    log_ways = math.log(math.comb(len(xy), min(int(far.sum()), 3)))
    return math.exp(min(log_ways - steps * math.log1p(excess / (2 * steps * variance)), 0))


def _sigma(fixes: pl.DataFrame) -> float:
    away = [pl.col(axis) - pl.col(axis).mean().over("individual") for axis in "xy"]
    squares = fixes.select((away[0] ** 2 + away[1] ** 2).sum()).item()
    return math.sqrt(squares / (2 * max(len(fixes) - fixes["individual"].n_unique(), 1)))


def _chances(fixes: pl.DataFrame) -> Floats:
    """For each far fix, the chance of one like it on any of the collars; 1 for the others."""
    xy, chances = fixes.select("x", "y").to_numpy(), np.ones(len(fixes))
    collars = [own["index"].to_numpy() for own in fixes.with_row_index().partition_by("individual")]
    far = np.zeros(len(fixes), dtype=np.bool_)
    for rows in collars:
        far[rows] = _far(xy[rows])
    for rows in (rows for rows in collars if far[rows].any()):
        others = fixes.filter(~far & ~np.isin(np.arange(len(fixes)), rows))
        chances[rows[far[rows]]] = len(collars) * _chance(xy[rows], far[rows], others)
    return chances


def _some(fixes: pl.DataFrame, which: Bools) -> str:
    total = counted(int(which.sum()), "telemetry fix", "telemetry fixes")
    return f"{total} of {quoted(fixes['individual'].filter(which))}"


def _check_strays(log: Log, fixes: pl.DataFrame) -> None:
    chances = _chances(fixes)
    for level, rarity, least_rise in _STRAY_LEVELS:
        stray = chances < rarity
        rise = _sigma(fixes) / _sigma(fixes.filter(~stray)) - 1 if stray.any() else 0.0
        if rise > least_rise:
            nth = pl.int_range(1, pl.len() + 1).over("individual").alias("n")
            name, time, number = fixes.select("individual", "time", nth).filter(stray).row(0)
            when = f"at {time}" if time else f"fix number {number}"
            cause = (
                f"{_some(fixes, stray)} lay far from the rest of the collar's, which raises the "
                f"collars' sigma by {rise:.0%}. The first is {name}'s {when}."
            )
            remedy = "Check their coordinates, and delete those of an error or of a dispersal."
            log.add(level, "stray-fixes", (), cause, remedy)
            return


def beyond(space: Space, xy: Floats) -> Floats:
    """How far each point lies outside the rectangle around the state space."""
    low, high = np.reshape(space.bounds, (2, 2))
    return np.asarray(np.hypot(*np.maximum(np.maximum(low - xy, xy - high), 0).T))


def _check_reach(log: Log, fixes: pl.DataFrame, space: Space) -> None:
    xy, (low, high) = fixes.select("x", "y").to_numpy(), np.reshape(space.bounds, (2, 2))
    if (far := beyond(space, xy) > np.hypot(*(high - low)) / 2).any():
        cause = f"{_some(fixes, far)} lie far outside the state space."
        remedy = "Check their coordinates and units, and delete those of a dispersal"
        log.warn("stray-fixes", (), cause, f"{remedy}: they inflate sigma.")


def check_fixes(log: Log, fixes: pl.DataFrame, space: Space) -> None:
    if fixes.height:
        _check_correlation(log, fixes)
        _check_strays(log, fixes)
        _check_reach(log, fixes, space)
