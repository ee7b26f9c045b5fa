"""The `check` command, and the options and loader with which every command reads data."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from partialid.data import Report
from partialid.data.options import CHOICES, Options
from partialid.data.problems import RefusedError
from partialid.errors import DataError, PartialIdError
from partialid.survey import Histories, Survey, holds_histories, read_histories, read_survey
from partialid.wording import flag, quoted

Command = TypeVar("Command", bound=Callable[..., Any])

# Each option's name, what it takes (a placeholder, a type, or None for a choice), and its help.
_OPTIONS: tuple[tuple[str, Any, str], ...] = (
    ("units", None, "Units of the coordinates, and of lengths in the results."),
    (
        "detections",
        "FILE...",
        "The records, if their file has an unusual name; one for each flank.",
    ),
    ("stations", "FILE", "The stations."),
    ("operation", "FILE", "Working cameras or effort, by station and occasion; or none."),
    ("state_space", "FILE", "Vertices, a GIS file or a habitat mask; or none."),
    ("buffer", "LENGTH", "A state space this far around the stations, such as 3km."),
    ("buffer_shape", None, "Around each station, their convex hull, or their rectangle."),
    ("pixel_area", "AREA", "The area of each point of a mask, such as 0.25km2."),
    ("non_habitat", "FILE", "Polygons to cut out of the state space."),
    ("mask_covariates", "NAME=FILE", "A raster or polygon layer to sample. Can be repeated."),
    ("crs", "CODE", "The coordinate system of x and y, such as EPSG:32616."),
    ("species", "NAME", "The species, where the records hold several."),
    ("session", "NAME...", "Read only this session. Can be repeated."),
    ("sessions", "FILE", "Covariates, with a row for each session."),
    ("split_sessions", "RULE", "Cut by year, at pauses such as 60d, or off. [default: 120d]"),
    ("occasions", int, "How many occasions there are, or how many to keep."),
    ("occasion_length", "TIME", "Such as 7d; or how many numbered occasions to pool."),
    ("start", "DATE", "When the first occasion begins, such as '2024-03-01 12:00'."),
    ("end", "DATE", "The last day to use."),
    ("timezone", "ZONE", "The local clock, for times that state an offset from UTC."),
    ("cameras", int, "1 or 2 cameras at every station."),
    ("merge_within", "LENGTH", "Stations this close are the cameras of one; 0 keeps all apart."),
    ("detector", None, "Whether the detectors let animals go, or are multi or single live traps."),
    ("operation_values", None, "What the operation table holds."),
    ("paired_effort", "FILE", "The part of the effort during which two cameras worked."),
    ("off_days", None, "Records made when their station was off. [default: refuse]"),
    ("unpaired_both", None, "Both-side records where one camera worked. [default: refuse]"),
    ("pair_within", "TIME", "Both flanks this close are one record; or off. [default: 1min]"),
    ("independence", "TIME", "Repeats this close count once; or off. [default: 2min]"),
    ("duplicates", None, "Rows that repeat an earlier one. [default: keep]"),
    ("shared_ids", None, "Whether an ID with left and right records is one animal."),
    ("match_case", bool, "Keep apart IDs that differ only in case or spaces."),
    ("unidentified", bool, "Accept records with no IDs at all, as unidentified samples."),
    ("unidentified_file", "FILE", "A second table of records, all unidentified."),
    ("drop_unidentified", bool, "Leave out the unidentified samples."),
    ("trait_columns", "A,B", "The columns of the records that are traits of the animals."),
    ("methods", "A,B", "The order of two methods."),
    ("marked", "FILE", "The marked animals, perhaps with when each mark was worn (from, to)."),
    ("blank_status", None, "The status of unidentified samples that have none."),
    ("marking_stations", "FILE", "The traps at which animals were caught to be marked."),
    ("marking_operation", "FILE", "When those traps were set."),
    ("marking_detections", "FILE", "The captures at those traps."),
    ("unmarked_counts", "FILE", "Unmarked animals by station and occasion: secr's Tu."),
    ("marked_counts", "FILE", "Marked animals that were not identified: secr's Tm."),
    ("unknown_counts", "FILE", "Animals of unknown status: secr's Tn."),
    ("markocc", "A,B", "For each occasion, 1 if animals were marked and 0 if only sighted."),
    ("no_mark_resight", bool, "Leave out the status, the dates of marks and the marking tables."),
    ("telemetry", "FILE", "Fixes of collared animals: a plain table or a Movebank export."),
    ("fix_interval", "TIME", "The least time between fixes, or off. [default: till independent]"),
    ("only", "COLUMN=VALUE", "Keep these records or histories, such as sex=M. Can be repeated."),
    ("without", "COLUMN=VALUE", "Drop these records, such as flank=tail. Can be repeated."),
    ("occasion_covariates", "FILE", "A row for each occasion."),
    ("station_occasion_covariates", "NAME=FILE", "Shaped like the operation. Can be repeated."),
    ("data_type", None, "Histories: whether both marks are ever seen at once."),
    ("known", "A,B", "Histories: the IDs that are complete from other evidence."),
    ("intervals", "A,B", "Histories: the time from each occasion to the next."),
    ("groups", "A,B", "MARK files: a name for each frequency column."),
    ("covariate_names", "A,B", "MARK files: a name for each covariate."),
    ("accept", "CODE...", "An error or warning that is to count as a note. Can be repeated."),
    ("layout", None, "The layout, if it is not recognised."),
    ("columns", "ROLE=NAME", "Your name for a column; ROLE= ignores one. Can be repeated."),
    ("values", "COLUMN:OLD=NEW", "What a word means, such as flank:port=L. Can be repeated."),
    ("ignore", "NAME...", "A table, file, sheet or column to leave unread. Can be repeated."),
    ("fill_down", "COLUMN...", "A column in which a blank means the value above."),
    ("encoding", "NAME", "The encoding of text files that are not UTF-8."),
    ("decimal", None, "The decimal mark, where a file does not show it."),
    ("date_order", None, "The order of day, month and year, where a file does not show it."),
)
DATA_OPTIONS = tuple(name for name, _, _ in _OPTIONS)
_CAN_BE_OFF = ("pair_within", "independence", "split_sessions", "fix_interval")
_OFF = ("off", "no", "none", "false")
_ONLY_HISTORIES = ("known", "intervals", "groups", "covariate_names")
_HISTORIES = (*_ONLY_HISTORIES, "data_type", "occasion_covariates", *Options.FOR_FILES)


def data_options(command: Command) -> Command:
    """Give a click command every reading option, as the keyword arguments `DATA_OPTIONS`."""
    for name, takes, text in reversed(_OPTIONS):
        settings: dict[str, Any]
        if takes is None:
            settings = {"type": click.Choice(CHOICES[name], case_sensitive=False)}
        elif isinstance(takes, str):
            settings = {"metavar": takes.rstrip("."), "multiple": "=" in takes or "..." in takes}
        else:
            settings = {"is_flag": True} if takes is bool else {"type": takes, "metavar": "N"}
        command = click.option(flag(name), name, help=text, **settings)(command)
    return command


def _pairs(name: str, items: tuple[str, ...]) -> dict[str, Any]:
    """Repeats of KEY=VALUE as the dict that the option takes. Nothing after the = is None."""
    pairs: dict[str, Any] = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        column, colon, old = key.partition(":")
        if not equals or (name == "values" and not colon):
            shape = next(takes for option, takes, _ in _OPTIONS if option == name)
            raise DataError(f"{flag(name)} is {item!r}. Write it as {shape}.")
        if name == "values":
            pairs.setdefault(column, {})[old] = value or None
        elif name in ("columns", "only", "without"):
            pairs.setdefault(key, []).extend([value] if value else [None] * (name != "columns"))
        else:
            pairs[key] = value
    return pairs


def _as_in_python(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were set, under the names and in the forms that the readers take."""
    given = {k: v for k, v in options.items() if v is not None and v is not False and v != ()}
    for name, takes, _ in _OPTIONS:
        if takes == "A,B" and isinstance(given.get(name), str):
            given[name] = [part.strip() for part in given[name].split(",") if part.strip()]
        elif "=" in str(takes) and isinstance(given.get(name), tuple):
            given[name] = _pairs(name, given[name])
        elif (takes == "FILE" and given.get(name) in ("none", "None", "")) or (
            name in _CAN_BE_OFF and str(given.get(name, "")).lower() in _OFF
        ):
            given[name] = False
    if "accept" in given:
        given["accept"] = [code.strip() for codes in given["accept"] for code in codes.split(",")]
    if isinstance(files := given.get("detections"), tuple) and len(files) == 1:
        given["detections"] = files[0]
    if "trait_columns" in given:
        given["traits"] = given.pop("trait_columns")
    if "drop_unidentified" in given and {"unidentified", "unidentified_file"} & given.keys():
        raise DataError("--drop-unidentified contradicts --unidentified. Give one of them.")
    if "unidentified_file" in given:
        given["unidentified"] = given.pop("unidentified_file")
    if given.pop("drop_unidentified", False):
        given["unidentified"] = False
    if given.pop("no_mark_resight", False):
        given["mark_resight"] = False
    return given


def load_data(
    path: str | Path, *, as_histories: bool = False, keeps_seasons: bool = False, **options: Any
) -> Survey | Histories:
    """The survey or the histories at a path, given the values of `data_options`.

    With `as_histories`, a spatial survey is collapsed, as a model without places needs. One that
    `keeps_seasons` together is of an open population.
    """
    given = _as_in_python(options)
    if not {"stations", "detections", "layout"} & given.keys() and holds_histories(path):
        given.pop("units", None)
        only = given.pop("only", {})
        if stray := [flag(name) for name in given if name not in _HISTORIES]:
            raise DataError(f"{path} holds histories without places. Leave out {quoted(stray)}.")
        histories = read_histories(path, **given)
        return histories.filter(**only) if only else histories
    data_type = given.pop("data_type", None) if as_histories else None
    if stray := [flag(name) for name in given if name in (*_ONLY_HISTORIES, "data_type")]:
        raise DataError(f"{path} holds a spatial survey, not histories. Leave out {quoted(stray)}.")
    if as_histories and keeps_seasons:
        given.setdefault("split_sessions", False)
    survey = read_survey(path, **given)
    return survey.to_histories(data_type=data_type) if as_histories else survey


@click.command()
@click.argument("path")
@data_options
@click.option("--all-rows", is_flag=True, help="List every row of every problem, however many.")
def check(path: str, all_rows: bool, **options: Any) -> None:
    """Read the data at PATH and report every problem, with its file, rows and remedy.

    PATH is a folder, a workbook, or a file of records or histories. The exit status is 1 if
    there is an error that would stop a fit.
    """
    report: Report
    try:
        data = load_data(path, **options)
    except RefusedError as refusal:
        report = refusal.report
    except PartialIdError as error:
        raise click.ClickException(str(error)) from None
    else:
        report = data.check()
        click.echo(f"{data.describe(checks=False)}\n{data.describe_ledger()}\n")
    click.echo(report.describe(all_rows=all_rows))
    if not report.ok:
        raise click.exceptions.Exit(1)
