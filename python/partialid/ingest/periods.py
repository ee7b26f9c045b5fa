"""One long survey with dates, cut into sessions by calendar year or at its pauses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.account import Account
from partialid.data.arrays import frame_of
from partialid.data.marks import worn
from partialid.data.parts import Design, Records
from partialid.data.problems import Report
from partialid.data.subset import some_records
from partialid.data.survey import Survey
from partialid.data.times import duration, show_time
from partialid.errors import DataError


def _spans(design: Design, records: Records, rule: str) -> dict[str, range]:
    """The occasions of each session, from the first to the last on which anything happened."""
    assert design.edges is not None
    # Effort that is the same everywhere and always was assumed, so only records show the pauses.
    assumed = bool((design.effort[:, :-1] == 1).all())
    active = np.bincount(records.occasion_index, minlength=design.effort.shape[1]) > 0
    busy = np.flatnonzero(active if assumed else active | design.effort.any(axis=0))
    starts = design.edges[busy]
    years = starts.astype("datetime64[s]").astype("datetime64[Y]").astype(str)
    if rule == "year":
        new = years[1:] != years[:-1]
    else:
        new = starts[1:] - design.edges[busy[:-1] + 1] >= duration(rule, "split_sessions")
    runs = np.split(np.arange(len(busy)), np.flatnonzero(new) + 1)
    if len(runs) < 2:
        raise DataError(
            f"split_sessions is {rule!r}, which leaves the survey in one piece. Leave it out."
        )
    names = [str(years[run[0]]) for run in runs]
    if len(set(names)) < len(names):
        names = [show_time(starts[run[0]])[:10] for run in runs]
    return {
        name: range(busy[run[0]], busy[run[-1]] + 1) for name, run in zip(names, runs, strict=True)
    }


def _during(design: Design, records: Records, span: range) -> tuple[Design, Records]:
    assert design.edges is not None
    columns = slice(span.start, span.stop)
    inside = (records.occasion_index >= span.start) & (records.occasion_index < span.stop)
    spells = records.spells.rows.with_columns(
        (pl.col("start", "stop") - int(span.start)).clip(0, len(span))
    )
    records = replace(records, spells=replace(records.spells, rows=spells))
    # An animal whose mark belongs to other sessions is not known to be present in this one.
    marked = records.individuals["marked"].to_numpy() & worn(records, len(span)).any(axis=1)
    records = some_records(records, inside, marked)
    used = design.effort[:, columns].any(axis=1) | (
        np.bincount(records.station_index, minlength=len(design.rows)) > 0
    )
    detections = records.detections.with_columns(
        station_index=(np.cumsum(used) - 1)[records.station_index],
        occasion=pl.col("occasion") - int(span.start),
    )
    design = replace(
        design,
        stations=design.stations.filter(used),
        rows=design.rows[used],
        effort=design.effort[used, columns],
        paired_effort=design.paired_effort[used, columns],
        occasion_covariates=frame_of(
            [column[columns] for column in design.occasion_covariates], len(span)
        ),
        station_occasion_covariates={
            k: v[used, columns] for k, v in design.station_occasion_covariates.items()
        },
        edges=design.edges[span.start : span.stop + 1],
    )
    return design, replace(
        records, detections=detections, problems=tuple(Report(records.problems).without("time-gap"))
    )


def cut_into_sessions(survey: Survey, rule: str) -> dict[str, Survey]:
    """`rule` is "year", or the shortest pause that parts two sessions."""
    design, records = survey._design, survey._records
    if design.edges is None:
        raise DataError("split_sessions needs dates. Add a session column to the records instead.")
    if design.marking is not None:
        raise DataError(
            "split_sessions cannot tell to which session each capture for marking belongs. Add a "
            "session column to the records and the marking tables instead."
        )
    sessions = {}
    for name, span in _spans(design, records, rule).items():
        own, seen = _during(design, records, span)
        said = "The session runs from {} to {}, with the stations that worked then.".format(
            *own.period or ()
        )
        sessions[name] = Survey._blank()._set(
            own, seen, survey._space, survey._account + Account.of_choice("split_sessions", said)
        )
    return sessions
