"""Camtrap DP: deployments become stations and effort, and observations become records."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from partialid.data.log import Log
from partialid.data.times import DAY, SEASON_DAYS
from partialid.data.units import spacing
from partialid.data.vocabulary import fold
from partialid.errors import DataError
from partialid.ingest.columns.coordinates import coordinates
from partialid.ingest.columns.fields import enter_fields, fields, first_named
from partialid.ingest.columns.lookup import enter, use, with_columns
from partialid.ingest.options import Options
from partialid.io.files import Source
from partialid.io.numbers import numbers
from partialid.io.table import Table, is_path
from partialid.io.times import parse_times
from partialid.wording import counted, option

_OF_CAMERAS = ("cameraModel", "cameraHeight", "detectionDistance")
_COVARIATES = ("baitUse", "featureType", "habitat", *_OF_CAMERAS)
_OF_EVENTS = ("eventID", "eventEnd", "mediaID", "observationLevel", "observationType")
_OBSERVED = (*_OF_EVENTS, "scientificName", "count", "sex", "individualID", "observationTags")
_DEPLOYED = {
    "station": ("locationID", "locationName"),
    "camera": ("deploymentID",),
    "longitude": ("longitude",),
    "latitude": ("latitude",),
    "setup": ("deploymentStart",),
    "retrieval": ("deploymentEnd",),
}
_RECORDED = {
    "individual": ("individualID",),
    "station": ("deploymentID",),
    "timestamp": ("eventStart",),
    "species": ("scientificName",),
    "event": _OF_EVENTS,
}
_PACKAGE = "datapackage.json"
_METRES_PER_DEGREE = 111_200
_SEASON_TAG = r"(?i)(?:^|\|)\s*(?:session|season|year|survey)\s*:\s*([^|]*[^|\s])"
_FLANK_TAG = r"(?i)(?:^|\|)\s*(?:flank|side|viewpoint)\s*:\s*([^|]*[^|\s])"


def locations(log: Log, options: Options, deployments: Table) -> tuple[Table, dict[str, str]]:
    """A row for each deployment, named for its location; and the location of each deployment."""
    needed = ("deploymentID", "latitude", "longitude", "deploymentStart", "deploymentEnd")
    optional = ("locationID", "locationName", "timestampIssues", "deploymentGroups", *_COVARIATES)
    frame = fields(deployments, needed, optional)
    first_there = pl.col("deploymentID").first().over("latitude", "longitude")
    frame = frame.with_columns(station=pl.coalesce("locationID", "locationName", first_there))
    names = frame.select("station", "locationName").unique()
    if not names["locationName"].null_count() and not any(c.is_duplicated().any() for c in names):
        frame = frame.with_columns(station=pl.col("locationName"))
    if (doubt := frame["timestampIssues"].str.to_lowercase().eq_missing("true").to_numpy()).any():
        cause = "The deployment is flagged as having timestamp issues."
        log.warn("timestamp-issues", deployments.at(doubt), cause, "Check its records' times.")
    located = dict(frame.select("deploymentID", "station").drop_nulls().iter_rows())
    deployed = {"camera": "deploymentID", "setup": "deploymentStart", "retrieval": "deploymentEnd"}
    placed = ("station", "longitude", "latitude")
    stations = frame.select(*placed, *_COVARIATES, **deployed, cameras=pl.lit("1"))
    for role, columns in _DEPLOYED.items():
        enter_fields(log, deployments, columns, role)
    table = replace(deployments, frame=stations, bookkeeping=frozenset({"cameras"}))
    return _with_seasons(log, options, table, frame["deploymentGroups"]), located


def _with_seasons(log: Log, options: Options, table: Table, groups: pl.Series) -> Table:
    """A group such as season:2021 is the session, if one is asked for or months part the groups."""
    seasons = groups.str.extract(_SEASON_TAG)
    if table.declines("session") or seasons.null_count():
        return table
    if options.session is None:
        begin, end = (t.seconds for t in parse_times(Log(), table, ["setup", "retrieval"]))
        spans = sorted(
            (begin[seasons == name].min(), end[seasons == name].max()) for name in seasons.unique()
        )
        gaps = [later[0] - earlier[1] for earlier, later in pairwise(spans)]
        if not min(gaps, default=0) > SEASON_DAYS * DAY:
            return table
    enter(log, table, ["deploymentGroups"], "session")
    return with_columns(table, session=seasons)


def check_precision(log: Log, deployments: Table, source: Any) -> None:
    """Publishers round the coordinates of sensitive species, and say so in either of two places."""
    metres, said = 0.0, ""
    if column := first_named(deployments, "coordinateuncertainty"):
        metres = float(np.median(np.nan_to_num(numbers(Log(), deployments, column))))
        said = f"uncertain by {metres:,.0f} m"
    if is_path(source):
        file = Source.of(source)
        inside = file.member and str(PurePosixPath(file.member).with_name(_PACKAGE))
        package = Source(file.path if inside else file.path.with_name(_PACKAGE), None, inside)
        with suppress(DataError, ValueError, LookupError, TypeError):
            content = json.loads(package.read())
            log.ledger.read(package.files())
            log.ledger.open(package.name, "stations")
            if (degrees := float(content["coordinatePrecision"])) * _METRES_PER_DEGREE / 2 > metres:
                metres, said = degrees * _METRES_PER_DEGREE / 2, f"rounded to {degrees:g} degrees"
    if not metres or not (found := coordinates(Log(), deployments)) or np.isnan(found[0]).any():
        return
    lon, lat = np.unique(found[0], axis=0).T
    flat = np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])
    if metres > (step := _METRES_PER_DEGREE * spacing(flat)) / 5:
        cause = (
            f"The coordinates are {said}, and locations are {step:,.0f} m apart. That distorts "
            "sigma and density."
        )
        remedy = "Ask the data's owner for the exact coordinates."
        log.error("imprecise-coordinates", deployments.at(), cause, remedy)


def _require_ids(table: Table, of: str) -> None:
    if not table.frame["individual"].count():
        raise DataError(
            f"{table.name} has no individual IDs: individualID is empty in every row{of}. "
            f"Identify the animals first, or give {option('unidentified', True)} to read the "
            "observations as unidentified samples."
        )


def _with_events(table: Table, event: pl.Expr) -> pl.DataFrame:
    """An event for every row: its own, or else that of its deployment during which it falls."""
    frame = table.frame
    if not frame["eventID"].null_count():
        return frame
    begin, end = parse_times(Log(), table, ["eventStart", "eventEnd"])
    begins, ends = (t.seconds - np.nan_to_num(t.offset) for t in (begin, end))
    own = pl.coalesce("eventID", pl.format("row {}", pl.int_range(pl.len())))
    rows = frame.select("deploymentID", "eventID", event=event, own=own).with_row_index()
    rows = rows.with_columns(begin=begins, end=np.fmax(begins, ends)).sort("begin")
    events = rows.filter("event").select("deploymentID", "begin", during="own", until="end")
    rows = rows.join_asof(events, on="begin", by="deploymentID", check_sortedness=False)
    # Media rows belong by their time unless they and the event both have IDs.
    unnamed = pl.col("eventID").is_null() | pl.col("during").str.starts_with("row ")
    within = ~pl.col("event") & unnamed & (pl.col("begin") <= pl.col("until"))
    found = rows.sort("index").select(eventID=pl.when(within).then("during").otherwise("own"))
    return frame.with_columns(*found)


def _one_level(log: Log, table: Table) -> Table:
    """Each event once: its own rows, unless only its media rows tell the animal or the flank."""
    event = pl.col("observationLevel").str.to_lowercase().ne_missing("media")
    group = ["deploymentID", "eventID"]

    def agreed(column: str) -> pl.Expr:
        """What an event's own rows say holds for its media rows, if they show one animal."""
        said = pl.col(column).filter(event)
        alone = (said.n_unique() == 1) & (pl.col("count").filter(event).fill_null("1") == "1").all()
        return pl.coalesce(column, pl.when(alone.over(group)).then(said.first().over(group)))

    frame = _with_events(table, event)
    frame = frame.with_columns(agreed("individual"), agreed("sex"), agreed("flank"))
    table = table.with_frame(frame)

    def tells(level: pl.Expr, column: str) -> pl.Expr:
        return (level & pl.col(column).is_not_null()).any().over(group)

    richer = [tells(~event, name) & ~tells(event, name) for name in ("individual", "flank")]
    loses_ids = tells(event, "individual") & ~tells(~event, "individual")
    by_media = ~event.any().over(group) | (pl.any_horizontal(richer) & ~loses_ids)
    used = frame.select(event != by_media).to_series().to_numpy()
    if not used.all():
        repeats = f"{counted(int((~used).sum()), 'row')} of {table.name}"
        log.choose("detections", f"{repeats} repeat an event at its other level, so count once.")
    table = table.take(used)
    visit = ["deploymentID", "eventID", "individual", "flank"]
    animals = pl.col("count").cast(pl.Int64, strict=False).fill_null(1)
    burst = ~event & pl.col("eventID").is_not_null()
    frame = table.frame.with_columns(in_image=animals.sum().over([*visit, "mediaID"]), burst=burst)
    frame = frame.with_columns(
        count=pl.when(pl.col("individual").is_not_null())
        .then(pl.lit("1"))
        .when("burst")
        .then(pl.col("in_image").max().over(visit).cast(pl.String))
        .otherwise(pl.col("count").fill_null("1")),
        sex=pl.coalesce("sex", pl.when("burst").then(pl.col("sex").max().over(visit))),
        repeat=pl.col("burst") & ~pl.struct(*visit, "burst").is_first_distinct(),
    )
    if (repeat := frame["repeat"].to_numpy()).any():
        images = f"{counted(int(repeat.sum()), 'further image')} of one animal and flank"
        log.choose("detections", f"{images} in one event merged with the first.")
    return table.with_frame(frame).take(~repeat)


def records(
    log: Log,
    observations: Table,
    located: dict[str, str],
    choose: Callable[[Table], Table],
    *,
    anonymous: bool,
) -> Table:
    frame = fields(observations, ("deploymentID", "eventStart"), _OBSERVED)
    tags = pl.col("observationTags").str.extract_all(_FLANK_TAG)
    sides = tags.list.eval(pl.element().str.extract(_FLANK_TAG).str.to_lowercase())
    flank = sides.list.unique().list.sort().list.join("+").replace("", None)
    frame = frame.rename({"individualID": "individual", "scientificName": "species"})
    frame = frame.with_columns(flank=flank)
    for role in ("individual", "flank", "sex", "species"):
        may_be_own = role == "flank" or observations.mapped.get(role)
        if may_be_own and (own := use(log, observations, role)):
            frame = frame.with_columns(fields(observations, [own], [])[own].alias(role))
    for role, names in _RECORDED.items():
        enter_fields(log, observations, names, role)
    if frame["flank"].count():
        enter_fields(log, observations, ["observationTags"], "flank")
    standard = set(map(fold, frame.columns))
    others = [c for c in observations.columns if fold(c) not in standard]
    others = [c for c in others if not log.ledger.has_role(observations.name, c)]
    frame = frame.hstack(observations.frame.select(others))
    roles = {"individual": "individual", "species": "species"}
    table = replace(observations, frame=frame, roles=roles, bookkeeping=frozenset(others))
    animal = frame["observationType"].str.to_lowercase().fill_null("animal").eq("animal").to_numpy()
    if not animal.all():
        rest = counted(int(np.sum(~animal)), "observation")
        log.choose("detections", f"{rest} of {table.name} are not of animals (blank, human, ...).")
    table = table.take(animal)
    if not anonymous:
        _require_ids(table, "")
    table = choose(table)
    if not anonymous:
        _require_ids(table, " of this species")
    table = _one_level(log, table)
    present = [name for name in ("flank", "sex") if table.frame[name].count()]
    station = pl.col("deploymentID").replace(located)
    frame = table.frame.select(
        "individual", "count", *present, *others, station=station, timestamp="eventStart"
    )
    return replace(table, frame=frame, roles={"count": "count"})
