"""Tables made from R's arrays, and those of several sessions joined as one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import Floats
from partialid.ingest.columns.wide import heads_occasion
from partialid.io.r.frames import RTable, refused
from partialid.io.r.objects import RValue


def by_occasion(stations: Sequence[str], values: Floats, *, is_in_file: bool = True) -> RTable:
    """A table shaped like the operation."""
    columns = [pl.Series(str(k), own, nan_to_null=True) for k, own in enumerate(values.T, 1)]
    names = pl.Series("station", stations, pl.String)
    return RTable(pl.DataFrame([names, *columns]), is_in_file=is_in_file)


def numbered(n: int) -> list[str]:
    return [str(k + 1) for k in range(n)]


def records(counts: Floats, animals: pl.DataFrame, stations: Sequence[str]) -> RTable:
    """A row for each record in animals by occasions by stations. A removal's occasion is < 0."""
    if not np.array_equal(counts, np.round(counts)) or np.abs(counts).sum() > 5_000_000:
        return refused("holds values that are not counts of records, such as NA. Correct them.")
    cells = np.nonzero(counts)
    sizes = counts[cells].astype(np.int64)
    row, occasion, station, sign = (np.repeat(v, np.abs(sizes)) for v in (*cells, np.sign(sizes)))
    days = pl.Series("occasion", sign * (occasion + 1))
    places = pl.Series("station", stations, pl.String).gather(station)
    first, *traits = (cells.gather(row) for cells in animals)
    own = ("individual", "occasion", "station", "session")
    frame = pl.DataFrame([first, days, places, *(t for t in traits if t.name not in own)])
    return RTable(frame, row + 1, implied={"layout": "secr"} if (sign < 0).any() else {})


def from_array(value: RValue) -> RTable:
    """The records in an array of animals that names its stations, and at most numbers its days."""
    named = [k for k in (1, 2) if not _counts_occasions(value.dimnames(k))]
    if len(value.shape) != 3 or len(named) != 1:
        remedy = "Put it in a list as y, with the traps' coordinates as X."
        return refused(f"is a bare array, whose dimensions could be in any order. {remedy}")
    counts = np.moveaxis(value.array(), named[0], 2)
    animals = pl.DataFrame({"individual": value.dimnames(0) or numbered(len(counts))})
    seen = records(counts, animals, value.dimnames(named[0]))
    return replace(seen, implied=seen.implied | {"occasions": counts.shape[1]})


def _counts_occasions(names: list[str]) -> bool:
    digits = [re.sub(r"^\D*0*", "", name) for name in names]
    return digits == numbered(len(names)) and all(map(heads_occasion, names))


def stacked(tables: dict[str, RTable], *, off: bool = False) -> RTable:
    """The tables of sessions as one. With `off`, occasions that a session lacks hold 0."""
    if wrong := next((one for one in tables.values() if one.refusal), None):
        return wrong
    frames = [
        one.frame.drop("session", strict=False).select(pl.lit(name).alias("session"), pl.all())
        for name, one in tables.items()
    ]
    factors = {c.name for own in frames for c in own if isinstance(c.dtype, pl.Enum)}
    frames = [own.cast(dict.fromkeys(factors & {*own.columns}, pl.String)) for own in frames]
    if off:
        every = dict.fromkeys(c for own in frames for c in own.columns if c.isdigit())
        frames = [own.with_columns(**{c: 0 for c in every if c not in own}) for own in frames]
    whole = pl.concat(frames, how="diagonal_relaxed")
    whole = whole.cast({c: pl.Enum(whole[c].drop_nulls().unique()) for c in factors})
    first, areas = next(iter(tables.values())), {one.pixel_area for one in tables.values()}
    rows = [np.arange(len(t.frame)) + 1 if t.rows is None else t.rows for t in tables.values()]
    area = first.pixel_area if len(areas) == 1 else None
    doubts = {key: doubt for one in tables.values() for key, doubt in one.doubts.items()}
    return replace(first, frame=whole, rows=np.concatenate(rows), pixel_area=area, doubts=doubts)


def sessions(parts: dict[str, dict[str, RTable]]) -> dict[str, RTable]:
    """The tables of each session, as those of one survey."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    for name in {name for own in parts.values() for name in own if name.startswith("covariate_")}:
        for own in parts.values():  # A session that lacks a covariate has it blank.
            own.setdefault(name, RTable(own["stations"].frame[:, :1]))
    return {
        name: stacked(
            {session: own[name] for session, own in parts.items() if name in own},
            off=name in ("operation", "Tu", "Tm", "Tn"),
        )
        for name in dict.fromkeys(name for own in parts.values() for name in own)
    }
