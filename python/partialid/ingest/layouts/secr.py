"""The capture and trap files of secr and DENSITY, and oSCR's tables, which follow them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data.problems import Log, count, quoted
from partialid.data.vocabulary import ROLES, SEX_UNKNOWN, SEXES, fold
from partialid.errors import DataError
from partialid.ingest.layouts.linking import nearest, station_names
from partialid.io.delimited import SPACES, grid_of
from partialid.io.header import comment_rows, filled, header_row, require_rows, skip_title
from partialid.io.numbers import is_number, matrix
from partialid.io.reader import Reader, is_path
from partialid.io.shapes import coordinates
from partialid.io.table import Table
from partialid.io.values import labels
from partialid.io.wide import dated, embedded_occasions

_INTEGER = r"^-?[0-9]+(\.0*)?$"


def _split_comments(reader: Reader, source: Any, what: str) -> tuple[list[str], Table] | None:
    """The words of the header, which may be a comment or absent, and the rows of data."""
    if not is_path(source):
        return None
    file = reader.locate(source, what)
    if file.kind == "parquet":
        return None
    grid = reader.grid(file)
    require_rows(grid)
    comment = comment_rows(grid)
    body = grid.without(comment)
    if not len(body):
        return None
    named = header_row(body, reader.header_words)
    if named is not None and not any(map(is_number, body.frame.row(named)[1:3])):
        cells = body.frame.row(named)
        return [cell or "" for cell in cells], body.take(np.arange(0))
    if (later := comment & (np.arange(len(grid)) > np.argmin(comment))).any():
        reader.note(f"{grid.at(later)}: skipped as a comment.")
    above = np.flatnonzero(comment[: np.argmin(comment)])[-30:]
    lines = [" ".join(filter(None, grid.frame.row(int(row)))) for row in above]
    headers = [re.split(r"[\s,]+", line.strip("# ,")) for line in lines]
    headers = [h for h in headers if sum(fold(word) in reader.header_words for word in h) > 1]
    return (headers[-1] if headers else []), _without_end_comments(body)


def _without_end_comments(body: Table) -> Table:
    frame = body.frame
    marks = frame.select(pl.all().str.starts_with("#").fill_null(False)).to_numpy()
    if body.delimiter == SPACES and marks.any():
        after = np.maximum.accumulate(marks, axis=1)
        frame = pl.DataFrame([c.set(pl.Series(after[:, i]), None) for i, c in enumerate(frame)])
    last = int(np.flatnonzero(filled(frame).any(axis=0))[-1])
    return body.with_frame(frame[:, : last + 1])


def _resplit(body: Table, least: int) -> Table:
    """Rows that mix tabs and spaces, split at both."""
    if body.delimiter == "\t" and filled(body.frame).sum(axis=1).min() < least:
        rows = [" ".join(filter(None, row)).split() for row in body.frame.rows()]
        if min(map(len, rows)) >= least:
            return _without_end_comments(replace(grid_of(rows, body.name, SPACES), rows=body.rows))
    return body


def _named(table: Table, names: list[str]) -> Table:
    if len(set(names)) < len(names):
        raise DataError(f"{table.name}: the header ({quoted(names)}) repeats a name. Rename one.")
    return table.renamed(names)


def _covariate_names(cells: list[pl.Series], written: list[str]) -> list[str]:
    if len(written) == len(cells):
        return written
    names = [f"covariate{k + 1}" for k in range(len(cells))]
    for k, column in enumerate(cells):
        values = {value.casefold() for value in column.drop_nulls().unique()} - SEX_UNKNOWN
        if values and values <= SEXES.keys() and "sex" not in names:
            names[k] = "sex"
    return names


def _gives_coordinates(reader: Reader, body: Table, stations: Table) -> bool:
    """Whether the fourth and fifth fields are a detector's X and Y, not its name and a trait."""
    quiet = reader.quiet()
    sites = coordinates(quiet, stations)
    if body.frame.width < 5 or sites is None:
        return False
    at_station = (nearest(matrix(quiet, body, body.columns[3:5])[0], sites[0]) >= 0).mean()
    named = body.frame[:, 3].is_in(station_names(quiet, stations).to_list()).sum() / len(body)
    return bool(at_station > 0 and at_station >= named)


def open_captures(
    reader: Reader, source: Any, stations: Table, what: str = "detections"
) -> tuple[Table, bool]:
    """A table of records, and whether its columns were named by their place, as secr does."""
    header, body = _split_comments(reader, source, what) or ([], None)
    if body is None or not len(body):
        return reader.table(source, what), False
    body = _resplit(body, 4)
    titled = skip_title(body, Log())
    words = [fold(word) for word in header]
    by_name = len(header) == body.frame.width and words[0] not in ROLES["session"]
    if by_name and any(word in ROLES["station"] for word in words):
        return reader.table(_named(body, header), what), False
    if body.frame.width < 4 or not re.fullmatch(_INTEGER, titled.frame[0, 2] or ""):
        return reader.table(source, what), False
    body = skip_title(body, reader)
    spatial = words[3:5] == ["x", "y"] or _gives_coordinates(reader, body, stations)
    names = ["session", "individual", "occasion", *(["x", "y"] if spatial else ["station"])]
    names = names[: body.frame.width]
    names += _covariate_names(body.frame.get_columns()[len(names) :], header[len(names) :])
    return reader.table(_named(body, names), what), True


def _usage_columns(table: Table, usage: list[list[str]]) -> list[pl.Series]:
    """Usage as one string of 0s and 1s, or as a number for each occasion."""
    if all(len(fields) == 1 and re.fullmatch("'?[01]+", fields[0]) for fields in usage):
        usage = [list(fields[0].lstrip("'")) for fields in usage]
    lengths = np.array([len(fields) for fields in usage])
    usual = int(np.bincount(lengths).argmax())
    if (lengths != usual).any():
        raise DataError(
            f"{table.at(lengths != usual)}: the usage does not cover {count(usual, 'occasion')} "
            "as in most rows. Give every detector the same number, with a / before any "
            "covariates; a spreadsheet drops leading zeros unless the column is text."
        )
    return [pl.Series(str(k), cells) for k, cells in enumerate(zip(*usage, strict=True), 1)]


def _positional_traps(body: Table, header: list[str]) -> Table:
    tails = [" ".join(filter(None, row)).partition("/") for row in body.frame[:, 3:].rows()]
    tails = tails or [("", "", "")] * len(body)
    usage = _usage_columns(body, [before.split() for before, _, _ in tails])
    covariates = grid_of([after.split() for _, _, after in tails], body.name, None).frame
    written = " ".join(header).partition("/")[2].split()
    names = _covariate_names(covariates.get_columns(), written)
    columns = [*body.frame[:, :3], *usage, *covariates]
    frame = pl.DataFrame([column.alias(str(i)) for i, column in enumerate(columns)])
    return _named(body.with_frame(frame), ["station", "x", "y", *(u.name for u in usage), *names])


def _unpacked(reader: Reader, table: Table) -> Table:
    """Named columns, with a usage string or the columns before oSCR's / made occasions 1, 2, ..."""
    columns = table.columns
    text = [c for c in table.frame if c.dtype == pl.String and len(c) and c[0] in ("/", " /")]
    if text and "/" not in columns:
        table = table.with_frame(table.frame.rename({text[0].name: "/"}))
        columns = table.columns
    if packed := next((name for name in columns if fold(name) == "usage"), None):
        written = [(cell or "").split() for cell in labels(table, packed).to_list()]
        if table.frame[packed].dtype == pl.String and all(
            is_number(f) or f[0] == "'" for row in written for f in row
        ):
            usage = _usage_columns(table, written)
            rest = table.frame.drop(packed, "/", strict=False)
            return table.with_frame(rest.with_columns(*usage))
    if "/" in columns and not embedded_occasions(table):
        roles = [reader.find(table, role) for role in ("x", "y")]
        first = max((columns.index(name) for name in roles if name), default=2) + 1
        between = columns[first : columns.index("/")]
        if not dated(between):
            numbered = {name: str(k) for k, name in enumerate(between, 1)}
            table = _named(table, [numbered.get(name, name) for name in columns])
    return table


def open_traps(reader: Reader, source: Any) -> Table:
    """A table of stations, by its header, or as `Detector X Y [usage] [/ covariates]`."""
    header, body = _split_comments(reader, source, "stations") or ([], None)
    if body is None:
        return _unpacked(reader, reader.table(source, "stations"))
    words = [fold(word) for word in header]
    secr_order = len(words) > 2 and words[1] in ROLES["x"] and words[2] in ROLES["y"]
    if not len(body):
        if not (secr_order and words[0] == "detector" and "" in header[3:]):
            return _unpacked(reader, reader.table(source, "stations"))
        # The header names only the start of each row, and the rest follows secr's rules.
        grid = reader.grid(reader.locate(source, "stations"))
        body = grid.without(comment_rows(grid))
        body = body.take(np.arange((header_row(body, reader.header_words) or 0) + 1, len(body)))
        ragged = len(body) and not body.frame[:, -1].null_count()
        if not ragged and not (len(body) and "usage" in words):
            return _unpacked(reader, reader.table(source, "stations"))
    body = _resplit(body, 3)
    if len(header) == body.frame.width and "/" not in "".join(header) and all(header):
        return _unpacked(reader, reader.table(_named(body, header), "stations"))
    first = skip_title(body, Log()).frame.row(0)
    if len(first) < 3 or not (is_number(first[1]) and is_number(first[2])):
        return _unpacked(reader, reader.table(source, "stations"))
    if header and not secr_order:
        raise DataError(
            f"{body.name}: the header ({quoted(header)}) does not name every column, nor begin "
            "Detector, X, Y. Give each column one name."
        )
    body = skip_title(body, reader)
    if not header:
        reader.note(f"{body.name} has no header, so it was read as detector, x, y and usage.")
    return reader.table(_positional_traps(body, header), "stations")


def without_markers(reader: Reader, records: Table) -> tuple[Table, int | None]:
    """Records without NONE rows or the minus sign of a removal; and the occasions NONE gives."""
    individual, occasion = reader.find(records, "individual"), reader.find(records, "occasion")
    if individual is None or occasion is None:
        return records, None
    number = matrix(Reader(), records, [occasion])[0][:, 0]
    if (removed := number < 0).any():
        reader.warn(
            "removals",
            records.at(removed),
            "A negative occasion marks an animal that was not released. The record counts, but "
            "the models take the animal to have stayed at risk, which lowers detection.",
            "If removals are many and early, end the survey before them.",
        )
        unsigned = labels(records, occasion).map(lambda text: text.lstrip("-−"))
        records = records.with_frame(records.frame.with_columns(unsigned.to_series(occasion)))
    empty = labels(records, individual).where(lambda name: name.upper() == "NONE")
    if not empty.any():
        return records, None
    reader.note(f"{records.at(empty)}: NONE marks a session without captures, and is no record.")
    stated = np.nan_to_num(np.abs(number[empty])).max()
    return records.take(~empty), int(stated) if empty.all() and stated >= 1 else None
