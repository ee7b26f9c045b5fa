"""Python values as the plain lists that R/decode.R reads."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from partialid import Fit

from .inbound import Held, Wire

_SCALARS = (bool, int, float, str, date)
#: R's integers have 32 bits, one value of which is NA.
_LARGEST_INTEGER = 2**31 - 1


def _column(series: pl.Series) -> Wire:
    kind, levels = "double", []
    if series.dtype == pl.Boolean:
        kind = "logical"
    elif series.dtype == pl.Date:
        kind, series = "date", series.to_physical()
    elif series.dtype == pl.Datetime:
        kind, series = "timestamp", series.dt.replace_time_zone(None).dt.epoch("ms") / 1000
    elif series.dtype.is_integer():
        kind = "integer" if (series.cast(pl.Float64).abs() <= _LARGEST_INTEGER).all() else kind
    elif not series.dtype.is_numeric():
        if series.dtype.is_nested():
            series = series.cast(pl.List(pl.String)).list.join(", ")
        series = series.cast(pl.String)
        kind, levels = "text", series.drop_nulls().unique().to_list()
        series = series.cast(pl.Enum(levels)).to_physical()
    numbers = series.cast(pl.Float64).to_numpy()
    return {"type": kind, "bytes": bytearray(numbers.tobytes()), "levels": levels}


def _vector(series: pl.Series, shape: tuple[int, ...] = ()) -> Wire:
    return {"kind": "vector", "column": _column(series), "shape": list(shape)}


def _saved(fit: Fit) -> bytearray | None:
    """The fit's file, for R to keep with it. A full disk must not cost the fit itself."""
    with suppress(OSError, ValueError), tempfile.TemporaryDirectory() as folder:
        return bytearray(fit.save(Path(folder, "fit.pid")).read_bytes())
    return None


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    inexact = isinstance(value, int) and abs(value) > 2**53
    return str(value) if inexact or isinstance(value, Path | str) else value


def encode(value: object) -> Wire:
    value = _plain(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    match value:
        case None:
            return {"kind": "null"}
        case pl.DataFrame():
            columns = [_column(series) for series in value]
            return {"kind": "table", "columns": columns, "names": value.columns, "rows": len(value)}
        case pl.Series():
            return _vector(value)
        case np.ndarray():
            return _vector(pl.Series(value.ravel(order="F")), value.shape)
        case Mapping():
            items = [encode(item) for item in value.values()]
            return {"kind": "list", "items": items, "names": [str(key) for key in value]}
        case tuple() | list():
            plain = [_plain(item) for item in value]
            kinds = {type(item) for item in plain}
            if kinds == {int, float} or (len(kinds) < 2 and kinds <= {*_SCALARS}):
                return _vector(pl.Series(plain, strict=False))
            return {"kind": "list", "items": [encode(item) for item in plain]}
    if isinstance(value, _SCALARS):
        return _vector(pl.Series([value]))
    return {
        "kind": "object",
        "handle": Held(value),
        "classes": [
            *dict.fromkeys(f"partialid_{kind.__name__.lower()}" for kind in type(value).__mro__)
        ],
        "saved": _saved(value) if isinstance(value, Fit) else None,
    }
