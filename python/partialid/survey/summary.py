"""The figures that describe a survey: animals, records, recaptures, effort and area."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from partialid.data import marks
from partialid.data.arrays import n_distinct
from partialid.data.parts import Design, Parts, Records
from partialid.data.session import Session
from partialid.data.sessions import Sessions
from partialid.wording import counted, number


def _breakdown(total: int, parts: dict[str, int]) -> str:
    listed = ", ".join(f"{n:,} {label}" for label, n in parts.items() if n)
    return f"{total:,}" + (f" ({listed})" if listed else "")


def _animals(design: Design, records: Records) -> dict[str, str]:
    animals = records.individuals
    two = design.methods if len(design.methods) == 2 else ("left", "right")
    labels = {"complete": "complete", "left": f"{two[0]} only", "right": f"{two[1]} only"}
    sides = {label: int((animals["side"] == side).sum()) for side, label in labels.items()}
    partial = sides["complete"] < animals.height
    facts = {
        "Histories" if partial else "Animals": _breakdown(animals.height, sides if partial else {})
    }
    if marked := int(animals["marked"].sum()):
        part = int((marks.worn(records, design.effort.shape[1]) < 1).any(axis=1).sum())
        when = f"{part:,} for only part of the survey" if part else "before the survey"
        facts["Marked"] = f"{marked:,} of them, {when}"
    traits = []
    for column in animals.get_columns()[3:]:
        tally = column.fill_null("unknown").rename("value").value_counts().sort("value").rows()
        shown = ", ".join(f"{n:,} {value}" for value, n in tally)
        traits.append(f"{column.name} ({shown if len(tally) <= 5 else f'{len(tally):,} values'})")
    return facts | ({"Traits": "; ".join(traits)} if traits else {})


def _unidentified(every: Sequence[Records]) -> dict[str, int]:
    if not every[0].has_status:
        return {"unidentified": sum(int((own.individual_index < 0).sum()) for own in every)}
    status = pl.concat([own.detections["status"].filter(own.individual_index < 0) for own in every])
    names = {
        "marked": "marked but unidentified",
        "unmarked": "unmarked",
        "unknown": "of unknown status",
    }
    identified = sum(int((own.individual_index >= 0).sum()) for own in every)
    return {"identified": identified} | {
        name: int((status == k).sum()) for k, name in names.items()
    }


def _marking(parts: Parts) -> dict[str, str]:
    traps = [design.marking for design, _ in parts if design.marking is not None]
    captures = [records.captures.rows["individual"] for _, records in parts]
    said = (
        f"{counted(sum(map(len, captures)), 'capture')} of "
        f"{counted(sum(names.n_unique() for names in captures), 'animal')} at "
        f"{counted(sum(len(own.stations) for own in traps), 'trap')}, in "
        f"{number(sum(own.effort.sum() for own in traps))} trap-occasions"
    )
    return {"Marking": said} if traps else {}


def _records(design: Design, records: Records) -> dict[str, str]:
    detections = records.detections
    kinds = {}
    if "flank" in detections.columns:
        names = {"B": "both sides", "L": "left", "R": "right"}
        kinds = {name: int((detections["flank"] == flank).sum()) for flank, name in names.items()}
    elif len(design.methods) == 2:
        kinds = {name: int((detections["method"] == name).sum()) for name in design.methods}
    identified = records.individual_index >= 0
    kinds |= _unidentified([records])
    history = records.individual_index[identified]
    sites = np.unique(design.xy, axis=0, return_inverse=True)[1].ravel()
    places = history * len(sites) + sites[records.station_index[identified]]
    visits = places * design.effort.shape[1] + records.occasion_index[identified]
    seen, placed, visited = (n_distinct(keys) for keys in (history, places, visits))
    return {
        "Records": _breakdown(detections.height, kinds),
        "Recaptures": f"{visited - seen:,} ({placed - seen:,} at a new station)",
    }


def _coordinates(design: Design) -> str:
    """A system that has no code goes by the name in its definition."""
    named = re.match(r'\w+\["([^"]*)"', design.crs or "")
    return ", ".join(filter(None, (design.units, named[1] if named else design.crs)))


def _telemetry(fixes: pl.DataFrame) -> dict[str, str]:
    animals = counted(fixes["individual"].n_unique(), "animal")
    return (
        {"Telemetry": f"{counted(len(fixes), 'fix', 'fixes')} of {animals}"} if len(fixes) else {}
    )


def _one_session(session: Session) -> dict[str, str]:
    design, records, space = session.design, session.records, session.space
    n_stations, n_occasions = design.effort.shape
    paired = int(design.paired_effort.any(axis=1).sum())
    kinds = {"paired": paired, "single": n_stations - paired} if paired else {}
    if len(design.methods) == 2:
        kinds = {name: int((design.stations["method"] == name).sum()) for name in design.methods}
    apart = f", typically {number(design.spacing)} {design.units} apart" if design.spacing else ""
    dates = ", from {} to {}".format(*design.period) if design.period else ""
    both = f", {number(design.paired_effort.sum())} with two cameras" if paired else ""
    square_km = space.area * session.km_per_unit**2
    facts = {
        **_animals(design, records),
        **_records(design, records),
        **_marking([(design, records)]),
        **_telemetry(records.telemetry),
        "Stations": _breakdown(n_stations, kinds) + apart,
        "Occasions": f"{n_occasions:,}{dates}",
        "Effort": f"{number(design.effort.sum())} station-occasions{both}",
        "State space": f"{number(square_km)} km², {space.describe(design.units)}",
        "Coordinates": _coordinates(design),
    }
    names = [name for name in design.stations.columns[3:] if name not in ("method", "cameras")]
    names += [*design.occasion_covariates.columns, *design.station_occasion_covariates]
    more = f" and {counted(len(names) - 8, 'other')}" if len(names) > 8 else ""
    return facts | ({"Covariates": ", ".join(names[:8]) + more} if names else {})


def survey_facts(survey: Sessions) -> dict[str, str]:
    """Several sessions have their totals, and then a line each."""
    if not survey.are_several:
        return _one_session(survey.first)
    design, covariates = survey.first.design, survey.covariates.columns[1:]
    every = [session.records for session in survey.each]
    animals = pl.concat([records.individuals[:, :2] for records in every])
    sides = {side: int((animals["side"] == side).sum()) for side in ("complete", "left", "right")}
    partial = sides["complete"] < len(animals)
    facts = {
        "Sessions": f"{len(every):,}" + (f", with {', '.join(covariates)}" if covariates else ""),
        "Histories" if partial else "Animals": _breakdown(len(animals), sides if partial else {})
        + ", counted once in each session",
        "Records": _breakdown(sum(len(records.working) for records in every), _unidentified(every)),
        **({"Traits": ", ".join(traits)} if (traits := every[0].individuals.columns[3:]) else {}),
        **_marking(survey.parts),
        **_telemetry(pl.concat([records.telemetry[:, :1] for records in every])),
        "Coordinates": _coordinates(design),
    }
    for session in survey.each:
        design, records = session.design, session.records
        square_km = session.space.area * session.km_per_unit**2
        kind = ("history", "histories") if partial else ("animal",)
        sizes = (
            counted(len(records.individuals), *kind),
            counted(len(records.working), "record"),
            counted(design.effort.shape[0], "station"),
            counted(design.effort.shape[1], "occasion"),
        )
        facts[f"Session {session.name}"] = f"{', '.join(sizes)}, {number(square_km)} km²"
    return facts
