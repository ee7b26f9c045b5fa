"""Tables with a column for each occasion, headed by its number or its date."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from partialid.data.arrays import Floats
from partialid.data.log import Log
from partialid.data.vocabulary import HINTS, fold
from partialid.errors import DataError
from partialid.io.table import Table, from_memory
from partialid.io.times import looks_like_date, parse_times
from partialid.wording import option, quoted

_NUMBERED = re.compile(r"(\D*?)[\s._-]*([0-9]{1,6})(?:\.0)?")
_OCCASION_PREFIXES = ("", "x", "v", "o", "so", "usage", *HINTS["occasion"])


def dated(columns: Sequence[str]) -> list[str]:
    """The columns that are headed by a date."""
    return [column for column in columns if looks_like_date(column)]


def heads_occasion(column: str) -> bool:
    """Whether a header is a date, a number, or a number after a word such as occasion."""
    found = _NUMBERED.fullmatch(column.strip())
    return fold(found[1]) in _OCCASION_PREFIXES if found else looks_like_date(column)


def numbered_series(columns: Sequence[str]) -> dict[str, list[tuple[int, str]]]:
    """Columns such as occ1, occ2, ... in order of their numbers, by what precedes the number."""
    series: dict[str, list[tuple[int, str]]] = {}
    for column in columns:
        if found := _NUMBERED.fullmatch(column.strip()):
            series.setdefault(fold(found[1]), []).append((int(found[2]), column))
    return {prefix: sorted(numbered) for prefix, numbered in series.items()}


def _unbroken(table: Table, numbered: list[tuple[int, str]], first: int | None) -> list[str]:
    start = numbered[0][0] if first is None else first
    for expected, (number, column) in enumerate(numbered, start):
        if number != expected:
            raise DataError(
                f"{table.name}: the occasion columns must be numbered {start}, {start + 1}, ... "
                f"without gaps or repeats, but {column!r} stands where {expected} belongs. "
                "Renumber them, or add a column for each missing occasion."
            )
    return [column for _, column in numbered]


def occasion_columns(table: Table, candidates: Sequence[str], *, first: int | None) -> list[str]:
    """The dated or numbered columns among the candidates, or all of them if there are none."""
    if dates := dated(candidates):
        return dates
    longest = max(numbered_series(candidates).items(), key=_preference, default=("", []))[1]
    if len(longest) > 1 or (longest and longest[0][0] == 1):
        return _unbroken(table, longest, first)
    if not candidates:
        raise DataError(
            f"{table.name} has no occasion columns, only {quoted(table.columns)}. "
            "Give one column for each occasion."
        )
    return list(candidates)


def _preference(series: tuple[str, list[tuple[int, str]]]) -> tuple[bool, int]:
    prefix, numbered = series
    return prefix in _OCCASION_PREFIXES and len(numbered) > 1, len(numbered)


def embedded_occasions(table: Table) -> list[str]:
    """The operation columns that a table of stations carries beside its other columns."""
    columns = table.columns
    if table.occasion_columns is not None:
        return list(table.occasion_columns)
    if dates := dated(columns):
        return dates
    for prefix, numbered in sorted(numbered_series(columns).items(), key=_preference, reverse=True):
        # x1 and cover1 are as likely to be covariates, unless many hold nothing but cameras.
        plain = prefix in _OCCASION_PREFIXES and prefix not in ("x", "v")
        many = len(numbered) >= (3 if prefix in _OCCASION_PREFIXES else 6)
        if numbered[0][0] <= 1 and (plain or (many and _only_cameras(table, numbered))):
            return _unbroken(table, numbered, 1)
    return []


def _only_cameras(table: Table, numbered: list[tuple[int, str]]) -> bool:
    cells = {str(cell) for _, column in numbered for cell in table.frame[column].unique()}
    return cells <= {"0", "1", "2", "0.0", "1.0", "2.0", "NA", "None"}


def header_dates(table: Table, columns: Sequence[str]) -> Floats:
    """When each of some dated columns begins."""
    header = from_memory({"date": [name.strip().lstrip("Xx") for name in columns]}, table.name)
    # Columns are evenly spaced and close together, which shows the order of day and month.
    readings = []
    for order in [table.date_order] if table.date_order else ["dmy", "mdy"]:
        seconds = parse_times(Log(), replace(header, date_order=order), ["date"])[0].seconds
        if np.isfinite(seconds).all() and len(set(seconds)) == len(seconds):
            readings.append(seconds)
    if not readings:
        raise DataError(
            f"{table.name}: the dates in the header ({quoted(columns, 3)}) do not all read as "
            "different dates. Write them as 2024-03-31, once each."
        )
    if len(columns) == 1 and len(readings) == 2 and readings[0] != readings[1]:
        raise DataError(
            f"{table.name}: the date {columns[0]!r} could be day first or month first. "
            f"Give {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    return min(readings, key=lambda s: (len(set(np.diff(np.sort(s)))) > 1, np.ptp(s)))
