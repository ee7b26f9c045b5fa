"""secr's capthist, traps and mask objects as tables."""

from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import Floats
from partialid.ingest.objects import stacking
from partialid.io.r import frames
from partialid.io.r.frames import RTable, refused
from partialid.io.r.objects import RValue
from partialid.wording import option, quoted

_POINTS = {"single", "multi", "proximity", "count"}
_SQUARE_METRES = 10_000  # In a hectare, in which a mask states the area of a pixel.
_ALL_SEEN = (
    "No history is empty, so the animals that were identified count as all that were marked. If "
    "some were never seen, abundance comes out too low.",
    f"If the number of marks is unknown, give {option('ignore', ['marked', 'markocc'])}.",
)


def _by_session(value: RValue) -> dict[str, RValue]:
    if value.vector is not None or value.inherits("data.frame"):
        return {"1": value}
    named = enumerate(zip(value.names, value.parts, strict=True), 1)
    return {name or str(k): part for k, (name, part) in named}


def _names(traps: RValue) -> list[str]:
    names = traps.attribute("row.names").to_list()
    return stacking.numbered(len(traps["x"])) if None in names else list(map(str, names))


def _beside(own: pl.DataFrame, covariates: pl.DataFrame) -> pl.DataFrame:
    return own.hstack([c for c in covariates if c.name not in own and len(c) == len(own)])


def _stations(traps: RValue) -> RTable:
    kinds = set(traps.attribute("detector").to_list()) - {"telemetry"}
    if kinds - _POINTS:
        return refused(
            f"has detectors of type {quoted(sorted(kinds - _POINTS))}, which no model here takes. "
            "Make them points in secr, with discretize or reduce."
        )
    covariates = frames.frame(traps.attribute("covariates"))
    varying = {c for own in _varying(traps).values() for c in own.columns}
    xy = (pl.Series(axis, traps[axis].array()) for axis in "xy")
    frame = pl.DataFrame([pl.Series("station", _names(traps)), *xy])
    frame = _beside(frame, covariates.drop(varying))
    # Traps that hold animals do no harm on the occasions when they only mark them.
    marking, each = traps.attribute("markocc").to_list(), traps.attribute("detector").to_list()
    if len(each) == len(marking) and 0 in marking:
        kinds = {kind for kind, mark in zip(each, marking, strict=True) if mark == 0}
    kind = next((k for k in ("single", "multi", "count", "proximity") if k in kinds), None)
    frame = frame.with_columns(pl.lit(kind, pl.String).alias("(detector)"))
    return RTable(frame, bookkeeping=("(detector)",))


def _varying(traps: RValue) -> dict[str, pl.DataFrame]:
    """For each numeric covariate that varies in time, the columns that it uses."""
    covariates = frames.frame(traps.attribute("covariates"))
    lists = traps.attribute("timevaryingcov")
    found = {}
    for name, which in zip(lists.names, lists.parts, strict=False):
        names = [
            c if isinstance(c, str) else covariates.columns[int(c) - 1] for c in which.to_list()
        ]
        if all(covariates[c].dtype.is_numeric() for c in names) and len(set(names)) == len(names):
            found[name] = covariates.select(names)
    return found


def traps(value: RValue) -> RTable:
    """The stations, with their usage as columns."""
    found = {}
    for session, own in _by_session(value).items():
        found[session] = table = _stations(own)
        if not table.refusal and own.attribute("usage").given:
            usage = stacking.by_occasion(_names(own), own.attribute("usage").array())
            found[session] = replace(table, frame=_beside(table.frame, usage))
    return stacking.stacked(found, off=True) if len(found) > 1 else found[session]


def mask(value: RValue) -> RTable:
    if value.inherits("linearmask"):
        return refused("is a linear mask, and the models need an area. Give a mask of pixels.")
    found = {}
    for session, own in _by_session(value).items():
        frame = pl.DataFrame({axis: own[axis].array() for axis in "xy"})
        frame = _beside(frame, frames.frame(own.attribute("covariates")))
        # Every point of a mask is habitat, whatever a covariate of that name says.
        frame = frame.rename({c: f"{c}_covariate" for c in frame.columns if c.lower() == "habitat"})
        area = next(iter(own.attribute("area").to_list()), None)
        pixel_area = area and area * _SQUARE_METRES
        found[session] = RTable(frame.with_columns(habitat=1), pixel_area=pixel_area)
    return stacking.stacked(found) if len(found) > 1 else found[session]


def _animals(history: RValue) -> pl.DataFrame:
    names = history.dimnames(0) or stacking.numbered(history.shape[0])
    own = pl.DataFrame({"individual": pl.Series(names, dtype=pl.String)})
    return _beside(own, frames.frame(history.attribute("covariates")))


def _counts(history: RValue, n_detectors: int) -> Floats:
    """Animals by occasions by detectors. Before secr 3, a matrix held the numbers of traps."""
    values = history.array()
    if values.ndim == 3:
        return values
    caught = np.abs(values)[..., None] == np.arange(n_detectors) + 1
    return np.asarray(np.sign(values)[..., None] * caught)


def _histories(history: RValue) -> dict[str, RTable]:
    values = history.array()
    seen = (values != 0).any(axis=2) if values.ndim == 3 else values != 0
    strings = ["".join(map(str, row)) for row in seen.astype(int).tolist()]
    frame = _animals(history).with_columns(history=pl.Series(strings, dtype=pl.String))
    if (values < 0).any():
        return {"histories": refused("has removals, which are not modelled. Leave them out.")}
    return {"histories": RTable(frame)}


def _fixes(history: RValue) -> dict[str, RTable]:
    fixes = history.attribute("telemetryxy")
    each = [
        pl.DataFrame({"individual": name, "x": own.array()[:, 0], "y": own.array()[:, 1]})
        for name, own in zip(fixes.names, fixes.parts, strict=False)
    ]
    return {"telemetry": RTable(pl.concat(each))} if each else {}


def _session(history: RValue) -> dict[str, RTable]:
    detectors = history.attribute("traps")
    if not detectors.given:
        return _histories(history)
    stations, names = _stations(detectors), _names(detectors)
    if stations.refusal:
        return {"detections": stations, "stations": stations}
    counts = _counts(history, len(names))
    usage = detectors.attribute("usage")
    effort = usage.array() if usage.given else np.ones((len(names), counts.shape[1]))
    # Telemetry adds an occasion and a detector that stand for nothing.
    kinds = np.broadcast_to(detectors.attribute("detector").to_list() or [""], counts.shape[1])
    real = kinds != "telemetry"
    if not real.any():
        return _fixes(history)
    n = len(names) - int(not real.all() and not effort[-1, real].any())
    counts, names, animals = counts[:, real, :n], names[:n], _animals(history)
    seen = stacking.records(counts, animals, names)
    found = {
        "detections": seen,
        "stations": replace(stations, frame=stations.frame[:n]),
        "operation": RTable(stacking.by_occasion(names, effort[:n, real])),
        **_fixes(history),
    }
    for name, columns in _varying(detectors).items():
        found[f"covariate_{name}"] = RTable(stacking.by_occasion(names, columns.to_numpy()[:n]))
    markocc = detectors.attribute("markocc")
    if markocc.given and (markocc.array()[real] != 1).any():
        marks = markocc.array()[real].astype(np.int64)
        found["markocc"] = RTable(pl.DataFrame({"markocc": marks}))
        if not (marks == 1).any():
            doubts = {"unseen": _ALL_SEEN} if counts.any(axis=(1, 2)).all() else {}
            found["marked"] = RTable(animals, doubts=doubts)
    for name in ("Tu", "Tm", "Tn"):
        if (sightings := history.attribute(name)).given:
            found[name] = (
                RTable(stacking.by_occasion(names, sightings.array()[:n, real]))
                if sightings.shape == effort.shape
                else refused("is a total. The model needs the count of each detector and occasion.")
            )
    return found


def capthist(value: RValue) -> dict[str, RTable]:
    return stacking.sessions({name: _session(own) for name, own in _by_session(value).items()})
