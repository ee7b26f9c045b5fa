"""Records kept in other shapes than a row each: wide sheets, and an ID or a file for each flank."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from partialid.data.log import Log
from partialid.data.times import show_time
from partialid.data.vocabulary import (
    BOOLEANS,
    FLANKS,
    HINTS,
    MISSING,
    UNIDENTIFIED,
    WORDS,
    flank_in,
    fold,
    words,
)
from partialid.errors import DataError
from partialid.ingest.columns.content import Column, station_key
from partialid.ingest.columns.lookup import enter, with_columns
from partialid.ingest.columns.roles import Casting, numbers_rows
from partialid.ingest.columns.wide import dated, header_dates, heads_occasion, occasion_columns
from partialid.io.files import Source
from partialid.io.table import Table, from_memory
from partialid.io.values import Labels, labels
from partialid.wording import counted, quoted

_BETWEEN_ENTRIES = re.compile(r"\s*[,;|/+&]\s*")
_NOT_SEEN = MISSING | {"0"}


def flank_of(source: Source) -> tuple[str | None, str]:
    """The flank that the name of a file or a sheet states, and the rest of the name."""
    parts = words(source.stem)
    if flank := flank_in(source.stem) or FLANKS.get((parts or [""])[-1]):
        return flank, "".join(w for w in parts if w not in FLANKS and w not in WORDS["side"])
    name = fold(source.stem)
    for word in ("left", "right", "both"):
        if name.startswith(word) or name.endswith(word):
            return FLANKS[word], name.replace(word, "")
    return None, name


def of_one_flank(log: Log, table: Table, flank: str) -> Table:
    """The records of a file or a sheet that is named for their flank."""
    if not Casting(log, table, "detections").lacks("flank"):
        return table
    log.choose("detections", f"By its name, the records of {table.name} have the flank {flank}.")
    return with_columns(table, flank=[flank] * len(table))


def from_wide(log: Log, table: Table, stations: Collection[str]) -> tuple[Table, int | None]:
    """A row for each animal and a column for each occasion, as a row for each record.

    A cell names stations; or, where each row has its station, it gives flanks or a count.
    The number of occasions comes with the table, unless the columns are dated.
    """
    cast = Casting(log, table, "detections")
    spare = [column.name for column in cast.spare]
    if not cast.lacks("occasion", "timestamp", "date") or sum(map(heads_occasion, spare)) < 2:
        return table, None
    columns = occasion_columns(table, spare, first=None)
    keys = set(map(station_key, stations))
    entries = [
        (row, k, entry)
        for k, column in enumerate(columns)
        for row, cell in enumerate(labels(table, column).without(_NOT_SEEN - keys).to_list())
        if cell
        for entry in ([cell] if station_key(cell) in keys else _split(cell, keys))
    ]
    if not entries:
        return table, None
    rows, occasions, cells = zip(*sorted(entries), strict=True)
    content = Column(from_memory({"cell": cells}, table.name), "cell")
    if cast.find("station"):
        role = "flank" if content.sides else "count"
    elif content.share_among(keys) >= 0.5 and len(content.levels) > 1:
        role = "station"
    else:
        raise DataError(
            f"{table.name} is wide, with a column for each occasion, but its cells "
            f"({quoted(cells, 3)}) are not stations. Write the station in each cell, or give a row "
            "for each record; read_histories takes histories without places."
        )
    enter(log, table, columns, "occasion")
    log.choose(
        "detections",
        f"{table.name} has a column for each occasion ({columns[0]!r} to {columns[-1]!r}), whose "
        f"cells gave the {role} of {counted(len(rows), 'record')}.",
    )
    long = table.with_frame(table.frame.drop(columns)).take(np.array(rows))
    if dated(columns):
        starts = header_dates(table, columns)
        return with_columns(
            long, date=[show_time(starts[k]) for k in occasions], **{role: cells}
        ), None
    return with_columns(long, occasion=[str(k + 1) for k in occasions], **{role: cells}), len(
        columns
    )


def _split(cell: str, keys: Collection[str]) -> list[str]:
    spaced = cell.split()
    are_stations = all(station_key(part) in keys for part in spaced)
    return spaced if are_stations else _BETWEEN_ENTRIES.split(cell)


def flank_pair(columns: Iterable[Column]) -> tuple[Column, Column] | None:
    """Two columns whose headers differ only in saying left and right."""
    by_rest: dict[tuple[str, ...], dict[str | None, Column]] = {}
    for column in columns:
        rest = tuple(word for word in words(column.name) if word not in FLANKS)
        if not column.says(WORDS["not_flank"] + WORDS["camera"]):
            by_rest.setdefault(rest, {})[flank_in(column.name)] = column
    pairs = [(sides["L"], sides["R"]) for sides in by_rest.values() if {"L", "R"} <= sides.keys()]
    return min(pairs, key=lambda pair: not _heads_ids(pair[0]), default=None)


def _heads_ids(column: Column) -> bool:
    allowed = {*FLANKS, *WORDS["id"], *WORDS["side"], *HINTS["individual"], "de", "du", "do"}
    return set(words(column.name)) <= allowed


def _linked(log: Log, table: Table, left: Labels, right: Labels) -> list[str | None]:
    """Each record's animal. A row that has both IDs shows that they are one animal's."""
    pairs = list(zip(left.to_list(), right.to_list(), strict=True))
    links = dict.fromkeys((a, b) for a, b in pairs if a and b)
    partners = [Counter(link[side] for link in links) for side in (0, 1)]
    torn = [link for link in links if partners[0][link[0]] + partners[1][link[1]] > 2]
    if torn:
        log.error(
            "flank-conflict",
            table.at(np.array([pair in torn for pair in pairs])),
            f"One flank is paired with two others ({quoted(f'{a} with {b}' for a, b in torn)}).",
            "Correct the IDs: an animal has one left flank and one right.",
        )
    names = [{link[side]: "+".join(dict.fromkeys(link)) for link in links} for side in (0, 1)]
    return [names[0].get(a, a) if a else names[1].get(b, b) if b else None for a, b in pairs]


def from_flank_ids(log: Log, table: Table) -> Table:
    """Left ID and Right ID columns, or a tick for each side, as an individual and a flank."""
    cast = Casting(log, table, "detections")
    named = [cast.find(role) for role in ("left_id", "right_id")]
    pair = flank_pair(cast.spare)
    if all(named):
        pair = (Column(table, str(named[0])), Column(table, str(named[1])))
    elif (
        pair is None or not _heads_ids(pair[0]) or any(map(table.declines, ("left_id", "right_id")))
    ):
        return table
    own = cast.find("individual")
    has_ids = own is not None and not numbers_rows(Column(table, own))
    if has_ids and not cast.lacks("flank"):
        return table
    ticks = has_ids and all(column.is_yes_or_no for column in pair)
    absent = UNIDENTIFIED | {"0"} | {word for word in BOOLEANS if ticks and BOOLEANS[word] == "no"}
    written = [labels(table, column.name) for column in pair]
    zeros_are_names = sum(ids.equals("0").sum() for ids in written) < len(table) / 4 and not ticks
    left, right = (ids.without(absent - {"0"} if zeros_are_names else absent) for ids in written)
    for role, column in zip(("left_id", "right_id"), pair, strict=True):
        enter(log, table, [column.name], role)
        table = table.with_frame(table.frame, **{role: column.name})
    log.choose(
        "detections",
        f"In {table.name}, {pair[0].name!r} and {pair[1].name!r} give the two flanks; a row that "
        "has both shows that they are one animal's.",
    )
    shown = (left.codes >= 0) + 2 * (right.codes >= 0)
    if cast.lacks("flank"):
        table = with_columns(table, flank=Labels(shown - 1, ["L", "R", "B"]).to_series(""))
    if has_ids:
        return table
    ids = Labels.of(_linked(log, table, left, right))
    table = with_columns(table, individual=ids.to_series(""))
    if cast.lacks("known"):
        complete = np.isin(ids.codes, ids.codes[shown == 3])
        table = with_columns(table, known=Labels(complete - 1, ["yes"]).to_series(""))
    return table
