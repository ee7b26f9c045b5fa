"""A survey of several sessions, each a closed population with its own design and state space."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
import polars as pl

from partialid.data import fixes, summary
from partialid.data.account import Account, Entry
from partialid.data.checks import check_together
from partialid.data.options import as_list
from partialid.data.parts import Records
from partialid.data.problems import Log, Place, Problem, Report
from partialid.data.reading import ingest
from partialid.data.storage import FORMAT, digest
from partialid.data.subset import require_values
from partialid.data.survey import Survey
from partialid.errors import DataError
from partialid.wording import option, quoted, suggest

# What only the sessions together can show.
_OF_THE_WHOLE = (
    "no-records",
    "no-recaptures",
    "no-spatial-recaptures",
    "small-buffer",
    "live-traps",
)
_ITS_OWN = ("individual", "side", "marked")


def _of_sessions(names: Sequence[str], total: int) -> str:
    return "" if len(names) == total else f"Session{'s' * (len(names) > 1)} {quoted(names)}: "


def naming_sessions(owners: Mapping[Problem, Sequence[str]], total: int) -> list[Problem]:
    """Each problem once, with the sessions that have it unless all do.

    A note or warning that many sessions have, each in its own figures, is told for the first.
    """
    kinds: dict[object, list[Problem]] = {}
    for problem in owners:
        alike = (problem.level, problem.code, problem.remedy)
        kinds.setdefault(problem if problem.level == "error" else alike, []).append(problem)
    found = []
    for first, *rest in kinds.values():
        others = dict.fromkeys(
            name for problem in rest for name in owners[problem] if name not in owners[first]
        )
        told = [replace(p, cause=_of_sessions(owners[p], total) + p.cause) for p in (first, *rest)]
        if len(others) > 2:
            places = tuple(place for problem in told for place in problem.places)
            rows = {
                p.file: [row for q in places if q.file == p.file for row in q.rows] for p in places
            }
            cause = f"{told[0].cause} The like holds in session {quoted(others, 5)}."
            told = [replace(first, cause=cause, places=tuple(map(Place.of, rows, rows.values())))]
        found += told
    return found


class Sessions(Survey):
    """The `Survey` that `read_survey` and `Survey.of_sessions` return for several sessions."""

    _sessions: dict[str, Survey]
    _covariates: pl.DataFrame
    _is_ordered: bool
    _title = "Survey"

    @classmethod
    def _of(
        cls,
        sessions: Mapping[str, Survey],
        covariates: pl.DataFrame,
        account: Account,
        is_ordered: bool,
    ) -> Sessions:
        survey = cls.__new__(cls)
        vars(survey).update(
            _sessions=dict(sessions), _covariates=covariates, _story=account, _is_ordered=is_ordered
        )
        return survey

    def _apart(self) -> NoReturn:
        was_cut = "split_sessions" in self._first._account.choices.values()
        whole = f" {option('split_sessions', False)} keeps it whole." if was_cut else ""
        raise DataError(
            f"The survey has {len(self._sessions)} sessions, each with its own occasions, effort "
            f"and state space. Take one, as in survey.sessions[{next(iter(self._sessions))!r}], or "
            f"read one with {option('session', next(iter(self._sessions)))}.{whole}"
        )

    _design = _records = _space = property(_apart)

    @property
    def _first(self) -> Survey:
        return next(iter(self._sessions.values()))

    def _stacked(self, name: str) -> pl.DataFrame:
        frames = {key: getattr(survey, name) for key, survey in self._sessions.items()}
        named = [
            f.insert_column(0, pl.Series("session", [k] * len(f), pl.String))
            for k, f in frames.items()
        ]
        stacked: pl.DataFrame = pl.concat(named, how="diagonal_relaxed")
        return stacked

    @property
    def sessions(self) -> Mapping[str, Survey]:
        return MappingProxyType(self._sessions)

    @property
    def sessions_are_ordered(self) -> bool:
        return self._is_ordered

    @property
    def session_covariates(self) -> pl.DataFrame:
        return self._covariates.clone()

    @property
    def units(self) -> str:
        return self._first.units

    @property
    def crs(self) -> str | None:
        return self._first.crs

    @property
    def traits(self) -> tuple[str, ...]:
        return self._first.traits

    @property
    def methods(self) -> tuple[str, ...]:
        return self._first.methods

    @property
    def has_flanks(self) -> bool:
        return any(survey.has_flanks for survey in self._sessions.values())

    @property
    def has_status(self) -> bool:
        return any(survey.has_status for survey in self._sessions.values())

    @property
    def roster(self) -> pl.DataFrame:
        return self._stacked("roster")

    @property
    def mark_resight(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(p for s in self._sessions.values() for p in s.mark_resight))

    @property
    def occasion_days(self) -> float | None:
        lengths = {survey.occasion_days for survey in self._sessions.values()}
        return lengths.pop() if len(lengths) == 1 else None

    @property
    def automatic_buffer(self) -> float | None:
        widths = [survey.automatic_buffer or 0.0 for survey in self._sessions.values()]
        return max(widths) if all(widths) else None

    @property
    def period(self) -> tuple[date, date] | None:
        days = [day for survey in self._sessions.values() for day in survey.period or ()]
        return (min(days), max(days)) if days else None

    @property
    def stations(self) -> pl.DataFrame:
        return self._stacked("stations")

    @property
    def detections(self) -> pl.DataFrame:
        return self._stacked("detections")

    @property
    def individuals(self) -> pl.DataFrame:
        return self._stacked("individuals")

    @property
    def telemetry(self) -> pl.DataFrame:
        return self._stacked("telemetry")

    @cached_property
    def _account(self) -> Account:
        """The sessions' accounts as one, in which what holds for all is said once."""
        owners: dict[str, list[str]] = {}
        choices, entries, sources = (
            dict[str, str](),
            dict[tuple[str, str | None], Entry](),
            dict[Path, None](),
        )
        for name, survey in self._sessions.items():
            account = survey._account
            for note in account.notes:
                owners.setdefault(note, []).append(name)
            choices |= account.choices
            sources |= dict.fromkeys(account.sources)
            for entry in account.entries:
                key = (entry.file, entry.column)
                if key not in entries or entries[key].use == "ignored":
                    entries[key] = entry
        if tallies := [found for note in owners if (found := fixes.TALLY.fullmatch(note))]:
            for found in tallies:
                del owners[found[0]], choices[found[0]]
            total = fixes.tally(
                " and ".join(dict.fromkeys(found[1] for found in tallies)),
                [(s.telemetry, s.individuals) for s in self._sessions.values()],
            )
            owners[total], choices[total] = list(self._sessions), "telemetry"
        told = {
            note: _of_sessions(names, len(self._sessions)) + note for note, names in owners.items()
        }
        order = {file: k for k, file in enumerate(dict.fromkeys(file for file, _ in entries))}
        together = Account(
            tuple(told.values()),
            {told[note]: about for note, about in choices.items()},
            tuple(sorted(entries.values(), key=lambda entry: order[entry.file])),
            tuple(sources),
            tuple(dict.fromkeys(code for s in self._sessions.values() for code in s.accepted)),
        )
        return together + self._story

    @cached_property
    def _report(self) -> Report:
        owners: dict[Problem, list[str]] = {}
        for name, survey in self._sessions.items():
            for problem in survey.check():
                owners.setdefault(problem, []).append(name)
        own = {p: names for p, names in owners.items() if p.code not in _OF_THE_WHOLE}
        # The folder is looked over once, with the first session, on behalf of all.
        own |= {p: list(self._sessions) for p in own if p.code == "unused-file"}
        log = Log()
        parts = [(survey._design, survey._records) for survey in self._sessions.values()]
        check_together(log, parts, self._first._space)
        return Report([*naming_sessions(own, len(self._sessions)), *log.problems], self.accepted)

    def check_marks(self) -> Report:
        owners: dict[Problem, list[str]] = {}
        for name, survey in self._sessions.items():
            for problem in survey.check_marks():
                owners.setdefault(problem, []).append(name)
        return Report(naming_sessions(owners, len(self._sessions)))

    def facts(self) -> dict[str, str]:
        parts = {name: (s._design, s._records, s._space) for name, s in self._sessions.items()}
        return summary.session_facts(parts, self._covariates.columns[1:])

    def with_sessions(self, sessions: Mapping[str, Survey]) -> Survey:
        if sessions.keys() != self._sessions.keys():
            raise DataError(f"Give a survey for each of the sessions {quoted(self._sessions)}.")
        require_alike(sessions)
        ordered = {name: sessions[name] for name in self._sessions}
        return self._of(ordered, self._covariates, self._story, self._is_ordered)

    def with_detections(self, detections: Any, marked: Any = None, **options: Any) -> Survey:
        survey: Survey = ingest().other_session_records(self, detections, marked, options)
        return survey

    def _accepting(self, codes: Sequence[str]) -> Survey:
        return self.with_sessions({k: s._accepting(codes) for k, s in self._sessions.items()})

    def without_telemetry(self) -> Survey:
        return self.with_sessions({k: s.without_telemetry() for k, s in self._sessions.items()})

    def without_marking_data(self) -> Survey:
        return self.with_sessions({k: s.without_marking_data() for k, s in self._sessions.items()})

    def with_state_space(self, state_space: Any = None, **options: Any) -> Survey:
        survey: Survey = ingest().other_session_spaces(self, state_space, options)
        return survey

    def filter(self, *conditions: pl.Expr, **values: Any) -> Survey:
        if "session" in values:
            wanted = [str(name) for name in as_list(values.pop("session"))]
            for name in set(wanted) - self._sessions.keys():
                raise DataError(f"There is no session {name!r}. {suggest(name, self._sessions)}")
            kept = {name: survey for name, survey in self._sessions.items() if name in wanted}
            story = self._story + Account.of_choice(
                "session", f"Only session {quoted(kept)} was kept."
            )
            covariates = self._covariates.filter(pl.col("session").is_in(wanted))
            some: Survey = self._of(kept, covariates, story, self._is_ordered)
            if len(kept) == 1:
                (one,) = kept.values()
                some = Survey._blank()._set(
                    one._design, one._records, one._space, one._account + story
                )
            return some.filter(*conditions, **values) if conditions or values else some
        require_values([f for s in self._sessions.values() for f in s._records.frames], values)
        return self.with_sessions(
            {name: survey._filtered(conditions, values) for name, survey in self._sessions.items()}
        )

    @cached_property
    def _fingerprint(self) -> str:
        return digest(
            [survey.fingerprint() for survey in self._sessions.values()], self._covariates
        )

    def to_tables(self) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
        tables, metas = {"sessions": self.session_covariates}, []
        for number, survey in enumerate(self._sessions.values()):
            own, meta = survey.to_tables()
            tables |= {f"session{number}.{name}": frame for name, frame in own.items()}
            metas.append(meta)
        return tables, {
            "format": FORMAT,
            "kind": "survey",
            "sessions": metas,
            "is_ordered": self._is_ordered,
            **self._story.to_json(),
        }

    @classmethod
    def _restored(cls, tables: Mapping[str, pl.DataFrame], meta: Mapping[str, Any]) -> Sessions:
        own: list[dict[str, pl.DataFrame]] = [{} for _ in meta["sessions"]]
        for key, frame in tables.items():
            if found := re.fullmatch(r"session([0-9]+)\.(.*)", key):
                own[int(found[1])][found[2]] = frame
        surveys = map(Survey.from_tables, own, meta["sessions"])
        sessions = dict(zip(tables["sessions"]["session"], surveys, strict=True))
        is_ordered = bool(meta.get("is_ordered", True))
        return cls._of(sessions, tables["sessions"], Account.from_json(meta), is_ordered)


def require_alike(sessions: Mapping[str, Survey]) -> None:
    if len(sessions) < 2:
        raise DataError("Give two or more sessions, as a dict from their names to their surveys.")
    for name, survey in sessions.items():
        if not isinstance(survey, Survey) or survey.sessions:
            raise DataError(f"Session {name!r} must be a Survey of one session.")
    for what in ("units", "crs", "methods"):
        if len(found := {getattr(survey, what) for survey in sessions.values()}) > 1:
            raise DataError(
                f"The sessions differ in their {what} ({quoted(found)}). Make them alike."
            )
    if len({survey.has_flanks for survey in sessions.values() if len(survey.individual_index)}) > 1:
        raise DataError("Some sessions have flanks and others have none. Give all a flank column.")
    if any(survey.has_status for survey in sessions.values()) and (
        bare := [
            k for k, s in sessions.items() if not s.has_status and (s.individual_index < 0).any()
        ]
    ):
        raise DataError(
            f"The unidentified samples of session {quoted(bare)} have no status, and those of "
            f"others have one. Add it, or give {option('blank_status', 'unmarked')}."
        )


def _shared_traits(records: Sequence[Records]) -> list[str]:
    """The traits of any session, less the columns that vary within an animal in another."""
    names = dict.fromkeys(name for own in records for name in own.individuals.columns[3:])
    return [
        name
        for name in names
        if not any(
            name in own.others.columns
            and name not in own.individuals.columns
            and own.others[name].filter(own.individual_index >= 0).count()
            for own in records
        )
    ]


def _one_catalogue(records: Mapping[str, Records]) -> dict[str, Records]:
    """An ID complete in any session is complete in all, and so with a trait that is known."""
    traits = _shared_traits(list(records.values()))
    frames = [
        own.individuals.with_columns(
            pl.lit(name).alias("(session)"),
            *(pl.lit(None, pl.String).alias(t) for t in traits if t not in own.individuals.columns),
        )
        for name, own in records.items()
    ]
    side, animal = pl.col("side"), ["individual", "side"]
    every = pl.concat(
        frame.select("(session)", *_ITS_OWN, *traits) for frame in frames
    ).with_columns(
        side=pl.when((side == "complete").any().over("individual"))
        .then(pl.lit("complete"))
        .otherwise(side)
    )
    problems: tuple[Problem, ...] = ()
    if "sex" in traits and len(
        torn := every.filter(pl.col("sex").drop_nulls().n_unique().over(animal) > 1)
    ):
        cause = f"Individual {quoted(torn['individual'])} has another sex in another session."
        remedy = "Correct it; if each session has its own catalogue, give its IDs a prefix."
        problems = (Problem("warning", "trait-conflict", cause, remedy),)
    known = {name: pl.col(name).drop_nulls() for name in traits}
    every = every.with_columns(
        pl.col(name).fill_null(pl.when(values.n_unique() == 1).then(values.first()).over(animal))
        for name, values in known.items()
    )
    settled = {}
    for name, own in records.items():
        animals = (
            every.filter(pl.col("(session)") == name)
            .drop("(session)")
            .with_row_index("(row)")
            .sort("side", "individual")
        )
        index = np.append(np.argsort(animals["(row)"].to_numpy()), -1)[own.individual_index]
        settled[name] = replace(
            own,
            individuals=animals.drop("(row)"),
            individual_index=index,
            problems=own.problems + problems,
        )
    return settled


def _same_columns(frames: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Each frame with the columns of all, blank where it had none."""
    if not any(frame.width for frame in frames):
        return list(frames)
    kinds: dict[str, set[Any]] = {}
    for column in (column for frame in frames for column in frame):
        kinds.setdefault(column.name, set()).update(
            [column.dtype] if column.count() or not len(column) else []
        )
    types = {name: found.pop() if len(found) == 1 else pl.String for name, found in kinds.items()}
    return [
        pl.DataFrame(
            frame[name].cast(kind)
            if name in frame.columns
            else pl.Series(name, [None] * frame.height, kind)
            for name, kind in types.items()
        )
        for frame in frames
    ]


def joined(
    sessions: Mapping[str, Survey],
    covariates: pl.DataFrame | None,
    account: Account,
    is_ordered: bool,
) -> Survey:
    """Surveys as the sessions of one, in this order. `covariates` has a row for each `session`."""
    names = list(sessions)
    surveys = [sessions[name] for name in names]
    records = _one_catalogue({name: sessions[name]._records for name in names})
    stations, occasions, detections = (
        _same_columns([getattr(survey, name) for survey in surveys])
        for name in ("stations", "occasion_covariates", "detections")
    )
    if any(survey.has_status for survey in surveys):  # Those without have only identified records.
        detections = [own.with_columns(pl.col("status").fill_null("marked")) for own in detections]
    alike = {
        name: Survey._blank()._set(
            replace(survey._design, stations=stations[k], occasion_covariates=occasions[k]),
            replace(records[name], detections=detections[k]),
            survey._space,
            survey._account,
        )
        for k, (name, survey) in enumerate(zip(names, surveys, strict=True))
    }
    table = pl.DataFrame({"session": names})
    if covariates is not None:
        table = table.join(covariates, on="session", how="left", maintain_order="left")
    return Sessions._of(alike, table, account, is_ordered)
