"""Fixes that name no session, each given to the session in which it belongs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import Ints
from partialid.data.log import Log
from partialid.data.session import Session
from partialid.wording import quoted


def _session_of_each_fix(sessions: Sequence[Session]) -> tuple[Ints, str]:
    """The number of each fix's session, or -1 if that cannot be told; and the rule, in words."""
    fixes, spans = sessions[0].records.telemetry, [session.design.edges for session in sessions]
    if not fixes["time"].null_count() and all(edges is not None for edges in spans):
        seconds = fixes["time"].cast(pl.Int64).to_numpy() / 1000
        away = [np.maximum(e[0] - seconds, seconds - e[-1]) for e in spans if e is not None]
        return np.argmin(away, axis=0), "Each fix belongs to the session that is nearest in time."
    animals = [session.records.individuals["individual"] for session in sessions]
    present = np.array([fixes["individual"].is_in(own.implode()) for own in animals])
    number = np.where(present.sum(axis=0) == 1, present.argmax(axis=0), -1)
    return number, "The fixes of an animal that is in one session only belong to that session."


def with_own_fixes(log: Log, sessions: Sequence[Session]) -> list[Session]:
    """Fixes that every session has would count once in each."""
    fixes = sessions[0].records.telemetry
    places = (session.records.telemetry.select("x", "y") for session in sessions)
    if len(sessions) < 2 or not len(fixes) or not all(map(fixes.select("x", "y").equals, places)):
        return list(sessions)
    number, rule = _session_of_each_fix(sessions)
    if (number >= 0).any():
        log.choose("telemetry", rule)
    if (shared := number < 0).any():
        cause = (
            f"The fixes of {quoted(fixes['individual'].filter(shared))} name no session, so each "
            "would count once in every session, and sigma would look too certain."
        )
        log.error("shared-fixes", (), cause, "Add a session column to the telemetry table.")
    settled = []
    for k, session in enumerate(sessions):
        own = session.records.telemetry.filter(shared | (number == k))
        settled.append(replace(session, records=replace(session.records, telemetry=own)))
    return settled
