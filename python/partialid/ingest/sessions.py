"""Surveys of several sessions: read one session at a time, or cut from one long survey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data import projection
from partialid.data.account import Account
from partialid.data.arrays import Ints
from partialid.data.fixes import TALLY, tally
from partialid.data.options import Options, as_list
from partialid.data.parts import Records
from partialid.data.problems import Log, Problem, RefusedError, Report
from partialid.data.session_order import natural, order_of
from partialid.data.sessions import joined, naming_sessions, require_alike
from partialid.data.state_space import Automatic
from partialid.data.survey import Survey
from partialid.data.vocabulary import fold_id
from partialid.errors import DataError
from partialid.ingest.build import survey_parts
from partialid.ingest.folder import one_file
from partialid.ingest.identities import complete_ids
from partialid.ingest.layouts import open_tables
from partialid.ingest.periods import cut_into_sessions, is_period_name
from partialid.ingest.placing import Tables
from partialid.ingest.region import choose_buffer, other_space, space_options
from partialid.ingest.reshape import with_columns
from partialid.ingest.selection import select, sessions_in
from partialid.io.files import Source
from partialid.io.header import ROW_NAMES
from partialid.io.numbers import covariate
from partialid.io.reader import Reader, Together
from partialid.io.shapes import coordinates
from partialid.io.table import is_table
from partialid.io.values import labels
from partialid.wording import option, quoted, suggest


@dataclass(frozen=True)
class PerSession:
    """Files that could each be a table, of which a session takes the one that is named for it."""

    table: str
    sources: list[Source]


def _of_session(value: Any, session: object) -> Any:
    return one_file(value.table, value.sources, session) if isinstance(value, PerSession) else value


def _read_one(reader: Reader, tables: Tables) -> Survey:
    session = reader.options.session
    own = {k: _of_session(v, session) for k, v in vars(reader.options).items()}
    reader.options = options = Options(**own)
    tables = Tables(**{k: _of_session(v, session) for k, v in vars(tables).items()})
    return Survey._blank()._set(*survey_parts(tables, options, reader))


def _overview(reader: Reader, tables: Tables) -> tuple[list[str], Together]:
    """The names of the sessions, and what the reading of each must know of the others."""
    quiet = reader.quiet()
    quiet.options = replace(
        reader.options, session=None, unidentified=reader.options.unidentified is True or None
    )
    stations = (
        tables.stations.sources[0] if isinstance(tables.stations, PerSession) else tables.stations
    )
    if isinstance(tables.detections, PerSession) or stations is None or reader.declined("session"):
        return [], Together()
    try:
        native = open_tables(
            quiet, tables.detections, stations, scheduled=tables.operation is not None
        )
    except DataError:
        return [], Together()  # Reading it again reports this with all that goes with it.
    names = list(native.sessions)
    listing = [native.stations, *native.detections]
    if (
        not quiet.find(native.stations, "session")
        and is_table(reader.options.sessions)
        and names
        and not isinstance(tables.stations, PerSession)
    ):
        listing.append(quiet.table(reader.options.sessions, "sessions"))
    for table in listing:
        names += sessions_in(quiet, table)
    names = list({fold_id(name): name for name in reversed(names)}.values())
    if len(names) < 2:
        return names, Together()
    crs = None
    if (found := coordinates(quiet, native.stations)) and found[1] and np.isfinite(found[0]).all():
        crs = projection.choose(found[0])
    complete = frozenset().union(*(complete_ids(quiet, table) for table in native.detections))
    return sorted(names, key=natural), Together(complete, crs)


def session_table(reader: Reader, source: Any, names: Collection[str]) -> pl.DataFrame | None:
    """The covariates of the sessions, in the rows that name them."""
    if source is None:
        return None
    table = reader.table(source, "sessions")
    column = reader.require(table, "session")
    reader.raise_errors()
    spelling = {fold_id(name): name for name in names}
    own = labels(table, str(column)).map(lambda name: spelling.get(fold_id(name)))
    sizes = Counter(own.to_list())
    if wrong := [name for name in names if sizes[name] != 1]:
        raise DataError(
            f"{table.name} must have exactly one row for session {quoted(wrong)}. Correct it."
        )
    table = table.take(own.codes >= 0)
    values = [
        covariate(reader, table, name) for name in table.columns if name not in (column, ROW_NAMES)
    ]
    reader.raise_errors()
    return pl.DataFrame([own.take(own.codes >= 0).to_series("session"), *values])


def _in_order(
    sessions: Mapping[str, Survey], covariates: pl.DataFrame | None, account: Account
) -> Survey:
    require_alike(sessions)
    names, is_ordered = order_of(sessions, covariates)
    return joined({name: sessions[name] for name in names}, covariates, account, is_ordered)


def of_sessions(sessions: Mapping[Any, Survey], covariates: Any) -> Survey:
    if not isinstance(sessions, Mapping):
        raise DataError("Give the sessions as a dict from their names to their surveys.")
    named, reader = {str(name): survey for name, survey in sessions.items()}, Reader()
    if (
        covariates is not None
        and not reader.find(table := reader.table(covariates, "sessions"), "session")
        and len(table) == len(named)
    ):
        covariates = with_columns(table, session=list(named))
    table_of = session_table(reader, covariates, named)
    return _in_order(named, table_of, reader.account(Options()))


def _with_automatic(survey: Survey, automatic: Automatic, width: float, told: Account) -> Survey:
    """Every session in an automatic buffer of this `width`, of which `told` is the story."""
    options = Options(**{**(automatic.options or {}), "buffer": width})
    return _each_in_space(survey, automatic.source, options, told, automatic)


def _each_in_space(
    survey: Survey, source: Any, options: Options, told: Account, automatic: Automatic | None
) -> Survey:
    first, placed = Reader.of(options), {}
    for name, one in (survey.sessions or {"": survey}).items():
        reader = first.for_session(name, Together()) if survey.sessions else first
        reader.choices.update(told.choices)
        reader.notes += told.notes
        space, design, account, found = other_space(
            source, options, one._design, one._records, reader
        )
        space = replace(space, automatic=automatic) if automatic else space
        placed[name] = one._in_space(space, design, account, found)
    return survey.with_sessions(placed) if survey.sessions else placed[""]


def _in_own_spaces(survey: Survey, source: Any, options: Options) -> Survey:
    """Each session in its state space. A buffer that the data choose is one width for all."""
    if source is not None or options.buffer is not None:
        return _each_in_space(survey, source, options, Account(), None)
    log = Log()
    width = choose_buffer(log, [(s._design, s._records) for s in survey.sessions.values()])
    automatic = Automatic(width, None, space_options(options))
    return _with_automatic(survey, automatic, width, Account(tuple(log.notes), log.choices))


def widened(survey: Survey, width: float, why: str) -> Survey:
    """The survey with its automatic buffer at another `width`."""
    automatic = next(iter(survey.sessions.values()), survey).state_space.automatic
    assert automatic is not None
    said = (
        f"No state space was given, so it is a buffer around the stations, which was widened from "
        f"{automatic.first_width:,g} to {width:,g} {survey.units} {why}. N is of that area; "
        f"{option('buffer')} sets it."
    )
    return _with_automatic(survey, automatic, width, Account.of_choice("buffer", said))


def other_session_spaces(survey: Survey, source: Any, given: Mapping[str, Any]) -> Survey:
    return _in_own_spaces(survey, source, Options.of(given, Options.FOR_SPACE))


def other_session_records(
    survey: Survey, detections: Any, marked: Any, given: Mapping[str, Any]
) -> Survey:
    """Other records for every session, from tables with a session column."""
    reader = Reader.of(Options.of(given, Options.FOR_RECORDS))
    tables = {"detections": detections, "marked": marked}
    tables |= {name: given.get(name) for name in ("telemetry", "marking_detections")}
    opened = {k: reader.quiet().table(v, k) for k, v in tables.items() if is_table(v)}
    if "detections" in opened:
        reader.require(opened["detections"], "session")
        reader.raise_errors()
        if unknown := set(sessions_in(reader, opened["detections"])) - survey.sessions.keys():
            raise DataError(
                f"The survey has no session {quoted(unknown)}. "
                f"{suggest(min(unknown), survey.sessions)}"
            )
    sessions = {}
    for name, one in survey.sessions.items():
        own: dict[str, Any] = {
            k: select(reader.for_session(name, Together()), t, "session") for k, t in opened.items()
        }
        if one.marking is None and not len(own.get("marking_detections", "absent")):
            own["marking_detections"] = None
        sessions[name] = one.with_detections(**{**given, **tables, **own})
    require_alike(sessions)
    story = reader.account(Options(accept=reader.options.accept))
    return joined(sessions, survey.session_covariates, story, survey.sessions_are_ordered)


def _recounted(account: Account, records: Records) -> Account:
    """The account with a tally of the fixes that are now the session's own."""
    own = [(records.telemetry, records.individuals)]

    def told(note: str) -> str:
        return tally(found[1], own) if (found := TALLY.fullmatch(note)) else note

    choices = {told(note): about for note, about in account.choices.items()}
    return replace(account, notes=tuple(map(told, account.notes)), choices=choices)


def _session_of_each_fix(sessions: Sequence[Survey]) -> tuple[Ints, str]:
    """The number of each fix's session, or -1 if that cannot be told; and the rule, in words."""
    fixes, spans = sessions[0].telemetry, [survey._design.edges for survey in sessions]
    if not fixes["time"].null_count() and all(edges is not None for edges in spans):
        seconds = fixes["time"].cast(pl.Int64).to_numpy() / 1000
        away = [np.maximum(e[0] - seconds, seconds - e[-1]) for e in spans if e is not None]
        return np.argmin(away, axis=0), "Each fix belongs to the session that is nearest in time."
    present = np.array(
        [fixes["individual"].is_in(s.individuals["individual"].implode()) for s in sessions]
    )
    number = np.where(present.sum(axis=0) == 1, present.argmax(axis=0), -1)
    return number, "The fixes of an animal that is in one session only belong to that session."


def _with_own_fixes(sessions: Mapping[str, Survey]) -> dict[str, Survey]:
    """Fixes that name no session would count once in each."""
    surveys = list(sessions.values())
    fixes = surveys[0].telemetry
    if not len(fixes) or not all(
        s.telemetry.select("x", "y").equals(fixes.select("x", "y")) for s in surveys
    ):
        return dict(sessions)
    number, rule = _session_of_each_fix(surveys)
    said = Account.of_choice("telemetry", rule) if (number >= 0).any() else Account()
    doubts = []
    if (shared := number < 0).any():
        cause = (
            f"The fixes of {quoted(fixes['individual'].filter(shared))} name no session, so each "
            "would count once in every session, and sigma would look too certain."
        )
        remedy = "Add a session column to the telemetry table."
        doubts.append(Problem("error", "shared-fixes", cause, remedy))
    settled = {}
    for k, (name, survey) in enumerate(sessions.items()):
        records = replace(
            survey._records,
            telemetry=survey.telemetry.filter(shared | (number == k)),
            problems=(*survey._records.problems, *doubts),
        )
        settled[name] = Survey._blank()._set(
            survey._design, records, survey._space, _recounted(survey._account + said, records)
        )
    return settled


def _read_each(
    reader: Reader, tables: Tables, names: Sequence[str], together: Together
) -> dict[str, Survey]:
    """Every session, or one error that lists the problems of them all."""
    sessions, refusals = {}, dict[Problem, list[str]]()
    for name in names:
        try:
            sessions[name] = _read_one(reader.for_session(name, together), tables)
        except DataError as error:
            found = (
                error.report
                if isinstance(error, RefusedError)
                else [Problem("error", "unreadable", str(error), "")]
            )
            for problem in found:
                refusals.setdefault(problem, []).append(name)
        tables = replace(tables, unused=())
    Report(naming_sessions(refusals, len(names))).raise_errors()
    return sessions


def _chosen(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    if unknown := {*map(fold_id, wanted)} - {*map(fold_id, names)}:
        raise DataError(f"There is no session {min(unknown)!r}. {suggest(min(unknown), names)}")
    return [name for name in names if not wanted or fold_id(name) in map(fold_id, wanted)]


def read_tables(tables: Tables, options: Options, reader: Reader | None = None) -> Survey:
    """The survey in some tables, with all its sessions unless `session` names one."""
    reader = reader or Reader.of(options)
    wanted = [] if options.session is None else [str(name) for name in as_list(options.session)]
    if len(wanted) == 1:
        reader.options = options = replace(options, session=as_list(options.session)[0])
    names, together = _overview(reader, tables)
    if options.split_sessions and len(names) > 1:
        raise DataError(
            "split_sessions cuts one long survey, and this one names its sessions "
            f"({quoted(names)}). Leave it out."
        )
    if (
        not options.split_sessions
        and len(wanted) == 1
        and (names or not _may_be_cut(tables, wanted))
    ):
        return _read_one(reader, tables)
    if is_cut := len(names) < 2:
        reader.options = replace(options, session=None)
        whole_survey = _read_one(reader, tables)
        sessions = cut_into_sessions(whole_survey, options.split_sessions)
        if not sessions and not wanted:
            return whole_survey
        names = _chosen(list(sessions) or names, wanted)
    else:
        names = _chosen(names, wanted)
        sessions = _read_each(reader, tables, names, together)
    whole = Reader.of(options)
    covariates = session_table(whole, options.sessions, list(sessions))
    told = whole.account(Options(session=options.session, sessions=options.sessions))
    survey = _in_order(_with_own_fixes(sessions), covariates, told)
    if is_cut or (tables.state_space is None and options.buffer is None):
        survey = _in_own_spaces(survey, tables.state_space, Options(**space_options(options)))
    return survey.filter(session=names) if len(names) < len(sessions) else survey


def _may_be_cut(tables: Tables, wanted: Sequence[str]) -> bool:
    """Whether the one session `wanted` is named as those are that pauses make."""
    return not isinstance(tables.detections, PerSession) and is_period_name(wanted[0])
