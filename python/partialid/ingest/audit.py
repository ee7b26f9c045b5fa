"""A look at what the ledger shows as ignored, or as a covariate, for anything that mattered."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import polars as pl

from partialid.data.arrays import n_distinct
from partialid.data.problems import Place
from partialid.data.times import DAY, SEASON_DAYS
from partialid.data.vocabulary import HINTS, ROLES, WORDS, words
from partialid.ingest.content import Column, station_key
from partialid.ingest.folder import Spare, by_content, is_map, peek
from partialid.ingest.reshape import flank_pair
from partialid.ingest.roles import flank_candidates
from partialid.io.reader import Reader
from partialid.io.table import Table
from partialid.io.times import parse_times
from partialid.io.values import labels
from partialid.wording import option, quoted

_MOST_OPENED = 30


def _spare(reader: Reader, table: Table) -> list[Column]:
    names = [
        name
        for name in table.columns
        if name[0:1] != "(" and not reader.ledger.has_role(table.name, name)
    ]
    return [Column(table, name) for name in names]


def _doubt(reader: Reader, column: Column, role: str, holds: str, harm: str) -> None:
    """Warn that a column seems to have a role that it was not given."""
    if not reader.declined(role):
        reader.warn(
            f"unused-{role}",
            column.table.at(),
            f"Column {column.name!r} {holds}, but was not read as the {role}, so {harm}.",
            f"If it should be, give {option('columns', {role: column.name})}; if not, "
            f"{option('columns', {role: None})}.",
        )


def _flanks(reader: Reader, table: Table, spare: list[Column], stations: Table) -> None:
    harm = "every ID counts as a whole animal"
    dismiss = option("columns", {"flank": None})
    # Numbers for each side, such as counts of whiskers, are traits.
    if (pair := flank_pair(spare)) and not all(c.is_numeric and not c.is_yes_or_no for c in pair):
        both = option("columns", {"left_id": pair[0].name, "right_id": pair[1].name})
        cause = (
            f"Columns {pair[0].name!r} and {pair[1].name!r} seem to tell the flanks, but were not "
            f"used, so {harm}."
        )
        reader.warn(
            "unused-flank",
            table.at(),
            cause,
            f"If each is filled where its flank shows, give {both}; if not, {dismiss}.",
        )
    ids = reader.find(table, "individual")
    for column in [*flank_candidates(spare, stations), *([Column(table, ids)] if ids else [])]:
        if column.name != ids and column.has_both_sides:
            _doubt(reader, column, "flank", "holds left and right", harm)
        elif column.says(set(ROLES["flank"]) - {"side", "lado"}) and 1 < len(column.levels) < 6:
            _doubt(reader, column, "flank", "is headed as one of flanks", harm)
        elif column.mentions_sides:
            cause = (
                f"Column {column.name!r} seems to tell the flank ({quoted(column.levels, 4)}), "
                f"and there is no flank column, so {harm}."
            )
            reader.warn(
                "unused-flank",
                table.at(),
                cause,
                f"Add a flank column of B, L and R; or, if that is right, give {dismiss}.",
            )


def _sessions(reader: Reader, table: Table, spare: list[Column]) -> None:
    """Occasion numbers that start again in each year or season would pool the sessions."""
    quiet = reader.quiet()
    occasion = quiet.find(table, "occasion")
    if not occasion or not reader.ledger.has_role(table.name, occasion):
        return
    numbers = Column(table, occasion)
    harm = "its sessions were pooled into one closed population"
    for column in spare:
        stated = (
            column.says(("session", "season", *ROLES["session"]))
            or column.share(re.compile("[0-9]").search) == 1
        )
        if (
            column.hints("session")
            and stated
            and len(column.levels) > 1
            and not numbers.determines(column.name)
        ):
            _doubt(reader, column, "session", f"holds {quoted(column.levels, 4)}", harm)
            return
    if dated := quiet.find(table, "timestamp") or quiet.find(table, "date"):
        days = parse_times(quiet, table, [dated])[0].seconds / DAY
        frame = pl.DataFrame({"day": days, "k": labels(table, occasion).codes}, nan_to_null=True)
        gaps = frame.sort("day").select(pl.col("day").diff().over("k")).to_series()
        if (gaps > SEASON_DAYS).any():
            cause = (
                f"By {dated!r}, records of one occasion are months apart, so it seems that {harm}."
            )
            remedy = (
                "Add a session column; or, if that is right, give "
                f"{option('columns', {'session': None})}."
            )
            reader.warn("unused-session", table.at(), cause, remedy)


def _ditto(reader: Reader, table: Table) -> None:
    """An ID that is written once above blanks, as merged cells leave it in a CSV file."""
    column = reader.find(table, "individual")
    if column is None or reader.options.fill_down is not None or column[0] == "(":
        return
    codes = labels(table, column).codes
    named = codes >= 0
    runs = int((named[:-1] & ~named[1:]).sum())
    if (
        runs > 1
        and named[0]
        and n_distinct(codes[named]) == named.sum()
        and not named[: runs + 1].all()
    ):
        reader.warn(
            "blank-ids",
            table.at(~named),
            f"Each ID in {column!r} stands once, above blank cells, which were read as "
            "unidentified.",
            f"If a blank means the animal above, give {option('fill_down', column)}.",
        )


def records(reader: Reader, table: Table, stations: Table, names: Collection[str]) -> None:
    spare, quiet = _spare(reader, table), reader.quiet()
    if not quiet.find(table, "flank") and not reader.declined("flank"):
        _flanks(reader, table, spare, stations)
    if not quiet.find(table, "session") and not reader.declined("session"):
        _sessions(reader, table, spare)
    _ditto(reader, table)
    own, keys = quiet.find(table, "station"), set(map(station_key, names))
    for column in spare if own and not reader.mapped.get("station") else ():
        if (
            not column.is_numeric
            and column.share_among(keys) > 0.8
            and not column.determines(str(own))
        ):
            reader.warn(
                "unused-station",
                table.at(),
                f"Column {column.name!r} names stations too, and disagrees with {own!r}, which "
                "was used.",
                f"Say which is right, as in {option('columns', {'station': column.name})}.",
            )


def stations(reader: Reader, table: Table, n_occasions: int, *, always_on: bool) -> None:
    """`always_on` says that nothing gave the stations' effort."""
    spare = _spare(reader, table)
    harm = "every station counts as working throughout"
    dates = [column for column in spare if column.is_dates]
    if always_on and dates and not reader.declined("setup"):
        named = [column.name for column in dates] if len(dates) == 2 else ["NAME", "NAME"]
        ends = option("columns", dict(zip(("setup", "retrieval"), named, strict=True)))
        cause = f"The dates in {quoted(column.name for column in dates)} were not used, so {harm}."
        reader.warn(
            "unused-dates",
            table.at(),
            cause,
            f"If they are of set-up and retrieval, give {ends}; if not, "
            f"{option('columns', {'setup': None})}.",
        )
    elif reader.ledger.has_role(table.name, reader.quiet().find(table, "setup") or ""):
        faults = [c.name for c in dates if c.says(WORDS["fault"] + WORDS["span"])]
        if faults:
            reader.warn(
                "unused-dates",
                table.at(),
                f"The dates in {quoted(faults)} seem to tell when a camera was not working, but "
                "were not used.",
                "Head such a period Problem1_from and Problem1_to, or give "
                f"{option('ignore', faults)}.",
            )
    if not always_on:
        return
    for column in spare:
        timed = set(words(column.name)) <= {*HINTS["effort"], *WORDS["about_effort"]}
        if column.hints("effort") and column.is_numeric and (timed or column.says(["effort"])):
            _doubt(reader, column, "effort", "seems to say how long each station worked", harm)
    switches = [c.name for c in spare if c.values and c.levels.keys() <= {"0", "0.5", "1", "2"}]
    if len(switches) >= max(n_occasions, 3) and not reader.declined("operation"):
        reader.warn(
            "unused-operation",
            table.at(),
            f"Columns {quoted(switches, 4)} look like the operation, but became covariates, so "
            f"{harm}.",
            "If they are, give "
            f"{option('columns', {'operation': f'{switches[0]}:{switches[-1]}'})}; "
            f"if not, {option('columns', {'operation': None})}.",
        )


def mask(reader: Reader, table: Table) -> None:
    if not reader.ledger.has_role(table.name, reader.find(table, "habitat") or ""):
        for column in _spare(reader, table):
            if column.is_yes_or_no and len(column.levels) == 2:
                _doubt(
                    reader,
                    column,
                    "habitat",
                    "holds only yes and no",
                    "every pixel counts as habitat",
                )


def _seems(
    reader: Reader, spare: Spare, keys: Collection[str], *, bounded: bool
) -> tuple[str, str] | None:
    """What an unused file seems to hold, and the table that it would be."""
    source = spare.source
    if spare.table == "state_space" or is_map(source):
        return None if bounded or spare.table == "stations" else ("an area or a map", "state_space")
    if spare.table:
        return f"{spare.table.replace('_', ' ')}, by its name", spare.table
    if (opened := peek(reader, source)) is None:
        return None
    quiet, table = opened
    kind = by_content(reader, source)
    if kind == "detections":
        return "records", kind
    own = quiet.find(table, "station")
    columns = [Column(table, name) for name in table.columns[:50]]
    if any((c.name == own or not c.is_numeric) and c.share_among(keys) > 0.5 for c in columns):
        return "something about the stations", "operation"
    return ("points or vertices", kind) if kind == "state_space" and not bounded else None


def files(
    reader: Reader, unused: Sequence[Spare], names: Collection[str], *, bounded: bool
) -> None:
    """`bounded` says that a state space was read."""
    keys = set(map(station_key, names))
    for spare in unused[:_MOST_OPENED]:
        if seen := _seems(reader, spare, keys, bounded=bounded):
            address = spare.source.address
            reader.warn(
                "unused-file",
                Place(spare.source.name),
                f"This seems to hold {seen[0]}, but was not used.",
                f"If it belongs to the survey, merge it into its table or give "
                f"{option(seen[1], address)}; if not, give {option('ignore', address)}.",
            )
