"""The steps from a user's tables to the parts of a survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import polars as pl

from partialid.data import checks, limits
from partialid.data.account import Account, kept_off_days
from partialid.data.arrays import frame_of, frozen
from partialid.data.options import LAYOUTS, Options
from partialid.data.parts import Design, Records
from partialid.data.problems import Problem, RefusedError, Report, count, option
from partialid.data.state_space import StateSpace
from partialid.data.subset import filter_records, require_values
from partialid.data.times import show_time
from partialid.errors import DataError
from partialid.ingest import audit, covariates, operation, roles
from partialid.ingest.deployments import has_dates
from partialid.ingest.directory import Directory
from partialid.ingest.draft import Draft, append, no_records, read_draft, require_traits
from partialid.ingest.effort import Effort, cameras_at_work, plan_effort, without_idle_end
from partialid.ingest.folder import Spare
from partialid.ingest.identities import check_lookalikes, identify, one_spelling, read_roster
from partialid.ingest.layouts import Native, of_session, open_tables
from partialid.ingest.operation import Grid
from partialid.ingest.region import settle_state_space
from partialid.ingest.reshape import from_flank_ids
from partialid.ingest.selection import filtered
from partialid.ingest.stations import Stations, detector_type, read_stations
from partialid.ingest.telemetry import with_fixes
from partialid.ingest.visits import merge_visits, split_unpaired
from partialid.io.reader import Reader, is_path
from partialid.io.table import Table, from_memory, is_table

# Errors that a survey can hold, to be listed by its check. Any other stops it being built.
_HELD = ("trait-conflict",)


@dataclass(frozen=True, eq=False)
class Tables:
    """The four tables of a survey as they were given, and the files beside them that were not."""

    detections: Any
    stations: Any
    operation: Any = None
    state_space: Any = None
    unused: Sequence[Spare] = ()


def _stopped(reader: Reader) -> bool:
    return any(p.level == "error" and p.code not in _HELD for p in reader.problems)


def _refuse(reader: Reader) -> NoReturn:
    reader.raise_errors()
    raise AssertionError("refused without an error")


def _read_records(reader: Reader, native: Native, options: Options, *, dated: bool) -> Draft | None:
    drafts = [read_draft(reader, table, options, prefer_dates=dated) for table in native.detections]
    if options.traits and options.marked is None and drafts and drafts[0] is not None:
        require_traits(reader, options.traits, list(drafts[0].traits), native.detections[0].columns)
    if (extra := native.unidentified) is not None:
        drafts.append(read_draft(reader, extra, options, anonymous=True, prefer_dates=dated))
        samples = count(len(extra), "record")
        reader.choose("unidentified", f"The {samples} of {extra.name} are unidentified samples.")
    draft = no_records()
    for more in drafts:
        if more is None:
            return None
        draft = append(reader, draft, more)
    if options.unidentified is False and (unnamed := draft.individual.codes < 0).any():
        dropped = count(int(unnamed.sum()), "unidentified record")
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


def _filtered(reader: Reader, records: Records) -> Records:
    """The part of `only` that waited for the animals and their traits."""
    waiting = {
        k: v for k, v in (reader.options.only or {}).items() if ("only", k) not in reader.applied
    }
    if waiting:
        reader.applied.update(("only", key) for key in waiting)
        require_values([] if reader.together else records.frames, waiting)
        records, note = filter_records(records, (), waiting)
        reader.choose("only", note)
    return records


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
            f"{count(int(outside.sum()), 'record')} fell outside the survey ({span}).",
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
            reader.choose(about, f"{where}: dropped {count(int(rows.sum()), 'record')} {why}.")
    placed = replace(
        draft, occasion=np.asarray(effort.occasion + 1, np.float64), working=effort.working
    )
    return placed.without(dropped | effort.excluded)


def _make_records(
    reader: Reader,
    draft: Draft,
    options: Options,
    stations: pl.DataFrame,
    methods: tuple[str, ...],
    *,
    merge: bool,
) -> Records:
    if draft.flank is not None and len(methods) == 2:
        raise DataError(
            "The survey has flanks and two methods, and a model can match on only one of these. "
            f"Give {option('columns', {'flank': None})} or {option('columns', {'method': None})}."
        )
    roster = read_roster(reader, options.marked, options)
    if not options.match_case:
        draft = one_spelling(reader, draft, roster)
        check_lookalikes(reader, draft)
    second = (stations["method"] == methods[-1]).to_numpy().astype(np.int64) if methods else None
    draft = draft.without(draft.copies == 0)
    draft = split_unpaired(reader, draft) if options.unpaired_both == "split" else draft
    draft = merge_visits(reader, draft, options) if merge else draft
    # Merged photographs stay until here, since each can tell of its animal's sex or identity.
    ids, individuals, read = identify(reader, draft, options, roster, second, methods)
    kept = draft
    if (draft.copies != 1).any():
        total, rows = int(draft.copies.sum()), int((draft.copies > 0).sum())
        limits.require("records", total, "The survey")
        if total > rows:
            reader.choose(
                "detections", f"By their counts, {count(rows, 'row')} became {total:,} records."
            )
        repeated = np.repeat(np.arange(len(draft)), draft.copies.astype(np.int64))
        kept, ids = draft.take(repeated), ids.take(repeated)
        read = {name: values.take(repeated) for name, values in read.items()}
    assert kept.detector is not None and kept.occasion is not None and kept.working is not None
    if options.off_days == "keep" and (off := int((kept.working == 0).sum())):
        reader.choose("off_days", kept_off_days(off, len(kept)))
    columns = [
        ids.to_series("individual"),
        stations["station"].gather(kept.detector),
        pl.Series("station_index", kept.detector, dtype=pl.Int64),
        pl.Series("occasion", kept.occasion.astype(np.int64)),
    ]
    if kept.flank is not None:
        columns.append(kept.flank.to_series("flank"))
    if methods:
        columns.append(stations["method"].gather(kept.detector))
    if kept.times is not None:
        stamps = np.round(1000 * kept.times.seconds).astype(np.int64)
        columns.append(pl.Series("timestamp", stamps).cast(pl.Datetime("ms")))
    columns += [values.to_series(name) for name, values in read.items()]
    records = Records(
        pl.DataFrame(columns),
        kept.origins,
        kept.working,
        individuals,
        frozen(ids.codes),
        options.off_days == "keep",
        others=frame_of([cells.alias(name) for name, cells in kept.others.items()], len(kept)),
    )
    return records


def survey_parts(
    tables: Tables, options: Options, reader: Reader
) -> tuple[Design, Records, StateSpace, Account]:
    """The parts of one session; or one error that lists everything."""
    try:
        return *_build(reader, tables, options), reader.account(options)
    except RefusedError:
        raise
    except DataError as error:
        Report([*reader.problems, Problem("error", "unreadable", str(error), "")]).raise_errors()
        raise


def _build(reader: Reader, tables: Tables, options: Options) -> tuple[Design, Records, StateSpace]:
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
    found = read_stations(reader, sites, options, recorded, flanks=draft.flank is not None)
    grid, scheduled = _schedule(reader, table, found, native.layout)
    if grid is None and native.occasions and not options.occasion_length:
        options = replace(options, occasions=options.occasions or native.occasions)
    if read is None:
        reader.check_mapping()
        _refuse(reader)
    frame = found.frame()
    draft = _find_detectors(reader, draft, found.directory())
    if _stopped(reader) and not len(draft) and grid is None:
        _refuse(reader)
    flanks = None if tables.detections is None and not len(draft) else draft.flank is not None
    planned = plan_effort(reader, options, scheduled, grid, draft, flanks, native.layout)
    if planned is None:
        ones = np.ones(len(draft), dtype=np.int64)
        unplaced = replace(draft, occasion=np.ones(len(draft)), working=ones)
        if options.pair_within is None:
            _make_records(reader, unplaced, options, frame, found.methods, merge=False)
        _refuse(reader)
    effort, draft = planned
    effort = without_idle_end(effort) if reader.together else effort
    draft = _within_survey(reader, draft, effort, options)
    records = _make_records(reader, draft, options, frame, found.methods, merge=True)
    design = Design(
        units=options.units,
        crs=found.crs,
        stations=frame,
        file=sites.name,
        rows=found.table.rows[found.first_row],
        methods=found.methods,
        effort=frozen(effort.effort),
        paired_effort=frozen(effort.paired),
        occasion_covariates=covariates.by_occasion(reader, options.occasion_covariates, effort),
        station_occasion_covariates=covariates.by_cell(reader, options, found, effort),
        edges=effort.edges,
        detector=options.detector or detector_type(sites),
    )
    always_on = grid is None and not dated and not reader.find(sites, "effort")
    audit.stations(reader, sites, effort.effort.shape[1], always_on=always_on)
    for opened in native.detections:
        audit.records(reader, opened, sites, found.names)
    audit.files(reader, tables.unused, found.names, bounded=tables.state_space is not None)
    space = None
    if located := bool(np.isfinite(found.xy).all()):
        space, design = settle_state_space(reader, tables.state_space, options, design, records)
        records = with_fixes(reader, records, design)
    records = _filtered(reader, records)
    reader.check_mapping()
    if space is None or _stopped(reader):
        if located:
            checks.check_survey(reader, design, records, space)
        else:
            checks.check_operation(reader, design, records)
        # Withheld rows may be the very recaptures.
        reader.problems = list(Report(reader.problems).without(*checks.SPARSE))
        _refuse(reader)
    return design, replace(records, problems=tuple(reader.problems)), space


def other_records(source: Any, design: Design, options: Options) -> tuple[Records, Account]:
    """Other records, with occasion numbers, on a design that is already built."""
    reader = Reader.of(options)
    table = reader.table(source, "detections") if source is not None else None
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
    draft = no_records() if table is None else read_draft(reader, table, options)
    if draft is None:
        _refuse(reader)
    if draft.occasion is None:
        raise DataError("These records have dates. Give occasion numbers, or build a new Survey.")
    methods = design.stations["method"].to_list() if design.methods else None
    draft = _find_detectors(reader, draft, Directory(names.to_list(), methods, design.file))
    assert draft.detector is not None and draft.occasion is not None
    occasion = draft.occasion.astype(np.int64) - 1
    working = cameras_at_work(design.effort, design.paired_effort, draft.detector, occasion)
    placed = Effort(design.effort, design.paired_effort, None, occasion, working, working < 0)
    draft = _within_survey(reader, draft, placed, options)
    records = _make_records(reader, draft, options, design.stations, design.methods, merge=True)
    records = _filtered(reader, with_fixes(reader, records, design))
    reader.check_mapping()
    if _stopped(reader):
        _refuse(reader)
    return replace(records, problems=tuple(reader.problems)), reader.account(options)
