"""A spatial survey: stations, their effort, the records, and the state space."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from partialid.data import archive, checks, mark_checks, marks, subset, summary
from partialid.data.account import Account
from partialid.data.arrays import Floats, Ints, frozen
from partialid.data.codes import OF_PLACES
from partialid.data.display import Described
from partialid.data.fixes import no_fixes
from partialid.data.histories import Histories
from partialid.data.options import ABOUT_RECORDS, ABOUT_SPACE, NO_MARK_RESIGHT, Options
from partialid.data.parts import Design, Records
from partialid.data.problems import Log, Problem, Report
from partialid.data.reading import ingest
from partialid.data.session import Session
from partialid.data.state_space import StateSpace
from partialid.data.storage import digest, restoring
from partialid.data.units import METRES
from partialid.errors import DataError


class Survey(Described):
    """A spatial capture-recapture survey, read from files or frames. It cannot be changed.

    `detections` has a row for each record (None makes a design to simulate on), `stations` a
    row for each station, and `operation` a row for each station and a column for each occasion.
    `state_space` is a `StateSpace`, or anything that its `polygon` or `mask` takes. `units` ("m"
    or "km") are those of the coordinates, and of every length in the results.

    Tables that cannot be read raise one `DataError` that lists every problem. Tables that can be
    read but contradict each other make a survey whose `check()` lists the errors, and which no
    model will fit.

    Options for files:
        layout: Such as "secr" or "camtrap-dp", if it is not recognised.
        columns: Your names for columns, such as {"individual": "Tiger"}; None ignores one.
        values: What other words mean in a column, such as {"flank": {"port": "L"}}.
        ignore: Tables ("operation"), files, sheets or columns to leave unread.
        fill_down: Columns in which a blank means the value above.
        encoding, decimal, date_order: Settle a file that can be read in more than one way.
        species: Choose one where the records hold several.
        accept: Codes of errors and warnings that are to count as notes, such as ["live-traps"].
    Options for sessions:
        session: One session, or a list of them; otherwise all are read.
        sessions: A table of covariates with a row for each session.
        split_sessions: Cut one long survey by "year", or at pauses of at least, say, "60d".
            By default a pause of 120 days starts a session; False keeps one.
    Options for space:
        crs: The system of x and y, or the one to project longitude and latitude to.
        buffer, buffer_shape: The state space if none is given: a width, such as 3000 or "3 km",
            around the stations ("circles"), their convex "hull" or their "rectangle".
            With a `state_space` too, the buffer is clipped to it.
        non_habitat: Polygons to cut out of the state space.
        mask_covariates: Names, each with a raster or a polygon layer to sample onto a mask.
        pixel_area: The area of each point of a habitat mask, such as "0.25 km2".
    Options for time and effort:
        occasions: How many there are, or how many to keep.
        occasion_length: Such as "7d"; for numbered occasions, how many to pool.
        start, end, timezone: The period to use, and the clock for times that have offsets.
        cameras: 1 or 2 at every station, in place of a cameras column.
        merge_within: Stations this close ("20 m") are the cameras of one; 0 keeps all apart.
        detector: "proximity" or "count" if animals go free; "multi" or "single" for live traps.
        operation_values: Whether the operation table counts "cameras" or measures "effort".
        paired_effort: The part of that effort during which two cameras worked.
        off_days: "refuse", "keep" or "drop" records made when their station was off.
        unpaired_both: "refuse" a both-side record where one camera worked, or "split" it.
    Options for records:
        only, without: Keep or drop records by any column, such as {"quality": ["poor", None]}.
        pair_within: Left and right photographs this close become one both-side record: by default
            "1min". False keeps them apart.
        independence: Repeats this close count once: by default "2min". False keeps them all.
        duplicates: "keep" or "drop" rows that repeat an earlier one.
        shared_ids: Whether an ID with left and right records is "linked" or "separate".
        match_case: Keep apart IDs that differ only in case or spaces.
        unidentified: A table of unidentified samples; True if there are no IDs; False drops them.
        traits, methods: The trait columns, and the order of two methods.
        telemetry, fix_interval: A table of fixes, and the least time between those used ("12h").
            By default correlated fixes are thinned; False keeps them all.
        occasion_covariates: A table with a row for each occasion.
        station_occasion_covariates: Names, each with a table or array shaped like `operation`.
    Options for marked animals:
        marked: Their IDs; or a table of them, with traits and perhaps `from` and `to`.
        blank_status: The status of unidentified samples that have none, such as "unmarked".
        marking_stations, marking_operation, marking_detections: The trapping that marked them.
        unmarked_counts, marked_counts, unknown_counts: Unidentified samples of each status, as
            tables shaped like `operation`, or as secr's Tu, Tm and Tn.
        markocc: As in secr, 1 for each occasion of marking and 0 for each of sighting.
        mark_resight: False leaves out the status, `from` and `to`, and the marking tables.
    """

    _design: Design
    _records: Records
    _space: StateSpace
    _story: Account

    def __init__(
        self,
        detections: Any,
        stations: Any,
        operation: Any = None,
        state_space: Any = None,
        *,
        units: str | None = None,
        **options: Any,
    ) -> None:
        chosen = Options.of({"units": units, **options})
        tables = ingest().Tables(detections, stations, operation, state_space)
        read = ingest().read_tables(tables, chosen)
        # Only the tables show whether there are several sessions.
        object.__setattr__(self, "__class__", type(read) if read.sessions else type(self))
        vars(self).update(vars(read))

    @staticmethod
    def of_sessions(sessions: Mapping[Any, Survey], covariates: Any = None) -> Survey:
        """Surveys as the sessions of one. `covariates` is a table with a row for each session."""
        survey: Survey = ingest().of_sessions(sessions, covariates)
        return survey

    def _set(self, design: Design, records: Records, space: StateSpace, account: Account) -> Survey:
        vars(self).update(_design=design, _records=records, _space=space, _story=account)
        return self

    @classmethod
    def _blank(cls) -> Survey:
        return cls.__new__(cls)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(
            "A Survey cannot be changed. Use filter, with_detections or with_state_space."
        )

    @cached_property
    def parts(self) -> tuple[Session, ...]:
        """The sessions as plain values: always at least one."""
        named = self.sessions or {"": self}
        return tuple(
            Session(k, s._design, s._records, s._space, s._account) for k, s in named.items()
        )

    def apart(self) -> tuple[Survey, ...]:
        """A survey of one session for each of `parts`."""
        return tuple(self.sessions.values()) or (self,)

    def rejoined(self, surveys: Sequence[Survey]) -> Survey:
        """The same survey with these in place of those that `apart` gave."""
        if not self.sessions:
            return surveys[0]
        return self.with_sessions(dict(zip(self.sessions, surveys, strict=True)))

    @property
    def sessions(self) -> Mapping[str, Survey]:
        """Each session as a survey of its own, in their order; empty if there is but one."""
        return {}

    @property
    def sessions_are_ordered(self) -> bool:
        """Whether dates, a table or numbers order the sessions, and not just the alphabet."""
        return True

    @property
    def session_covariates(self) -> pl.DataFrame:
        """A row for each of `sessions`: session, then covariates."""
        return pl.DataFrame(schema={"session": pl.String})

    @property
    def telemetry(self) -> pl.DataFrame:
        """A row for each fix, by animal and time: individual, x, y, time (or null), then traits."""
        return self._records.telemetry.clone()

    @property
    def units(self) -> str:
        """The unit of the coordinates: m or km."""
        return self._design.units

    @property
    def km_per_unit(self) -> float:
        return METRES[self.units] / 1000

    @property
    def crs(self) -> str | None:
        """The coordinate system, if known. It is in metres even when `units` is "km"."""
        return self._design.crs

    @property
    def _account(self) -> Account:
        return self._story

    @property
    def detector(self) -> str | None:
        """The type of detector in secr's words, if it is known."""
        return self._design.detector

    @property
    def n_occasions(self) -> int:
        return int(self._design.effort.shape[1])

    @property
    def occasion_days(self) -> float | None:
        """The length of an occasion in days, if the survey has dates."""
        return self._design.occasion_days

    @property
    def period(self) -> tuple[date, date] | None:
        """The first and the last day that were sampled, if the survey has dates."""
        return self._design.period

    @property
    def occasion_starts(self) -> pl.Series | None:
        """When each occasion begins, if the survey has dates."""
        edges = self._design.edges
        stamps = None if edges is None else pl.Series("start", (1000 * edges[:-1]).astype(np.int64))
        return None if stamps is None else stamps.cast(pl.Datetime("ms"))

    @property
    def stations(self) -> pl.DataFrame:
        """A row for each detector: station, x, y, perhaps method, then covariates."""
        return self._design.stations.clone()

    @property
    def detections(self) -> pl.DataFrame:
        """A row for each record: individual (null if unidentified), station, station_index and
        occasion (from 1); flank, method, status and timestamp if the survey has them; and any
        trait that was read on an unidentified sample, which is null on the other rows."""
        return self._records.detections.clone()

    @property
    def individuals(self) -> pl.DataFrame:
        """A row for each history: individual, side, marked, then traits (null if unknown)."""
        return self._records.individuals.clone()

    @property
    def individual_index(self) -> Ints:
        """For each record, its row of `individuals`, or -1 if it is unidentified."""
        return frozen(self._records.individual_index)

    @property
    def traits(self) -> tuple[str, ...]:
        return tuple(self._records.individuals.columns[3:])

    @property
    def methods(self) -> tuple[str, ...]:
        """With two, histories seen only by the first are "left" and by the second "right"."""
        return self._design.methods

    @property
    def has_flanks(self) -> bool:
        return "flank" in self._records.detections.columns

    @property
    def has_status(self) -> bool:
        """Whether `detections` has a status: "marked", "unmarked" or "unknown", and never null."""
        return self._records.has_status

    @property
    def roster(self) -> pl.DataFrame:
        """A row for each spell of a marked animal: individual, and the occasions from and to."""
        return marks.roster(self._records, self.n_occasions)

    @property
    def worn(self) -> Floats:
        """Individuals by occasions: the share of the occasion for which the mark was worn."""
        return frozen(marks.worn(self._records, self.n_occasions))

    @property
    def marking(self) -> marks.Marking | None:
        """The traps at which animals were caught to be marked, and the captures."""
        return marks.marking(self._design, self._records)

    @property
    def mark_resight(self) -> tuple[str, ...]:
        """Names for the parts of the survey that only `MarkResight` can use."""
        return marks.parts_in(self._design, self._records)

    @property
    def effort(self) -> Floats:
        """Stations by occasions: the time for which at least one camera worked."""
        return frozen(self._design.effort)

    @property
    def paired_effort(self) -> Floats:
        """Stations by occasions: the part of `effort` during which two cameras worked."""
        return frozen(self._design.paired_effort)

    @property
    def occasion_covariates(self) -> pl.DataFrame:
        return self._design.occasion_covariates.clone()

    @property
    def station_occasion_covariates(self) -> dict[str, Floats]:
        return {k: frozen(v) for k, v in self._design.station_occasion_covariates.items()}

    @property
    def state_space(self) -> StateSpace:
        return self._space

    @property
    def automatic_buffer(self) -> float | None:
        """The width of the buffer, if the package chose the state space."""
        return self._space.distance if self._space.automatic else None

    def _widened(self, width: float, why: str) -> Survey:
        """The survey with its automatic buffer at another `width`."""
        survey: Survey = ingest().widened(self, width, why)
        return survey

    def _accepting(self, codes: Sequence[str]) -> Survey:
        story = self._account + Account(accepted=tuple(codes))
        return self._blank()._set(self._design, self._records, self._space, story)

    def _as_whole_world(self) -> Survey:
        """The survey with no animals beyond its state space, which is how it was simulated."""
        space = replace(self._space, is_whole_world=True)
        return self._blank()._set(self._design, self._records, space, self._account)

    def locate(self, rows: ArrayLike) -> str:
        """Where rows of `detections` came from, such as "records.csv rows 3, 9"."""
        return "; ".join(map(str, self._records.origins.at(rows)))

    def check(self) -> Report:
        """Every problem with the survey, each with its file, rows and remedy. Raises nothing."""
        return self._report

    @cached_property
    def _report(self) -> Report:
        log = Log()
        checks.check_survey(log, self._design, self._records, self._space)
        return Report([*self._records.problems, *log.problems], self.accepted)

    def check_marks(self) -> Report:
        """Where the records, the roster and the captures disagree. `check` includes this for a
        survey that has `mark_resight` parts."""
        log = Log()
        mark_checks.check_marks(log, self._design, self._records, self._space)
        return Report(log.problems, self.accepted)

    def facts(self) -> dict[str, str]:
        return summary.survey_facts(self._design, self._records, self._space)

    def with_sessions(self, sessions: Mapping[str, Survey]) -> Survey:
        """The same sessions and covariates, with another survey in place of each."""
        raise DataError("This survey has one session. Join several with Survey.of_sessions.")

    def with_detections(self, detections: Any, marked: Any = None, **options: Any) -> Survey:
        """The same stations, effort and state space with other records.

        Records need occasion numbers, and `station` or `station_index`. `options` are those of
        `Survey` that concern records, `telemetry` and `marking_detections` among them; the survey's
        own fixes and captures are not kept.
        """
        kept = "keep" if self._records.off_days_kept else None
        chosen = Options.of({"off_days": kept, **options, "marked": marked}, Options.FOR_RECORDS)
        records, account = ingest().other_records(detections, self._design, chosen)
        account = self._account.without(ABOUT_RECORDS, plain_notes=False) + account
        return self._blank()._set(self._design, records, self._space, account)

    def without_telemetry(self) -> Survey:
        """The same survey with no fixes."""
        records = replace(self._records, telemetry=no_fixes())
        account = self._account.without({"telemetry", "fix_interval"})
        return self._blank()._set(self._design, records, self._space, account)

    def without_marking_data(self) -> Survey:
        """The same survey with no status, dates of marks or marking tables."""
        account = self._account + Account.of_choice("mark_resight", NO_MARK_RESIGHT)
        return self._blank()._set(*marks.without(self._design, self._records), self._space, account)

    def with_state_space(self, state_space: Any = None, **options: Any) -> Survey:
        """The same survey in another state space, or in a `buffer`; options as for `Survey`."""
        chosen = Options.of(options, Options.FOR_SPACE)
        return self._in_space(
            *ingest().other_space(state_space, chosen, self._design, self._records)
        )

    def _in_space(
        self, space: StateSpace, design: Design, account: Account, found: Sequence[Problem]
    ) -> Survey:
        problems = (
            *Report(self._records.problems).without("pixel-area", "unused-habitat", "blank-pixels"),
            *found,
        )
        account = self._account.without(ABOUT_SPACE) + account
        return self._blank()._set(design, replace(self._records, problems=problems), space, account)

    def filter(self, *conditions: pl.Expr, **values: Any) -> Survey:
        """The survey with only some of its records, such as `survey.filter(sex="M")`.

        Conditions can use the columns of `detections` and `individuals`, and any other column of
        the records as read. Stations, effort and the state space stay, and so does each
        history's side.
        """
        subset.require_values(self._records.frames, values)
        return self._filtered(conditions, values)

    def _filtered(self, conditions: Sequence[pl.Expr], values: Mapping[str, Any]) -> Survey:
        records, note = subset.filter_records(self._records, conditions, values)
        account = self._account + Account.of_choice("detections", note)
        return self._blank()._set(self._design, records, self._space, account)

    def to_histories(self, *, occasion_length: int = 1, data_type: str | None = None) -> Histories:
        """Histories without places, with every `occasion_length` occasions pooled into one."""
        Report(self.check(), accepted=OF_PLACES).raise_errors()
        histories: Histories = ingest().to_histories(
            self._design, self._records, self._account, occasion_length, data_type
        )
        return histories

    def fingerprint(self) -> str:
        """A hash of all that a model can see; the order of records and file names do not count."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        design, records, space = self._design, self._records, self._space
        flank = records.detections["flank"].fill_null("") if self.has_flanks else None
        codes = [records.individual_index, records.station_index, records.occasion_index]
        codes += [] if flank is None else [(flank == f).to_numpy() for f in "BLR"]
        read = [records.detections[t] for t in self.traits if t in records.detections]
        codes += [column.rank("dense").fill_null(0).to_numpy() for column in read]
        if records.has_status:
            codes += [(records.detections["status"] == s).to_numpy() for s in ("marked", "unknown")]
        return digest(
            [design.units, design.methods],
            design.stations,
            design.effort,
            design.paired_effort,
            design.occasion_covariates,
            *(part for item in sorted(design.station_occasion_covariates.items()) for part in item),
            np.array(codes)[:, np.lexsort(codes)],
            records.individuals,
            space.pixel_area,
            space._stored()[0]["state_space"],
            *(column.drop_nulls().unique().sort().to_frame() for column in read),
            *([records.telemetry.drop("time")] if records.telemetry.height else []),
            *marks.fingerprinted(design, records),
        )

    def to_tables(self) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
        """Frames, and plain values fit for JSON, from which `from_tables` makes the same survey."""
        return archive.store(self._design, self._records, self._space, self._account)

    @classmethod
    def from_tables(cls, tables: Mapping[str, pl.DataFrame], meta: Mapping[str, Any]) -> Survey:
        """The survey that `to_tables` took apart."""
        from partialid.data.sessions import Sessions  # It is built on this class.

        with restoring("survey", meta):
            if "sessions" in meta:
                return Sessions._restored(tables, meta)
            return cls._blank()._set(*archive.restore(dict(tables), meta))
