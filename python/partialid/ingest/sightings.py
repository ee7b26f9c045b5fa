"""Mark-resight data as secr keeps them: counts of sightings, and occasions of marking."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data import limits
from partialid.data.arrays import Ints, frozen
from partialid.data.parts import Design, Origins
from partialid.data.problems import Place
from partialid.data.vocabulary import fold_id
from partialid.errors import DataError
from partialid.ingest.content import station_key
from partialid.ingest.draft import Draft, append, blank_labels, read_traits
from partialid.ingest.operation import Grid, read_grid
from partialid.ingest.selection import select, sessions_in
from partialid.ingest.stations import Stations
from partialid.io.header import comment_rows
from partialid.io.numbers import is_number, numbers
from partialid.io.reader import Reader
from partialid.io.table import Table, from_memory, is_table
from partialid.io.values import Labels, labels
from partialid.wording import counted, option, quoted

_STATUSES = ("unmarked", "marked", "unknown")


def _markocc(reader: Reader) -> Ints | None:
    source = reader.options.markocc
    if source is None:
        return None
    if isinstance(source, str) and re.fullmatch("[-01, ]+", source):
        source = source.split(",")
    if is_table(source):
        table = select(reader, reader.table(source, "markocc"), "session")
        reader.ledger.mark(table.name, table.columns[-1:], "role", "markocc")
        source = numbers(reader, table, table.columns[-1])
    try:
        values = np.array(source, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not np.isin(values, (-1, 0, 1)).all():
        raise DataError(
            "markocc must have a value for each occasion: 1 for marking, 0 for sighting, and -1 "
            "for sighting without telling marked from unmarked."
        )
    return values.astype(np.int64)


def _without_header(reader: Reader, source: Any, what: str, found: Stations, n: int | None) -> Any:
    """secr's file has a session and then `n` counts on each line, in the order of the detectors."""
    if (grid := reader.cells(source, what)) is None:
        return source
    body = grid.without(comment_rows(grid))
    if not len(body) or body.frame.width < 2 or body.frame.width == n:
        return source
    first = labels(body, body.columns[0])
    own = body.frame.row(0)[1:][:n]
    named = set(map(station_key, first.levels)) >= set(map(station_key, found.names))
    runs = np.diff(np.flatnonzero(np.diff(first.codes, prepend=-2, append=-2)))
    if named or runs.min() < min(2, len(found.names)) or not all(map(is_number, own)):
        return source
    table = body.with_frame(body.frame[:, : len(own) + 1])
    table = reader.table(table.renamed(["session", *map(str, range(1, len(own) + 1))]), what)
    reader.note(f"{table.name} was read as secr writes it: a session, then a count an occasion.")
    if len(first.levels) > 1:
        return select(reader, table, "session")
    if reader.together and fold_id(first.levels[0]) != fold_id(str(reader.options.session)):
        raise DataError(
            f"{table.name} has only the session {first.levels[0]!r}. Give rows for every session."
        )
    reader.ledger.mark(table.name, ["session"], "role", "session")
    return table


def _samples(reader: Reader, grid: Grid, found: Stations, status: str, idle: Any) -> Draft:
    """A record for each cell that counts any. A cell may be blank where its station was off."""
    values = np.where(np.isnan(grid.values) & idle, 0, grid.values)
    with np.errstate(invalid="ignore"):
        bad = ~((values >= 0) & (values % 1 == 0))
    if bad.any() and grid.sound:
        cause = f"The counts hold {quoted(f'{v:g}' for v in values[bad][:50])}."
        reader.error("bad-value", grid.at(bad), cause, "Write a whole number, and 0 for none.")
    station, occasion = cells = np.nonzero(np.where(bad, 0, values))
    limits.require("records", values[cells].sum(), grid.file)
    n = len(station)
    rows = grid.rows[cells] if grid.rows.ndim == 2 else grid.rows[station]
    return Draft(
        origins=Origins((grid.file,), np.zeros(n, dtype=np.int64), rows),
        valid=np.ones(n, dtype=np.bool_),
        individual=blank_labels(n),
        station=Labels.of(found.names).take(station),
        known=np.full(n, -1),
        copies=values[cells],
        method=found.method.take(station) if found.method else None,
        status=Labels(np.zeros(n, dtype=np.int64), [status]),
        occasion=(occasion + 1).astype(np.float64),
    )


def with_counts(
    reader: Reader, draft: Draft, found: Stations, operation: Grid | None
) -> tuple[Draft, int | None]:
    """The records with the samples that tables count; and the number of occasions, if shown."""
    markocc, own = _markocc(reader), len(draft)
    n = None if markocc is None else len(markocc)
    if operation is not None and operation.values.shape[1] > 1:
        n = operation.values.shape[1]
    for status in _STATUSES:
        what = f"{status}_counts"
        if (source := getattr(reader.options, what)) is None:
            continue
        source = _without_header(reader, source, what, found, n)
        if is_table(source) and not isinstance(source, Table) and reader.options.session:
            quiet = reader.quiet()
            listed = sessions_in(quiet, quiet.table(source, what))
            if listed and fold_id(str(reader.options.session)) not in map(fold_id, listed):
                continue
        grid = read_grid(reader, source, what, found)
        if (n := n or grid.values.shape[1]) != grid.values.shape[1]:
            raise DataError(
                f"{grid.file} has {counted(grid.values.shape[1], 'column')} for "
                f"{counted(n, 'occasion')}. Give a column for each."
            )
        idle = operation is not None and ~(operation.values > 0)
        draft = append(reader, draft, _samples(reader, grid, found, status, idle))
    if markocc is None and reader.options.marking_stations is None and len(draft) > own:
        _check_marking(reader, draft)
    return draft, n


def _check_marking(reader: Reader, draft: Draft) -> None:
    """An occasion with many identified records and no counts is likely to be one of marking."""
    if draft.occasion is None:
        return
    named, occasion = draft.individual.codes >= 0, np.nan_to_num(draft.occasion).astype(np.int64)
    copies = np.nan_to_num(draft.copies)
    seen, counted = (np.bincount(occasion, copies * flags) for flags in (named, ~named))
    # The chance that none of an occasion's records is unidentified, if all occasions are alike.
    chance = (seen.sum() / copies.sum()) ** seen
    if (odd := (counted == 0) & (chance < 0.01 / len(seen))).any():
        reader.warn(
            "unused-markocc",
            draft.at(odd[occasion]),
            f"Every record of occasion {quoted(np.flatnonzero(odd))} is identified, as when "
            "animals are caught and marked, yet all were read as sightings.",
            f"If so, give {option('markocc', ','.join(str(int(k)) for k in odd[1:]))}.",
        )


def _roster(reader: Reader, seen: Draft, unseen: Table | None, *, dated: bool) -> Table | None:
    """The animals of some records, with their first occasion if `dated`, and the `unseen`."""
    seen = seen.take(np.flatnonzero(seen.individual.codes >= 0))
    columns = [seen.individual.to_series("individual"), pl.Series("(row)", seen.origins.row)]
    columns += [values.to_series(name) for name, values in seen.traits.items()]
    frame = pl.DataFrame(columns + [pl.Series("from", seen.occasion)] * dated)
    if unseen is not None and (column := reader.find(unseen, "individual")):
        traits = read_traits(reader, unseen, reader.options.traits)
        more = [labels(unseen, column).to_series("individual"), pl.Series("(row)", unseen.rows)]
        more += [values.to_series(name) for name, values in traits.items()]
        frame = pl.concat([frame, pl.DataFrame(more)], how="diagonal")
    if not len(frame):
        return None
    animals = frame.group_by("individual", maintain_order=True)
    names = [name for name in frame.columns[2:] if name != "from"]
    sizes = animals.agg(pl.col(names).drop_nulls().n_unique())
    constant = [name for name in names if (sizes[name] <= 1).all() and frame[name].count()]
    frame = animals.agg(
        pl.col("(row)", *["from"] * dated).min(), pl.col(constant).drop_nulls().first()
    )
    file = seen.origins.files[0] if unseen is None else unseen.name
    return replace(from_memory(frame.drop("(row)"), file), rows=frame["(row)"].to_numpy())


def by_markocc(
    reader: Reader, design: Design, draft: Draft, unseen: Table | None
) -> tuple[Design, Design | None, Draft, Draft | None, Table | None]:
    """The design of the sighting and that of the marking, the records of each, and the roster.

    Both designs keep every occasion, with no effort on those of the other.
    """
    markocc, options, n = _markocc(reader), reader.options, design.effort.shape[1]
    assert markocc is not None and draft.occasion is not None and draft.detector is not None
    if options.occasion_length or options.start or options.marking_stations is not None:
        raise DataError(
            "markocc describes the occasions as they stand, at the stations. It cannot go with "
            "occasion_length, start or the marking tables; leave those out."
        )
    if (markocc == 1).all():
        return design, None, draft, None, None
    if len(markocc) < n or (len(markocc) > n and not (options.occasions or reader.together)):
        raise DataError(f"markocc has {len(markocc)} values for {n} occasions. Give one for each.")
    markocc = markocc[:n]
    kind = markocc[draft.occasion.astype(np.int64) - 1]
    if (markocc == -1).any():
        reader.warn(
            "unresolved-occasions",
            draft.at(kind == -1),
            f"Occasion {quoted(np.flatnonzero(markocc == -1) + 1)} has a markocc of -1, and was "
            "left out: the model takes marks to be as easy to see on every occasion.",
            "This costs precision, and biases nothing.",
        )

    def only(value: int) -> Design:
        effort, paired = (
            frozen(own * (markocc == value)) for own in (design.effort, design.paired_effort)
        )
        return replace(design, effort=effort, paired_effort=paired)

    sighted, caught = draft.take(kind == 0), draft.take(kind == 1)
    if not (markocc == 1).any():
        if unseen is None and options.marked is None:
            reader.warn(
                "all-marked-seen",
                [Place(name) for name in draft.origins.files[:1]],
                "No occasion is one of marking, so the animals that were identified count as all "
                "that were marked. If some were never seen, abundance comes out too low.",
                f"List them all with {option('marked')}. If their number is unknown, leave out "
                "markocc, and the marks count as natural.",
            )
        return only(0), None, sighted, None, _roster(reader, sighted, unseen, dated=False)
    if (unnamed := caught.individual.codes < 0).any():
        cause = "An unidentified animal is counted on an occasion of marking."
        reader.error("marking-occasion", caught.at(unnamed), cause, "Correct the count or markocc.")
    caught = caught.without(unnamed)
    assert caught.detector is not None and caught.occasion is not None
    keys = np.column_stack([caught.individual.codes, caught.detector, caught.occasion])
    once = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    if len(once) < len(caught):
        repeats = counted(len(caught) - len(once), "repeat")
        reader.choose("markocc", f"{repeats} of a capture at one trap and occasion counted once.")
    caught = caught.take(once)
    reader.choose(
        "markocc",
        f"The records of occasion {quoted(np.flatnonzero(markocc == 1) + 1)} are captures for "
        "marking, and each animal wears its mark from its first.",
    )
    traps = replace(only(1), stations=design.stations[:, :3], detector=None)
    return only(0), traps, sighted, caught, _roster(reader, caught, unseen, dated=True)
