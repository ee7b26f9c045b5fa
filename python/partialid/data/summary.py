"""The figures that describe a survey: animals, records, recaptures, effort and area."""

from __future__ import annotations

import numpy as np

from partialid.data.arrays import n_distinct
from partialid.data.display import number
from partialid.data.parts import Design, Records
from partialid.data.problems import count
from partialid.data.state_space import StateSpace
from partialid.data.units import METRES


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
        facts["Marked"] = f"{marked:,} of them, before the survey"
    traits = []
    for column in animals.get_columns()[3:]:
        tally = column.fill_null("unknown").rename("value").value_counts().sort("value").rows()
        shown = ", ".join(f"{n:,} {value}" for value, n in tally)
        traits.append(f"{column.name} ({shown if len(tally) <= 5 else f'{len(tally):,} values'})")
    return facts | ({"Traits": "; ".join(traits)} if traits else {})


def _records(design: Design, records: Records) -> dict[str, str]:
    detections = records.detections
    kinds = {}
    if "flank" in detections.columns:
        names = {"B": "both sides", "L": "left", "R": "right"}
        kinds = {name: int((detections["flank"] == flank).sum()) for flank, name in names.items()}
    elif len(design.methods) == 2:
        kinds = {name: int((detections["method"] == name).sum()) for name in design.methods}
    identified = records.individual_index >= 0
    kinds["unidentified"] = int((~identified).sum())
    history = records.individual_index[identified]
    sites = np.unique(design.xy, axis=0, return_inverse=True)[1].ravel()
    places = history * len(sites) + sites[records.station_index[identified]]
    visits = places * design.effort.shape[1] + records.occasion_index[identified]
    seen, placed, visited = (n_distinct(keys) for keys in (history, places, visits))
    return {
        "Records": _breakdown(detections.height, kinds),
        "Recaptures": f"{visited - seen:,} ({placed - seen:,} at a new station)",
    }


def survey_facts(design: Design, records: Records, space: StateSpace) -> dict[str, str]:
    n_stations, n_occasions = design.effort.shape
    paired = int(design.paired_effort.any(axis=1).sum())
    kinds = {"paired": paired, "single": n_stations - paired} if paired else {}
    if len(design.methods) == 2:
        kinds = {name: int((design.stations["method"] == name).sum()) for name in design.methods}
    apart = f", typically {number(design.spacing)} {design.units} apart" if design.spacing else ""
    dates = ", from {} to {}".format(*design.period) if design.period else ""
    both = f", {number(design.paired_effort.sum())} with two cameras" if paired else ""
    square_km = space.area * (METRES[design.units] / 1000) ** 2
    facts = {
        **_animals(design, records),
        **_records(design, records),
        "Stations": _breakdown(n_stations, kinds) + apart,
        "Occasions": f"{n_occasions:,}{dates}",
        "Effort": f"{number(design.effort.sum())} station-occasions{both}",
        "State space": f"{number(square_km)} km², {space.describe(design.units)}",
        "Coordinates": design.units + (f", {design.crs}" if design.crs else ""),
    }
    names = [name for name in design.stations.columns[3:] if name not in ("method", "cameras")]
    names += [*design.occasion_covariates.columns, *design.station_occasion_covariates]
    more = f" and {count(len(names) - 8, 'other')}" if len(names) > 8 else ""
    return facts | ({"Covariates": ", ".join(names[:8]) + more} if names else {})
