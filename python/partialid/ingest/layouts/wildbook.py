"""Wildbook's encounter export: a row for each encounter, with a viewpoint for each annotation."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from partialid.data.problems import count, option, quoted
from partialid.data.vocabulary import fold
from partialid.ingest.layouts.fields import fields
from partialid.io.reader import Reader
from partialid.io.table import Table

# Some versions leave the p out.
_VIEWPOINT = re.compile(r"annotation[0-9]+viewp?oint")
_NAMES = ("Name0.value", "MarkedIndividual.individualID", "Encounter.individualID")
_DATE = ("Encounter.year", "Encounter.month", "Encounter.day")
_OPTIONAL = (
    *_NAMES,
    "Encounter.locationID",
    "Encounter.hour",
    "Encounter.minutes",
    "Encounter.sex",
    "Encounter.genus",
    "Encounter.specificEpithet",
)


def _padded(column: str) -> pl.Expr:
    number = pl.col(column).str.replace(",", ".").cast(pl.Float64, strict=False)
    whole = pl.when(number % 1 == 0).then(number.cast(pl.Int64, strict=False).cast(pl.String))
    return pl.coalesce(whole, column).str.zfill(2)


def _timestamp() -> pl.Expr:
    """Wildbook writes -1 for an hour that is not known."""
    day = pl.concat_str([_padded(part).fill_null("?") for part in _DATE], separator="-")
    hour, minute = _padded("Encounter.hour"), _padded("Encounter.minutes").replace("-1", None)
    timed = hour.is_not_null() & (hour != "-1")
    return pl.when(timed).then(day + " " + hour + ":" + minute.fill_null("00")).otherwise(day)


def _with_flanks(reader: Reader, table: Table) -> Table:
    """Any view of a side, such as frontleft, is that flank; an encounter with both is B."""
    views = pl.col("views").str.to_lowercase()
    left, right = views.str.contains("left"), views.str.contains("right")
    flank = pl.when(left & right).then(pl.lit("B")).when(left).then(pl.lit("L"))
    frame = table.frame.with_columns(flank=flank.when(right).then(pl.lit("R")))
    unusable = (frame["flank"].is_null() & frame["individual"].is_not_null()).to_numpy()
    if unusable.any():
        seen = quoted(frame["views"].filter(unusable).replace("", "blank"))
        reader.warn(
            "no-flank",
            table.at(unusable),
            f"{count(int(unusable.sum()), 'encounter')} showed neither flank ({seen}), and so "
            "gave no record.",
            "Annotate the side if one shows. If every animal is fully identified, give "
            f"{option('columns', {'flank': None})}.",
        )
    return table.with_frame(frame).take(~unusable)


def records(reader: Reader, export: Table, choose: Callable[[Table], Table]) -> Table:
    views = [column for column in export.columns if _VIEWPOINT.fullmatch(fold(column))]
    frame = fields(export, (*_DATE, *views), _OPTIONAL)
    species = ("Encounter.genus", "Encounter.specificEpithet")
    frame = frame.select(
        individual=next((name for name in _NAMES if frame[name].count()), _NAMES[0]),
        station="Encounter.locationID",
        timestamp=_timestamp(),
        sex="Encounter.sex",
        species=pl.concat_str(species, separator=" ", ignore_nulls=True).replace("", None),
        views=pl.concat_str(views or pl.lit(""), separator=" ", ignore_nulls=True),
    )
    for role in ("individual", "station", "sex", "species", "session", "known", "flank"):
        if reader.mapped.get(role) and (own := reader.find(export, role)):
            frame = frame.with_columns(fields(export, [own], [])[own].alias(role))
    frame = frame.drop(name for name in ("sex", "species") if not frame[name].count())
    table = choose(replace(export, frame=frame, bookkeeping=frozenset({"views"})))
    if "flank" in reader.mapped or not (table.frame["views"] != "").any():
        return table
    return _with_flanks(reader, table)
