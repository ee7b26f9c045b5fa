"""Records that have an ID or a file for each flank, or several animals in one cell."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import (
    BOOLEANS,
    FLANKS,
    HINTS,
    UNIDENTIFIED,
    WORDS,
    flank_in,
    fold,
    fold_id,
    words,
)
from partialid.ingest.columns.content import Column
from partialid.ingest.columns.lookup import enter, find, with_columns
from partialid.ingest.columns.roles import Casting, numbers_rows
from partialid.io.files import Source
from partialid.io.table import Table
from partialid.io.values import Labels, labels
from partialid.wording import option, quoted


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


# The first two never occur within a name. The others part names only if those occur alone too.
_PARTING = re.compile(r"\s*(?:_&_|\|)\s*")
_MAY_PART = re.compile(r"\s*(?:[,;&+/]|\band\b)\s*")


def _animals_in(log: Log, table: Table, ids: Labels) -> dict[str, list[str]]:
    """The animals in each cell that has several."""
    alone = {fold_id(name) for name in ids.levels}
    several = {name: _PARTING.split(name) for name in ids.levels if _PARTING.search(name)}
    if len(several) == len(ids.levels) and not any("_&_" in name for name in several):
        return {}  # Every name has a prefix, as in Leopard|Asha.
    doubtful = []
    for name in (name for name in ids.levels if name not in several and _MAY_PART.search(name)):
        known = [fold_id(part) in alone for part in _MAY_PART.split(name)]
        if all(known) and not re.search("[+/]", name):
            several[name] = _MAY_PART.split(name)
        elif all(known) or (any(known) and "/" not in name):
            doubtful.append(name)
    if doubtful:
        parts = _MAY_PART.split(doubtful[0])
        as_two, as_one = (
            option("values", {"individual": {doubtful[0]: j.join(parts)}}) for j in "|_"
        )
        cause = f"The ID {quoted(doubtful)} could be one animal's, or those of several."
        remedy = f"If they are several, give {as_two}; if one, {as_one}."
        log.error("several-ids", table.at(ids.where(doubtful.__contains__)), cause, remedy)
    return several


def one_animal_a_row(log: Log, table: Table) -> Table:
    """A row for each animal of a photograph. Its sex and the like may be listed in the same way."""
    column = find(table, "individual")
    if column is None or table.frame[column].dtype != pl.String or find(table, "left_id"):
        return table
    ids = labels(table, column)
    if not (several := _animals_in(log, table, ids)):
        return table
    animals = [several.get(name or "", [name]) for name in ids.to_list()]
    sizes = np.array(list(map(len, animals)))
    said = f"{table.at(sizes > 1)}: each animal in {quoted(several, 3)} got a record of its own."
    log.choose("detections", said)

    def spread(cells: pl.Series) -> pl.Series:
        own: list[str | None] = []
        for cell, size in zip(cells, sizes.tolist(), strict=True):
            parts = _PARTING.split(cell) if cell and size > 1 else []
            own += parts if len(parts) == size else [cell] * size
        return pl.Series(cells.name, own, pl.String)

    listing = [c for c in table.frame if c.dtype == pl.String and c.str.contains(r"_&_|\|").any()]
    names = pl.Series(column, [name or None for own in animals for name in own], pl.String)
    long = table.take(np.repeat(np.arange(len(table)), sizes))
    return long.with_frame(long.frame.with_columns(map(spread, listing)).with_columns(names))
