"""Python values from the plain lists that R/encode.R writes."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

import partialid
from partialid import DataError, PartialIdError
from partialid.ingest.options import Options
from partialid.wording import suggest

Wire = dict[str, Any]


def _as_written(annotation: object) -> str:
    """A type without the names of its modules, whether it is still text or was evaluated."""
    return re.sub(r"(\w+\.)+", "", str(annotation))


#: The types of the options that the readers take as ``**options``.
_OF_READERS = {name: _as_written(each) for name, each in Options.__annotations__.items()}


@dataclass(frozen=True)
class Held:
    """Keeps reticulate from converting an object."""

    value: object


def members(owner: object) -> list[str]:
    return [name for name in getattr(owner, "__all__", dir(owner)) if not name.startswith("_")]


def member(owner: object, name: str) -> object:
    owner = partialid if owner is None else owner
    if name not in (valid := members(owner)):
        kind = getattr(owner, "__name__", type(owner).__name__)
        raise PartialIdError(f"{kind} has no {name!r}. {suggest(name, valid)}")
    return getattr(owner, name)


def _series(name: str, column: Wire) -> pl.Series:
    numbers = pl.Series(name, np.frombuffer(bytes(column["bytes"]))).fill_nan(None)
    match column["type"]:
        case "text" | "factor" as kind:
            levels = pl.Series(name, column["levels"], dtype=pl.String)
            text = levels.gather(numbers.cast(pl.UInt32))
            return text.cast(pl.Enum(levels)) if kind == "factor" else text
        case "logical":
            return numbers.cast(pl.Boolean)
        case "integer":
            return numbers.cast(pl.Int64)
        case "date":
            return numbers.cast(pl.Int32).cast(pl.Date)
        case "timestamp":
            return (numbers * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms"))
    return numbers


def _vector(wire: Wire) -> Any:
    """R writes 6 for a count as well as for a length, so whole numbers become integers."""
    series = _series("", wire["column"])
    if wire["column"]["type"] == "days":
        values = [None if days is None else timedelta(days) for days in series]
        return values[0] if wire["scalar"] else values
    if series.dtype.is_float() and ((series == series.round()) & (series.abs() <= 2**53)).all():
        series = series.cast(pl.Int64)
    if wire["shape"]:
        return series.to_numpy().reshape(wire["shape"], order="F")
    return series[0] if wire["scalar"] else series.to_list()


def _require_distinct(names: list[str], what: str) -> None:
    for place, name in enumerate(names):
        if not name or name in names[:place]:
            fault = f"{name!r} is there twice" if name else f"number {place + 1} has none"
            raise DataError(f"Every {what} needs a name of its own, but {fault}.")


def decode(wire: Wire, annotation: str | None = None) -> Any:
    """``annotation`` is the type that the value is wanted as, where that is known.

    R has no scalars and no dicts, and names often cling to a vector by accident.
    """
    keyed = annotation is None or re.search("Map|dict", annotation)
    match wire["kind"]:
        case "null":
            return None
        case "object":
            return wire["handle"].value
        case "member":
            return member(decode(wire["owner"]), wire["name"])
        case "arguments":
            return Arguments(wire["names"], wire["items"])
        case "table":
            _require_distinct(wire["names"], "column")
            return pl.DataFrame(list(map(_series, wire["names"], wire["columns"])))
        case "list":
            values = [decode(item) for item in wire["items"]]
        case _ if keyed and wire["names"]:
            values = _vector(wire | {"scalar": False})
        case _:
            listed = re.match(r"(Sequence|tuple|list)\[", annotation or "")
            return _vector(wire | {"scalar": wire["scalar"] and not listed})
    if not wire["names"]:
        return values
    _require_distinct(wire["names"], "element")
    return dict(zip(wire["names"], values, strict=True))


@dataclass(frozen=True)
class Arguments:
    """The arguments of a call, still encoded. One without a name is positional."""

    names: list[str]
    items: list[Wire]

    def for_call(self, target: Callable[..., object]) -> tuple[list[Any], dict[str, Any]]:
        parameters = inspect.signature(target).parameters
        declared = {name: _as_written(each.annotation) for name, each in parameters.items()}
        _require_distinct(list(filter(None, self.names)), "argument")
        given = list(zip(self.names, self.items, strict=True))
        types = _OF_READERS | declared
        named = {name: decode(item, types.get(name)) for name, item in given if name}
        in_order = iter(declared.values())
        return [decode(item, next(in_order, None)) for name, item in given if not name], named
