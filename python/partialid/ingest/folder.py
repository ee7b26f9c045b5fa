"""Which files of a folder, or sheets of a workbook, hold which table of a survey."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from partialid.data.problems import option
from partialid.data.vocabulary import TABLES, fold
from partialid.errors import DataError
from partialid.ingest.layouts.secr import open_traps
from partialid.io.files import WORKBOOK_SUFFIXES, Source, sheets
from partialid.io.reader import Reader
from partialid.io.shapes import SHAPE_SUFFIXES
from partialid.io.table import Table
from partialid.io.wide import embedded_occasions

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".parquet", ".inp")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_COVARIATE = re.compile(r"covariate[ _-](.+)", re.IGNORECASE)
_MOST_OPENED = 30
# A name can hold several telling words, as in trap_operation; the earlier table wins.
_ORDER = (
    "paired_effort",
    "occasion_covariates",
    "unidentified",
    "histories",
    "operation",
    "detections",
    "state_space",
    "stations",
)


@dataclass(frozen=True)
class _Entry:
    source: Source
    table: str | None
    rest: str  # What is left of the name without the word that tells the table.


@dataclass
class Found:
    """The source of each table that was found, and those that were passed over."""

    tables: dict[str, Source] = field(default_factory=dict)
    covariates: dict[str, Source] = field(default_factory=dict)
    unused: list[Source] = field(default_factory=list)


def _entry(source: Source) -> _Entry:
    name = fold(source.stem)
    shape = source.path.suffix.lower() in SHAPE_SUFFIXES
    if found := _COVARIATE.fullmatch(source.stem):
        return _Entry(source, "covariate", found[1])
    if source.path.suffix.lower() == ".inp":
        return _Entry(source, "histories", name)
    for table in ["state_space"] if shape else TABLES:
        if name in TABLES[table]:
            return _Entry(source, table, "")
    words = [word.lower() for word in _WORDS.findall(source.stem)]
    for table in ["state_space"] if shape else _ORDER:
        for word in sorted(TABLES[table], key=len, reverse=True):
            if word in words or (len(word) > 3 and word in name and word != "occasions"):
                before, _, after = name.rpartition(word)
                return _Entry(source, table, before + after)
    return _Entry(source, None, name)


def sources_in(folder: Path) -> list[Source]:
    """The tables and GIS files of a folder, with each workbook as its sheets."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise DataError(f"{folder} cannot be listed ({error.strerror}). Check it.") from error
    found: list[Source] = []
    for path in paths:
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$")) or path.name == "datapackage.json":
            continue
        if suffix in (*_TABLE_SUFFIXES, *SHAPE_SUFFIXES) and not path.stem.endswith("-schema"):
            found.append(Source(path))
        elif suffix in WORKBOOK_SUFFIXES:
            found += [Source(path)] if _entry(Source(path)).table else _sheets_if_any(path)
    return found


def _sheets_if_any(path: Path) -> list[Source]:
    try:
        return sheets(path)
    except DataError:
        return [Source(path)]


def peek(reader: Reader, source: Source) -> tuple[Reader, Table] | None:
    """A table opened only to see what it is; None if it cannot be read."""
    quiet = reader.quiet()
    try:
        return quiet, quiet.table(source, "")
    except DataError:
        return None


def _by_content(reader: Reader, source: Source) -> str | None:
    opened = None if source.path.suffix.lower() in SHAPE_SUFFIXES else peek(reader, source)
    if opened is None:
        return None
    quiet, table = opened

    def has(*roles: str) -> bool:
        return any(quiet.find(table, role) for role in roles)

    if any(column.casefold().startswith("encounter.") for column in table.columns):
        return "detections"
    if has("individual") and has("occasion", "timestamp", "date") and has("station", "x"):
        return "detections"
    if has("x", "longitude"):
        return "stations" if has("station", "cameras", "individual") else "state_space"
    return "by station" if has("station") else None


def _has_usage(reader: Reader, source: Source) -> bool:
    try:
        return bool(embedded_occasions(open_traps(reader.quiet(), source)))
    except DataError:
        return False


def _choose(
    reader: Reader, table: str, entries: Sequence[_Entry], rest: str, records: Source | None
) -> _Entry | None:
    """The entry named like the records, else the one with the plain name, else the only one."""
    best = list(entries)
    tests: list[Callable[[_Entry], bool]] = [lambda e: e.rest == rest, lambda e: not e.rest]
    if table == "stations":
        tests.append(lambda e: _by_content(reader, e.source) != "by station")
        tests.append(lambda e: _has_usage(reader, e.source))
    if records is not None and rest:
        tests.append(lambda e: e.source.path.suffix == records.path.suffix)
    for test in tests:
        if len(best) > 1:
            best = list(filter(test, best)) or best
    if len(best) > 1:
        first = best[0].source
        path = first.path.name + (f"#{first.sheet}" if first.sheet else "")
        raise DataError(
            f"{' or '.join(entry.source.name for entry in best[:10])} could be the {table} "
            f"table. Say which, as in {option(table, path)}, or move the others away."
        )
    return best[0] if best else None


def discover(
    reader: Reader, sources: Sequence[Source], given: Collection[str], detections: Source | None
) -> Found:
    """The tables among the sources, by their names or else their columns, except those `given`."""
    entries = [_entry(source) for source in sources if source != detections]
    # A file called habitat may as well hold the stations' covariates.
    entries = [
        _Entry(e.source, None, e.rest)
        if e.table == "state_space" and _by_content(reader, e.source) in ("stations", "by station")
        else e
        for e in entries
    ]
    # Deployments without coordinates are the operation of stations that are listed elsewhere.
    entries = [
        _Entry(e.source, "operation", e.rest)
        if "deployment" in fold(e.source.stem) and _by_content(reader, e.source) == "by station"
        else e
        for e in entries
    ]
    found = Found()
    rest = _entry(detections).rest if detections else ""
    rivals = {entry.rest for entry in entries if entry.table == "detections"}
    for table in (
        "detections",
        "stations",
        *(t for t in TABLES if t not in ("detections", "stations", "histories")),
    ):
        if table in given:
            continue
        named = [entry for entry in entries if entry.table == table]
        if table not in ("detections", "stations"):
            # One that is named for other records in the folder belongs to their survey.
            named = [entry for entry in named if entry.rest == rest or entry.rest not in rivals]
        elif not named:
            free = [entry for entry in entries if entry.source not in found.tables.values()]
            named = [e for e in free[:_MOST_OPENED] if _by_content(reader, e.source) == table]
            entries = [entry for entry in entries if entry not in named]
        if chosen := _choose(
            reader, table, named, rest, found.tables.get("detections", detections)
        ):
            found.tables[table] = chosen.source
            rest = chosen.rest if table == "detections" else rest
    found.covariates = {e.rest: e.source for e in entries if e.table == "covariate"}
    used = {*found.tables.values(), *found.covariates.values(), detections}
    found.unused = [source for source in sources if source not in used]
    return found


def histories_in(sources: Sequence[Source]) -> list[Source]:
    """The sources that are named as histories, unless a table of stations is among them."""
    entries = [_entry(source) for source in sources]
    if any(entry.table == "stations" for entry in entries):
        return []
    return [entry.source for entry in entries if entry.table == "histories"]


def named(sources: Sequence[Source], table: str) -> Source | None:
    return next((source for source in sources if _entry(source).table == table), None)
