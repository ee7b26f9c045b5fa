"""The steps from a user's tables to the parts of a survey."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data import checks, limits
from partialid.data.account import Account, kept_off_days
from partialid.data.arrays import frame_of, frozen
from partialid.data.options import Options
from partialid.data.parts import Design, Records, no_spells
from partialid.data.problems import Problem, RefusedError, Report
from partialid.data.state_space import StateSpace
from partialid.data.subset import filter_records, require_values
from partialid.errors import DataError
from partialid.ingest import audit, covariates, marking
from partialid.ingest.draft import Draft
from partialid.ingest.effort import Effort
from partialid.ingest.identities import check_lookalikes, identify, one_spelling
from partialid.ingest.placing import Tables, on_design, place, refuse, stopped
from partialid.ingest.region import settle_state_space
from partialid.ingest.roster import read_roster, spells_of
from partialid.ingest.sightings import by_markocc
from partialid.ingest.status import settled
from partialid.ingest.telemetry import with_fixes
from partialid.ingest.visits import merge_visits, split_unpaired
from partialid.io.reader import Reader
from partialid.wording import counted, option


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


def _make_records(
    reader: Reader,
    draft: Draft,
    options: Options,
    stations: pl.DataFrame,
    methods: tuple[str, ...],
    effort: Effort | None,
    traps: Design | None = None,
    captures: Draft | None = None,
) -> Records:
    """Without `effort`, the records are made only to find what else is wrong with them."""
    if draft.flank is not None and len(methods) == 2:
        raise DataError(
            "The survey has flanks and two methods, and a model can match on only one of these. "
            f"Give {option('columns', {'flank': None})} or {option('columns', {'method': None})}."
        )
    status = settled(reader, draft.status, draft.individual, draft.at)
    draft = replace(draft, status=status if options.mark_resight else None)
    resight = draft.status is not None or traps is not None
    roster = read_roster(reader, options.marked, options, resight=resight)
    if captures is not None and not options.match_case:
        captures = one_spelling(reader, captures, roster)
    roster = marking.with_captures(roster, captures)
    if not options.match_case:
        draft = one_spelling(reader, draft, roster)
        check_lookalikes(reader, draft)
    second = (stations["method"] == methods[-1]).to_numpy().astype(np.int64) if methods else None
    draft = draft.without(draft.copies == 0)
    draft = split_unpaired(reader, draft) if options.unpaired_both == "split" else draft
    draft = merge_visits(reader, draft, options) if effort else draft
    # Merged photographs stay until here, since each can tell of its animal's sex or identity.
    ids, individuals, read = identify(reader, draft, options, roster, second, methods)
    kept = draft
    if (draft.copies != 1).any():
        total, rows = int(draft.copies.sum()), int((draft.copies > 0).sum())
        limits.require("records", total, "The survey")
        if total > rows:
            reader.choose(
                "detections", f"By their counts, {counted(rows, 'row')} became {total:,} records."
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
    if kept.status is not None:
        columns.append(kept.status.to_series("status"))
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
        spells=spells_of(reader, roster, captures, effort) if effort else no_spells(),
        captures=marking.listing(captures, traps),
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
    placed = place(reader, tables, options)
    if placed is None:
        reader.check_mapping()
        refuse(reader)
    native, found, effort = placed.native, placed.found, placed.effort
    if effort is None:
        if not options.pair_within:
            _make_records(reader, placed.draft, options, found.frame(), found.methods, None)
        refuse(reader)
    design, sites = placed.design(options), native.stations
    traps, captures = marking.read_marking(reader, design.crs)
    draft = placed.draft
    if options.markocc is not None:
        design, traps, draft, captures, listed = by_markocc(reader, design, draft, native.unseen)
        traps, captures = (traps, captures) if options.mark_resight else (None, None)
        options = replace(options, marked=listed if options.marked is None else options.marked)
    design = replace(
        design,
        occasion_covariates=covariates.by_occasion(reader, options.occasion_covariates, effort),
        station_occasion_covariates=covariates.by_cell(reader, options, found, effort),
        marking=traps,
    )
    records = _make_records(
        reader, draft, options, design.stations, found.methods, effort, traps, captures
    )
    audit.stations(reader, sites, effort.effort.shape[1], always_on=placed.always_on)
    for opened in native.detections:
        audit.records(reader, opened, sites, found.names)
    audit.files(reader, tables.unused, found.names, bounded=tables.state_space is not None)
    space = None
    if located := bool(np.isfinite(found.xy).all()):
        space, design = settle_state_space(reader, tables.state_space, options, design, records)
        records = with_fixes(reader, records, design)
    records = _filtered(reader, records)
    reader.check_mapping()
    if space is None or stopped(reader):
        if located:
            checks.check_survey(reader, design, records, space)
        else:
            checks.check_operation(reader, design, records)
        # Withheld rows may be the very recaptures.
        reader.problems = list(Report(reader.problems).without(*checks.SPARSE))
        refuse(reader)
    return design, replace(records, problems=tuple(reader.problems)), space


def other_records(source: Any, design: Design, options: Options) -> tuple[Records, Account]:
    """Other records, with occasion numbers, on a design that is already built."""
    reader = Reader.of(options)
    table = reader.table(source, "detections") if source is not None else None
    if (placed := on_design(reader, table, design)) is None:
        refuse(reader)
    draft, effort = placed
    captures = marking.other_captures(reader, design.marking)
    records = _make_records(
        reader, draft, options, design.stations, design.methods, effort, design.marking, captures
    )
    records = _filtered(reader, with_fixes(reader, records, design))
    reader.check_mapping()
    if stopped(reader):
        refuse(reader)
    return replace(records, problems=tuple(reader.problems)), reader.account(options)
