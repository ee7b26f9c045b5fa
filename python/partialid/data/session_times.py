"""When each session of a survey took place."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from partialid.data.arrays import Floats
from partialid.data.session import Session


@dataclass(frozen=True, eq=False)
class Times:
    values: Floats
    source: Literal["year", "name", "date", "rank"]

    @property
    def are_years(self) -> bool:
        if self.source == "name":
            return bool(((self.values >= 1900) & (self.values < 2100)).all())
        return self.source != "rank"

    @property
    def unit(self) -> str:
        """What one unit of time is called."""
        if self.are_years:
            return "year"
        return "session" if (np.diff(self.values) == 1).all() else "unit of the sessions' names"


def column_called(table: pl.DataFrame, name: str) -> pl.Series | None:
    """The column of that name, in capitals or not, if it has a value in every row."""
    named = (column for column in table if column.name.casefold() == name)
    return next((column for column in named if len(column) and not column.has_nulls()), None)


def days_spanned(session: Session) -> tuple[date, date] | None:
    """The first and last days of its effort, or else of its records."""
    if session.design.period is not None:
        return session.design.period
    stamps = session.records.detections.get_column("timestamp", default=None)
    if stamps is None or not stamps.count():
        return None
    days = stamps.drop_nulls().dt.date().sort()
    return days[0], days[-1]


def _in_years(day: date) -> float:
    start, end = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    return day.year + ((day - start).days + 0.5) / (end - start).days


def times_of(sessions: Sequence[Session], table: pl.DataFrame) -> Times:
    """Each session's `year` in `table`, which has a row for each; else its name if all are numbers;
    else its middle date in years; else its rank."""
    years = column_called(table, "year")
    if years is not None:
        numbers = years if years.dtype.is_numeric() else years.cast(pl.String)
        values = numbers.cast(pl.Float64, strict=False).to_numpy()
        if np.isfinite(values).all():
            return Times(values, "year")
    if all(re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?", session.name) for session in sessions):
        return Times(np.array([float(session.name) for session in sessions]), "name")
    spans = [span for session in sessions if (span := days_spanned(session))]
    if len(spans) == len(sessions):
        middles = [(_in_years(first) + _in_years(last)) / 2 for first, last in spans]
        return Times(np.array(middles), "date")
    return Times(np.arange(1.0, len(sessions) + 1), "rank")
