"""The first steps of a reading: stations, their effort, and each record at its place and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from partialid.data.arrays import frame_of, frozen
from partialid.data.options import LAYOUTS, Options
from partialid.data.parts import Design
from partialid.data.problems import Report
from partialid.data.times import show_time
from partialid.errors import DataError
from partialid.ingest import operation, roles
from partialid.ingest.deployments import has_dates
from partialid.ingest.directory import Directory
from partialid.ingest.draft import Draft, append, no_records, read_draft, require_traits
from partialid.ingest.effort import Effort, cameras_at_work, plan_effort, without_idle_end
from partialid.ingest.folder import Spare
from partialid.ingest.layouts import Native, of_session, open_tables
from partialid.ingest.operation import Grid
from partialid.ingest.reshape import from_flank_ids
from partialid.ingest.selection import filtered
from partialid.ingest.sightings import with_counts
from partialid.ingest.stations import Stations, detector_type, read_stations
from partialid.io.reader import Reader, is_path
from partialid.io.table import Table, from_memory, is_table
from partialid.wording import counted, option

# Errors that a survey can hold, to be listed by its check. Any other stops it being built.
_HELD = ("trait-conflict", "count-column", "removals", "shared-captures", "imprecise-coordinates")


@dataclass(frozen=True, eq=False)
class Tables:
    """The four tables of a survey as they were given, and the files beside them that were not."""

    detections: Any
    stations: Any
    operation: Any = None
    state_space: Any = None
    unused: Sequence[Spare] = ()


def stopped(reader: Reader) -> bool:
    return not Report(reader.problems, reader.options.accepted).without(*_HELD).ok


def refuse(reader: Reader) -> NoReturn:
    reader.raise_errors()
    raise AssertionError("refused without an error")


def _read_records(reader: Reader, native: Native, options: Options, *, dated: bool) -> Draft | None:
    drafts = [read_draft(reader, table, options, prefer_dates=dated) for table in native.detections]
    listed = options.marked is not None or options.marking_detections is not None
    may_be_elsewhere = listed or reader.of_captures
    if options.traits and not may_be_elsewhere and drafts and drafts[0] is not None:
        require_traits(reader, options.traits, list(drafts[0].traits), native.detections[0].columns)
    if (extra := native.unidentified) is not None:
        drafts.append(read_draft(reader, extra, options, anonymous=True, prefer_dates=dated))
        samples = counted(len(extra), "record")
        reader.choose("unidentified", f"The {samples} of {extra.name} are unidentified samples.")
    draft = no_records()
    for more in drafts:
        if more is None:
            return None
        draft = append(reader, draft, more)
    if options.unidentified is False and (unnamed := draft.individual.codes < 0).any():
        dropped = counted(int(unnamed.sum()), "unidentified record")
        reader.choose("unidentified", f"{draft.at(unnamed)[0]}: dropped {dropped}.")
        return draft.without(unnamed)
    return draft


def _open(reader: Reader, tables: Tables) -> Native:
    if tables.stations is None:
        raise DataError("A survey needs a table of stations, with their names and coordinates.")
    native = open_tables(
        reader, tables.detections, tables.stations, scheduled=tables.operation is not None
    )
    if native.layout != "native" or is_path(tables.detections):
        reader.notes.insert(0, f"The tables are in the {LAYOUTS[native.layout]} layout.")
    return of_session(reader, native)


def _schedule(
    reader: Reader, table: Any, found: Stations, layout: str
) -> tuple[Grid | None, Stations]:
    """The operation by occasion, or the stations with the dates of a table of deployments."""
    if isinstance(table, Table) and has_dates(reader, table):
        return None, operation.with_deployments(reader, table, found)
    if table is None and not found.occasion_columns:
        return None, found
    grid = (
        operation.embedded(reader, found)
        if table is None
        else operation.read_grid(reader, table, "operation", found)
    )
    grid = replace(grid, whole_station=layout == "multimark")
    return operation.without_idle_ends(grid) if layout == "camtrapr" else grid, found


def _find_detectors(reader: Reader, draft: Draft, directory: Directory) -> Draft:
    detector = directory.find(reader, draft.station, draft.method, draft.at)
    return replace(draft, detector=detector).without(~draft.valid | (detector < 0))


def _within_survey(reader: Reader, draft: Draft, effort: Effort, options: Options) -> Draft:
    """The records that fall in the survey's occasions, less those dropped on request."""
    n = effort.effort.shape[1]
    outside = ((effort.occasion < 0) | (effort.occasion >= n)) & ~effort.excluded
    span = f"occasions 1 to {n}"
    if effort.edges is not None and draft.times is not None:
        span = f"{show_time(effort.edges[0])} until {show_time(effort.edges[-1])}"
    dropped = outside | ((effort.working == 0) & ~effort.excluded & (options.off_days == "drop"))
    if outside.any() and options.off_days != "drop":
        widen = " Keeping them needs start and end that take them in." if draft.times else ""
        reader.error(
            "outside-survey",
            draft.at(outside),
            f"{counted(int(outside.sum()), 'record')} fell outside the survey ({span}).",
            f"Correct the {'date or the camera clock' if draft.times else 'occasion'}, or give "
            f"{option('off_days', 'drop')}.{widen}",
        )
    for about, rows, why in (
        ("detections", effort.excluded, f"outside the period chosen ({span})"),
        (
            "off_days",
            dropped & (options.off_days == "drop"),
            "made when the station was not working",
        ),
    ):
        if rows.any():
            where = "; ".join(map(str, draft.at(rows)))
            reader.choose(about, f"{where}: dropped {counted(int(rows.sum()), 'record')} {why}.")
    placed = replace(
        draft, occasion=np.asarray(effort.occasion + 1, np.float64), working=effort.working
    )
    return placed.without(dropped | effort.excluded)


@dataclass(frozen=True, eq=False)
class Placed:
    """Stations and records. `effort` is None if errors, which are logged, leave it unknown."""

    native: Native
    found: Stations
    draft: Draft
    effort: Effort | None
    always_on: bool

    def design(self, options: Options) -> Design:
        """The design, as yet without covariates of the occasions."""
        assert self.effort is not None
        found, sites = self.found, self.native.stations
        return Design(
            units=options.units,
            crs=found.crs,
            stations=found.frame(),
            file=sites.name,
            rows=found.table.rows[found.first_row],
            methods=found.methods,
            effort=frozen(self.effort.effort),
            paired_effort=frozen(self.effort.paired),
            occasion_covariates=frame_of([], self.effort.effort.shape[1]),
            edges=self.effort.edges,
            detector=options.detector or detector_type(sites),
        )


def place(reader: Reader, tables: Tables, options: Options) -> Placed | None:
    """None if errors, which are logged, leave no records to go on with."""
    native, table = _open(reader, tables), tables.operation
    options.require_units()
    sites = native.stations
    if table is not None and is_table(table):
        table = operation.open_table(reader, table, "operation", sites)
    schedule = sites if table is None else table
    dated = isinstance(schedule, Table) and has_dates(reader, schedule)
    read = _read_records(reader, native, options, dated=dated)
    draft = no_records() if read is None else read
    recorded = draft.method.levels if draft.method else ()
    found = read_stations(reader, sites, options, recorded)
    grid, scheduled = _schedule(reader, table, found, native.layout)
    if grid is None and native.occasions and not options.occasion_length:
        options = replace(options, occasions=options.occasions or native.occasions)
    if read is None:
        return None
    draft, n = with_counts(reader, draft, found, grid)
    if grid is None and not dated and n and not options.occasion_length:
        options = replace(options, occasions=options.occasions or n)
    draft = _find_detectors(reader, draft, found.directory())
    if stopped(reader) and not len(draft) and grid is None:
        return None
    flanks = None if tables.detections is None and not len(draft) else draft.flank is not None
    planned = plan_effort(reader, options, scheduled, grid, draft, flanks, native.layout)
    always_on = grid is None and not dated and not reader.find(sites, "effort")
    if planned is None:
        ones = np.ones(len(draft), dtype=np.int64)
        unplaced = replace(draft, occasion=np.ones(len(draft)), working=ones)
        return Placed(native, found, unplaced, None, always_on)
    effort, draft = planned
    effort = without_idle_end(effort) if reader.together else effort
    return Placed(native, found, _within_survey(reader, draft, effort, options), effort, always_on)


def on_design(reader: Reader, table: Table | None, design: Design) -> tuple[Draft, Effort] | None:
    """Records with occasion numbers on a design that is already built; None if unreadable."""
    indexed = table is not None and "station_index" in table.columns
    names = design.stations["station"]
    if table is not None and indexed and not reader.find(table, "station"):
        index = table.frame["station_index"]
        if not index.dtype.is_integer() or not index.is_between(0, len(names) - 1).all(
            ignore_nulls=False
        ):
            raise DataError(f"station_index must be whole numbers from 0 to {len(names) - 1}.")
        looked_up = design.stations.select("station", *["method"][: len(design.methods)])[index]
        table = table.with_frame(table.frame.with_columns(*looked_up))
    if table is not None:
        sites = from_memory(design.stations, design.file)
        table = filtered(reader, roles.of_records(reader, from_flank_ids(reader, table), sites))
    draft = no_records() if table is None else read_draft(reader, table, reader.options)
    if draft is None:
        return None
    if draft.occasion is None:
        raise DataError("These records have dates. Give occasion numbers, or build a new Survey.")
    methods = design.stations["method"].to_list() if design.methods else None
    draft = _find_detectors(reader, draft, Directory(names.to_list(), methods, design.file))
    assert draft.detector is not None and draft.occasion is not None
    occasion = draft.occasion.astype(np.int64) - 1
    working = cameras_at_work(design.effort, design.paired_effort, draft.detector, occasion)
    placed = Effort(
        design.effort, design.paired_effort, design.edges, occasion, working, working < 0
    )
    return _within_survey(reader, draft, placed, reader.options), placed
