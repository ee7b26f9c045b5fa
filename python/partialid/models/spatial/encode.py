"""The parts of a survey that both spatial samplers take in the same form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.arrays import Ints
from ...data.state_space import Space
from ..parameters import Predictor
from .bound import BoundSession
from .collars import Collar


def encode_space(space: Space) -> dict[str, Any]:
    if space.points is not None:
        return {"mask": {"points": space.points.tolist(), "pixel_area": space.pixel_area}}
    return {"region": [[ring.tolist() for ring in part] for part in space.parts()]}


def number_rows(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Ints]:
    """Numbers the distinct rows of some columns: the first of each kind, and each row's number."""
    key = np.zeros(len(columns[0]), dtype=np.intp)
    first = key[:1]
    for column in columns:
        if len(column) and column.min() != column.max():
            values, codes = np.unique(column, return_inverse=True)
            combined = key * len(values) + codes
            _, first, key = np.unique(combined, return_index=True, return_inverse=True)
    return first, key


def covariate_rows(part: BoundSession, rates: Sequence[Predictor]) -> tuple[Ints, list[Predictor]]:
    """The covariate row of each station-occasion, and the rates by group, experience and row."""
    cells = np.broadcast_shapes(*(rate.index.shape[2:] for rate in rates))
    shape, size = part.shape + cells, cells[0] * cells[1]
    tables = [np.broadcast_to(rate.index, shape).reshape(-1, size) for rate in rates]
    first, row = number_rows([column for table in tables for column in table])
    by_row = [rate.rows(table[:, first]) for rate, table in zip(rates, tables, strict=True)]
    return np.broadcast_to(row.reshape(cells), part.design.effort.shape), by_row


def named_rows(**columns: NDArray[Any]) -> list[dict[str, Any]]:
    """The rows of some columns, each with its fields' names."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def by_owner(rows: list[dict[str, Any]], owner: Ints, owners: int) -> list[list[dict[str, Any]]]:
    groups: list[list[dict[str, Any]]] = [[] for _ in range(owners)]
    for index, row in zip(owner.tolist(), rows, strict=True):
        groups[index].append(row)
    return groups


def add_collars(histories: list[dict[str, Any]], collars: Sequence[Collar]) -> dict[str, Any]:
    """The fields for the histories with their fixes, and for the collars that have no history."""
    stray = []
    for collar in collars:
        cluster = {"count": collar.count, "centre": collar.centre, "spread": collar.spread}
        fields = {"fixes": cluster, "classes": collar.classes}
        if collar.history is None:
            stray.append(fields)
        else:
            histories[collar.history] |= fields
    return {"histories": histories, "stray_collars": stray}
