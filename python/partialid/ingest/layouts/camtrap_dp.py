"""Camtrap DP: deployments become stations and effort, and observations become records."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.problems import count, option
from partialid.errors import DataError
from partialid.ingest.layouts.fields import fields
from partialid.io.reader import Reader
from partialid.io.table import Table

_COVARIATES = (
    "baitUse",
    "featureType",
    "habitat",
    "cameraModel",
    "cameraHeight",
    "detectionDistance",
)
_OBSERVED = (
    "eventID",
    "mediaID",
    "observationLevel",
    "observationType",
    "scientificName",
    "count",
    "sex",
    "individualID",
    "observationTags",
)
_FLANK_TAG = r"(?i)(?:^|\|)\s*(?:flank|side|viewpoint)\s*:\s*([^|]*[^|\s])"


def locations(reader: Reader, deployments: Table) -> tuple[Table, dict[str, str]]:
    """A row for each deployment, named for its location; and the location of each deployment."""
    needed = ("deploymentID", "latitude", "longitude", "deploymentStart", "deploymentEnd")
    optional = ("locationID", "locationName", "timestampIssues", *_COVARIATES)
    frame = fields(deployments, needed, optional)
    place = pl.coalesce(
        "locationID", "locationName", pl.col("deploymentID").first().over("latitude", "longitude")
    )
    frame = frame.with_columns(station=place)
    names = frame.select("station", "locationName").unique()
    if not names["locationName"].null_count() and not any(c.is_duplicated().any() for c in names):
        frame = frame.with_columns(station=pl.col("locationName"))
    if (doubt := frame["timestampIssues"].str.to_lowercase().eq_missing("true").to_numpy()).any():
        cause = "The deployment is flagged as having timestamp issues."
        reader.warn("timestamp-issues", deployments.at(doubt), cause, "Check its records' times.")
    located = dict(frame.select("deploymentID", "station").drop_nulls().iter_rows())
    stations = frame.select(
        "station",
        "longitude",
        "latitude",
        *_COVARIATES,
        camera="deploymentID",
        cameras=pl.lit("1"),
        setup="deploymentStart",
        retrieval="deploymentEnd",
    )
    return replace(deployments, frame=stations, bookkeeping=frozenset({"cameras"})), located


def _require_ids(table: Table, of: str) -> None:
    if not table.frame["individual"].count():
        raise DataError(
            f"{table.name} has no individual IDs: individualID is empty in every row{of}. "
            f"Identify the animals first, or give {option('unidentified', True)} to read the "
            "observations as unidentified samples."
        )


def _one_level(reader: Reader, table: Table) -> Table:
    """Each event once: its own rows, unless only its media rows tell the animal or the flank."""
    frame = table.frame
    event = pl.col("observationLevel").str.to_lowercase().ne_missing("media")
    # Without event IDs, only the deployment shows which rows may repeat each other.
    group = ["deploymentID", *(["eventID"] if not frame["eventID"].null_count() else [])]

    def tells(level: pl.Expr, column: str) -> pl.Expr:
        return (level & pl.col(column).is_not_null()).any().over(group)

    richer = [tells(~event, name) & ~tells(event, name) for name in ("individual", "flank")]
    by_media = pl.any_horizontal(~event.any().over(group), *richer)
    used = frame.select(event != by_media).to_series().to_numpy()
    if not used.all():
        repeats = count(int((~used).sum()), "row")
        reader.choose(
            "detections",
            f"{repeats} of {table.name} repeat an event at its other level, so count once.",
        )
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
        images = count(int(repeat.sum()), "further image")
        reader.choose(
            "detections", f"{images} of one animal and flank in one event merged with the first."
        )
    return table.with_frame(frame).take(~repeat)


def records(
    reader: Reader,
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
        if reader.mapped.get(role) and (own := reader.find(observations, role)):
            frame = frame.with_columns(fields(observations, [own], [])[own].alias(role))
    table = observations.with_frame(frame, individual="individual", species="species")
    animal = frame["observationType"].str.to_lowercase().fill_null("animal").eq("animal").to_numpy()
    if not animal.all():
        others = count(int(np.sum(~animal)), "observation")
        reader.choose(
            "detections", f"{others} of {table.name} are not of animals (blank, human, ...)."
        )
    table = table.take(animal)
    if not anonymous:
        _require_ids(table, "")
    table = choose(table)
    if not anonymous:
        _require_ids(table, " of this species")
    table = _one_level(reader, table)
    present = [name for name in ("flank", "sex") if table.frame[name].count()]
    station = pl.col("deploymentID").replace(located) if located else pl.col("deploymentID")
    frame = table.frame.select(
        "individual", "count", *present, station=station, timestamp="eventStart"
    )
    return replace(table, frame=frame, roles={"count": "count"})
