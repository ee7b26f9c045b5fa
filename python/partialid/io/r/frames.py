"""R's data frames and matrices as frames, with factors, dates and sf geometries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import Ints
from partialid.io.gdal import defined
from partialid.io.header import ROW_NAMES
from partialid.io.r.objects import RValue
from partialid.wording import option, quoted

_NUMBER = r"^[-+]?[0-9.]+$"


@dataclass(frozen=True, eq=False)
class RTable:
    """A frame, and what its object says besides."""

    frame: pl.DataFrame
    rows: Ints | None = None  # Where the rows of the object are not those of the frame.
    crs: str | None = None
    pixel_area: float | None = None
    bookkeeping: tuple[str, ...] = ()
    # Warnings as cause and remedy, under the option that settles each, or else any key.
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)
    implied: dict[str, Any] = field(default_factory=dict)  # Options that the object states.
    is_made: bool = False  # By us, so that only the columns that we named place its rows.
    is_in_file: bool = True
    refusal: str | None = None  # Why it cannot be used, to be said only if it is wanted.


def refused(why: str) -> RTable:
    return RTable(pl.DataFrame(), refusal=why)


def _instants(value: RValue, seconds: pl.Series) -> pl.Series:
    """On the clock of their zone; in UTC, and marked so, where R would use the computer's."""
    utc = (seconds * 1000).round().cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
    zone = next(iter(value.attribute("tzone").to_list()), None)
    try:
        return utc.dt.convert_time_zone(zone).dt.replace_time_zone(None) if zone else utc
    except pl.exceptions.PolarsError:
        return utc


def column(value: RValue) -> pl.Series | None:
    """A vector in the type that its class gives it; None if it has no single value in each row."""
    if value.inherits("POSIXlt"):
        year, month, day, hour, minute, second = (
            value[k].array() for k in ("year", "mon", "mday", "hour", "min", "sec")
        )
        months = np.nan_to_num((year - 70) * 12 + month).astype(np.int64).astype("datetime64[M]")
        days = months.astype("datetime64[D]").astype(np.int64) + day - 1
        stamps = pl.Series(1000 * (((days * 24 + hour) * 60 + minute) * 60 + second))
        return stamps.cast(pl.Int64, strict=False).cast(pl.Datetime("ms"))
    cells = value.vector
    if cells is None or value.shape[1:] not in ((), (1,)):
        return None
    if value.inherits("factor"):
        levels = pl.Series(value.attribute("levels").to_list(), dtype=pl.String)
        cells = levels.gather(cells.cast(pl.Int64) - 1)
        numbered = len(levels) and levels.str.contains(_NUMBER).all()
        return cells.cast(pl.Enum(levels.drop_nulls().unique())) if numbered else cells
    if value.inherits("Date"):
        return cells.cast(pl.Float64).floor().cast(pl.Int32, strict=False).cast(pl.Date)
    if value.inherits("POSIXct"):
        return _instants(value, cells.cast(pl.Float64))
    if value.inherits("hms", "ITime"):
        return (cells.cast(pl.Float64) * 1e9).cast(pl.Int64).cast(pl.Time, strict=False)
    if value.inherits("integer64"):
        whole = pl.Series(cells.to_numpy().view(np.int64))
        return whole.set(whole == np.iinfo(np.int64).min, None)
    return cells


def _named(columns: Sequence[pl.Series], names: Sequence[Any]) -> list[pl.Series]:
    """Columns without a name are V and their place, as in R, and a repeat gets a number."""
    taken: dict[str, pl.Series] = {}
    for k, cells in enumerate(columns):
        name = own = (names[k] if k < len(names) else None) or f"V{k + 1}"
        while name in taken:
            name = f"{own} ({k + 1})" if name == own else name + "'"
        taken[name] = cells.alias(name)
    return list(taken.values())


def _with_row_names(columns: list[pl.Series], names: list[Any]) -> pl.DataFrame:
    """Row names count if they are text; numbers are only what sorting or subsetting left."""
    worded = bool(names) and isinstance(names[0], str)
    return pl.DataFrame([pl.Series(ROW_NAMES, names), *columns] if worded else columns)


def _ring(ring: RValue) -> str:
    return "(" + ", ".join(f"{x!r} {y!r}" for x, y in ring.array()[:, :2].tolist()) + ")"


def _geometry(frame: pl.DataFrame, shapes: RValue) -> RTable:
    crs = shapes.attribute("crs")
    system = next((crs[k].to_list()[0] for k in ("wkt", "proj4string") if crs[k].given), None)
    system = defined(system, np.zeros((0, 2)))
    if shapes.inherits("sfc_POINT"):
        xy = np.array([point.array()[:2] for point in shapes.parts]).reshape(-1, 2)
        own = [c for c in frame if c.name.casefold() not in ("x", "y")]
        placed = pl.DataFrame([*own, pl.Series("x", xy[:, 0]), pl.Series("y", xy[:, 1])])
        return RTable(placed, crs=system)
    if not all(shape.inherits("POLYGON", "MULTIPOLYGON") for shape in shapes.parts):
        return refused("holds shapes that are neither points nor polygons. Give one of those.")
    polygons = [p for s in shapes.parts for p in ([s] if s.inherits("POLYGON") else s.parts)]
    rings = [own.parts for own in polygons if own.parts]
    texts = [f"POLYGON ({', '.join(map(_ring, own))})" for own in rings]
    return RTable(pl.DataFrame({"wkt": texts}), crs=system)


def table(value: RValue) -> RTable | None:
    """A data frame, a matrix or an sf object; None for anything else."""
    if value.inherits("sfc"):
        return _geometry(pl.DataFrame(), value)
    if len(value.shape) == 2 and value.vector is not None:
        rows, width = value.shape
        columns = [value.vector.slice(k * rows, rows) for k in range(width)]
        return RTable(_with_row_names(_named(columns, value.dimnames(1)), value.dimnames(0)))
    if not value.inherits("data.frame"):
        return None
    columns, names, lost = [], [], []
    shapes = next((part for part in value.parts if part.inherits("sfc")), None)
    for name, part in zip(value.names, value.parts, strict=True):
        if (cells := column(part)) is not None:
            columns.append(cells)
            names.append(name)
        elif len(part.shape) == 2 and (inner := table(part)):
            own = inner.frame.drop(ROW_NAMES, strict=False)
            columns += own.get_columns()
            names += [f"{name}.{label.removeprefix('V')}" for label in own.columns]
        elif part is not shapes:
            lost.append(name)
    frame = _with_row_names(_named(columns, names), value.attribute("row.names").to_list())
    if shapes is not None:
        return _geometry(frame, shapes)
    doubts = {}
    if lost:
        cause = f"Column {quoted(lost)} holds lists, and was not read."
        doubts["lists"] = (cause, "If it matters, give it one value in each row.")
    if zoneless := [c.name for c in frame if getattr(c.dtype, "time_zone", None)]:
        doubts["timezone"] = (
            f"The times in {quoted(zoneless)} name no time zone, so they were read in UTC, which "
            "may move a record to another day.",
            f"Give that of the study, as in {option('timezone', 'America/Belize')}.",
        )
    return RTable(frame, doubts=doubts)


def frame(value: RValue) -> pl.DataFrame:
    """The columns of a data frame or a matrix, without row names; none for anything else."""
    found = table(value)
    return pl.DataFrame() if found is None else found.frame.drop(ROW_NAMES, strict=False)
