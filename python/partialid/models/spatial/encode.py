"""Writes a survey and a model in the engine's terms (``Stratum`` in the Rust core)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...survey import StateSpace
from ..parameters import Floats, Predictor
from .collars import Collar
from .guesses import station_xy
from .records import BOTH, FLANKS, Records
from .structure import Structure


@dataclass(frozen=True)
class DataSet:
    """What one likelihood is fitted to. Most models have one for each session; the naive
    estimator has several."""

    #: Of its session.
    structure: Structure
    #: A row per history, sorted complete, left, right.
    individuals: pl.DataFrame
    records: Records
    effort: Floats
    paired_effort: Floats
    rates: Sequence[Predictor]
    collars: Sequence[Collar]


def encode_space(space: StateSpace) -> dict[str, Any]:
    if space.points is not None:
        return {"mask": {"points": space.points.tolist(), "pixel_area": space.pixel_area}}
    return {"region": [[ring.tolist() for ring in part] for part in space.parts()]}


def number_rows(columns: Sequence[NDArray[Any]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Numbers the distinct rows of some columns: the first of each kind, and each row's number."""
    key = np.zeros(len(columns[0]), dtype=np.intp)
    first = key[:1]
    for column in columns:
        if len(column) and column.min() != column.max():
            values, codes = np.unique(column, return_inverse=True)
            _, first, key = np.unique(
                key * len(values) + codes, return_index=True, return_inverse=True
            )
    return first, key


def covariate_rows(
    structure: Structure, rates: Sequence[Predictor]
) -> tuple[NDArray[np.intp], list[Predictor]]:
    """The covariate row of each station-occasion, and the rates by group, experience and row."""
    cells = np.broadcast_shapes(*(rate.index.shape[2:] for rate in rates))
    tables = [
        np.broadcast_to(rate.index, structure.shape + cells).reshape(-1, cells[0] * cells[1])
        for rate in rates
    ]
    first, row = number_rows([column for table in tables for column in table])
    by_row = [
        replace(rate, index=table[:, first]) for rate, table in zip(rates, tables, strict=True)
    ]
    return np.broadcast_to(row.reshape(cells), structure.survey.effort.shape), by_row


def named_rows(**columns: NDArray[Any]) -> list[dict[str, Any]]:
    """The rows of some columns, each with its fields' names."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def by_owner(
    rows: list[dict[str, Any]], owner: NDArray[np.intp], owners: int
) -> list[list[dict[str, Any]]]:
    groups: list[list[dict[str, Any]]] = [[] for _ in range(owners)]
    for index, row in zip(owner.tolist(), rows, strict=True):
        groups[index].append(row)
    return groups


def _spells(setting: NDArray[np.intp]) -> list[list[dict[str, Any]]]:
    """Each station's runs of one setting. -1 is off."""
    starts = np.flatnonzero(np.diff(setting, axis=1, prepend=-2) != 0)
    lengths, on = np.diff(starts, append=setting.size), setting.ravel()[starts] >= 0
    station, occasion = np.divmod(starts[on], setting.shape[1])
    spells = named_rows(setting=setting[station, occasion], start=occasion, length=lengths[on])
    return by_owner(spells, station, len(setting))


def add_collars(histories: list[dict[str, Any]], collars: Sequence[Collar]) -> dict[str, Any]:
    """The fields for the histories with their fixes, and for the collars that have no history."""
    stray = []
    for collar in collars:
        fields = {"fixes": collar.encode(), "classes": collar.classes}
        if collar.history is None:
            stray.append(fields)
        else:
            histories[collar.history] |= fields
    return {"histories": histories, "stray_collars": stray}


def encode(data: DataSet, observation: str) -> dict[str, Any]:
    structure, records, survey = data.structure, data.records, data.structure.survey
    row, rates = covariate_rows(structure, data.rates)
    working, cell = data.effort > 0, (records.station, records.occasion)
    # A record that was kept on an off day is scored as if the station had worked as it can.
    off = ~working[cell]
    can_pair = data.paired_effort.max(axis=1)[records.station] > 0
    off_paired = can_pair | ((records.flank == BOTH) & data.paired_effort.any())
    columns = [
        np.concatenate([data.effort[working], np.where(off, 1.0, data.effort[cell])]),
        np.concatenate(
            [data.paired_effort[working], np.where(off, off_paired, data.paired_effort[cell])]
        ),
        np.concatenate([row[working], row[cell]]),
    ]
    first, number = number_rows(columns)
    setting = np.full(working.shape, -1)
    setting[working], record_setting = np.split(number, [int(working.sum())])
    first_of_kind, kind = number_rows([record_setting, records.flank])

    listed = named_rows(station=records.station, occasion=records.occasion, kind=kind)
    by_history = by_owner(listed, records.history, len(data.individuals))
    allowed = structure.classes.allowed(data.individuals)
    histories = [{"records": own, "classes": c} for own, c in zip(by_history, allowed, strict=True)]
    sides = data.individuals["side"].to_list()
    log_density = structure.log_density
    return {
        "stations": station_xy(survey).tolist(),
        "space": encode_space(survey.state_space),
        "settings": named_rows(
            effort=columns[0][first], paired=columns[1][first], row=columns[2][first]
        ),
        "spells": _spells(setting),
        "record_kinds": named_rows(
            setting=record_setting[first_of_kind],
            flank=np.array(FLANKS)[records.flank[first_of_kind]],
        ),
        **add_collars(histories, data.collars),
        "sides": {side: sides.count(side) for side in ("complete", "left", "right")},
        "marked": structure.abundance.marked,
        "observation": observation,
        "curve": structure.model.detection.replace("-", "_"),
        "decay": structure.model.decay,
        "population": structure.density.encode(is_empty=len(sides) == structure.abundance.marked),
        "global_response": "c" in structure.terms,
        "local_response": "c_station" in structure.terms,
        "groups": structure.classes.groups.tolist(),
        "rows": rates[0].index.shape[1],
        "predictors": {
            "rates": [rate.encode() for rate in rates],
            "sigma": structure.sigma_by_group.encode(),
            "shares": structure.shares.encode(),
            "log_density": log_density and log_density.encode(),
        },
    }
