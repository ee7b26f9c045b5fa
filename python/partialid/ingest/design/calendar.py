"""Occasions as spans of time, and the local clock on which they are counted."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from partialid.data import limits
from partialid.data.arrays import Floats
from partialid.data.log import Log
from partialid.data.times import DAY, show_duration, show_time
from partialid.errors import DataError
from partialid.ingest.options import Options
from partialid.io.table import from_memory
from partialid.io.times import Times, parse_times
from partialid.wording import counted, option

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _zone(name: str) -> tzinfo:
    if found := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-size if found[1] == "-" else size)
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise DataError(
            f"{name!r} is not a time zone. Give one such as 'America/Belize', or an offset "
            "such as '-06:00'."
        ) from None


@dataclass(frozen=True)
class Clock:
    """Brings times that state their offset from UTC onto one local clock."""

    zone: tzinfo

    @classmethod
    def of(cls, log: Log, name: str | None, every: Sequence[Times]) -> Clock:
        offsets = np.concatenate([np.zeros(0), *(times.offset for times in every)])
        offsets = offsets[~np.isnan(offsets)]
        if name is not None:
            zone = _zone(str(name))
            if not len(offsets):
                log.remark(
                    "timezone", "No time states an offset from UTC, so timezone changed nothing."
                )
            return cls(zone)
        values, often = np.unique(offsets[offsets != 0], return_counts=True)
        zone = timezone(timedelta(seconds=values[often.argmax()])) if len(values) else UTC
        if len(offsets):
            log.choose(
                "timezone",
                f"Times with an offset were put on the clock of {zone}, where days change at "
                f"midnight; {option('timezone')} sets another.",
            )
        return cls(zone)

    def local(self, times: Times) -> Times:
        stated = ~np.isnan(times.offset + times.seconds)
        if not stated.any():
            return times
        utc = (times.seconds - times.offset)[stated]
        # Clocks only ever change on the quarter hour.
        quarters, which = np.unique(utc // 900, return_inverse=True)
        moments = ((_EPOCH + timedelta(seconds=900 * q)).astimezone(self.zone) for q in quarters)
        ahead = np.array([(m.utcoffset() or timedelta()).total_seconds() for m in moments])
        seconds = times.seconds.copy()
        seconds[stated] = utc + ahead[which]
        return replace(times, seconds=seconds, offset=np.full(len(seconds), np.nan))


def window(options: Options, clock: Clock) -> tuple[float | None, float | None]:
    """The start and end that the user chose. An end given as a date includes that day."""
    chosen: list[float | None] = []
    for name in ("start", "end"):
        value = getattr(options, name)
        if value is None:
            chosen.append(None)
            continue
        table = replace(from_memory({name: [str(value)]}, name), date_order=options.date_order)
        times = clock.local(parse_times(Log(), table, [name])[0])
        if np.isnan(times.seconds[0]):
            raise DataError(
                f"{name} is {value!r}, which is not one clear date. Write it as 2024-03-31 or "
                "2024-03-31 12:00."
            )
        whole_day = name == "end" and times.date_only[0] and ":" not in str(value)
        chosen.append(float(times.seconds[0]) + (DAY if whole_day else 0))
    start, end = chosen
    if start is not None and end is not None and end <= start:
        raise DataError(f"end ({options.end}) is before start ({options.start}). Swap them.")
    return start, end


def make_edges(log: Log, options: Options, start: float, end: float) -> Floats:
    """When each occasion begins, and when the last one ends."""
    length = options.seconds("occasion_length") or DAY
    n = options.occasions or math.ceil((end - start) / length)
    if n < 1:
        raise DataError(
            f"The survey would start on {show_time(start)} and end on {show_time(end)}. "
            "Choose start and end within the dates of the data."
        )
    limits.require("occasions", n, f"A survey from {show_time(start)} to {show_time(end)}")
    if start + n * length > 250 * 365 * DAY:
        raise DataError("The survey would last for centuries. Check occasions and their length.")
    edges = start + length * np.arange(n + 1)
    if not options.occasions:
        edges[-1] = min(edges[-1], end)
    describe(log, edges, options)
    return edges


def describe(log: Log, edges: Floats, options: Options) -> None:
    lengths = np.diff(edges)
    short = f" (the last is {show_duration(lengths[-1])})" if lengths[-1] < lengths[0] else ""
    hint = "" if options.occasion_length else f"{option('occasion_length', '7d')} changes this."
    log.choose(
        "occasion_length",
        f"Dates became {counted(len(lengths), 'occasion')} of {show_duration(lengths[0])}{short} "
        f"from {show_time(edges[0])}.",
        hint,
    )
