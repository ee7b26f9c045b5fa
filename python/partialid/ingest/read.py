"""Surveys and histories from the files that a user already has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from partialid.data.account import Account, Entry
from partialid.data.histories import Histories
from partialid.data.options import Options, as_list, require_known
from partialid.data.survey import Survey
from partialid.data.vocabulary import TABLES
from partialid.errors import DataError
from partialid.ingest import folder
from partialid.ingest.folder import Found, Spare
from partialid.ingest.history_rows import holds_strings
from partialid.ingest.placing import Tables
from partialid.ingest.sessions import PerSession, read_tables
from partialid.io import mark
from partialid.io.files import R_SUFFIXES, Source, sheets
from partialid.io.r import files as r
from partialid.io.reader import Reader, is_path
from partialid.io.text import require_file
from partialid.wording import option, quoted

_MAIN = ("detections", "stations", "operation", "state_space")


def _is_folder(source: Source) -> bool:
    try:
        return source.path.is_dir()
    except OSError:
        return False


def _contents(path: Any) -> tuple[list[Source], Source | None]:
    """The tables of a folder, archive or workbook; or none, and the file that the path names."""
    source = Source.of(path)
    if source.path.name == "datapackage.json":
        require_file(source.path)
        source = Source(source.path.parent)
    if _is_folder(source):
        return folder.sources_in(source), None
    if source.kind == "archive":
        inside = folder.sources_in(source)
        return (inside, None) if len(inside) != 1 else ([], inside[0])
    if source.kind == "r":
        every = folder.one_survey(r.tables(source))
        return (every, None) if len(every) > 1 else ([], every[0])
    if source.kind == "workbook" and source.sheet is None:
        every = sheets(source)
        return (every, None) if len(every) > 1 else ([], every[0] if every else source)
    return [], source


def _beside(value: Any, home: Path) -> Any:
    """A relative path that is not in the working directory is looked for beside the survey."""
    if isinstance(value, list | tuple) and all(map(is_path, value)):
        return [_beside(each, home) for each in value]
    if not is_path(value):
        return value
    source = Source.of(value)
    try:
        there = not source.path.exists() and (home / source.path).is_file()
    except (OSError, ValueError):
        there = False
    return replace(source, path=home / source.path) if there else value


def _wanted(reader: Reader, sources: list[Source]) -> list[Source]:
    """The sources that `ignore` does not name."""
    kept = []
    for source in sources:
        spellings = {name.casefold() for name in (source.address, source.file, source.sheet or "")}
        if names := [name for name in reader.options.ignore or () if name.casefold() in spellings]:
            reader.applied.update(("ignore", name) for name in names)
            reader.ledger.pass_over(source.name, "as asked")
        else:
            kept.append(source)
    return kept


def _told(files: Any) -> str:
    if isinstance(files, PerSession):
        return "the file that is named for the session"
    return " and ".join(source.name for source in as_list(files))


def _not_given(sources: list[Source], given: list[Any], place: Path) -> list[Source]:
    """The sources that no option names. Naming the survey's own workbook names no sheet of it."""
    lists = (value if isinstance(value, list) else [value] for value in given)
    named = [Source.of(each) for values in lists for each in values if is_path(each)]
    resolved = {replace(source, path=source.path.resolve()) for source in named}

    def is_named(source: Source) -> bool:
        parts = {source.sheet} if source.path == place else {source.sheet, None}
        return any(Source(source.path.resolve(), s, source.member) in resolved for s in parts)

    return [source for source in sources if not is_named(source)]


def _enter(
    reader: Reader,
    found: Found,
    chosen: Mapping[str, Any],
    sources: list[Source],
    *,
    beside_file: bool,
) -> None:
    """Say which files were found for which tables, and enter the rest in the ledger."""
    if chosen:
        told = ", ".join(f"{name} from {_told(files)}" for name, files in chosen.items())
        reader.note(f"Read {told.replace('state_space from', 'the state space from')}.")
    used = [
        *(source for files in found.tables.values() for source in files),
        *found.covariates.values(),
    ]
    unused = [source.name for source in sources if source not in used]
    for name in unused:
        reader.ledger.pass_over(name)
    for files in (value.sources for value in chosen.values() if isinstance(value, PerSession)):
        for source in files:
            reader.ledger.pass_over(source.name, "of another session")
    if unused and not beside_file:
        reader.note(f"Not used: {', '.join(unused[:10])}{', ...' * (len(unused) > 10)}.")


def _other_masks(reader: Reader, path: Any, tables: Mapping[str, Any]) -> list[Spare]:
    """The masks of an R file that lie outside the object that was chosen."""
    source = Source.of(path)
    if source.suffix not in R_SUFFIXES or "state_space" in tables or reader.options.buffer:
        return []
    masks = [replace(source, sheet=name) for name in r.contents_of(source).masks]
    return [Spare(mask, "state_space", "") for mask in _wanted(reader, masks)]


def _gather(reader: Reader, path: Any, given: dict[str, Any]) -> tuple[dict[str, Any], list[Spare]]:
    """Every table of the survey, given or found at the path; and the files there that are not."""
    options = reader.options
    sources, file = _contents(path)
    place = Source.of(path).path
    home = place if _is_folder(Source(place)) else place.parent
    given = {name: _beside(value, home) for name, value in given.items()}
    options.non_habitat = _beside(options.non_habitat, home)
    maps = {name: _beside(value, home) for name, value in (options.mask_covariates or {}).items()}
    options.mask_covariates = maps or None
    if file is not None:
        if "detections" in given:
            raise DataError(f"{file.name} and detections= both give the records. Give one.")
        given["detections"] = file
        if "stations" not in given:
            siblings = []
            if file.sheet:
                siblings = (
                    r.siblings(file) if file.kind == "r" else sheets(replace(file, sheet=None))
                )
            sources = (
                siblings
                if len(siblings) > 1
                else folder.sources_in(Source(file.path if file.member else home), beside=True)
            )
    sources = _not_given(
        _wanted(reader, sources), [*given.values(), options.non_habitat, *maps.values()], place
    )
    off = [name for name in options.ignore or () if name in TABLES]
    reader.applied.update(("ignore", name) for name in off)
    for name in (
        name for name, value in given.items() if value is False and name != "unidentified"
    ):
        reader.choose(name, f"As asked, no {name.replace('_', ' ')} table was read.")
    records = Source.of(given["detections"]) if is_path(given.get("detections")) else None
    skipped = {*off, *(name for name, value in given.items() if value is not True)}
    found = folder.discover(reader, sources, skipped, records)
    if options.buffer is not None or options.buffer_shape is not None:
        found.doubtful = [spare for spare in found.doubtful if spare.table != "state_space"]
        for source in found.tables.pop("state_space", []):
            clip = option("state_space", source.address)
            reader.choose(
                "state_space",
                f"The buffer takes the place of {source.name}; {clip} clips it to that.",
            )
    chosen: dict[str, Any] = {}
    for name, files in found.tables.items():
        flanks = name == "detections" and folder.of_each_flank(files)
        chosen[name] = files if flanks else files[0] if len(files) == 1 else PerSession(name, files)
    for needed in ("detections", "stations"):
        if needed in chosen | given:
            continue
        if holds_histories(path):
            raise DataError(f"{place} holds histories without places. Use read_histories.")
        if Source.of(path).suffix in R_SUFFIXES and sources:
            raise DataError(
                f"No {needed} table was found among {quoted(source.name for source in sources)}. "
                f"Say which it is, as in {option(needed, sources[0].address)}."
            )
        among = f" among {quoted(source.name for source in sources)}" if sources else ""
        every = " It must list every station, those without records too." * (needed == "stations")
        raise DataError(
            f"No {needed} table was found for {place}{among}. Name one {needed}.csv, or give "
            f"its path with {option(needed)}.{every}"
        )
    _enter(reader, found, chosen, sources, beside_file=file is not None)
    by_cell = {"station_occasion_covariates": found.covariates} if found.covariates else {}
    return given | chosen | by_cell, found.doubtful + _other_masks(reader, path, given | chosen)


def read_survey(path: Any, *, units: str | None = None, **options: Any) -> Survey:
    """The survey in a folder, zip archive or workbook, or in a file of records and those by it.

    The layout (native, secr, SPACECAP, SPIM, oSCR, camtrapR, Camtrap DP, Wildbook, multimark) is
    recognised, and `survey.ledger` says what became of each file and column. Give any table
    yourself with `detections=`, `stations=`, `operation=` or `state_space=`, or False to ignore
    one that is there. The other options are those of `Survey`.
    """
    require_known(options, [*_MAIN, *Options.names()])
    if not is_path(path):
        raise DataError(
            f"read_survey takes the path of a folder or a file, not a {type(path).__name__}. "
            "For frames, use Survey(detections, stations, ...)."
        )
    given = {name: options.pop(name) for name in TABLES if name in options}
    given = {name: value for name, value in given.items() if value is not None}
    chosen = Options.of({"units": units, **options})
    reader = Reader.of(chosen)
    tables, unused = _gather(reader, path, given)
    by_cell = tables.pop("station_occasion_covariates", {})
    chosen.station_occasion_covariates = {**by_cell, **(chosen.station_occasion_covariates or {})}
    tables = {k: None if v is False and k != "unidentified" else v for k, v in tables.items()}
    main = [tables.pop(name, None) for name in _MAIN]
    vars(chosen).update(tables)
    return read_tables(Tables(main[0], main[1], main[2], main[3], unused), chosen, reader)


def holds_histories(path: Any) -> bool:
    """Whether the path is of histories without places, as opposed to a spatial survey."""
    sources, file = _contents(path)
    if file is None:
        return bool(folder.histories_in(sources))
    if mark.is_mark(file):
        return True
    opened = folder.peek(Reader(), file)
    if opened is None:
        return bool(folder.histories_in([file]))
    reader, table = opened
    if any(reader.find(table, role) for role in ("station", "x", "timestamp", "date")):
        return False
    if reader.find(table, "history") or folder.histories_in([file]):
        return True
    if table.columns and holds_strings(table.frame[:, 0].cast(pl.String)):
        return True
    cells = [str(cell) for row in table.frame.head(50).rows() for cell in row[1:] or row]
    return sum(not cell.strip("01234.") for cell in cells) > 0.7 * len(cells)


def read_histories(source: Any, **options: Any) -> Histories:
    """Encounter histories from a CSV file, workbook, MARK .inp file, frame, array or strings.

    A folder or workbook may hold `histories` and `occasion_covariates`. The options are those of
    `Histories`.
    """
    sources, file = _contents(source) if is_path(source) else ([], source)
    if file is None and is_path(source):
        if Source.of(source).suffix in R_SUFFIXES and folder.named(sources, "stations"):
            raise DataError(
                f"{source} holds a spatial survey. Collapse it with "
                "read_survey(...).to_histories()."
            )
        choices = folder.histories_in(sources) or sources
        if len(choices) != 1 and _is_folder(Source.of(source)):
            listed = quoted(choice.name for choice in choices) or "no tables"
            raise DataError(f"{source} holds {listed}. Give the path of the file of histories.")
        if options.get("occasion_covariates") is None:
            options["occasion_covariates"] = folder.named(sources, "occasion_covariates")
        source = choices[0] if len(choices) == 1 else source
    histories = Histories(source, **options)
    read = {entry.file for entry in histories._account.entries}
    unread = tuple(Entry(s.name, None, None, "ignored") for s in sources if s.name not in read)
    return Histories._of(
        replace(histories._parts, account=histories._account + Account(entries=unread))
    )
