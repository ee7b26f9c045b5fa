"""What a mark-resight survey adds: when marks were worn, and how the animals were caught."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from partialid.data.arrays import Floats, Ints, frozen
from partialid.data.parts import Design, Records


@dataclass(frozen=True, eq=False)
class Marking:
    """The traps at which animals were caught to be marked, and the captures."""

    stations: pl.DataFrame  # A row for each trap: station, x, y, then covariates.
    effort: Floats  # Traps by the marking's own occasions.
    detections: pl.DataFrame  # A row for each capture: individual, station, station_index, occasion
    individual_index: Ints  # For each capture, its row of the survey's individuals.
    counts: Ints  # Captures, as individuals by traps.

    @property
    def xy(self) -> Floats:
        return np.asarray(self.stations.select("x", "y").to_numpy())


def rows_of(records: Records, names: pl.Series) -> Ints:
    """The row of `individuals` for each name, or -1."""
    row = {name: k for k, name in enumerate(records.individuals["individual"])}
    return np.array([row.get(name, -1) for name in names], dtype=np.int64)


def marking(design: Design, records: Records) -> Marking | None:
    if (traps := design.marking) is None:
        return None
    captures = records.captures.rows.drop("(row)")
    index = rows_of(records, captures["individual"])
    counts = np.zeros((records.individuals.height, traps.stations.height), dtype=np.int64)
    np.add.at(counts, (index[index >= 0], captures["station_index"].to_numpy()[index >= 0]), 1)
    stations = traps.stations.clone()
    return Marking(stations, frozen(traps.effort), captures, frozen(index), frozen(counts))


def worn(records: Records, n_occasions: int) -> Floats:
    """Individuals by occasions: the share of the occasion for which the mark was worn."""
    spells = records.spells.rows.sort("individual", "start")
    index = rows_of(records, spells["individual"])
    shares = np.ones((records.individuals.height, n_occasions))
    shares[index] = 0
    edges = np.arange(n_occasions + 1)
    reached: dict[int, float] = {}  # Spells that overlap count once.
    for row, start, stop in zip(index.tolist(), spells["start"], spells["stop"], strict=True):
        begin = max(start, reached.get(row, 0.0))
        reached[row] = max(begin, stop)
        shares[row] += np.diff(np.clip(edges, begin, reached[row]))
    return np.round(shares, 9)


def roster(records: Records, n_occasions: int) -> pl.DataFrame:
    """A row for each spell. A mark that was never worn has neither `from` nor `to`."""
    start, stop = pl.col("start").fill_null(0), pl.col("stop").fill_null(n_occasions)
    marked = records.individuals.filter("marked").select("individual")
    spells = marked.join(records.spells.rows, on="individual", how="left")
    ends = {"from": start.floor() + 1, "to": stop.ceil()}
    columns = [pl.when(stop > start).then(end).cast(pl.Int64).alias(k) for k, end in ends.items()]
    return spells.sort("individual", "start").select("individual", *columns)


def parts_in(design: Design, records: Records) -> tuple[str, ...]:
    """The parts of a survey that only a mark-resight model can use."""
    unnamed = records.has_status and (
        (records.individual_index < 0).any() or (records.detections["status"] != "marked").any()
    )
    dated = len(records.spells.rows) and (worn(records, design.effort.shape[1]) < 1).any()
    found = {
        "a status column": unnamed,
        "dates on the roster": dated,
        "marking tables": design.marking is not None,
    }
    return tuple(name for name, there in found.items() if there)


def without(design: Design, records: Records) -> tuple[Design, Records]:
    """The same survey as other models see it."""
    if records.has_status:
        records = replace(records, detections=records.detections.drop("status"))
    records = replace(records, spells=records.spells.of([]), captures=records.captures.of([]))
    return replace(design, marking=None), records


def fingerprinted(design: Design, records: Records) -> list[object]:
    """Nothing for a survey without dated marks or marking tables."""
    shares = worn(records, design.effort.shape[1]) if len(records.spells.rows) else np.ones(0)
    parts: list[object] = ["worn", shares] if (shares < 1).any() else []
    if (traps := design.marking) is not None:
        captures = records.captures.rows.select("individual", "station_index", "occasion")
        parts += ["marking", traps.stations, traps.effort, captures.sort(pl.all())]
    return parts
