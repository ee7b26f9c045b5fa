"""Surveys and histories from the files that a user already has."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from partialid.data.histories import Histories
from partialid.data.options import Options, require_known
from partialid.data.problems import option, quoted
from partialid.data.survey import Survey
from partialid.data.vocabulary import TABLES
from partialid.errors import DataError
from partialid.ingest import folder
from partialid.ingest.build import survey_parts
from partialid.io import mark
from partialid.io.files import Source, sheets
from partialid.io.reader import Reader, is_path
from partialid.io.text import require_file

_MAIN = ("detections", "stations", "operation", "state_space")


def _is_folder(source: Source) -> bool:
    try:
        return source.path.is_dir()
    except OSError:
        return False


def _contents(path: Any) -> tuple[list[Source], Source | None]:
    """The tables of a folder or a workbook; or none, and the one file that the path names."""
    source = Source.of(path)
    if source.path.name == "datapackage.json":
        require_file(source.path)
        source = Source(source.path.parent)
    if _is_folder(source):
        return folder.sources_in(source.path), None
    if source.kind == "workbook" and source.sheet is None:
        every = sheets(source.path)
        return (every, None) if len(every) > 1 else ([], every[0] if every else source)
    return [], source


def _beside(value: Any, home: Path) -> Any:
    """A relative path that is not in the working directory is looked for beside the survey."""
    if not is_path(value):
        return value
    source = Source.of(value)
    try:
        there = not source.path.exists() and (home / source.path).is_file()
    except (OSError, ValueError):
        there = False
    return Source(home / source.path, source.sheet) if there else value


def _gather(reader: Reader, path: Any, given: dict[str, Any], *, buffered: bool) -> dict[str, Any]:
    """Every table of the survey: those given, and those found at the path."""
    sources, file = _contents(path)
    place = Source.of(path).path
    home = place if _is_folder(Source(place)) else place.parent
    given = {name: _beside(value, home) for name, value in given.items()}
    if file is not None:
        if "detections" in given:
            raise DataError(f"{file.name} and detections= both give the records. Give one.")
        given["detections"] = file
        if "stations" not in given:
            siblings = sheets(file.path) if file.sheet else []
            sources = siblings if len(siblings) > 1 else folder.sources_in(home)
    records = Source.of(given["detections"]) if is_path(given.get("detections")) else None
    skipped = {name for name, value in given.items() if value is not True}
    found = folder.discover(
        reader, sources, skipped | ({"state_space"} if buffered else set()), records
    )
    tables = found.tables | {k: v for k, v in given.items() if k not in found.tables}
    for needed in ("detections", "stations"):
        if needed in tables:
            continue
        if holds_histories(path):
            raise DataError(f"{place} holds histories without places. Use read_histories.")
        listed = f" among {quoted(source.name for source in sources)}" if sources else ""
        every = " It must list every station, those without records too." * (needed == "stations")
        raise DataError(
            f"No {needed} table was found for {place}{listed}. Name one {needed}.csv, or give "
            f"its path with {option(needed)}.{every}"
        )
    if found.tables:
        used = ", ".join(f"{name} from {source.name}" for name, source in found.tables.items())
        reader.note(f"Read {used.replace('state_space from', 'the state space from')}.")
    named = {Source.of(value).path.resolve() for value in given.values() if is_path(value)}
    unused = [s.name for s in found.unused if s.sheet or s.path.resolve() not in named]
    if unused and file is None:
        reader.note(f"Not used: {', '.join(unused[:10])}{', ...' * (len(unused) > 10)}.")
    return tables | ({"station_occasion_covariates": found.covariates} if found.covariates else {})


def read_survey(path: Any, *, units: str | None = None, **options: Any) -> Survey:
    """The survey in a folder, in a workbook, or in one file of records and those beside it.

    The layout (native, secr, SPACECAP, SPIM, oSCR, camtrapR, Camtrap DP or Wildbook) is
    recognised, and `survey.notes` says which it was and which files were used. Give any table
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
    buffered = chosen.buffer is not None or chosen.buffer_shape is not None
    tables = _gather(reader, path, given, buffered=buffered)
    by_cell = tables.pop("station_occasion_covariates", {})
    chosen.station_occasion_covariates = {**by_cell, **(chosen.station_occasion_covariates or {})}
    tables = {k: None if v is False and k != "unidentified" else v for k, v in tables.items()}
    main = [tables.pop(name, None) for name in _MAIN]
    vars(chosen).update(tables)
    return Survey._blank()._set(*survey_parts(main, chosen, reader))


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
    cells = [str(cell) for row in table.frame.head(50).rows() for cell in row[1:] or row]
    return sum(not cell.strip("01234") for cell in cells) > 0.7 * len(cells)


def read_histories(source: Any, **options: Any) -> Histories:
    """Encounter histories from a CSV file, workbook, MARK .inp file, frame, array or strings.

    A folder or workbook may hold `histories` and `occasion_covariates`. The options are those of
    `Histories`.
    """
    sources, file = _contents(source) if is_path(source) else ([], source)
    if file is None and is_path(source):
        choices = folder.histories_in(sources) or sources
        if len(choices) != 1 and _is_folder(Source.of(source)):
            listed = quoted(choice.name for choice in choices) or "no tables"
            raise DataError(f"{source} holds {listed}. Give the path of the file of histories.")
        if options.get("occasion_covariates") is None:
            options["occasion_covariates"] = folder.named(sources, "occasion_covariates")
        source = choices[0] if len(choices) == 1 else source
    return Histories(source, **options)
