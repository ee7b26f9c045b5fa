"""Telemetry fixes, from a plain table or a Movebank export."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from partialid.data import fixes
from partialid.data.arrays import Bools, Floats
from partialid.data.log import Log
from partialid.data.parts import Design, Records
from partialid.data.projection import WGS84
from partialid.data.times import show_duration
from partialid.data.vocabulary import MISSING, fold_id
from partialid.errors import DataError
from partialid.ingest.animals.identities import id_key
from partialid.ingest.columns import roles
from partialid.ingest.columns.content import Column
from partialid.ingest.columns.coordinates import coordinates
from partialid.ingest.columns.fields import first_named
from partialid.ingest.columns.lookup import enter, find, require_column, use
from partialid.ingest.design.calendar import Clock
from partialid.ingest.files import Files
from partialid.ingest.options import Options
from partialid.ingest.rows.division import Division
from partialid.ingest.rows.draft import read_traits
from partialid.ingest.rows.selection import of_species
from partialid.ingest.space.landscape import to_survey
from partialid.ingest.stages import Unfinished
from partialid.io.table import Table
from partialid.io.times import parse_times, with_time_of_day
from partialid.io.values import Labels, booleans, labels
from partialid.wording import counted, option, quoted

_MOVEBANK = {
    "individual": "individuallocalidentifier",
    "longitude": "locationlong",
    "latitude": "locationlat",
    "sex": "animalsex",
    "species": "individualtaxoncanonicalname",
}


def _usable(log: Log, options: Options, table: Table) -> Table:
    """The rows that have a position, and that Movebank does not flag as outliers."""
    if first_named(table, _MOVEBANK["longitude"]):
        found = {role: first_named(table, name) for role, name in _MOVEBANK.items()}
        own = {role: column for role, column in found.items() if column}
        own_roles = own | {"x": None, "y": None}
        table = replace(table, roles=own_roles, bookkeeping=frozenset(table.columns))
        if visible := first_named(table, "visible"):
            enter(log, table, [visible], "filter")
            table = _dropped(log, table, booleans(log, table, visible) == 0, "flagged as outliers")
    table = roles.of_fixes(log, options, table)
    placed = [find(table, role) for role in ("x", "y", "longitude", "latitude")]
    blank = [labels(table, column).without(MISSING).codes < 0 for column in placed if column]
    return _dropped(log, table, np.all(blank, axis=0), "without a position") if blank else table


def _dropped(log: Log, table: Table, rows: Bools, why: str) -> Table:
    if rows.any():
        lost = counted(int(rows.sum()), "fix", "fixes")
        log.choose("telemetry", f"{table.at(rows)}: dropped {lost} {why}.")
    return table.without(rows)


def _seconds(log: Log, options: Options, table: Table) -> Floats:
    stamp = use(log, table, "timestamp")
    column = stamp or use(log, table, "date") or use(log, table, "time")
    if column is None:
        return np.full(len(table), np.nan)
    (times,) = parse_times(log, table, [column])
    if not stamp and (clock := use(log, table, "time")) not in (None, column):
        times = with_time_of_day(log, table, times, str(clock))
    return Clock.of(Log(), options.timezone, [times]).local(times).seconds


def _at_intervals(frame: pl.DataFrame, interval: float) -> pl.DataFrame:
    """Each fix counts only if the interval has passed since the last one that counted."""
    kept, last = [], ("", 0)
    for name, moment in zip(frame["individual"], frame["time"].cast(pl.Int64), strict=True):
        kept.append(name != last[0] or moment - last[1] >= 1000 * interval)
        last = (name, moment) if kept[-1] else last
    return frame.filter(pl.Series(kept, dtype=pl.Boolean))


def _independent(log: Log, frame: pl.DataFrame) -> pl.DataFrame:
    """As many of the fixes as are not correlated."""
    if (found := fixes.steps_between(frame)) is None:
        return frame
    kept, every, correlation = frame, 1, found[0]
    while found:
        if hours := fixes.independent_hours(kept, found[1]):
            kept = _at_intervals(frame, 3600 * hours)
            rule = f"at least {show_duration(3600 * hours)} apart"
        else:
            every *= math.ceil(found[1])
            kept = frame.filter(pl.int_range(pl.len()).over("individual") % every == 0)
            rule = f"that are {every:,} rows apart"
        # A correlation near one is measured badly, so the fixes that are left are checked again.
        found = fixes.steps_between(kept)
    log.choose(
        "fix_interval",
        f"Successive fixes are correlated (r = {correlation:.2f}), so of {len(frame):,}, the "
        f"{len(kept):,} {rule} were used; {option('fix_interval', False)} keeps them all.",
    )
    return kept


def _spaced(log: Log, options: Options, frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    if options.fix_interval is None:
        return _independent(log, frame)
    if (interval := options.seconds("fix_interval")) is None:
        return frame
    if frame["time"].null_count():
        raise DataError(
            f"fix_interval needs the time of every fix in {table.name}. Add them, or leave it out."
        )
    kept = _at_intervals(frame, interval)
    total, apart = counted(len(frame), "fix", "fixes"), show_duration(interval)
    log.choose("fix_interval", f"Of {total}, the {len(kept):,} at least {apart} apart were used.")
    return kept


def _with_traits(
    log: Log, frame: pl.DataFrame, animals: pl.DataFrame, table: Table
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The fixes and the histories, each with what the other knows of an animal's traits."""
    for name in dict.fromkeys([*frame.columns[len(fixes.SCHEMA) :], *animals.columns[3:]]):
        both = [f.select("individual", name) for f in (frame, animals) if name in f.columns]
        said = pl.concat(both).drop_nulls().unique()
        torn = said.filter(pl.col("individual").is_duplicated())["individual"].sort()
        if len(torn) and name != "sex" and name not in animals.columns:
            log.ledger.mark(table.name, [name], "ignored", "varies within an animal")
            frame = frame.drop(name)
            continue
        if len(torn):
            cause = (
                f"Individual {quoted(torn)} has more than one {name} among its fixes and records."
            )
            log.error("trait-conflict", table.at(), cause, "Correct the ID or the value.")
        of_animal, animal = dict(said.rows()), pl.col("individual")
        value = animal.replace_strict(of_animal, default=None, return_dtype=pl.String).alias(name)
        frame = frame.with_columns(value)
        animals = animals.with_columns(value) if name in animals.columns else animals
    return frame, animals


def _check_lookalikes(log: Log, table: Table, ids: Labels, recorded: Sequence[str]) -> None:
    spellings = Counter(map(id_key, {*ids.levels, *recorded}))
    alike = ids.where(lambda name: name not in recorded and spellings[id_key(name)] > 1)
    if alike.any():
        cause = (
            f"The ID {quoted(ids.present(alike))} differs from another only in punctuation or "
            "leading zeros, and was kept as a different animal."
        )
        log.warn("lookalike-ids", table.at(alike), cause, "If they are one, spell them alike.")


def _open(log: Log, files: Files, source: Any) -> Table:
    table = _usable(log, files.options, files.table(log, source, "telemetry"))
    # Movebank's scientific name need not be the records' name for the species.
    if len(Column(table, kind).levels if (kind := find(table, "species")) else ()) > 1:
        return of_species(log, table, files.options.species, required=True)
    return table


def _with_fixes(
    log: Log, options: Options, table: Table, records: Records, design: Design
) -> Records:
    column = require_column(log, table, "individual")
    found = coordinates(log, table, prefer_degrees=design.crs is not None)
    if column is None or found is None or np.isnan(found[0]).any():
        return records
    xy, source = found[0], WGS84 if found[1] else table.crs
    if source is not None and len(xy):
        xy = to_survey(xy, source, design, table.name)
    ids, recorded = labels(table, column).without(MISSING), records.individuals["individual"]
    if not options.match_case:
        spelling = {fold_id(name): name for name in recorded}
        ids = ids.map(lambda name: spelling.setdefault(fold_id(name), name))
    _check_lookalikes(log, table, ids, recorded.to_list())
    if (blank := ids.codes < 0).any():
        remedy = "Fill it in, or delete the row."
        log.error("blank-value", table.at(blank), "A fix has no ID.", remedy)
    times = pl.Series(np.round(1000 * _seconds(log, options, table)), nan_to_null=True)
    times = times.cast(pl.Int64).cast(fixes.SCHEMA["time"])
    columns = {"individual": ids.to_series(""), "x": xy[:, 0], "y": xy[:, 1], "time": times}
    frame = pl.DataFrame(columns)
    traits = read_traits(log, table, options.traits)
    frame = frame.hstack([values.to_series(name) for name, values in traits.items()])
    frame = frame.filter(~blank).sort("individual", "time", maintain_order=True)
    frame, animals = _with_traits(log, frame, records.individuals, table)
    frame = _spaced(log, options, frame, table)
    return replace(records, individuals=animals, telemetry=frame)


def add_fixes(log: Log, files: Files, division: Division, sessions: Sequence[Unfinished]) -> None:
    """Give each session the fixes that `telemetry` has for it."""
    options = files.options
    if options.telemetry is None and options.fix_interval:
        raise DataError(
            f"fix_interval thins telemetry fixes. Give them with {option('telemetry')}."
        )
    if options.telemetry is None:
        return
    tables = division.split(log, options.telemetry, partial(_open, log, files))
    for own in sessions:
        with own.log.catching():
            own.records = _with_fixes(own.log, options, tables[own.name], own.records, own.design)
