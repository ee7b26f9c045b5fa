"""The order of a survey's sessions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from partialid.data.session import Session
from partialid.data.session_times import days_spanned


def natural(name: str) -> list[Any]:
    """A key that puts "2" before "10"."""
    parts = re.split("([0-9]+)", name)
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)]


def _numbers(name: str) -> list[int]:
    """Years come first, so that "11-2019" is before "03-2020"."""
    numbers = re.findall("[0-9]+", name)
    return [int(number) for number in sorted(numbers, key=lambda number: len(number) != 4)]


def _years(names: Sequence[str], table: pl.DataFrame) -> dict[str, float]:
    """Each session's year, if its table or its name gives that for all."""
    years = table.get_column("year", default=None)
    if years is not None and years.dtype.is_numeric() and not years.has_nulls():
        return dict(zip(table["session"], years, strict=True))
    are_years = all(re.fullmatch("(19|20)[0-9]{2}", name) for name in names)
    return {name: float(name) for name in names} if are_years else {}


def order_of(sessions: Mapping[str, Session], table: pl.DataFrame | None) -> tuple[list[str], bool]:
    """The names in order, and whether that order is more than the alphabet's.

    Dates and years come first, then the order of the sessions' table, then numbers in their names.
    """
    days = {name: span[0] for name, session in sessions.items() if (span := days_spanned(session))}
    days = days if len(days) == len(sessions) else {}
    table = pl.DataFrame({"session": []}) if table is None else table
    years = _years(list(sessions), table)
    rows = {name: row for row, name in enumerate(table["session"])}
    numbers = {name: tuple(_numbers(name)) for name in sessions}
    numbers = numbers if all(numbers.values()) else {}
    clues: list[Mapping[str, Any]] = [days, years, rows, numbers]
    keys = {name: tuple(clue.get(name) for clue in clues) for name in sessions}
    is_ordered = len(set(keys.values())) == len(sessions)
    if not is_ordered and len(set(days.values())) < 2:
        return sorted(sessions, key=natural), False
    return sorted(sessions, key=lambda name: (keys[name], natural(name))), is_ordered
