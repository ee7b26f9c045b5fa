"""SPIM's lists as tables: its input, and the arrays that build.data and the simulators make."""

import math

import numpy as np
import polars as pl

from partialid.data.arrays import Floats
from partialid.data.vocabulary import TABLES, fold
from partialid.ingest.objects import stacking
from partialid.io.r import frames
from partialid.io.r.frames import RTable, refused
from partialid.io.r.objects import RValue

_EFFORT = (*TABLES["operation"], "eff", "oper", "k1d", "k2d")


def is_study(value: RValue) -> bool:
    arrays = any(len(value[name].shape) > 2 for name in ("left", "y"))
    return frames.frame(value["X"]).width > 1 and (arrays or value["input"].given)


def _by_occasion(array: RValue, n_traps: int, *, by_kind: bool = False) -> Floats:
    """Animals by occasions by traps. Versions of SPIM differ in which of those comes first."""
    values = array.array()
    if by_kind:  # The second dimension is the kind of record, and R drops the first if it is 1.
        values = values.reshape(-1, *values.shape[-3:]).sum(axis=1)
    if values.ndim != 3 or n_traps not in values.shape[1:]:
        raise ValueError(f"no dimension of its records has the {n_traps} traps of X")
    if values.shape[1] == values.shape[2] and not by_kind:
        raise ValueError("it has as many traps as occasions, so their order cannot be told")
    return values if values.shape[2] == n_traps else values.transpose(0, 2, 1)


def _from_flanks(value: RValue, names: list[str], known: int) -> RTable:
    """The first rows of each array are the complete animals; the rest have only that flank."""
    by_kind = len(value["left"].shape) == 4
    arrays = {
        flank: _by_occasion(value[name], len(names), by_kind=by_kind)
        for flank, name in (("B", "both"), ("L", "left"), ("R", "right"))
        if value[name].given
    }
    if "B" in arrays:
        known = max(known, len(np.trim_zeros(arrays["B"].sum(axis=(1, 2)), "b")))
    ids = {
        flank: [f"{'C' if k < known else flank}{k + 1:02}" for k in range(len(counts))]
        for flank, counts in arrays.items()
    }
    every = list(dict.fromkeys([*(f"C{k + 1:02}" for k in range(known)), *ids["L"], *ids["R"]]))
    sex = frames.column(value["sex"])
    sexes = dict(zip(every, sex, strict=True)) if sex is not None and len(sex) == len(every) else {}
    parts = []
    for flank, counts in arrays.items():
        animals = pl.DataFrame({"individual": ids[flank]}, {"individual": pl.String}).with_columns(
            flank=pl.lit(flank), known=pl.col("individual").str.starts_with("C")
        )
        if sexes:
            animals = animals.with_columns(sex=pl.Series([sexes.get(name) for name in ids[flank]]))
        parts.append(stacking.records(counts, animals, names))
    if wrong := next((part for part in parts if part.refusal), None):
        return wrong
    frame = pl.concat([part.frame for part in parts], how="vertical_relaxed")
    lost = ("Its sex has not one value for each history, and was not read.", "Correct it.")
    rows = np.concatenate([part.rows for part in parts if part.rows is not None])
    return RTable(frame, rows, doubts={"sex": lost} if sex is not None and not sexes else {})


def _from_input(value: RValue) -> RTable:
    """SPIM knows the columns by their place."""
    frame = frames.frame(value["input"])
    order = ["individual", "station", "occasion", "flank"][: frame.width]
    frame = frame.rename(dict(zip(frame.columns, order, strict=False)))
    if value["IDknown"].given:
        known = pl.col("individual").cast(pl.String).cast(pl.Float64, strict=False)
        frame = frame.with_columns(known=known.is_in(value["IDknown"].array().tolist()))
    return RTable(frame)


def _state_space(value: RValue, xy: Floats) -> dict[str, RTable]:
    if (vertices := value["vertices"]).given:
        several = vertices.vector is None and not vertices.inherits("data.frame")
        rings = [
            pl.DataFrame({"x": ring.array()[:, 0], "y": ring.array()[:, 1], "part": k})
            for k, ring in enumerate(vertices.parts if several else [vertices])
        ]
        return {"state_space": RTable(pl.concat(rings))}
    if value["buff"].given:
        width = value["buff"].array()[0]
        (west, south), (east, north) = xy.min(axis=0) - width, xy.max(axis=0) + width
    elif value["xlim"].given and value["ylim"].given:
        (west, east), (south, north) = value["xlim"].array(), value["ylim"].array()
    else:
        return {}
    corners = {"x": [west, east, east, west], "y": [south, south, north, north]}
    return {"state_space": RTable(pl.DataFrame(corners))}


def study(value: RValue) -> dict[str, RTable]:
    places = frames.frame(value["X"])[:, :3].cast(pl.Float64).to_numpy()
    names = stacking.numbered(len(places))
    stations = pl.DataFrame({"station": names, "x": places[:, 0], "y": places[:, 1]})
    cameras = np.ones(len(names))
    n = int(value["K"].array()[0]) if value["K"].given else 0
    found = _state_space(value, places[:, :2])
    if value["input"].given:
        seen = _from_input(value)
    elif value["left"].given:
        seen = _from_flanks(value, names, len(value["IDknown"]) if value["IDknown"].given else 0)
        n = math.prod(value["left"].shape[-2:]) // len(names)
    else:
        counts = _by_occasion(value["y"], len(names))
        animals = pl.DataFrame({"individual": stacking.numbered(len(counts))})
        if (sex := frames.column(value["sex"])) is not None:
            animals = animals.with_columns(sex=sex)
        if not counts.any(axis=(1, 2)).all():
            found["animals"] = RTable(animals)
        seen, n = stacking.records(counts, animals, names), counts.shape[1]
    if places.shape[1] > 2 and "flank" in seen.frame:
        cameras = places[:, 2]
        stations = stations.with_columns(cameras=cameras)
    found |= {"detections": seen, "stations": RTable(stations)}
    effort = value[next((name for name in value.names if fold(name) in _EFFORT), "tf")]
    operation = effort.array() if effort.given else np.tile(cameras[:, None], n)
    if len(operation) != len(names) == operation.shape[-1]:
        operation = operation.T
    if len(operation) != len(names):
        return found | {"operation": refused("has not one row for each trap. Correct it.")}
    if operation.ndim == 1:  # Each trap's number of occasions.
        operation = np.tile(operation[:, None] / (n or operation.max()), n or int(operation.max()))
        if "flank" in seen.frame:
            paired = operation * (cameras[:, None] == 2)
            found["paired_effort"] = stacking.by_occasion(names, paired)
    if operation.size:
        found["operation"] = stacking.by_occasion(names, operation, is_in_file=effort.given)
    return found
