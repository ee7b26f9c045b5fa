"""Wildbook's encounter export: a row for each encounter, with a viewpoint for each annotation."""

import re
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import SEX_UNKNOWN, fold
from partialid.ingest.columns.content import Column
from partialid.ingest.columns.fields import enter_fields, fields
from partialid.ingest.columns.lookup import find, with_columns
from partialid.ingest.rows.selection import dropping
from partialid.io.table import Table
from partialid.io.values import labels, sample
from partialid.wording import counted, option, quoted

# Some versions leave the p out.
_VIEWPOINT = re.compile(r"annotation[0-9]+viewp?oint")
_NAMES = ("Name0.value", "MarkedIndividual.individualID", "Encounter.individualID")
_DATE = ("Encounter.year", "Encounter.month", "Encounter.day")
_TIME = ("Encounter.hour", "Encounter.minutes")
_PLACE = "Encounter.locationID"
_SEXES = ("IndividualSummary.sex", "Encounter.sex")
_SPECIES = ("Encounter.genus", "Encounter.specificEpithet")
_LABEL = "Name0.label"
_OPTIONAL = (*_NAMES, _LABEL, *_TIME, _PLACE, *_SEXES, *_SPECIES)
# Plain keywords are numbered, and a labelled one is headed by its label.
_KEYWORD = re.compile(r"encountermediaasset[0-9]+(?!imageurl|filepath)[a-z].*")
_SIDE = re.compile(r"(?i)(?:\b|_|front|back|up|down)(?:left|right)|^[lr]$")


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


def _flank_of(views: str) -> str | None:
    """Any view of a side, such as frontleft, is that flank; an encounter with both is B."""
    sides = {"L" if "l" in side.lower() else "R" for side in _SIDE.findall(views)}
    return "B" if len(sides) == 2 else min(sides, default=None)


def _with_flanks(log: Log, table: Table) -> Table:
    views = labels(table, "(views)")
    sides = views.map(_flank_of)
    table = with_columns(table, flank=sides.to_series(""))
    ids = find(table, "individual")
    unusable = (sides.codes < 0) & (labels(table, ids).codes >= 0 if ids else False)
    if unusable.any():
        lost, seen = counted(int(unusable.sum()), "encounter"), views.present(unusable) or ["blank"]
        cause = f"{lost} showed neither flank ({quoted(seen)}), and so gave no record."
        whole = f"If every animal is fully identified, give {option('columns', {'flank': None})}."
        log.warn("no-flank", table.at(unusable), cause, f"Annotate the side if one shows. {whole}")
    return dropping(log, "detections", table, unusable, "without a flank")


def _flank_columns(export: Table) -> list[str]:
    """The annotations' viewpoints; or, if there are none, the photographs' keywords of flanks."""
    views = [c for c in export.columns if _VIEWPOINT.fullmatch(fold(c)) and sample(export, c)]
    if views or find(export, "flank"):
        return views
    keywords = [Column(export, c) for c in export.columns if _KEYWORD.fullmatch(fold(c))]
    return [c.name for c in keywords if any(_SIDE.search(level) for level in c.levels)]


def records(log: Log, export: Table, choose: Callable[[Table], Table]) -> Table:
    """The export with a column for each role. Its own columns stay, to filter by."""
    views = [] if "flank" in export.mapped else _flank_columns(export)
    frame = fields(export, (*_DATE, *views), _OPTIONAL)
    name = next((name for name in _NAMES if frame[name].count()), _NAMES[0])
    # Catalogues number their animals apart, so one name under two labels is two animals.
    is_shared = pl.col(_LABEL).n_unique().over(name) > 1
    labelled = pl.when(is_shared).then(pl.format("{} {}", _LABEL, name))
    sexes = [pl.when(~pl.col(c).str.to_lowercase().is_in(SEX_UNKNOWN)).then(c) for c in _SEXES]
    species = pl.concat_str(_SPECIES, separator=" ", ignore_nulls=True).replace("", None)
    own = {
        "individual": ([name, _LABEL], pl.coalesce(labelled, name)),
        "station": ([_PLACE], pl.col(_PLACE)),
        "timestamp": ([*_DATE, *_TIME], _timestamp()),
        "sex": (_SEXES, pl.coalesce(sexes)),
        "species": (_SPECIES, species),
    }
    table = replace(export, bookkeeping=frozenset(export.columns))
    for role, (columns, expression) in own.items():
        cells = frame.select(expression).to_series()
        by_hand = role in table.mapped and (table.declines(role) or find(export, role))
        if not by_hand and (cells.count() or (role == "individual" and not find(export, role))):
            enter_fields(log, export, columns, role)
            table = with_columns(table, **{role: cells})
    if not views:
        return choose(table)
    enter_fields(log, export, views, "flank")
    seen = frame.select(pl.concat_str(views, separator=" ", ignore_nulls=True)).to_series()
    return _with_flanks(log, choose(with_columns(table, views=seen)))
