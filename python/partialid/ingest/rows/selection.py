"""The rows of a table that are wanted: one species, and those that filters leave."""

import difflib
from typing import Any

import numpy as np

from partialid.data.arrays import Bools, as_list
from partialid.data.log import Log
from partialid.data.vocabulary import (
    MISSING,
    ROLES,
    UNIDENTIFIED,
    UNKNOWN,
    WORDS,
    fold,
    fold_id,
    plain,
)
from partialid.errors import DataError
from partialid.ingest.columns.content import Column, station_key
from partialid.ingest.columns.fields import first_named
from partialid.ingest.columns.lookup import column_for, enter, find, use
from partialid.ingest.options import Options
from partialid.io.table import Table
from partialid.io.values import Labels, as_text, booleans, labels, one_case
from partialid.wording import counted, option, quoted, suggest

# Columns that the finished survey has, by which `only` filters it as `Survey.filter` does.
_OF_SURVEY = ("individual", "station", "occasion", "flank", "method", "sex", "side", "marked")


def choosing_column(
    log: Log, table: Table, role: str, wanted: str | None, *, required: bool
) -> Labels | None:
    """The species or the session of each row, if one is `wanted`. Unasked, several are an error."""
    column = use(log, table, role)
    if column is None:
        if wanted and required and len(table):
            raise DataError(
                f"{role} is {wanted!r}, but {table.name} has no {role} column. Leave the option "
                f"out, or name the column with {option('columns', {role: 'NAME'})}."
            )
        return None
    values = one_case(log, table, column, labels(table, column).without(MISSING))
    if not wanted and len(values.levels) > 1:
        sizes = np.bincount(values.codes + 1)[1:]
        tally = [f"{values.levels[i]!r} ({sizes[i]:,})" for i in np.argsort(-sizes, kind="stable")]
        raise DataError(
            f"{table.name} has rows of more than one {role}: {', '.join(tally[:20])}"
            f"{', ...' if len(tally) > 20 else ''}. Say which is meant, such as "
            f"{option(role, values.levels[sizes.argmax()])}; or, if they are all one, give "
            f"{option('columns', {role: None})}."
        )
    if wanted and (blank := values.codes < 0).any():
        cause = f"The {role} is blank, so the row was left out."
        log.warn("blank-value", table.at(blank), cause, "Fill it in if the row belongs.")
    return values if wanted else None


def rows_of_one(
    log: Log, table: Table, role: str, values: Labels, wanted: str, *, required: bool
) -> Table:
    chosen = values.where(lambda level: fold_id(level) == fold_id(wanted))
    if required and not chosen.any():
        raise DataError(f"{table.name} has no {role} {wanted!r}. {suggest(wanted, values.levels)}")
    if not chosen.all():
        kept = counted(int(chosen.sum()), "row")
        log.choose(
            role, f"Of {len(table):,} in {table.name}, {kept} of {role} {wanted!r} were used."
        )
    return table.take(chosen)


def of_species(log: Log, table: Table, species: object, *, required: bool) -> Table:
    wanted = "" if species is None else str(species)
    values = choosing_column(log, table, "species", wanted, required=required)
    if values is None:
        return table
    values = values.map(
        lambda level: wanted if plain(level.strip(".,;")) == plain(wanted) else level
    )
    if near := difflib.get_close_matches(wanted, set(values.levels) - {wanted}, cutoff=0.92):
        cause = f"The species {quoted(near)} is spelt nearly like {wanted!r}, and was left out."
        fix = option("values", {"species": dict.fromkeys(near, wanted)})
        log.warn(
            "lookalike-levels",
            table.at(values.where(near.__contains__)),
            cause,
            f"If it is the same, give {fix}.",
        )
    return rows_of_one(log, table, "species", values, wanted, required=required)


def dropping(log: Log, about: str, table: Table, rows: Bools, why: str) -> Table:
    if rows.any():
        log.choose(about, f"{table.at(rows)}: dropped {counted(int(rows.sum()), 'row')} {why}.")
    return table.without(rows)


def without_empty_frames(log: Log, options: Options, table: Table, *, of_images: bool) -> Table:
    """A row without an ID is empty if a flag or its species says so; `of_images`, by a blank."""
    ids, kind = find(table, "individual"), find(table, "species")
    unnamed = labels(table, ids).without(UNIDENTIFIED).codes < 0 if ids else table.rows >= 0
    species = labels(table, kind).without(MISSING) if kind else Labels.of([None] * len(table))
    blank = unnamed & (species.codes < 0)
    empty = species.where(lambda name: fold(name) in WORDS["no_animal"])
    if flag := first_named(table, *WORDS["empty_flag"]):
        enter(log, table, [flag], "filter")
        empty |= booleans(Log(), table, flag) == 1
    empty |= blank & of_images & bool(species.levels)
    key = "species" if species.levels else "individual"
    is_told = options.species or options.unidentified is not None or key in (options.without or ())
    if (doubtful := blank & ~empty).any() and (of_images or species.levels) and not is_told:
        drop, keep = option("without", {key: None}), option("unidentified", True)
        cause = "There is no ID and the species is blank, so the frame may be empty."
        log.error("empty-frames", table.at(doubtful), cause, f"If so, give {drop}; if not, {keep}.")
    return dropping(log, "detections", table, empty & unnamed, "without an animal")


def _matching(table: Table, column: str, wanted: Any) -> Bools:
    """The rows that hold one of some values, in any case; None stands for a blank."""
    values = as_list(wanted) or [None]
    keys = {station_key(as_text(value) or "") for value in values}
    cells = labels(table, column).without(UNKNOWN - keys)
    return cells.where(lambda level: station_key(level) in keys) | (
        (cells.codes < 0) & ("" in keys)
    )


def filtered(log: Log, options: Options, table: Table) -> Table:
    """The records that `only` and `without` leave, before anything in them can be an error.

    `only` by a trait waits for the finished survey, where a blank takes its animal's value.
    """
    ids = find(table, "individual")
    for kind in ("without", "only"):
        for key, wanted in (getattr(options, kind) or {}).items():
            column = column_for(table, key)
            if column is None:
                continue
            is_trait = (
                ids and column not in table.bookkeeping and Column(table, ids).determines(column)
            )
            if kind == "only" and (key in _OF_SURVEY or is_trait):
                continue
            log.ledger.applied.add((kind, key))
            enter(log, table, [] if key in ROLES else [column], "filter")
            matches = _matching(table, column, wanted)
            if kind == "only" and not matches.any():
                hint = suggest(str(as_list(wanted)[0]), labels(table, column).levels[:1000])
                raise DataError(f"No record of {table.name} has {key} {wanted!r}. {hint}")
            dropped = matches if kind == "without" else ~matches
            values = quoted(v or "blank" for v in as_list(wanted) or [None])
            values = f"not {values}" if kind == "only" else values
            lost = counted(int(dropped.sum()), "record")
            log.choose(kind, f"{table.at(dropped)}: dropped {lost} whose {key} is {values}.")
            table = table.without(dropped)
    return table
