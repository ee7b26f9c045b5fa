"""Problems found in a user's data, each with its place and remedy, and the report of them all."""

from __future__ import annotations

import html
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from partialid.data.codes import STOPS
from partialid.errors import DataError
from partialid.wording import counted, option, wrap

Level = Literal["error", "warning", "note"]
_LEVELS = ("error", "warning", "note")
_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Place:
    """Rows of one file, numbered as a spreadsheet or an editor shows them."""

    file: str
    rows: tuple[int, ...] = ()

    @classmethod
    def of(cls, file: str, rows: ArrayLike = ()) -> Place:
        return cls(file, tuple(sorted(set(np.ravel(np.asarray(rows, dtype=np.int64)).tolist()))))

    def __str__(self) -> str:
        return self.describe()

    def describe(self, *, all_rows: bool = False) -> str:
        if not self.rows:
            return self.file
        most = len(self.rows) if all_rows else _ROWS_SHOWN
        shown = ", ".join(map(str, self.rows[:most]))
        hidden = len(self.rows) - most
        more = f" and {hidden:,} more" if hidden > 0 else ""
        return f"{self.file} {'row' if len(self.rows) == 1 else 'rows'} {shown}{more}"


@dataclass(frozen=True)
class Problem:
    """One kind of mistake, every place where it occurs, and what to do about it."""

    level: Level
    code: str
    cause: str
    remedy: str
    places: tuple[Place, ...] = ()
    #: Whether it is a note only because the user accepted it.
    is_accepted: bool = False

    def __str__(self) -> str:
        return self.describe()

    def describe(self, *, all_rows: bool = False) -> str:
        where = "; ".join(place.describe(all_rows=all_rows) for place in self.places)
        text = f"{where + ': ' if where else ''}{self.cause} {self.remedy}".strip()
        if self.level == "error" and self.code in STOPS:
            return f"{text} To go on regardless, give {option('accept', [self.code])}."
        return text

    def given(self, accepted: Collection[str]) -> Problem:
        """The problem as a note, if it can be accepted and was."""
        can_be = self.level == "warning" or (self.level == "error" and self.code in STOPS)
        if not can_be or self.code not in accepted:
            return self
        said = f"This was accepted ({self.code})."
        return replace(self, level="note", remedy=said, is_accepted=True)

    def to_json(self) -> dict[str, Any]:
        places = [{"file": place.file, "rows": place.rows} for place in self.places]
        said = {"level": self.level, "code": self.code, "cause": self.cause, "remedy": self.remedy}
        return said | {"places": places}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Problem:
        places = tuple(Place(place["file"], tuple(place["rows"])) for place in fields["places"])
        return cls(fields["level"], fields["code"], fields["cause"], fields["remedy"], places)


def _tag(problem: Problem) -> str:
    """A warning shows the code by which it can be accepted."""
    return f" [{problem.code}]" if problem.level == "warning" else ""


class Report:
    """Every problem found in one set of data. Errors stop a fit; warnings and notes do not."""

    def __init__(self, problems: Iterable[Problem] = (), accepted: Collection[str] = ()) -> None:
        distinct = dict.fromkeys(problem.given(accepted) for problem in problems)
        self.problems = tuple(sorted(distinct, key=lambda problem: _LEVELS.index(problem.level)))

    @property
    def errors(self) -> tuple[str, ...]:
        """The problems that stop a fit, as sentences."""
        return tuple(str(problem) for problem in self if problem.level == "error")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The problems that deserve a look, as sentences."""
        return tuple(str(problem) for problem in self if problem.level == "warning")

    @property
    def accepted(self) -> tuple[str, ...]:
        """The errors and warnings that `accept=` made notes, as sentences."""
        return tuple(str(problem) for problem in self if problem.is_accepted)

    @property
    def ok(self) -> bool:
        """Whether the data can be fitted."""
        return all(problem.level != "error" for problem in self)

    def raise_errors(self) -> None:
        """Raise one `DataError` that lists all the errors, if there are any."""
        errors = self.errors
        if errors:
            listed = "\n".join(f"{i}. {error}" for i, error in enumerate(errors, 1))
            many = f"The data have {len(errors)} errors.\n{listed}"
            raise RefusedError(errors[0] if len(errors) == 1 else many, self)

    def without(self, *codes: str) -> Report:
        """The same report without the problems that have these codes."""
        return Report(problem for problem in self if problem.code not in codes)

    def to_frame(self) -> pl.DataFrame:
        """A row for each problem and file row: level, code, file, row, cause, remedy."""
        lines = [
            (problem.level, problem.code, place.file or None, row, problem.cause, problem.remedy)
            for problem in self
            for place in problem.places or (Place(""),)
            for row in place.rows or (None,)
        ]
        names = ("level", "code", "file", "row", "cause", "remedy")
        schema = {name: pl.Int64 if name == "row" else pl.String for name in names}
        return pl.DataFrame(lines, schema=schema, orient="row")

    def tally(self) -> str:
        """How many problems there are of each level."""
        levels = [problem.level for problem in self]
        found = [counted(levels.count(level), level) for level in _LEVELS if level in levels]
        return ", ".join(found) or "no problems found"

    def __iter__(self) -> Iterator[Problem]:
        return iter(self.problems)

    def __repr__(self) -> str:
        return self.describe()

    def describe(self, *, all_rows: bool = False) -> str:
        """The report as text. Long lists of rows are cut short unless `all_rows` is set."""
        lines = [wrap(f"{p.level.upper()}: {p.describe(all_rows=all_rows)}{_tag(p)}") for p in self]
        return "\n".join([*lines, self.tally().capitalize() + "."])

    def _repr_html_(self) -> str:
        items = "".join(f"<li><b>{p.level}</b>: {html.escape(str(p) + _tag(p))}</li>" for p in self)
        return f"<p>{self.tally().capitalize()}.</p><ul>{items}</ul>"


class RefusedError(DataError):
    """A `DataError` that carries the whole report, warnings included."""

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report or Report()


class Log:
    """Gathers notes and problems during a reading, so that all are reported together."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.choices: dict[str, str] = {}
        self.problems: list[Problem] = []

    def note(self, sentence: str) -> None:
        """Say how something was read."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def choose(self, about: str, sentence: str) -> None:
        """Say what changed the data that a model sees; `about` is the option or the table."""
        self.note(sentence)
        self.choices[sentence] = about

    def add(
        self, level: Level, code: str, where: Place | Sequence[Place], cause: str, remedy: str
    ) -> None:
        places = (where,) if isinstance(where, Place) else tuple(where)
        self.problems.append(Problem(level, code, cause, remedy, places))

    def error(self, code: str, where: Place | Sequence[Place], cause: str, remedy: str) -> None:
        self.add("error", code, where, cause, remedy)

    def warn(self, code: str, where: Place | Sequence[Place], cause: str, remedy: str) -> None:
        self.add("warning", code, where, cause, remedy)

    @property
    def failed(self) -> bool:
        return any(problem.level == "error" for problem in self.problems)

    def raise_errors(self) -> None:
        Report(self.problems).raise_errors()
