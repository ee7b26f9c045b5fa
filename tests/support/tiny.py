"""Turns the cases of the brute-force enumeration into surveys and fits."""

from dataclasses import replace

import numpy as np
import polars as pl

import partialid as pid
from support import outcomes
from support.enumeration import Case, rectangles


def single_cameras(stations, occasions, histories, box, ranges, *, order, nodes, **changes):
    """A two-flank case on a rectangle."""
    return Case(
        stations=stations,
        operation=np.ones((len(stations), occasions), int).tolist(),
        histories=histories,
        nodes=rectangles([box], nodes),
        ranges=ranges,
        outcome=lambda t, at, y: outcomes.two_flank(t["lambda_single"], 0, at, y),
        order=order,
        **changes,
    )


def survey_in(box, case, columns=None, **options):
    rows = [
        (name, f"S{station}", occasion + 1, flank, name[0] == "C")
        for name, records in case.histories.items()
        for station, occasion, flank in records
    ]
    names = ["individual", "station", "occasion", "flank", "known"]
    detections = pl.DataFrame(rows, names, orient="row") if rows else None
    if rows and rows[0][3] == "x":
        detections = detections.drop("flank")
    x, y = np.transpose(case.stations).astype(float)
    stations = pl.DataFrame(
        {"station": [f"S{j}" for j in range(len(x))], "x": x, "y": y, **(columns or {})}
    )
    space = box if isinstance(box, pid.StateSpace) else pid.StateSpace.rectangle(*box)
    return pid.Survey(detections, stations, np.array(case.operation), space, units="km", **options)


def within(model, ranges):
    """The model with a uniform prior over each of the ranges, and a flat one on N."""
    uniform = {name: pid.priors.Uniform(*bounds) for name, bounds in ranges.items()}
    return replace(model, priors=uniform | {"N": pid.priors.Flat()} | dict(model.priors))


def fixes_of(**collars):
    rng = np.random.default_rng(1)
    fixes = {name: rng.normal(at, 0.55, (count, 2)) for name, (at, count) in collars.items()}
    rows = [(name, *fix) for name, own in fixes.items() for fix in own.tolist()]
    return fixes, pl.DataFrame(rows, ["individual", "x", "y"], orient="row")
