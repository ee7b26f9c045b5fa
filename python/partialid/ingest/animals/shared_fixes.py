"""Fixes that name no session, each given to the session in which it belongs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import Bools, Floats, Ints
from partialid.data.log import Log
from partialid.data.session import Session
from partialid.wording import quoted


def _least(cost: Floats | Bools, among: Bools) -> Bools:
    """For each fix, those of some sessions that have the least cost."""
    own = np.where(among, cost, np.inf)
    return np.asarray(own == own.min(axis=0))


def _session_of_each_fix(sessions: Sequence[Session]) -> Ints:
    """By place, time and animal, the number of each fix's session; -1 if that cannot be told."""
    fixes, spans = sessions[0].records.telemetry, [session.design.edges for session in sessions]
    animals = [session.records.individuals["individual"] for session in sessions]
    present = np.array([fixes["individual"].is_in(own.implode()) for own in animals])
    homes = fixes.select(pl.col("x", "y").median().over("individual")).to_numpy()
    arrays = [session.design.xy for session in sessions]
    distance = np.array([np.hypot(*(homes - xy.mean(axis=0)).T) for xy in arrays])
    width = max(np.hypot(*np.ptp(xy, axis=0)) for xy in arrays)
    possible, away = present | (distance <= distance.min(axis=0) + width), np.zeros(present.shape)
    if not fixes["time"].null_count() and all(edges is not None for edges in spans):
        seconds = fixes["time"].cast(pl.Int64).to_numpy() / 1000
        begin, end = (np.array([[e[k]] for e in spans if e is not None]) for k in (0, -1))
        away = np.maximum(begin - seconds, seconds - end).clip(0)
        # Sessions that run at once are sites, between which time cannot choose.
        possible &= ((begin < end.T) & (end > begin.T))[:, _least(away, possible).argmax(axis=0)]
    found = _least(away, _least(~present, possible))
    return np.where(found.sum(axis=0) == 1, found.argmax(axis=0), -1)


def with_own_fixes(log: Log, sessions: Sequence[Session]) -> list[Session]:
    """Fixes that every session has would count once in each."""
    fixes = sessions[0].records.telemetry
    places = (session.records.telemetry.select("x", "y") for session in sessions)
    if len(sessions) < 2 or not len(fixes) or not all(map(fixes.select("x", "y").equals, places)):
        return list(sessions)
    number = _session_of_each_fix(sessions)
    if (number >= 0).any():
        log.choose("telemetry", "Each fix went to a session by its place, its time and its animal.")
    if (shared := number < 0).any():
        cause = f"The fixes of {quoted(fixes['individual'].filter(shared))} name no session, so "
        cause += "each would count once in every session, and sigma would look too certain."
        log.error("shared-fixes", (), cause, "Add a session column to the telemetry table.")
    settled = []
    for k, session in enumerate(sessions):
        own = session.records.telemetry.filter(shared | (number == k))
        settled.append(replace(session, records=replace(session.records, telemetry=own)))
    return settled
